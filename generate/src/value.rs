//! The values of a program that the evaluator is running.

use tam_frontend::triangle::syntax::{Kind, Node};
use tam_machine::Word;

use crate::nodes::{leaf, number};

/// A Triangle value. The names of fields are borrowed from the syntax tree.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    /// A word of a variable that has not been assigned yet, or the result of a command.
    Unset,
    Integer(Word),
    Boolean(bool),
    Char(Word),
    Array(Vec<Value<'a>>),
    Record(Vec<Field<'a>>),
}

/// One field of a record.
#[derive(Clone, Debug, PartialEq)]
pub struct Field<'a> {
    pub name: &'a str,
    pub value: Value<'a>,
}

impl<'a> Value<'a> {
    pub fn is_composite(&self) -> bool {
        matches!(self, Value::Array(_) | Value::Record(_))
    }

    /// The size in words.
    pub fn size(&self) -> u64 {
        match self {
            Value::Array(elements) => {
                elements.len() as u64 * elements.first().map_or(0, Value::size)
            }
            Value::Record(fields) => fields.iter().map(|field| field.value.size()).sum(),
            _ => 1,
        }
    }

    /// The size in words, or `None` if any word is unset.
    pub fn size_if_set(&self) -> Option<u64> {
        match self {
            Value::Unset => None,
            Value::Array(elements) => elements.iter().map(Value::size_if_set).sum(),
            Value::Record(fields) => fields.iter().map(|field| field.value.size_if_set()).sum(),
            _ => Some(1),
        }
    }

    /// The element or the field at a position.
    pub fn part_mut(&mut self, position: usize) -> Option<&mut Value<'a>> {
        match self {
            Value::Array(elements) => elements.get_mut(position),
            Value::Record(fields) => fields.get_mut(position).map(|field| &mut field.value),
            _ => None,
        }
    }

    /// An expression that has this value, or `None` if any word is unset.
    pub fn to_expression(&self) -> Option<Node> {
        let expression = match self {
            Value::Unset => return None,
            Value::Integer(value) => number(*value),
            Value::Boolean(value) => leaf(Kind::Name, value.to_string()),
            // Only printable ASCII is written as a literal.
            Value::Char(code @ 32..127) => {
                leaf(Kind::Character, format!("'{}'", char::from(*code as u8)))
            }
            Value::Char(code) => Node::new(Kind::FuncCall, "chr", vec![number(*code)]),
            Value::Array(elements) => {
                let elements = elements.iter().map(Value::to_expression);
                Node::new(Kind::Array, "", elements.collect::<Option<_>>()?)
            }
            Value::Record(fields) => {
                let mut labels = Vec::new();
                for field in fields {
                    let value = field.value.to_expression()?;
                    labels.push(Node::new(Kind::Label, field.name, vec![value]));
                }
                Node::new(Kind::Record, "", labels)
            }
        };
        Some(expression)
    }
}
