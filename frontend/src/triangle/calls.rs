//! Translates calls and their arguments.
//!
//! The arguments are pushed in order: a value as itself, a `var` argument as an address, and a
//! routine as a closure, which is a static link and a code address. Each of these has a type of its
//! own, so an argument matches its parameter exactly when their types are the same.

use smallvec::SmallVec;
use tam_machine::{Op, Primitive, Register, Word};

use super::ast::{Actual, Call};
use super::protocol::RoutineShape;
use super::scope::{Callee, Meaning, Slot};
use super::storage::Access;
use super::translate::{Need, RoutineKind, Translator};
use crate::types::{CLOSURE_WORDS, Type, TypeId};
use crate::{Diagnostic, Protocol, Rule, Span};

impl Translator<'_> {
    /// Translates a call of a routine that must be of this kind. For a function, gives the type of
    /// the result.
    pub fn call(&mut self, call: &Call, kind: RoutineKind) -> TypeId {
        let routine = self.look_up_routine(call.name, kind);
        if let Some((Callee::Declared(index), _)) = routine {
            let callee = &self.routines[index];
            let pushed = self
                .templates
                .before_arguments(&mut self.code, callee, call.span);
            self.frame.height += i64::from(pushed);
        }
        // The arguments are checked even if the routine is unknown.
        let actuals: SmallVec<[TypeId; 8]> = call
            .actuals
            .iter()
            .map(|actual| self.actual(actual))
            .collect();
        let Some((callee, routine_type)) = routine else {
            return TypeId::ERROR;
        };
        let Type::Routine { formals, result } = self.types.shape(routine_type).clone() else {
            return TypeId::ERROR;
        };
        if formals.len() == actuals.len() {
            for (position, (&formal, &actual)) in formals.iter().zip(&actuals).enumerate() {
                self.check_argument(call, position, formal, actual);
            }
        } else {
            self.report_argument_count(call, formals.len(), routine_type);
        }
        self.emit_call(callee, call.span);
        result.unwrap_or(TypeId::ERROR)
    }

    fn emit_call(&mut self, callee: Callee, span: Span) {
        match callee {
            Callee::Declared(index) => {
                let callee = &self.routines[index];
                self.templates
                    .call(&mut self.code, callee, self.frame.level, span);
            }
            Callee::Closure(slot) => {
                self.emit_access(slot, CLOSURE_WORDS, Access::Fetch, span);
                self.code.plain(Op::CallI, 0, 0, span);
            }
            Callee::Standard(primitive) => {
                // `chr` and `ord` change only the type of a word, so they need no code.
                if primitive != Primitive::Id {
                    self.code.primitive(primitive, span);
                }
            }
        }
    }

    /// Looks up a routine and its type. Reports a name that is not a routine of this kind.
    fn look_up_routine(&mut self, name: Span, kind: RoutineKind) -> Option<(Callee, TypeId)> {
        let entity = self.look_up(name)?;
        if let Meaning::Routine(callee) = entity.meaning
            && RoutineKind::of(self.types.shape(entity.type_id)) == kind
        {
            return Some((callee, entity.type_id));
        }
        self.report_misuse(name, entity, Need::Routine(kind));
        None
    }

    /// Emits the code that pushes an argument, and gives its type.
    fn actual(&mut self, actual: &Actual) -> TypeId {
        self.leaving_value(|this| match actual {
            Actual::Value(value) => this.expr(value),
            Actual::Var(place) => match this.address(place) {
                TypeId::ERROR => TypeId::ERROR,
                target => this.types.reference(target),
            },
            Actual::Proc(name) => this.closure(*name, RoutineKind::Procedure),
            Actual::Func(name) => this.closure(*name, RoutineKind::Function),
        })
    }

    /// Emits the code that pushes the closure of a routine, and gives its type.
    fn closure(&mut self, name: Span, kind: RoutineKind) -> TypeId {
        let Some((callee, routine_type)) = self.look_up_routine(name, kind) else {
            return TypeId::ERROR;
        };
        match callee {
            Callee::Declared(index) => {
                let RoutineShape { level, entry, .. } = self.routines[index];
                self.emit_new_closure(level - 1, entry.0, Register::CB, name)
            }
            Callee::Standard(primitive) => {
                self.emit_new_closure(0, primitive as Word, Register::PB, name)
            }
            Callee::Closure(slot) => self.emit_access(slot, CLOSURE_WORDS, Access::Fetch, name),
        }
        routine_type
    }

    /// Pushes the frame at `level` as a static link, and then the code address `d[r]`.
    fn emit_new_closure(&mut self, level: usize, d: Word, r: Register, span: Span) {
        // Under any other protocol the parameter has been refused, and one error is enough.
        if self.protocol == Protocol::StaticLinks {
            self.emit_access(Slot { level, offset: 0 }, 0, Access::Address, span);
            self.code.addressed(Op::LoadA, 0, d, r, span);
        }
    }

    /// Checks the type of the argument at `position`, counted from 0, against that of its
    /// parameter.
    fn check_argument(&mut self, call: &Call, position: usize, formal: TypeId, actual: TypeId) {
        let span = match &call.actuals[position] {
            Actual::Value(value) => value.span,
            Actual::Var(place) => place.span,
            Actual::Proc(name) | Actual::Func(name) => *name,
        };
        let role = |this: &Self| format!("argument {} of {}", position + 1, this.quote(call.name));
        match *self.types.shape(formal) {
            // The parameter's own type has been reported.
            Type::Reference(TypeId::ERROR) => {}
            Type::Reference(target) if target == actual => {
                let message = format!("{} must be a variable, marked with `var`", role(self));
                let error = Diagnostic::breaking(Rule::Argument, span, message);
                self.report(error.hint(Some("write `var` before the variable")));
            }
            _ => self.require_type(Rule::Argument, actual, formal, span, role),
        }
    }

    fn report_argument_count(&mut self, call: &Call, wanted: usize, routine_type: TypeId) {
        let name = self.quote(call.name);
        let given = call.actuals.len();
        let plural = if wanted == 1 { "" } else { "s" };
        let message =
            format!("{name} takes {wanted} argument{plural}, but this call gives {given}");
        let hint = format!("{name} is {}", self.types.describe(routine_type));
        let error = Diagnostic::breaking(Rule::ArgumentCount, call.span, message);
        self.report(error.hint(Some(hint)));
    }
}
