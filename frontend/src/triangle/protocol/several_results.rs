//! The protocol in which a routine may give several results, of which the caller takes those that
//! it wants.
//!
//! Frames lie on the machine's stack. Word 0 is BP, the base of the current frame, and the globals
//! follow it. Nothing links a frame to that of an enclosing routine.
//!
//! ```text
//! wanted results | arguments | header | declared results | variables and operands
//!                                       ^ BP
//!
//! the header:   old BP, return address, routine number, words of arguments, wanted results
//! ```
//!
//! A Triangle function declares one result, which is as long as its value, and every caller wants
//! it. So a return knows all the sizes, and need not read them from the header.

use tam_machine::{Op, Register, Word};

use super::templates::{Base, Layout, OwnWords, RoutineShape, Storage, Templates};
use crate::Span;
use crate::debug::{Anchor, JumpFrames};
use crate::triangle::emit::Emitter;

/// The address of BP.
const BP: Word = 0;
const HEADER: [&str; 5] = [
    "old BP",
    "return address",
    "routine number",
    "words of arguments",
    "wanted results",
];
const HEADER_WORDS: Word = HEADER.len() as Word;
/// The words at the start of the header that a return uses: the old BP and the return address.
const LINK_WORDS: Word = 2;

pub struct SeveralResults;

fn reserve(code: &mut Emitter, words: Word, span: Span) {
    if words > 0 {
        code.plain(Op::Push, 0, words, span);
    }
}

/// Emits an instruction before which BP is not at the frame, whose base is that far above ST.
fn unlinked(code: &mut Emitter, distance: Word, emit: impl FnOnce(&mut Emitter)) {
    let start = code.label();
    emit(code);
    code.anchor_frame(start, Anchor::AboveTop(distance));
}

/// Pops a value of `words` words into the place that ends `gap` words below it.
fn move_down(code: &mut Emitter, words: Word, gap: Word, span: Span) {
    if words > 0 {
        // The sum wraps only for sizes that no store can hold, and then the call has faulted.
        let distance = words.wrapping_add(gap).wrapping_add(words);
        code.addressed(
            Op::Store,
            words,
            distance.wrapping_neg(),
            Register::ST,
            span,
        );
    }
}

impl Templates for SeveralResults {
    fn start(&self, code: &mut Emitter) -> i64 {
        code.debug().jump_frames = Some(JumpFrames {
            return_address: 1 - HEADER_WORDS,
            saved_pointer: -HEADER_WORDS,
            unlinked: Vec::new(),
        });
        let first_global = BP + 1;
        code.literal(first_global, Span::default());
        first_global.into()
    }

    fn own_words(&self) -> OwnWords {
        OwnWords {
            globals: vec!["BP".into()],
            header: &HEADER,
        }
    }

    fn storage(&self) -> Storage {
        Storage::Stack
    }

    fn layout(&self, routine: &RoutineShape) -> Layout {
        Layout {
            first_parameter: -i64::from(routine.argument_words + HEADER_WORDS),
            first_variable: routine.result_words.into(),
        }
    }

    fn base(&self, level: usize, from: usize) -> Option<Base> {
        if level == 0 {
            return Some(Base::Register(Register::SB));
        }
        (level == from).then_some(Base::Word(BP))
    }

    fn before_arguments(&self, code: &mut Emitter, callee: &RoutineShape, span: Span) -> Word {
        reserve(code, callee.result_words, span);
        callee.result_words
    }

    fn call(&self, code: &mut Emitter, callee: &RoutineShape, _: usize, span: Span) {
        code.addressed(Op::Load, 1, BP, Register::SB, span);
        let return_address = code.code_address(span);
        code.literal(callee.index as Word + 1, span);
        code.literal(callee.argument_words, span);
        code.literal((callee.result_words > 0).into(), span);
        code.plain(Op::Jump, 0, callee.entry.0, span);
        code.land(return_address);
    }

    fn enter(&self, code: &mut Emitter, routine: &RoutineShape, span: Span) {
        unlinked(code, 0, |code| {
            code.addressed(Op::LoadA, 0, 0, Register::ST, span)
        });
        unlinked(code, -1, |code| {
            code.addressed(Op::Store, 1, BP, Register::SB, span)
        });
        reserve(code, routine.result_words, span);
    }

    fn leave(&self, code: &mut Emitter, routine: &RoutineShape, span: Span) {
        let RoutineShape {
            result_words,
            argument_words,
            ..
        } = *routine;
        // The value becomes the declared result, which is then copied to the wanted one.
        move_down(code, result_words, 0, span);
        move_down(code, result_words, HEADER_WORDS + argument_words, span);

        code.plain(Op::Pop, 0, HEADER_WORDS - LINK_WORDS, span);
        code.addressed(Op::Load, 1, -LINK_WORDS, Register::ST, span);
        code.addressed(Op::Store, 1, BP, Register::SB, span);
        // Only the return address is kept.
        let dropped = argument_words + 1;
        let popped = HEADER_WORDS - LINK_WORDS;
        unlinked(code, popped, |code| code.plain(Op::Pop, 1, dropped, span));
        unlinked(code, popped + dropped, |code| {
            code.plain(Op::JumpI, 0, 0, span)
        });
    }
}
