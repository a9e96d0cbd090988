//! How the lifter names the machine's words, and what it can know of their values.

use cranelift_entity::{EntityRef, entity_impl};
use tam_machine::CodeAddress;

use crate::analysis::value::Extent;
use crate::lifted::linear::Linear;

/// Words that are counted from one base, such as a frame. Each function numbers its own areas:
///
/// ```text
/// 0        the globals
/// 1..=n    what each of the n known arguments in the function's key points to
/// n+1..    the function's frame, and then that of each inlined call in progress
/// ```
///
/// The main program's frame is the globals, so its inlined calls start at 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area(u32);
entity_impl!(Area, "area");

impl Area {
    pub const GLOBALS: Area = Area(0);

    /// The area of the known argument with that index in a key.
    pub fn of_known(index: usize) -> Area {
        Area::new(index + 1)
    }

    /// The inverse of [`Area::of_known`].
    pub fn known_index(self) -> usize {
        self.index() - 1
    }

    pub fn at(self, offset: i64) -> Slot {
        Slot { area: self, offset }
    }
}

/// The name of one word: an offset from the base of an area.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub area: Area,
    pub offset: i64,
}

/// What the lifter knows of the value of a word. Code addresses and pointers are both *addresses*.
#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    /// A plain number, or [`Linear::UNSET`]. If the program uses it as an address, the words that
    /// it names must have escaped.
    Number(Linear),
    Code(CodeAddress),
    Pointer(Pointer),
}

/// An address in the store: the base of an area, plus an offset.
#[derive(Clone, Copy, PartialEq)]
pub struct Pointer {
    pub area: Area,
    pub offset: Linear,
    /// The offset without the indexes that were added at run time. It tells which variable the
    /// pointer was made from: for `a[i]` it is the offset of `a`.
    pub base_offset: i64,
}

impl Pointer {
    pub fn to(Slot { area, offset }: Slot) -> Pointer {
        Pointer {
            area,
            offset: Linear::number(offset),
            base_offset: offset,
        }
    }

    /// The word that the pointer names, if its offset is a constant.
    pub fn slot(self) -> Option<Slot> {
        Some(self.area.at(self.offset.constant()?))
    }
}

impl Value {
    pub fn address_of(slot: Slot) -> Value {
        Value::Pointer(Pointer::to(slot))
    }

    pub fn is_number(self) -> bool {
        matches!(self, Value::Number(_))
    }

    pub fn pointer(self) -> Option<Pointer> {
        match self {
            Value::Pointer(pointer) => Some(pointer),
            Value::Number(_) | Value::Code(_) => None,
        }
    }

    /// Whether the value points into that area or a later one.
    pub fn points_from(self, area: Area) -> bool {
        self.pointer().is_some_and(|pointer| pointer.area >= area)
    }

    /// Whether both values are pointers that differ at most by their indexes.
    pub fn is_beside(self, other: Value) -> bool {
        match (self, other) {
            (Value::Pointer(one), Value::Pointer(other)) => {
                one.area == other.area && one.base_offset == other.base_offset
            }
            _ => false,
        }
    }
}

/// What an access does to a word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    Read,
    Write,
}

impl Touch {
    pub const ALL: [Touch; 2] = [Touch::Read, Touch::Write];
}

/// The words of the store that an access, or a callee, may reach.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reachable {
    Words(Area, Extent),
    /// Any word outside the function's own frames that has been lent through a `var` parameter.
    Borrowed,
    /// Any word whose address has become a plain number.
    Escaped,
}
