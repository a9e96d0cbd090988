//! Writes expressions of a given type.

use tam_machine::Word;

use super::literals::MAXINT;
use super::ranged::{Expression, Range};
use super::writer::{MAX_TYPE_DEPTH, Writer};
use crate::Feature;
use crate::types::Type;

/// The operators that appear twice are twice as likely.
const ARITHMETIC_OPERATORS: [&str; 8] = ["+", "-", "*", "//", "/", "+", "-", "*"];
const COMPARISON_OPERATORS: [&str; 6] = ["<", ">", "<=", ">=", "=", "\\="];
/// How far a stored value may pass [`Range::STORED`], so that `n := n + 9` needs no remainder.
const STORED_SLACK: Word = 9;
/// Remainders by this keep a sum in range.
const LARGE_MODULUS: Word = 1000;
/// Remainders by this keep even a product in range.
const SMALL_MODULUS: Word = 97;

impl Writer<'_, '_> {
    /// An expression of any form. If the chosen form cannot be written here, it is a literal.
    pub fn expression(&mut self, ty: &Type, depth: u32) -> Expression {
        self.budget -= 1;
        let depth = if self.budget > 0 { depth } else { 0 };
        if let Some(expression) = self.expression_use(ty, depth) {
            return expression;
        }
        let inner_depth = depth.saturating_sub(1);
        let may_copy = !ty.is_composite() || self.has(Feature::WholeValues);
        // The first four options are a literal or a place.
        let options = if depth == 0 { 4 } else { 14 };
        let chosen = match self.choices.below(options) {
            0 => None,
            1..=4 if may_copy => self.readable_place(ty, depth),
            5..=7 => match self.call_giving(Some(ty), inner_depth) {
                Some(call) => Some(Expression::operand(call, Range::STORED)),
                None => self.compound(ty, inner_depth),
            },
            8 if self.has(Feature::IfExpressions) => {
                Some(self.if_expression(inner_depth, |this| this.expression(ty, inner_depth)))
            }
            9 if self.has(Feature::LetExpressions)
                && (self.is_defined() || self.choices.one_in(2)) =>
            {
                Some(self.let_expression(inner_depth, |this| this.expression(ty, inner_depth)))
            }
            _ => self.compound(ty, inner_depth),
        };
        let value = chosen.unwrap_or_else(|| self.literal(ty));
        if *ty == Type::Integer {
            self.perhaps_declared(value, 4)
        } else {
            value
        }
    }

    /// Sometimes wraps an Integer as `let const c ~ value + 0 in c`; see
    /// [`Writer::declares_operands`]. Without the sum, a literal constant would take no word.
    pub fn perhaps_declared(&mut self, value: Expression, odds: usize) -> Expression {
        if !self.declares_operands || !self.choices.one_in(odds) {
            return value;
        }
        let name = self.new_name("c");
        let sum = value.with_number("+", 0).text;
        Expression::open(format!("let const {name} ~ {sum} in {name}"), value.range)
    }

    /// An expression that is small enough to be assigned, passed, returned or put in an aggregate.
    pub fn storable_expression(&mut self, ty: &Type, depth: u32) -> String {
        let value = self.expression(ty, depth);
        self.make_storable(value)
    }

    /// Brings a value within [`Range::STORED`], if the program must be defined.
    pub fn make_storable(&mut self, value: Expression) -> String {
        if !self.is_defined() || value.range.magnitude() <= Range::STORED.high + STORED_SLACK {
            value.text
        } else if self.has(Feature::Arithmetic) {
            let modulus = self.choices.pick(&[97, 1000, 128]);
            value.remainder(modulus).text
        } else {
            "1".into()
        }
    }

    pub fn if_expression(
        &mut self,
        test_depth: u32,
        mut write_branch: impl FnMut(&mut Self) -> Expression,
    ) -> Expression {
        let test = self.expression(&Type::Boolean, test_depth).text;
        let then = write_branch(self);
        let otherwise = write_branch(self);
        let text = format!("if {test} then {} else {}", then.text, otherwise.text);
        Expression::open(text, then.range.union(otherwise.range))
    }

    /// A `let` expression, or only its body if nothing could be declared.
    pub fn let_expression(
        &mut self,
        declaration_depth: u32,
        write_body: impl FnOnce(&mut Self) -> Expression,
    ) -> Expression {
        let block = self.scope.open();
        let declarations = self.expression_declarations(declaration_depth);
        let body = write_body(self);
        self.scope.close(block);
        if declarations.is_empty() {
            return body;
        }
        let text = format!("let {} in {}", declarations.join("; "), body.text);
        Expression::open(text, body.range)
    }

    /// An expression that builds its value from others, by an operator, `chr` or an aggregate.
    fn compound(&mut self, ty: &Type, operand_depth: u32) -> Option<Expression> {
        match ty {
            Type::Integer | Type::Char if !self.has(Feature::Arithmetic) => None,
            Type::Integer => Some(self.arithmetic(operand_depth)),
            Type::Char => Some(self.capital_letter(operand_depth)),
            Type::Boolean => self.condition(operand_depth),
            Type::Array { .. } | Type::Record(_) => {
                let part_depth = operand_depth.min(1);
                Some(self.aggregate(ty, &mut |this, part| {
                    this.storable_expression(part, part_depth)
                }))
            }
        }
    }

    fn capital_letter(&mut self, depth: u32) -> Expression {
        let offset = self.expression(&Type::Integer, depth).wrapped_below(26);
        let code = offset.with_number("+", b'A'.into());
        Expression::operand(format!("chr({})", code.text), Range::STORED)
    }

    fn arithmetic(&mut self, depth: u32) -> Expression {
        let operator = self.choices.pick(&ARITHMETIC_OPERATORS);
        let left = self.expression(&Type::Integer, depth);
        let mut right = if self.choices.one_in(2) {
            let constants = match operator {
                "+" | "-" => [1, 1, 2, 0, 3, 9],
                _ => [2, 3, 7, 8, -3, 1],
            };
            Expression::number(self.choices.pick(&constants))
        } else {
            self.expression(&Type::Integer, depth)
        };
        let may_fault = !self.is_defined() && self.choices.one_in(2);
        if may_fault {
            return left.with(operator, &right);
        }
        if matches!(operator, "/" | "//") && right.range.contains_zero() {
            // The remainder is from -4 to 4, so the divisor cannot be 0.
            let shift = self.choices.pick(&["+", "-"]);
            right = right.remainder(5).with_number(shift, 6);
        }
        without_overflow(left, operator, right)
    }

    /// A comparison or a logical operation, if the features allow the one that is chosen.
    fn condition(&mut self, depth: u32) -> Option<Expression> {
        let has_comparisons = self.has(Feature::Comparisons);
        match self.choices.below(6) {
            0..=2 if has_comparisons => Some(self.integer_comparison(depth)),
            3 if has_comparisons => Some(self.equality(depth)),
            _ if self.has(Feature::Logic) => Some(self.logical_operation(depth)),
            _ => None,
        }
    }

    fn integer_comparison(&mut self, depth: u32) -> Expression {
        let left = self.expression(&Type::Integer, depth);
        // Only equal operands tell `<` from `<=`.
        let right = if self.choices.one_in(5) {
            left.clone()
        } else {
            self.expression(&Type::Integer, depth)
        };
        left.with(self.choices.pick(&COMPARISON_OPERATORS), &right)
    }

    fn equality(&mut self, depth: u32) -> Expression {
        let ty = self.movable_type(MAX_TYPE_DEPTH);
        let operator = self.choices.pick(&["=", "\\="]);
        if ty.is_composite() && self.is_defined() && self.choices.one_in(2) {
            return self.compare_near_twins(&ty, operator);
        }
        let left = self.expression(&ty, depth);
        let right = self.expression(&ty, depth);
        left.with(operator, &right)
    }

    /// Compares two aggregates that differ in at most one word. Two random ones would nearly always
    /// differ in every word, and so would not show a comparison that skips some.
    fn compare_near_twins(&mut self, ty: &Type, operator: &str) -> Expression {
        let scalars = ty.scalars();
        let mut words: Vec<String> = scalars
            .iter()
            .map(|scalar| self.storable_expression(scalar.ty, 0))
            .collect();
        // The change after the second aggregate is not used, but its choices are part of what a
        // seed means.
        let mut write_and_change = || {
            let aggregate = self.aggregate_of_words(ty, &mut words.iter());
            let changed = self.choices.below(words.len());
            words[changed] = self.storable_expression(scalars[changed].ty, 0);
            aggregate
        };
        let left = write_and_change();
        let right = write_and_change();
        left.with(operator, &right)
    }

    fn logical_operation(&mut self, depth: u32) -> Expression {
        if self.choices.one_in(3) {
            let operand = self.expression(&Type::Boolean, depth).as_operand();
            return Expression::operand(format!("\\ {operand}"), Range::BOOLEAN);
        }
        let left = self.expression(&Type::Boolean, depth);
        let operator = self.choices.pick(&["/\\", "\\/"]);
        let right = self.expression(&Type::Boolean, depth);
        left.with(operator, &right)
    }
}

/// `left operator right`, with remainders taken of the operands until the result cannot overflow.
fn without_overflow(mut left: Expression, operator: &str, mut right: Expression) -> Expression {
    let fits = |left: &Expression, right: &Expression| {
        left.with(operator, right).range.magnitude() <= MAXINT
    };
    let moduli: &[Word] = if operator == "*" {
        &[SMALL_MODULUS]
    } else {
        &[LARGE_MODULUS, SMALL_MODULUS]
    };
    for &modulus in moduli {
        if !fits(&left, &right) && left.range.magnitude() >= modulus {
            left = left.remainder(modulus);
        }
        if !fits(&left, &right) && right.range.magnitude() >= modulus {
            right = right.remainder(modulus);
        }
    }
    left.with(operator, &right)
}
