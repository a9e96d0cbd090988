//! The `tam` command, as users run it.
//!
//! Each test writes a few files into a [`sandbox::Sandbox`], runs the real binary there, and checks
//! its exit code, its output and its reports. The modules that are only for Unix use shell scripts
//! or signals.

mod bench;
#[cfg(unix)]
mod class;
#[cfg(unix)]
mod classroom;
mod compare;
#[cfg(unix)]
mod earned;
mod errors;
mod files;
#[cfg(unix)]
mod fuzz;
mod generate;
mod jvm;
mod language_files;
#[cfg(unix)]
mod language_fuzzing;
mod languages;
mod lifted;
mod limits;
mod machine_code;
// The pages show the machine code of this one platform.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod manual;
mod marking;
mod page;
mod protocols;
mod run;
mod sandbox;
mod sentences;
#[cfg(unix)]
mod signals;
mod stored;
mod streams;
mod suite;
mod toulouse;
mod verify;
mod views;
