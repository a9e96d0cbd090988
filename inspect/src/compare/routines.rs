//! Finds the routines of two programs, and pairs them by what they do.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Op, Word};

use super::align::Both;

const MAIN: CodeAddress = CodeAddress(0);

/// For each instruction, the place of its routine in an order that both programs share. Dead code has none.
pub type Ranks = Vec<Option<usize>>;

/// The instructions of each routine that the main program leads to, by its entry.
fn routines(code: &Code) -> BTreeMap<CodeAddress, Vec<CodeAddress>> {
    let is_inside = |at: &CodeAddress| at.index() < code.len();
    let entries: BTreeSet<_> = code
        .addresses()
        .filter_map(|at| code.named_at(at))
        .collect();
    let (mut routines, mut is_owned) = (BTreeMap::<_, Vec<_>>::new(), vec![false; code.len()]);
    let mut pending = vec![(MAIN, MAIN)];
    while let Some((entry, at)) = pending.pop() {
        if std::mem::replace(&mut is_owned[at.index()], true) {
            continue;
        }
        routines.entry(entry).or_default().push(at);
        let jumps = matches!(code[at.index()].opcode(), Some(Op::Jump | Op::JumpIf));
        let next = [
            code.named_at(at),
            code.target(at).filter(|_| jumps),
            code.goes_on(at).then_some(at + 1),
        ];
        let next = next.into_iter().flatten().filter(is_inside);
        pending.extend(next.map(|next| (if entries.contains(&next) { next } else { entry }, next)));
    }
    routines
}

/// How often a routine has each op, primitive and literal.
fn profile(code: &Code, routine: &[CodeAddress]) -> BTreeMap<(Word, Word), usize> {
    let mut counts = BTreeMap::new();
    for &at in routine {
        let instruction = code[at.index()];
        let is_telling = code.builtin(at).is_some()
            || matches!(instruction.opcode(), Some(Op::LoadL | Op::Return));
        *counts
            .entry((instruction.op, if is_telling { instruction.d } else { 0 }))
            .or_default() += 1;
    }
    counts
}

/// `called` pairs the routines that both runs called, from the object's to the reference's. The others go with the
/// routine that has the most like instructions.
pub fn ranks(codes: Both<&Code>, called: &HashMap<CodeAddress, CodeAddress>) -> Both<Ranks> {
    let (ours, theirs) = (routines(codes.reference), routines(codes.object));
    let mut partners: BTreeMap<_, _> = called
        .iter()
        .map(|(&found, &expected)| (found, expected))
        .chain([(MAIN, MAIN)])
        .collect();
    let mut taken: BTreeSet<_> = partners.values().copied().collect();
    let left: Vec<_> = ours
        .iter()
        .filter(|(entry, _)| !taken.contains(entry))
        .map(|(&entry, own)| (entry, profile(codes.reference, own)))
        .collect();
    let mut pairs = Vec::new();
    for (&found, own) in theirs
        .iter()
        .filter(|(entry, _)| !partners.contains_key(entry))
    {
        let counts = profile(codes.object, own);
        pairs.extend(left.iter().map(|(expected, other)| {
            let common: usize = counts
                .iter()
                .map(|(key, &count)| count.min(other.get(key).copied().unwrap_or(0)))
                .sum();
            (
                Reverse(1000 * common / (own.len() + ours[expected].len())),
                found,
                *expected,
            )
        }));
    }
    pairs.sort();
    for (_, found, expected) in pairs {
        if !partners.contains_key(&found) && taken.insert(expected) {
            partners.insert(found, expected);
        }
    }
    let ranked = |code: &Code,
                  routines: &BTreeMap<CodeAddress, Vec<CodeAddress>>,
                  rank: &dyn Fn(CodeAddress) -> usize| {
        let mut ranks = vec![None; code.len()];
        routines.iter().for_each(|(&entry, own)| {
            own.iter()
                .for_each(|at| ranks[at.index()] = Some(rank(entry)))
        });
        ranks
    };
    let of_object = |entry: CodeAddress| {
        partners
            .get(&entry)
            .map_or(codes.reference.len() + entry.index(), |partner| {
                partner.index()
            })
    };
    Both {
        reference: ranked(codes.reference, &ours, &CodeAddress::index),
        object: ranked(codes.object, &theirs, &of_object),
    }
}
