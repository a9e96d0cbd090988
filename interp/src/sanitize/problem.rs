//! What the sanitizer reports.

use tam_machine::{CodeAddress, DataAddress, Registers, Word};

/// Something that a correct program never does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// The word at `at` was used, and its value was never written. If the word is a copy, `origin`
    /// is the instruction that first copied it, and the address that it came from.
    Unwritten {
        at: DataAddress,
        origin: Option<(CodeAddress, DataAddress)>,
    },
    /// A word between the stack and the heap was read or written.
    FreeWord { at: DataAddress, writing: bool },
    /// A link word of a frame was read or written. `link` is 0 for the static link, 1 for the
    /// dynamic link and 2 for the return address.
    LinkWord {
        at: DataAddress,
        link: Word,
        writing: bool,
    },
    /// A `LOAD` through LB reached under the routine's own arguments, which take this many words.
    BelowArguments { arguments: Word },
    /// A routine popped more than it had pushed.
    PoppedIntoLinks,
    /// The stack went below address 0.
    PoppedBelowZero,
    /// A `RETURN` wants `results` words, and only `present` lie above the link words.
    MissingResult { results: Word, present: Word },
    /// Two `RETURN`s of one routine disagree. Each pair is the words of results, and of arguments.
    ReturnShape {
        now: (Word, Word),
        before: (Word, Word),
    },
    /// An index is outside an array of this length.
    Index { index: Word, length: Word },
}

/// A problem, and the machine at that moment.
pub struct Finding<'a> {
    pub problem: Problem,
    /// The registers as they were before the instruction, so CP is the instruction's address.
    pub registers: Registers,
    /// The number of the step, from 1.
    pub step: u64,
    /// The store as the instruction left it.
    pub words: &'a [Word],
    /// The calls in progress, outermost first. They are right even when the link words are not.
    pub calls: &'a [Activation],
}

/// A call that has not returned.
#[derive(Clone, Copy, Debug)]
pub struct Activation {
    /// The address of the routine.
    pub entry: CodeAddress,
    /// The address of the frame's first link word.
    pub frame: DataAddress,
    pub called_from: CodeAddress,
}

impl Activation {
    /// Adds this call to the calls in progress. Any whose frames lie at or above this one's must
    /// have been abandoned without a `RETURN`, and are dropped.
    pub fn push_onto(self, calls: &mut Vec<Activation>) {
        calls.truncate(calls.partition_point(|older| older.frame < self.frame));
        calls.push(self);
    }
}
