//! Triangle's types. Each structure is stored once, so equal types have equal ids.

use std::sync::Arc;

use tam_machine::hash::HashMap;
use tam_machine::{MAX_WORDS, Word};

use crate::diagnostic::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeId(u32);

impl TypeId {
    /// The type of a phrase that has been reported, which fits anywhere.
    pub const ERROR: TypeId = TypeId(0);
    pub const BOOLEAN: TypeId = TypeId(1);
    pub const CHAR: TypeId = TypeId(2);
    pub const INTEGER: TypeId = TypeId(3);

    pub fn fits(self, other: TypeId) -> bool {
        self == other || self == Self::ERROR || other == Self::ERROR
    }
}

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
    Record(Arc<[(String, TypeId)]>),
    /// The address that a `var` formal holds.
    Reference(TypeId),
    /// A closure; a procedure has no result.
    Routine {
        formals: Arc<[TypeId]>,
        result: Option<TypeId>,
    },
}

struct Entry {
    shape: Type,
    size: Word,
    /// The first name that the program gave it.
    name: Option<String>,
    /// Offset and type.
    fields: HashMap<String, (Word, TypeId)>,
}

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
        for scalar in [Type::Error, Type::Boolean, Type::Char, Type::Integer] {
            types.intern(scalar);
        }
        types
    }
}

impl Types {
    /// `None` if a value of the type would be past the limit on size.
    pub(crate) fn intern(&mut self, shape: Type) -> Option<TypeId> {
        if let Some(&id) = self.ids.get(&shape) {
            return Some(id);
        }
        let mut fields = HashMap::default();
        let size = match &shape {
            Type::Array {
                element: TypeId::ERROR,
                ..
            } => return Some(TypeId::ERROR),
            Type::Record(parts) if parts.iter().any(|part| part.1 == TypeId::ERROR) => {
                return Some(TypeId::ERROR);
            }
            Type::Array { length, element } => i64::from(*length) * i64::from(self.size(*element)),
            Type::Record(parts) => parts.iter().fold(0, |offset, (name, part)| {
                fields
                    .entry(name.clone())
                    .or_insert((offset as Word, *part));
                offset + i64::from(self.size(*part))
            }),
            Type::Routine { .. } => 2,
            _ => 1,
        };
        let id = TypeId(self.entries.len() as u32);
        (size <= MAX_WORDS.into()).then(|| {
            self.ids.insert(shape.clone(), id);
            self.entries.push(Entry {
                shape,
                size: size as Word,
                name: None,
                fields,
            });
            id
        })
    }

    pub(crate) fn reference(&mut self, target: TypeId) -> TypeId {
        self.intern(Type::Reference(target))
            .unwrap_or(TypeId::ERROR)
    }

    pub(crate) fn routine(&mut self, formals: &[TypeId], result: Option<TypeId>) -> TypeId {
        self.intern(Type::Routine {
            formals: formals.into(),
            result,
        })
        .unwrap_or(TypeId::ERROR)
    }

    pub(crate) fn give_name(&mut self, id: TypeId, name: &str) {
        let entry = &mut self.entries[id.0 as usize];
        if matches!(entry.shape, Type::Array { .. } | Type::Record(_)) {
            entry.name.get_or_insert_with(|| name.to_owned());
        }
    }

    pub fn shape(&self, id: TypeId) -> &Type {
        &self.entries[id.0 as usize].shape
    }

    pub fn size(&self, id: TypeId) -> Word {
        self.entries[id.0 as usize].size
    }

    pub(crate) fn field(&self, record: TypeId, name: &str) -> Option<(Word, TypeId)> {
        self.entries[record.0 as usize].fields.get(name).copied()
    }

    /// The type as the user would write it, shortened if long.
    pub fn spell(&self, id: TypeId) -> String {
        let mut text = String::new();
        self.write(id, true, &mut text);
        text
    }

    /// For a message: a named type with its structure.
    pub(crate) fn describe(&self, id: TypeId) -> String {
        let mut structure = String::new();
        self.write(id, false, &mut structure);
        match &self.entries[id.0 as usize].name {
            Some(name) => format!("{} ({structure})", quoted(name)),
            None => format!("`{structure}`"),
        }
    }

    fn write(&self, id: TypeId, by_name: bool, text: &mut String) {
        const LONGEST: usize = 100;
        let entry = &self.entries[id.0 as usize];
        let list = |text: &mut String,
                    parts: &mut dyn Iterator<Item = (Option<&String>, TypeId)>| {
            for (index, (name, part)) in parts.enumerate() {
                text.push_str(if index == 0 { "" } else { ", " });
                if text.len() > LONGEST {
                    return text.push_str("...");
                }
                text.extend(name.map(|name| format!("{name}: ")));
                self.write(part, true, text);
            }
        };
        match (&entry.shape, &entry.name) {
            _ if text.len() > LONGEST => text.push_str("..."),
            (_, Some(name)) if by_name => text.push_str(name),
            (Type::Error, _) => text.push('?'),
            (Type::Boolean, _) => text.push_str("Boolean"),
            (Type::Char, _) => text.push_str("Char"),
            (Type::Integer, _) => text.push_str("Integer"),
            (Type::Array { length, element }, _) => {
                text.push_str(&format!("array {length} of "));
                self.write(*element, true, text);
            }
            (Type::Record(fields), _) => {
                text.push_str("record ");
                list(
                    text,
                    &mut fields.iter().map(|(name, part)| (Some(name), *part)),
                );
                text.push_str(" end");
            }
            (Type::Reference(target), _) => {
                text.push_str("var ");
                self.write(*target, true, text);
            }
            (Type::Routine { formals, result }, _) => {
                text.push_str(if result.is_some() { "func (" } else { "proc (" });
                list(text, &mut formals.iter().map(|&formal| (None, formal)));
                text.push(')');
                if let Some(result) = result {
                    text.push_str(": ");
                    self.write(*result, true, text);
                }
            }
        }
    }
}
