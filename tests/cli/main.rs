//! The `tam` command, as users run it.

mod errors;
mod files;
mod limits;
mod page;
mod run;
mod sandbox;
mod suite;
mod views;
