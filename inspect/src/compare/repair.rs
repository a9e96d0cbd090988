//! Tests suspects by experiment: does a small change to one instruction give the reference's result?

use tam_frontend::verify::verify;
use tam_machine::{Code, CodeAddress, Instruction, Op, Primitive};

use super::align::Both;
use super::branches::opposite;
use super::study::Study;
use super::trials::{Extent, Fit, RECORDING_COST, Trials};
use super::variants::{Hints, variants};

/// Verifying an instruction takes as long as this many steps.
const VERIFYING_COST: u64 = 30;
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

    pub fn is_unlike_reference(&self) -> bool {
        self.misfit.is_unlike_reference
    }

    pub fn gives_same_actions(&self) -> bool {
        self.is_full && self.misfit.fit.unreached == 0
    }
}

/// Lower is better, and an earlier field counts for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    fit: Fit,
    warnings: usize,
    /// Several heights, or operators, can give one result. The reference's listing tells which is meant.
    is_unlike_reference: bool,
}

pub struct RepairSearch<'a> {
    study: &'a Study<'a>,
    hints: Hints,
    trials: Trials<'a>,
    /// A quarter of the whole budget.
    share: u64,
    /// Of the object as it is.
    warnings: usize,
}

type Change = (CodeAddress, Instruction);

impl<'a> RepairSearch<'a> {
    pub fn new(study: &'a Study<'a>, warnings: usize, is_explained: bool) -> Self {
        let Both { reference, object } = study.programs;
        let hints = Hints::new(Both { reference: reference.code(), object: object.code() });
        // A long run has used up some of the user's patience already.
        let spent = RECORDING_COST * u64::from(study.records.reference.steps);
        let budget = if is_explained { SHORT_BUDGET } else { BUDGET.saturating_sub(spent).max(BUDGET / 2) };
        RepairSearch { study, hints, trials: Trials::new(study, budget), share: budget / 4, warnings }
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
                let left = if self.trials.budget > 3 * self.share {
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
        repair.misfit.fit.gets_further(self.study)
    }

    /// Also gives the changes that passed the screening.
    fn full_repairs(&mut self, changes: &[Change]) -> (Vec<Repair>, Vec<Repair>) {
        let (code, parts_early) = (self.study.programs.object.code(), self.trials.parts_early());
        let (mut full, mut passed): (Vec<Repair>, Vec<Repair>) = Default::default();
        for is_screened in [true, false].into_iter().filter(|&is_screened| parts_early || !is_screened) {
            let reserve = if is_screened { 2 * self.share } else { self.share };
            for &(at, change) in changes {
                if self.trials.budget <= reserve
                    || full.iter().any(|repair| repair.misfit == Misfit::default())
                {
                    break;
                }
                let screened = is_screened.then(|| self.assess(at, change, false));
                if screened.as_ref().is_none_or(|repair| self.gets_further(repair)) {
                    passed.extend(screened);
                    if self.trials.gives_result(&with(code, at, change)) {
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
        let is_screened = self.trials.parts_early();
        for &(at, change) in changes.iter().filter(|(at, _)| !is_screened && places.contains(at)) {
            let repair = (self.trials.budget > 0).then(|| self.assess(at, change, false));
            found.extend(repair.filter(|repair| self.gets_further(repair)));
        }
        // Many a literal can be bent to give one right value.
        found.sort_by_key(|repair| (repair.misfit.warnings >= self.warnings, repair.misfit));
        found
    }

    fn warnings(&mut self, code: &Code) -> usize {
        self.trials.budget = self.trials.budget.saturating_sub(VERIFYING_COST * code.len() as u64);
        verify(code, self.study.programs.object.debug()).len()
    }

    fn is_unlike_reference(&self, at: CodeAddress, instruction: Instruction, code: &Code) -> bool {
        let Both { reference, object } = self.study.programs;
        let counts = |is_meant: &dyn Fn(&Code, CodeAddress) -> bool| {
            [reference, object]
                .map(|program| program.code().addresses().filter(|&at| is_meant(program.code(), at)).count())
        };
        if let Some(builtin) = code.builtin(at) {
            let negation = code.primitive(at).and_then(opposite);
            let [ours, theirs] = counts(&|code, at| {
                code.builtin(at) == Some(builtin) || negation.is_some_and(|it| code.primitive(at) == Some(it))
            });
            let is_of_one_kind =
                negation.is_some() == object.code().primitive(at).and_then(opposite).is_some();
            let is_step = matches!(code.primitive(at), Some(Primitive::Succ | Primitive::Pred));
            return !is_step && ours <= theirs && (ours == 0 || !is_of_one_kind);
        }
        let [ours, theirs] = counts(&|code, at| code[at.index()] == instruction);
        matches!(instruction.opcode(), Some(Op::Push | Op::Pop)) && ours <= theirs
    }

    fn assess(&mut self, at: CodeAddress, instruction: Instruction, is_full: bool) -> Repair {
        let code = with(self.study.programs.object.code(), at, instruction);
        let extent = if is_full { Extent::Whole } else { Extent::PastParting };
        let misfit = Misfit {
            fit: self.trials.fit(&code, self.study.alignment.temporaries.clone(), extent),
            warnings: self.warnings(&code),
            is_unlike_reference: self.is_unlike_reference(at, instruction, &code),
        };
        Repair { at, instruction, is_full, misfit }
    }
}

fn with(code: &Code, at: CodeAddress, instruction: Instruction) -> Code {
    code.edited(|code| code[at.index()] = instruction)
}
