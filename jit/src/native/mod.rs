//! The boundary with native code, and all of this crate's `unsafe`.

#![allow(unsafe_code)]

pub mod context;
pub mod helpers;
pub mod pages;
