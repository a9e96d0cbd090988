//! Walks back from the parting, through both histories at once, to the steps that may be at fault.
//!
//! The instruction at which two runs part is seldom the wrong one: it only stores, prints or tests
//! a value that went wrong earlier. So the tracer starts with two nodes that should have had the
//! same value, and asks which of their inputs differ. It moves on to those, and so on, until it
//! comes to a step whose inputs were right and whose result was not. The way that it takes is the
//! *trail*.
//!
//! ```text
//! reference                 object
//! store 10                  store 4                 the parting: go to the values
//! mult(5, 2) = 10           mult(2, 2) = 4          the left operands differ: go to those
//! add(4, 1) = 5             add(1, 1) = 2           the left operands differ: go to those
//! fetch `n`, which is 4     fetch word 7, is 1      `n` was stored in word 6: blame this load
//! ```
//!
//! This file starts the trail and follows it. `operation` takes it through a primitive, `fetch`
//! takes it through a load, and `address` compares the addresses of two loads or stores.

mod address;
mod fetch;
mod operation;

use tam_machine::Op;

use super::both::{Both, Side};
use super::branches::differing_conditions;
use super::record::{Action, Node, NodeId, NodeKind};
use super::study::Study;

/// The most pairs of values that are visited in all.
const MAX_TRAIL_LENGTH: u32 = 2000;
/// The most gaps that are explained. A load of a variable whose store had no partner leads from one
/// gap to an earlier one.
const MAX_GAPS: u32 = 8;
/// Tests are compared from this many actions before a gap, since actions can agree by chance.
const ACTIONS_BEFORE_GAP: usize = 3;
/// The most tests that are compared between two actions.
const MAX_TESTS: usize = 100;
/// How many of the jumps before a gap are mentioned, if nothing explains the gap.
const MENTIONED_JUMPS: usize = 2;

/// A reason to suspect a step of the object.
pub struct Lead {
    pub node: Node,
    /// What the reference did instead.
    pub counterpart: Option<Node>,
    pub message: String,
    pub strength: Strength,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Strength {
    /// The step is only where a difference shows.
    Symptom,
    /// The message says what is wrong with the step itself.
    Cause,
    /// The step is a cause, and had the reference's two operands, so its operator or their order
    /// must be wrong.
    Conclusive,
}

impl Lead {
    pub fn is_cause(&self) -> bool {
        self.strength != Strength::Symptom
    }
}

/// The leads that the histories give, likeliest first.
pub fn find_leads(study: &Study<'_>) -> Vec<Lead> {
    if study.is_out_of_reach() {
        return Vec::new();
    }
    let mut tracer = Tracer {
        study,
        leads: Vec::new(),
        trail_left: MAX_TRAIL_LENGTH,
        gaps_seen: 0,
    };
    tracer.explain_gap(study.alignment.parting);
    if !tracer.leads.iter().any(Lead::is_cause) {
        tracer.explain_output();
    }
    tracer.leads
}

/// Links to two values that should have been equal: the next place on the trail.
type Values = Both<Option<NodeId>>;

/// What makes two tests count as decided differently.
#[derive(Clone, Copy, PartialEq)]
enum TestRule {
    /// Their conditions differ, in a way that no style accounts for.
    Conditions,
    /// As well as that: they looked at other truth values, and only one of them jumped. This is a
    /// last resort, since the compilers may simply have laid the branches out the other way round.
    Outcomes,
}

struct Tracer<'a> {
    study: &'a Study<'a>,
    leads: Vec<Lead>,
    /// How many more pairs of values may be visited.
    trail_left: u32,
    gaps_seen: u32,
}

impl Tracer<'_> {
    fn follow(&self, links: Values) -> Option<Both<Node>> {
        Both::from_fn(|side| self.study.records[side].follow(links[side])).transpose()
    }

    /// Whether two links lead to nodes that are both kept, and have other values.
    fn differ(&self, links: Values) -> bool {
        self.follow(links)
            .is_some_and(|nodes| nodes.reference.value != nodes.object.value)
    }

    fn add_lead(
        &mut self,
        strength: Strength,
        node: Node,
        counterpart: Option<Node>,
        message: String,
    ) {
        self.leads.push(Lead {
            node,
            counterpart,
            message,
            strength,
        });
    }

    fn blame(&mut self, culprit: Node, counterpart: Option<Node>, message: String) {
        self.add_lead(Strength::Cause, culprit, counterpart, message);
    }

    fn mention(&mut self, node: Node, counterpart: Option<Node>, message: String) {
        self.add_lead(Strength::Symptom, node, counterpart, message);
    }

    /// Starts a trail at the first print that differs. Prints can be paired simply by their order,
    /// even past the parting.
    fn explain_output(&mut self) {
        let Both { reference, object } = &self.study.records;
        let expected = reference.actions.iter().filter(|each| each.is_print());
        let found = object.actions.iter().filter(|each| each.is_print());
        let mut prints = expected.zip(found);
        if let Some((expected, found)) = prints.find(|(one, other)| one.kind != other.kind)
            && let Some(nodes) = self.follow(Both::new(Some(expected.node), Some(found.node)))
            && self.study.alignment.may_be_same_site(expected, found)
        {
            self.explain_values(nodes.map(|node| node.from));
        }
    }

    /// Explains a *gap*: two actions, given by their indexes, that should be partners and are not.
    fn explain_gap(&mut self, gap: Both<usize>) {
        self.gaps_seen += 1;
        if self.gaps_seen > MAX_GAPS || self.explain_tests(gap, TestRule::Conditions) {
            return;
        }
        if let Some(nodes) = self.same_statement(gap) {
            self.explain_values(nodes.map(|node| node.from));
            let message = self.study.describe_gap(gap);
            self.mention(nodes.object, Some(nodes.reference), message);
        } else if self.explain_tests(gap, TestRule::Outcomes) {
            return;
        }
        self.mention_way_to(gap);
    }

    /// The nodes of the actions at a gap, if they can be one store or print with two values.
    fn same_statement(&self, gap: Both<usize>) -> Option<Both<Node>> {
        let records = &self.study.records;
        let actions = Both::from_fn(|side| records[side].actions.get(gap[side])).transpose()?;
        let both_are = |is: fn(&Action) -> bool| is(actions.reference) && is(actions.object);
        let alignment = &self.study.alignment;
        let is_same = (both_are(Action::is_assign) || both_are(Action::is_print))
            && alignment.may_be_same_site(actions.reference, actions.object);
        if !is_same {
            return None;
        }
        self.follow(actions.map(|action| Some(action.node)))
    }

    /// Mentions the object's last jumps before a gap, and the instruction at the gap.
    fn mention_way_to(&mut self, gap: Both<usize>) {
        let study = self.study;
        let record = &study.records.object;
        let latest_first = || record.leading_to(gap.object).rev().map(|(_, node)| node);
        let is_jump = |node: &Node| {
            node.kind == NodeKind::Test || study.op(Side::Object, node.at) == Some(Op::Jump)
        };
        let mut nodes: Vec<_> = latest_first()
            .filter(is_jump)
            .take(MENTIONED_JUMPS)
            .collect();
        // A run that has ended has no next action, but it has a last instruction.
        let last = record.node_of_action(gap.object).or(latest_first().next());
        if let Some(last) = last
            && study.codes().object.at(last.at).is_some()
        {
            nodes.push(last);
        }
        for node in nodes {
            let difference = study.describe_gap(gap);
            let message = format!("from here on the runs go different ways: {difference}");
            self.mention(node, None, message);
        }
    }

    /// Explains the first test on the way to a gap that the runs decided differently. Returns
    /// whether there is one.
    fn explain_tests(&mut self, gap: Both<usize>, rule: TestRule) -> bool {
        let study = self.study;
        let reach = match rule {
            TestRule::Conditions => ACTIONS_BEFORE_GAP.min(gap.reference).min(gap.object),
            TestRule::Outcomes => 0,
        };
        for back in (0..=reach).rev() {
            let tests_of = |side: Side| {
                let nodes = study.records[side].leading_to(gap[side] - back);
                nodes
                    .map(|(_, node)| node)
                    .filter(|node| node.kind == NodeKind::Test)
            };
            let pairs = tests_of(Side::Reference).zip(tests_of(Side::Object));
            for (expected, found) in pairs.take(MAX_TESTS) {
                if let Some(values) = self.deciding_values(Both::new(expected, found), rule) {
                    self.explain_values(values);
                    let message = format!(
                        "this test sends the run another way than in the reference: {}",
                        study.describe_gap(gap)
                    );
                    self.mention(found, Some(expected), message);
                    return true;
                }
            }
        }
        false
    }

    /// The values that made two tests go different ways, if they did.
    fn deciding_values(&self, tests: Both<Node>, rule: TestRule) -> Option<Values> {
        if let Some(conditions) = differing_conditions(self.study, tests) {
            return Some(conditions.map(Some));
        }
        let tested = tests.map(|test| test.from);
        let only_one_jumped = tests.reference.value != tests.object.value;
        (rule == TestRule::Outcomes && only_one_jumped && self.differ(tested)).then_some(tested)
    }

    /// Follows the trail from two values that should be equal, for as long as it goes.
    fn explain_values(&mut self, mut values: Values) {
        while self.trail_left > 0 {
            self.trail_left -= 1;
            match self.step_back(values) {
                Some(earlier) => values = earlier,
                None => return,
            }
        }
    }

    /// Gives the earlier values that account for these. Otherwise the trail ends here, with a lead
    /// if there is something to blame.
    fn step_back(&mut self, values: Values) -> Option<Values> {
        let nodes = self.follow(values)?;
        match (nodes.reference.kind, nodes.object.kind) {
            (NodeKind::Computed, NodeKind::Computed) => return self.explain_operation(nodes),
            (NodeKind::Fetched, NodeKind::Fetched) => return self.explain_fetch(nodes),
            _ => {}
        }
        if let Some(store) = self.store_of_temporary(nodes.object) {
            return Some(Both::new(values.reference, store.from));
        }
        if nodes.reference.value != nodes.object.value {
            self.blame_value(nodes.reference, nodes.object);
        }
        None
    }

    /// The store that a node of the object copied its value from, if the reference has no such
    /// store.
    fn store_of_temporary(&self, node: Node) -> Option<Node> {
        if !matches!(node.kind, NodeKind::Fetched | NodeKind::Stored) {
            return None;
        }
        let id = node.from?;
        let source = self.study.records.object.node(id)?;
        let is_temporary =
            source.kind == NodeKind::Stored && !self.study.position(Side::Object, id).is_paired;
        is_temporary.then_some(source)
    }

    /// Blames a step whose value is wrong for no earlier reason that can be seen.
    fn blame_value(&mut self, expected: Node, found: Node) {
        let phrase = self.study.phrase(expected);
        let value = expected.value;
        let wanted = if expected.kind == NodeKind::Computed {
            format!("{phrase} gives {value}")
        } else if phrase == format!("`{value}`") {
            format!("the reference has {phrase}")
        } else {
            format!("{phrase} is {value}")
        };
        let message = format!("this gives {}, but {wanted}", found.value);
        self.blame(found, Some(expected), message);
    }
}
