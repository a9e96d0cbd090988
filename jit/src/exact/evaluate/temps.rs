//! The temporaries of a unit, and truths that depend on them.

use cranelift_entity::PrimaryMap;
use tam_machine::hash::HashMap;

use crate::exact::ir::{Definition, Expr, Test};
use crate::exact::value::{Range, Temp, Term, Value};

/// The temporaries of all the paths of a unit.
#[derive(Default)]
pub struct Temps {
    definitions: PrimaryMap<Temp, Definition>,
    /// The range of each temporary where it is defined.
    ranges: PrimaryMap<Temp, Range>,
    /// The latest temporary for each expression.
    by_expr: HashMap<Expr, Temp>,
}

impl Temps {
    pub fn add(&mut self, definition: Definition, range: Range) -> Temp {
        let temp = self.definitions.push(definition);
        self.ranges.push(range);
        if let Definition::Expr(expr) = definition {
            self.by_expr.insert(expr, temp);
        }
        temp
    }

    pub fn count(&self) -> usize {
        self.definitions.len()
    }

    pub fn definition(&self, temp: Temp) -> Definition {
        self.definitions[temp]
    }

    /// The range that a temporary has on every path.
    pub fn range(&self, temp: Temp) -> Range {
        self.ranges[temp]
    }

    /// The latest temporary that holds an expression. It may have been computed on another path.
    pub fn latest_for(&self, expr: Expr) -> Option<Temp> {
        self.by_expr.get(&expr).copied()
    }

    pub fn into_definitions(self) -> PrimaryMap<Temp, Definition> {
        self.definitions
    }
}

/// The outcome of a comparison, which is known now or tested at run time.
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
    /// The truth as the number 1 or 0.
    pub fn value(self) -> Value {
        match self {
            Truth::Always(holds) => Value::number(holds),
            Truth::When(Test { temp, holds: true }) => Value::temp(temp),
            Truth::When(Test { temp, holds: false }) => {
                Value::term(Term { temp, scale: -1 }).plus(1)
            }
        }
    }
}
