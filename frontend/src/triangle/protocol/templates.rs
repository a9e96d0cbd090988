//! What the walk over a program asks of a protocol, and what it tells it.

use tam_machine::{CodeAddress, Register, Word};

use crate::Span;
use crate::triangle::emit::Emitter;

/// The templates of one protocol.
pub trait Templates {
    /// Emits the code that comes before the main program, and gives the offset of the first global.
    fn start(&self, code: &mut Emitter) -> i64;

    /// The words that the protocol itself keeps, for a debugger to name.
    fn own_words(&self) -> OwnWords;

    /// Where the variables of a `let` are kept.
    fn storage(&self) -> Storage;

    /// The offsets of a routine's first parameter and of its first variable.
    fn layout(&self, routine: &RoutineShape) -> Layout;

    /// How code in a routine at the level `from` finds the frame at `level`. Gives `None` if the
    /// protocol has no way to.
    fn base(&self, level: usize, from: usize) -> Option<Base>;

    /// Emits the code that comes before a call's arguments, and gives the words that it pushes.
    fn before_arguments(&self, code: &mut Emitter, callee: &RoutineShape, span: Span) -> Word;

    /// Emits the code that follows a call's arguments. The caller is at the level `from`.
    fn call(&self, code: &mut Emitter, callee: &RoutineShape, from: usize, span: Span);

    /// Emits the code that comes before a routine's body.
    fn enter(&self, code: &mut Emitter, routine: &RoutineShape, span: Span);

    /// Emits the code that follows a routine's body, whose value is on top of the stack.
    fn leave(&self, code: &mut Emitter, routine: &RoutineShape, span: Span);
}

/// What the templates need to know of a routine.
#[derive(Clone, Copy)]
pub struct RoutineShape {
    /// The routines are counted from 0, in the order of their declarations.
    pub index: usize,
    /// The level of the routine's own frame, which is at least 1.
    pub level: usize,
    pub entry: CodeAddress,
    pub argument_words: Word,
    pub result_words: Word,
}

/// Where the variables of a `let` are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// On the stack, above any operands that are there. The `let` pushes and pops them.
    Stack,
    /// In an area apart from the operands. A routine's entry reserves room for all of its `let`s.
    DataArea,
}

/// The names of a protocol's own words.
#[derive(Default)]
pub struct OwnWords {
    /// Those at the start of the store.
    pub globals: Vec<String>,
    /// Those that end just below the base of each frame.
    pub header: &'static [&'static str],
}

/// Offsets from the base of a routine's frame.
#[derive(Clone, Copy)]
pub struct Layout {
    pub first_parameter: i64,
    pub first_variable: i64,
}

/// Where the address of a frame is found.
#[derive(Clone, Copy)]
pub enum Base {
    Register(Register),
    /// In the word of the store at this address.
    Word(Word),
}

/// The greatest sizes in a program.
#[derive(Default)]
pub struct Survey {
    /// The level of the most deeply nested routine.
    pub deepest_level: usize,
    /// The most words of operands that the main program or any one routine has at a time.
    pub operand_words: i64,
    /// The most words of arguments that any routine takes.
    pub argument_words: Word,
    /// The most words that the main program's variables take at a time.
    pub global_words: i64,
    /// The same for each routine, with its parameters, by the routine's index.
    pub routine_words: Vec<i64>,
}
