//! Everything that touches the operating system: files, standard streams, other people's programs
//! and signals.

pub mod disk;
#[cfg(unix)]
mod family;
pub mod files;
mod group;
pub(crate) mod locale;
pub mod memory;
pub mod process;
pub(crate) mod shell;
pub mod signals;
pub mod stdin;
pub mod streams;
pub mod template;
pub mod usage;
