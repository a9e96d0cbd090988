//! The operating system: files, standard input, other programs and signals.

pub mod files;
mod group;
pub mod process;
pub mod signals;
pub mod stdin;
pub mod template;
