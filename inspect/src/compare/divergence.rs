//! Where the object's code has another shape than the reference's: work that is missing, extra or out of order.
//!
//! Between two pairs of actions, each run is reduced to the values that it pushed and the tests that it made.
//! Jumps, arithmetic on addresses, `not` and temporaries are left out, since right compilers differ in those.

use std::collections::HashSet;

use tam_machine::{Code, Op, Primitive, Word};

use super::align::Both;
use super::record::{Act, Made, Node, NodeId, Record};
use super::study::Study;

/// Stretches that are looked at, going back from the parting and from the end of the trail.
const MOST_STRETCHES: usize = 3000;
const LONGEST_STRETCH: usize = 2000;
/// The most signs that can change places.
const WIDEST_SHUFFLE: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    ArgumentsReversed,
    ArgumentsShuffled,
    OperandsSwapped,
    OutOfOrder,
    MissingJump,
    WrongSide,
    MissingFetch,
    TooFewWords,
    Missing,
    Extra,
    Different,
}

impl Flaw {
    /// Whether it is seldom a mere matter of style, or of a wrong value.
    pub fn is_telling(self) -> bool {
        !matches!(self, Flaw::OutOfOrder | Flaw::WrongSide | Flaw::Different)
    }

    /// Whether it says more than that code is missing, extra or different.
    pub fn names_a_template(self) -> bool {
        self.is_telling() && !matches!(self, Flaw::Missing | Flaw::Extra)
    }
}

pub struct Divergence {
    pub flaw: Flaw,
    pub at: Both<Node>,
    /// The steps that the other run has no match for.
    pub unmatched: Both<Vec<Node>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Value(Word),
    Address,
    Operation,
    Test,
    Store,
    Print,
    Call,
    Return,
}

#[derive(Clone, Copy)]
struct Token {
    sign: Sign,
    /// Its place in the stretch.
    index: usize,
    /// Nothing in the stretch uses it, so it may be an argument.
    is_left: bool,
}

struct Stretch<'a> {
    code: &'a Code,
    nodes: Vec<Node>,
    tokens: Vec<Token>,
    /// The places of its fetches, operations and tests. Unlike signs, these hardly depend on values.
    operations: Vec<usize>,
}

impl Token {
    fn shape(&self) -> Sign {
        if let Sign::Value(_) = self.sign { Sign::Value(0) } else { self.sign }
    }

    fn ends_a_phrase(&self) -> bool {
        self.sign >= Sign::Test
    }
}

impl<'a> Stretch<'a> {
    /// The steps that lead to the actions `first..=last`, of which only the last has a partner.
    fn new(code: &'a Code, record: &Record, first: usize, last: usize) -> Stretch<'a> {
        let steps: Vec<_> =
            (first..=last).flat_map(|index| record.leading_to(index)).take(LONGEST_STRETCH).collect();
        let users = |is_wanted: fn(&Node) -> bool| -> HashSet<NodeId> {
            let users = steps.iter().filter(|(_, node)| is_wanted(node));
            users.flat_map(|(_, node)| [node.from, node.with]).flatten().collect()
        };
        let (used, offsets, operands) = (
            users(|_| true),
            users(|node| node.made == Made::Computed && node.is_incidental),
            users(|node| node.made == Made::Computed),
        );
        let is_temporary = |id: NodeId| {
            steps.first().is_some_and(|&(first, _)| first <= id)
                && record.node(id).is_some_and(|node| node.made == Made::Stored)
        };
        // A compiler may do arithmetic on literals itself.
        let (mut constants, mut folded) = (HashSet::new(), HashSet::new());
        for &(id, node) in &steps {
            let parts = || [node.from, node.with].into_iter().flatten();
            let is_foldable = node.made == Made::Computed && node.from.is_some();
            if node.made == Made::Literal || (is_foldable && parts().all(|part| constants.contains(&part))) {
                constants.insert(id);
                folded.extend(parts());
            }
        }
        let end = record.actions.get(last);
        let call = first
            .checked_sub(1)
            .map(|before| record.actions[before])
            .filter(|action| matches!(action.act, Act::Call(_)));
        let opened = call.map_or(1, |call| call.step + 1);
        let sign = |id: NodeId, node: Node| match (node.made, end.filter(|action| action.node == id)) {
            (_, Some(action)) => Some(match action.act {
                Act::Assign(_) => Sign::Store,
                Act::Print(..) => Sign::Print,
                Act::Call(_) => Sign::Call,
                Act::Return => Sign::Return,
            }),
            (Made::Test, _) => Some(Sign::Test),
            (Made::Link | Made::Stored | Made::Input | Made::Printed | Made::Move, _) => None,
            _ if node.is_incidental => (!used.contains(&id)).then_some(Sign::Address),
            // A frame may start with a hidden word.
            (Made::Literal, _) if node.value == 0 && node.step == opened && !used.contains(&id) => None,
            // `succ` has no 1 of its own.
            _ if constants.contains(&id) => {
                let is_hidden = offsets.contains(&id) || (node.value == 1 && operands.contains(&id));
                (!is_hidden && !folded.contains(&id)).then_some(Sign::Value(node.value))
            }
            (Made::Fetched, _) if node.from.is_some_and(is_temporary) => None,
            (Made::Computed, _) => {
                (code.primitive(node.at) != Some(Primitive::Not)).then_some(Sign::Operation)
            }
            _ => Some(Sign::Value(node.value)),
        };
        let tokens = steps.iter().enumerate().filter_map(|(index, &(id, node))| {
            Some(Token { sign: sign(id, node)?, index, is_left: !used.contains(&id) })
        });
        let is_operation = |id: NodeId, node: Node| match node.made {
            _ if end.is_some_and(|action| action.node == id) => true,
            Made::Computed => {
                let has_literal =
                    [node.from, node.with].iter().flatten().any(|part| constants.contains(part));
                let is_offset =
                    node.is_incidental && has_literal && code.primitive(node.at) == Some(Primitive::Add);
                !is_offset && !constants.contains(&id) && code.primitive(node.at) != Some(Primitive::Not)
            }
            Made::Fetched => !node.from.is_some_and(is_temporary),
            made => made == Made::Test,
        };
        let operations =
            (0..steps.len()).filter(|&index| is_operation(steps[index].0, steps[index].1)).collect();
        Stretch {
            code,
            tokens: tokens.collect(),
            operations,
            nodes: steps.iter().map(|&(_, node)| node).collect(),
        }
    }

    /// With whether it is a product, or a fetch through an address that is no constant.
    fn operation(&self, index: usize) -> (Made, bool) {
        let (node, follows_loada) =
            (self.nodes[index], |first: usize| first > 0 && self.op(first - 1) == Some(Op::LoadA));
        let first = self.nodes[..index]
            .iter()
            .rposition(|other| other.step != node.step)
            .map_or(0, |before| before + 1);
        let is_indirect = self.op(index) == Some(Op::LoadI) && !follows_loada(first);
        (node.made, is_indirect || self.code.primitive(node.at) == Some(Primitive::Mult))
    }

    fn op(&self, index: usize) -> Option<Op> {
        self.code.at(self.nodes.get(index)?.at)?.opcode()
    }

    /// Without the zeros that some compilers push in place of a `PUSH`.
    fn without_padding(&self) -> Vec<Token> {
        let is_padding = |token: &Token| {
            token.is_left && token.sign == Sign::Value(0) && self.nodes[token.index].made == Made::Literal
        };
        self.tokens.iter().copied().filter(|token| !is_padding(token)).collect()
    }

    /// The steps after one token and up to the next.
    fn gap(&self, tokens: &[Token], next: usize) -> &[Node] {
        let start = next.checked_sub(1).map_or(0, |last| tokens[last].index + 1);
        &self.nodes[start..tokens.get(next).map_or(self.nodes.len(), |token| token.index + 1)]
    }

    fn jump_in(&self, gap: &[Node]) -> Option<Node> {
        gap.iter()
            .copied()
            .find(|node| self.code.at(node.at).and_then(|each| each.opcode()) == Some(Op::Jump))
    }

    fn steps_of(&self, tokens: &[Token]) -> Vec<Node> {
        let Some((first, last)) = tokens.first().zip(tokens.last()) else { return Vec::new() };
        let mut steps = self.nodes[first.index..=last.index].to_vec();
        steps.dedup_by_key(|node| node.step);
        steps
    }
}

fn agreed(ours: &[Token], theirs: &[Token]) -> usize {
    ours.iter().zip(theirs).take_while(|(one, other)| one.sign == other.sign).count()
}

/// The same signs in another order.
fn shuffle(reference: &Stretch<'_>, object: &Stretch<'_>, tokens: Both<&[Token]>) -> Option<Divergence> {
    let same = agreed(tokens.reference, tokens.object);
    let (ours, theirs) = (&tokens.reference[same..], &tokens.object[same..]);
    let sorted = |tokens: &[Token]| {
        let mut signs: Vec<_> = tokens.iter().map(|token| token.sign).collect();
        signs.sort();
        signs
    };
    let width = (2..=ours.len().min(theirs.len()).min(WIDEST_SHUFFLE))
        .take_while(|&width| !ours[width - 1].ends_a_phrase())
        .find(|&width| sorted(&ours[..width]) == sorted(&theirs[..width]))?;
    let arguments = |stretch: &Stretch<'_>, tokens: &[Token]| -> Vec<Option<Word>> {
        let left = tokens.iter().filter(|token| token.is_left && !token.ends_a_phrase());
        left.map(|token| (token.sign != Sign::Address).then(|| stretch.nodes[token.index].value)).collect()
    };
    let (passed, mut found) = (arguments(reference, ours), arguments(object, theirs));
    let is_call = ours.iter().find(|token| token.ends_a_phrase()).is_some_and(|end| end.sign == Sign::Call);
    let flaw = if is_call && passed != found && ours[..width].iter().any(|token| token.is_left) {
        found.reverse();
        if passed == found { Flaw::ArgumentsReversed } else { Flaw::ArgumentsShuffled }
    } else if ours.get(width).is_some_and(|next| next.sign == Sign::Operation) {
        Flaw::OperandsSwapped
    } else {
        Flaw::OutOfOrder
    };
    Some(Divergence {
        flaw,
        at: Both { reference: reference.nodes[ours[0].index], object: object.nodes[theirs[0].index] },
        unmatched: Both {
            reference: reference.steps_of(&ours[..width]),
            object: object.steps_of(&theirs[..width]),
        },
    })
}

/// Up to the next test or action.
fn phrase(tokens: &[Token]) -> &[Token] {
    &tokens[..tokens.iter().position(Token::ends_a_phrase).map_or(tokens.len(), |end| end + 1)]
}

fn ends_alike(longer: &[Token], shorter: &[Token]) -> bool {
    longer.len() >= shorter.len()
        && longer.iter().rev().zip(shorter.iter().rev()).all(|(one, other)| one.shape() == other.shape())
}

/// The first step of each run at which their instructions differ, and the last that they had in common.
fn fork(reference: &Stretch<'_>, object: &Stretch<'_>) -> Option<(Both<usize>, Option<Made>)> {
    let pairs = || reference.operations.iter().copied().zip(object.operations.iter().copied());
    let same = pairs().position(|(one, other)| reference.operation(one) != object.operation(other))?;
    let last = pairs().take(same).next_back();
    let (ours, theirs) = last.map_or((0, 0), |(one, other)| (one + 1, other + 1));
    let alike = (0..object.operations[same] - theirs)
        .take_while(|by| reference.op(ours + by) == object.op(theirs + by));
    let (by, made) = (alike.count(), last.map(|(one, _)| reference.nodes[one].made));
    Some((Both { reference: ours + by, object: theirs + by }, made))
}

/// `None` if they have one shape, though a value may be wrong.
fn compare(study: &Study<'_>, reference: &Stretch<'_>, object: &Stretch<'_>) -> Option<Divergence> {
    let (ours, theirs) = (reference.without_padding(), object.without_padding());
    let same = agreed(&ours, &theirs);
    let nodes = |index: usize| [reference.nodes[ours[index].index], object.nodes[theirs[index].index]];
    let mut tests = (0..same).filter(|&index| ours[index].sign == Sign::Test).map(nodes);
    if tests.any(|[right, wrong]| study.differing_conditions(right, wrong).is_some()) {
        return None;
    }
    let is_of_call =
        |found: &Divergence| matches!(found.flaw, Flaw::ArgumentsReversed | Flaw::ArgumentsShuffled);
    let shuffled = shuffle(reference, object, Both { reference: &ours, object: &theirs }).or_else(|| {
        shuffle(reference, object, Both { reference: &reference.tokens, object: &object.tokens })
            .filter(is_of_call)
    });
    if shuffled.is_some() || same == ours.len().min(theirs.len()) {
        return shuffled;
    }
    let (our_gap, their_gap) = (reference.gap(&ours, same), object.gap(&theirs, same));
    let (right, wrong) = (phrase(&ours[same..]), phrase(&theirs[same..]));
    let (fork, common) =
        fork(reference, object).filter(|(fork, _)| fork.object <= wrong[wrong.len() - 1].index)?;
    let (next, first) = (*reference.nodes.get(fork.reference)?, object.nodes[fork.object]);
    let found = |flaw, [reference, object]: [Node; 2], ours, theirs| {
        let (at, unmatched) = (Both { reference, object }, Both { reference: ours, object: theirs });
        Some(Divergence { flaw, at, unmatched })
    };
    let test = same.checked_sub(1).filter(|&last| ours[last].sign == Sign::Test).map(nodes);
    let is_of_one_length = right.len() == wrong.len();
    // The code that a missing jump should skip may start as its target does, and run on into it.
    let skips_a_command = ends_alike(wrong, right)
        && object
            .steps_of(&wrong[..wrong.len() + 1 - right.len()])
            .iter()
            .any(|node| node.made == Made::Stored);
    let start = ours[..same].iter().rposition(Token::ends_a_phrase).map_or(0, |last| last + 1);
    let (our_gap, their_gap) = if skips_a_command {
        (reference.gap(&ours, start), object.gap(&theirs, start))
    } else {
        (our_gap, their_gap)
    };
    match (test, reference.jump_in(our_gap)) {
        _ if reference.op(fork.reference) == Some(Op::LoadI) && object.op(fork.object) != Some(Op::LoadI) => {
            let is_short = fork.reference > 0 && reference.nodes[fork.reference - 1].step == next.step;
            let last = object.nodes[fork.object.saturating_sub(1)];
            found(
                if is_short { Flaw::TooFewWords } else { Flaw::MissingFetch },
                [next, last],
                vec![next],
                vec![last],
            )
        }
        (None, Some(jump))
            if object.jump_in(their_gap).is_none() && (skips_a_command || !ends_alike(wrong, right)) =>
        {
            let first = their_gap.iter().find(|node| node.made != Made::Move).or(their_gap.last())?;
            found(Flaw::MissingJump, [jump, *first], vec![jump], Vec::new())
        }
        (Some(test), _) => found(Flaw::WrongSide, test, reference.steps_of(right), object.steps_of(wrong)),
        _ if common == Some(Made::Test) && is_of_one_length => None,
        _ if ends_alike(right, wrong) && !is_of_one_length => {
            let missing = reference.steps_of(&right[..right.len() - wrong.len()]);
            found(Flaw::Missing, [next, first], missing, Vec::new())
        }
        _ if ends_alike(wrong, right) && !is_of_one_length => {
            let extra = object.steps_of(&wrong[..wrong.len() - right.len()]);
            found(Flaw::Extra, [next, *their_gap.last()?], Vec::new(), extra)
        }
        _ => found(Flaw::Different, [next, first], reference.steps_of(right), object.steps_of(wrong)),
    }
}

impl Study<'_> {
    /// Those shortly before a step of the object, latest first.
    pub(super) fn divergences(&self, step: u32) -> Vec<Divergence> {
        let (Both { reference, object }, records) = (self.programs, &self.records);
        let last = records.object.actions.partition_point(|action| action.step < step);
        let stretches = self.alignment.stretches_back_from(last).take(MOST_STRETCHES);
        let divergences = stretches.filter_map(|(first, last)| {
            compare(
                self,
                &Stretch::new(reference.code(), &records.reference, first.reference, last.reference),
                &Stretch::new(object.code(), &records.object, first.object, last.object),
            )
        });
        divergences.collect()
    }
}
