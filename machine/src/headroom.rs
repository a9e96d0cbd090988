//! Finds out beforehand whether memory can be had. An allocation that fails ends the process, so
//! work that the run can do without asks here first.

use std::io;

use crate::Mapping;

/// Whether the system would give that much more memory. The trial touches no page.
pub fn has_headroom(bytes: usize) -> bool {
    Mapping::new(bytes).is_ok()
}

/// Makes room in a vector for `more` items, if there is memory for that.
///
/// `Vec::try_reserve` alone would not do, since the `tam` command's allocator exits when it fails.
pub fn try_reserve<T>(vector: &mut Vec<T>, more: usize) -> io::Result<()> {
    let needed = vector.len().saturating_add(more);
    if needed > vector.capacity() {
        let grown = needed.max(2 * vector.capacity());
        if !has_headroom(grown.saturating_mul(size_of::<T>())) {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
    }
    Ok(vector.try_reserve(more)?)
}
