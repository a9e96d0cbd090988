//! The primitives that are pure functions. The interpreter runs them, and both compilers use them
//! to fold constants.

use crate::{Binary, Checked, Conversion, Stop, Unary, Word};

/// The only word that counts as true.
pub const TRUE: Word = 1;
/// The code of the character `0`.
pub const DIGIT_ZERO: Word = b'0' as Word;

/// The result of a primitive that takes one word, or the fault that it raises.
#[inline(always)]
pub fn unary(operation: Unary, operand: Word, maxint: Word) -> Result<Word, Stop> {
    match operation {
        Unary::Not => Ok(Word::from(operand != TRUE)),
        Unary::Succ => binary(Binary::Add, operand, 1, maxint),
        Unary::Pred => binary(Binary::Sub, operand, 1, maxint),
        Unary::Neg => Ok(operand.wrapping_neg()),
    }
}

/// The result of a primitive that takes two words, or the fault that it raises.
#[inline(always)]
pub fn binary(operation: Binary, left: Word, right: Word, maxint: Word) -> Result<Word, Stop> {
    let checked = |operation: Checked| {
        let exact = operation.exact(left, right);
        if (-i64::from(maxint)..=i64::from(maxint)).contains(&exact) {
            Ok(exact as Word)
        } else {
            Err(Stop::Overflow {
                operation,
                left,
                right,
            })
        }
    };
    match operation {
        Binary::And => Ok(Word::from(left == TRUE && right == TRUE)),
        Binary::Or => Ok(Word::from(left == TRUE || right == TRUE)),
        Binary::Add => checked(Checked::Add),
        Binary::Sub => checked(Checked::Sub),
        Binary::Mult => checked(Checked::Mult),
        Binary::Div | Binary::Mod if right == 0 => Err(Stop::ZeroDivide {
            primitive: operation.into(),
            left,
        }),
        Binary::Div => Ok(left.wrapping_div(right)),
        Binary::Mod => Ok(left.wrapping_rem(right)),
        Binary::Lt => Ok(Word::from(left < right)),
        Binary::Le => Ok(Word::from(left <= right)),
        Binary::Ge => Ok(Word::from(left >= right)),
        Binary::Gt => Ok(Word::from(left > right)),
    }
}

/// The result of one of the Toulouse machine's conversions, or the fault that it raises.
#[inline(always)]
pub fn convert(conversion: Conversion, operand: Word, maxint: Word) -> Result<Word, Stop> {
    match conversion {
        Conversion::INeg => binary(Binary::Sub, 0, operand, maxint),
        Conversion::I2B => Ok(Word::from(operand != 0)),
        Conversion::C2B => Ok(Word::from(operand != DIGIT_ZERO)),
        Conversion::B2C => Ok(DIGIT_ZERO + Word::from(operand != 0)),
    }
}
