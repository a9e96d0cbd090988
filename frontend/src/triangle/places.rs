//! Translates places: fetching from one, assigning to one, and taking its address.
//!
//! A place is a name with any fields and indexes after it. Its address is the sum of the address of
//! the name, a *fixed offset* from the fields and literal indexes, and a *computed offset* from the
//! other indexes. Code pushes the computed offset first, and the fixed offset is folded into an
//! instruction where it can be. With `a` at `10[SB]`, and elements of two fields `x` and `y`:
//!
//! ```text
//! a[3].y      LOAD(1) 17[SB]
//!
//! a[i].y      (fetch i); LOADL 2; CALL mult     the computed offset
//!             LOADA 11[SB]; CALL add            the address of a, with the fixed offset
//!             LOADI(1)
//! ```

use tam_machine::{IndexCheck, Primitive, Word};

use super::ast::{Expr, ExprKind, Place, Selector};
use super::scope::{Entity, Meaning, Slot};
use super::storage::Access;
use super::translate::{Need, Translator};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

/// The part of a named value that some fields and indexes select.
struct Part {
    type_id: TypeId,
    fixed_offset: Word,
    /// Whether code has pushed a computed offset.
    has_computed_offset: bool,
}

impl Translator<'_> {
    /// Emits the code that pushes the value of a place, and gives its type.
    pub fn fetch(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Fetch)
    }

    /// Emits the code that pops a value into a place, and gives the type of the place.
    pub fn assign(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Assign)
    }

    /// Emits the code that pushes the address of a place, and gives the type of the place.
    pub fn address(&mut self, place: &Place) -> TypeId {
        self.access(place, Access::Address)
    }

    fn access(&mut self, place: &Place, access: Access) -> TypeId {
        let entity = self.look_up(place.name);
        // The indexes are checked even if the name stands for no value.
        let whole_type = match entity {
            None
            | Some(Entity {
                meaning: Meaning::Type | Meaning::Routine(_),
                ..
            }) => TypeId::ERROR,
            Some(entity) => entity.type_id,
        };
        let part = self.select(place, whole_type);
        let Some(entity) = entity else {
            return TypeId::ERROR;
        };
        match (entity.meaning, access) {
            (Meaning::Literal(value), Access::Fetch) => self.code.literal(value, place.span),
            (Meaning::Constant(slot) | Meaning::Argument(slot), Access::Fetch)
            | (Meaning::Variable(slot), _) => {
                self.access_in_frame(slot, &part, access, place.span);
            }
            (Meaning::Reference(slot), _) => {
                self.access_by_reference(slot, &part, access, place.span)
            }
            (_, Access::Fetch) => return self.report_misuse(place.name, entity, Need::Value),
            (_, Access::Assign | Access::Address) => {
                return self.report_misuse(place.name, entity, Need::Variable);
            }
        }
        part.type_id
    }

    /// Emits an access to a part of the value that lies in a slot.
    fn access_in_frame(&mut self, whole: Slot, part: &Part, access: Access, span: Span) {
        let slot = Slot {
            offset: whole.offset.wrapping_add(part.fixed_offset),
            ..whole
        };
        let size = self.types.size(part.type_id);
        if part.has_computed_offset {
            self.emit_access(slot, size, Access::Address, span);
            self.code.primitive(Primitive::Add, span);
            self.emit_indirect_access(size, access, span);
        } else {
            self.emit_access(slot, size, access, span);
        }
    }

    /// Emits an access to a part of the variable whose address lies in a slot.
    fn access_by_reference(&mut self, slot: Slot, part: &Part, access: Access, span: Span) {
        self.emit_access(slot, 1, Access::Fetch, span);
        if part.has_computed_offset {
            self.code.primitive(Primitive::Add, span);
        }
        if part.fixed_offset != 0 {
            self.code.literal(part.fixed_offset, span);
            self.code.primitive(Primitive::Add, span);
        }
        self.emit_indirect_access(self.types.size(part.type_id), access, span);
    }

    /// Follows the fields and indexes of a place, and emits the code of its computed offset.
    fn select(&mut self, place: &Place, whole_type: TypeId) -> Part {
        let height = self.frame.height;
        let mut part = Part {
            type_id: whole_type,
            fixed_offset: 0,
            has_computed_offset: false,
        };
        for selector in place.selectors {
            match selector {
                Selector::Field(name) => self.select_field(&mut part, *name),
                Selector::Index(index) => self.select_element(&mut part, index),
            }
            self.frame.height = height + i64::from(part.has_computed_offset);
        }
        part
    }

    /// Narrows a part to one of its fields.
    fn select_field(&mut self, part: &mut Part, name: Span) {
        if let Some(field) = self.types.field(part.type_id, self.text(name)) {
            part.fixed_offset = part.fixed_offset.wrapping_add(field.offset);
            part.type_id = field.type_id;
        } else if part.type_id != TypeId::ERROR {
            part.type_id = self.report_missing_field(part.type_id, name);
        }
    }

    fn report_missing_field(&mut self, whole_type: TypeId, name: Span) -> TypeId {
        let hint = match self.types.shape(whole_type) {
            Type::Record(fields) => {
                self.suggest(name, fields.iter().map(|(name, _)| name.as_str()))
            }
            _ => Some("only a record has fields".into()),
        };
        let whole = self.types.describe(whole_type);
        let message = format!("{whole} has no field {}", self.quote(name));
        self.report(Diagnostic::breaking(Rule::Field, name, message).hint(hint))
    }

    /// Narrows a part to one of its elements.
    fn select_element(&mut self, part: &mut Part, index: &Expr) {
        let (length, element) = self.length_and_element(part.type_id, index.span);
        let element_size = self.types.size(element);
        part.type_id = element;

        let literal = self.index(index);
        if element != TypeId::ERROR
            && let Some(value) = literal.or_else(|| self.named_constant(index))
        {
            self.warn_if_out_of_bounds(value, length, index.span);
        }
        // A literal within the bounds needs no check at run time.
        if literal.is_none_or(|literal| literal >= length) {
            let at = self.code.label();
            let check = IndexCheck {
                at,
                literal,
                length,
            };
            self.code.debug().index_checks.push(check);
        }

        if let Some(literal) = literal {
            let offset = literal.wrapping_mul(element_size);
            part.fixed_offset = part.fixed_offset.wrapping_add(offset);
            return;
        }
        if element_size != 1 {
            self.code.literal(element_size, index.span);
            self.code.primitive(Primitive::Mult, index.span);
        }
        if part.has_computed_offset {
            self.code.primitive(Primitive::Add, index.span);
        }
        part.has_computed_offset = true;
    }

    /// The length and the element type of an array. Any other type is reported at `span`, and is
    /// then treated as an array of one erroneous element.
    fn length_and_element(&mut self, array: TypeId, span: Span) -> (Word, TypeId) {
        match *self.types.shape(array) {
            Type::Array { length, element } => (length, element),
            Type::Error => (1, TypeId::ERROR),
            _ => {
                let found = self.types.describe(array);
                let message = format!("only an array can be indexed, not {found}");
                self.report_breach(Rule::Indexed, span, message);
                (1, TypeId::ERROR)
            }
        }
    }

    /// Gives the value of an index that is a literal. For any other, emits the code that pushes it.
    fn index(&mut self, index: &Expr) -> Option<Word> {
        if let ExprKind::Number(digits) = index.kind {
            return Some(self.integer_literal(digits));
        }
        let found = self.expr(index);
        let role = |_: &Self| "an index".into();
        self.require_type(Rule::Index, found, TypeId::INTEGER, index.span, role);
        None
    }

    /// The value of an expression that names an integer constant whose value is known.
    fn named_constant(&self, expr: &Expr) -> Option<Word> {
        let ExprKind::Place(place) = &expr.kind else {
            return None;
        };
        let entity = self.scopes.find(self.text(place.name))?;
        match entity.meaning {
            Meaning::Literal(value) if entity.type_id == TypeId::INTEGER => Some(value),
            _ => None,
        }
    }

    fn warn_if_out_of_bounds(&mut self, index: Word, length: Word, span: Span) {
        if !(0..length).contains(&index) {
            let last = length - 1;
            let message =
                format!("the index {index} is outside the array, which runs from 0 to {last}");
            self.report(Diagnostic::warning(span, message));
        }
    }
}
