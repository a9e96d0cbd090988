//! The machine's own protocol, in which `CALL` and `RETURN` do all the work.
//!
//! ```text
//! arguments | static link, dynamic link, return address | variables and operands
//!             ^ LB
//! ```

use tam_machine::{Instruction, LINK_WORDS, Op, Register, Word};

use super::templates::{Base, Layout, OwnWords, RoutineShape, Storage, Templates};
use crate::Span;
use crate::triangle::emit::Emitter;

pub struct StaticLinks;

/// The register with which code at the level `from` reaches the frame at `level`.
fn frame_register(level: usize, from: usize) -> Register {
    if level == 0 {
        return Register::SB;
    }
    // If no register reaches that far, the nesting has been reported as too deep.
    Register::display(from - level).unwrap_or(Register::L6)
}

impl Templates for StaticLinks {
    fn start(&self, _: &mut Emitter) -> i64 {
        0
    }

    /// Every view knows the machine's own links already.
    fn own_words(&self) -> OwnWords {
        OwnWords::default()
    }

    fn storage(&self) -> Storage {
        Storage::Stack
    }

    fn layout(&self, routine: &RoutineShape) -> Layout {
        Layout {
            first_parameter: -i64::from(routine.argument_words),
            first_variable: LINK_WORDS.into(),
        }
    }

    fn base(&self, level: usize, from: usize) -> Option<Base> {
        Some(Base::Register(frame_register(level, from)))
    }

    fn before_arguments(&self, _: &mut Emitter, _: &RoutineShape, _: Span) -> Word {
        0
    }

    fn call(&self, code: &mut Emitter, callee: &RoutineShape, from: usize, span: Span) {
        let static_link = frame_register(callee.level - 1, from) as Word;
        let call = Instruction::addressed(Op::Call, static_link, callee.entry.0, Register::CB);
        code.emit(call, span);
    }

    fn enter(&self, _: &mut Emitter, _: &RoutineShape, _: Span) {}

    fn leave(&self, code: &mut Emitter, routine: &RoutineShape, span: Span) {
        let RoutineShape {
            result_words,
            argument_words,
            ..
        } = *routine;
        code.plain(Op::Return, result_words, argument_words, span);
    }
}
