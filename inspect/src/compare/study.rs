//! The two runs, recorded and aligned.
//!
//! Every later stage asks about the moments just before the parting, but the parting is known only
//! once both runs have been recorded, and a record keeps only its latest nodes. So a long run is
//! recorded twice: once for its actions, and again, up to the parting, for its history.

use std::collections::BTreeSet;

use tam_machine::{Code, CodeAddress, Instruction, Op, StoreError};

use super::align::{Alignment, Position};
use super::both::{Both, Side};
use super::findings::Observation;
use super::record::{Action, Node, NodeId, NodeKind, Record};
use super::recorder::{self, RecordLimits};
use crate::{Host, Image};

/// The most steps that are recorded of each run.
const MAX_RECORDED_STEPS: u64 = 100_000_000;
/// Right code is taken to need at most this many steps for each of the reference's.
pub const MAX_STEP_RATIO: u64 = 3;
/// What the object's record may have besides its share, so that a short run is not cut off.
const SPARE_STEPS: u64 = 100_000;
const SPARE_ACTIONS: usize = 1000;

/// Two programs, their input, and what they did with it.
pub struct Study<'a> {
    pub programs: Both<&'a Image>,
    pub host: &'a Host<'a>,
    pub input: &'a str,
    pub memory: Option<u32>,
    /// The results of the whole runs, which may be longer than the records.
    pub results: &'a Both<Observation>,
    pub records: Both<Record>,
    pub alignment: Alignment,
}

impl<'a> Study<'a> {
    pub fn new(
        programs: Both<&'a Image>,
        input: &'a str,
        memory: Option<u32>,
        results: &'a Both<Observation>,
        host: &'a Host<'a>,
    ) -> Result<Self, StoreError> {
        let run = |side: Side, mut limits: RecordLimits| {
            let program = programs[side];
            limits.steps = limits.steps.min(MAX_RECORDED_STEPS);
            recorder::record(host, program.code(), program.config(memory), input, limits)
        };
        // One step more than a run completed lets it reach its fault.
        let reference_steps = results.reference.steps;
        let mut reference = run(Side::Reference, RecordLimits::steps(reference_steps + 1))?;
        // A course's construct has words of its own, which another compiler need not store.
        let debug = programs.reference.debug();
        let is_scratch = |action: &Action| action.is_assign() && debug.rule_at(action.at).is_some();
        reference.actions.retain(|action| !is_scratch(action));
        let object_limits = RecordLimits {
            steps: (results.object.steps + 1).min(MAX_STEP_RATIO * reference_steps + SPARE_STEPS),
            actions: 2 * reference.actions.len() + SPARE_ACTIONS,
        };
        let object = run(Side::Object, object_limits)?;
        let actions = Both::new(&reference.actions[..], &object.actions[..]);
        let mut alignment = Alignment::new(actions, BTreeSet::new());
        if !debug.uses.is_empty() {
            alignment.put_parting_after_scratch(actions);
        }

        let focus_on_parting = |side: Side, mut record: Record| -> Result<Record, StoreError> {
            let last_step = match record.actions.get(alignment.parting[side]) {
                Some(action) if record.has_forgotten() => action.step,
                _ => return Ok(record),
            };
            let actions = std::mem::take(&mut record.actions);
            // The old nodes are freed before the new ones are made.
            drop(record);
            let mut focused = run(side, RecordLimits::steps(last_step.into()))?;
            focused.actions = actions;
            Ok(focused)
        };
        let records = Both {
            reference: focus_on_parting(Side::Reference, reference)?,
            object: focus_on_parting(Side::Object, object)?,
        };
        Ok(Study {
            programs,
            host,
            input,
            memory,
            results,
            records,
            alignment,
        })
    }

    pub fn codes(&self) -> Both<&'a Code> {
        self.programs.map(Image::code)
    }

    /// The op of the instruction at an address, if there is one.
    pub fn op(&self, side: Side, at: CodeAddress) -> Option<Op> {
        self.codes()[side].at(at).and_then(Instruction::opcode)
    }

    /// Whether a record ends before the runs part, and before its own run does.
    pub fn is_out_of_reach(&self) -> bool {
        let ends_early = |side: Side| {
            let record = &self.records[side];
            self.alignment.parting[side] == record.actions.len()
                && u64::from(record.steps) < self.results[side].steps
        };
        ends_early(Side::Reference)
            || (ends_early(Side::Object) && !self.results.object.is_cut_short())
    }

    /// The position in the alignment of the first action that is made at or after a node.
    pub fn position(&self, side: Side, id: NodeId) -> Position {
        let index = self.records[side].action_from(id);
        self.alignment.position(side, index)
    }

    /// The reference's node that best corresponds to one of the object's. If the object's node is
    /// the nth of its kind since the last action, this is the reference's nth.
    pub fn counterpart(&self, id: NodeId) -> Option<Node> {
        let Both { reference, object } = &self.records;
        let node = object.node(id)?;
        // Moves are too various to be one kind, so their ops must match as well.
        let wanted_op = match node.kind {
            NodeKind::Move => self.op(Side::Object, node.at),
            _ => None,
        };
        let is_alike = |side: Side, other: &Node| {
            other.kind == node.kind && (wanted_op.is_none() || self.op(side, other.at) == wanted_op)
        };
        let earlier_alike = object
            .leading_to(object.action_from(id))
            .filter(|(other_id, other)| *other_id < id && is_alike(Side::Object, other))
            .count();
        let action = self.position(Side::Object, id).indexes.reference;
        let candidates = || reference.leading_to(action).map(|(_, node)| node);
        candidates()
            .filter(|other| is_alike(Side::Reference, other))
            .take(earlier_alike + 1)
            .last()
            .or_else(|| candidates().next())
    }
}
