//! Writes places. A *place* is a name with any selectors after it, such as `a[i].x`.

use tam_machine::Word;

use super::ranged::Expression;
use super::scope::Entity;
use super::writer::{Conduct, Writer};
use crate::Feature;
use crate::types::{Meaning, Type};

/// Whether an entity is a constant or a variable that is of the type, or has a part that is.
fn has_part(entity: &Entity, part: &Type) -> bool {
    entity
        .meaning
        .value_type()
        .is_some_and(|ty| ty.contains(part))
}

impl Writer<'_, '_> {
    /// A place of a type in some constant or variable, if there is one.
    pub fn readable_place(&mut self, ty: &Type, depth: u32) -> Option<Expression> {
        let entity = self.pick_entity(|entity| has_part(entity, ty))?;
        let text = self.place_in(&entity, ty, depth)?;
        Some(Expression::operand(text, entity.range))
    }

    /// A place of a type in some variable, if there is one.
    pub fn variable_place(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let entity =
            self.pick_entity(|entity| entity.meaning.is_variable() && has_part(entity, ty))?;
        self.place_in(&entity, ty, depth)
    }

    /// The type of some variable in scope, or of a part of it. Each step down into a part is taken
    /// once in `odds_of_descending` times.
    pub fn type_of_variable_part(&mut self, odds_of_descending: usize) -> Option<Type> {
        let variable = self.pick_entity(|entity| entity.meaning.is_variable())?;
        let mut ty = variable.meaning.value_type()?.clone();
        while self.is_defined() && self.choices.one_in(odds_of_descending) {
            ty = match ty {
                Type::Array { element, .. } => *element,
                Type::Record(fields) => self.choices.pick(&fields).ty,
                scalar => scalar,
            };
        }
        Some(ty)
    }

    /// Adds selectors to an entity's name until they reach a part of the wanted type.
    fn place_in(&mut self, entity: &Entity, wanted: &Type, depth: u32) -> Option<String> {
        let mut text = entity.name.clone();
        let mut ty = entity.meaning.value_type()?;
        while ty != wanted {
            match ty {
                Type::Array { length, element } => {
                    text += &format!("[{}]", self.index(*length as Word, depth));
                    ty = element;
                }
                Type::Record(fields) => {
                    let candidates: Vec<_> = fields
                        .iter()
                        .filter(|field| field.ty.contains(wanted))
                        .collect();
                    let field = self.choices.pick(&candidates);
                    text += &format!(".{}", field.name);
                    ty = &field.ty;
                }
                Type::Integer | Type::Boolean | Type::Char => return None,
            }
        }
        Some(text)
    }

    /// An index for an array of this length. Only in a defined program is it always in range.
    fn index(&mut self, length: Word, depth: u32) -> String {
        if self.lapses(5) {
            let end = self.choices.pick(&[0, length - 1]);
            return format!("{end} + late");
        }
        if self.conduct == Conduct::Careless && depth > 0 && self.choices.one_in(2) {
            return self.careless_index(length).text;
        }
        let index = self.safe_index(length, depth);
        self.perhaps_declared(index, 2).text
    }

    /// An index that may be negative, a little too large, or not bounded at all.
    fn careless_index(&mut self, length: Word) -> Expression {
        let index = self.expression(&Type::Integer, 0);
        match self
            .choices
            .pick(&[Some(0), Some(0), Some(1), Some(4), None, None])
        {
            Some(excess) => index.remainder(length + excess),
            None => index,
        }
    }

    /// An Integer in `0..length`.
    fn safe_index(&mut self, length: Word, depth: u32) -> Expression {
        let has_arithmetic = self.has(Feature::Arithmetic);
        let literal = self.choices.between(0, length - 1);
        let options = if self.is_defined() { 9 } else { 5 };
        match self.choices.below(options) {
            1..=3 if depth > 0 && has_arithmetic => self
                .expression(&Type::Integer, depth - 1)
                .wrapped_below(length),
            // A constant or a loop's counter that is known to be in range.
            3 | 4 => {
                let is_in_range = |entity: &Entity| {
                    entity.meaning == Meaning::Constant(Type::Integer)
                        && entity.range.is_index_for(length)
                };
                match self.pick_entity(is_in_range) {
                    Some(entity) => Expression::operand(entity.name, entity.range),
                    None => Expression::number(literal),
                }
            }
            5 | 6 if has_arithmetic => Expression::number(literal + 1).with_number("-", 1),
            7 if depth > 0 && self.has(Feature::IfExpressions) => {
                self.if_expression(depth - 1, |this| this.safe_index(length, depth - 1))
            }
            8 if depth > 0 && self.has(Feature::LetExpressions) => {
                self.let_expression(depth - 1, |this| this.safe_index(length, depth))
            }
            _ => Expression::number(literal),
        }
    }
}
