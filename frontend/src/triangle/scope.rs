//! What names mean.

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Primitive, Word};

use crate::types::{TypeId, Types};

/// Enough for a small program, with the standard ones.
const USUAL_NAMES: usize = 48;

/// A place in the frame of the routine at some level of nesting; level 0 is the main program.
#[derive(Clone, Copy)]
pub struct Slot {
    pub level: usize,
    pub offset: Word,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    Type,
    Literal(Word),
    Constant(Slot),
    Variable(Slot),
    /// A `var` formal.
    Reference(Slot),
    Routine(Callee),
}

#[derive(Clone, Copy)]
pub enum Callee {
    Declared { level: usize, entry: CodeAddress },
    Closure(Slot),
    Standard(Primitive),
}

#[derive(Clone, Copy)]
pub struct Entity {
    pub meaning: Meaning,
    pub type_id: TypeId,
}

struct Binding<'a> {
    name: &'a str,
    entity: Entity,
    /// The earlier binding of that name.
    hides: Option<usize>,
}

pub struct Scopes<'a> {
    /// Of all the open scopes, innermost last.
    bindings: Vec<Binding<'a>>,
    /// Each name's innermost binding.
    visible: HashMap<&'a str, usize>,
    /// The first binding of each open scope.
    starts: Vec<usize>,
}

impl<'a> Scopes<'a> {
    pub fn standard(types: &mut Types, maxint: Word) -> Self {
        use Primitive::*;
        let (boolean, character, integer) = (TypeId::BOOLEAN, TypeId::CHAR, TypeId::INTEGER);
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
            scopes.declare(name, Entity { meaning, type_id });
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
            scopes.declare(
                name,
                Entity {
                    meaning: Meaning::Routine(Callee::Standard(primitive)),
                    type_id,
                },
            );
        }
        scopes
    }

    pub fn open(&mut self) {
        self.starts.push(self.bindings.len());
    }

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

    /// False if the innermost scope has the name already.
    pub fn declare(&mut self, name: &'a str, entity: Entity) -> bool {
        let hides = self.visible.insert(name, self.bindings.len());
        self.bindings.push(Binding {
            name,
            entity,
            hides,
        });
        hides < self.starts.last().copied()
    }

    pub fn find(&self, name: &str) -> Option<Entity> {
        Some(self.bindings[*self.visible.get(name)?].entity)
    }

    /// Innermost first.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.bindings.iter().rev().map(|binding| binding.name)
    }
}
