//! Tests suspects by experiment: does a small change to one instruction give the reference's result?

use std::io::{self, Write};
use std::time::Duration;

use tam_frontend::verify::verify;
use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Console, InputMode, Instruction, Limits, Machine, Op};

use super::align::{Alignment, Both};
use super::variants::{Hints, variants};
use super::{Study, record};
use crate::Program;

/// Setting a trial up takes as long as this many steps, and this many more for each instruction.
const TRIAL_COST: u64 = 8000;
const INSTRUCTION_COST: u64 = 8;
/// A recorded step takes as long as this many plain ones.
const RECORDING_COST: u64 = 12;
/// Only a trial that copies vast blocks gets here before its steps are spent.
const TRIAL_TIME: Duration = Duration::from_secs(1);
/// Verifying an instruction takes as long as this many steps.
const VERIFYING_COST: u64 = 30;
/// Right code takes at most this many steps for each of the reference's.
pub const STEPS_FOR_ONE: u64 = 3;
const DEEDS_PAST_PARTING: usize = 50;
/// The steps that repairs may take, and how many if there is a good suspect already.
const BUDGET: u64 = 250_000_000;
const SHORT_BUDGET: u64 = 30_000_000;
const MOST_CHANGES: usize = 100_000;
/// With no full repair, this many of the first suspects are tried for a partial one.
const TRIED_IN_PART: usize = 8;

pub struct Repair {
    pub at: CodeAddress,
    pub instruction: Instruction,
    /// Otherwise the runs only agree for longer.
    pub is_full: bool,
    misfit: Misfit,
}

impl Repair {
    pub fn warnings(&self) -> usize {
        self.misfit.warnings
    }

    pub fn gives_same_deeds(&self) -> bool {
        self.is_full && self.misfit.unreached == 0
    }
}

/// Lower is better, and an earlier field counts for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    /// The reference's deeds that the repaired run does not match.
    unreached: usize,
    passed_over: usize,
    warnings: usize,
    /// Several `PUSH`es or `POP`s could each mend a height. The reference's listing tells which.
    is_unlike_reference: bool,
}

/// Fails at the first byte that is not the expected one.
struct Expecting<'a>(&'a [u8]);

impl Write for Expecting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self.0.strip_prefix(bytes).ok_or(io::ErrorKind::InvalidData)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Workshop<'a> {
    study: &'a Study<'a>,
    hints: Hints,
    /// In steps, so that the answer does not depend on the computer.
    budget: u64,
    /// A quarter of the whole budget.
    share: u64,
    /// Of the object as it is.
    warnings: usize,
}

type Change = (CodeAddress, Instruction);

impl<'a> Workshop<'a> {
    pub fn new(study: &'a Study<'a>, warnings: usize, is_explained: bool) -> Self {
        let Both { reference, object } = study.programs;
        let hints = Hints::new(Both { reference: reference.code(), object: object.code() });
        // A long run has used up some of the user's patience already.
        let spent = RECORDING_COST * u64::from(study.records.reference.steps);
        let budget = if is_explained { SHORT_BUDGET } else { BUDGET.saturating_sub(spent).max(BUDGET / 2) };
        Workshop { study, hints, budget, share: budget / 4, warnings }
    }

    /// The best first. `suspects` are tried in order, for as long as the budget lasts.
    pub fn search(mut self, suspects: &[CodeAddress]) -> Vec<Repair> {
        let (changes, favourites) = self.changes(suspects);
        let (full, screened) = self.full_repairs(&changes);
        if full.is_empty() { self.partial_repairs(&changes, screened, &favourites) } else { full }
    }

    /// Those that the verifier likes better come first. Also gives the places that deserve a partial repair.
    fn changes(&mut self, suspects: &[CodeAddress]) -> (Vec<Change>, Vec<CodeAddress>) {
        let (code, before) = (self.study.programs.object.code(), self.warnings);
        let changes = suspects
            .iter()
            .flat_map(|&at| variants(code, at, &self.hints).into_iter().map(move |each| (at, each)));
        let mut changes: Vec<_> = changes.take(MOST_CHANGES).collect();
        let mut favourites: Vec<_> = suspects.iter().copied().take(TRIED_IN_PART).collect();
        if before > 0 {
            changes.sort_by_cached_key(|&(at, change)| {
                let left = if self.budget > 3 * self.share {
                    self.warnings(&with(code, at, change))
                } else {
                    before
                };
                favourites.extend((left < before).then_some(at));
                left.min(before)
            });
        }
        (changes, favourites)
    }

    fn gets_further(&self, repair: &Repair) -> bool {
        let (deeds, alignment) = (self.study.records.reference.deeds.len(), &self.study.alignment);
        (repair.misfit.unreached, repair.misfit.passed_over)
            < (deeds - alignment.parting.reference, alignment.unpaired)
    }

    /// Then a short recording rules most changes out sooner than a whole run does.
    fn parts_early(&self) -> bool {
        RECORDING_COST * self.steps_to_parting() < self.study.expected.steps
    }

    /// Also gives the changes that passed the screening.
    fn full_repairs(&mut self, changes: &[Change]) -> (Vec<Repair>, Vec<Repair>) {
        let (code, parts_early) = (self.study.programs.object.code(), self.parts_early());
        let (mut full, mut passed): (Vec<Repair>, Vec<Repair>) = Default::default();
        for is_screened in [true, false].into_iter().filter(|&is_screened| parts_early || !is_screened) {
            let reserve = if is_screened { 2 * self.share } else { self.share };
            for &(at, change) in changes {
                if self.budget <= reserve || full.iter().any(|repair| repair.misfit == Misfit::default()) {
                    break;
                }
                let screened = is_screened.then(|| self.assess(at, change, false));
                if screened.as_ref().is_none_or(|repair| self.gets_further(repair)) {
                    passed.extend(screened);
                    if self.gives_result(&with(code, at, change)) {
                        full.push(self.assess(at, change, true));
                    }
                }
            }
            if !full.is_empty() {
                break;
            }
        }
        full.sort_by_key(|repair| repair.misfit);
        (full, passed)
    }

    fn partial_repairs(
        &mut self,
        changes: &[Change],
        mut found: Vec<Repair>,
        places: &[CodeAddress],
    ) -> Vec<Repair> {
        found.retain(|repair| places.contains(&repair.at));
        let is_screened = self.parts_early();
        for &(at, change) in changes.iter().filter(|(at, _)| !is_screened && places.contains(at)) {
            let repair = (self.budget > 0).then(|| self.assess(at, change, false));
            found.extend(repair.filter(|repair| self.gets_further(repair)));
        }
        // Many a literal can be bent to give one right value.
        found.sort_by_key(|repair| (repair.misfit.warnings >= self.warnings, repair.misfit));
        found
    }

    fn warnings(&mut self, code: &Code) -> usize {
        self.budget = self.budget.saturating_sub(VERIFYING_COST * code.len() as u64);
        verify(code, self.study.programs.object.debug()).len()
    }

    /// With some to spare, for a repaired run to show that it gets further.
    fn steps_to_parting(&self) -> u64 {
        let (record, parting) = (&self.study.records.reference, self.study.alignment.parting.reference);
        let step = record.deeds.get(parting + DEEDS_PAST_PARTING).map_or(record.steps, |deed| deed.step);
        STEPS_FOR_ONE * u64::from(step) + 1000
    }

    fn spend(&mut self, code: &Code, steps: u64) {
        self.budget = self.budget.saturating_sub(steps + TRIAL_COST + INSTRUCTION_COST * code.len() as u64);
    }

    fn reference_has_more(&self, instruction: Instruction) -> bool {
        let count = |program: &Program| program.code().iter().filter(|&&each| each == instruction).count();
        count(self.study.programs.reference) > count(self.study.programs.object)
    }

    fn step_limit(&self) -> u64 {
        STEPS_FOR_ONE * self.study.expected.steps + 1000
    }

    fn gives_result(&mut self, code: &Code) -> bool {
        let (study, mut rest) = (self.study, Expecting(&self.study.expected.output));
        let console =
            Console::new(study.input.as_bytes(), InputMode::Text, &mut rest).with_literals(&code.literals);
        let steps = Some(self.step_limit().min(self.budget));
        let limits =
            Limits { steps, time: Some(TRIAL_TIME), output_bytes: Some(study.expected.output.len() as u64) };
        let Ok(mut machine) = Machine::new(study.programs.object.config(study.memory), limits, console)
        else {
            return false;
        };
        let stop = Interpreter::new(code).run(&mut machine);
        let (is_right, steps) =
            (machine.console.flush().is_ok() && stop.status() == study.expected.status, machine.steps);
        drop(machine);
        self.spend(code, steps);
        is_right && rest.0.is_empty()
    }

    fn assess(&mut self, at: CodeAddress, instruction: Instruction, is_full: bool) -> Repair {
        let (study, code) = (self.study, with(self.study.programs.object.code(), at, instruction));
        let expected = &study.records.reference.deeds;
        let (steps, deeds) = if is_full {
            (self.step_limit(), usize::MAX)
        } else {
            (self.steps_to_parting(), study.alignment.parting.object + 2 * DEEDS_PAST_PARTING)
        };
        let steps = steps.min(self.budget / RECORDING_COST + 1);
        let record = record(&code, study.programs.object.config(study.memory), study.input, steps, deeds);
        let misfit = record.map_or(Misfit { unreached: usize::MAX, ..Misfit::default() }, |record| {
            self.spend(&code, u64::from(record.steps) * RECORDING_COST);
            let alignment = Alignment::new(
                Both { reference: expected, object: &record.deeds },
                study.alignment.temporaries.clone(),
            );
            // A long run that gives the result is judged by what the budget allows to be recorded of it.
            let is_cut = is_full
                && u64::from(record.steps) == steps
                && alignment.parting.object == record.deeds.len()
                && alignment.parting.reference > study.alignment.parting.reference + DEEDS_PAST_PARTING;
            Misfit {
                unreached: if is_cut { 0 } else { expected.len() - alignment.parting.reference },
                passed_over: alignment.unpaired,
                warnings: self.warnings(&code),
                is_unlike_reference: matches!(instruction.opcode(), Some(Op::Push | Op::Pop))
                    && !self.reference_has_more(instruction),
            }
        });
        Repair { at, instruction, is_full, misfit }
    }
}

fn with(code: &Code, at: CodeAddress, instruction: Instruction) -> Code {
    code.edited(|code| code[at.index()] = instruction)
}
