//! The frame of the routine that is being translated: reserving its words, and reaching them.
//!
//! The walk tracks the *height* of the stack, which is the number of words on it from the frame's
//! base at that point of the code. Where variables are kept on the stack, the height at a
//! declaration is the offset of what it declares:
//!
//! ```text
//! let var a: array 3 of Char;    PUSH 3          height 0 to 3, so a is at 0[SB]
//!     var n: Integer             PUSH 1          height 3 to 4, so n is at 3[SB]
//! in n := 7                      LOADL 7         height 5
//!                                STORE(1) 3[SB]  height 4
//!                                POP(0) 4        height 0
//! ```
//!
//! Where they are kept in a data area, the walk counts the words of that area apart.

use std::ops::Range;

use tam_machine::{CodeAddress, DataAddress, Op, Register, Word};

use super::protocol::{Base, OwnWords, RoutineShape, Storage};
use super::scope::Slot;
use super::translate::Translator;
use crate::debug::Variable;
use crate::types::TypeId;
use crate::{Diagnostic, Span, protocol_name};

/// The frame of the routine whose body is being translated.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// How deeply the routine is nested. The main program is level 0.
    pub level: usize,
    /// The height of the stack at this point of the code.
    pub height: i64,
    /// The first free offset in the data area, if there is one.
    data_end: i64,
    /// The offset in the data area at which the frame's own words start.
    data_start: i64,
    /// The routine's index in the debug info, or `None` for the main program.
    pub routine: Option<usize>,
}

/// What is done with some words of a frame.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Fetch,
    Assign,
    Address,
}

impl Frame {
    /// The main program's frame, whose variables start at that offset.
    pub fn main(storage: Storage, first_variable: i64) -> Frame {
        let mut frame = Frame {
            data_start: first_variable,
            ..Frame::default()
        };
        *frame.end_of_variables(storage) = first_variable;
        frame
    }

    fn end_of_variables(&mut self, storage: Storage) -> &mut i64 {
        match storage {
            Storage::Stack => &mut self.height,
            Storage::DataArea => &mut self.data_end,
        }
    }
}

impl Translator<'_> {
    /// Runs `translate`, whose code leaves one value on the stack, of the type that it returns.
    /// The height ends up greater by the size of that value.
    pub fn leaving_value(&mut self, translate: impl FnOnce(&mut Self) -> TypeId) -> TypeId {
        let height = self.frame.height;
        let type_id = translate(self);
        self.frame.height = height + i64::from(self.types.size(type_id));
        self.survey.operand_words = self.survey.operand_words.max(self.frame.height);
        type_id
    }

    /// Makes the frame of a routine the current one. The caller restores the old one afterwards.
    pub fn open_frame(&mut self, routine: &RoutineShape) {
        self.frame = Frame {
            level: routine.level,
            routine: Some(routine.index),
            ..Frame::default()
        };
        let first_variable = self.templates.layout(routine).first_variable;
        *self.frame.end_of_variables(self.templates.storage()) = first_variable;
        self.survey.routine_words.push(self.frame.data_end);
        self.survey.deepest_level = self.survey.deepest_level.max(routine.level);
    }

    /// The word that points at the current frame, unless a register does.
    pub fn frame_pointer(&self) -> Option<DataAddress> {
        match self.templates.base(self.frame.level, self.frame.level)? {
            Base::Word(address) => Some(DataAddress(address)),
            Base::Register(_) => None,
        }
    }

    /// Adds the protocol's own words to the debug info of the finished program, as if they were
    /// variables.
    pub fn name_own_words(&mut self) {
        let OwnWords { globals, header } = self.templates.own_words();
        let whole_program = CodeAddress(0)..self.code.label();
        let variable = |offset, name: &str, live: &Range<CodeAddress>| Variable {
            name: name.into(),
            offset,
            type_id: TypeId::INTEGER,
            live: live.clone(),
        };
        let debug = self.code.debug();
        let globals = (0..).zip(&globals);
        let globals = globals.map(|(address, name)| variable(address, name, &whole_program));
        debug.globals.splice(..0, globals);
        for routine in &mut debug.routines {
            let header = (-(header.len() as Word)..).zip(header);
            let header = header.map(|(offset, name)| variable(offset, name, &routine.code));
            routine.locals.splice(..0, header);
        }
    }

    /// The slot that the next variable or computed constant will have.
    pub fn next_slot(&mut self) -> Slot {
        let offset = *self.frame.end_of_variables(self.templates.storage());
        Slot {
            level: self.frame.level,
            offset: offset as Word,
        }
    }

    /// Reserves the [next slot](Self::next_slot) for a variable of that many words.
    pub fn reserve_variable(&mut self, words: Word, span: Span) {
        match self.templates.storage() {
            Storage::Stack => {
                self.code.plain(Op::Push, 0, words, span);
                self.frame.height += i64::from(words);
            }
            Storage::DataArea => self.reserve_data(words),
        }
    }

    /// Keeps the value on top of the stack in `slot`, which was the next slot before its code.
    pub fn keep_constant(&mut self, slot: Slot, words: Word, span: Span) {
        match self.templates.storage() {
            Storage::Stack => {}
            Storage::DataArea => {
                self.emit_access(slot, words, Access::Assign, span);
                self.frame.height -= i64::from(words);
                self.reserve_data(words);
            }
        }
    }

    /// Takes more words of the data area, and notes in the survey how many the frame has now.
    fn reserve_data(&mut self, words: Word) {
        self.frame.data_end += i64::from(words);
        let most = match self.frame.routine {
            Some(index) => &mut self.survey.routine_words[index],
            None => &mut self.survey.global_words,
        };
        *most = (self.frame.data_end - self.frame.data_start).max(*most);
    }

    /// Ends a `let`, whose frame was `before` at its start and `declared` after its declarations.
    /// The value of its body has `result_words`, and the caller counts those.
    pub fn release(&mut self, before: Frame, declared: Frame, result_words: Word, span: Span) {
        let pushed = declared.height - before.height;
        if pushed > 0 {
            self.code.plain(Op::Pop, result_words, pushed as Word, span);
        }
        self.frame = before;
    }

    /// Emits an access to `words` words that start at a slot.
    pub fn emit_access(&mut self, slot: Slot, words: Word, access: Access, span: Span) {
        let Some(base) = self.templates.base(slot.level, self.frame.level) else {
            self.report_unreachable(span);
            return;
        };
        match base {
            Base::Register(register) => {
                let (op, n) = match access {
                    Access::Fetch => (Op::Load, words),
                    Access::Assign => (Op::Store, words),
                    Access::Address => (Op::LoadA, 0),
                };
                self.code.addressed(op, n, slot.offset, register, span);
            }
            Base::Word(address) => {
                self.code
                    .addressed(Op::Load, 1, address, Register::SB, span);
                self.code.add_constant(slot.offset, span);
                self.emit_indirect_access(words, access, span);
            }
        }
    }

    /// Emits an access to `words` words whose address is on top of the stack.
    pub fn emit_indirect_access(&mut self, words: Word, access: Access, span: Span) {
        match access {
            Access::Fetch => self.code.plain(Op::LoadI, words, 0, span),
            Access::Assign => self.code.plain(Op::StoreI, words, 0, span),
            Access::Address => {}
        }
    }

    fn report_unreachable(&mut self, span: Span) {
        let message = format!(
            "{} belongs to an enclosing routine, and the {} protocol has no link to its frame",
            self.quote(span),
            protocol_name(self.protocol),
        );
        let hint = "pass it as an argument, or use `--protocol display`";
        self.report(Diagnostic::error(span, message).hint(Some(hint)));
    }
}
