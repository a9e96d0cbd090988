//! Weighs the evidence, in the order of the table in docs/debugging.md.

use std::collections::BTreeSet;

use tam_frontend::verify::Warning;
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Instruction, Op};

use super::blame::{Lead, Tracer};
use super::branches::opposite;
use super::findings::{Confidence, Suspect};
use super::hunks::{Aspect, Differences, Variable};
use super::record::{Made, Node, NodeId};
use super::repair::{Repair, RepairSearch};
use super::study::Study;
use super::transplant::{self, Transplant};
use crate::show::counted;

const MOST_SUSPECTS: usize = 3;
/// Instructions.
const LONGEST_EXACT: usize = 3;

struct Evidence<'a> {
    study: &'a Study<'a>,
    leads: Vec<Lead>,
    warnings: Vec<Warning>,
    /// The last run of each instruction before the parting, latest first.
    recent: Vec<(NodeId, Node)>,
    first_runs: HashMap<CodeAddress, u32>,
    transplant: Option<Transplant>,
}

/// Likeliest first.
pub fn suspects(study: &Study<'_>, differences: Option<Differences<'_>>) -> Vec<Suspect> {
    let evidence = Evidence::new(study, differences);
    let (direct, indirect) = evidence.warned();
    let (template, templates): (Vec<_>, Vec<_>) = evidence
        .transplant
        .iter()
        .partition(|transplant| transplant.is_of_one_kind);
    let is_explained = !template.is_empty() || direct.is_some();
    let repairs = RepairSearch::new(study, is_explained).search(&evidence.order());
    let cures: Vec<_> = repairs
        .iter()
        .filter(|repair| evidence.is_cure(repair))
        .collect();
    let (causes, witnesses): (Vec<_>, Vec<_>) =
        evidence.leads.iter().partition(|lead| lead.is_cause);
    let mended = template
        .first()
        .map(|transplant| evidence.mended(transplant, &cures, direct.as_ref()));
    let ranked = (mended.into_iter())
        .chain(cures.iter().map(|repair| evidence.repaired(repair)))
        .chain(direct)
        .chain(
            templates
                .first()
                .map(|transplant| evidence.partly_mended(transplant)),
        )
        .chain(causes.first().map(|lead| evidence.traced(lead)))
        .chain(indirect)
        .chain(
            causes
                .iter()
                .chain(&witnesses)
                .map(|lead| evidence.traced(lead)),
        );
    let mut seen = HashSet::default();
    let mut suspects: Vec<_> = ranked
        .filter(|suspect| seen.insert(suspect.at))
        .take(MOST_SUSPECTS)
        .collect();
    // They are rivals, so all but the first are guesses.
    suspects
        .iter_mut()
        .skip(1)
        .for_each(|other| other.confidence = Confidence::Low);
    suspects
}

impl<'a> Evidence<'a> {
    fn new(study: &'a Study<'a>, differences: Option<Differences<'_>>) -> Self {
        let (mut tracer, record, parting) = (
            Tracer::new(study),
            &study.records.object,
            study.alignment.parting,
        );
        let mut first_runs = HashMap::default();
        let is_inside = |node: &Node| node.at.index() < study.programs.object.code().len();
        let recent = record
            .back_from(parting.object)
            .filter(|(_, node)| is_inside(node) && first_runs.insert(node.at, node.step).is_none());
        let recent: Vec<_> = recent.collect();
        if !study.is_out_of_reach() {
            tracer.explain_gap(parting);
            if !tracer.leads.iter().any(|lead| lead.is_cause) {
                tracer.explain_output();
            }
        }
        let last_runs = recent
            .iter()
            .map(|(_, node)| (node.at, node.step))
            .collect();
        let transplant =
            differences.and_then(|differences| transplant::find(study, differences, &last_runs));
        Evidence {
            study,
            leads: tracer.leads,
            warnings: study.programs.object.verify(),
            recent,
            first_runs,
            transplant,
        }
    }

    /// In which repairs are tried.
    fn order(&self) -> Vec<CodeAddress> {
        let (mut seen, leads) = (
            HashSet::default(),
            self.leads.iter().map(|lead| lead.node.at),
        );
        let order = (self.transplant.iter().map(|transplant| transplant.at))
            .chain(leads)
            .chain(
                self.warnings
                    .iter()
                    .take(MOST_SUSPECTS)
                    .map(|warning| warning.at),
            )
            .chain(self.recent.iter().map(|(_, node)| node.at))
            .chain(self.study.programs.object.code().addresses());
        order.filter(|&at| seen.insert(at)).collect()
    }

    fn lead_at(&self, at: CodeAddress) -> Option<&Lead> {
        self.leads.iter().find(|lead| lead.node.at == at)
    }

    fn last_run(&self, at: CodeAddress) -> Option<(NodeId, Node)> {
        self.recent.iter().copied().find(|(_, node)| node.at == at)
    }

    fn counterpart(&self, at: CodeAddress) -> Option<Node> {
        self.lead_at(at)
            .and_then(|lead| lead.counterpart)
            .or_else(|| self.study.counterpart(self.last_run(at)?.0))
    }

    fn suspect(&self, at: CodeAddress, confidence: Confidence, message: String) -> Suspect {
        let node = self
            .lead_at(at)
            .map(|lead| lead.node)
            .or(self.last_run(at).map(|(_, node)| node));
        Suspect {
            at,
            step: node.map(|node| node.step.into()),
            counterpart: self.counterpart(at).map(|node| (node.at, node.step.into())),
            confidence,
            places: 1,
            message,
        }
    }

    /// It makes the runs do the same actions for the same reasons, and the verifier likes it better.
    fn is_cure(&self, repair: &Repair) -> bool {
        let (ours, theirs) = (
            self.study.programs.reference.code(),
            self.study.programs.object.code(),
        );
        let has_same_reasons = if repair.instruction.opcode() == Some(Op::LoadL) {
            // Many a literal can be bent to give one right value.
            let is_shared = |node: Node| {
                node.made == Made::Literal && node.value == theirs[repair.at.index()].d
            };
            let is_meant = self
                .lead_at(repair.at)
                .and_then(|lead| lead.counterpart)
                .is_some_and(|node| node.value == repair.instruction.d);
            is_meant
                || (ours.contains(&repair.instruction)
                    && !self.counterpart(repair.at).is_some_and(is_shared))
        } else if theirs.builtin(repair.at).is_some() {
            let meant = self
                .lead_at(repair.at)
                .filter(|lead| lead.is_conclusive)
                .and_then(|lead| ours.primitive(lead.counterpart?.at));
            let is_meant = |meant| {
                [Some(meant), opposite(meant)]
                    .into_iter()
                    .flatten()
                    .any(|each| Instruction::call(each).d == repair.instruction.d)
            };
            !repair.is_unlike_reference() && meant.is_none_or(is_meant)
        } else if repair.instruction.opcode() == Some(Op::Store) {
            // The reference has this very store, so moving it only hides what went before.
            let partner = self
                .study
                .alignment
                .sites
                .get(&repair.at)
                .and_then(|&site| ours.at(site));
            partner != theirs.at(repair.at) || ours.contains(&repair.instruction)
        } else {
            // Where the condition itself is wrong, the opposite test only makes up for it.
            let is_test = repair.instruction.opcode() == Some(Op::JumpIf)
                && theirs[repair.at.index()].n != repair.instruction.n;
            !is_test || !self.leads.iter().any(|lead| lead.is_cause)
        };
        repair.gives_same_actions()
            && has_same_reasons
            && (self.warnings.is_empty() || repair.warnings() < self.warnings.len())
    }

    fn repaired(
        &self,
        &Repair {
            at, instruction, ..
        }: &Repair,
    ) -> Suspect {
        let (object, lead) = (
            self.study.programs.object,
            self.lead_at(at).filter(|lead| lead.is_cause),
        );
        let traced = lead.map(|lead| lead.message.clone());
        let told = self
            .study
            .tell_repair(at, instruction, lead.and_then(|lead| lead.counterpart));
        // A trail explains a wrong value best, and a repair a wrong size or jump.
        let is_traced_well = (object.code().at(at))
            .is_some_and(|given| given.n == instruction.n || given.opcode() == Some(Op::Call));
        let cause = if is_traced_well {
            traced.or(told)
        } else {
            told.or(traced)
        };
        let cause = cause.unwrap_or_else(|| "this is the wrong operator".into());
        let change = object.spell_as_at(at, instruction);
        self.suspect(
            at,
            Confidence::High,
            format!("{cause}; with `{change}` here, the result is right"),
        )
    }

    /// Other evidence of the same place may put it better.
    fn mended(
        &self,
        transplant: &Transplant,
        cures: &[&Repair],
        warned: Option<&Suspect>,
    ) -> Suspect {
        let first_line = transplant
            .first_partner
            .and_then(|at| self.study.programs.reference.line(at));
        let counting = |suspect: Suspect| repeated(suspect, &transplant.places, first_line);
        if let Some(warning) = warned.filter(|warning| transplant.changed.contains(&warning.at)) {
            return warning.clone();
        }
        let is_a_move = matches!(
            transplant.aspects.first(),
            Some(Aspect::Order(_) | Aspect::Offset(Some(Variable::Parameter)))
        );
        let is_within = |at: &CodeAddress| {
            transplant.instructions.object.contains(at)
                && !(is_a_move && transplant.changed.len() > 1)
        };
        let (ours, theirs) = (
            self.study.programs.reference.code(),
            self.study.programs.object.code(),
        );
        // Any other repair gives the result by luck.
        let is_meant = |cure: &Repair| {
            let (new, moves) = (
                cure.instruction,
                cure.instruction.opcode().is_some_and(Op::has_address)
                    && theirs.builtin(cure.at).is_none(),
            );
            let mut meant = transplant
                .instructions
                .reference
                .iter()
                .map(|at| ours[at.index()]);
            meant.any(|old| match (old.opcode(), new.opcode()) {
                // One load or store may stand for two instructions.
                (Some(Op::Load | Op::Store), Some(Op::LoadA)) => old.r == new.r,
                (Some(Op::Load), Some(Op::LoadI)) | (Some(Op::Store), Some(Op::StoreI)) => {
                    old.n == new.n
                }
                _ => (old.op, old.r, old.n) == (new.op, new.r, new.n) && (moves || old.d == new.d),
            })
        };
        // In a long hunk, most of the difference is style.
        let is_exact = is_a_move || transplant.instructions.object.len() <= LONGEST_EXACT;
        if let Some(cure) = cures
            .iter()
            .find(|cure| is_within(&cure.at) && (is_meant(cure) || !is_exact))
        {
            return counting(self.repaired(cure));
        }
        // Code that is added, or moved, can make up for a slip in one instruction.
        let is_loose = |aspect: &Aspect| {
            matches!(aspect, Aspect::Layout(_))
                || (matches!(aspect, Aspect::Missing(_) | Aspect::Extra(_))
                    && transplant.places.len() <= 2)
        };
        let is_own_slip = |cure: &&&Repair| match cure.instruction.opcode() {
            Some(Op::Jump | Op::JumpIf) => true,
            Some(Op::Push | Op::Pop) => ours.contains(&cure.instruction),
            Some(Op::Load | Op::LoadA) => cure.instruction.op != theirs[cure.at.index()].op,
            _ => false,
        };
        if let Some(cure) = cures
            .iter()
            .find(is_own_slip)
            .filter(|_| transplant.aspects.iter().any(is_loose))
        {
            return self.repaired(cure);
        }
        if let Some(lead) = self
            .leads
            .first()
            .filter(|lead| lead.is_cause && is_within(&lead.node.at))
        {
            let message = format!(
                "{}; with the reference's code, the result is right",
                lead.message
            );
            return counting(self.suspect(lead.node.at, Confidence::High, message));
        }
        let confidence = if is_exact {
            Confidence::High
        } else {
            Confidence::Medium
        };
        let at = cures
            .iter()
            .map(|cure| cure.at)
            .find(is_within)
            .unwrap_or(transplant.at);
        let suspect = self.suspect(at, confidence, self.study.tell_mend(transplant));
        // The reference may come to its instruction only after the parting.
        let (record, parting) = (
            &self.study.records.reference,
            self.study.alignment.parting.reference,
        );
        let partner = record
            .back_from(parting + 1)
            .find(|(_, node)| transplant.instructions.reference.first() == Some(&node.at));
        let counterpart = partner
            .map(|(_, node)| (node.at, node.step.into()))
            .or(suspect.counterpart);
        counting(Suspect {
            counterpart,
            ..suspect
        })
    }

    fn partly_mended(&self, transplant: &Transplant) -> Suspect {
        let on_trail = self
            .leads
            .iter()
            .find(|lead| lead.is_cause && transplant.changed.contains(&lead.node.at));
        on_trail.map_or_else(
            || {
                self.suspect(
                    transplant.at,
                    Confidence::Low,
                    self.study.tell_mend(transplant),
                )
            },
            |lead| self.traced(lead),
        )
    }

    fn traced(&self, lead: &Lead) -> Suspect {
        let confidence = if lead.is_cause {
            Confidence::Medium
        } else {
            Confidence::Low
        };
        self.suspect(lead.node.at, confidence, lead.message.clone())
    }

    /// The first to run of those that show what is wrong with their own instruction, and the first of the others.
    fn warned(&self) -> (Option<Suspect>, Option<Suspect>) {
        let first_run = |warning: &&Warning| self.first_runs.get(&warning.at).copied();
        let (direct, indirect): (Vec<_>, Vec<_>) = self.warnings.iter().partition(|warning| {
            first_run(warning).is_some()
                && (warning.is_about_link_words()
                    || (warning.is_about_a_field() && !warning.may_be_harmless()))
        });
        let first = |warnings: Vec<&Warning>, confidence| {
            let warning = warnings
                .into_iter()
                .min_by_key(|each| first_run(each).unwrap_or(u32::MAX))?;
            let alike = self
                .warnings
                .iter()
                .filter(|each| each.gist() == warning.gist())
                .map(|each| each.at)
                .collect();
            Some(repeated(
                self.suspect(warning.at, confidence, warning.message.clone()),
                &alike,
                None,
            ))
        };
        (
            first(direct, Confidence::High),
            first(indirect, Confidence::Low),
        )
    }
}

fn repeated(
    mut suspect: Suspect,
    places: &BTreeSet<CodeAddress>,
    first_line: Option<usize>,
) -> Suspect {
    if let Some(first) = places.first().filter(|_| places.len() > 1) {
        let line = first_line.map_or(String::new(), |line| format!(", line {line}"));
        suspect.message += &format!(
            " ({} like this; first at address {first}{line})",
            counted(places.len(), "place")
        );
        suspect.places = places.len();
    }
    suspect
}
