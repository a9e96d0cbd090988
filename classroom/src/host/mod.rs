//! The operating system: files, standard input, other programs and signals.

pub mod disk;
#[cfg(unix)]
mod family;
pub mod files;
mod group;
pub(crate) mod locale;
pub mod process;
pub(crate) mod shell;
pub mod signals;
pub mod stdin;
pub mod streams;
pub mod template;
