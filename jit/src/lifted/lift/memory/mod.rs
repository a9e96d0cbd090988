//! The machine on the current path: its frames, the words that are tracked, and the instructions that change them.

mod areas;
mod cache;
mod cells;
mod instructions;
mod joins;
mod keys;
mod primitives;
mod stack;
mod values;

use super::environment::Environment;
use super::knowledge::{Key, Knowledge, Parameter};
use super::state::{Event, State};
use super::writer::Writer;
use crate::analysis::routines::RoutineId;
use crate::lifted::ir::{FunctionId, InlinedId};
use crate::lifted::linear::Linear;
pub use areas::LINKS;
pub use keys::Choice;
pub use stack::{Aggregate, Words};

#[derive(Clone, Copy)]
pub struct AreaInfo {
    pub role: Role,
    pub owner: RoutineId,
    /// `None` until it has been loaded from the outer frame that has it.
    pub base: Option<Linear>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Own,
    /// The globals, or a frame on a static chain. Two that may be one frame are not tracked.
    Outer {
        is_tracked: bool,
    },
    /// What a pointer parameter names. It is never tracked.
    Borrowed {
        parameter: Parameter,
        size: Option<i64>,
    },
}

pub struct Memory<'a> {
    pub env: &'a Environment<'a>,
    pub writer: Writer<'a>,
    pub knowledge: &'a mut Knowledge,
    pub id: FunctionId,
    pub key: Key,
    /// LB, as the function was given it.
    pub origin: Linear,
    pub areas: Vec<AreaInfo>,
    pub state: State,
    /// The innermost inlined call around the current instruction.
    pub inlined: Option<InlinedId>,
    pub events: Vec<Event>,
    pub instructions: u32,
    /// How far the stack grows past a check for room.
    pub margin: i64,
}
