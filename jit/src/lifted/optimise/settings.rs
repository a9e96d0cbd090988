//! What every pass is told.

use tam_machine::Config;

use crate::coverage::LiftedProbe;
use crate::lifted::ir::Inst;
use crate::optimisations::LeftOut;
use crate::passes::Passes;

#[derive(Clone, Copy)]
pub struct Settings {
    pub config: Config,
    /// The code is to say which check failed, so no guard is moved or merged with another.
    pub explains: bool,
    /// A pass leaves a probe wherever it has changed something, for the tests' coverage.
    pub probes: bool,
    /// A pass leaves an assertion of each fact that it has relied on.
    pub checks_facts: bool,
    pub left_out: LeftOut,
    /// The passes before and after which the IR is printed.
    pub dumped: Passes,
}

impl Settings {
    /// Adds a probe to a block's instructions, if probes are wanted.
    pub(super) fn probe(self, insts: &mut Vec<Inst>, probe: LiftedProbe) {
        if self.probes {
            insts.push(Inst::Probe(probe));
        }
    }
}
