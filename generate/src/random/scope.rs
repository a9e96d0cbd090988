//! The names that a random program can use at the point where it is being written.
//!
//! The scope is a stack of entities, and an entity is known by its index in that stack. An entity
//! is *usable* unless another has hidden its name, or it is a variable that is not set yet.

use std::ops::{Index, IndexMut};

use super::ranged::Range;
use crate::types::{Meaning, Signature, Type};
use crate::{Choices, Feature, Set};

/// A declared name, with what the writer knows of it.
#[derive(Clone)]
pub struct Entity {
    pub name: String,
    pub meaning: Meaning,
    /// The range of every Integer in a constant or a variable.
    pub range: Range,
    /// For a recursive routine, the text that a call must pass as its first argument. That argument
    /// bounds the depth of the recursion.
    pub depth_argument: Option<String>,
    /// Whether no other name may hide this one, because the writer uses it without a search.
    pub is_pinned: bool,
    /// Whether this is a variable that is not set yet, or a routine that may read such a variable.
    pub is_pending: bool,
    /// The index of the entity that has taken this one's name.
    hidden_by: Option<usize>,
}

impl Entity {
    pub fn new(name: impl Into<String>, meaning: Meaning) -> Entity {
        Entity {
            name: name.into(),
            meaning,
            range: Range::STORED,
            depth_argument: None,
            is_pinned: false,
            is_pending: false,
            hidden_by: None,
        }
    }

    /// Whether this is a routine that may be an argument. A recursive one may not, since its new
    /// caller would not know how to bound its depth.
    pub fn is_passable_routine(&self) -> bool {
        self.meaning.signature().is_some() && self.depth_argument.is_none()
    }
}

#[derive(Default)]
pub struct Scope {
    entities: Vec<Entity>,
    /// The index at which the innermost block starts.
    block_start: usize,
    /// The code being written runs only after all variables below this index are set, so it may use
    /// them even though they are pending. This is so in the body of a routine.
    pub assumed_set: usize,
}

/// An open `let` or list of parameters.
#[derive(Clone, Copy)]
pub struct Block {
    /// The index of the block's first entity.
    start: usize,
    /// The start of the enclosing block.
    outer_start: usize,
}

impl Scope {
    /// The scope at the start of a program: the standard routines that the features allow. `chr` is
    /// left out, since most Integers are not safe arguments for it.
    pub fn standard(features: Set<Feature>) -> Scope {
        use Meaning::{Constant, Variable};
        let has_characters = features.contains(Feature::Characters);
        let has_input = features.contains(Feature::Input) && features.contains(Feature::Variables);
        let mut scope = Scope::default();

        scope.declare_standard("putint", vec![Constant(Type::Integer)], None);
        if has_characters {
            scope.declare_standard("put", vec![Constant(Type::Char)], None);
        }
        scope.declare_standard("puteol", vec![], None);
        if has_characters {
            scope.declare_standard("ord", vec![Constant(Type::Char)], Some(Type::Integer));
        }
        // The routines so far are the ones with which the writer prints results.
        for entity in &mut scope.entities {
            entity.is_pinned = true;
        }

        if has_input {
            scope.declare_standard("getint", vec![Variable(Type::Integer)], None);
            if has_characters {
                scope.declare_standard("get", vec![Variable(Type::Char)], None);
            }
            scope.declare_standard("geteol", vec![], None);
            scope.declare_standard("eol", vec![], Some(Type::Boolean));
            scope.declare_standard("eof", vec![], Some(Type::Boolean));
        }
        scope
    }

    fn declare_standard(&mut self, name: &str, parameters: Vec<Meaning>, result: Option<Type>) {
        let signature = Signature { parameters, result };
        self.declare(Entity::new(name, Meaning::Routine(signature)));
    }

    /// The index that the next entity will get.
    pub fn next_index(&self) -> usize {
        self.entities.len()
    }

    pub fn open(&mut self) -> Block {
        let block = Block {
            start: self.next_index(),
            outer_start: self.block_start,
        };
        self.block_start = block.start;
        block
    }

    /// Forgets a block's entities, and uncovers those that they hid.
    pub fn close(&mut self, block: Block) {
        self.entities.truncate(block.start);
        for entity in &mut self.entities {
            if entity.hidden_by.is_some_and(|hider| hider >= block.start) {
                entity.hidden_by = None;
            }
        }
        self.block_start = block.outer_start;
    }

    /// The indexes of the entities that have been declared since a block was opened.
    pub fn indexes_in(&self, block: Block) -> std::ops::Range<usize> {
        block.start..self.next_index()
    }

    /// Adds an entity to the innermost block, and gives its index.
    pub fn declare(&mut self, entity: Entity) -> usize {
        let index = self.next_index();
        if let Some(hidden) = self
            .entities
            .iter_mut()
            .rfind(|each| each.name == entity.name)
        {
            hidden.hidden_by = Some(index);
        }
        self.entities.push(entity);
        index
    }

    fn is_usable(&self, index: usize) -> bool {
        let entity = &self.entities[index];
        entity.hidden_by.is_none() && (!entity.is_pending || index < self.assumed_set)
    }

    /// Copies of the usable entities that have been declared since a block was opened.
    pub fn usable_in(&self, block: Block) -> Vec<Entity> {
        self.indexes_in(block)
            .filter(|&index| self.is_usable(index))
            .map(|index| self.entities[index].clone())
            .collect()
    }

    /// Whether any entity cannot be used yet because a variable is not set.
    pub fn has_pending(&self) -> bool {
        self.entities[self.assumed_set..]
            .iter()
            .any(|entity| entity.is_pending)
    }

    /// Picks one of the usable entities that are wanted. Later declarations are likelier.
    pub fn pick(
        &self,
        choices: &mut Choices<'_>,
        is_wanted: impl Fn(&Entity) -> bool,
    ) -> Option<Entity> {
        let latest_first: Vec<&Entity> = (0..self.entities.len())
            .rev()
            .filter(|&index| self.is_usable(index))
            .map(|index| &self.entities[index])
            .filter(|entity| is_wanted(entity))
            .collect();
        if latest_first.is_empty() {
            return None;
        }
        let one = choices.below(latest_first.len());
        let other = choices.below(latest_first.len());
        Some(latest_first[one.min(other)].clone())
    }

    /// Picks a name from an outer block, which a new entity with this meaning may take.
    ///
    /// Only a type may hide a type, since compilers differ on whether a routine's heading sees the
    /// routine and its parameters.
    pub fn pick_name_to_hide(
        &self,
        choices: &mut Choices<'_>,
        meaning: &Meaning,
    ) -> Option<String> {
        let is_type = |meaning: &Meaning| matches!(meaning, Meaning::Type(_));
        let candidates: Vec<&Entity> = self.entities[..self.block_start]
            .iter()
            .filter(|entity| entity.hidden_by.is_none() && !entity.is_pinned)
            .filter(|entity| is_type(meaning) || !is_type(&entity.meaning))
            .collect();
        if candidates.is_empty() {
            return None;
        }
        Some(choices.pick(&candidates).name.clone())
    }
}

impl Index<usize> for Scope {
    type Output = Entity;

    fn index(&self, index: usize) -> &Entity {
        &self.entities[index]
    }
}

impl IndexMut<usize> for Scope {
    fn index_mut(&mut self, index: usize) -> &mut Entity {
        &mut self.entities[index]
    }
}
