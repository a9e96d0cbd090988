//! The text of an expression, together with the range of its value.
//!
//! The range of each new expression is worked out from those of its operands. With that, the writer
//! can tell when a result could overflow or an index could stray, and bring it back within bounds.

use tam_machine::Word;

/// The values that an Integer can have. Both ends are included.
#[derive(Clone, Copy)]
pub struct Range {
    pub low: Word,
    pub high: Word,
}

impl Range {
    /// What a variable, a parameter, a result, or a part of one is taken to hold. The writer keeps
    /// what it stores to about this range.
    pub const STORED: Range = Range::new(-4000, 4000);
    pub const BOOLEAN: Range = Range::new(0, 1);

    pub const fn new(low: Word, high: Word) -> Range {
        Range { low, high }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> Word {
        self.low.abs().max(self.high.abs())
    }

    pub fn contains_zero(self) -> bool {
        self.low <= 0 && 0 <= self.high
    }

    /// Whether every value is a right index for an array of this length.
    pub fn is_index_for(self, length: Word) -> bool {
        0 <= self.low && self.high < length
    }

    /// The least range that includes both.
    pub fn union(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The range of `self operator right`.
    fn apply(self, operator: &str, right: Range) -> Range {
        let low = i64::from(self.low);
        let high = i64::from(self.high);
        let right_low = i64::from(right.low);
        let right_high = i64::from(right.high);
        match operator {
            "+" => Range::saturating(low + right_low, high + right_high),
            "-" => Range::saturating(low - right_high, high - right_low),
            "*" => {
                let mut products = [
                    low * right_low,
                    low * right_high,
                    high * right_low,
                    high * right_high,
                ];
                products.sort_unstable();
                let [least, .., greatest] = products;
                Range::saturating(least, greatest)
            }
            "/" if low >= 0 && right_low > 0 => {
                Range::saturating(low / right_high, high / right_low)
            }
            "/" => Range::new(-self.magnitude(), self.magnitude()),
            // A remainder has the sign of the dividend, and is smaller than the divisor.
            "//" => {
                let largest = right.magnitude() - 1;
                Range::new(self.low.min(0).max(-largest), self.high.max(0).min(largest))
            }
            _ => Range::BOOLEAN,
        }
    }

    fn saturating(low: i64, high: i64) -> Range {
        let limit = i64::from(Word::MAX);
        Range::new(
            low.clamp(-limit, limit) as Word,
            high.clamp(-limit, limit) as Word,
        )
    }
}

/// Where an expression needs parentheses. All of Triangle's operators have one precedence and group
/// to the left.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// A literal, a place, a call, an aggregate or a negation never needs them.
    Operand,
    /// A chain of binary operators needs them on the right of another operator.
    Chain,
    /// An `if` or a `let` needs them on either side of an operator.
    Open,
}

/// An expression of any type. The range means something only for the Integers in it.
#[derive(Clone)]
pub struct Expression {
    pub text: String,
    pub range: Range,
    form: Form,
}

impl Expression {
    /// An expression that never needs parentheses.
    pub fn operand(text: impl Into<String>, range: Range) -> Expression {
        Expression {
            text: text.into(),
            range,
            form: Form::Operand,
        }
    }

    /// An `if` or a `let` expression.
    pub fn open(text: String, range: Range) -> Expression {
        Expression {
            text,
            range,
            form: Form::Open,
        }
    }

    /// A literal, or `0 - n` for a negative value.
    pub fn number(value: Word) -> Expression {
        if value < 0 {
            Expression::number(0).with_number("-", -value)
        } else {
            Expression::operand(value.to_string(), Range::new(value, value))
        }
    }

    /// The text, in parentheses if it needs them after an operator.
    pub fn as_operand(&self) -> String {
        if self.form == Form::Operand {
            self.text.clone()
        } else {
            format!("({})", self.text)
        }
    }

    /// The expression `self operator right`.
    pub fn with(&self, operator: &str, right: &Expression) -> Expression {
        let left = if self.form == Form::Open {
            self.as_operand()
        } else {
            self.text.clone()
        };
        Expression {
            text: format!("{left} {operator} {}", right.as_operand()),
            range: self.range.apply(operator, right.range),
            form: Form::Chain,
        }
    }

    /// The expression `self operator value`.
    pub fn with_number(&self, operator: &str, value: Word) -> Expression {
        self.with(operator, &Expression::number(value))
    }

    /// The expression `self // divisor`.
    pub fn remainder(&self, divisor: Word) -> Expression {
        self.with_number("//", divisor)
    }

    /// Takes whatever remainders are needed to bring the value into `0..bound`.
    pub fn wrapped_below(self, bound: Word) -> Expression {
        if self.range.is_index_for(bound) {
            self
        } else if self.range.low >= 0 {
            self.remainder(bound)
        } else {
            self.remainder(bound)
                .with_number("+", bound)
                .remainder(bound)
        }
    }
}
