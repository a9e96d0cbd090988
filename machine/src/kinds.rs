//! The primitives of both machines, sorted by the way in which an engine carries them out.
//!
//! An engine matches on [`Primitive::kind`] or [`Subr::kind`], and then on the small enum inside.
//! No such match has a default arm, so a new primitive does not compile until every engine says
//! what it does.

use crate::{Primitive, Subr, Word};

/// What a primitive of the book's machine does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrimitiveKind {
    /// Leaves the stack as it is.
    Id,
    Unary(Unary),
    Binary(Binary),
    /// Pops a size, and compares the two values of that size under it.
    Equality(Equality),
    Lookahead(Lookahead),
    Io(Io),
    /// Allocates words in the heap.
    New,
    /// Pops a word, and frees nothing.
    Dispose,
}

/// A function of one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Not,
    Succ,
    Pred,
    Neg,
}

/// A function of two words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    And,
    Or,
    Add,
    Sub,
    Mult,
    Div,
    Mod,
    Lt,
    Le,
    Ge,
    Gt,
}

/// An operation whose result is checked for overflow. A primitive such as `succ` reports its
/// overflow as one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checked {
    Add,
    Sub,
    Mult,
}

impl Checked {
    /// The exact result, which need not fit in a word.
    #[inline(always)]
    pub fn exact(self, left: Word, right: Word) -> i64 {
        match self {
            Checked::Add => i64::from(left) + i64::from(right),
            Checked::Sub => i64::from(left) - i64::from(right),
            Checked::Mult => i64::from(left) * i64::from(right),
        }
    }
}

/// Which way round a comparison for equality answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equality {
    Equal,
    NotEqual,
}

/// A test of the character that was read last. It reads nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lookahead {
    Eol,
    Eof,
}

/// A primitive of the book's machine that reads input or writes output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Io {
    Get,
    Put,
    GetEol,
    PutEol,
    GetInt,
    PutInt,
}

/// What a primitive of the Toulouse machine does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubrKind {
    /// Does exactly the same as that primitive of the book's machine.
    Twin(Primitive),
    Conversion(Conversion),
    /// Compares two words.
    Equality(Equality),
    /// Pushes the null address.
    MVoid,
    MAlloc,
    /// Faults, since the course's interpreter does not implement it.
    MFree,
    MCompare,
    MCopy,
    Text(Text),
}

/// A function of one word that only the Toulouse machine has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    /// Negation, which unlike the book's is checked for overflow.
    INeg,
    I2B,
    C2B,
    B2C,
}

/// A primitive of the Toulouse machine that works on strings, input or output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    BOut,
    BIn,
    B2S,
    COut,
    CIn,
    C2S,
    IIn,
    I2S,
    SAlloc,
    SFree,
    SCopy,
    SConcat,
    SOut,
    SIn,
    S2B,
    S2C,
    S2I,
}

/// A primitive of either machine that the [`Console`](crate::Console) carries out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConsoleOp {
    Io(Io),
    Text(Text),
}

impl Primitive {
    #[inline(always)]
    pub fn kind(self) -> PrimitiveKind {
        match self {
            Primitive::Id => PrimitiveKind::Id,
            Primitive::Not => PrimitiveKind::Unary(Unary::Not),
            Primitive::Succ => PrimitiveKind::Unary(Unary::Succ),
            Primitive::Pred => PrimitiveKind::Unary(Unary::Pred),
            Primitive::Neg => PrimitiveKind::Unary(Unary::Neg),
            Primitive::And => PrimitiveKind::Binary(Binary::And),
            Primitive::Or => PrimitiveKind::Binary(Binary::Or),
            Primitive::Add => PrimitiveKind::Binary(Binary::Add),
            Primitive::Sub => PrimitiveKind::Binary(Binary::Sub),
            Primitive::Mult => PrimitiveKind::Binary(Binary::Mult),
            Primitive::Div => PrimitiveKind::Binary(Binary::Div),
            Primitive::Mod => PrimitiveKind::Binary(Binary::Mod),
            Primitive::Lt => PrimitiveKind::Binary(Binary::Lt),
            Primitive::Le => PrimitiveKind::Binary(Binary::Le),
            Primitive::Ge => PrimitiveKind::Binary(Binary::Ge),
            Primitive::Gt => PrimitiveKind::Binary(Binary::Gt),
            Primitive::Eq => PrimitiveKind::Equality(Equality::Equal),
            Primitive::Ne => PrimitiveKind::Equality(Equality::NotEqual),
            Primitive::Eol => PrimitiveKind::Lookahead(Lookahead::Eol),
            Primitive::Eof => PrimitiveKind::Lookahead(Lookahead::Eof),
            Primitive::Get => PrimitiveKind::Io(Io::Get),
            Primitive::Put => PrimitiveKind::Io(Io::Put),
            Primitive::GetEol => PrimitiveKind::Io(Io::GetEol),
            Primitive::PutEol => PrimitiveKind::Io(Io::PutEol),
            Primitive::GetInt => PrimitiveKind::Io(Io::GetInt),
            Primitive::PutInt => PrimitiveKind::Io(Io::PutInt),
            Primitive::New => PrimitiveKind::New,
            Primitive::Dispose => PrimitiveKind::Dispose,
        }
    }
}

impl Subr {
    #[inline(always)]
    pub fn kind(self) -> SubrKind {
        match self {
            Subr::BNeg => SubrKind::Twin(Primitive::Not),
            Subr::BAnd => SubrKind::Twin(Primitive::And),
            Subr::BOr => SubrKind::Twin(Primitive::Or),
            Subr::IAdd => SubrKind::Twin(Primitive::Add),
            Subr::ISub => SubrKind::Twin(Primitive::Sub),
            Subr::IMul => SubrKind::Twin(Primitive::Mult),
            Subr::IDiv => SubrKind::Twin(Primitive::Div),
            Subr::IMod => SubrKind::Twin(Primitive::Mod),
            Subr::ILss => SubrKind::Twin(Primitive::Lt),
            Subr::ILeq => SubrKind::Twin(Primitive::Le),
            Subr::IGtr => SubrKind::Twin(Primitive::Gt),
            Subr::IGeq => SubrKind::Twin(Primitive::Ge),
            Subr::IOut => SubrKind::Twin(Primitive::PutInt),
            Subr::B2I | Subr::C2I | Subr::I2C => SubrKind::Twin(Primitive::Id),
            Subr::INeg => SubrKind::Conversion(Conversion::INeg),
            Subr::I2B => SubrKind::Conversion(Conversion::I2B),
            Subr::C2B => SubrKind::Conversion(Conversion::C2B),
            Subr::B2C => SubrKind::Conversion(Conversion::B2C),
            Subr::IEq => SubrKind::Equality(Equality::Equal),
            Subr::INeq => SubrKind::Equality(Equality::NotEqual),
            Subr::MVoid => SubrKind::MVoid,
            Subr::MAlloc => SubrKind::MAlloc,
            Subr::MFree => SubrKind::MFree,
            Subr::MCompare => SubrKind::MCompare,
            Subr::MCopy => SubrKind::MCopy,
            Subr::BOut => SubrKind::Text(Text::BOut),
            Subr::BIn => SubrKind::Text(Text::BIn),
            Subr::B2S => SubrKind::Text(Text::B2S),
            Subr::COut => SubrKind::Text(Text::COut),
            Subr::CIn => SubrKind::Text(Text::CIn),
            Subr::C2S => SubrKind::Text(Text::C2S),
            Subr::IIn => SubrKind::Text(Text::IIn),
            Subr::I2S => SubrKind::Text(Text::I2S),
            Subr::SAlloc => SubrKind::Text(Text::SAlloc),
            Subr::SFree => SubrKind::Text(Text::SFree),
            Subr::SCopy => SubrKind::Text(Text::SCopy),
            Subr::SConcat => SubrKind::Text(Text::SConcat),
            Subr::SOut => SubrKind::Text(Text::SOut),
            Subr::SIn => SubrKind::Text(Text::SIn),
            Subr::S2B => SubrKind::Text(Text::S2B),
            Subr::S2C => SubrKind::Text(Text::S2C),
            Subr::S2I => SubrKind::Text(Text::S2I),
        }
    }

    /// The book's primitive that does exactly the same, if there is one.
    #[inline]
    pub fn twin(self) -> Option<Primitive> {
        if let SubrKind::Twin(primitive) = self.kind() {
            Some(primitive)
        } else {
            None
        }
    }
}

impl Equality {
    /// The answer for two values that are, or are not, the same.
    #[inline(always)]
    pub fn holds(self, are_same: bool) -> bool {
        match self {
            Equality::Equal => are_same,
            Equality::NotEqual => !are_same,
        }
    }
}

impl From<Binary> for Primitive {
    #[inline(always)]
    fn from(binary: Binary) -> Primitive {
        match binary {
            Binary::And => Primitive::And,
            Binary::Or => Primitive::Or,
            Binary::Add => Primitive::Add,
            Binary::Sub => Primitive::Sub,
            Binary::Mult => Primitive::Mult,
            Binary::Div => Primitive::Div,
            Binary::Mod => Primitive::Mod,
            Binary::Lt => Primitive::Lt,
            Binary::Le => Primitive::Le,
            Binary::Ge => Primitive::Ge,
            Binary::Gt => Primitive::Gt,
        }
    }
}

impl From<Io> for Primitive {
    fn from(io: Io) -> Primitive {
        match io {
            Io::Get => Primitive::Get,
            Io::Put => Primitive::Put,
            Io::GetEol => Primitive::GetEol,
            Io::PutEol => Primitive::PutEol,
            Io::GetInt => Primitive::GetInt,
            Io::PutInt => Primitive::PutInt,
        }
    }
}

impl From<Text> for Subr {
    fn from(text: Text) -> Subr {
        match text {
            Text::BOut => Subr::BOut,
            Text::BIn => Subr::BIn,
            Text::B2S => Subr::B2S,
            Text::COut => Subr::COut,
            Text::CIn => Subr::CIn,
            Text::C2S => Subr::C2S,
            Text::IIn => Subr::IIn,
            Text::I2S => Subr::I2S,
            Text::SAlloc => Subr::SAlloc,
            Text::SFree => Subr::SFree,
            Text::SCopy => Subr::SCopy,
            Text::SConcat => Subr::SConcat,
            Text::SOut => Subr::SOut,
            Text::SIn => Subr::SIn,
            Text::S2B => Subr::S2B,
            Text::S2C => Subr::S2C,
            Text::S2I => Subr::S2I,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kind_leads_back_to_its_primitive() {
        for &primitive in Primitive::ALL {
            if let PrimitiveKind::Binary(binary) = primitive.kind() {
                assert_eq!(Primitive::from(binary), primitive);
            }
            if let PrimitiveKind::Io(io) = primitive.kind() {
                assert_eq!(Primitive::from(io), primitive);
            }
        }
        for &subr in Subr::ALL {
            if let SubrKind::Text(text) = subr.kind() {
                assert_eq!(Subr::from(text), subr);
            }
        }
    }
}
