//! Turns the evidence into suspects, likeliest first.
//!
//! The kinds of evidence often name different instructions. An experiment counts for more than an
//! inference, and so they are ranked as in the table in docs/debugging.md:
//!
//! ```text
//! 1  a transplant of one group of hunks
//! 2  a cure
//! 3  a warning of the verifier that a trial bears out, or that names a link word
//! 4  a transplant of a few groups
//! 5  the first cause on the trail
//! 6  a transplant of the code that a course's construct has for itself
//! 7  any other warning
//! 8  the rest of the trail
//! ```
//!
//! A transplant shows only which hunk is wrong. So in the first rank, other evidence is used to
//! pick the instruction within the hunk, and to say what is wrong with it.

use std::collections::{BTreeMap, BTreeSet};

use tam_frontend::verify::Warning;
use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, Instruction, Op};

use super::blame::Lead;
use super::evidence::Evidence;
use super::findings::{Confidence, Counterpart, Suspect};
use super::hunks::{Aspect, Differences, VariableKind};
use super::record::Node;
use super::repair::{Effort, Repair};
use super::study::Study;
use super::transplant::Transplant;
use crate::Image;
use crate::show::counted;

const MAX_SUSPECTS: usize = 3;
/// In a hunk of more instructions than this, most of the difference is style.
const MAX_PRECISE_HUNK: usize = 3;
/// Missing or extra code in no more places than this may not be a template at all.
const MAX_CHANCE_PLACES: usize = 2;

/// The suspects, likeliest first. `sites` has the partners that the listings are sure of.
pub fn suspects(
    study: &Study<'_>,
    differences: Option<Differences<'_>>,
    sites: &BTreeMap<CodeAddress, CodeAddress>,
) -> Vec<Suspect> {
    let evidence = Evidence::gather(study, differences);
    let reference = study.programs.reference;
    let transplant = evidence.transplant.as_ref();
    let of_construct = transplant
        .filter(|each| !each.swaps_one_instruction())
        .and_then(|each| Some((each, each.construct(reference, sites)?)));
    let (one_group, few_groups) = match transplant {
        Some(_) if of_construct.is_some() => (None, None),
        Some(transplant) if transplant.is_one_group => (Some(transplant), None),
        other => (None, other),
    };
    let (on_links, doubtful): (Vec<_>, Vec<_>) = evidence
        .warnings
        .iter()
        .partition(|warning| evidence.has_run_on_links(warning));
    let definite = evidence
        .suspect_from_warnings(&evidence.misplaced_fields(), Confidence::High)
        .or_else(|| evidence.suspect_from_warnings(&on_links, Confidence::Medium));
    let doubtful = evidence.suspect_from_warnings(&doubtful, Confidence::Low);
    let (causes, symptoms): (Vec<_>, Vec<_>) =
        evidence.leads.iter().partition(|lead| lead.is_cause());
    let effort = if one_group.is_some() || definite.is_some() {
        Effort::Brief
    } else {
        Effort::Full
    };
    let mut cures = evidence.find_cures(effort);
    if evidence.has_constructs() {
        // A construct that takes a wrong arm, or leaves a word behind, is "cured" by another literal.
        let is_partners = |cure: &Repair| {
            sites.get(&cure.at).and_then(|&at| reference.code().at(at)) == Some(cure.instruction)
        };
        cures.retain(|cure| cure.instruction.opcode() != Some(Op::LoadL) || is_partners(cure));
    }

    // The chain is lazy, so no more suspects are put into words than are needed.
    let from_lead = |lead: &&Lead| evidence.suspect_from_lead(lead);
    let ranked = one_group
        .map(|transplant| evidence.suspect_from_template(transplant, &cures, definite.as_ref()))
        .into_iter()
        .chain(cures.iter().map(|cure| evidence.suspect_from_cure(cure)))
        .chain(definite)
        .chain(few_groups.map(|transplant| evidence.suspect_from_groups(transplant)))
        .chain(causes.first().map(from_lead))
        .chain(
            of_construct
                .map(|(transplant, name)| evidence.suspect_from_construct(transplant, name)),
        )
        .chain(doubtful)
        .chain(causes.iter().map(from_lead))
        .chain(symptoms.iter().map(from_lead));
    let mut seen = HashSet::default();
    let mut suspects: Vec<_> = ranked
        .filter(|suspect| seen.insert(suspect.at))
        .take(MAX_SUSPECTS)
        .collect();
    // The suspects are rivals, so all but the first are guesses.
    for rival in suspects.iter_mut().skip(1) {
        rival.confidence = Confidence::Low;
    }
    for suspect in &mut suspects {
        if let Some(&partner) = sites.get(&suspect.at) {
            correct_counterpart(suspect, partner, reference);
        }
    }
    suspects
}

/// Replaces a counterpart that is on another line than the suspect's partner in the listings. Runs
/// that have gone different ways can pair steps by chance.
fn correct_counterpart(suspect: &mut Suspect, partner: CodeAddress, reference: &Image) {
    let line = |counterpart: Counterpart| reference.line(counterpart.at);
    if suspect.counterpart.and_then(line) != reference.line(partner) {
        suspect.counterpart = Some(Counterpart {
            at: partner,
            step: None,
        });
    }
}

fn counterpart_at(node: Node) -> Counterpart {
    Counterpart {
        at: node.at,
        step: Some(node.step.into()),
    }
}

/// Adds to a suspect that it is one of several `places`, if it is. `first_line` is the reference's
/// line for the first of them.
fn count_places(suspect: &mut Suspect, places: &BTreeSet<CodeAddress>, first_line: Option<usize>) {
    if places.len() > 1
        && let Some(first) = places.first()
    {
        let count = counted(places.len(), "place");
        let line = first_line.map_or(String::new(), |line| format!(", line {line}"));
        suspect.message += &format!(" ({count} like this; first at address {first}{line})");
        suspect.places = places.len();
    }
}

/// The questions that the ranking asks about a transplant's culprit.
impl Transplant {
    /// Whether values have changed places, in the code or among the parameters.
    fn is_a_move(&self) -> bool {
        matches!(
            self.aspects.first(),
            Some(Aspect::Order(_) | Aspect::Offset(Some(VariableKind::Parameter)))
        )
    }

    /// The course's construct whose own code the transplant puts in, if there is one. Ours is only
    /// one of many right ways to compile it, so a difference from it is no fault in itself.
    fn construct<'a>(
        &self,
        reference: &'a Image,
        sites: &BTreeMap<CodeAddress, CodeAddress>,
    ) -> Option<&'a str> {
        let mut addresses = self.instructions.reference.clone();
        addresses.extend(self.first_partner);
        if self.instructions.reference.is_empty() {
            // Code that only the object has lies between the partners of its neighbours.
            let before = sites
                .range(..self.at)
                .next_back()
                .map_or(0, |(_, partner)| partner.0);
            let after = sites
                .range(self.at..)
                .next()
                .map_or(before, |(_, partner)| partner.0);
            addresses.extend((before..=after + 1).map(CodeAddress));
        }
        addresses
            .into_iter()
            .find_map(|at| reference.debug().rule_at(at))
    }

    /// Whether all that had to change is one instruction for another. That is a slip, and not another
    /// way to compile a construct.
    fn swaps_one_instruction(&self) -> bool {
        let sides = [&self.instructions.object, &self.instructions.reference];
        self.is_one_group && sides.iter().all(|side| side.len() == 1)
    }

    /// Whether the culprit holds little but the fault.
    fn is_precise(&self) -> bool {
        self.is_a_move() || self.instructions.object.len() <= MAX_PRECISE_HUNK
    }

    /// Whether the instruction at `at` can stand for the culprit. No one instruction stands for a
    /// move of several.
    fn is_pinpointed_by(&self, at: CodeAddress) -> bool {
        self.instructions.object.contains(&at) && !(self.is_a_move() && self.replaced.len() > 1)
    }

    /// Whether a lead pairs the swapped instruction with another than its replacement. The trail
    /// has then gone astray, as it may in a runaway recursion, and its words would mislead.
    fn contradicts(&self, lead: &Lead) -> bool {
        let is_elsewhere = |node: Node| !self.instructions.reference.contains(&node.at);
        self.swaps_one_instruction() && lead.counterpart.is_some_and(is_elsewhere)
    }

    /// Whether the transplant may only make up for a slip in some other instruction, as another
    /// layout or a little added code can.
    fn may_hide_a_slip(&self) -> bool {
        self.aspects.iter().any(|aspect| match aspect {
            Aspect::Layout(_) => true,
            Aspect::Missing(_) | Aspect::Extra(_) => self.places.len() <= MAX_CHANCE_PLACES,
            _ => false,
        })
    }
}

impl Evidence<'_> {
    fn suspect(&self, at: CodeAddress, confidence: Confidence, message: String) -> Suspect {
        Suspect {
            at,
            step: self.step_of(at).map(u64::from),
            counterpart: self.counterpart(at).map(counterpart_at),
            confidence,
            places: 1,
            message,
        }
    }

    /// The suspect of rank 1. `warned` is that of rank 3.
    fn suspect_from_template(
        &self,
        transplant: &Transplant,
        cures: &[Repair],
        warned: Option<&Suspect>,
    ) -> Suspect {
        if let Some(warned) = warned
            && transplant.replaced.contains(&warned.at)
        {
            return Suspect {
                confidence: Confidence::High,
                ..warned.clone()
            };
        }
        // In a precise hunk, a cure that is not the reference's code gives the result by luck.
        let cure_in_hunk = cures.iter().find(|cure| {
            transplant.is_pinpointed_by(cure.at)
                && (!transplant.is_precise() || self.hunk_has(transplant, cure))
        });
        if cure_in_hunk.is_none()
            && transplant.may_hide_a_slip()
            && let Some(slip) = cures.iter().find(|cure| self.is_plain_slip(cure))
        {
            return self.suspect_from_cure(slip);
        }

        let mut suspect = if let Some(cure) = cure_in_hunk {
            self.suspect_from_cure(cure)
        } else if let Some(lead) = self.leads.first()
            && lead.is_cause()
            && transplant.is_pinpointed_by(lead.node.at)
            && !transplant.contradicts(lead)
        {
            let cause = &lead.message;
            let message =
                format!("{cause}; copying the reference's code here makes the result right");
            self.suspect(lead.node.at, Confidence::High, message)
        } else {
            self.suspect_from_hunk(transplant, cures)
        };
        let reference = self.study.programs.reference;
        let first_line = transplant.first_partner.and_then(|at| reference.line(at));
        count_places(&mut suspect, &transplant.places, first_line);
        suspect
    }

    /// Whether the reference's side of the culprit has the instruction that a cure puts in.
    fn hunk_has(&self, transplant: &Transplant, cure: &Repair) -> bool {
        let codes = self.study.codes();
        let new = cure.instruction;
        let d_depends_on_layout =
            new.opcode().is_some_and(Op::has_address) && codes.object.builtin(cure.at).is_none();
        let is_alike = |expected: Instruction| match (expected.opcode(), new.opcode()) {
            // The reference's one load or store may stand for two instructions of the object.
            (Some(Op::Load | Op::Store), Some(Op::LoadA)) => expected.r == new.r,
            (Some(Op::Load), Some(Op::LoadI)) | (Some(Op::Store), Some(Op::StoreI)) => {
                expected.n == new.n
            }
            _ if d_depends_on_layout => {
                expected
                    == Instruction {
                        d: expected.d,
                        ..new
                    }
            }
            _ => expected == new,
        };
        let mut addresses = transplant.instructions.reference.iter();
        addresses.any(|at| is_alike(codes.reference[at.index()]))
    }

    /// Whether a cure mends something that no style accounts for: a jump, a size that the reference
    /// has, or a value in place of an address.
    fn is_plain_slip(&self, cure: &Repair) -> bool {
        let codes = self.study.codes();
        match cure.instruction.opcode() {
            Some(Op::Jump | Op::JumpIf) => true,
            Some(Op::Push | Op::Pop) => codes.reference.contains(&cure.instruction),
            Some(Op::Load | Op::LoadA) => cure.instruction.op != codes.object[cure.at.index()].op,
            _ => false,
        }
    }

    /// A suspect that describes the culprit as a whole, since nothing says more.
    fn suspect_from_hunk(&self, transplant: &Transplant, cures: &[Repair]) -> Suspect {
        let study = self.study;
        let confidence = if transplant.is_precise() {
            Confidence::High
        } else {
            Confidence::Medium
        };
        let at = cures
            .iter()
            .map(|cure| cure.at)
            .find(|&at| transplant.is_pinpointed_by(at))
            .unwrap_or(transplant.at);
        let mut suspect = self.suspect(at, confidence, study.describe_transplant(transplant));

        // The reference may come to its side of the hunk only after the parting.
        let hunk_start = transplant.instructions.reference.first();
        let after_parting = study.alignment.parting.reference + 1;
        let mut history = study.records.reference.back_from(after_parting);
        if let Some((_, node)) = history.find(|(_, node)| Some(&node.at) == hunk_start) {
            suspect.counterpart = Some(counterpart_at(node));
        }
        suspect
    }

    /// The suspect of rank 6.
    fn suspect_from_construct(&self, transplant: &Transplant, name: &str) -> Suspect {
        let message = format!(
            "the fault may be anywhere in the code of `{name}`, or of what it holds; \
             copying the reference's code for `{name}` here makes the result right"
        );
        self.suspect(transplant.at, Confidence::Medium, message)
    }

    /// A suspect of rank 2.
    fn suspect_from_cure(&self, cure: &Repair) -> Suspect {
        let Repair {
            at, instruction, ..
        } = *cure;
        let object = self.study.programs.object;
        let lead = self.lead_at(at).filter(|lead| lead.is_cause());
        let by_trail = lead.map(|lead| lead.message.clone());
        let counterpart = lead.and_then(|lead| lead.counterpart);
        let by_repair = self.study.describe_repair(at, instruction, counterpart);
        // The trail explains a wrong value or static link best, and the repair a wrong size or
        // test.
        let given = object.code()[at.index()];
        let cause = if given.n == instruction.n || given.opcode() == Some(Op::Call) {
            by_trail.or(by_repair)
        } else {
            by_repair.or(by_trail)
        };
        let cause = cause.unwrap_or_else(|| "this is the wrong operator".into());
        let change = object.spell_as_at(at, instruction);
        let message = format!("{cause}; with `{change}` here, the result is right");
        // The code of a construct may differ so much that some change mends it by luck.
        let is_unexplained = lead.is_none() && self.has_constructs();
        let confidence = if is_unexplained {
            Confidence::Medium
        } else {
            Confidence::High
        };
        self.suspect(at, confidence, message)
    }

    /// Whether the reference has code that a course's constructs have made for themselves.
    fn has_constructs(&self) -> bool {
        !self.study.programs.reference.debug().uses.is_empty()
    }

    /// Whether a warning is about an instruction that names a link word, and has run.
    fn has_run_on_links(&self, warning: &Warning) -> bool {
        warning.is_about_link_words() && self.first_step(warning.at).is_some()
    }

    /// The suspect of rank 3 or 7: of these warnings, the one whose instruction ran first.
    fn suspect_from_warnings(
        &self,
        warnings: &[&Warning],
        confidence: Confidence,
    ) -> Option<Suspect> {
        let first = warnings
            .iter()
            .min_by_key(|warning| self.first_step(warning.at).unwrap_or(u32::MAX))?;
        let places = self
            .warnings
            .iter()
            .filter(|warning| warning.gist() == first.gist())
            .map(|warning| warning.at)
            .collect();
        let mut suspect = self.suspect(first.at, confidence, first.message.clone());
        count_places(&mut suspect, &places, None);
        Some(suspect)
    }

    /// The suspect of rank 4. Some of the hunks may be style, so one on the trail is preferred.
    fn suspect_from_groups(&self, transplant: &Transplant) -> Suspect {
        let is_in_hunks = |lead: &&Lead| transplant.replaced.contains(&lead.node.at);
        match self
            .leads
            .iter()
            .filter(is_in_hunks)
            .find(|lead| lead.is_cause())
        {
            Some(lead) => self.suspect_from_lead(lead),
            None => {
                let message = self.study.describe_transplant(transplant);
                self.suspect(transplant.at, Confidence::Low, message)
            }
        }
    }

    /// A suspect of rank 5 or 8.
    fn suspect_from_lead(&self, lead: &Lead) -> Suspect {
        let confidence = if lead.is_cause() {
            Confidence::Medium
        } else {
            Confidence::Low
        };
        self.suspect(lead.node.at, confidence, lead.message.clone())
    }
}
