//! The boundary between Rust and native code. It knows neither compiler.
//!
//! | file | holds |
//! |---|---|
//! | [`context`] | what Rust and native code share, and the way into exact code |
//! | [`lifted`], [`switch`] | the way into lifted code and out of it |
//! | [`helper_table`], [`helpers`], [`bulk`] | the Rust functions that native code calls |
//! | [`pages`], [`arena`] | executable memory |
//! | [`stack`] | native stacks for the compilers and their code |
//! | [`timer`], [`worker`], [`cores`] | the threads that stop a run, and that compile for it |
//!
//! `docs/trust.md` says why each use of `unsafe` here is sound.
#![allow(unsafe_code)]

#[cfg_attr(all(target_os = "macos", target_arch = "aarch64"), path = "apple.rs")]
pub mod arena;
pub mod bulk;
pub mod context;
pub mod cores;
pub mod helper_table;
pub mod helpers;
pub mod lifted;
pub mod pages;
pub mod stack;
mod switch;
pub mod timer;
pub mod worker;
