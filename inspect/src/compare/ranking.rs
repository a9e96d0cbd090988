//! Weighs the evidence: the reference's code and repairs that hold, the verifier, divergences, the trail, and last of all luck.

use std::collections::{BTreeSet, HashMap, HashSet};

use tam_frontend::verify::Warning;
use tam_machine::{CodeAddress, Op};

use super::blame::{Lead, Tracer};
use super::divergence::{Divergence, Flaw};
use super::findings::{Confidence, Suspect};
use super::record::{Made, Node, NodeId};
use super::repair::{Repair, RepairSearch};
use super::study::Study;
use super::transplant::{self, Transplant};
use crate::show::counted;

const MOST_SUSPECTS: usize = 5;
/// A divergence that the runs have got past this often is more likely a matter of style.
const MOST_SURVIVED: usize = 24;

struct Evidence<'a> {
    study: &'a Study<'a>,
    leads: Vec<Lead>,
    warnings: Vec<Warning>,
    /// The last run of each instruction before the parting, latest first.
    recent: Vec<(NodeId, Node)>,
    first_runs: HashMap<CodeAddress, u32>,
    /// Earliest first, since the later ones tend to follow from it.
    divergences: Vec<Divergence>,
    transplant: Option<Transplant>,
}

/// Likeliest first.
pub fn suspects(study: &Study<'_>) -> Vec<Suspect> {
    let evidence = Evidence::new(study);
    let (telling, vague) = evidence.departed();
    let (direct, indirect) = evidence.warned();
    let is_plain = |each: &Divergence| matches!(each.flaw, Flaw::ArgumentsReversed | Flaw::MissingJump);
    let is_explained = evidence.transplant.is_some()
        || !direct.is_empty()
        || evidence.divergences.first().is_some_and(is_plain);
    let repairs = RepairSearch::new(study, evidence.warnings.len(), is_explained).search(&evidence.order());
    let (sound, lucky): (Vec<_>, Vec<_>) = repairs.iter().partition(|repair| evidence.is_sound(repair));
    // A repair that leaves the verifier or the order of the code as wrong as before may only make up for that.
    let (curing, making_up): (Vec<_>, Vec<_>) =
        sound.into_iter().partition(|repair| evidence.is_cure(repair));
    let (mut fitting, lucky): (Vec<_>, Vec<_>) = lucky.into_iter().partition(|repair| evidence.fits(repair));
    fitting.sort_by_key(|repair| repair.warnings());
    let (causes, witnesses): (Vec<_>, Vec<_>) = evidence.leads.iter().partition(|lead| lead.is_cause);
    let cures: Vec<_> = curing.iter().map(|repair| evidence.repaired(repair)).collect();
    let mended = evidence.transplant.as_ref().map(|transplant| evidence.mended(transplant, &cures, &direct));
    let ranked = (mended.into_iter())
        .chain(cures)
        .chain(direct)
        .chain(causes.iter().filter(|lead| lead.is_conclusive).map(|lead| evidence.traced(lead)))
        .chain(telling.iter().take(1).cloned())
        .chain(making_up.iter().map(|repair| evidence.repaired(repair)))
        .chain(fitting.iter().take(1).map(|repair| evidence.improved(repair)))
        .chain(causes.iter().take(1).map(|lead| evidence.traced(lead)))
        .chain(telling.iter().cloned())
        .chain(indirect)
        .chain(vague.iter().take(1).cloned())
        .chain(lucky.iter().take(1).map(|repair| evidence.guessed(repair)))
        .chain(causes.iter().chain(&witnesses).map(|lead| evidence.traced(lead)))
        .chain(vague.iter().cloned());
    let mut seen = HashSet::new();
    let mut suspects: Vec<_> = ranked.filter(|suspect| seen.insert(suspect.at)).take(MOST_SUSPECTS).collect();
    // They are rivals, so only the first can be very likely.
    let most = suspects.first().map_or(Confidence::Low, |first| first.confidence.min(Confidence::Medium));
    suspects.iter_mut().skip(1).for_each(|other| other.confidence = other.confidence.min(most));
    suspects
}

impl<'a> Evidence<'a> {
    fn new(study: &'a Study<'a>) -> Self {
        let (mut tracer, record, parting) =
            (Tracer::new(study), &study.records.object, study.alignment.parting);
        let (mut first_runs, mut divergences) = (vec![None; study.programs.object.code().len()], Vec::new());
        let mut is_new = |node: &Node| {
            first_runs.get_mut(node.at.index()).is_some_and(|first| first.replace(node.step).is_none())
        };
        let recent: Vec<_> = record.back_from(parting.object).filter(|(_, node)| is_new(node)).collect();
        if !study.is_out_of_reach() {
            tracer.explain_gap(parting);
            divergences = study.divergences(u32::MAX);
            // The trail may end long before the parting.
            let earliest = divergences.last().map_or(u32::MAX, |divergence| divergence.at.object.step);
            let cause = tracer.leads.iter().find(|lead| lead.is_cause && lead.node.step < earliest);
            divergences.extend(cause.into_iter().flat_map(|cause| study.divergences(cause.node.step)));
            divergences.reverse();
        }
        let first_runs =
            recent.iter().filter_map(|(_, node)| Some((node.at, first_runs[node.at.index()]?))).collect();
        let (leads, warnings) = (tracer.leads, study.programs.object.verify());
        let transplant =
            transplant::find(study, &recent.iter().map(|(_, node)| (node.at, node.step)).collect());
        Evidence { study, leads, warnings, recent, first_runs, divergences, transplant }
    }

    /// In which repairs are tried.
    fn order(&self) -> Vec<CodeAddress> {
        let (mut seen, leads) = (HashSet::new(), self.leads.iter().map(|lead| lead.node.at));
        let order = (self.transplant.iter().map(|transplant| transplant.at))
            .chain(leads)
            .chain(self.warnings.iter().take(MOST_SUSPECTS).map(|warning| warning.at))
            .chain(self.divergences.first().map(|divergence| divergence.at.object.at))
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
        let node = self.lead_at(at).map(|lead| lead.node).or(self.last_run(at).map(|(_, node)| node));
        Suspect {
            at,
            step: node.map(|node| node.step.into()),
            counterpart: self.counterpart(at).map(|node| (node.at, node.step.into())),
            confidence,
            places: 1,
            message,
        }
    }

    /// It makes the runs do the same actions, and does not bend a literal that the reference has too.
    fn is_sound(&self, repair: &Repair) -> bool {
        let given = self.study.programs.object.code().at(repair.at);
        let literal = given.filter(|given| given.opcode() == Some(Op::LoadL)).map(|given| given.d);
        let is_shared = |node: Node| node.made == Made::Literal && Some(node.value) == literal;
        let is_in_reference = self.study.programs.reference.code().contains(&repair.instruction);
        repair.gives_same_actions()
            && (literal.is_none() || (is_in_reference && !self.counterpart(repair.at).is_some_and(is_shared)))
    }

    fn is_cure(&self, repair: &Repair) -> bool {
        let is_left = |divergence: &Divergence| {
            let is_near =
                divergence.flaw != Flaw::MissingJump && divergence.at.object.at.0.abs_diff(repair.at.0) <= 2;
            let is_structural =
                !matches!(divergence.flaw, Flaw::Missing | Flaw::MissingFetch | Flaw::TooFewWords);
            is_structural && !is_near && self.is_fresh(divergence)
        };
        // A wrong jump, call or stack height can make any code seem out of order.
        let is_of_data = !self.lead_at(repair.at).is_some_and(|lead| lead.is_conclusive)
            && !self.moves_control(repair)
            && !matches!(repair.instruction.opcode(), Some(Op::Push | Op::Pop | Op::Return | Op::JumpIf));
        let first = self.divergences.iter().find(|divergence| divergence.flaw.is_telling());
        (self.warnings.is_empty() || repair.warnings() < self.warnings.len())
            && !(is_of_data && first.is_some_and(is_left))
    }

    /// For one that is not sound: something else points at its instruction too.
    fn fits(&self, repair: &Repair) -> bool {
        let is_literal = repair.instruction.opcode() == Some(Op::LoadL);
        let is_test = repair.instruction.opcode() == Some(Op::JumpIf)
            && self
                .study
                .programs
                .object
                .code()
                .at(repair.at)
                .is_some_and(|given| given.n != repair.instruction.n);
        let is_blamed = self.lead_at(repair.at).is_some_and(|lead| lead.is_cause || is_test);
        // Code that a changed jump cuts off gets no warnings either.
        let is_verified = repair.warnings() < self.warnings.len() && !self.moves_control(repair);
        !is_literal && (is_blamed || is_verified)
    }

    fn moves_control(&self, repair: &Repair) -> bool {
        let code = self.study.programs.object.code();
        let is_transfer = matches!(repair.instruction.opcode(), Some(Op::Jump | Op::JumpIf | Op::Call));
        is_transfer && code.builtin(repair.at).is_none() && code[repair.at.index()].d != repair.instruction.d
    }

    fn improved(&self, repair: &Repair) -> Suspect {
        let Repair { at, instruction, .. } = *repair;
        let change = self.study.programs.object.spell_as_at(at, instruction);
        let (seen, confidence) = match self.lead_at(at) {
            Some(lead) => (format!("{}; ", lead.message), Confidence::Medium),
            None => (String::new(), Confidence::Low),
        };
        let verdict =
            if repair.warnings() < self.warnings.len() { ", and the verifier finds less" } else { "" };
        self.suspect(at, confidence, format!("{seen}with `{change}` here {}{verdict}", effect(repair)))
    }

    fn repaired(&self, &Repair { at, instruction, .. }: &Repair) -> Suspect {
        let (object, lead) = (self.study.programs.object, self.lead_at(at).filter(|lead| lead.is_cause));
        let (traced, told) = (
            lead.map(|lead| lead.message.clone()),
            self.study.tell_repair(at, instruction, self.counterpart(at)),
        );
        // A trail explains a wrong value best, and a repair a wrong size or jump.
        let is_traced_well = (object.code().at(at))
            .is_some_and(|given| given.n == instruction.n || given.opcode() == Some(Op::Call));
        let cause = if is_traced_well { traced.or(told) } else { told.or(traced) };
        let cause = cause.unwrap_or_else(|| "this is the wrong operator".into());
        let change = object.spell_as_at(at, instruction);
        self.suspect(at, Confidence::High, format!("{cause}; with `{change}` here, the result is right"))
    }

    /// Other evidence of the same place may put it better.
    fn mended(&self, transplant: &Transplant, cures: &[Suspect], warned: &[Suspect]) -> Suspect {
        let first_line = transplant.first_partner.and_then(|at| self.study.programs.reference.line(at));
        let counting = |suspect: Suspect| repeated(suspect, &transplant.places, first_line);
        let is_there = |at: CodeAddress| at == transplant.at || transplant.instructions.object.contains(&at);
        if let Some(warning) = warned.iter().find(|warning| transplant.places.contains(&warning.at)) {
            return warning.clone();
        }
        let is_named = |each: &&Divergence| {
            each.flaw.names_a_template() && transplant.changed.contains(&each.at.object.at)
        };
        if let Some(divergence) = self.divergences.iter().find(is_named) {
            let (suspect, alike) = (self.departed_at(divergence, Confidence::High), self.alike(divergence));
            let has_more = is_there(suspect.at) && transplant.places.len() > alike.len();
            return if has_more || !transplant.has_help {
                counting(suspect)
            } else {
                repeated(suspect, &alike, None)
            };
        }
        if let Some(cure) = cures.iter().find(|cure| {
            is_there(cure.at)
                && transplant.instructions.reference.len() <= 2
                && !transplant.instructions.object.is_empty()
        }) {
            return counting(cure.clone());
        }
        let confidence = if transplant.has_help { Confidence::Medium } else { Confidence::High };
        let suspect = self.suspect(transplant.at, confidence, self.study.tell_mend(transplant));
        // The reference may come to its instruction only after the parting.
        let (record, parting) = (&self.study.records.reference, self.study.alignment.parting.reference);
        let partner = record
            .back_from(parting + 1)
            .find(|(_, node)| transplant.instructions.reference.first() == Some(&node.at));
        let counterpart = partner.map(|(_, node)| (node.at, node.step.into())).or(suspect.counterpart);
        counting(Suspect { counterpart, ..suspect })
    }

    fn guessed(&self, repair: &Repair) -> Suspect {
        let change = self.study.programs.object.spell_as_at(repair.at, repair.instruction);
        self.suspect(
            repair.at,
            Confidence::Low,
            format!("with `{change}` here {}, which may be luck", effect(repair)),
        )
    }

    fn traced(&self, lead: &Lead) -> Suspect {
        let confidence = if lead.is_cause { Confidence::Medium } else { Confidence::Low };
        self.suspect(lead.node.at, confidence, lead.message.clone())
    }

    /// One for each kind of warning: first those that show what is wrong with an instruction that has run.
    fn warned(&self) -> (Vec<Suspect>, Vec<Suspect>) {
        let first_run = |warning: &Warning| self.first_runs.get(&warning.at);
        let is_direct = |warning: &Warning| {
            first_run(warning).is_some() && warning.is_about_a_field() && !warning.may_be_harmless()
        };
        let mut warnings: Vec<_> = self.warnings.iter().collect();
        warnings.sort_by_key(|each| {
            (!is_direct(each), !each.is_about_a_field(), first_run(each).unwrap_or(&u32::MAX))
        });
        let (mut kinds, mut direct, mut indirect) = (HashSet::new(), Vec::new(), Vec::new());
        for warning in warnings.into_iter().filter(|warning| kinds.insert(warning.gist())).take(MOST_SUSPECTS)
        {
            let gist = warning.gist();
            let alike = self.warnings.iter().filter(|each| each.gist() == gist).map(|each| each.at).collect();
            let (list, confidence) = if is_direct(warning) {
                (&mut direct, Confidence::High)
            } else {
                (&mut indirect, Confidence::Low)
            };
            list.push(repeated(self.suspect(warning.at, confidence, warning.message.clone()), &alike, None));
        }
        indirect.truncate(1);
        (direct, indirect)
    }

    fn is_fresh(&self, divergence: &Divergence) -> bool {
        let repeats = self.divergences.iter().filter(|each| each.at.object.at == divergence.at.object.at);
        repeats.take(MOST_SURVIVED + 1).count() <= MOST_SURVIVED
    }

    fn departed_at(&self, divergence: &Divergence, confidence: Confidence) -> Suspect {
        let (ours, theirs) = (divergence.at.reference, divergence.at.object);
        Suspect {
            at: theirs.at,
            step: Some(theirs.step.into()),
            counterpart: Some((ours.at, ours.step.into())),
            confidence,
            places: 1,
            message: self.study.tell_departure(divergence),
        }
    }

    fn alike(&self, divergence: &Divergence) -> BTreeSet<CodeAddress> {
        let alike =
            self.divergences.iter().filter(|each| each.flaw == divergence.flaw && each.flaw.is_telling());
        alike.map(|each| each.at.object.at).collect()
    }

    /// One for each flaw: those that tell and that the runs have seldom got past, and the rest.
    fn departed(&self) -> (Vec<Suspect>, Vec<Suspect>) {
        let (mut telling, mut vague, mut flaws) = (Vec::new(), Vec::new(), Vec::new());
        for divergence in &self.divergences {
            if flaws.contains(&divergence.flaw) {
                continue;
            }
            flaws.push(divergence.flaw);
            let (list, confidence) = if divergence.flaw.is_telling() && self.is_fresh(divergence) {
                (&mut telling, Confidence::Medium)
            } else {
                (&mut vague, Confidence::Low)
            };
            list.push(repeated(self.departed_at(divergence, confidence), &self.alike(divergence), None));
        }
        (telling, vague)
    }
}

fn effect(repair: &Repair) -> &'static str {
    if repair.is_full { "the output is right" } else { "the runs agree for longer" }
}

fn repeated(mut suspect: Suspect, places: &BTreeSet<CodeAddress>, first_line: Option<usize>) -> Suspect {
    if let Some(first) = places.first().filter(|_| places.len() > 1) {
        let line = first_line.map_or(String::new(), |line| format!(", line {line}"));
        suspect.message +=
            &format!(" ({} like this; first at address {first}{line})", counted(places.len(), "place"));
        suspect.places = places.len();
    }
    suspect
}
