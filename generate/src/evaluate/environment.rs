//! What each name means at one moment of a run, and the values of its constants and variables.
//!
//! All live bindings are on one stack, including those of callers that the running routine cannot
//! see. Each binding links to the next one out that was visible where it was declared, and a
//! search follows those links. A call therefore only has to move the start of the chain.

use tam_frontend::triangle::syntax::{Kind, Node};

use crate::value::Value;

/// What a name means.
#[derive(Clone)]
pub enum Entity<'a> {
    /// A constant or a variable.
    Stored(Location),
    /// A type, as the value that a new variable of the type holds.
    Type(Value<'a>),
    Routine(Closure<'a>),
    /// A name that the program does not declare, and so must be a standard one.
    Standard(&'a str),
}

/// Where a constant, a variable, or a part of one is kept.
#[derive(Clone)]
pub struct Location {
    cell: usize,
    /// The position of the element or field to take at each step down from the cell's value.
    path: Vec<usize>,
}

impl Location {
    /// Moves down to an element or a field.
    pub fn select(&mut self, position: usize) {
        self.path.push(position);
    }
}

/// A routine, with the names that its body can see.
#[derive(Clone, Copy)]
pub struct Closure<'a> {
    pub declaration: &'a Node,
    /// How many routines enclose the declaration.
    pub level: usize,
    /// The index of the innermost binding that the body sees. Outside a `rec`, that is the routine's own.
    binding: usize,
}

/// A declared name.
pub struct Binding<'a> {
    pub declaration: &'a Node,
    pub entity: Entity<'a>,
    /// How many routines enclose the declaration.
    pub level: usize,
    /// The index of the next binding out that is visible from this one.
    outer: Option<usize>,
}

#[derive(Default)]
pub struct Environment<'a> {
    bindings: Vec<Binding<'a>>,
    /// The value of each live constant, variable and value parameter.
    cells: Vec<Value<'a>>,
    /// The words that those values take.
    words: u64,
    /// The index of the innermost visible binding.
    innermost: Option<usize>,
    level: usize,
}

/// What an [`Environment`] goes back to at the end of a `let` or a call.
pub struct Checkpoint {
    binding_count: usize,
    cell_count: usize,
    words: u64,
    innermost: Option<usize>,
    level: usize,
}

impl<'a> Environment<'a> {
    /// How many routines enclose the code that is running.
    pub fn level(&self) -> usize {
        self.level
    }

    /// The words that the live constants, variables and value parameters take.
    pub fn words(&self) -> u64 {
        self.words
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            binding_count: self.bindings.len(),
            cell_count: self.cells.len(),
            words: self.words,
            innermost: self.innermost,
            level: self.level,
        }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) {
        self.bindings.truncate(checkpoint.binding_count);
        self.cells.truncate(checkpoint.cell_count);
        self.words = checkpoint.words;
        self.innermost = checkpoint.innermost;
        self.level = checkpoint.level;
    }

    /// The innermost visible binding of a name.
    pub fn find(&self, name: &str) -> Option<&Binding<'a>> {
        let mut binding = &self.bindings[self.innermost?];
        while binding.declaration.text != name {
            binding = &self.bindings[binding.outer?];
        }
        Some(binding)
    }

    /// The kind of node that declares a name. A standard name gives `None`.
    pub fn kind_of(&self, name: &str) -> Option<Kind> {
        Some(self.find(name)?.declaration.kind)
    }

    pub fn bind(&mut self, declaration: &'a Node, entity: Entity<'a>) {
        self.bindings.push(Binding {
            declaration,
            entity,
            level: self.level,
            outer: self.innermost,
        });
        self.innermost = Some(self.bindings.len() - 1);
    }

    /// The closure of a routine that is the next thing to be bound. The routine can see itself.
    pub fn closure(&self, declaration: &'a Node) -> Closure<'a> {
        Closure {
            declaration,
            level: self.level,
            binding: self.bindings.len(),
        }
    }

    /// Lets each routine that has been bound since a checkpoint see all the others.
    pub fn let_routines_see_each_other(&mut self, since: &Checkpoint) {
        let count = self.bindings.len();
        for binding in &mut self.bindings[since.binding_count..] {
            if let Entity::Routine(closure) = &mut binding.entity {
                closure.binding = count - 1;
            }
        }
    }

    /// Hides the names that were bound between two checkpoints. The later ones are bound again, so
    /// that their routines keep the chain of names that they had.
    pub fn hide(&mut self, start: &Checkpoint, end: &Checkpoint) {
        let chain = std::iter::successors(self.innermost, |&index| self.bindings[index].outer);
        let shown: Vec<usize> = chain
            .take_while(|&index| index >= end.binding_count)
            .collect();
        self.innermost = start.innermost;
        for index in shown.into_iter().rev() {
            let Binding {
                declaration,
                ref entity,
                ..
            } = self.bindings[index];
            self.bind(declaration, entity.clone());
        }
    }

    /// Makes the visible names those that the routine's body sees, apart from its parameters.
    pub fn enter(&mut self, routine: Closure<'a>) {
        self.innermost = Some(routine.binding);
        self.level = routine.level + 1;
    }

    /// Puts a value in a new cell, which lives until the current scope ends.
    pub fn allocate(&mut self, value: Value<'a>) -> Entity<'a> {
        self.words += value.size();
        self.cells.push(value);
        Entity::Stored(Location {
            cell: self.cells.len() - 1,
            path: Vec::new(),
        })
    }

    /// The value at a location, or `None` if the location selects a part that does not exist.
    pub fn value_mut(&mut self, location: &Location) -> Option<&mut Value<'a>> {
        let mut value = &mut self.cells[location.cell];
        for &position in &location.path {
            value = value.part_mut(position)?;
        }
        Some(value)
    }
}
