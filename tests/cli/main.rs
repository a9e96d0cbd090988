//! The `tam` command, as users run it.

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
mod lifted;
mod limits;
mod marking;
mod page;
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
