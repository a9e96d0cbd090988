//! From where two runs part, back through both histories at once, to the instructions that may be at fault.

use tam_machine::{Op, Primitive, Register};

use super::addresses::{Address, Term};
use super::align::Both;
use super::branches::opposite;
use super::record::{Act, Action, CallId, Made, Node, NodeId, Record};
use super::study::Study;

/// Steps back through the histories, at most.
const LONGEST_TRAIL: u32 = 2000;
/// Branches are compared from this many actions before the parting, since actions can agree by chance.
const ACTIONS_BEFORE: usize = 3;

/// A reason to suspect a step.
pub struct Lead {
    pub node: Node,
    pub counterpart: Option<Node>,
    pub message: String,
    /// Whether the message tells what is wrong with it, and not only what happened near it.
    pub is_cause: bool,
    /// It has the right operands and the wrong result.
    pub is_conclusive: bool,
}

pub struct Tracer<'a> {
    study: &'a Study<'a>,
    /// Likeliest first.
    pub leads: Vec<Lead>,
    steps_left: u32,
    depth: u32,
}

impl<'a> Tracer<'a> {
    pub fn new(study: &'a Study<'a>) -> Self {
        Tracer {
            study,
            leads: Vec::new(),
            steps_left: LONGEST_TRAIL,
            depth: 0,
        }
    }

    fn ours(&self, id: Option<NodeId>) -> Option<Node> {
        self.study.records.reference.node(id?)
    }

    fn theirs(&self, id: Option<NodeId>) -> Option<Node> {
        self.study.records.object.node(id?)
    }

    fn blame(&mut self, culprit: Node, counterpart: Option<Node>, message: String) -> &mut Lead {
        let lead = self.mention(culprit, counterpart, message);
        lead.is_cause = true;
        lead
    }

    /// For an instruction that is only where the difference shows.
    fn mention(&mut self, node: Node, counterpart: Option<Node>, message: String) -> &mut Lead {
        self.leads.push_mut(Lead {
            node,
            counterpart,
            message,
            is_cause: false,
            is_conclusive: false,
        })
    }

    /// Works back from the first print that differs, which holds wherever the actions have parted.
    pub fn explain_output(&mut self) {
        let records = &self.study.records;
        let is_print = |action: &&Action| matches!(action.act, Act::Print(..));
        let mut prints = records
            .reference
            .actions
            .iter()
            .filter(is_print)
            .zip(records.object.actions.iter().filter(is_print));
        if let Some((expected, found)) = prints.find(|(expected, found)| expected.act != found.act)
            && let Some((right, wrong)) = self
                .ours(Some(expected.node))
                .zip(self.theirs(Some(found.node)))
            && self
                .study
                .alignment
                .sites
                .get(&found.at)
                .is_none_or(|&site| site == expected.at)
        {
            self.explain_value(right.from, wrong.from);
        }
    }

    /// The runs' next actions, from these on, are not the same.
    pub fn explain_gap(&mut self, gap: Both<usize>) {
        self.depth += 1;
        if self.depth > 8 || self.explain_branches(gap, false) {
            return;
        }
        let records = &self.study.records;
        let (expected, found) = (
            records.reference.actions.get(gap.reference),
            records.object.actions.get(gap.object),
        );
        let nodes = (
            self.ours(expected.map(|action| action.node)),
            self.theirs(found.map(|action| action.node)),
        );
        let is_same_place = expected.zip(found).is_some_and(|(expected, found)| {
            self.study
                .alignment
                .sites
                .get(&found.at)
                .is_none_or(|&site| site == expected.at)
        });
        match (
            expected.map(|action| action.act),
            found.map(|action| action.act),
            nodes,
        ) {
            (Some(Act::Assign(_)), Some(Act::Assign(_)), (Some(right), Some(wrong)))
            | (Some(Act::Print(..)), Some(Act::Print(..)), (Some(right), Some(wrong)))
                if is_same_place =>
            {
                self.explain_value(right.from, wrong.from);
                self.mention(wrong, Some(right), self.study.tell_parting(gap));
            }
            _ if self.explain_branches(gap, true) => return,
            _ => {}
        }
        let moves = records
            .object
            .leading_to(gap.object)
            .rev()
            .map(|(_, node)| node);
        let code = self.study.programs.object.code();
        let is_jump = |node: &Node| {
            code.at(node.at)
                .is_some_and(|each| each.opcode() == Some(Op::Jump))
        };
        let jumps = moves.filter(|node| node.made == Made::Test || is_jump(node));
        // A run that has ended has no next action, but it has a last instruction.
        let end = records
            .object
            .leading_to(gap.object)
            .next_back()
            .map(|(_, node)| node);
        for node in jumps
            .take(2)
            .chain(nodes.1.or(end).filter(|node| code.at(node.at).is_some()))
        {
            self.mention(
                node,
                None,
                format!(
                    "from here on the runs go different ways: {}",
                    self.study.tell_parting(gap)
                ),
            );
        }
    }

    /// Whether a branch on the way to the gap was decided on other values, or by another operator.
    /// An opposite condition counts only if `is_literal`, since the jump may be the opposite too.
    fn explain_branches(&mut self, gap: Both<usize>, is_literal: bool) -> bool {
        let (records, before) = (&self.study.records, self.leads.len());
        for back in (0..=if is_literal { 0 } else { ACTIONS_BEFORE }
            .min(gap.reference)
            .min(gap.object))
            .rev()
        {
            let tests = |(_, node): (NodeId, Node)| (node.made == Made::Test).then_some(node);
            let ours = records
                .reference
                .leading_to(gap.reference - back)
                .filter_map(tests);
            for (right, wrong) in ours
                .zip(
                    records
                        .object
                        .leading_to(gap.object - back)
                        .filter_map(tests),
                )
                .take(100)
            {
                let values = self.ours(right.from).zip(self.theirs(wrong.from));
                let is_opposite = values.is_some_and(|(one, other)| one.value != other.value)
                    && right.value != wrong.value;
                let conditions = match self.study.differing_conditions(right, wrong) {
                    Some(Both { reference, object }) => Some([Some(reference), Some(object)]),
                    None => (is_literal && is_opposite).then_some([right.from, wrong.from]),
                };
                if let Some([one, other]) = conditions {
                    self.explain_value(one, other);
                    self.mention(
                        wrong,
                        Some(right),
                        format!(
                            "this branch is decided otherwise than in the reference: {}",
                            self.study.tell_parting(gap)
                        ),
                    );
                    return self.leads.len() > before;
                }
            }
        }
        false
    }

    /// Two words that should be equal are not.
    fn explain_value(&mut self, right: Option<NodeId>, wrong: Option<NodeId>) {
        let mut pair = Some([right, wrong]);
        while let Some([right_id, wrong_id]) = pair.filter(|_| self.steps_left > 0) {
            self.steps_left -= 1;
            let (Some(right), Some(wrong)) = (self.ours(right_id), self.theirs(wrong_id)) else {
                return;
            };
            pair = match (right.made, wrong.made) {
                (Made::Computed, Made::Computed) => self.explain_operation(right, wrong),
                (Made::Fetched, Made::Fetched) => self.explain_fetch(right, wrong),
                // The object keeps a temporary where the reference has none.
                (_, Made::Fetched | Made::Stored)
                    if self.theirs(wrong.from).is_some_and(|source| {
                        source.made == Made::Stored && !self.is_paired(wrong.from)
                    }) =>
                {
                    Some([
                        right_id,
                        self.theirs(wrong.from).and_then(|source| source.from),
                    ])
                }
                _ if right.value == wrong.value => None,
                _ => {
                    let what = self.study.phrase(right);
                    let wanted = match right.made {
                        Made::Computed => format!("{what} gives {}", right.value),
                        _ if what == format!("`{}`", right.value) => {
                            format!("the reference has {what}")
                        }
                        _ => format!("{what} is {}", right.value),
                    };
                    self.blame(
                        wrong,
                        Some(right),
                        format!("this gives {}, but {wanted}", wrong.value),
                    );
                    None
                }
            };
        }
    }

    fn is_paired(&self, id: Option<NodeId>) -> bool {
        id.is_some_and(|id| {
            self.study
                .alignment
                .around(self.study.records.object.action_from(id), |both| {
                    both.object
                })
                .1
        })
    }

    /// Gives the operands that differ, if the operator is not at fault.
    fn explain_operation(&mut self, right: Node, wrong: Node) -> Option<[Option<NodeId>; 2]> {
        let programs = self.study.programs;
        // succ and pred have an operand of 1 that nothing made.
        let ours = [right.from, right.with].map(|id| self.ours(id).map_or(1, |node| node.value));
        let theirs =
            [wrong.from, wrong.with].map(|id| self.theirs(id).map_or(1, |node| node.value));
        let is_swapped = ours != theirs && ours == [theirs[1], theirs[0]];
        let is_same_operator =
            programs.reference.code().builtin(right.at) == programs.object.code().builtin(wrong.at);
        let negates = |primitive| primitive == Some(Primitive::Not);
        match (
            negates(programs.reference.code().primitive(right.at)),
            negates(programs.object.code().primitive(wrong.at)),
        ) {
            (true, false) | (false, true) => {}
            _ if ours == theirs || is_swapped => {}
            _ => {
                let crosses = ours[0] != theirs[0]
                    && ours[1] != theirs[1]
                    && (ours[0] == theirs[1] || ours[1] == theirs[0]);
                let partners = if crosses {
                    [wrong.with, wrong.from]
                } else {
                    [wrong.from, wrong.with]
                };
                let differs = |&(one, other): &(Option<NodeId>, Option<NodeId>)| {
                    self.ours(one)
                        .zip(self.theirs(other))
                        .is_some_and(|(one, other)| one.value != other.value)
                };
                if let Some((one, other)) = [right.from, right.with]
                    .into_iter()
                    .zip(partners)
                    .find(differs)
                {
                    return Some([one, other]);
                }
            }
        }
        // One may be the other's mirror image, in a template of the compiler's own.
        let [one, other] = [(programs.reference, right), (programs.object, wrong)]
            .map(|(program, node)| program.code().primitive(node.at));
        if right.value == wrong.value && one.and_then(opposite) != other {
            return None;
        }
        let is_conclusive =
            (is_swapped || ours == theirs) && right.with.is_some() && wrong.with.is_some();
        let cause = if is_swapped && is_same_operator {
            "the operands are the wrong way round: "
        } else {
            ""
        };
        let [ours, theirs] = [
            (programs.reference, right, ours),
            (programs.object, wrong, theirs),
        ]
        .map(|(program, node, [left, other])| {
            let name = program
                .code()
                .builtin(node.at)
                .map_or("?", |builtin| builtin.name());
            let given = [node.from.map(|_| left), node.with.map(|_| other)]
                .into_iter()
                .flatten();
            let operands = given
                .map(|value| value.to_string())
                .collect::<Vec<_>>()
                .join(", ");
            format!("{name}({operands}) = {}", node.value)
        });
        self.blame(
            wrong,
            Some(right),
            format!("{cause}this computes {theirs}, but the reference computes {ours}"),
        )
        .is_conclusive = is_conclusive;
        None
    }

    /// Whether two accesses are shown to differ by a static link, an index or an offset from a `var` parameter.
    fn explain_address(&mut self, right: Node, wrong: Node) -> bool {
        let (programs, records) = (self.study.programs, &self.study.records);
        let ours = Address::of(programs.reference.code(), &records.reference, right);
        let theirs = Address::of(programs.object.code(), &records.object, wrong);
        if self.explain_frame(right, ours.base, theirs.base) {
            return true;
        }
        let (name, before) = (self.study.phrase(right), self.leads.len());
        let (missing, extra) = (ours.unmatched(&theirs), theirs.unmatched(&ours));
        let factors = missing
            .and_then(|term| ours.factors(term))
            .filter(|_| extra.is_none_or(|term| theirs.factors(term).is_none()));
        if let Some(([index, size], bare)) =
            factors.and_then(|factors| Some((factors, theirs.term_of(factors[0].value)?.node)))
        {
            let message = format!(
                "the index in {name}, which is {}, is not multiplied by the size of an element, {}",
                index.value, size.value
            );
            let next = if [wrong.call, theirs.base.call].contains(&bare.call) {
                Node {
                    at: bare.at + 1,
                    step: bare.step + 1,
                    ..bare
                }
            } else {
                wrong
            };
            self.blame(next, Some(size), message);
        } else if let Some((missing, extra)) = missing.zip(extra) {
            self.explain_value(Some(missing.id), Some(extra.id));
        } else if let Some((wanted, found)) = ours
            .displacement
            .zip(theirs.displacement)
            .filter(|(wanted, found)| wanted != found)
        {
            let message = format!(
                "{name} lies at offset {wanted} from the address that was passed, but this uses offset {found}"
            );
            let literal = theirs
                .term_of(found)
                .map(|term| term.node)
                .filter(|node| (node.made, node.call) == (Made::Literal, wrong.call));
            self.blame(literal.unwrap_or(wrong), Some(right), message);
        } else if let Some(Term { node, .. }) = missing {
            self.blame(
                wrong,
                Some(right),
                format!(
                    "the address of {name} lacks the {} that its index adds",
                    node.value
                ),
            );
        }
        self.leads.len() > before
    }

    /// `ours` and `theirs` are the instructions that name a register.
    fn explain_frame(&mut self, access: Node, ours: Node, theirs: Node) -> bool {
        let study = self.study;
        let register = |program: &crate::Image, node: Node| {
            program
                .code()
                .at(node.at)
                .filter(|each| each.opcode().is_some_and(Op::has_address))?
                .register()
        };
        let (Some(expected), Some(found)) = (
            register(study.programs.reference, ours),
            register(study.programs.object, theirs),
        ) else {
            return false;
        };
        let frames = |record: &Record, node: Node, register: Register| -> Vec<Option<CallId>> {
            let chain = std::iter::successors(Some(Some(node.call)), |call| {
                Some(call.and_then(|call| record.calls[call.0 as usize].outer))
            });
            register.links().map_or(vec![Some(CallId(0))], |links| {
                chain.take(links + 1).collect()
            })
        };
        let (right, wrong) = (
            frames(&study.records.reference, ours, expected),
            frames(&study.records.object, theirs, found),
        );
        let names = |right: Option<CallId>, wrong: Option<CallId>| {
            [
                study.frame_name(right, false),
                study.frame_name(wrong, true),
            ]
        };
        let [wanted, got] = names(right[right.len() - 1], wrong[wrong.len() - 1]);
        let is_same = |right: Option<CallId>, wrong: Option<CallId>| {
            right == wrong
                || (study.alignment.unpaired > 0
                    && names(right, wrong).windows(2).all(|two| two[0] == two[1]))
        };
        if is_same(right[right.len() - 1], wrong[wrong.len() - 1]) {
            return false;
        }
        let verb = if access.made == Made::Fetched {
            "read from"
        } else {
            "written in"
        };
        let should = format!("{} should be {verb} {wanted}", study.phrase(access));
        let got = if got == wanted {
            "that of another call of it".into()
        } else {
            got
        };
        let broken = right
            .iter()
            .zip(&wrong)
            .position(|(&right, &wrong)| !is_same(right, wrong))
            .filter(|&links| links > 0 && expected == found);
        match broken.and_then(|links| study.making_of(wrong[links - 1]?)) {
            Some(call) => self.blame(
                call,
                None,
                format!("{should}, but this call's static link leads to {got}"),
            ),
            None => self.blame(
                theirs,
                Some(ours),
                format!("{should}, but {} here is {got}", found.name()),
            ),
        };
        true
    }

    /// Gives the words that were fetched, if they are the ones that should have been.
    fn explain_fetch(&mut self, right: Node, wrong: Node) -> Option<[Option<NodeId>; 2]> {
        let (study, name) = (self.study, self.study.phrase(right));
        if self.explain_address(right, wrong) {
            return None;
        }
        let (source, found) = (self.ours(right.from), self.theirs(wrong.from));
        let is_assigned = |node: &Node| matches!(node.made, Made::Stored | Made::Input);
        let misread = format!(
            "this should read {name}, which is {}, but reads word {}, which holds {}",
            right.value, wrong.place, wrong.value
        );
        let Some((store, id)) = source.filter(is_assigned).zip(right.from) else {
            // An argument or a constant: it lies where it was computed.
            let depth = |record: &Record, node: Node| {
                node.place
                    .0
                    .wrapping_sub(record.calls[node.call.0 as usize].frame.0)
            };
            let is_same_slot =
                depth(&study.records.reference, right) == depth(&study.records.object, wrong);
            match found {
                Some(found) if is_assigned(&found) && is_same_slot => {
                    self.blame(found, None, format!("this overwrites {name}"));
                }
                Some(found)
                    if is_same_slot
                        || source.is_some_and(|source| {
                            source.made == found.made && source.call == found.call
                        }) =>
                {
                    self.explain_value(right.from, wrong.from)
                }
                _ => {}
            }
            self.blame(wrong, Some(right), misread);
            return None;
        };
        let (pair, is_paired) = study
            .alignment
            .around(study.records.reference.action_from(id), |both| {
                both.reference
            });
        let Some(partner) = self
            .theirs(
                study
                    .records
                    .object
                    .actions
                    .get(pair.object)
                    .map(|action| action.node),
            )
            .filter(|_| is_paired)
        else {
            // Past the parting nothing is paired, but the word that was read still tells where it came from.
            if pair == study.alignment.parting
                && found.is_some_and(|found| found.made == Made::Stored)
                && self.depth == 0
            {
                return Some([store.from, found?.from]);
            }
            self.explain_gap(pair);
            return None;
        };
        if partner.place != wrong.place {
            if !self.explain_address(store, partner) {
                let stored = format!(
                    "this stores {name} in word {}, but address {} reads it from word {}",
                    partner.place, wrong.at, wrong.place
                );
                let read = format!(
                    "{misread}; address {} stored it in word {}",
                    partner.at, partner.place
                );
                self.blame(wrong, Some(right), read);
                self.blame(partner, Some(store), stored);
            }
        } else if let Some((later, id)) = found.zip(wrong.from) {
            let (pair, is_paired) = study
                .alignment
                .around(study.records.object.action_from(id), |both| both.object);
            let meant = self
                .ours(
                    study
                        .records
                        .reference
                        .actions
                        .get(pair.reference)
                        .map(|action| action.node),
                )
                .filter(|_| is_paired && is_assigned(&later));
            if !meant.is_some_and(|meant| self.explain_address(meant, later)) {
                let intent = meant.map_or(String::new(), |meant| {
                    format!("should store {}, but ", study.phrase(meant))
                });
                let cause = if is_assigned(&later) {
                    ""
                } else {
                    ", which is no longer under the top of the stack"
                };
                self.blame(
                    later,
                    meant,
                    format!(
                        "this {intent}overwrites {name}, in word {}{cause}",
                        wrong.place
                    ),
                );
            }
        } else {
            self.blame(
                wrong,
                Some(right),
                format!(
                    "{name} has lost its value, since word {} was freed and reserved again",
                    wrong.place
                ),
            );
        }
        None
    }
}
