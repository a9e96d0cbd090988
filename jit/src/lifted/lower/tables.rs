//! What the numbers in the native code stand for.
//!
//! Lifted code leaves with only the number of an exit, and a native call has only a number as its
//! source location. The tables turn those back into places in the program.

use cranelift_codegen::ir;
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, OpenCall, Word};

use crate::lifted::ir::Check;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// A way out of a run.
pub enum Exit {
    /// A check has failed. It is `None` for the checks that share one exit.
    Failed(Option<Check>),
    /// The run has left at a safepoint, with LB and the fuel in its context.
    Stopped {
        at: CodeAddress,
        /// How far ST is above LB.
        height: Word,
        /// Why the run gives up, unless it was stopped from outside. It is `None` for a halt.
        reason: Option<LiftedReason>,
        /// The inlined calls that are in progress, innermost first.
        inlined: Vec<OpenCall>,
    },
}

/// The tables of a whole program.
#[derive(Default)]
pub struct Tables {
    pub exits: Vec<Exit>,
    /// For each native call: the call itself, and then the inlined calls that it is in.
    pub calls: Vec<Vec<OpenCall>>,
}

/// A cold block that leaves by one exit.
pub(super) struct Stub {
    pub block: ir::Block,
    /// The exit's position in [`Tables::exits`].
    pub exit: usize,
    /// The value of LB, if the exit reports it and the fuel.
    pub lb: Option<Linear>,
}

/// The stubs of one function. They are written last, so that they stay out of the way of hot code.
#[derive(Default)]
pub(super) struct Stubs {
    pub unwritten: Vec<Stub>,
    /// The stub of all the checks that have no exit of their own.
    pub shared: Option<ir::Block>,
    /// The stubs of the checks that belong to the function, and to no one instruction.
    pub by_reason: HashMap<LiftedReason, ir::Block>,
}
