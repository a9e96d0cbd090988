//! Writes literals, and aggregates such as `[1, 2]` and `{x ~ 1}`.

use tam_machine::Word;

use super::ranged::{Expression, Range};
use super::writer::Writer;
use crate::Feature;
use crate::types::Type;

/// A defined program keeps to 16 bits, whatever the size of the machine's word.
pub const MAXINT: Word = i16::MAX as Word;
/// Numbers that compilers like to treat specially.
const SPECIAL_NUMBERS: [Word; 12] = [0, 1, 2, 4, 8, 127, 128, 255, 256, 1000, 16384, MAXINT];
/// Numbers that are likely to make a sum or a product overflow.
const RISKY_NUMBERS: [&str; 6] = ["maxint", "32767", "16384", "181", "(0 - maxint)", "1000"];

const PLAIN_CHARACTERS: [&str; 6] = ["'a'", "'b'", "'Z'", "'0'", "'*'", "'q'"];
/// Characters that a scanner could take for something else.
const ODD_CHARACTERS: [&str; 7] = ["'''", "'!'", "' '", "'\\'", "'\"'", "'~'", "';'"];
/// Characters for testing engines. One is outside ASCII.
const ENGINE_CHARACTERS: [&str; 4] = ["'a'", "'ñ'", "' '", "'''"];

impl Writer<'_, '_> {
    /// A literal that is small enough to be assigned or put in an aggregate.
    pub fn storable_literal(&mut self, ty: &Type) -> String {
        let value = self.literal(ty);
        self.make_storable(value)
    }

    /// A literal, or an aggregate of literals.
    pub fn literal(&mut self, ty: &Type) -> Expression {
        match ty {
            Type::Integer if !self.is_defined() && self.choices.one_in(12) => {
                self.one_of(&RISKY_NUMBERS)
            }
            Type::Integer => self.integer_literal(),
            Type::Boolean => self.one_of(&["true", "false"]),
            Type::Char if !self.is_defined() => self.one_of(&ENGINE_CHARACTERS),
            Type::Char if self.has(Feature::Spelling) => self.one_of(&ODD_CHARACTERS),
            Type::Char => self.one_of(&PLAIN_CHARACTERS),
            Type::Array { .. } | Type::Record(_) => self.aggregate(ty, &mut Self::storable_literal),
        }
    }

    fn one_of(&mut self, texts: &[&str]) -> Expression {
        Expression::operand(self.choices.pick(texts), Range::STORED)
    }

    fn integer_literal(&mut self) -> Expression {
        // A negative number is written as a subtraction.
        let has_arithmetic = self.has(Feature::Arithmetic);
        let options = if self.is_defined() { 16 } else { 1 };
        let value = match self.choices.below(options) {
            0..=2 => {
                let four = if has_arithmetic { -4 } else { 4 };
                self.choices.pick(&[1, 2, 0, 3, 7, 5, 12, 60, four])
            }
            3 | 4 => self.choices.pick(&SPECIAL_NUMBERS),
            5 if has_arithmetic => -self.choices.between(1, 99),
            6 if has_arithmetic && self.choices.one_in(3) => {
                return Expression::operand("maxint", Range::new(MAXINT, MAXINT));
            }
            _ => self.choices.between(0, 99),
        };
        Expression::number(value)
    }

    /// An array or record value, with the elements or fields that `write_part` gives. A scalar type
    /// is its own only part.
    pub fn aggregate(
        &mut self,
        ty: &Type,
        write_part: &mut dyn FnMut(&mut Self, &Type) -> String,
    ) -> Expression {
        let text = match ty {
            // The tests of engines have few bytes to choose with, so two elements take turns.
            Type::Array { length, element } if !self.is_defined() => {
                let pair = [write_part(self, element), write_part(self, element)];
                let elements: Vec<_> = pair.into_iter().cycle().take(*length).collect();
                format!("[{}]", elements.join(", "))
            }
            Type::Array { length, element } => {
                let elements: Vec<_> = (0..*length).map(|_| write_part(self, element)).collect();
                format!("[{}]", elements.join(", "))
            }
            Type::Record(fields) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|field| format!("{} ~ {}", field.name, write_part(self, &field.ty)))
                    .collect();
                format!("{{{}}}", fields.join(", "))
            }
            Type::Integer | Type::Boolean | Type::Char => write_part(self, ty),
        };
        Expression::operand(text, Range::STORED)
    }

    /// An aggregate that takes the text of each of its words from `words`, in order.
    pub fn aggregate_of_words(
        &mut self,
        ty: &Type,
        words: &mut std::slice::Iter<'_, String>,
    ) -> Expression {
        self.aggregate(ty, &mut |this, part| {
            if part.is_composite() {
                this.aggregate_of_words(part, words).text
            } else {
                words.next().cloned().unwrap_or_default()
            }
        })
    }
}
