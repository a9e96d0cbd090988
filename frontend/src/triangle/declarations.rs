//! Translates declarations and type expressions, and records their debug info.
//!
//! A variable or a computed constant takes the next words of the current frame. `routines` has the
//! declarations of routines.

use tam_machine::Word;
use tam_machine::hash::HashSet;

use super::ast::{Declaration, Definition, Expr, Let, Named, TypeExpr};
use super::scope::{Callee, Entity, Meaning, Slot};
use super::translate::{Need, RoutineKind, Translator};
use crate::debug::{Home, Name, Variable};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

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
        self.declarations(phrase.declarations, &mut own_locals);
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

    pub fn result_words(&self, result: Option<TypeId>) -> Word {
        result.map_or(0, |result| self.types.size(result))
    }

    /// Translates declarations. Each value that they put in the frame has its index in
    /// [`Self::locals`] added to `own_locals`.
    fn declarations(&mut self, declarations: &[Declaration], own_locals: &mut Vec<usize>) {
        for declaration in declarations {
            match *declaration {
                Declaration::Of(ref named) => own_locals.extend(self.definition(named)),
                Declaration::Recursive(routines) => self.recursive_routines(routines),
                Declaration::Private { hidden, shown, .. } => {
                    self.private(hidden, shown, own_locals)
                }
                Declaration::Use(used) => {
                    let meaning = self.blame.enter(used);
                    self.declarations(meaning, own_locals);
                }
                Declaration::Filling(filling) => self.declarations(filling, own_locals),
            }
        }
    }

    /// Translates `private hidden in shown end`. The hidden values stay in the frame until the end
    /// of the `let`, since the routines that are shown may use them.
    fn private(
        &mut self,
        hidden: &[Declaration],
        shown: &[Declaration],
        own_locals: &mut Vec<usize>,
    ) {
        self.scopes.open();
        self.declarations(hidden, own_locals);
        self.scopes.open();
        self.declarations(shown, own_locals);
        let mut names = Vec::new();
        Declaration::collect_names(shown, &mut names);
        let find = |&name: &Span| {
            self.scopes
                .find(self.text(name))
                .filter(|each| each.declared_at == name)
        };
        let entities: Vec<Entity> = names.iter().filter_map(find).collect();
        self.scopes.close();
        self.scopes.close();
        for entity in entities {
            self.declare(entity.declared_at, entity.meaning, entity.type_id);
        }
    }

    /// Translates the declaration of one name. If it puts a value in the frame, gives the index of
    /// that value in [`Self::locals`].
    fn definition(&mut self, &Named { name, ref item }: &Named<Definition>) -> Option<usize> {
        let slot = self.next_slot();
        let (meaning, type_id) = match item {
            Definition::Const(value) => match self.literal(value) {
                Some((value, type_id)) => (Meaning::Literal(value), type_id),
                None => (Meaning::Constant(slot), self.first_value(name, slot, value)),
            },
            Definition::InitialisedVar(value) => {
                (Meaning::Variable(slot), self.first_value(name, slot, value))
            }
            Definition::Var(type_expr) => {
                let type_id = self.type_expr(type_expr);
                self.reserve_variable(self.types.size(type_id), name);
                (Meaning::Variable(slot), type_id)
            }
            Definition::Type(type_expr) => {
                let type_id = self.type_expr(type_expr);
                if self.texts.is_written(name) {
                    self.types.give_name(type_id, self.text(name));
                }
                (Meaning::Type, type_id)
            }
            Definition::Routine(routine) => {
                self.routine(name, routine);
                return None;
            }
        };
        if let Definition::Const(value) | Definition::InitialisedVar(value) = item {
            self.blame.note_definition(name, value.span);
        }
        self.declare(name, meaning, type_id);
        self.record_name(name, meaning, type_id);
        match meaning {
            Meaning::Constant(_) | Meaning::Variable(_) => {
                Some(self.record_local(name, slot, type_id))
            }
            _ => None,
        }
    }

    /// Computes the value of a name, leaves it in the name's slot, and gives its type.
    fn first_value(&mut self, name: Span, slot: Slot, value: &Expr) -> TypeId {
        let type_id = self.expr(value);
        self.keep_constant(slot, self.types.size(type_id), name);
        type_id
    }

    /// Binds a name in the innermost scope, and reports it if that scope has it already.
    pub fn declare(&mut self, name: Span, meaning: Meaning, type_id: TypeId) {
        let entity = Entity {
            meaning,
            type_id,
            declared_at: name,
        };
        let is_new = self.scopes.declare(self.text(name), entity);
        if !is_new {
            let message = format!("{} is already declared in this scope", self.quote(name));
            self.report_breach(Rule::DeclaredOnce, name, message);
        }
    }

    /// Checks a type expression, and gives the type that it denotes.
    pub fn type_expr(&mut self, type_expr: &TypeExpr) -> TypeId {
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
                    "the field {} is repeated, so only the first can be selected",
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
            name: self.blame.label(name),
            offset: slot.offset,
            type_id,
            live: start..start,
        };
        let locals = self.locals();
        locals.push(variable);
        locals.len() - 1
    }

    /// Adds a declaration or a parameter to the list of names in the debug info.
    pub fn record_name(&mut self, span: Span, meaning: Meaning, type_id: TypeId) {
        if !self.texts.is_written(span) {
            return;
        }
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
