//! Names with their fields and indexes: fetching, assigning and taking the address.

use tam_machine::{IndexCheck, Op, Primitive, Word};

use super::ast::{Expr, ExprKind, Place, Selector};
use super::scope::{Meaning, Slot};
use super::translate::Translator;
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

/// A part of a named value.
struct Part {
    type_id: TypeId,
    offset: Word,
    /// Whether a computed offset is on the stack too.
    indexed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Fetch,
    Assign,
    Address,
}

impl Translator<'_> {
    pub fn fetch(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Fetch)
    }

    pub fn assign(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Assign)
    }

    pub fn address(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Address)
    }

    fn access(&mut self, place: &Place, access: Access) -> TypeId {
        let span = place.span;
        let entity = self.find(place.name);
        let has_value =
            entity.filter(|each| !matches!(each.meaning, Meaning::Type | Meaning::Routine(_)));
        let part = self.select(place, has_value.map_or(TypeId::ERROR, |each| each.type_id));
        let Some(entity) = entity else {
            return TypeId::ERROR;
        };
        let size = self.types.size(part.type_id);
        let (direct, indirect) = if access == Access::Fetch {
            (Op::Load, Op::LoadI)
        } else {
            (Op::Store, Op::StoreI)
        };
        match (entity.meaning, access) {
            (Meaning::Literal(value), Access::Fetch) => {
                self.code.literal(value, span);
                return part.type_id;
            }
            (Meaning::Constant(slot), Access::Fetch) | (Meaning::Variable(slot), _) => {
                let slot = Slot {
                    offset: slot.offset.wrapping_add(part.offset),
                    ..slot
                };
                if !part.indexed && access != Access::Address {
                    self.emit_at(direct, size, slot, span);
                    return part.type_id;
                }
                self.emit_at(Op::LoadA, 0, slot, span);
                self.add_if(part.indexed, span);
            }
            (Meaning::Reference(slot), _) => {
                self.emit_at(Op::Load, 1, slot, span);
                self.add_if(part.indexed, span);
                if part.offset != 0 {
                    self.code.literal(part.offset, span);
                    self.code.primitive(Primitive::Add, span);
                }
            }
            (_, Access::Fetch) => return self.misused(place.name, entity, "a value"),
            _ => return self.misused(place.name, entity, "a variable"),
        }
        if access != Access::Address {
            self.code.plain(indirect, size, 0, span);
        }
        part.type_id
    }

    fn add_if(&mut self, needed: bool, span: Span) {
        if needed {
            self.code.primitive(Primitive::Add, span);
        }
    }

    /// Emits the code of the computed indexes.
    fn select(&mut self, place: &Place, whole: TypeId) -> Part {
        let height = self.frame.height;
        let mut part = Part {
            type_id: whole,
            offset: 0,
            indexed: false,
        };
        for selector in &place.selectors {
            match selector {
                Selector::Field(name) => self.select_field(&mut part, *name),
                Selector::Index(index) => self.select_element(&mut part, index),
            }
            self.frame.height = height + i64::from(part.indexed);
        }
        part
    }

    fn select_field(&mut self, part: &mut Part, name: Span) {
        part.type_id = match self.types.field(part.type_id, self.text(name)) {
            Some((offset, field)) => {
                part.offset = part.offset.wrapping_add(offset);
                field
            }
            None if part.type_id == TypeId::ERROR => TypeId::ERROR,
            None => {
                let hint = match self.types.shape(part.type_id) {
                    Type::Record(fields) => {
                        self.suggest(name, fields.iter().map(|field| field.0.as_str()))
                    }
                    _ => Some("only a record has fields".into()),
                };
                let message = format!(
                    "{} has no field {}",
                    self.types.describe(part.type_id),
                    self.quote(name)
                );
                self.report(Diagnostic::breaking(Rule::Field, name, message).hint(hint))
            }
        };
    }

    fn known_constant(&self, index: &Expr) -> Option<Word> {
        let ExprKind::Place(place) = &index.kind else {
            return None;
        };
        let entity = self
            .scopes
            .find(self.text(place.name))
            .filter(|entity| entity.type_id == TypeId::INTEGER)?;
        if let Meaning::Literal(value) = entity.meaning {
            Some(value)
        } else {
            None
        }
    }

    fn select_element(&mut self, part: &mut Part, index: &Expr) {
        let (length, element) = match *self.types.shape(part.type_id) {
            Type::Array { length, element } => (length, element),
            Type::Error => (1, TypeId::ERROR),
            _ => {
                let message = format!(
                    "only an array can be indexed, not {}",
                    self.types.describe(part.type_id)
                );
                (1, self.breach(Rule::Indexed, index.span, message))
            }
        };
        let size = self.types.size(element);
        part.type_id = element;
        let literal = match index.kind {
            ExprKind::Number(digits) => Some(self.number(digits)),
            _ => {
                let found = self.expr(index);
                self.require(Rule::Index, found, TypeId::INTEGER, index.span, |_| {
                    "an index".into()
                });
                None
            }
        };
        let constant = literal
            .or_else(|| self.known_constant(index))
            .filter(|_| element != TypeId::ERROR);
        if let Some(constant) = constant.filter(|constant| !(0..length).contains(constant)) {
            let message = format!(
                "the index {constant} is outside the array, which runs from 0 to {}",
                length - 1
            );
            self.report(Diagnostic::warning(index.span, message));
        }
        if literal.is_none_or(|literal| literal >= length) {
            let at = self.code.label();
            self.code.output.debug.index_checks.push(IndexCheck {
                at,
                literal,
                length,
            });
        }
        if let Some(literal) = literal {
            part.offset = part.offset.wrapping_add(literal.wrapping_mul(size));
            return;
        }
        if size != 1 {
            self.code.literal(size, index.span);
            self.code.primitive(Primitive::Mult, index.span);
        }
        self.add_if(std::mem::replace(&mut part.indexed, true), index.span);
    }
}
