//! Zeroed memory in WebAssembly, which has no mappings.

use std::cell::Cell;
use std::io;

/// Zeroed bytes that stay at one address until they are dropped. `u64` aligns them, and `Cell`
/// allows writes through the pointer that a shared borrow gives.
pub struct Mapping(Vec<Cell<u64>>);

impl Mapping {
    pub fn new(bytes: usize) -> io::Result<Mapping> {
        let count = bytes.div_ceil(size_of::<u64>());
        let mut cells = Vec::new();
        cells.try_reserve_exact(count)?;
        cells.resize(count, Cell::new(0));
        Ok(Mapping(cells))
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.0.as_ptr().cast_mut().cast()
    }
}
