//! What names mean.

use std::collections::HashMap;

use foldhash::fast::RandomState;
use tam_machine::{CodeAddress, Primitive, Word};

use crate::types::{TypeId, Types};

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

#[derive(Default)]
pub struct Scopes<'a> {
    /// Each name's entities, innermost last, with the depths of their scopes.
    visible: HashMap<&'a str, Vec<(usize, Entity)>, RandomState>,
    /// The names of each open scope.
    open: Vec<Vec<&'a str>>,
}

impl<'a> Scopes<'a> {
    pub fn standard(types: &mut Types, maxint: Word) -> Self {
        use Primitive::*;
        let (boolean, character, integer) = (TypeId::BOOLEAN, TypeId::CHAR, TypeId::INTEGER);
        let mut scopes = Scopes::default();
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
            scopes.declare(name, Entity { meaning: Meaning::Routine(Callee::Standard(primitive)), type_id });
        }
        scopes
    }

    pub fn open(&mut self) {
        self.open.push(Vec::new());
    }

    pub fn close(&mut self) {
        for name in self.open.pop().unwrap_or_default() {
            self.visible.get_mut(name).and_then(Vec::pop);
        }
    }

    /// False if the innermost scope has the name already.
    pub fn declare(&mut self, name: &'a str, entity: Entity) -> bool {
        let depth = self.open.len();
        let entities = self.visible.entry(name).or_insert_with(|| Vec::with_capacity(1));
        let fresh = entities.last().is_none_or(|&(other, _)| other != depth);
        entities.push((depth, entity));
        self.open[depth - 1].push(name);
        fresh
    }

    pub fn find(&self, name: &str) -> Option<Entity> {
        Some(self.visible.get(name)?.last()?.1)
    }

    /// Innermost first.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.open.iter().flatten().rev().copied()
    }
}
