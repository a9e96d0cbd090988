//! Small pieces of standard Triangle that samples are made of.

use tam_machine::Word;

use super::usage::letter;
use crate::types::{Scalar, Type};

/// The commands that print each word of a value.
pub fn print(value: &str, ty: &Type) -> String {
    let print_scalar = |scalar: Scalar<'_>| {
        let word = format!("{value}{}", scalar.selectors);
        match scalar.ty {
            Type::Char => format!("put({word}); puteol()"),
            Type::Boolean => format!("if {word} then putint(1) else putint(0); puteol()"),
            _ => format!("putint({word}); puteol()"),
        }
    };
    let commands: Vec<_> = ty.scalars().into_iter().map(print_scalar).collect();
    commands.join("; ")
}

/// The commands that print an expression, which cannot be indexed as a name can.
pub fn print_expression(expression: &str, ty: &Type) -> String {
    if ty.is_composite() {
        format!("let const r ~ {expression} in begin {} end", print("r", ty))
    } else {
        print(expression, ty)
    }
}

/// A literal or an aggregate that stands for a number. No two of its words are the same.
pub fn literal(ty: &Type, value: Word) -> String {
    match ty {
        Type::Integer if value < 0 => format!("0 - {}", -value),
        Type::Integer => value.to_string(),
        Type::Boolean => (value % 2 == 1).to_string(),
        Type::Char => letter(value),
        Type::Array { length, element } => {
            let elements = (0..*length as Word).map(|index| literal(element, value + 10 * index));
            format!("[{}]", elements.collect::<Vec<_>>().join(", "))
        }
        Type::Record(fields) => {
            let labels = fields.iter().zip(0..).map(|(field, index)| {
                format!(
                    "{} ~ {}",
                    field.name,
                    literal(&field.ty, value + 10 * index)
                )
            });
            format!("{{{}}}", labels.collect::<Vec<_>>().join(", "))
        }
    }
}

/// Several commands as one.
pub fn joined(commands: &[String]) -> String {
    format!("begin {} end", commands.join("; "))
}
