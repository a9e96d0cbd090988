//! The text of an expression with the range of its value, so that an operand or an index can be brought within bounds.

use tam_machine::Word;

use super::types::Range;

/// Where it needs parentheses.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Operand,
    /// To the right of an operator.
    Chain,
    /// Beside any operator.
    Open,
}

#[derive(Clone)]
pub struct Expression {
    pub text: String,
    pub range: Range,
    form: Form,
}

pub fn magnitude(range: &Range) -> Word {
    range.start().abs().max(range.end().abs())
}

pub fn includes(outer: &Range, inner: &Range) -> bool {
    outer.start() <= inner.start() && inner.end() <= outer.end()
}

impl Expression {
    pub fn operand(text: impl Into<String>, range: Range) -> Expression {
        Expression {
            text: text.into(),
            range,
            form: Form::Operand,
        }
    }

    pub fn open(text: String, range: Range) -> Expression {
        Expression {
            text,
            range,
            form: Form::Open,
        }
    }

    pub fn number(value: Word) -> Expression {
        let digits = |value: Word| Expression::operand(value.to_string(), value..=value);
        if value < 0 {
            digits(0).then("-", &digits(-value))
        } else {
            digits(value)
        }
    }

    pub fn as_operand(&self) -> String {
        if self.form == Form::Operand {
            self.text.clone()
        } else {
            format!("({})", self.text)
        }
    }

    pub fn then(&self, operator: &str, right: &Expression) -> Expression {
        let [a, b, c, d] = [
            self.range.start(),
            self.range.end(),
            right.range.start(),
            right.range.end(),
        ]
        .map(|&end| i64::from(end));
        let (low, high) = match operator {
            "+" => (a + c, b + d),
            "-" => (a - d, b - c),
            "*" => [a * d, b * c, b * d]
                .into_iter()
                .fold((a * c, a * c), |(low, high), end| {
                    (low.min(end), high.max(end))
                }),
            "/" if a >= 0 && c > 0 => (a / d, b / c),
            "/" => (-a.abs().max(b.abs()), a.abs().max(b.abs())),
            "//" => (
                a.min(0).max(1 - c.abs().max(d.abs())),
                b.max(0).min(c.abs().max(d.abs()) - 1),
            ),
            _ => (0, 1),
        };
        let word = |end: i64| end.clamp((-Word::MAX).into(), Word::MAX.into()) as Word;
        let left = if self.form == Form::Open {
            self.as_operand()
        } else {
            self.text.clone()
        };
        Expression {
            text: format!("{left} {operator} {}", right.as_operand()),
            range: word(low)..=word(high),
            form: Form::Chain,
        }
    }

    pub fn by(&self, operator: &str, value: Word) -> Expression {
        self.then(operator, &Expression::number(value))
    }

    /// With a value from 0 up to, but not including, the bound.
    pub fn below(self, bound: Word) -> Expression {
        match *self.range.start() {
            _ if includes(&(0..=bound - 1), &self.range) => self,
            0.. => self.by("//", bound),
            _ => self.by("//", bound).by("+", bound).by("//", bound),
        }
    }
}
