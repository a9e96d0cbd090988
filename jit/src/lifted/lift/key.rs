//! Keys, which tell the functions of one routine apart.
//!
//! An address that is passed as a plain number loses what the lifter knew of it. So a routine gets
//! a function for each combination of addresses that it is called with, and the function's *key*
//! says what they are. A static link leads to an outer frame, whose arguments may be addresses too.
//!
//! ```text
//! proc outer(proc p()) ~ let proc inner(var x: Integer) ~ ... in inner(var y)
//!
//! the key of `inner`:   area   holder   offset   address
//!                       1      own      -1       Borrowed        x
//!                       2      own       0       Frame(outer)    the static link
//!                       3      area 2   -1       Code(57)        the code address of p
//! ```

use tam_machine::CodeAddress;

use super::value::Area;
use crate::analysis::routines::RoutineId;

/// A routine, and what one function of it knows of the words that it is given.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub routine: RoutineId,
    /// Each has an [`Area`] of its own, by which it is named.
    known: Vec<KnownArgument>,
}

/// An argument or a static link that holds the same sort of address at every call of a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KnownArgument {
    /// The outer frame that has the word, or `None` for the function's own frame.
    pub holder: Option<Area>,
    pub offset: i64,
    pub address: KnownAddress,
}

/// What a [`KnownArgument`] holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum KnownAddress {
    Code(CodeAddress),
    /// The address of the global with this offset.
    Global(i64),
    /// A static link, to some frame of this routine.
    Frame(RoutineId),
    /// The address of a variable that the caller has checked and lends. With no size, the caller
    /// has checked as many words as the parameter demands.
    Borrowed {
        size: Option<i64>,
    },
}

impl KnownAddress {
    /// Whether the address is the same at every call, and so need not be passed.
    pub fn is_constant(self) -> bool {
        matches!(self, KnownAddress::Code(_) | KnownAddress::Global(_))
    }
}

impl Key {
    /// The key that knows nothing.
    pub fn new(routine: RoutineId) -> Key {
        Key {
            routine,
            known: Vec::new(),
        }
    }

    pub fn add(&mut self, argument: KnownArgument) {
        self.known.push(argument);
    }

    pub fn known_count(&self) -> usize {
        self.known.len()
    }

    /// The known argument that an area belongs to.
    pub fn known(&self, area: Area) -> KnownArgument {
        self.known[area.known_index()]
    }

    /// Each known argument, with its area. An outer frame comes before the arguments that it holds.
    pub fn all_known(&self) -> impl Iterator<Item = (Area, KnownArgument)> {
        self.known
            .iter()
            .enumerate()
            .map(|(index, &argument)| (Area::of_known(index), argument))
    }

    /// The area of the known argument at an offset of an outer frame, or of the function's own.
    pub fn find(&self, holder: Option<Area>, offset: i64) -> Option<Area> {
        self.known
            .iter()
            .position(|argument| argument.holder == holder && argument.offset == offset)
            .map(Area::of_known)
    }
}
