//! The primitives that are pure functions, for the interpreter and both constant folders.

use crate::{Primitive, Stop, Subr, Word};

pub const TRUE: Word = 1;
pub const DIGIT_ZERO: Word = b'0' as Word;

/// `not`, `succ`, `pred` or `neg`.
#[inline(always)]
pub fn unary(primitive: Primitive, operand: Word, maxint: Word) -> Result<Word, Stop> {
    match primitive {
        Primitive::Not => Ok(Word::from(operand != TRUE)),
        Primitive::Succ => binary(Primitive::Add, operand, 1, maxint),
        Primitive::Pred => binary(Primitive::Sub, operand, 1, maxint),
        Primitive::Neg => Ok(operand.wrapping_neg()),
        _ => unreachable!("{primitive:?} does not take one operand"),
    }
}

/// Logic, arithmetic and comparison; `eq` and `ne` here compare single words.
#[inline(always)]
pub fn binary(primitive: Primitive, left: Word, right: Word, maxint: Word) -> Result<Word, Stop> {
    let checked = |exact: i64| {
        if (-i64::from(maxint)..=i64::from(maxint)).contains(&exact) {
            Ok(exact as Word)
        } else {
            Err(Stop::Overflow {
                primitive,
                left,
                right,
            })
        }
    };
    match primitive {
        Primitive::And => Ok(Word::from(left == TRUE && right == TRUE)),
        Primitive::Or => Ok(Word::from(left == TRUE || right == TRUE)),
        Primitive::Add => checked(i64::from(left) + i64::from(right)),
        Primitive::Sub => checked(i64::from(left) - i64::from(right)),
        Primitive::Mult => checked(i64::from(left) * i64::from(right)),
        Primitive::Div | Primitive::Mod if right == 0 => Err(Stop::ZeroDivide { primitive, left }),
        Primitive::Div => Ok(left.wrapping_div(right)),
        Primitive::Mod => Ok(left.wrapping_rem(right)),
        Primitive::Lt => Ok(Word::from(left < right)),
        Primitive::Le => Ok(Word::from(left <= right)),
        Primitive::Ge => Ok(Word::from(left >= right)),
        Primitive::Gt => Ok(Word::from(left > right)),
        Primitive::Eq => Ok(Word::from(left == right)),
        Primitive::Ne => Ok(Word::from(left != right)),
        _ => unreachable!("{primitive:?} does not take two operands"),
    }
}

/// The Toulouse machine's conversions, and its negation, which is checked.
#[inline(always)]
pub fn convert(subr: Subr, operand: Word, maxint: Word) -> Result<Word, Stop> {
    match subr {
        Subr::INeg => binary(Primitive::Sub, 0, operand, maxint),
        Subr::I2B => Ok(Word::from(operand != 0)),
        Subr::C2B => Ok(Word::from(operand != DIGIT_ZERO)),
        Subr::B2C => Ok(DIGIT_ZERO + Word::from(operand != 0)),
        _ => unreachable!("{subr:?} is no conversion"),
    }
}
