//! Translates declarations, formal parameters and type expressions, and records their debug info.
//!
//! A variable or a computed constant takes the next words of the current frame. The code of a
//! routine stands where the routine is declared, with a jump over it. With static links, a
//! routine's arguments lie just below the base of its frame, and its own variables lie above the
//! link words:
//!
//! ```text
//! proc p(a: Integer, var b: Char) ~           JUMP after
//!   let var c: Char                       p:  PUSH 1          a is at -2[LB], b at -1[LB],
//!   in ...                                    ...             and c at 3[LB]
//!                                             POP(0) 1
//!                                             RETURN(0) 2
//!                                     after:
//! ```

use tam_machine::hash::HashSet;
use tam_machine::{MAX_WORDS, Op, Word};

use super::ast::{
    self, Declaration, DeclarationKind, Formal, Let, Named, RoutineBody, Signature, TypeExpr,
};
use super::protocol::RoutineShape;
use super::scope::{Callee, Entity, Meaning, Slot};
use super::translate::{Need, RoutineKind, Translator};
use crate::debug::{Home, Name, Routine, Variable};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Protocol, Rule, Span, protocol_name};

/// How deeply routines may nest. LB and L1 to L6 reach this many frames.
const MAX_LEVEL: usize = 7;

/// The types in a routine's signature.
struct SignatureTypes {
    formals: Vec<TypeId>,
    result: Option<TypeId>,
}

impl Translator<'_> {
    /// Translates a `let` command or a `let` expression. `body` translates the body, and gives the
    /// type of its value if it has one. That type is also the result.
    pub fn let_phrase<B>(
        &mut self,
        phrase: &Let<B>,
        body: fn(&mut Self, &B) -> Option<TypeId>,
    ) -> Option<TypeId> {
        let before = self.frame;
        self.scopes.open();
        let mut own_locals = Vec::new();
        for declaration in phrase.declarations {
            if let Some(index) = self.declaration(declaration) {
                own_locals.push(index);
            }
        }
        let declared = self.frame;
        let result = body(self, &phrase.body);
        self.scopes.close();

        self.release(before, declared, self.result_words(result), phrase.keyword);
        if !own_locals.is_empty() {
            let end = self.code.label();
            for index in own_locals {
                self.locals()[index].live.end = end;
            }
        }
        result
    }

    fn result_words(&self, result: Option<TypeId>) -> Word {
        result.map_or(0, |result| self.types.size(result))
    }

    /// Translates a declaration. If it puts a value in the frame, gives the index of that value in
    /// [`Self::locals`].
    fn declaration(&mut self, declaration: &Declaration) -> Option<usize> {
        let name = declaration.name;
        let slot = self.next_slot();
        let (meaning, type_id) = match &declaration.kind {
            DeclarationKind::Const(value) => match self.literal(value) {
                Some((value, type_id)) => (Meaning::Literal(value), type_id),
                None => {
                    let type_id = self.expr(value);
                    self.keep_constant(slot, self.types.size(type_id), name);
                    (Meaning::Constant(slot), type_id)
                }
            },
            DeclarationKind::Var(type_expr) => {
                let type_id = self.type_expr(type_expr);
                self.reserve_variable(self.types.size(type_id), name);
                (Meaning::Variable(slot), type_id)
            }
            DeclarationKind::Type(type_expr) => {
                let type_id = self.type_expr(type_expr);
                self.types.give_name(type_id, self.text(name));
                (Meaning::Type, type_id)
            }
            DeclarationKind::Routine(routine) => {
                self.routine(name, routine);
                return None;
            }
        };
        self.declare(name, meaning, type_id);
        self.record_name(name, meaning, type_id);
        match meaning {
            Meaning::Constant(_) | Meaning::Variable(_) => {
                Some(self.record_local(name, slot, type_id))
            }
            _ => None,
        }
    }

    /// Binds a name in the innermost scope, and reports it if that scope has it already.
    fn declare(&mut self, name: Span, meaning: Meaning, type_id: TypeId) {
        let entity = Entity { meaning, type_id };
        let is_new = self.scopes.declare(self.text(name), entity);
        if !is_new {
            let message = format!("{} is already declared in this scope", self.quote(name));
            self.report_breach(Rule::DeclaredOnce, name, message);
        }
    }

    /// Translates the declaration of a routine.
    fn routine(&mut self, name: Span, routine: &ast::Routine) {
        let outer = self.frame;
        if outer.level == MAX_LEVEL {
            let message = format!(
                "{} is nested too deep; routines nest at most 7 deep",
                self.quote(name)
            );
            self.report_limit(name, message);
        }
        let jump_over = self.code.jump(Op::Jump, name);
        let entry = self.code.label();

        // The name is declared before the body is translated, so that the routine can call itself.
        let SignatureTypes { formals, result } = self.signature(&routine.signature);
        let type_id = self.types.routine(&formals, result);
        let index = self.routines.len();
        let meaning = Meaning::Routine(Callee::Declared(index));
        self.declare(name, meaning, type_id);
        let shape = RoutineShape {
            index,
            level: outer.level + 1,
            entry,
            argument_words: self.argument_words(name, &formals),
            result_words: self.result_words(result),
        };
        self.routines.push(shape);
        self.record_name(name, meaning, type_id);

        self.open_frame(&shape);
        self.scopes.open();
        let parameters = self.declare_parameters(&routine.signature, &formals, &shape);
        let record = Routine {
            name: self.text(name).into(),
            code: entry..entry,
            parameters,
            locals: Vec::new(),
            result,
            pointer: self.frame_pointer(),
        };
        self.code.debug().routines.push(record);
        self.templates.enter(&mut self.code, &shape, name);
        self.routine_body(name, &routine.body, result);
        self.templates.leave(&mut self.code, &shape, name);
        self.scopes.close();
        self.frame = outer;

        self.code.land(jump_over);
        self.record_end_of_routine(index);
    }

    /// The total size of the arguments of the routine `name`, which is reported if it is too large.
    fn argument_words(&mut self, name: Span, formals: &[TypeId]) -> Word {
        let sizes = formals.iter().map(|&formal| self.types.size(formal));
        let words: i64 = sizes.map(i64::from).sum();
        if words > MAX_WORDS.into() {
            self.report_limit(
                name,
                "these parameters are too large; the limit is 2^30 words",
            );
        }
        words.min(MAX_WORDS.into()) as Word
    }

    fn routine_body(&mut self, name: Span, body: &RoutineBody, result: Option<TypeId>) {
        match body {
            RoutineBody::Proc(command) => self.command(command),
            RoutineBody::Func(value) => {
                let found = self.expr(value);
                let wanted = result.unwrap_or(TypeId::ERROR);
                let role = |this: &Self| format!("the result of {}", this.quote(name));
                self.require_type(Rule::Result, found, wanted, value.span, role);
            }
        }
    }

    /// Binds the parameters of the current routine, whose types are `types`, to their slots. Gives
    /// their debug info.
    fn declare_parameters(
        &mut self,
        signature: &Signature,
        types: &[TypeId],
        routine: &RoutineShape,
    ) -> Vec<Variable> {
        let mut parameters = Vec::new();
        let mut offset = self.templates.layout(routine).first_parameter;
        for (formal, &type_id) in signature.formals.iter().zip(types) {
            let name = self.text(formal.name);
            let slot = Slot {
                level: self.frame.level,
                offset: offset as Word,
            };
            let entity = match *self.types.shape(type_id) {
                // In the body, a `var` parameter has the type of the variable that it refers to.
                Type::Reference(target) => Entity {
                    meaning: Meaning::Reference(slot),
                    type_id: target,
                },
                Type::Routine { .. } => {
                    self.check_protocol_has_closures(formal.name);
                    Entity {
                        meaning: Meaning::Routine(Callee::Closure(slot)),
                        type_id,
                    }
                }
                _ => Entity {
                    meaning: Meaning::Argument(slot),
                    type_id,
                },
            };
            // `Self::signature` has already reported any name that is repeated.
            self.scopes.declare(name, entity);
            self.record_name(formal.name, entity.meaning, type_id);
            parameters.push(Variable {
                name: name.into(),
                offset: slot.offset,
                type_id,
                live: routine.entry..routine.entry,
            });
            offset += i64::from(self.types.size(type_id));
        }
        parameters
    }

    /// Reports the routine parameter `name`, unless the protocol can pass a routine.
    fn check_protocol_has_closures(&mut self, name: Span) {
        let reason = match self.protocol {
            Protocol::StaticLinks => return,
            Protocol::Display => "a routine would need the whole display to go with it",
            Protocol::SeveralResults => "its calls name a fixed routine, and carry no static link",
        };
        let message = format!(
            "{} is a routine parameter, which the {} protocol cannot pass: {reason}",
            self.quote(name),
            protocol_name(self.protocol),
        );
        let hint = "`--protocol static-links` can compile it";
        self.report(Diagnostic::error(name, message).hint(Some(hint)));
    }

    /// Checks a signature, and gives the types in it.
    fn signature(&mut self, signature: &Signature) -> SignatureTypes {
        let result = signature
            .result
            .as_ref()
            .map(|result| self.type_expr(result));
        // A formal hides a type of the same name from the formals after it, so each is declared as
        // it is met. No code is emitted in this scope, so any meaning but a type's will do.
        self.scopes.open();
        let mut formals = Vec::with_capacity(signature.formals.len());
        for formal in signature.formals {
            let type_id = self.formal_type(&formal.item);
            self.declare(formal.name, Meaning::Literal(0), type_id);
            formals.push(type_id);
        }
        self.scopes.close();
        SignatureTypes { formals, result }
    }

    fn formal_type(&mut self, formal: &Formal) -> TypeId {
        match formal {
            Formal::Value(type_expr) => self.type_expr(type_expr),
            Formal::Var(type_expr) => {
                let target = self.type_expr(type_expr);
                self.types.reference(target)
            }
            Formal::Routine(signature) => {
                let SignatureTypes { formals, result } = self.signature(signature);
                self.types.routine(&formals, result)
            }
        }
    }

    /// Checks a type expression, and gives the type that it denotes.
    fn type_expr(&mut self, type_expr: &TypeExpr) -> TypeId {
        match type_expr {
            TypeExpr::Name(name) => self.named_type(*name),
            TypeExpr::Array { length, element } => self.array_type(*length, element),
            TypeExpr::Record { keyword, fields } => self.record_type(*keyword, fields),
        }
    }

    fn named_type(&mut self, name: Span) -> TypeId {
        let Some(entity) = self.look_up(name) else {
            return TypeId::ERROR;
        };
        match entity.meaning {
            Meaning::Type => entity.type_id,
            _ => self.report_misuse(name, entity, Need::Type),
        }
    }

    fn array_type(&mut self, digits: Span, element: &TypeExpr) -> TypeId {
        let length = self.parse_digits(digits);
        let element = self.type_expr(element);
        match length {
            None => TypeId::ERROR,
            Some(0) => {
                let message = "an array must have at least one element";
                self.report_breach(Rule::ArrayLength, digits, message)
            }
            Some(length) => self.intern(Type::Array { length, element }, digits),
        }
    }

    fn record_type(&mut self, keyword: Span, fields: &[Named<TypeExpr>]) -> TypeId {
        let mut seen = HashSet::default();
        let check_field = |field: &Named<TypeExpr>| {
            let name = self.text(field.name);
            let is_new = seen.insert(name);
            if !is_new {
                let message = format!(
                    "the field {} is repeated; the name selects the first",
                    self.quote(field.name)
                );
                self.report(Diagnostic::warning(field.name, message));
            }
            (name.to_owned(), self.type_expr(&field.item))
        };
        let shape = Type::Record(fields.iter().map(check_field).collect());
        self.intern(shape, keyword)
    }

    /// The debug info of the values that the current routine, or the main program, has declared.
    fn locals(&mut self) -> &mut Vec<Variable> {
        let debug = self.code.debug();
        match self.frame.routine {
            Some(index) => &mut debug.routines[index].locals,
            None => &mut debug.globals,
        }
    }

    /// Adds a value that is on the stack from here on to [`Self::locals`], and gives its index. The
    /// `let` that declares the value fills in the end of its life.
    fn record_local(&mut self, name: Span, slot: Slot, type_id: TypeId) -> usize {
        let start = self.code.label();
        let variable = Variable {
            name: self.text(name).into(),
            offset: slot.offset,
            type_id,
            live: start..start,
        };
        let locals = self.locals();
        locals.push(variable);
        locals.len() - 1
    }

    /// Notes in the debug info that the routine with this index, and its parameters, end here.
    fn record_end_of_routine(&mut self, index: usize) {
        let end = self.code.label();
        let routine = &mut self.code.debug().routines[index];
        routine.code.end = end;
        for parameter in &mut routine.parameters {
            parameter.live.end = end;
        }
    }

    /// Adds a declaration or a parameter to the list of names in the debug info.
    fn record_name(&mut self, span: Span, meaning: Meaning, type_id: TypeId) {
        let keyword = match meaning {
            Meaning::Type => "type",
            Meaning::Literal(_) | Meaning::Constant(_) | Meaning::Argument(_) => "const",
            Meaning::Variable(_) | Meaning::Reference(_) => "var",
            Meaning::Routine(_) => match RoutineKind::of(self.types.shape(type_id)) {
                RoutineKind::Procedure => "proc",
                RoutineKind::Function => "func",
            },
        };
        let home = match meaning {
            Meaning::Type | Meaning::Routine(Callee::Standard(_)) => Home::Nowhere,
            Meaning::Literal(value) => Home::Literal(value),
            Meaning::Constant(slot)
            | Meaning::Argument(slot)
            | Meaning::Variable(slot)
            | Meaning::Reference(slot)
            | Meaning::Routine(Callee::Closure(slot)) => Home::Frame(slot.offset),
            Meaning::Routine(Callee::Declared(index)) => Home::Code(self.routines[index].entry),
        };
        let level = self.frame.level;
        self.code.debug().names.push(Name {
            span,
            keyword,
            type_id,
            level,
            home,
        });
    }
}
