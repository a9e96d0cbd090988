//! Which words of the store are tracked on a path, and when the store hears of them.

mod accesses;
mod guesses;
mod joins;
mod selects;
mod words;

use super::writer::Writer;
use crate::exact::ir::Writes;
pub use accesses::{LONGEST_TRACKED, Place};
pub use guesses::Source;

pub struct Memory<'a> {
    pub writer: Writer<'a>,
    /// What the unit may write outside its own frame, if it is a routine's.
    pub writes: Option<Writes>,
}
