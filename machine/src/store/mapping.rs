//! Zeroed memory on Unix, where the kernel supplies each page when it is touched.

use std::io;

use memmap2::{MmapOptions, MmapRaw};

/// Zeroed bytes that stay at one address until they are dropped.
pub struct Mapping(MmapRaw);

impl Mapping {
    pub fn new(bytes: usize) -> io::Result<Mapping> {
        let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon()?;
        #[cfg(target_os = "linux")]
        advise_huge_pages(&map);
        Ok(Mapping(map.into()))
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.0.as_mut_ptr()
    }
}

/// Asks for huge pages, since without them a deep recursion spends most of its time in page faults.
/// The two ends keep small pages, so that a small program in a large store does not clear
/// megabytes.
#[cfg(target_os = "linux")]
fn advise_huge_pages(map: &memmap2::MmapMut) {
    const MARGIN: usize = 2 << 20;
    if map.len() > 4 * MARGIN {
        // Only a hint: a kernel without huge pages refuses it.
        let _ = map.advise_range(memmap2::Advice::HugePage, MARGIN, map.len() - 2 * MARGIN);
    }
}
