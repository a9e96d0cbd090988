//! The values of a running program.

use tam_frontend::triangle::syntax::{Kind, Node};
use tam_machine::Word;

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Unset,
    Integer(Word),
    Boolean(bool),
    Char(Word),
    Array(Vec<Value<'a>>),
    Record(Vec<(&'a str, Value<'a>)>),
}

pub fn number(value: Word) -> Node {
    let digits = |value: u32| Node::new(Kind::Number, value.to_string(), Vec::new());
    let magnitude = digits(value.unsigned_abs());
    if value < 0 {
        Node::new(Kind::Binary, "-", vec![digits(0), magnitude])
    } else {
        magnitude
    }
}

impl<'a> Value<'a> {
    pub fn is_composite(&self) -> bool {
        matches!(self, Value::Array(_) | Value::Record(_))
    }

    /// `None` if one of them is unset.
    pub fn set_words(&self) -> Option<u64> {
        match self {
            Value::Unset => None,
            Value::Array(elements) => elements.iter().map(Value::set_words).sum(),
            Value::Record(fields) => fields.iter().map(|(_, field)| field.set_words()).sum(),
            _ => Some(1),
        }
    }

    pub fn words(&self) -> u64 {
        match self {
            Value::Array(elements) => {
                elements.len() as u64 * elements.first().map_or(0, Value::words)
            }
            Value::Record(fields) => fields.iter().map(|(_, field)| field.words()).sum(),
            _ => 1,
        }
    }

    pub fn part(&mut self, position: usize) -> Option<&mut Value<'a>> {
        match self {
            Value::Array(elements) => elements.get_mut(position),
            Value::Record(fields) => fields.get_mut(position).map(|(_, field)| field),
            _ => None,
        }
    }

    /// An expression that gives it.
    pub fn expression(&self) -> Option<Node> {
        let leaf = |kind, text: String| Node::new(kind, text, Vec::new());
        Some(match self {
            Value::Unset => return None,
            Value::Integer(value) => number(*value),
            Value::Boolean(value) => leaf(Kind::Name, value.to_string()),
            Value::Char(code @ 32..127) => {
                leaf(Kind::Character, format!("'{}'", char::from(*code as u8)))
            }
            Value::Char(code) => Node::new(Kind::FuncCall, "chr", vec![number(*code)]),
            Value::Array(elements) => Node::new(
                Kind::Array,
                "",
                elements
                    .iter()
                    .map(Value::expression)
                    .collect::<Option<_>>()?,
            ),
            Value::Record(fields) => {
                let labelled = fields.iter().map(|(name, field)| {
                    Some(Node::new(Kind::Label, *name, vec![field.expression()?]))
                });
                Node::new(Kind::Record, "", labelled.collect::<Option<_>>()?)
            }
        })
    }
}
