//! Words as values of Triangle's types.

use tam_frontend::types::{Type, TypeId, Types};
use tam_machine::{CodeAddress, DataAddress, Word};

use crate::Image;

/// A value is cut off after about this many characters.
const LONGEST: usize = 60;

/// How to read one word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Integer,
    Boolean,
    Char,
    Address,
    Routine,
}

/// One word of a variable.
pub struct Part {
    pub offset: Word,
    /// Such as `p.x` or `a[2]`.
    pub path: String,
    pub type_name: String,
    pub scalar: Scalar,
}

pub fn scalar(program: &Image, scalar: Scalar, word: Word) -> String {
    match (scalar, char::from_u32(word as u32)) {
        (Scalar::Boolean, _) if (0..=1).contains(&word) => (word == 1).to_string(),
        (Scalar::Char, Some(character)) if !character.is_control() => format!("'{character}'"),
        (Scalar::Char, _) => format!("chr({word})"),
        (Scalar::Address, _) => format!("@{word}"),
        (Scalar::Routine, _) => {
            let primitive = program.code().primitive_at(CodeAddress(word));
            primitive.map_or_else(
                || program.routine_name(CodeAddress(word)),
                |primitive| primitive.name().into(),
            )
        }
        _ => word.to_string(),
    }
}

/// The word at an offset in a variable, such as `a[2].x`.
pub fn path(types: &Types, name: &str, mut type_id: TypeId, mut offset: Word) -> String {
    let mut path = name.to_owned();
    loop {
        match types.shape(type_id) {
            &Type::Array { element, .. } => {
                path += &format!("[{}]", offset / types.size(element));
                (type_id, offset) = (element, offset % types.size(element));
            }
            Type::Record(fields) => {
                for (field, part) in fields.iter() {
                    if offset < types.size(*part) {
                        (path, type_id) = (format!("{path}.{field}"), *part);
                        break;
                    }
                    offset -= types.size(*part);
                }
            }
            _ => return path,
        }
    }
}

/// The first `most` words of a variable.
pub fn parts(program: &Image, name: &str, type_id: TypeId, most: usize) -> Vec<Part> {
    let types = &program.debug().types;
    let mut parts = Vec::new();
    let mut waiting = vec![(name.to_owned(), type_id)];
    while let Some((mut path, type_id)) = waiting.pop().filter(|_| parts.len() < most) {
        path.truncate(LONGEST);
        let mut push = |path, type_name, scalar| {
            parts.push(Part {
                offset: parts.len() as Word,
                path,
                type_name,
                scalar,
            })
        };
        match types.shape(type_id) {
            Type::Array { length, element } => {
                waiting.extend(
                    (0..most.min(*length as usize))
                        .rev()
                        .map(|index| (format!("{path}[{index}]"), *element)),
                );
            }
            Type::Record(fields) => waiting.extend(
                fields
                    .iter()
                    .take(most)
                    .rev()
                    .map(|(field, part)| (format!("{path}.{field}"), *part)),
            ),
            Type::Routine { .. } => {
                push(
                    path.clone(),
                    "closure's static link".into(),
                    Scalar::Address,
                );
                push(path, types.spell(type_id), Scalar::Routine);
            }
            Type::Reference(_) => push(path, types.spell(type_id), Scalar::Address),
            Type::Boolean => push(path, types.spell(type_id), Scalar::Boolean),
            Type::Char => push(path, types.spell(type_id), Scalar::Char),
            Type::Integer | Type::Error => push(path, types.spell(type_id), Scalar::Integer),
        }
    }
    parts
}

/// The value at an address, as it would be written in a program.
pub fn value(program: &Image, words: &[Word], at: DataAddress, type_id: TypeId) -> String {
    let mut text = String::new();
    write(program, words, at, type_id, &mut text);
    text
}

fn write(program: &Image, words: &[Word], at: DataAddress, type_id: TypeId, text: &mut String) {
    let types = &program.debug().types;
    let word = |at: DataAddress, kind| {
        words
            .get(at.index())
            .map_or("?".into(), |&word| scalar(program, kind, word))
    };
    let mut list = |brackets: [char; 2],
                    parts: &mut dyn Iterator<Item = (Option<&String>, TypeId)>| {
        text.push(brackets[0]);
        let mut next = at;
        for (field, part) in parts {
            text.push_str(if next == at { "" } else { ", " });
            if text.len() > LONGEST {
                text.push_str("...");
                break;
            }
            text.extend(field.map(|field| format!("{field} ~ ")));
            write(program, words, next, part, text);
            next = next + types.size(part);
        }
        text.push(brackets[1]);
    };
    match types.shape(type_id) {
        Type::Array { length, element } => {
            list(['[', ']'], &mut (0..*length).map(|_| (None, *element)))
        }
        Type::Record(fields) => list(
            ['{', '}'],
            &mut fields.iter().map(|(field, part)| (Some(field), *part)),
        ),
        Type::Reference(target) => {
            text.push_str(&format!("var {} ", word(at, Scalar::Address)));
            write(
                program,
                words,
                DataAddress(words.get(at.index()).copied().unwrap_or(-1)),
                *target,
                text,
            );
        }
        Type::Routine { result, .. } => {
            text.push_str(&format!(
                "{} {}",
                if result.is_some() { "func" } else { "proc" },
                word(at + 1, Scalar::Routine)
            ));
        }
        Type::Boolean => text.push_str(&word(at, Scalar::Boolean)),
        Type::Char => text.push_str(&word(at, Scalar::Char)),
        Type::Integer | Type::Error => text.push_str(&word(at, Scalar::Integer)),
    }
}

/// Words with no known type.
pub fn plain(words: &[Word], start: DataAddress, count: Word) -> String {
    let shown = (0..count.min(8)).map(|index| {
        words
            .get((start + index).index())
            .map_or("?".into(), Word::to_string)
    });
    shown
        .chain((count > 8).then(|| "...".into()))
        .collect::<Vec<_>>()
        .join(", ")
}
