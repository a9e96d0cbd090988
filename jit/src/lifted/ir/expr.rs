//! Expressions: the arithmetic that defines a temporary, with no effect and no way to fail.

use cranelift_entity::PrimaryMap;

use crate::analysis::value::{Division, Temp};
use crate::lifted::linear::Linear;

/// The expression of each temporary of a function. A parameter or an instruction's result has none.
pub type Definitions = PrimaryMap<Temp, Option<Expr>>;

/// A computation on exact integers. Overflow is left to a guard of the result.
///
/// A *test* is an expression whose value is 0 or 1: `Equal`, `Less` or `Both`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Sum(Linear, Linear),
    Product(Linear, Linear),
    Quotient(Division<Linear>),
    Remainder(Division<Linear>),
    Equal(Linear, Linear),
    Less(Linear, Linear),
    /// The conjunction of two values that are each 0 or 1.
    Both(Linear, Linear),
    /// The second operand if the first is 1, and the third if it is 0.
    Select(Linear, Linear, Linear),
}

impl Expr {
    /// An expression that only gives a value a new name.
    pub fn copy_of(value: Linear) -> Expr {
        Expr::Sum(value, Linear::ZERO)
    }

    pub fn is_division(self) -> bool {
        matches!(self, Expr::Quotient(_) | Expr::Remainder(_))
    }

    pub fn is_test(self) -> bool {
        matches!(self, Expr::Equal(..) | Expr::Less(..) | Expr::Both(..))
    }

    /// Visits the operands from left to right.
    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            Expr::Sum(left, right)
            | Expr::Product(left, right)
            | Expr::Quotient(Division { left, right, .. })
            | Expr::Remainder(Division { left, right, .. })
            | Expr::Equal(left, right)
            | Expr::Less(left, right)
            | Expr::Both(left, right) => {
                visit(left);
                visit(right);
            }
            Expr::Select(test, yes, no) => {
                visit(test);
                visit(yes);
                visit(no);
            }
        }
    }

    /// The expression's value, if a [`Linear`] can hold it, so that it needs no instruction.
    pub fn folded(self) -> Option<Linear> {
        match self {
            Expr::Sum(left, right) => left.sum(right),
            // For values that are 0 or 1, the conjunction is the product.
            Expr::Product(left, right) | Expr::Both(left, right) => left.product(right),
            Expr::Quotient(Division { left, right, .. }) => {
                let quotient = left.constant()?.checked_div(right.constant()?)?;
                Some(Linear::number(quotient))
            }
            Expr::Remainder(Division { left, right, .. }) => {
                let remainder = left.constant()?.checked_rem(right.constant()?)?;
                Some(Linear::number(remainder))
            }
            Expr::Equal(left, right) => Some(Linear::truth(left.distance_from(right)? == 0)),
            Expr::Less(left, right) => Some(Linear::truth(left.distance_from(right)? < 0)),
            Expr::Select(_, yes, no) if yes == no => Some(yes),
            Expr::Select(test, yes, no) => match test.constant() {
                Some(1) => Some(yes),
                Some(_) => Some(no),
                // A choice between two constants is `test * (yes - no) + no`.
                None => {
                    let step = Linear::number(yes.constant()? - no.constant()?);
                    test.product(step)?.sum(no)
                }
            },
        }
    }
}
