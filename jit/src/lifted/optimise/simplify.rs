//! The `simplify` pass: folds constants, reuses values and loads, and merges the guards of one
//! value.
//!
//! Stack code computes the same address and checks the same index again and again. This pass walks
//! the dominator tree, and remembers what has been computed, loaded or stored on the way to each
//! instruction.
//!
//! ```text
//! guard t0 in 0..=9                    guard t0 in 0..=8
//! t1 = [t0]                            t1 = [t0]
//! guard t0+1 in 0..=9         ->       [t0+1] := t1
//! t2 = [t0]
//! [t0+1] := t2
//! ```
//!
//! A word's value can be reused only if nothing may have written the word since. To tell, the pass
//! notes the *time* of each thing that it learns, and of the last write to each class of words. A
//! loop's head counts as a write to everything, since the walk has not yet seen the loop's body.

use std::mem;

use tam_machine::hash::HashMap;

use super::classes::{Class, Classes, ClassesOfPlaces};
use super::dominator_walk::{UndoLog, Visit, WayIn, visits};
use super::order::put_in_order;
use super::replacements::Replacements;
use super::settings::Settings;
use crate::analysis::value::{Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{
    Access, Block, Check, Claim, Definitions, End, Expr, Inst, Program, Writes,
};
use crate::lifted::linear::Linear;
use crate::optimisations::Optimisation;

/// A count of the things that the walk has learnt so far.
type Time = u32;

/// The words that a write may have changed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Written {
    Class(Class),
    Everything,
}

/// Something that the walk can learn about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    /// The value of an expression.
    Value(Expr),
    /// The value of the word whose address is the sum of the two.
    Word([Linear; 2], Class),
    /// The last write to these words. Only its time matters.
    Write(Written),
    /// The last block in which paths joined. Only its time matters.
    Join,
}

#[derive(Clone, Copy)]
struct Learnt {
    value: Linear,
    time: Time,
}

/// A check that fails whenever it is reached, so that the rest of its block never runs.
struct AlwaysFails(Check);

struct Simplifier<'a> {
    definitions: &'a mut Definitions,
    classes: &'a ClassesOfPlaces,
    settings: Settings,
    replacements: Replacements,
    /// What the blocks that dominate the current instruction have shown.
    known: HashMap<Subject, Learnt>,
    undo_log: UndoLog<(Subject, Option<Learnt>)>,
    /// The time of the last write in any block that has been visited, whether or not it dominates
    /// this one.
    last_writes: HashMap<Written, Time>,
    now: Time,
    /// The simplified instructions of the current block.
    insts: Vec<Inst>,
    /// Where in those each temporary has been guarded since the last input, output or call.
    guards: HashMap<Temp, usize>,
}

pub fn run(program: &mut Program, classes: &Classes, settings: Settings) {
    for (id, function) in &mut program.functions {
        let visits = visits(function);
        let mut simplifier = Simplifier {
            definitions: &mut function.temps,
            classes: classes.of_places(*id),
            settings,
            replacements: Replacements::default(),
            known: HashMap::default(),
            undo_log: UndoLog::new(),
            last_writes: HashMap::default(),
            now: 0,
            insts: Vec::new(),
            guards: HashMap::default(),
        };
        for visit in visits {
            simplifier.enter(visit);
            simplifier.block(&mut function.blocks[visit.block]);
        }
        put_in_order(function);
    }
}

impl Simplifier<'_> {
    fn allows(&self, optimisation: Optimisation) -> bool {
        self.settings.left_out.allows(optimisation)
    }

    /// Starts a block, and forgets what held only in the blocks that do not dominate it.
    fn enter(&mut self, visit: Visit) {
        for (subject, before) in self.undo_log.enter(visit) {
            match before {
                Some(before) => self.known.insert(subject, before),
                None => self.known.remove(&subject),
            };
        }
        match visit.way_in {
            WayIn::Loop => self.learn_write(Written::Everything),
            WayIn::Join => self.learn(Subject::Join, Linear::ZERO),
            WayIn::Straight | WayIn::Side { .. } => {}
        }
        self.guards.clear();
    }

    fn block(&mut self, block: &mut Block) {
        let outcome = mem::take(&mut block.insts)
            .into_iter()
            .try_for_each(|inst| self.inst(inst));
        block.insts = mem::take(&mut self.insts);

        block
            .end
            .each_operand(|value| self.replacements.resolve(value));
        if let Err(AlwaysFails(check)) = outcome {
            block.end = End::GiveUp(check);
        } else if let End::Branch(test, yes, no) = block.end
            && let Some(truth) = test.constant()
        {
            let taken = if truth == 1 { yes } else { no };
            block.end = End::Jump(taken, Vec::new());
        }
    }

    /// Adds the instruction to the block, unless it is needless.
    fn inst(&mut self, mut inst: Inst) -> Result<(), AlwaysFails> {
        inst.each_operand(|value| self.replacements.resolve(value));
        match inst.writes() {
            Writes::Nothing => {}
            Writes::At(to) => self.learn_write(Written::Class(self.classes[to.place])),
            Writes::Anything => self.learn_write(Written::Everything),
        }
        if inst.is_observable() {
            self.guards.clear();
        }
        match inst {
            Inst::Define(temp) => self.define(temp),
            Inst::Guard(value, allowed, check) => self.guard(value, allowed, check)?,
            Inst::Load(result, from) => self.load(result, from),
            Inst::Store(to, value) => {
                self.learn(self.word_at(to), value);
                self.insts.push(inst);
            }
            _ => self.insts.push(inst),
        }
        Ok(())
    }

    fn learn(&mut self, subject: Subject, value: Linear) {
        self.now += 1;
        let before = self.known.insert(
            subject,
            Learnt {
                value,
                time: self.now,
            },
        );
        self.undo_log.record((subject, before));
    }

    fn learn_write(&mut self, written: Written) {
        self.learn(Subject::Write(written), Linear::ZERO);
        self.last_writes.insert(written, self.now);
    }

    fn claim(&mut self, claim: Claim) {
        if self.settings.checks_facts {
            self.insts.push(Inst::assertion(claim));
        }
    }

    /// Lets the value stand for the temporary from here on.
    fn equate(&mut self, temp: Temp, value: Linear) {
        if let Some(copy) = self.replacements.equate(temp, value, self.definitions) {
            self.insts.push(copy);
        }
    }

    fn define(&mut self, temp: Temp) {
        let Some(expr) = &mut self.definitions[temp] else {
            return;
        };
        expr.each_operand(|value| self.replacements.resolve(value));
        let expr = *expr;
        if let Some(value) = expr.folded() {
            self.equate(temp, value);
        } else if let Some(earlier) = self.known.get(&Subject::Value(expr)) {
            self.equate(temp, earlier.value);
        } else {
            self.learn(Subject::Value(expr), temp.into());
            self.insts.push(Inst::Define(temp));
        }
    }

    fn load(&mut self, result: Temp, from: Access) {
        if self.allows(Optimisation::ForwardedLoads)
            && let Some(value) = self.recall(from)
        {
            self.claim(Claim::Holds(from, value));
            self.equate(result, value);
            self.settings
                .probe(&mut self.insts, LiftedProbe::ForwardedLoad);
        } else {
            self.learn(self.word_at(from), result.into());
            self.insts.push(Inst::Load(result, from));
        }
    }

    /// Names the word of an access. All the constants go in one part, so that two ways of writing
    /// one address give the same name.
    fn word_at(&self, access: Access) -> Subject {
        let [base, index] = access.whole();
        let address = match base.sum(index) {
            Some(sum) => [Linear::ZERO, sum],
            None => [base.without_offset(), index.plus(base.offset)],
        };
        Subject::Word(address, self.classes[access.place])
    }

    /// The value that the word was last seen to have, if nothing may have written it since.
    fn recall(&self, access: Access) -> Option<Linear> {
        let seen = self.known.get(&self.word_at(access))?;
        let class = Written::Class(self.classes[access.place]);
        let is_stale = self.is_written_since(Written::Everything, seen.time)
            || self.is_written_since(class, seen.time);
        if is_stale { None } else { Some(seen.value) }
    }

    fn is_written_since(&self, written: Written, time: Time) -> bool {
        let is_later = |subject: Subject| {
            self.known
                .get(&subject)
                .is_some_and(|learnt| learnt.time > time)
        };
        // Any block that was visited before a join may lie on a path to it.
        let is_written_anywhere = || {
            self.last_writes
                .get(&written)
                .is_some_and(|&last| last > time)
        };
        is_later(Subject::Write(written)) || (is_later(Subject::Join) && is_written_anywhere())
    }

    /// Writes the guard as one of a bare temporary, and merges it into an earlier guard of that if
    /// it can.
    fn guard(&mut self, value: Linear, allowed: Range, check: Check) -> Result<(), AlwaysFails> {
        let Some(temp) = value.temp() else {
            return if allowed.has(value.offset) {
                Ok(())
            } else {
                Err(AlwaysFails(check))
            };
        };
        let allowed = value.bounds_of_temp(allowed);
        if allowed == Range::ANY {
            return Ok(());
        }
        if allowed.is_empty() {
            return Err(AlwaysFails(check));
        }
        if !self.settings.explains
            && self.allows(Optimisation::MergedGuards)
            && let Some(&position) = self.guards.get(&temp)
            && let Inst::Guard(_, first, first_check) = &mut self.insts[position]
            && !first.meet(allowed).is_empty()
        {
            // A guess about a variable's end is a guess about the upper bound, so it goes with the
            // stricter one.
            if allowed.high < first.high {
                first_check.boundary = check.boundary;
            }
            *first = first.meet(allowed);
            self.settings
                .probe(&mut self.insts, LiftedProbe::MergedCheck);
        } else {
            self.guards.insert(temp, self.insts.len());
            self.insts.push(Inst::Guard(temp.into(), allowed, check));
        }
        Ok(())
    }
}
