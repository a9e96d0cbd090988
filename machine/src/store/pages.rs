//! Large mappings of memory.

/// Deep recursion is mostly page faults without huge pages. The ends keep small ones, so that a small
/// program in a large mapping does not clear megabytes.
pub fn advise_huge_pages(_map: &memmap2::MmapMut) {
    #[cfg(target_os = "linux")]
    {
        const MARGIN: usize = 2 << 20;
        if _map.len() > 4 * MARGIN {
            // Only a hint: a kernel without huge pages refuses it.
            let _ = _map.advise_range(memmap2::Advice::HugePage, MARGIN, _map.len() - 2 * MARGIN);
        }
    }
}
