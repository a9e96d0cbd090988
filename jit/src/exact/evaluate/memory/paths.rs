//! What the control layer needs to steer a path: its CP, its tests, and the ways to end it.

use tam_machine::{CodeAddress, LINK_WORDS, Word};

use super::Memory;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::{Changing, Intact, Phase};
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::{Ended, Flow, OtherSide, WaitingPath};
use crate::exact::ir::{Resume, Test};
use crate::exact::value::{Base, Range, Value};
use crate::reasons::ExactReason;

impl Memory<'_> {
    pub fn cp(&self) -> CodeAddress {
        self.writer.cp()
    }

    /// Ends an instruction, and starts the one at `cp`.
    pub fn move_to(&mut self, changing: Changing, cp: CodeAddress) -> Intact {
        self.writer.move_to(changing, cp)
    }

    /// Bounds what the path knows, and so the cost of each instruction and snapshot.
    pub fn trim_knowledge(&mut self) {
        self.evict_words();
        self.writer.forget_old_ranges();
    }

    /// The size of the unit's IR so far.
    pub fn ir_size(&self) -> usize {
        self.writer.ir_size()
    }

    /// Whether the current path is expected to run seldom.
    pub fn is_cold(&self) -> bool {
        self.writer.is_cold()
    }

    pub fn mark_cold(&mut self) {
        self.writer.mark_cold();
    }

    /// Has the code record, for the tests' coverage, that a run came this way.
    pub fn probe(&mut self, probe: ExactProbe) {
        self.writer.probe(probe);
    }

    pub fn probe_feature(&mut self, feature: Feature) {
        self.writer.probe_feature(feature);
    }

    /// Places the checks that were put off. A value must have passed its checks before a path
    /// branches on it.
    pub fn settle(&mut self) {
        self.writer.settle();
    }

    pub fn equals(&mut self, left: Value, right: Value) -> Truth {
        self.writer.equals(left, right)
    }

    /// Whether the word at this depth below ST is known to be a plain number.
    fn has_constant_at(&self, depth: i64) -> bool {
        let word = self.tracked(self.stack_slot(self.height() - depth));
        let value = word.map(|word| word.value());
        value.is_some_and(|value| value.base == Base::Number && value.term.is_none())
    }

    pub fn has_constant_top(&self) -> bool {
        self.has_constant_at(1)
    }

    /// Whether the routine whose links are on top is given a plain number that is known.
    pub fn has_constant_argument(&self, argument_words: Word) -> bool {
        let mut depths = (1..=argument_words).map(|index| i64::from(LINK_WORDS + index));
        depths.any(|depth| self.has_constant_at(depth))
    }

    /// Guards that a value is in a range.
    pub fn require(
        &mut self,
        intact: &Intact,
        value: Value,
        allowed: Range,
        reason: ExactReason,
    ) -> Flow {
        self.writer.require(intact, value, allowed, reason)
    }

    /// Requires that a sum has not wrapped round. The check may be put off.
    pub fn require_word(&mut self, intact: &Intact, value: Value) -> Flow {
        self.writer.require_later(intact, value, Range::WORD)
    }

    /// Ends the path by handing the current instruction to the interpreter.
    pub fn leave(&mut self, intact: &Intact, reason: ExactReason) -> Ended {
        self.writer.leave(intact, reason)
    }

    /// Splits the path, and goes on where the test passes.
    pub fn begin_branch<P: Phase>(&mut self, phase: P, test: Test) -> (P, OtherSide<P>) {
        self.writer.begin_branch(phase, test)
    }

    pub fn take_other_side<P>(&mut self, ended: Ended, side: OtherSide<P>) -> P {
        self.writer.take_other_side(ended, side)
    }

    /// Sets the current path aside, until [`Memory::join`] takes it up.
    pub fn suspend(&mut self, intact: Intact) -> (WaitingPath, Ended) {
        self.writer.suspend(intact)
    }

    /// The registers with which to go on at `cp`.
    pub fn resume_at(&self, cp: Value) -> Resume {
        self.writer.resume_at(cp)
    }

    /// Ends the path, to go on in another unit.
    pub fn transfer(&mut self, _: Changing, resume: Resume) -> Ended {
        self.catch_up();
        self.writer.end_with_transfer(resume)
    }

    /// Brings the store and the fuel up to date, for code outside the unit.
    pub(super) fn catch_up(&mut self) {
        self.writer.settle();
        self.flush(Reach::Anywhere);
        self.writer.spend_all();
    }
}
