//! Turns a short branch with no effects into conditional moves, which cannot be mispredicted.
//!
//! The branch has already been written when its sides meet again. Their operations are then moved
//! into the block that branched, and each word on which they differ is selected by the test.
//!
//! ```text
//! if m < x then m := x       t2 = t0 < t1
//!                            t3 = if t2 then t1 else t0
//!                            spend 2*t2                    the longer side's extra steps
//! ```

use super::Memory;
use super::joins::{common_ranges, tracked_slots};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::state::{KnownRanges, Slot, TrackedWord, TrackedWords};
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::{Ended, WaitingPath};
use crate::exact::ir::{Branch, Definition, Expr, Inst, Test};
use crate::exact::value::{Range, Value};
use crate::optimisations::Optimisation;

// Both sides are always computed, so they must be cheap.
const MAX_INSTS: usize = 8;
const MAX_SELECTS: usize = 4;

/// The paths through the two sides of a branch.
#[derive(Clone, Copy)]
struct Sides<'a> {
    test: Test,
    passed: &'a WaitingPath,
    failed: &'a WaitingPath,
}

/// A branch that can become selects.
pub struct ShortBranch<'a> {
    sides: Sides<'a>,
    /// The slots that either side tracks.
    slots: Vec<Slot>,
    /// The ranges that both sides know.
    ranges: KnownRanges,
}

/// What becomes of a slot when the two sides become one.
enum Outcome {
    Agreed(TrackedWord),
    /// The store is up to date on both sides, so the word is left there.
    Forgotten,
    Selected,
}

impl Sides<'_> {
    fn outcome(self, slot: Slot) -> Outcome {
        let one = self.passed.state().word(slot);
        let other = self.failed.state().word(slot);
        let is_dirty =
            one.is_some_and(TrackedWord::is_dirty) || other.is_some_and(TrackedWord::is_dirty);
        if let (Some(one), Some(other)) = (one, other)
            && one.value().is_same(other.value())
        {
            let value = one.value();
            if one.is_known() && other.is_known() {
                let stored = one.stored().filter(|&stored| other.has_stored(stored));
                return Outcome::Agreed(TrackedWord::Known { value, stored });
            }
            if !is_dirty {
                return Outcome::Agreed(TrackedWord::Unverified(value));
            }
        }
        if is_dirty {
            Outcome::Selected
        } else {
            Outcome::Forgotten
        }
    }
}

impl Memory<'_> {
    /// Sees whether the paths are just the two sides of one branch, and can do without it.
    pub(super) fn as_short_branch<'p>(&self, paths: &'p [WaitingPath]) -> Option<ShortBranch<'p>> {
        if paths.len() != 2 || !self.env.allows(Optimisation::ExactSelects) {
            return None;
        }
        let blocks = self.writer.blocks();
        let branch = blocks.branch_to(paths[0].block())?;
        let sides = Sides {
            test: branch.test,
            passed: paths.iter().find(|path| path.block() == branch.passed)?,
            failed: paths.iter().find(|path| path.block() == branch.failed)?,
        };
        // A branch with one cold side is well predicted.
        let is_lopsided = blocks.is_cold(branch.passed) != blocks.is_cold(branch.failed);
        if is_lopsided || !self.can_run_both_sides(branch) {
            return None;
        }
        let slots = tracked_slots(paths);
        let selects = slots
            .iter()
            .filter(|&&slot| matches!(sides.outcome(slot), Outcome::Selected))
            .count();
        if selects > MAX_SELECTS {
            return None;
        }
        Some(ShortBranch {
            sides,
            slots,
            ranges: common_ranges(paths),
        })
    }

    fn can_run_both_sides(&self, branch: Branch) -> bool {
        let blocks = self.writer.blocks();
        let mut insts = blocks
            .insts(branch.passed)
            .iter()
            .chain(blocks.insts(branch.failed))
            .filter(|inst| !matches!(inst, Inst::Probe(_)));
        insts.clone().count() <= MAX_INSTS && insts.all(|inst| self.is_harmless(inst))
    }

    /// Whether an operation can run on a path that does not need it: it has no effect, cannot
    /// leave or trap, and loads only a word that exists.
    fn is_harmless(&self, inst: &Inst) -> bool {
        let &Inst::Define(temp) = inst else {
            return false;
        };
        match self.writer.definition(temp) {
            Definition::Expr(Expr::Quotient(division) | Expr::Remainder(division)) => {
                division.right.constant().is_some()
            }
            Definition::Expr(_) => true,
            Definition::Load(address) => {
                Slot::at(address.value).is_some_and(|slot| self.writer.areas().is_claimed(slot))
            }
            _ => false,
        }
    }

    /// Joins the two sides in the block that branched.
    pub(super) fn join_by_selects(&mut self, ended: Ended, branch: ShortBranch<'_>) -> Intact {
        let ShortBranch {
            sides,
            slots,
            ranges,
        } = branch;
        let intact = self.writer.unbranch(ended, sides.passed, sides.failed);
        self.writer.probe(ExactProbe::Select);
        let mut words = TrackedWords::with_capacity(slots.len());
        for slot in slots {
            let word = match sides.outcome(slot) {
                Outcome::Agreed(word) => word,
                Outcome::Selected => TrackedWord::dirty(self.select(sides, slot)),
                Outcome::Forgotten => continue,
            };
            words.insert(slot, word);
        }

        // The state counts the steps of the shorter side, and the rest are spent at run time.
        let steps_if_passed = sides.passed.state().unspent();
        let steps_if_failed = sides.failed.state().unspent();
        self.writer
            .restate_all(words, ranges, steps_if_passed.min(steps_if_failed));
        let takes_longer_side = if steps_if_passed > steps_if_failed {
            sides.test
        } else {
            !sides.test
        };
        let difference = steps_if_passed.abs_diff(steps_if_failed);
        let extra_steps = self
            .writer
            .scale(Truth::When(takes_longer_side).value(), difference.into());
        self.writer.spend_extra(extra_steps);
        intact
    }

    fn select(&mut self, sides: Sides<'_>, slot: Slot) -> Value {
        let (if_passed, passed_range) = self.word_on_side(sides.passed, slot);
        let (if_failed, failed_range) = self.word_on_side(sides.failed, slot);
        let definition = Definition::Select(sides.test, if_passed, if_failed);
        Value::temp(
            self.writer
                .define(definition, passed_range.hull(failed_range)),
        )
    }

    /// A slot's word on one side of the branch, with the range that it has on that side.
    fn word_on_side(&mut self, side: &WaitingPath, slot: Slot) -> (Value, Range) {
        let value = match side.state().word(slot) {
            Some(TrackedWord::Known { value, .. }) => value,
            Some(TrackedWord::Unverified(_)) | None => self.load(slot.address()),
        };
        (value, self.writer.settled_range_on(side.state(), value))
    }
}
