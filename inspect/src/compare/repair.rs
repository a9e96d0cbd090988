//! Tests suspects by experiment: does a small change to one instruction give the reference's result?

use tam_frontend::verify::verify;
use tam_machine::{Code, CodeAddress, Instruction, Op, Primitive};

use super::align::Both;
use super::branches::opposite;
use super::study::Study;
use super::trials::{Extent, Fit, RECORDING_COST, Trials};
use super::variants::variants;

/// Verifying an instruction takes as long as this many steps.
const VERIFYING_COST: u64 = 30;
/// The steps that repairs may take, and how many if there is a good suspect already.
const BUDGET: u64 = 200_000_000;
const SHORT_BUDGET: u64 = 30_000_000;

/// It gives the reference's result.
pub struct Repair {
    pub at: CodeAddress,
    pub instruction: Instruction,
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
        self.misfit.fit.unreached == 0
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
    trials: Trials<'a>,
}

impl<'a> RepairSearch<'a> {
    pub fn new(study: &'a Study<'a>, is_explained: bool) -> Self {
        // A long run has used up some of the user's patience already.
        let spent = RECORDING_COST * u64::from(study.records.reference.steps);
        let budget = if is_explained {
            SHORT_BUDGET
        } else {
            BUDGET.saturating_sub(spent).max(BUDGET / 2)
        };
        RepairSearch {
            study,
            trials: Trials::new(study, budget),
        }
    }

    /// The best first. `suspects` are tried in order, for as long as the budget lasts.
    pub fn search(mut self, suspects: &[CodeAddress]) -> Vec<Repair> {
        let (code, mut repairs) = (self.study.programs.object.code(), Vec::<Repair>::new());
        let temporaries = || self.study.alignment.temporaries.clone();
        // Where it pays, a first round tries only the changes that get the runs past their parting.
        let rounds = [(true, self.trials.budget / 3), (false, 0)];
        for (is_screened, reserve) in rounds
            .into_iter()
            .skip(usize::from(!self.trials.parts_early()))
        {
            let changes = suspects
                .iter()
                .flat_map(|&at| variants(code, at).into_iter().map(move |each| (at, each)));
            for (at, instruction) in changes {
                if self.trials.budget <= reserve
                    || repairs
                        .iter()
                        .any(|repair| repair.misfit == Misfit::default())
                {
                    break;
                }
                let changed = code.edited(|code| code[at.index()] = instruction);
                let is_ruled_out = is_screened
                    && !self
                        .trials
                        .fit(&changed, temporaries(), Extent::PastParting)
                        .gets_further(self.study);
                if !is_ruled_out && self.trials.gives_result(&changed) {
                    let misfit = Misfit {
                        fit: self.trials.fit(&changed, temporaries(), Extent::Whole),
                        warnings: self.warnings(&changed),
                        is_unlike_reference: self.is_unlike_reference(at, instruction, &changed),
                    };
                    repairs.push(Repair {
                        at,
                        instruction,
                        misfit,
                    });
                }
            }
            if !repairs.is_empty() {
                break;
            }
        }
        repairs.sort_by_key(|repair| repair.misfit);
        repairs
    }

    fn warnings(&mut self, code: &Code) -> usize {
        self.trials.budget = self
            .trials
            .budget
            .saturating_sub(VERIFYING_COST * code.len() as u64);
        verify(code, self.study.programs.object.debug()).len()
    }

    fn is_unlike_reference(&self, at: CodeAddress, instruction: Instruction, code: &Code) -> bool {
        let Both { reference, object } = self.study.programs;
        let counts = |is_meant: &dyn Fn(&Code, CodeAddress) -> bool| {
            [reference, object].map(|program| {
                program
                    .code()
                    .addresses()
                    .filter(|&at| is_meant(program.code(), at))
                    .count()
            })
        };
        if let Some(builtin) = code.builtin(at) {
            let negation = code.primitive(at).and_then(opposite);
            let [ours, theirs] = counts(&|code, at| {
                code.builtin(at) == Some(builtin)
                    || negation.is_some_and(|it| code.primitive(at) == Some(it))
            });
            let is_of_one_kind =
                negation.is_some() == object.code().primitive(at).and_then(opposite).is_some();
            let is_step = matches!(code.primitive(at), Some(Primitive::Succ | Primitive::Pred));
            return !is_step && ours <= theirs && (ours == 0 || !is_of_one_kind);
        }
        let [ours, theirs] = counts(&|code, at| code[at.index()] == instruction);
        matches!(instruction.opcode(), Some(Op::Push | Op::Pop)) && ours <= theirs
    }
}
