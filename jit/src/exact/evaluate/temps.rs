//! The temporaries of a unit, and tests of them.

use crate::exact::ir::{Definition, Expr, Test};
use crate::exact::value::{Range, Temp, Term, Value};
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

/// The temporaries of a unit.
#[derive(Default)]
pub struct Temps {
    definitions: Vec<Definition>,
    /// The range of each where it is defined.
    pub ranges: Vec<Range>,
    pub computed: HashMap<Expr, Temp>,
}

impl Temps {
    pub fn add(&mut self, definition: Definition, range: Range) -> Temp {
        self.definitions.push(definition);
        self.ranges.push(range);
        Temp::from_u32(self.ranges.len() as u32 - 1)
    }

    /// A word that an entry or a call gives.
    pub fn given(&mut self) -> Temp {
        self.add(Definition::Given, Range::WORD)
    }

    pub fn definition(&self, temp: Temp) -> Definition {
        self.definitions[temp.index()]
    }

    pub fn into_definitions(self) -> Vec<Definition> {
        self.definitions
    }
}

#[derive(Clone, Copy)]
pub enum Truth {
    Always(bool),
    When(Test),
}

impl std::ops::Not for Truth {
    type Output = Truth;

    fn not(self) -> Truth {
        match self {
            Truth::Always(holds) => Truth::Always(!holds),
            Truth::When(test) => Truth::When(!test),
        }
    }
}

impl Truth {
    /// 1 or 0.
    pub fn value(self) -> Value {
        match self {
            Truth::Always(holds) => Value::number(holds),
            Truth::When(Test { temp, holds: true }) => Value::temp(temp),
            Truth::When(Test { temp, .. }) => Value {
                term: Some(Term { temp, scale: -1 }),
                ..Value::number(1)
            },
        }
    }
}
