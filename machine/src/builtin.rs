//! The primitives of both machines as one type, and what each does to the stack.

use crate::{ConsoleOp, Primitive, PrimitiveKind, Subr, SubrKind, Text, Word};

/// A primitive of either machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Primitive(Primitive),
    Subr(Subr),
}

/// How many words a routine leaves on the stack, and how many it takes from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    pub results: Word,
    pub arguments: Word,
}

impl Shape {
    /// The shape of a routine that gives one word.
    const fn function(arguments: Word) -> Shape {
        Shape {
            results: 1,
            arguments,
        }
    }

    /// The shape of a routine that gives nothing.
    const fn procedure(arguments: Word) -> Shape {
        Shape {
            results: 0,
            arguments,
        }
    }
}

impl Builtin {
    /// The name of the primitive in assembly.
    pub fn name(self) -> &'static str {
        match self {
            Builtin::Primitive(primitive) => primitive.name(),
            Builtin::Subr(subr) => subr.name(),
        }
    }

    /// The primitive's shape. `eq` and `ne` have none, since their operands vary in size, and nor
    /// has `MFree`, which always faults.
    pub fn shape(self) -> Option<Shape> {
        match self {
            Builtin::Primitive(primitive) => shape_of_primitive(primitive),
            Builtin::Subr(subr) => shape_of_subr(subr),
        }
    }
}

fn shape_of_primitive(primitive: Primitive) -> Option<Shape> {
    use crate::Io::*;
    Some(match primitive.kind() {
        PrimitiveKind::Id | PrimitiveKind::Unary(_) | PrimitiveKind::New => Shape::function(1),
        PrimitiveKind::Binary(_) => Shape::function(2),
        PrimitiveKind::Equality(_) => return None,
        PrimitiveKind::Lookahead(_) => Shape::function(0),
        PrimitiveKind::Io(Get | Put | GetInt | PutInt) | PrimitiveKind::Dispose => {
            Shape::procedure(1)
        }
        PrimitiveKind::Io(GetEol | PutEol) => Shape::procedure(0),
    })
}

fn shape_of_subr(subr: Subr) -> Option<Shape> {
    Some(match subr.kind() {
        // The conversions that change nothing do not look at the stack.
        SubrKind::Twin(Primitive::Id) => Shape::procedure(0),
        SubrKind::Twin(primitive) => shape_of_primitive(primitive)?,
        SubrKind::MVoid => Shape::function(0),
        SubrKind::Conversion(_) | SubrKind::MAlloc => Shape::function(1),
        SubrKind::Equality(_) | SubrKind::MCompare => Shape::function(2),
        SubrKind::MCopy => Shape::procedure(3),
        SubrKind::MFree => return None,
        SubrKind::Text(text) => text.shape(),
    })
}

impl Text {
    #[inline]
    pub fn shape(self) -> Shape {
        use Text::*;
        match self {
            SAlloc | IIn | BIn | CIn | SIn => Shape::function(0),
            B2S | I2S | C2S | SCopy | S2B | S2C | S2I => Shape::function(1),
            SConcat => Shape::function(2),
            BOut | COut | SOut | SFree => Shape::procedure(1),
        }
    }
}

impl From<ConsoleOp> for Builtin {
    fn from(op: ConsoleOp) -> Builtin {
        match op {
            ConsoleOp::Io(io) => Builtin::Primitive(io.into()),
            ConsoleOp::Text(text) => Builtin::Subr(text.into()),
        }
    }
}

impl ConsoleOp {
    /// The name of the primitive in assembly.
    pub fn name(self) -> &'static str {
        Builtin::from(self).name()
    }
}
