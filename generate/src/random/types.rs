//! The types of a random program, and the kinds of thing that it names.

use std::ops::RangeInclusive;

use tam_machine::Word;

pub type Range = RangeInclusive<Word>;

#[derive(Clone, PartialEq)]
pub enum Type {
    Integer,
    Boolean,
    Char,
    Array(usize, Box<Type>),
    Record(Vec<(&'static str, Type)>),
}

#[derive(Clone, PartialEq)]
pub enum Meaning {
    Type(Type),
    Constant(Type),
    Variable(Type),
    Routine(Signature),
    /// A routine that is being written, and so hides its name but cannot be called.
    Unfinished,
}

#[derive(Clone, PartialEq)]
pub struct Signature {
    pub parameters: Vec<Meaning>,
    pub result: Option<Type>,
}

impl Type {
    pub fn holds(&self, part: &Type) -> bool {
        self == part
            || match self {
                Type::Array(_, element) => element.holds(part),
                Type::Record(fields) => fields.iter().any(|(_, field)| field.holds(part)),
                _ => false,
            }
    }

    pub fn is_composite(&self) -> bool {
        matches!(self, Type::Array(..) | Type::Record(_))
    }

    /// Each word of a value that has this place, with its own place.
    pub fn words(&self, place: &str) -> Vec<(String, &Type)> {
        match self {
            Type::Array(length, element) => (0..*length)
                .flat_map(|index| element.words(&format!("{place}[{index}]")))
                .collect(),
            Type::Record(fields) => fields
                .iter()
                .flat_map(|(name, field)| field.words(&format!("{place}.{name}")))
                .collect(),
            _ => vec![(place.into(), self)],
        }
    }
}

impl Meaning {
    pub fn value(&self) -> Option<&Type> {
        if let Meaning::Constant(of) | Meaning::Variable(of) = self {
            Some(of)
        } else {
            None
        }
    }

    pub fn signature(&self) -> Option<&Signature> {
        if let Meaning::Routine(signature) = self {
            Some(signature)
        } else {
            None
        }
    }
}

impl Signature {
    pub fn keyword(&self) -> &'static str {
        if self.result.is_some() {
            "func"
        } else {
            "proc"
        }
    }
}
