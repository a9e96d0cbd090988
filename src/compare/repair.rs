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
pub const RECORDING_COST: u64 = 12;
/// Only a trial that copies vast blocks gets here before its steps are spent.
const TRIAL_TIME: Duration = Duration::from_secs(1);
/// Verifying an instruction takes as long as this many steps.
const VERIFYING_COST: u64 = 30;
/// Right code takes at most this many steps for each of the reference's.
const STEPS_FOR_ONE: u64 = 3;
const DEEDS_PAST_PARTING: usize = 50;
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
    pub fn satisfies_verifier(&self) -> bool {
        self.misfit.warnings == 0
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
}

impl<'a> Workshop<'a> {
    pub fn new(study: &'a Study<'a>, budget: u64) -> Self {
        let Both { reference, object } = study.programs;
        Workshop {
            study,
            hints: Hints::new(Both { reference: reference.code(), object: object.code() }),
            budget,
        }
    }

    /// The best first. `suspects` are tried in order, for as long as the budget lasts.
    pub fn search(mut self, suspects: &[CodeAddress]) -> Vec<Repair> {
        let (study, share) = (self.study, self.budget / 4);
        let code = study.programs.object.code();
        let changes = suspects
            .iter()
            .flat_map(|&at| variants(code, at, &self.hints).into_iter().map(move |each| (at, each)));
        let mut changes: Vec<_> = changes.take(MOST_CHANGES).collect();
        let warnings = self.warnings(code);
        // Those that the verifier likes better are tried first, and as partial repairs too.
        let mut first: Vec<_> = suspects.iter().copied().take(TRIED_IN_PART).collect();
        if warnings > 0 {
            let reserve = self.budget - share;
            changes.sort_by_cached_key(|&(at, change)| {
                let left =
                    if self.budget > reserve { self.warnings(&with(code, at, change)) } else { warnings };
                first.extend((left < warnings).then_some(at));
                left.min(warnings)
            });
        }
        let (deeds, alignment) = (study.records.reference.deeds.len(), &study.alignment);
        let as_it_is = (deeds - alignment.parting.reference, alignment.unpaired);
        let gets_further = |repair: &Repair| (repair.misfit.unreached, repair.misfit.passed_over) < as_it_is;
        let parts_early = RECORDING_COST * self.steps_to_parting() < study.expected.steps;

        let (mut full, mut partial) = (Vec::new(), Vec::new());
        // Where the runs part early, a short recording rules most changes out sooner than a whole run does.
        for is_screened in [true, false].into_iter().filter(|&is_screened| parts_early || !is_screened) {
            let reserve = if is_screened { 2 * share } else { share };
            for &(at, change) in &changes {
                if self.budget <= reserve
                    || full.iter().any(|repair: &Repair| repair.misfit == Misfit::default())
                {
                    break;
                }
                let screened = is_screened.then(|| self.assess(at, change, false));
                if screened.as_ref().is_none_or(gets_further) {
                    partial.extend(screened);
                    if self.gives_result(&with(code, at, change)) {
                        full.push(self.assess(at, change, true));
                    }
                }
            }
            if !full.is_empty() {
                break;
            }
        }
        // A change that leaves the runs parted as early as before gives the result by luck.
        if full.iter().any(gets_further) {
            full.retain(gets_further);
        }
        if full.is_empty() {
            partial.retain(|repair| first.contains(&repair.at));
            for &(at, change) in changes.iter().filter(|(at, _)| !parts_early && first.contains(at)) {
                partial
                    .extend((self.budget > 0).then(|| self.assess(at, change, false)).filter(gets_further));
            }
            // Many a literal can be bent to give one right value.
            partial.sort_by_key(|repair| (repair.misfit.warnings >= warnings, repair.misfit));
            return partial;
        }
        full.sort_by_key(|repair| repair.misfit);
        full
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
            Misfit {
                unreached: expected.len() - alignment.parting.reference,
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
