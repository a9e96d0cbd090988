//! The names that a random program can use at the point where it is being written.

use super::types::{Meaning, Range, Signature, Type};
use crate::Choices;

/// What a variable, a parameter, a result or a part of one is taken to hold.
pub const STORED: Range = -4000..=4000;

#[derive(Clone)]
pub struct Entity {
    pub name: String,
    pub meaning: Meaning,
    /// Of the Integers in it.
    pub range: Range,
    /// For a recursive routine: its first argument, which bounds the depth.
    pub depth: Option<String>,
    /// Whether no name may hide it, since the writer spells it without looking.
    pub is_pinned: bool,
    /// A variable that is not set yet, or a routine that may read one.
    pub is_pending: bool,
    /// The entity that has taken its name.
    hidden_by: Option<usize>,
}

pub struct Scope {
    pub entities: Vec<Entity>,
    /// Where the innermost `let` or list of parameters starts.
    innermost: usize,
    /// The code being written runs only after the variables before this are set.
    pub set_before: usize,
}

/// What to restore at the end of a scope.
#[derive(Clone, Copy)]
pub struct Opened {
    pub start: usize,
    innermost: usize,
}

impl Entity {
    pub fn new(name: impl Into<String>, meaning: Meaning) -> Entity {
        Entity {
            name: name.into(),
            meaning,
            range: STORED,
            depth: None,
            is_pinned: false,
            is_pending: false,
            hidden_by: None,
        }
    }
}

impl Scope {
    pub fn standard(has_input: bool, has_characters: bool) -> Scope {
        let (number, character) = (
            Meaning::Constant(Type::Integer),
            Meaning::Constant(Type::Char),
        );
        let routines = [
            ("putint", true, Some(number), None),
            ("put", has_characters, Some(character.clone()), None),
            ("puteol", true, None, None),
            ("ord", has_characters, Some(character), Some(Type::Integer)),
            (
                "getint",
                has_input,
                Some(Meaning::Variable(Type::Integer)),
                None,
            ),
            (
                "get",
                has_input && has_characters,
                Some(Meaning::Variable(Type::Char)),
                None,
            ),
            ("geteol", has_input, None, None),
            ("eol", has_input, None, Some(Type::Boolean)),
            ("eof", has_input, None, Some(Type::Boolean)),
        ];
        let entities =
            routines
                .into_iter()
                .filter(|routine| routine.1)
                .map(|(name, _, parameter, result)| {
                    let signature = Signature {
                        parameters: parameter.into_iter().collect(),
                        result,
                    };
                    Entity {
                        is_pinned: name.starts_with(['p', 'o']),
                        ..Entity::new(name, Meaning::Routine(signature))
                    }
                });
        Scope {
            entities: entities.collect(),
            innermost: 0,
            set_before: 0,
        }
    }

    pub fn open(&mut self) -> Opened {
        let start = self.entities.len();
        Opened {
            start,
            innermost: std::mem::replace(&mut self.innermost, start),
        }
    }

    pub fn close(&mut self, opened: Opened) {
        self.entities.truncate(opened.start);
        self.entities
            .iter_mut()
            .for_each(|each| _ = each.hidden_by.take_if(|by| *by >= opened.start));
        self.innermost = opened.innermost;
    }

    pub fn declare(&mut self, entity: Entity) -> usize {
        let index = self.entities.len();
        if let Some(hidden) = self
            .entities
            .iter_mut()
            .rev()
            .find(|each| each.name == entity.name)
        {
            hidden.hidden_by = Some(index);
        }
        self.entities.push(entity);
        index
    }

    pub fn is_usable(&self, index: usize) -> bool {
        let entity = &self.entities[index];
        entity.hidden_by.is_none() && (!entity.is_pending || index < self.set_before)
    }

    pub fn has_pending(&self) -> bool {
        self.entities[self.set_before..]
            .iter()
            .any(|each| each.is_pending)
    }

    /// Later declarations are likelier.
    pub fn find(
        &self,
        choices: &mut Choices<'_>,
        wanted: impl Fn(&Entity) -> bool,
    ) -> Option<Entity> {
        let found = || {
            (0..self.entities.len())
                .rev()
                .filter(|&index| self.is_usable(index) && wanted(&self.entities[index]))
        };
        let count = Some(found().count()).filter(|&count| count > 0)?;
        found()
            .nth(choices.below(count).min(choices.below(count)))
            .map(|index| self.entities[index].clone())
    }

    /// A name from further out that a new entity may take. Only a type hides a type, since compilers differ on whether
    /// a routine's heading sees the routine and its parameters.
    pub fn name_to_hide(&self, choices: &mut Choices<'_>, is_type: bool) -> Option<String> {
        let outer = self.entities[..self.innermost]
            .iter()
            .filter(|each| each.hidden_by.is_none() && !each.is_pinned);
        let names: Vec<_> = outer
            .filter(|each| is_type || !matches!(each.meaning, Meaning::Type(_)))
            .collect();
        (!names.is_empty()).then(|| choices.pick(&names).name.clone())
    }
}
