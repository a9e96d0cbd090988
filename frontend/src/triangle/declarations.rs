//! Declarations, formal parameters and type expressions.

use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, LINK_WORDS, MAX_WORDS, Op, Word};

use super::ast::{Declaration, DeclarationKind, Formal, Let, RoutineBody, Signature, TypeExpr};
use super::scope::{Callee, Entity, Meaning, Slot};
use super::translate::{Frame, Translator};
use crate::debug::{Home, Name, Routine, Variable};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

/// LB and L1 to L6 reach this many frames.
const MAX_LEVEL: usize = 7;

impl Translator<'_> {
    /// `body` gives the type of the result, if there is one.
    pub fn let_phrase<B>(
        &mut self,
        phrase: &Let<B>,
        body: fn(&mut Self, &B) -> Option<TypeId>,
    ) -> Option<TypeId> {
        let height = self.frame.height;
        self.scopes.open();
        let own: Vec<_> = phrase
            .declarations
            .iter()
            .filter_map(|each| self.declaration(each))
            .collect();
        let declared = self.frame.height - height;
        let result = body(self, &phrase.body);
        self.scopes.close();
        if declared > 0 {
            let size = result.map_or(0, |result| self.types.size(result));
            self.code
                .plain(Op::Pop, size, declared as Word, phrase.keyword);
            let end = self.code.label();
            own.into_iter()
                .for_each(|index| self.locals()[index].live.end = end);
        }
        self.frame.height = height;
        result
    }

    fn locals(&mut self) -> &mut Vec<Variable> {
        let debug = &mut self.code.output.debug;
        match self.frame.routine {
            Some(index) => &mut debug.routines[index].locals,
            None => &mut debug.globals,
        }
    }

    fn declare(&mut self, name: Span, meaning: Meaning, type_id: TypeId) {
        if !self
            .scopes
            .declare(self.text(name), Entity { meaning, type_id })
        {
            let message = format!("{} is already declared in this scope", self.quote(name));
            self.breach(Rule::DeclaredOnce, name, message);
        }
    }

    /// Lists a name in the debug info.
    fn list(&mut self, span: Span, meaning: Meaning, type_id: TypeId) {
        let is_function = matches!(
            self.types.shape(type_id),
            Type::Routine {
                result: Some(_),
                ..
            }
        );
        let routine = if is_function { "func" } else { "proc" };
        let (keyword, home) = match meaning {
            Meaning::Type => ("type", Home::Nowhere),
            Meaning::Literal(value) => ("const", Home::Literal(value)),
            Meaning::Constant(slot) => ("const", Home::Frame(slot.offset)),
            Meaning::Variable(slot) | Meaning::Reference(slot) => ("var", Home::Frame(slot.offset)),
            Meaning::Routine(Callee::Declared { entry, .. }) => (routine, Home::Code(entry)),
            Meaning::Routine(Callee::Closure(slot)) => (routine, Home::Frame(slot.offset)),
            Meaning::Routine(Callee::Standard(_)) => (routine, Home::Nowhere),
        };
        self.code.output.debug.names.push(Name {
            span,
            keyword,
            type_id,
            level: self.frame.level,
            home,
        });
    }

    /// Gives the index in `locals` of what it put on the stack.
    fn declaration(&mut self, declaration: &Declaration) -> Option<usize> {
        let name = declaration.name;
        let slot = Slot {
            level: self.frame.level,
            offset: self.frame.height as Word,
        };
        let (meaning, type_id) = match &declaration.kind {
            DeclarationKind::Const(value) => match self.literal(value) {
                Some((value, type_id)) => (Meaning::Literal(value), type_id),
                None => (Meaning::Constant(slot), self.expr(value)),
            },
            DeclarationKind::Var(type_expr) => {
                let type_id = self.leaving_value(|this| this.type_expr(type_expr));
                self.code.plain(Op::Push, 0, self.types.size(type_id), name);
                (Meaning::Variable(slot), type_id)
            }
            DeclarationKind::Type(type_expr) => {
                let type_id = self.type_expr(type_expr);
                self.types.give_name(type_id, self.text(name));
                (Meaning::Type, type_id)
            }
            DeclarationKind::Routine(routine) => {
                self.routine(name, &routine.0, &routine.1);
                return None;
            }
        };
        self.declare(name, meaning, type_id);
        self.list(name, meaning, type_id);
        matches!(meaning, Meaning::Constant(_) | Meaning::Variable(_)).then(|| {
            let start = self.code.label();
            let variable = Variable {
                name: self.text(name).into(),
                offset: slot.offset,
                type_id,
                live: start..start,
            };
            self.locals().push(variable);
            self.locals().len() - 1
        })
    }

    fn routine(&mut self, name: Span, signature: &Signature, body: &RoutineBody) {
        let outer = self.frame;
        if outer.level == MAX_LEVEL {
            self.error(
                name,
                format!(
                    "{} is nested too deep; routines nest at most 7 deep",
                    self.quote(name)
                ),
            );
        }
        let over = self.code.jump(Op::Jump, name);
        let entry = self.code.label();
        let (formals, result) = self.signature(signature);
        let type_id = self.types.routine(&formals, result);
        let meaning = Meaning::Routine(Callee::Declared {
            level: outer.level,
            entry,
        });
        self.declare(name, meaning, type_id);
        self.list(name, meaning, type_id);

        let words: i64 = formals
            .iter()
            .map(|&formal| i64::from(self.types.size(formal)))
            .sum();
        if words > MAX_WORDS.into() {
            self.error(
                name,
                "these parameters are too large; the limit is 2^30 words".into(),
            );
        }
        let index = self.code.output.debug.routines.len();
        self.frame = Frame {
            level: outer.level + 1,
            height: LINK_WORDS.into(),
            routine: Some(index),
        };
        self.scopes.open();
        let parameters = self.parameters(signature, &formals, -words, entry);
        let routine = Routine {
            name: self.text(name).into(),
            code: entry..entry,
            parameters,
            locals: Vec::new(),
            result,
        };
        self.code.output.debug.routines.push(routine);
        match body {
            RoutineBody::Proc(command) => self.command(command),
            RoutineBody::Func(value) => {
                let found = self.expr(value);
                let role = |this: &Self| format!("the result of {}", this.quote(name));
                self.require(
                    Rule::Result,
                    found,
                    result.unwrap_or(TypeId::ERROR),
                    value.span,
                    role,
                );
            }
        }
        self.scopes.close();
        self.code.plain(
            Op::Return,
            result.map_or(0, |result| self.types.size(result)),
            words as Word,
            name,
        );
        self.code.land(over);
        let end = self.code.label();
        let routine = &mut self.code.output.debug.routines[index];
        routine.code.end = end;
        routine
            .parameters
            .iter_mut()
            .for_each(|parameter| parameter.live.end = end);
        self.frame = outer;
    }

    fn parameters(
        &mut self,
        signature: &Signature,
        types: &[TypeId],
        mut offset: i64,
        entry: CodeAddress,
    ) -> Vec<Variable> {
        let mut parameters = Vec::new();
        for (&(name, _), &type_id) in signature.formals.iter().zip(types) {
            let slot = Slot {
                level: self.frame.level,
                offset: offset as Word,
            };
            let (meaning, seen_as) = match *self.types.shape(type_id) {
                Type::Reference(target) => (Meaning::Reference(slot), target),
                Type::Routine { .. } => (Meaning::Routine(Callee::Closure(slot)), type_id),
                _ => (Meaning::Constant(slot), type_id),
            };
            self.scopes.declare(
                self.text(name),
                Entity {
                    meaning,
                    type_id: seen_as,
                },
            );
            self.list(name, meaning, type_id);
            parameters.push(Variable {
                name: self.text(name).into(),
                offset: slot.offset,
                type_id,
                live: entry..entry,
            });
            offset += i64::from(self.types.size(type_id));
        }
        parameters
    }

    /// The types of the formals and of the result. A formal hides a type of its name from those after it.
    fn signature(&mut self, signature: &Signature) -> (Vec<TypeId>, Option<TypeId>) {
        let result = signature
            .result
            .as_ref()
            .map(|result| self.type_expr(result));
        self.scopes.open();
        let formals = signature.formals.iter().map(|(name, formal)| {
            let type_id = match formal {
                Formal::Value(type_expr) => self.type_expr(type_expr),
                Formal::Var(type_expr) => {
                    let target = self.type_expr(type_expr);
                    self.types.reference(target)
                }
                Formal::Routine(inner) => {
                    let (formals, result) = self.signature(inner);
                    self.types.routine(&formals, result)
                }
            };
            self.declare(*name, Meaning::Literal(0), type_id);
            type_id
        });
        let formals = formals.collect();
        self.scopes.close();
        (formals, result)
    }

    fn type_expr(&mut self, type_expr: &TypeExpr) -> TypeId {
        match type_expr {
            TypeExpr::Name(name) => match self.find(*name) {
                Some(Entity {
                    meaning: Meaning::Type,
                    type_id,
                }) => type_id,
                Some(entity) => self.misused(*name, entity, "a type"),
                None => TypeId::ERROR,
            },
            TypeExpr::Array {
                length: digits,
                element,
            } => match (self.digits(*digits), self.type_expr(element)) {
                (Some(0), _) => self.breach(
                    Rule::ArrayLength,
                    *digits,
                    "an array must have at least one element".into(),
                ),
                (Some(length), element) => self.intern(Type::Array { length, element }, *digits),
                (None, _) => TypeId::ERROR,
            },
            TypeExpr::Record { keyword, fields } => {
                let mut seen = HashSet::default();
                let fields = fields.iter().map(|(name, field)| {
                    if !seen.insert(self.text(*name)) {
                        let message = format!(
                            "the field {} is repeated; the name selects the first",
                            self.quote(*name)
                        );
                        self.report(Diagnostic::warning(*name, message));
                    }
                    (self.text(*name).to_owned(), self.type_expr(field))
                });
                let shape = Type::Record(fields.collect());
                self.intern(shape, *keyword)
            }
        }
    }
}
