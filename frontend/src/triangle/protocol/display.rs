//! The protocol with a *display*: a table that points at the active routine of each level.
//!
//! Frames lie in a *data area* at the bottom of the store. Word 0 is TOP, the last word of that
//! area which is in use. The machine's own stack is moved clear of the area, and holds only
//! operands.
//!
//! ```text
//! TOP | display 0 to L | globals | frame | frame | ...free... | operands | ...free...
//!                                              ^ TOP           ^ limit                ^ HB
//!
//! a frame:   return address, old display entry, parameters, variables
//!                                               ^ the display entry of its level
//! ```
//!
//! The size of the store is not known until the program runs, so the code works out the *limit*
//! from HB. The area and the operands each get what the largest routine needs, and share the rest
//! equally. A routine's entry checks that TOP leaves room below the limit for the header and the
//! arguments of one more call, since a call writes those before its own entry can check anything.

use tam_machine::{Config, DataAddress, MAX_WORDS, Op, Primitive, Register, Word, WordSize};

use super::templates::{Base, Layout, OwnWords, RoutineShape, Storage, Survey, Templates};
use crate::Span;
use crate::debug::{Anchor, JumpFrames};
use crate::triangle::emit::Emitter;

/// The address of TOP.
const TOP: Word = 0;
/// The words of a frame that come before its parameters.
const HEADER: [&str; 2] = ["return address", "old display entry"];
const HEADER_WORDS: Word = HEADER.len() as Word;
/// Where a frame is before its entry has raised TOP, and after its return has lowered it.
const ABOVE_TOP: Anchor = Anchor::AboveWord(DataAddress(TOP), 1 + HEADER_WORDS);
/// The most operands that a template of this file has on the stack at a time.
const TEMPLATE_OPERANDS: i64 = 3;
/// In a store of an unusual size, ST gets to the limit by long strides and then by short ones.
const LONG_STRIDE: Word = 4096;
const SHORT_STRIDE: Word = 16;
/// The stride by which a full area fills the stack. Native code checks at its start that it has
/// room for every `PUSH` that it holds, so a long one would keep it from running at all.
const FILLING_STRIDE: Word = 256;

pub struct Display {
    survey: Survey,
    /// The address of the first global.
    globals: Word,
    /// The address after the last global.
    globals_end: Word,
    /// The limit is half of the sum of HB and this.
    limit_offset: Word,
    /// The most words that a call writes above TOP.
    call_words: Word,
    /// The limit in a store of the default size.
    usual_limit: Word,
}

/// The address of the display's entry for a level.
fn entry_of(level: usize) -> Word {
    1 + level as Word
}

/// A size as a word. One that no store could hold still cannot be held, and so leads to a fault.
fn clamped(words: i64) -> Word {
    let most = i64::from(MAX_WORDS) - 1;
    words.clamp(-most, most) as Word
}

/// Pushes the word at an address, plus a constant.
fn push_sum(code: &mut Emitter, address: Word, addend: Word, span: Span) {
    code.addressed(Op::Load, 1, address, Register::SB, span);
    code.add_constant(addend, span);
}

fn pop_into(code: &mut Emitter, address: Word, span: Span) {
    code.addressed(Op::Store, 1, address, Register::SB, span);
}

impl Display {
    pub fn new(survey: Survey, word: WordSize) -> Display {
        let globals = entry_of(survey.deepest_level) + 1;
        let globals_end = clamped(i64::from(globals) + survey.global_words);
        let largest_data = survey.routine_words.iter().copied().max().unwrap_or(0);
        let call_words = clamped(i64::from(HEADER_WORDS) + i64::from(survey.argument_words));
        let area_needs =
            i64::from(globals_end + HEADER_WORDS) + largest_data + i64::from(call_words);
        let operands_need = survey.operand_words + TEMPLATE_OPERANDS;
        let limit_offset = clamped(area_needs - operands_need);
        let usual_store = Config::new(word, None).memory as Word;
        Display {
            survey,
            globals,
            globals_end,
            limit_offset,
            call_words,
            usual_limit: (usual_store + limit_offset) / 2,
        }
    }

    /// The words of a routine's parameters and variables.
    fn data_words(&self, routine: &RoutineShape) -> Word {
        let words = self.survey.routine_words.get(routine.index);
        clamped(words.copied().unwrap_or(0))
    }

    /// Pushes the limit, less some words. It divides, since that cannot overflow even where HB is
    /// more than maxint.
    fn push_limit(&self, code: &mut Emitter, less: Word, span: Span) {
        let offset = clamped(i64::from(self.limit_offset) - 2 * i64::from(less));
        code.addressed(Op::LoadA, 0, offset, Register::HB, span);
        code.literal(2, span);
        code.primitive(Primitive::Div, span);
    }

    /// No instruction sets ST to a computed value, so this takes loops of `PUSH`. In the usual
    /// store, one lap of the first is enough.
    fn raise_stack_to_limit(&self, code: &mut Emitter, span: Span) {
        let usual_stride = self.usual_limit - self.globals_end;
        if usual_stride > LONG_STRIDE {
            self.raise_stack(code, usual_stride, usual_stride, span);
        }
        self.raise_stack(code, LONG_STRIDE, LONG_STRIDE, span);
        self.raise_stack(code, SHORT_STRIDE, 1, span);
    }

    /// Emits a loop that adds `stride` to ST as long as `ST + margin` is within the limit.
    fn raise_stack(&self, code: &mut Emitter, stride: Word, margin: Word, span: Span) {
        let to_test = code.jump(Op::Jump, span);
        let start = code.label();
        code.plain(Op::Push, 0, stride, span);
        code.land(to_test);
        code.addressed(Op::LoadA, 0, margin, Register::ST, span);
        self.push_limit(code, 0, span);
        code.primitive(Primitive::Le, span);
        code.plain(Op::JumpIf, true.into(), start.0, span);
    }
}

impl Templates for Display {
    fn start(&self, code: &mut Emitter) -> i64 {
        code.debug().jump_frames = Some(JumpFrames {
            return_address: -HEADER_WORDS,
            saved_pointer: 1 - HEADER_WORDS,
            unlinked: Vec::new(),
        });
        let span = Span::default();
        code.plain(Op::Push, 0, self.globals_end, span);
        code.literal(self.globals_end - 1, span);
        pop_into(code, TOP, span);
        code.literal(self.globals, span);
        pop_into(code, entry_of(0), span);

        // With no routines the area never grows, so the stack is clear of it already.
        if !self.survey.routine_words.is_empty() {
            self.raise_stack_to_limit(code, span);
        }
        self.globals.into()
    }

    fn own_words(&self) -> OwnWords {
        let display = (0..=self.survey.deepest_level).map(|level| format!("display {level}"));
        OwnWords {
            globals: ["TOP".into()].into_iter().chain(display).collect(),
            header: &HEADER,
        }
    }

    fn storage(&self) -> Storage {
        Storage::DataArea
    }

    fn layout(&self, routine: &RoutineShape) -> Layout {
        Layout {
            first_parameter: 0,
            first_variable: routine.argument_words.into(),
        }
    }

    fn base(&self, level: usize, _: usize) -> Option<Base> {
        // The globals never move, so code has no need to ask the display for them.
        if level == 0 {
            return Some(Base::Register(Register::SB));
        }
        Some(Base::Word(entry_of(level)))
    }

    fn before_arguments(&self, _: &mut Emitter, _: &RoutineShape, _: Span) -> Word {
        0
    }

    /// The arguments are moved only when all have been evaluated, since a call in one of them would
    /// use the same words above TOP.
    fn call(&self, code: &mut Emitter, callee: &RoutineShape, _: usize, span: Span) {
        if callee.argument_words > 0 {
            push_sum(code, TOP, 1 + HEADER_WORDS, span);
            code.plain(Op::StoreI, callee.argument_words, 0, span);
        }
        let return_address = code.code_address(span);
        push_sum(code, TOP, 1, span);
        code.plain(Op::StoreI, 1, 0, span);
        code.plain(Op::Jump, 0, callee.entry.0, span);
        code.land(return_address);
    }

    fn enter(&self, code: &mut Emitter, routine: &RoutineShape, span: Span) {
        let entry = entry_of(routine.level);
        code.addressed(Op::Load, 1, entry, Register::SB, span);
        push_sum(code, TOP, HEADER_WORDS, span);
        code.plain(Op::StoreI, 1, 0, span);
        push_sum(code, TOP, 1 + HEADER_WORDS, span);
        pop_into(code, entry, span);
        code.anchor_frame(routine.entry, ABOVE_TOP);
        push_sum(code, TOP, HEADER_WORDS + self.data_words(routine), span);
        pop_into(code, TOP, span);

        // If the area is full, the code fills the stack, so that the machine says
        // `data-store-full`.
        code.addressed(Op::Load, 1, TOP, Register::SB, span);
        self.push_limit(code, self.call_words, span);
        code.primitive(Primitive::Ge, span);
        let to_body = code.jump(Op::JumpIf, span);
        let full = code.label();
        code.plain(Op::Push, 0, FILLING_STRIDE, span);
        code.plain(Op::Jump, 0, full.0, span);
        code.land(to_body);
    }

    /// A function's value stays where it is, on top of the operands.
    fn leave(&self, code: &mut Emitter, routine: &RoutineShape, span: Span) {
        let entry = entry_of(routine.level);
        push_sum(code, entry, -1 - HEADER_WORDS, span);
        pop_into(code, TOP, span);
        push_sum(code, TOP, 1, span);
        code.plain(Op::LoadI, HEADER_WORDS, 0, span);
        pop_into(code, entry, span);
        let unlinked = code.label();
        code.plain(Op::JumpI, 0, 0, span);
        code.anchor_frame(unlinked, ABOVE_TOP);
    }
}
