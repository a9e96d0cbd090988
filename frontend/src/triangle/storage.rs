//! Reserves the words of the current [frame](super::frame), and emits the code that reaches those
//! of any frame.

use std::ops::Range;

use tam_machine::{CodeAddress, DataAddress, Op, Register, Word};

use super::frame::Frame;
use super::protocol::{Base, OwnWords, RoutineShape, Storage};
use super::scope::Slot;
use super::translate::Translator;
use crate::debug::Variable;
use crate::types::TypeId;
use crate::{Diagnostic, Span, protocol_name};

/// What is done with some words of a frame.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Fetch,
    Assign,
    Address,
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
        let first_variable = self.templates.layout(routine).first_variable;
        self.frame = Frame::of_routine(routine, self.templates.storage(), first_variable);
    }

    /// Adds a routine that has just been declared to the survey.
    pub fn survey_routine(&mut self, routine: &RoutineShape) {
        // The parameters are all that the routine has in the data area so far.
        self.survey
            .routine_words
            .push(routine.argument_words.into());
        self.survey.argument_words = self.survey.argument_words.max(routine.argument_words);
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
        let offset = self.frame.next_offset(self.templates.storage());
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
        let taken = self.frame.grow_data(words.into());
        let most = match self.frame.routine {
            Some(index) => &mut self.survey.routine_words[index],
            None => &mut self.survey.global_words,
        };
        *most = taken.max(*most);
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
