//! Where a path is: an address inside a nest of scopes, which are inlined calls and loops.

use std::collections::BTreeMap;

use tam_machine::CodeAddress;

use crate::exact::evaluate::writer::Edge;
use crate::exact::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope {
    /// The call, or the jump back.
    pub site: CodeAddress,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// The instruction at the site itself, which ends a position.
    Here,
    Call {
        entry: CodeAddress,
    },
    /// A `JUMP` to code that is expected to come back by `JUMPI`.
    JumpCall {
        entry: CodeAddress,
    },
    /// The copy, at its bottom, of the test of a loop that tests at its top.
    Test,
    Loop {
        head: CodeAddress,
        lap: Lap,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lap {
    /// A copy of the body ahead of the loop, which does the checks that later laps need not repeat.
    Peeled,
    Entering,
    /// With the index of its header.
    Inside(usize),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub scopes: Vec<Scope>,
    pub height: i64,
    pub lb: Value,
}

pub type Waiting = BTreeMap<Position, Vec<Edge>>;
