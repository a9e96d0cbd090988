//! The `tam` command.

use tam_classroom::host::memory::ExitingAllocator;

#[global_allocator]
static ALLOCATOR: ExitingAllocator = ExitingAllocator;

fn main() -> std::process::ExitCode {
    tam::cli_main()
}
