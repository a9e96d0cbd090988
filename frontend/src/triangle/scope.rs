//! The symbol table: what each name means at the current point of the walk.
//!
//! The bindings of all open scopes are on one stack, and a hash table gives the innermost binding
//! of each name. A binding remembers the one that it hides, so closing a scope can restore the
//! table. Looking up a name takes the same time however deeply the scopes nest.

use tam_machine::hash::HashMap;
use tam_machine::{Primitive, Word};

use super::names::{is_fresh, marked_standard_name};
use crate::Span;
use crate::types::{TypeId, Types};

/// Room for the standard names and those of a small program, so that the tables seldom have to
/// grow.
const USUAL_NAMES: usize = 48;

/// A place in the frame of the routine at some level of nesting; level 0 is the main program.
#[derive(Clone, Copy)]
pub struct Slot {
    pub level: usize,
    pub offset: Word,
}

/// What kind of thing a name stands for, and where that thing is.
#[derive(Clone, Copy)]
pub enum Meaning {
    Type,
    /// A constant whose value is known, and which takes no room on the stack.
    Literal(Word),
    /// A constant that is computed at run time.
    Constant(Slot),
    /// A parameter that is passed by value.
    Argument(Slot),
    Variable(Slot),
    /// A `var` parameter. The slot holds the variable's address.
    Reference(Slot),
    Routine(Callee),
}

/// How a routine is reached.
#[derive(Clone, Copy)]
pub enum Callee {
    /// A routine of the program, by its index in the order of declaration.
    Declared(usize),
    /// A `proc` or `func` parameter. The slot holds its closure.
    Closure(Slot),
    /// A routine of the standard environment.
    Standard(Primitive),
}

/// What a name stands for, with its type.
#[derive(Clone, Copy)]
pub struct Entity {
    pub meaning: Meaning,
    pub type_id: TypeId,
    /// The name in its declaration. A standard name has an empty span.
    pub declared_at: Span,
}

struct Binding<'a> {
    name: &'a str,
    entity: Entity,
    /// The index of the earlier binding of the same name, if there is one.
    hides: Option<usize>,
}

pub struct Scopes<'a> {
    /// The bindings of all the open scopes, innermost last.
    bindings: Vec<Binding<'a>>,
    /// The index of each name's innermost binding.
    visible: HashMap<&'a str, usize>,
    /// The index of the first binding of each open scope.
    starts: Vec<usize>,
}

impl<'a> Scopes<'a> {
    /// A table with one open scope, which holds the standard environment.
    pub fn standard(types: &mut Types, maxint: Word) -> Self {
        use Primitive::*;
        let boolean = TypeId::BOOLEAN;
        let character = TypeId::CHAR;
        let integer = TypeId::INTEGER;
        let visible = HashMap::with_capacity_and_hasher(USUAL_NAMES, Default::default());
        let mut scopes = Scopes {
            bindings: Vec::with_capacity(USUAL_NAMES),
            visible,
            starts: Vec::new(),
        };
        scopes.open();
        for (name, meaning, type_id) in [
            ("Boolean", Meaning::Type, boolean),
            ("Char", Meaning::Type, character),
            ("Integer", Meaning::Type, integer),
            ("false", Meaning::Literal(0), boolean),
            ("true", Meaning::Literal(1), boolean),
            ("maxint", Meaning::Literal(maxint), integer),
        ] {
            scopes.declare_standard(name, meaning, type_id);
        }
        for (name, primitive, formal, result) in [
            ("chr", Id, Some(integer), Some(character)),
            ("ord", Id, Some(character), Some(integer)),
            ("eol", Eol, None, Some(boolean)),
            ("eof", Eof, None, Some(boolean)),
            ("get", Get, Some(types.reference(character)), None),
            ("put", Put, Some(character), None),
            ("getint", GetInt, Some(types.reference(integer)), None),
            ("putint", PutInt, Some(integer), None),
            ("geteol", GetEol, None, None),
            ("puteol", PutEol, None, None),
        ] {
            let type_id = types.routine(formal.as_slice(), result);
            let meaning = Meaning::Routine(Callee::Standard(primitive));
            scopes.declare_standard(name, meaning, type_id);
        }
        scopes
    }

    fn declare_standard(&mut self, name: &'a str, meaning: Meaning, type_id: TypeId) {
        let declared_at = Span::default();
        self.declare(
            name,
            Entity {
                meaning,
                type_id,
                declared_at,
            },
        );
    }

    pub fn open(&mut self) {
        self.starts.push(self.bindings.len());
    }

    /// Closes the innermost scope, and uncovers the names that it hid.
    pub fn close(&mut self) {
        let Some(start) = self.starts.pop() else {
            return;
        };
        for Binding { name, hides, .. } in self.bindings.drain(start..).rev() {
            match hides {
                Some(hidden) => self.visible.insert(name, hidden),
                None => self.visible.remove(name),
            };
        }
    }

    /// Binds a name in the innermost scope, and says whether the name is new there. A repeated name
    /// is bound all the same.
    pub fn declare(&mut self, name: &'a str, entity: Entity) -> bool {
        let hides = self.visible.insert(name, self.bindings.len());
        self.bindings.push(Binding {
            name,
            entity,
            hides,
        });
        let scope_start = self.starts.last().copied().unwrap_or(0);
        hides.is_none_or(|hidden| hidden < scope_start)
    }

    pub fn find(&self, name: &str) -> Option<Entity> {
        if let Some(&index) = self.visible.get(name) {
            return Some(self.bindings[index].entity);
        }
        // The standard names have the first bindings, so this finds none that hides them.
        let standard = marked_standard_name(name)?;
        let binding = self.bindings.iter().find(|each| each.name == standard)?;
        Some(binding.entity)
    }

    /// The names that a program could use in all the open scopes, innermost first.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        let names = self.bindings.iter().rev().map(|binding| binding.name);
        names.filter(|name| !is_fresh(name))
    }
}
