//! The `tam` command.

fn main() -> std::process::ExitCode {
    tam::cli_main()
}
