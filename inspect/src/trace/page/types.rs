//! Describes variables and their types for the viewer.
//!
//! Types can share parts, and would grow exponentially if each were written out in full. So each
//! type goes into a table once, and is named elsewhere by its index.

use serde_json::{Value, json};
use tam_frontend::debug::Variable;
use tam_frontend::types::{Type, TypeId, Types};
use tam_machine::hash::HashMap;

/// The most variables that are described of one list.
const MAX_VARIABLES: usize = 500;

/// The types that have been named so far.
pub struct TypeTable<'a> {
    types: &'a Types,
    ids: Vec<TypeId>,
    /// The index of each type in `ids`.
    indexes: HashMap<TypeId, usize>,
}

impl<'a> TypeTable<'a> {
    pub fn new(types: &'a Types) -> Self {
        TypeTable {
            types,
            ids: Vec::new(),
            indexes: HashMap::default(),
        }
    }

    /// The index of a type, which is added if it is new.
    fn index_of(&mut self, id: TypeId) -> usize {
        *self.indexes.entry(id).or_insert_with(|| {
            self.ids.push(id);
            self.ids.len() - 1
        })
    }

    /// Describes variables, and adds their types.
    pub fn variables(&mut self, variables: &[Variable]) -> Value {
        let describe = |variable: &Variable| {
            json!({
                "name": variable.name,
                "offset": variable.offset,
                "type": self.index_of(variable.type_id),
                "live": [variable.live.start.0, variable.live.end.0],
            })
        };
        variables.iter().take(MAX_VARIABLES).map(describe).collect()
    }

    /// The whole table. Describing a type adds its parts, which are described in their turn.
    pub fn json(mut self) -> Value {
        let mut table = Vec::new();
        while let Some(&id) = self.ids.get(table.len()) {
            let mut entry = self.layout(id);
            entry["name"] = json!(self.types.spell(id));
            entry["size"] = json!(self.types.size(id));
            table.push(entry);
        }
        table.into()
    }

    fn layout(&mut self, id: TypeId) -> Value {
        let types = self.types;
        match types.shape(id) {
            &Type::Array { element, .. } => {
                json!({"kind": "array", "element": self.index_of(element)})
            }
            Type::Record(fields) => {
                let mut described = Vec::new();
                let mut offset = 0;
                for (name, field_type) in fields.iter() {
                    let index = self.index_of(*field_type);
                    described.push(json!({"name": name, "offset": offset, "type": index}));
                    offset += types.size(*field_type);
                }
                json!({"kind": "record", "fields": described})
            }
            &Type::Reference(target) => json!({"kind": "address", "target": self.index_of(target)}),
            Type::Routine { .. } => json!({"kind": "closure"}),
            Type::Boolean => json!({"kind": "truth"}),
            Type::Char => json!({"kind": "character"}),
            Type::Integer | Type::Error => json!({"kind": "number"}),
        }
    }
}
