//! The current path: where it is, the steps that it has taken, and how it parts or ends.

use tam_machine::CodeAddress;

use super::Memory;
use super::state::Path;
use crate::analysis::value::Range;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{End, Expr, Inst, Safepoint};
use crate::lifted::lift::value::Area;
use crate::lifted::lift::writer::{Ended, Flow};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// The paths on which a test is 1 and 0. If the test is a constant, there is only one.
pub struct Sides {
    pub yes: Option<Path>,
    pub no: Option<Path>,
}

impl Memory<'_> {
    /// The instruction that is being lifted.
    pub fn at(&self) -> CodeAddress {
        self.writer.at()
    }

    /// Has the checks and safepoints that follow name that instruction.
    pub fn move_to(&mut self, at: CodeAddress) {
        self.writer.move_to(at);
    }

    /// Sets the current path aside. There is no current path until one is resumed.
    pub fn suspend(&mut self) -> Path {
        Path {
            block: self.writer.block(),
            state: std::mem::take(&mut self.state),
        }
    }

    pub fn resume(&mut self, path: Path) {
        self.writer.switch_to(path.block);
        self.state = path.state;
    }

    /// Parts the current path by a test, which is 0 or 1. The side `yes` is laid out first.
    pub fn branch(&mut self, test: Linear) -> Sides {
        match test.constant() {
            Some(1) => Sides {
                yes: Some(self.suspend()),
                no: None,
            },
            Some(_) => Sides {
                yes: None,
                no: Some(self.suspend()),
            },
            None => {
                let yes = self.writer.new_block();
                let no = self.writer.new_block();
                self.writer.end(End::Branch(test, yes, no));
                let state = self.suspend().state;
                Sides {
                    yes: Some(Path {
                        block: yes,
                        state: state.clone(),
                    }),
                    no: Some(Path { block: no, state }),
                }
            }
        }
    }

    pub fn branch_if_less(&mut self, value: Linear, bound: i64) -> Sides {
        let is_less = self.writer.define(Expr::Less(value, Linear::number(bound)));
        self.branch(is_less)
    }

    /// Has the path give up unless a value is in a range.
    pub fn guard(&mut self, value: Linear, allowed: Range, reason: LiftedReason) -> Flow {
        self.writer.guard(value, allowed, reason)
    }

    pub fn give_up(&mut self, reason: LiftedReason) -> Ended {
        self.writer.give_up(reason)
    }

    /// `HALT`
    pub fn halt(&mut self) -> Ended {
        // Inside a routine, the count may include returns from tail calls that will never be made.
        let is_in_routine = self.top_area() != Area::GLOBALS;
        if is_in_routine && self.knowledge.prepays_steps() {
            return self.give_up(LiftedReason::Halt);
        }
        self.spend_steps();
        let safepoint = self.safepoint();
        self.writer.end(End::Halt(safepoint))
    }

    /// Has the code record that a run took this path, if coverage is measured.
    pub fn note(&mut self, probe: LiftedProbe) {
        self.writer.note(probe);
    }

    /// Has the code count all the steps so far.
    pub(super) fn spend_steps(&mut self) {
        self.spend_down_to(0);
    }

    /// Has the code count all but that many of the steps so far.
    pub(super) fn spend_down_to(&mut self, unspent: i64) {
        let steps = self.state.unspent - unspent;
        self.state.unspent = unspent;
        if self.env.is_counted && steps != 0 {
            self.writer.emit(Inst::Spend(Linear::number(steps)));
        }
    }

    /// Says where the machine is, for an instruction at which the run may be stopped.
    pub(super) fn safepoint(&mut self) -> Safepoint {
        Safepoint {
            at: self.at(),
            inlined: self.inlined,
            lb: self.base(self.top_area()),
            height: self.height(),
        }
    }
}
