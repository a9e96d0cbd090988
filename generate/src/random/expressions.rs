//! Expressions, places and calls.

use tam_machine::Word;

use super::ranged::{Expression, includes, magnitude};
use super::scope::{Entity, STORED};
use super::types::{Meaning, Type};
use super::writer::{Conduct, Writer, listed};
use crate::Feature;

const MAXINT: Word = i16::MAX as Word;
const ARITHMETIC: [&str; 8] = ["+", "-", "*", "//", "/", "+", "-", "*"];
const COMPARISONS: [&str; 6] = ["<", ">", "<=", ">=", "=", "\\="];
/// Compilers like to treat these specially.
const SPECIAL: [Word; 12] = [0, 1, 2, 4, 8, 127, 128, 255, 256, 1000, 16384, MAXINT];

impl Writer<'_, '_> {
    pub fn expression(&mut self, of: &Type, depth: u32) -> Expression {
        self.room -= 1;
        let depth = if self.room > 0 { depth } else { 0 };
        let inner = depth.saturating_sub(1);
        let may_copy = !of.is_composite() || self.has(Feature::WholeValues);
        let chosen = match self.choices.below(if depth == 0 { 4 } else { 14 }) {
            0 => None,
            1..=4 if may_copy => self.place(of, false, depth),
            5..=7 => {
                let callee = self.find(|each| {
                    each.meaning
                        .signature()
                        .is_some_and(|it| it.result.as_ref() == Some(of))
                });
                let call = callee.and_then(|callee| self.call(&callee, inner));
                call.map(|call| Expression::operand(call, STORED))
                    .or_else(|| self.compound(of, inner))
            }
            8 if self.has(Feature::IfExpressions) => {
                Some(self.choice(inner, |this| this.expression(of, inner)))
            }
            9 if self.has(Feature::LetExpressions)
                && (self.is_defined() || self.choices.one_in(2)) =>
            {
                Some(self.let_expression(inner, |this| this.expression(of, inner)))
            }
            _ => self.compound(of, inner),
        };
        let value = chosen.unwrap_or_else(|| self.literal(of));
        if *of == Type::Integer {
            self.perhaps_declared(value, 4)
        } else {
            value
        }
    }

    /// An Integer as the constant of a `let`. It is a sum, since a literal would take no word.
    fn perhaps_declared(&mut self, value: Expression, odds: usize) -> Expression {
        if !self.declares_operands || !self.choices.one_in(odds) {
            return value;
        }
        let name = self.new_name("c");
        Expression::open(
            format!("let const {name} ~ {} in {name}", value.by("+", 0).text),
            value.range,
        )
    }

    /// One that may be assigned, passed, returned or put in an aggregate. A step of a counter needs no remainder.
    pub fn stored(&mut self, of: &Type, depth: u32) -> String {
        let value = self.expression(of, depth);
        self.storable(value)
    }

    fn storable(&mut self, value: Expression) -> String {
        match magnitude(&value.range) {
            size if size <= STORED.end() + 9 || !self.is_defined() => value.text,
            _ if self.has(Feature::Arithmetic) => {
                value.by("//", self.choices.pick(&[97, 1000, 128])).text
            }
            _ => "1".into(),
        }
    }

    fn choice(
        &mut self,
        depth: u32,
        mut branch: impl FnMut(&mut Self) -> Expression,
    ) -> Expression {
        let (test, then, otherwise) = (
            self.expression(&Type::Boolean, depth),
            branch(self),
            branch(self),
        );
        let range = *then.range.start().min(otherwise.range.start())
            ..=*then.range.end().max(otherwise.range.end());
        Expression::open(
            format!(
                "if {} then {} else {}",
                test.text, then.text, otherwise.text
            ),
            range,
        )
    }

    fn let_expression(
        &mut self,
        depth: u32,
        body: impl FnOnce(&mut Self) -> Expression,
    ) -> Expression {
        let opened = self.scope.open();
        let declarations = self.local_declarations(depth);
        let body = body(self);
        self.scope.close(opened);
        if declarations.is_empty() {
            body
        } else {
            Expression::open(format!("let {declarations} in {}", body.text), body.range)
        }
    }

    fn compound(&mut self, of: &Type, depth: u32) -> Option<Expression> {
        match of {
            Type::Integer => self
                .has(Feature::Arithmetic)
                .then(|| self.arithmetic(depth)),
            Type::Boolean => self.condition(depth),
            Type::Char if self.has(Feature::Arithmetic) => {
                let code = self.expression(&Type::Integer, depth).below(26).by("+", 65);
                Some(Expression::operand(format!("chr({})", code.text), STORED))
            }
            Type::Char => None,
            _ => Some(self.aggregate(of, &mut |this, part| this.stored(part, depth.min(1)))),
        }
    }

    fn arithmetic(&mut self, depth: u32) -> Expression {
        let operator = self.choices.pick(&ARITHMETIC);
        let (mut left, is_constant) = (
            self.expression(&Type::Integer, depth),
            self.choices.one_in(2),
        );
        let constants = if matches!(operator, "+" | "-") {
            [1, 1, 2, 0, 3, 9]
        } else {
            [2, 3, 7, 8, -3, 1]
        };
        let mut right = if is_constant {
            Expression::number(self.choices.pick(&constants))
        } else {
            self.expression(&Type::Integer, depth)
        };
        if !self.is_defined() && self.choices.one_in(2) {
            return left.then(operator, &right);
        }
        if matches!(operator, "/" | "//") && right.range.contains(&0) {
            right = right.by("//", 5).by(self.choices.pick(&["+", "-"]), 6);
        }
        for modulus in [1000, 97] {
            for is_left in [true, false] {
                if magnitude(&left.then(operator, &right).range) <= MAXINT {
                    return left.then(operator, &right);
                }
                let operand = if is_left { &mut left } else { &mut right };
                let is_worth_it =
                    magnitude(&operand.range) >= modulus && (operator != "*" || modulus < 1000);
                if is_worth_it {
                    *operand = operand.by("//", modulus);
                }
            }
        }
        left.then(operator, &right)
    }

    fn condition(&mut self, depth: u32) -> Option<Expression> {
        let (compares, has_logic) = (self.has(Feature::Comparisons), self.has(Feature::Logic));
        Some(match self.choices.below(6) {
            0..=2 if compares => {
                let left = self.expression(&Type::Integer, depth);
                // Only equal operands tell `<` from `<=`.
                let right = if self.choices.one_in(5) {
                    left.clone()
                } else {
                    self.expression(&Type::Integer, depth)
                };
                left.then(self.choices.pick(&COMPARISONS), &right)
            }
            3 if compares => {
                let (of, operator) = (self.movable_type(2), self.choices.pick(&["=", "\\="]));
                if of.is_composite() && self.is_defined() && self.choices.one_in(2) {
                    let (left, right) = self.twins(&of);
                    left.then(operator, &right)
                } else {
                    self.expression(&of, depth)
                        .then(operator, &self.expression(&of, depth))
                }
            }
            _ if has_logic && self.choices.one_in(3) => Expression::operand(
                format!("\\ {}", self.expression(&Type::Boolean, depth).as_operand()),
                0..=1,
            ),
            _ if has_logic => {
                let left = self.expression(&Type::Boolean, depth);
                left.then(
                    self.choices.pick(&["/\\", "\\/"]),
                    &self.expression(&Type::Boolean, depth),
                )
            }
            _ => return None,
        })
    }

    /// Two aggregates that differ in at most one word.
    fn twins(&mut self, of: &Type) -> (Expression, Expression) {
        let mut words: Vec<_> = of
            .words("")
            .into_iter()
            .map(|(_, word)| (word, self.stored(word, 0)))
            .collect();
        let mut build = |this: &mut Self| {
            let mut texts = words.iter().map(|(_, text)| text.clone());
            let built = this.assembled(of, &mut texts);
            let changed = this.choices.below(words.len());
            words[changed].1 = this.stored(words[changed].0, 0);
            built
        };
        (build(self), build(self))
    }

    fn assembled(&mut self, of: &Type, words: &mut dyn Iterator<Item = String>) -> Expression {
        self.aggregate(of, &mut |this, part| {
            if part.is_composite() {
                this.assembled(part, words).text
            } else {
                words.next().unwrap_or_default()
            }
        })
    }

    fn aggregate(
        &mut self,
        of: &Type,
        part: &mut dyn FnMut(&mut Self, &Type) -> String,
    ) -> Expression {
        let text = match of {
            // Bytes to choose with are scarce.
            Type::Array(length, element) if !self.is_defined() => {
                let two = [part(self, element), part(self, element)];
                format!(
                    "[{}]",
                    listed((0..*length).map(|index| two[index % 2].clone()))
                )
            }
            Type::Array(length, element) => {
                format!("[{}]", listed((0..*length).map(|_| part(self, element))))
            }
            Type::Record(fields) => format!(
                "{{{}}}",
                listed(
                    fields
                        .iter()
                        .map(|(name, field)| format!("{name} ~ {}", part(self, field)))
                )
            ),
            _ => part(self, of),
        };
        Expression::operand(text, STORED)
    }

    pub fn stored_literal(&mut self, of: &Type) -> String {
        let value = self.literal(of);
        self.storable(value)
    }

    fn literal(&mut self, of: &Type) -> Expression {
        let has_arithmetic = self.has(Feature::Arithmetic);
        let options: &[&str] = match of {
            Type::Integer if !self.is_defined() && self.choices.one_in(12) => {
                &["maxint", "32767", "16384", "181", "(0 - maxint)", "1000"]
            }
            Type::Integer => {
                return match self.choices.below(if self.is_defined() { 16 } else { 1 }) {
                    0..=2 => Expression::number(self.choices.pick(&[
                        1,
                        2,
                        0,
                        3,
                        7,
                        5,
                        12,
                        60,
                        if has_arithmetic { -4 } else { 4 },
                    ])),
                    3 | 4 => Expression::number(self.choices.pick(&SPECIAL)),
                    5 if has_arithmetic => Expression::number(-self.choices.between(1, 99)),
                    6 if has_arithmetic && self.choices.one_in(3) => {
                        Expression::operand("maxint", MAXINT..=MAXINT)
                    }
                    _ => Expression::number(self.choices.between(0, 99)),
                };
            }
            Type::Boolean => &["true", "false"],
            Type::Char if !self.is_defined() => &["'a'", "'ñ'", "' '", "'''"],
            Type::Char if self.has(Feature::Spelling) => {
                &["'''", "'!'", "' '", "'\\'", "'\"'", "'~'", "';'"]
            }
            Type::Char => &["'a'", "'b'", "'Z'", "'0'", "'*'", "'q'"],
            _ => return self.aggregate(of, &mut Self::stored_literal),
        };
        Expression::operand(self.choices.pick(options), STORED)
    }

    pub fn place(&mut self, wanted: &Type, is_assigned: bool, depth: u32) -> Option<Expression> {
        let entity = self.find(|each| {
            each.meaning.value().is_some_and(|of| of.holds(wanted))
                && (!is_assigned || matches!(each.meaning, Meaning::Variable(_)))
        })?;
        Some(self.part(&entity, wanted, depth))
    }

    fn part(&mut self, entity: &Entity, wanted: &Type, depth: u32) -> Expression {
        let (mut text, mut whole) = (entity.name.clone(), entity.meaning.value());
        while let Some(of) = whole.filter(|&of| of != wanted) {
            whole = match of {
                Type::Array(length, element) => {
                    text += &format!("[{}]", self.index(*length as Word, depth));
                    Some(element)
                }
                Type::Record(fields) => {
                    let fitting: Vec<_> = fields
                        .iter()
                        .filter(|(_, field)| field.holds(wanted))
                        .collect();
                    let (name, field) = self.choices.pick(&fitting);
                    text += &format!(".{name}");
                    Some(field)
                }
                _ => None,
            };
        }
        Expression::operand(text, entity.range.clone())
    }

    fn index(&mut self, length: Word, depth: u32) -> String {
        if self.lapses(5) {
            return format!("{} + late", self.choices.pick(&[0, length - 1]));
        }
        if self.conduct == Conduct::Careless && depth > 0 && self.choices.one_in(2) {
            let (index, excess) = (
                self.expression(&Type::Integer, 0),
                self.choices
                    .pick(&[Some(0), Some(0), Some(1), Some(4), None, None]),
            );
            return excess
                .map_or(index.clone(), |excess| index.by("//", length + excess))
                .text;
        }
        let index = self.bounded(length, depth);
        self.perhaps_declared(index, 2).text
    }

    /// An Integer from 0 up to, but not including, the bound.
    fn bounded(&mut self, bound: Word, depth: u32) -> Expression {
        let has_arithmetic = self.has(Feature::Arithmetic);
        let literal = self.choices.between(0, bound - 1);
        match self.choices.below(if self.is_defined() { 9 } else { 5 }) {
            1..=3 if depth > 0 && has_arithmetic => {
                self.expression(&Type::Integer, depth - 1).below(bound)
            }
            3 | 4 => {
                let fits = |each: &Entity| {
                    each.meaning == Meaning::Constant(Type::Integer)
                        && includes(&(0..=bound - 1), &each.range)
                };
                self.find(fits).map_or(Expression::number(literal), |each| {
                    Expression::operand(each.name, each.range)
                })
            }
            5 | 6 if has_arithmetic => Expression::number(literal + 1).by("-", 1),
            7 if depth > 0 && self.has(Feature::IfExpressions) => {
                self.choice(depth - 1, |this| this.bounded(bound, depth - 1))
            }
            8 if depth > 0 && self.has(Feature::LetExpressions) => {
                self.let_expression(depth - 1, |this| this.bounded(bound, depth))
            }
            _ => Expression::number(literal),
        }
    }

    /// `None` if nothing in scope can be passed for some parameter.
    pub fn call(&mut self, callee: &Entity, depth: u32) -> Option<String> {
        self.room -= 1;
        let parameters = callee.meaning.signature()?.parameters.iter().enumerate();
        let arguments = parameters.map(|(index, parameter)| match (parameter, &callee.depth) {
            (_, Some(depth)) if index == 0 => Some(depth.clone()),
            (Meaning::Variable(of), _) => {
                Some(format!("var {}", self.place(of, true, depth)?.text))
            }
            (Meaning::Routine(signature), _) => {
                let routine =
                    self.find(|each| each.meaning == *parameter && each.depth.is_none())?;
                Some(format!("{} {}", signature.keyword(), routine.name))
            }
            _ => Some(self.stored(parameter.value()?, depth)),
        });
        Some(format!(
            "{}({})",
            callee.name,
            listed(arguments.collect::<Option<Vec<_>>>()?)
        ))
    }
}
