//! What both compilers read off the code before they compile it.
//!
//! Object code does not declare its routines, loops or variables, and a program may do anything
//! with any word. So the analysis gives only hints. Native code checks at run time whatever it
//! takes from them, and a wrong hint costs time but never changes a result.
//!
//! | file | finds |
//! |---|---|
//! | [`spelling`] | which addresses are of code, and which of data |
//! | [`routines`], [`flow`] | the routines, who calls whom, and the flow graph of each |
//! | [`labels`] | the labels and loops, by address, for exact code |
//! | [`frames`] | the stack's heights and the variables of each frame, for exact code |
//! | [`scalars`] | where arrays probably end, for lifted code |
//!
//! [`graph`] and [`value`] hold the graph algorithms and the ranges that both compilers use.

mod flow;
pub mod frames;
pub mod graph;
pub mod labels;
pub mod routines;
pub mod scalars;
mod spelling;
pub mod value;

use std::sync::OnceLock;

use tam_machine::{Code, Op};

use crate::optimisations::LeftOut;
pub use flow::{Node, is_call};
use frames::Frames;
use labels::Labels;
use routines::Routines;

/// The analysis of one program. Each part takes linear time, and is made when it is first asked
/// for.
pub struct Analysis {
    /// The program in its [usual spelling](spelling), which is what the compilers compile.
    pub code: Code,
    left_out: LeftOut,
    routines: OnceLock<Routines>,
    labels: OnceLock<Labels>,
    frames: OnceLock<Frames>,
}

impl Analysis {
    pub fn new(code: &Code, left_out: LeftOut) -> Analysis {
        Analysis {
            code: spelling::usual(code),
            left_out,
            routines: OnceLock::new(),
            labels: OnceLock::new(),
            frames: OnceLock::new(),
        }
    }

    /// Whether any instruction is a `JUMPI`.
    pub fn has_computed_jump(&self) -> bool {
        let mut instructions = self.code.iter();
        instructions.any(|instruction| instruction.opcode() == Some(Op::JumpI))
    }

    pub fn routines(&self) -> &Routines {
        self.routines
            .get_or_init(|| Routines::new(&self.code, self.left_out))
    }

    pub fn has_labels(&self) -> bool {
        self.labels.get().is_some()
    }

    pub fn labels(&self) -> &Labels {
        self.labels
            .get_or_init(|| Labels::new(&self.code, self.routines()))
    }

    pub fn frames(&self) -> &Frames {
        self.frames
            .get_or_init(|| Frames::new(&self.code, self.routines()))
    }
}
