//! Evaluates places. A *place* is a name with any selectors after it, such as `a[i].x`.

use tam_frontend::triangle::names::marked_standard_name;
use tam_frontend::triangle::syntax::{Kind, Node};

use super::environment::{Entity, Location};
use super::{Evaluated, Evaluator, MAX_RECORDED_SIZE, ill_typed, undefined};
use crate::features::Construct;
use crate::value::Value;

const OUT_OF_RANGE: &str = "an index is outside its array";

impl<'a> Evaluator<'a, '_> {
    /// The value of a place, every word of which must be set.
    pub(super) fn fetch(&mut self, place: &'a Node) -> Evaluated<Value<'a>> {
        if let Some(value) = self.standard_constant(place) {
            return Ok(value);
        }
        let location = self.locate(place)?;
        let value = self.value_at(&location, place)?.clone();
        let Some(size) = value.size_if_set() else {
            return undefined("it reads a variable that is not set", place);
        };
        if value.is_composite() {
            self.note(Construct::WholeFetched);
        }
        // `evaluate` has already counted one word.
        self.spend(size - 1, place)?;
        Ok(value)
    }

    /// The value of `true`, `false` or `maxint`, unless the program has declared that name itself.
    fn standard_constant(&mut self, place: &'a Node) -> Option<Value<'a>> {
        let name = marked_standard_name(&place.text).unwrap_or(&place.text);
        let value = match (place.kind, name) {
            (Kind::Name, "true") => Value::Boolean(true),
            (Kind::Name, "false") => Value::Boolean(false),
            (Kind::Name, "maxint") => Value::Integer(self.settings.word.maxint()),
            _ => return None,
        };
        match self.look_up(place) {
            Entity::Standard(_) => Some(value),
            _ => None,
        }
    }

    /// Finds where a place is kept, evaluating and checking its indexes.
    pub(super) fn locate(&mut self, place: &'a Node) -> Evaluated<Location> {
        self.constructs.note(place);
        let Some(whole) = place.children.first() else {
            return match self.look_up(place) {
                Entity::Stored(location) => Ok(location),
                _ => ill_typed(place),
            };
        };
        let mut location = self.locate(whole)?;
        if self.settings.records_values {
            // The whole is never evaluated, but the reducer needs to know its shape.
            let value = self.value_at(&location, whole)?;
            if value.size() <= MAX_RECORDED_SIZE {
                let value = value.clone();
                self.record(whole, &value);
            }
        }

        let index = match place.children.get(1) {
            Some(index) => Some(self.evaluate(index)?),
            None => None,
        };
        let position = match (index, self.value_at(&location, whole)?) {
            (Some(Value::Integer(index)), _) => usize::try_from(index).ok(),
            (_, Value::Record(fields)) => fields.iter().position(|field| field.name == place.text),
            _ => None,
        };
        let Some(position) = position else {
            return undefined(OUT_OF_RANGE, place);
        };
        location.select(position);
        // An index that is too large is undefined even if the place is never read or written.
        self.value_at(&location, place)?;
        Ok(location)
    }

    /// The value at a location. `node` gets the blame if there is none.
    pub(super) fn value_at(
        &mut self,
        location: &Location,
        node: &Node,
    ) -> Evaluated<&mut Value<'a>> {
        match self.environment.value_mut(location) {
            Some(value) => Ok(value),
            None => undefined(OUT_OF_RANGE, node),
        }
    }
}
