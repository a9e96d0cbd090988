//! What instructions do to the machine: which words a path tracks, and when the store hears of
//! them.
//!
//! A write to a slot changes only the tracked word, which is then *dirty*: the store is behind.
//! That is safe until an access whose address is not known. Such an access has a *reach*, the words
//! that it may touch. The dirty words in its reach are *flushed* to the store first, and after a
//! write the words in its reach are no longer trusted.
//!
//! ```text
//! i := 5       word 9 is 5, and dirty
//! a[j] := 0    a guard keeps j inside a, so the reach is a's words, and i stays as it is
//! p := 0       a var parameter may point at i: [SB+9] := 5, then the write, and i is forgotten
//! ```
//!
//! The control layer has no way to the writer but through this one. An operation here that takes
//! an `Intact` and gives a `Changing` is a whole instruction, and counts its step, unless it says
//! otherwise. Moving CP is left to the control layer.

mod accesses;
mod calls;
mod guesses;
mod joins;
mod loops;
mod paths;
mod primitives;
mod selects;
mod stack;
mod words;

use tam_machine::CodeAddress;

use super::environment::Environment;
use super::phase::Intact;
use super::writer::{Body, Writer};
use crate::exact::ir::{EntryState, Writes};
pub use accesses::Location;
pub use calls::{Links, Return};
pub use guesses::AddressSource;
pub use loops::{LoopHeader, LoopUses};

/// The machine on the current path.
pub struct Memory<'a> {
    env: &'a Environment<'a>,
    writer: Writer<'a>,
    /// What the unit has been found to write outside its own frame. Only a routine's unit has a
    /// summary, since only that has callers.
    summary: Option<Writes>,
}

impl<'a> Memory<'a> {
    /// Starts a unit, at its first instruction.
    pub fn new(
        env: &'a Environment<'a>,
        entry: CodeAddress,
        entry_state: EntryState,
    ) -> (Self, Intact) {
        let (writer, intact) = Writer::new(env, entry, entry_state);
        let summary = entry_state.is_routine().then_some(Writes::Nothing);
        (
            Memory {
                env,
                writer,
                summary,
            },
            intact,
        )
    }

    /// What a routine's unit writes, as its callers must know it.
    pub fn summary(&self) -> Writes {
        self.summary.unwrap_or(Writes::Nothing)
    }

    pub fn finish(self) -> Body {
        self.writer.finish()
    }
}
