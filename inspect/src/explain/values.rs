//! Shows words of the store as values of Triangle's types.
//!
//! A value can be shown whole, as in `{x ~ 3, c ~ 'a'}`, or word by word, as the *parts* `p.x` and
//! `p.c`. The words may hold anything, so nothing here assumes that they suit their type.

use std::fmt::Write;

use tam_frontend::types::{Type, TypeId, Types};
use tam_machine::{CodeAddress, DataAddress, Word};

use crate::Image;

/// A value, or the path of a part, is cut off after about this many characters.
const MAX_LENGTH: usize = 60;
const MAX_UNTYPED_WORDS: Word = 8;

/// How to read one word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Integer,
    Boolean,
    Char,
    Address,
    /// The entry of a routine or a primitive.
    Routine,
}

/// One word of a variable.
pub struct Part {
    /// The word's distance from the start of the variable.
    pub offset: Word,
    /// Such as `p.x` or `a[2]`.
    pub path: String,
    pub type_name: String,
    pub scalar: Scalar,
}

/// Shows one word.
pub fn scalar(program: &Image, scalar: Scalar, word: Word) -> String {
    match scalar {
        Scalar::Boolean if word == 0 => "false".into(),
        Scalar::Boolean if word == 1 => "true".into(),
        Scalar::Integer | Scalar::Boolean => word.to_string(),
        Scalar::Char => match char::from_u32(word as u32) {
            Some(character) if !character.is_control() => format!("'{character}'"),
            _ => format!("chr({word})"),
        },
        Scalar::Address => format!("@{word}"),
        Scalar::Routine => match program.code().primitive_at(CodeAddress(word)) {
            Some(primitive) => primitive.name().into(),
            None => program.routine_name(CodeAddress(word)),
        },
    }
}

/// The path of the word at `offset` in a variable, such as `a[2].x`. The word must be inside it.
pub fn path(types: &Types, name: &str, mut type_id: TypeId, mut offset: Word) -> String {
    let mut path = name.to_owned();
    loop {
        match types.shape(type_id) {
            &Type::Array { element, .. } => {
                let _ = write!(path, "[{}]", offset / types.size(element));
                offset %= types.size(element);
                type_id = element;
            }
            Type::Record(fields) => {
                for (field, field_type) in fields.iter() {
                    if offset < types.size(*field_type) {
                        let _ = write!(path, ".{field}");
                        type_id = *field_type;
                        break;
                    }
                    offset -= types.size(*field_type);
                }
            }
            _ => return path,
        }
    }
}

/// The first `limit` parts of a variable, or one more if the last is half of a closure.
pub fn parts(program: &Image, name: &str, type_id: TypeId, limit: usize) -> Vec<Part> {
    let types = &program.debug().types;
    let mut parts = Vec::new();
    // The components that are still to be split, with the first on top.
    let mut pending = vec![(name.to_owned(), type_id)];
    while parts.len() < limit
        && let Some((mut path, type_id)) = pending.pop()
    {
        path.truncate(MAX_LENGTH);
        let scalar = match types.shape(type_id) {
            Type::Array { length, element } => {
                for index in (0..limit.min(*length as usize)).rev() {
                    pending.push((format!("{path}[{index}]"), *element));
                }
                continue;
            }
            Type::Record(fields) => {
                for (field, field_type) in fields.iter().take(limit).rev() {
                    pending.push((format!("{path}.{field}"), *field_type));
                }
                continue;
            }
            Type::Routine { .. } => {
                parts.push(Part {
                    offset: parts.len() as Word,
                    path: path.clone(),
                    type_name: "closure's static link".into(),
                    scalar: Scalar::Address,
                });
                Scalar::Routine
            }
            Type::Reference(_) => Scalar::Address,
            Type::Boolean => Scalar::Boolean,
            Type::Char => Scalar::Char,
            Type::Integer | Type::Error => Scalar::Integer,
        };
        parts.push(Part {
            offset: parts.len() as Word,
            path,
            type_name: types.spell(type_id),
            scalar,
        });
    }
    parts
}

/// The value at an address, much as it would be written in a program.
pub fn value(program: &Image, words: &[Word], at: DataAddress, type_id: TypeId) -> String {
    let mut writer = ValueWriter {
        program,
        words,
        text: String::new(),
    };
    writer.value(at, type_id);
    writer.text
}

struct ValueWriter<'a> {
    program: &'a Image,
    words: &'a [Word],
    text: String,
}

impl ValueWriter<'_> {
    fn value(&mut self, at: DataAddress, type_id: TypeId) {
        let program = self.program;
        match program.debug().types.shape(type_id) {
            Type::Array { length, element } => {
                self.text.push('[');
                self.components(at, (0..*length).map(|_| (None, *element)));
                self.text.push(']');
            }
            Type::Record(fields) => {
                self.text.push('{');
                self.components(at, fields.iter().map(|(name, id)| (Some(name), *id)));
                self.text.push('}');
            }
            Type::Reference(target) => {
                self.text += "var ";
                self.word(at, Scalar::Address);
                self.text.push(' ');
                let address = self.words.get(at.index()).copied().unwrap_or(-1);
                self.value(DataAddress(address), *target);
            }
            Type::Routine { result, .. } => {
                self.text += if result.is_some() { "func " } else { "proc " };
                // A closure's first word is its static link.
                self.word(at + 1, Scalar::Routine);
            }
            Type::Boolean => self.word(at, Scalar::Boolean),
            Type::Char => self.word(at, Scalar::Char),
            Type::Integer | Type::Error => self.word(at, Scalar::Integer),
        }
    }

    /// Writes the elements of an array, or the named fields of a record.
    fn components<'n>(
        &mut self,
        start: DataAddress,
        components: impl Iterator<Item = (Option<&'n String>, TypeId)>,
    ) {
        let mut at = start;
        for (field, type_id) in components {
            if at != start {
                self.text += ", ";
            }
            if self.text.len() > MAX_LENGTH {
                self.text += "...";
                break;
            }
            if let Some(field) = field {
                let _ = write!(self.text, "{field} ~ ");
            }
            self.value(at, type_id);
            at = at + self.program.debug().types.size(type_id);
        }
    }

    fn word(&mut self, at: DataAddress, kind: Scalar) {
        match self.words.get(at.index()) {
            Some(&word) => self.text += &scalar(self.program, kind, word),
            None => self.text.push('?'),
        }
    }
}

/// Shows words of no known type as a list of numbers.
pub fn untyped(words: &[Word], start: DataAddress, count: Word) -> String {
    let mut shown = Vec::new();
    for offset in 0..count.min(MAX_UNTYPED_WORDS) {
        let word = words.get((start + offset).index());
        shown.push(word.map_or("?".into(), Word::to_string));
    }
    if count > MAX_UNTYPED_WORDS {
        shown.push("...".into());
    }
    shown.join(", ")
}
