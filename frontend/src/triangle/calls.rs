//! Calls and their arguments.

use smallvec::SmallVec;
use tam_machine::{Instruction, Op, Primitive, Register, Word};

use super::ast::{Actual, Call};
use super::scope::{Callee, Entity, Meaning, Slot};
use super::translate::Translator;
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

impl Translator<'_> {
    pub fn call(&mut self, call: &Call, wants_result: bool) -> TypeId {
        let routine = self.find_routine(call.name, wants_result);
        let actuals: SmallVec<[TypeId; 8]> = call
            .actuals
            .iter()
            .map(|actual| self.actual(actual))
            .collect();
        let Some((callee, type_id)) = routine else {
            return TypeId::ERROR;
        };
        let Type::Routine { formals, result } = self.types.shape(type_id).clone() else {
            return TypeId::ERROR;
        };
        if formals.len() == actuals.len() {
            for (position, (&formal, &actual)) in formals.iter().zip(&actuals).enumerate() {
                self.check_argument(call, position, formal, actual);
            }
        } else {
            let (name, wanted, given) = (self.quote(call.name), formals.len(), actuals.len());
            let plural = if wanted == 1 { "" } else { "s" };
            let error = Diagnostic::breaking(
                Rule::ArgumentCount,
                call.span,
                format!("{name} takes {wanted} argument{plural}, but has {given}"),
            );
            self.report(error.hint(Some(format!("{name} is {}", self.types.describe(type_id)))));
        }
        match callee {
            Callee::Declared { level, entry } => {
                let link = self.display(level) as Word;
                self.code.emit(
                    Instruction::addressed(Op::Call, link, entry.0, Register::CB),
                    call.span,
                );
            }
            Callee::Closure(slot) => {
                self.emit_at(Op::Load, 2, slot, call.span);
                self.code.plain(Op::CallI, 0, 0, call.span);
            }
            Callee::Standard(Primitive::Id) => {}
            Callee::Standard(primitive) => self.code.primitive(primitive, call.span),
        }
        result.unwrap_or(TypeId::ERROR)
    }

    fn find_routine(&mut self, name: Span, is_function: bool) -> Option<(Callee, TypeId)> {
        let entity @ Entity { meaning, type_id } = self.find(name)?;
        if let (Meaning::Routine(callee), Type::Routine { result, .. }) =
            (meaning, self.types.shape(type_id))
            && result.is_some() == is_function
        {
            return Some((callee, type_id));
        }
        self.misused(
            name,
            entity,
            if is_function {
                "a function"
            } else {
                "a procedure"
            },
        );
        None
    }

    fn actual(&mut self, actual: &Actual) -> TypeId {
        self.leaving_value(|this| match actual {
            Actual::Value(value) => this.expr(value),
            Actual::Var(place) => match this.address(place) {
                TypeId::ERROR => TypeId::ERROR,
                target => this.types.reference(target),
            },
            Actual::Proc(name) => this.closure(*name, false),
            Actual::Func(name) => this.closure(*name, true),
        })
    }

    fn closure(&mut self, name: Span, is_function: bool) -> TypeId {
        let Some((callee, type_id)) = self.find_routine(name, is_function) else {
            return TypeId::ERROR;
        };
        let (level, d, r) = match callee {
            Callee::Declared { level, entry } => (level, entry.0, Register::CB),
            Callee::Standard(primitive) => (0, primitive as Word, Register::PB),
            Callee::Closure(slot) => {
                self.emit_at(Op::Load, 2, slot, name);
                return type_id;
            }
        };
        self.emit_at(Op::LoadA, 0, Slot { level, offset: 0 }, name);
        self.code
            .emit(Instruction::addressed(Op::LoadA, 0, d, r), name);
        type_id
    }

    fn check_argument(&mut self, call: &Call, position: usize, formal: TypeId, actual: TypeId) {
        let span = match &call.actuals[position] {
            Actual::Value(value) => value.span,
            Actual::Var(place) => place.span,
            Actual::Proc(name) | Actual::Func(name) => *name,
        };
        let role = |this: &Self| format!("argument {} of {}", position + 1, this.quote(call.name));
        match *self.types.shape(formal) {
            Type::Reference(TypeId::ERROR) => {}
            Type::Reference(target) if target == actual => {
                let message = format!("{} must be a variable, marked with `var`", role(self));
                let error = Diagnostic::breaking(Rule::Argument, span, message);
                self.report(error.hint(Some("write `var` before the variable")));
            }
            _ => self.require(Rule::Argument, actual, formal, span, role),
        }
    }
}
