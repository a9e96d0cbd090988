//! Where a path is: an address inside a nest of *scopes*, which are inlined calls and loops.
//!
//! One instruction can be evaluated many times in a unit, once for each inlined copy of it. Two
//! paths meet only if their whole positions are equal. The derived orders of these types give the
//! order in which paths are evaluated, so the order of their fields and variants matters.

use cranelift_entity::entity_impl;
use tam_machine::CodeAddress;

use crate::exact::value::Value;

/// Scopes nest no deeper than this.
pub const MAX_SCOPES: usize = 32;

/// A loop that the current pass has opened.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LoopId(u32);
entity_impl!(LoopId, "loop");

/// A stretch of code that is evaluated as if it stood at `site`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope {
    /// The address of the call, or of the jump back.
    pub site: CodeAddress,
    pub kind: ScopeKind,
}

/// Why a path has gone to other code than that at a scope's site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ScopeKind {
    /// The path is at the site itself. Only the last scope of a [`Position`] is of this kind.
    Here,
    /// An inlined call.
    Call {
        entry: CodeAddress,
    },
    /// A `JUMP` to code that is expected to come back by `JUMPI`.
    JumpCall {
        entry: CodeAddress,
    },
    /// A copy, at the bottom of a loop, of the test at the loop's top.
    Test,
    Loop {
        head: CodeAddress,
        lap: Lap,
    },
}

/// How far a path has got with a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lap {
    /// The path is in a copy of the body ahead of the loop, which makes the checks that later laps
    /// need not repeat.
    Peeled,
    /// The path is at the head, and the loop's header is still to be written.
    Entering,
    /// The path is in the loop itself.
    Inside(LoopId),
}

impl Scope {
    pub fn is_loop(self) -> bool {
        matches!(self.kind, ScopeKind::Loop { .. })
    }

    /// The lap, if the scope is a loop's.
    pub fn lap(self) -> Option<Lap> {
        match self.kind {
            ScopeKind::Loop { lap, .. } => Some(lap),
            _ => None,
        }
    }

    /// The same scope at another lap. A scope that is not a loop's stays as it is.
    pub fn at_lap(mut self, new_lap: Lap) -> Scope {
        if let ScopeKind::Loop { lap, .. } = &mut self.kind {
            *lap = new_lap;
        }
        self
    }
}

/// All that paths must have in common to be joined.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The path's scopes, outermost first, and then its CP as a scope of the kind `Here`.
    scopes: Vec<Scope>,
    height: i64,
    lb: Value,
}

impl Position {
    pub fn new(scopes: &[Scope], cp: CodeAddress, height: i64, lb: Value) -> Position {
        let here = Scope {
            site: cp,
            kind: ScopeKind::Here,
        };
        Position {
            scopes: [scopes, &[here]].concat(),
            height,
            lb: lb.bare(),
        }
    }

    /// The scopes that the position was made with.
    pub fn into_scopes(mut self) -> Vec<Scope> {
        self.scopes.pop();
        self.scopes
    }
}
