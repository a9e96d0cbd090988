//! The boundary with native code, and all of this crate's `unsafe`.

#![allow(unsafe_code)]

#[cfg_attr(all(target_os = "macos", target_arch = "aarch64"), path = "apple.rs")]
pub mod arena;
pub mod context;
pub mod helpers;
pub mod lifted;
pub mod pages;
mod switch;
