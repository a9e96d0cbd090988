//! What both compilers read off the code. All of it is hints: a wrong one costs time, never exactness.

mod flow;
pub mod frames;
#[allow(dead_code)]
pub mod graph;
#[allow(dead_code)]
pub mod graph_by_index;
pub mod labels;
pub mod routines;
pub mod scalars;
mod spelling;
pub mod value;

use std::sync::OnceLock;

use tam_machine::Code;

pub use flow::Node;
use frames::Frames;
use labels::Labels;
use routines::Routines;

/// Each part takes linear time, and is made when it is first asked for.
pub struct Analysis {
    /// In the usual spelling.
    pub code: Code,
    routines: OnceLock<Routines>,
    labels: OnceLock<Labels>,
    frames: OnceLock<Frames>,
}

impl Analysis {
    pub fn new(code: &Code) -> Analysis {
        Analysis {
            code: spelling::usual(code),
            routines: OnceLock::new(),
            labels: OnceLock::new(),
            frames: OnceLock::new(),
        }
    }

    pub fn routines(&self) -> &Routines {
        self.routines.get_or_init(|| Routines::new(&self.code))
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
