//! Gathers all that is known against the object, and tells which repairs to believe.
//!
//! The evidence comes from the trail (`blame`), the listings (`transplant`), the verifier, and the
//! repairs, which are searched for last because the rest says where to look.
//!
//! A repair that gives the right result may only make up for a fault elsewhere. If `a + b` was
//! compiled as `a - b`, and `b` is the literal 1, then `LOADL -1` mends the run as well as `add`
//! does. So a repair counts as a *cure* only if the reference bears it out.

use tam_frontend::verify::Warning;
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Instruction, Op};

use super::blame::{self, Lead, Strength};
use super::branches::opposite;
use super::hunks::Differences;
use super::record::{Node, NodeId, NodeKind};
use super::repair::{self, Effort, Repair};
use super::study::Study;
use super::transplant::{self, Transplant};
use super::trials::Trials;

/// Repairs are tried early at this many of the verifier's warnings.
const WARNINGS_TRIED_EARLY: usize = 3;

pub struct Evidence<'a> {
    pub study: &'a Study<'a>,
    /// The leads, likeliest first.
    pub leads: Vec<Lead>,
    /// The verifier's warnings about the object.
    pub warnings: Vec<Warning>,
    pub transplant: Option<Transplant>,
    /// The last node of each instruction before the parting, latest first.
    last_runs: Vec<(NodeId, Node)>,
    /// The step at which each instruction first ran, in the history that has been kept.
    first_steps: HashMap<CodeAddress, u32>,
}

impl<'a> Evidence<'a> {
    pub fn gather(study: &'a Study<'a>, differences: Option<Differences<'_>>) -> Self {
        let mut last_runs = Vec::new();
        let mut first_steps = HashMap::default();
        let history = study
            .records
            .object
            .back_from(study.alignment.parting.object);
        for (id, node) in history {
            if node.at.index() >= study.codes().object.len() {
                continue;
            }
            let later_step = first_steps.insert(node.at, node.step);
            if later_step.is_none() {
                last_runs.push((id, node));
            }
        }
        let leads = blame::find_leads(study);
        let last_steps = last_runs
            .iter()
            .map(|(_, node)| (node.at, node.step))
            .collect();
        let transplant =
            differences.and_then(|differences| transplant::find(study, differences, &last_steps));
        Evidence {
            study,
            leads,
            warnings: study.programs.object.verify(),
            transplant,
            last_runs,
            first_steps,
        }
    }

    /// The likeliest lead at an instruction.
    pub fn lead_at(&self, at: CodeAddress) -> Option<&Lead> {
        self.leads.iter().find(|lead| lead.node.at == at)
    }

    pub fn first_step(&self, at: CodeAddress) -> Option<u32> {
        self.first_steps.get(&at).copied()
    }

    fn last_run(&self, at: CodeAddress) -> Option<&(NodeId, Node)> {
        self.last_runs.iter().find(|(_, node)| node.at == at)
    }

    /// The step at which an instruction went wrong, or else last ran before the parting.
    pub fn step_of(&self, at: CodeAddress) -> Option<u32> {
        match self.lead_at(at) {
            Some(lead) => Some(lead.node.step),
            None => self.last_run(at).map(|(_, node)| node.step),
        }
    }

    /// What the reference did when an instruction went wrong, or else when it last ran.
    pub fn counterpart(&self, at: CodeAddress) -> Option<Node> {
        if let Some(counterpart) = self.lead_at(at).and_then(|lead| lead.counterpart) {
            return Some(counterpart);
        }
        let &(id, _) = self.last_run(at)?;
        self.study.counterpart(id)
    }

    /// The warnings of a value that seems to be in the wrong field, if the object gives the right
    /// result once all those values are moved.
    pub fn misplaced_fields(&self) -> Vec<&Warning> {
        let warnings = self.warnings.iter();
        let misplaced: Vec<_> = warnings
            .filter(|each| each.suggests_other_field())
            .collect();
        if misplaced.is_empty() {
            return misplaced;
        }
        let mended = self.study.codes().object.edited(|code| {
            for warning in &misplaced {
                let instruction = &mut code[warning.at.index()];
                std::mem::swap(&mut instruction.n, &mut instruction.d);
            }
        });
        if Trials::new(self.study, repair::FULL_BUDGET).gives_result(&mended) {
            misplaced
        } else {
            Vec::new()
        }
    }

    /// Searches for repairs, and gives those that are cures, best first.
    pub fn find_cures(&self, effort: Effort) -> Vec<Repair> {
        let mut repairs = repair::search(self.study, &self.likeliest_addresses(), effort);
        repairs.retain(|repair| self.is_cure(repair));
        repairs
    }

    /// All the object's addresses, in the order in which repairs are tried.
    fn likeliest_addresses(&self) -> Vec<CodeAddress> {
        let mut addresses = Vec::new();
        if let Some(transplant) = &self.transplant {
            addresses.push(transplant.at);
        }
        addresses.extend(self.leads.iter().map(|lead| lead.node.at));
        let first_warnings = self.warnings.iter().take(WARNINGS_TRIED_EARLY);
        addresses.extend(first_warnings.map(|warning| warning.at));
        addresses.extend(self.last_runs.iter().map(|(_, node)| node.at));
        addresses.extend(self.study.codes().object.addresses());

        let mut seen = HashSet::default();
        addresses.retain(|&at| seen.insert(at));
        addresses
    }

    /// Whether a repair makes the runs do the same actions for the same reasons, and removes one of
    /// the verifier's warnings if there are any.
    fn is_cure(&self, repair: &Repair) -> bool {
        let op = repair.instruction.opcode();
        let is_borne_out = if op == Some(Op::LoadL) {
            self.is_intended_literal(repair)
        } else if self.study.codes().object.builtin(repair.at).is_some() {
            self.is_intended_operator(repair)
        } else if op == Some(Op::Store) {
            self.is_intended_store(repair)
        } else {
            !self.inverts_wrong_condition(repair)
        };
        let pleases_verifier =
            self.warnings.is_empty() || repair.doubts.warnings < self.warnings.len();
        repair.doubts.fit.does_all_actions() && is_borne_out && pleases_verifier
    }

    /// Many a literal can be bent to give one right value. The new one must be what the trail asks
    /// for. Or else the reference must have it somewhere, and not have the old one at this point.
    fn is_intended_literal(&self, repair: &Repair) -> bool {
        let codes = self.study.codes();
        let on_trail = self.lead_at(repair.at).and_then(|lead| lead.counterpart);
        if on_trail.is_some_and(|expected| expected.value == repair.instruction.d) {
            return true;
        }
        let given = codes.object[repair.at.index()].d;
        let is_given = |node: Node| node.kind == NodeKind::Literal && node.value == given;
        codes.reference.contains(&repair.instruction)
            && !self.counterpart(repair.at).is_some_and(is_given)
    }

    /// If the trail shows which operator the reference applied, the new one must be that one or its
    /// opposite.
    fn is_intended_operator(&self, repair: &Repair) -> bool {
        if repair.doubts.is_unlike_reference {
            return false;
        }
        let intended = self
            .lead_at(repair.at)
            .filter(|lead| lead.strength == Strength::Conclusive)
            .and_then(|lead| self.study.codes().reference.primitive(lead.counterpart?.at));
        let is_repair = |primitive| Instruction::call(primitive).d == repair.instruction.d;
        intended
            .is_none_or(|intended| is_repair(intended) || opposite(intended).is_some_and(is_repair))
    }

    /// If the reference has the very store that was given, moving it only hides an earlier fault,
    /// unless the reference has the new store too.
    fn is_intended_store(&self, repair: &Repair) -> bool {
        let codes = self.study.codes();
        let partner_site = self.study.alignment.partner_of_site(repair.at);
        let partner = partner_site.and_then(|site| codes.reference.at(site));
        partner != codes.object.at(repair.at) || codes.reference.contains(&repair.instruction)
    }

    /// Whether a repair inverts a test although the trail has found a cause. The condition itself
    /// is then wrong, and the opposite test only makes up for it.
    fn inverts_wrong_condition(&self, repair: &Repair) -> bool {
        let given = self.study.codes().object[repair.at.index()];
        repair.instruction.opcode() == Some(Op::JumpIf)
            && repair.instruction.n != given.n
            && self.leads.iter().any(Lead::is_cause)
    }
}
