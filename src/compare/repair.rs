//! Tests suspects by experiment: does a small change to one instruction give the reference's result?

use std::io::{self, Write};
use std::time::Duration;

use tam_frontend::verify::verify;
use tam_interp::Interpreter;
use tam_machine::{
    Builtin, Code, CodeAddress, Console, InputMode, Instruction, Limits, Machine, Op, Primitive, Register,
    Subr, Word,
};

use super::align::{Alignment, Both};
use super::{Study, record};
use crate::Program;

/// Setting a trial up takes as long as this many steps, and this many more for each instruction.
const TRIAL_COST: u64 = 8000;
const INSTRUCTION_COST: u64 = 8;
/// A recorded step takes as long as this many plain ones.
const RECORDING_COST: u64 = 12;
/// Only a trial that copies vast blocks gets here before its steps are spent.
const TRIAL_TIME: Duration = Duration::from_secs(1);
/// With no full repair, this many of the first suspects are tried for a partial one.
const TRIED_IN_PART: usize = 8;

pub struct Repair {
    pub at: CodeAddress,
    pub instruction: Instruction,
    /// Otherwise the runs only agree for longer.
    pub is_full: bool,
    misfit: Misfit,
}

/// Lower is better, and an earlier field counts for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    /// The reference's deeds that the repaired run does not match.
    unreached: usize,
    passed_over: usize,
    warnings: usize,
    /// Several `PUSH`es could each give the word that is missing. The reference's listing tells which.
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

/// What a compiler might have meant by an instruction.
fn variants(code: &Code, at: CodeAddress, entries: &[CodeAddress]) -> Vec<Instruction> {
    let Some(given @ Instruction { op, r, n, d }) = code.at(at) else { return Vec::new() };
    let near = |value: Word, reach: Word| {
        (1..=reach).flat_map(move |by| [value.wrapping_sub(by), value.wrapping_add(by)])
    };
    let with_d = |reach| near(d, reach).map(move |d| Instruction { d, ..given });
    // Nobody means to move no words.
    let least = Word::from(!matches!(given.opcode(), Some(Op::Pop | Op::Return)));
    let with_n = || near(n, 2).filter(|&n| n >= least).map(|n| Instruction { n, ..given });
    let frames = [Register::SB, Register::LB, Register::L1, Register::L2, Register::L3, Register::L4]
        .map(|each| each as Word);
    let with_r = || frames.map(|r| Instruction { r, ..given });
    let as_op = |op: Op, n| Instruction { op: op as Word, r, n, d };
    let mut all: Vec<Instruction> = match (code.builtin(at), Op::from_number(op)) {
        (Some(builtin), _) => {
            let others: Vec<_> = match builtin {
                Builtin::Primitive(_) => Primitive::ALL
                    .iter()
                    .map(|&each| (Builtin::Primitive(each), Instruction::call(each)))
                    .collect(),
                Builtin::Subr(_) => {
                    Subr::ALL.iter().map(|&each| (Builtin::Subr(each), Instruction::subr(each))).collect()
                }
            };
            others
                .into_iter()
                .filter(|(other, _)| other.shape() == builtin.shape())
                .map(|(_, each)| each)
                .collect()
        }
        (_, Some(Op::Load)) => {
            with_d(3).chain(with_r()).chain(with_n()).chain([as_op(Op::LoadA, 0)]).collect()
        }
        (_, Some(Op::Store)) => with_d(3).chain(with_r()).chain(with_n()).collect(),
        (_, Some(Op::Call | Op::LoadA)) if code.target(at).is_some() => {
            let links =
                frames.into_iter().filter(|_| op == Op::Call as Word).map(|n| Instruction { n, ..given });
            links
                .chain(with_d(2))
                .chain(entries.iter().take(24).map(|entry| Instruction { d: entry.0, ..given }))
                .collect()
        }
        (_, Some(Op::LoadA)) => with_d(3).chain(with_r()).chain([as_op(Op::Load, 1)]).collect(),
        (_, Some(Op::LoadI | Op::StoreI)) => with_n().chain([Instruction { n: d, d: 0, ..given }]).collect(),
        (_, Some(Op::LoadL | Op::Push | Op::Jump)) => with_d(3).collect(),
        (_, Some(Op::Pop | Op::Return)) => {
            with_d(3).chain(with_n()).chain([Instruction { n: d, d: n, ..given }]).collect()
        }
        (_, Some(Op::JumpIf)) => [Instruction { n: n ^ 1, ..given }].into_iter().chain(with_d(3)).collect(),
        _ => Vec::new(),
    };
    all.retain(|&each| each != given && !(each.opcode().is_some_and(Op::has_size) && each.n < 0));
    all
}

pub struct Workshop<'a> {
    study: &'a Study<'a>,
    entries: Vec<CodeAddress>,
    /// In steps, so that the answer does not depend on the computer.
    budget: u64,
}

impl<'a> Workshop<'a> {
    pub fn new(study: &'a Study<'a>, budget: u64) -> Self {
        let code = study.programs.object.code();
        let calls = code.addresses().filter(|&at| code[at.index()].opcode() == Some(Op::Call));
        let mut entries: Vec<_> =
            calls.filter_map(|at| code.target(at)).filter(|entry| entry.index() < code.len()).collect();
        entries.sort();
        entries.dedup();
        Workshop { study, entries, budget }
    }

    /// The best first. `suspects` are tried in order, for as long as the budget lasts.
    pub fn search(mut self, suspects: &[CodeAddress]) -> Vec<Repair> {
        let (code, reserve) = (self.study.programs.object.code(), self.budget / 4);
        let mut repairs: Vec<Repair> = Vec::new();
        for &at in suspects {
            for instruction in variants(code, at, &self.entries) {
                if self.budget > reserve && self.gives_result(&with(code, at, instruction)) {
                    repairs.push(self.assess(at, instruction, true));
                }
            }
            if self.budget <= reserve || repairs.iter().any(|repair| repair.misfit == Misfit::default()) {
                break;
            }
        }
        let unreached = self.study.records.reference.deeds.len() - self.study.alignment.parting.reference;
        // A change that leaves the runs parted as early as before gives the result by luck.
        if repairs.iter().any(|repair| repair.misfit.unreached < unreached) {
            repairs.retain(|repair| repair.misfit.unreached < unreached);
        }
        if repairs.is_empty() {
            for &at in suspects.iter().take(TRIED_IN_PART) {
                for instruction in variants(code, at, &self.entries) {
                    if self.budget > 0 {
                        repairs.extend(
                            Some(self.assess(at, instruction, false))
                                .filter(|repair| repair.misfit.unreached < unreached),
                        );
                    }
                }
            }
        }
        repairs.sort_by_key(|repair| repair.misfit);
        repairs
    }

    fn spend(&mut self, code: &Code, steps: u64) {
        self.budget = self.budget.saturating_sub(steps + TRIAL_COST + INSTRUCTION_COST * code.len() as u64);
    }

    fn reference_has_more(&self, instruction: Instruction) -> bool {
        let count = |program: &Program| program.code().iter().filter(|&&each| each == instruction).count();
        count(self.study.programs.reference) > count(self.study.programs.object)
    }

    fn step_limit(&self) -> u64 {
        3 * self.study.expected.steps + 1000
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
        let steps = self.step_limit().min(self.budget / RECORDING_COST + 1);
        let deeds = 2 * if is_full { expected.len() } else { study.alignment.parting.object } + 200;
        let record = record(&code, study.programs.object.config(study.memory), study.input, steps, deeds);
        let misfit = record.map_or(Misfit { unreached: usize::MAX, ..Misfit::default() }, |record| {
            self.spend(&code, u64::from(record.steps) * RECORDING_COST);
            let alignment = Alignment::new(Both { reference: expected, object: &record.deeds });
            Misfit {
                unreached: expected.len() - alignment.parting.reference,
                passed_over: alignment.unpaired,
                warnings: verify(&code, study.programs.object.debug()).len(),
                is_unlike_reference: instruction.opcode() == Some(Op::Push)
                    && !self.reference_has_more(instruction),
            }
        });
        Repair { at, instruction, is_full, misfit }
    }
}

fn with(code: &Code, at: CodeAddress, instruction: Instruction) -> Code {
    code.edited(|code| code[at.index()] = instruction)
}
