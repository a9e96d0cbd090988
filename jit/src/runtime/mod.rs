//! The boundary with native code: its memory, its stack, its helpers and the ways into it.
#![allow(unsafe_code)]

#[cfg_attr(all(target_os = "macos", target_arch = "aarch64"), path = "apple.rs")]
pub mod arena;
pub mod bulk;
pub mod context;
pub mod cores;
pub mod helpers;
pub mod lifted;
pub mod pages;
pub mod stack;
mod switch;
pub mod timer;
pub mod worker;
