//! Triangle's types.
//!
//! Two types are the same in Triangle if they have the same structure, whatever their names. The
//! table [`Types`] stores each structure once and gives it a [`TypeId`], so comparing two types of
//! any size is comparing two numbers.

use std::sync::Arc;

use tam_machine::hash::HashMap;
use tam_machine::{MAX_WORDS, Word};

use crate::diagnostic::quoted;

/// The size of a closure: a static link and a code address.
pub(crate) const CLOSURE_WORDS: Word = 2;
/// Once the spelling of a type is longer than this many bytes, the rest is shown as `...`.
const MAX_SPELLING_BYTES: usize = 100;

/// A type, as its index in [`Types`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeId(u32);

impl TypeId {
    /// The type of a phrase whose error has been reported. It fits anywhere, so that one mistake
    /// gives one error.
    pub const ERROR: TypeId = TypeId(0);
    pub const BOOLEAN: TypeId = TypeId(1);
    pub const CHAR: TypeId = TypeId(2);
    pub const INTEGER: TypeId = TypeId(3);

    /// Whether a value of one of the types can stand where the other is wanted.
    pub fn fits(self, other: TypeId) -> bool {
        self == other || self == Self::ERROR || other == Self::ERROR
    }
}

/// The structure of a type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Error,
    Boolean,
    Char,
    Integer,
    Array {
        length: Word,
        element: TypeId,
    },
    /// The name and type of each field, in order.
    Record(Arc<[(String, TypeId)]>),
    /// The address that a `var` parameter holds.
    Reference(TypeId),
    /// A procedure or a function, whose value is a closure. A procedure has no result.
    Routine {
        formals: Arc<[TypeId]>,
        result: Option<TypeId>,
    },
}

impl Type {
    /// Whether this is an array or a record with a component of the type [`TypeId::ERROR`].
    fn has_erroneous_component(&self) -> bool {
        match self {
            Type::Array { element, .. } => *element == TypeId::ERROR,
            Type::Record(fields) => fields.iter().any(|&(_, id)| id == TypeId::ERROR),
            _ => false,
        }
    }
}

/// A field of a record.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    /// The distance in words from the start of the record.
    pub offset: Word,
    pub type_id: TypeId,
}

/// What is known of one type.
struct Entry {
    shape: Type,
    /// The size of a value, in words.
    size: Word,
    /// The first name that the program gave the type, if it is an array or a record.
    name: Option<String>,
    /// The fields of a record. A name that is repeated stands for the first such field.
    fields: HashMap<String, Field>,
}

/// All the types of one program.
pub struct Types {
    entries: Vec<Entry>,
    ids: HashMap<Type, TypeId>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Types {
            entries: Vec::new(),
            ids: HashMap::default(),
        };
        // This order gives the constants of `TypeId` their numbers.
        for scalar in [Type::Error, Type::Boolean, Type::Char, Type::Integer] {
            types.intern(scalar);
        }
        types
    }
}

impl Types {
    /// The id of the type with this structure, which is added if it is new. Returns `None` if a
    /// value of the type would be larger than the limit.
    pub(crate) fn intern(&mut self, shape: Type) -> Option<TypeId> {
        if let Some(&id) = self.ids.get(&shape) {
            return Some(id);
        }
        if shape.has_erroneous_component() {
            return Some(TypeId::ERROR);
        }
        let mut fields = HashMap::default();
        let size = match &shape {
            Type::Error | Type::Boolean | Type::Char | Type::Integer | Type::Reference(_) => 1,
            Type::Routine { .. } => CLOSURE_WORDS.into(),
            Type::Array { length, element } => i64::from(*length) * i64::from(self.size(*element)),
            Type::Record(declared) => {
                let mut offset = 0;
                for &(ref name, type_id) in declared.iter() {
                    let field = Field {
                        offset: offset as Word,
                        type_id,
                    };
                    fields.entry(name.clone()).or_insert(field);
                    offset += i64::from(self.size(type_id));
                }
                offset
            }
        };
        if size > MAX_WORDS.into() {
            return None;
        }
        let id = TypeId(self.entries.len() as u32);
        self.ids.insert(shape.clone(), id);
        self.entries.push(Entry {
            shape,
            size: size as Word,
            name: None,
            fields,
        });
        Some(id)
    }

    /// The type of a `var` parameter that refers to a variable of the type `target`.
    pub(crate) fn reference(&mut self, target: TypeId) -> TypeId {
        self.intern(Type::Reference(target))
            .unwrap_or(TypeId::ERROR)
    }

    /// The type of a routine with these parameters and this result.
    pub(crate) fn routine(&mut self, formals: &[TypeId], result: Option<TypeId>) -> TypeId {
        let formals = formals.into();
        self.intern(Type::Routine { formals, result })
            .unwrap_or(TypeId::ERROR)
    }

    /// Gives an array or a record type the name that messages will use, unless it has one already.
    pub(crate) fn give_name(&mut self, id: TypeId, name: &str) {
        let entry = &mut self.entries[id.0 as usize];
        if entry.name.is_none() && matches!(entry.shape, Type::Array { .. } | Type::Record(_)) {
            entry.name = Some(name.to_owned());
        }
    }

    fn entry(&self, id: TypeId) -> &Entry {
        &self.entries[id.0 as usize]
    }

    pub fn shape(&self, id: TypeId) -> &Type {
        &self.entry(id).shape
    }

    /// The size of a value of the type, in words.
    pub fn size(&self, id: TypeId) -> Word {
        self.entry(id).size
    }

    /// The field of that name, if the type is a record that has one.
    pub(crate) fn field(&self, record: TypeId, name: &str) -> Option<Field> {
        self.entry(record).fields.get(name).copied()
    }

    /// The type as the user would write it, shortened if long.
    pub fn spell(&self, id: TypeId) -> String {
        let mut text = String::new();
        self.write(id, &mut text);
        text
    }

    /// The type as a message shows it: in backquotes, and with its structure if it has a name.
    pub(crate) fn describe(&self, id: TypeId) -> String {
        let mut structure = String::new();
        self.write_structure(id, &mut structure);
        match &self.entry(id).name {
            Some(name) => format!("{} ({structure})", quoted(name)),
            None => format!("`{structure}`"),
        }
    }

    /// Appends the type's name if it has one, and otherwise its structure.
    fn write(&self, id: TypeId, text: &mut String) {
        if text.len() > MAX_SPELLING_BYTES {
            text.push_str("...");
        } else if let Some(name) = &self.entry(id).name {
            text.push_str(name);
        } else {
            self.write_structure(id, text);
        }
    }

    fn write_structure(&self, id: TypeId, text: &mut String) {
        match self.shape(id) {
            Type::Error => text.push('?'),
            Type::Boolean => text.push_str("Boolean"),
            Type::Char => text.push_str("Char"),
            Type::Integer => text.push_str("Integer"),
            Type::Array { length, element } => {
                text.push_str(&format!("array {length} of "));
                self.write(*element, text);
            }
            Type::Record(fields) => {
                text.push_str("record ");
                let labelled = fields.iter().map(|(name, id)| (Some(name.as_str()), *id));
                self.write_list(labelled, text);
                text.push_str(" end");
            }
            Type::Reference(target) => {
                text.push_str("var ");
                self.write(*target, text);
            }
            Type::Routine { formals, result } => {
                text.push_str(if result.is_some() { "func (" } else { "proc (" });
                self.write_list(formals.iter().map(|&formal| (None, formal)), text);
                text.push(')');
                if let Some(result) = result {
                    text.push_str(": ");
                    self.write(*result, text);
                }
            }
        }
    }

    /// Appends types with commas between them, each after its label if it has one.
    fn write_list<'a>(
        &self,
        items: impl Iterator<Item = (Option<&'a str>, TypeId)>,
        text: &mut String,
    ) {
        for (index, (label, id)) in items.enumerate() {
            if index > 0 {
                text.push_str(", ");
            }
            if text.len() > MAX_SPELLING_BYTES {
                text.push_str("...");
                return;
            }
            if let Some(label) = label {
                text.push_str(label);
                text.push_str(": ");
            }
            self.write(id, text);
        }
    }
}
