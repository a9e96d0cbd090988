//! Zeroed memory in WebAssembly, which has no mappings.

use std::cell::Cell;
use std::io;

pub struct Mapping(Vec<Cell<u64>>);

impl Mapping {
    pub fn new(bytes: usize) -> io::Result<Mapping> {
        let (mut cells, count) = (Vec::new(), bytes.div_ceil(size_of::<u64>()));
        cells.try_reserve_exact(count)?;
        cells.resize(count, Cell::new(0));
        Ok(Mapping(cells))
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.0.as_ptr().cast_mut().cast()
    }
}
