//! Zeroed memory on Unix, where the kernel supplies each page when it is touched.

use std::io;

use memmap2::{MmapOptions, MmapRaw};

pub struct Mapping(MmapRaw);

impl Mapping {
    pub fn new(bytes: usize) -> io::Result<Mapping> {
        let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon()?;
        super::pages::advise_huge_pages(&map);
        Ok(Mapping(map.into()))
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.0.as_mut_ptr()
    }
}
