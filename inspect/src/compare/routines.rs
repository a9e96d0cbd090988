//! Finds the routines of two programs, and gives them one order.
//!
//! One compiler puts a routine where it is declared, and another after the main program. A diff
//! sees that as a routine that is missing here and extra there. So each routine of the object is
//! paired with one of the reference's, and takes its partner's place in the order. The runs have
//! paired the routines that were called. Each of the rest goes with the routine whose instructions
//! are most like its own.
//!
//! ```text
//! the reference's entries     main 0     f 4      g 12
//! the object's entries        main 0     g 20     f 31     h 40, which has no partner
//! the object's ranks          0          12       4        after all the others
//! ```

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Op, Word};

use super::both::Both;

const MAIN: CodeAddress = CodeAddress(0);

/// For each instruction, the *rank* of its routine: its place in the order that both programs
/// share. Dead code has none.
pub type Ranks = Vec<Option<usize>>;

/// The addresses of each routine's instructions, by its entry.
type Routines = BTreeMap<CodeAddress, Vec<CodeAddress>>;

/// The main program, and the routines that it leads to. An instruction that several of them reach
/// belongs to the first that is found to.
fn find_routines(code: &Code) -> Routines {
    let entries: BTreeSet<_> = code
        .addresses()
        .filter_map(|at| code.named_at(at))
        .collect();
    let mut routines = Routines::new();
    let mut is_owned = vec![false; code.len()];
    let mut pending = vec![(MAIN, MAIN)];
    while let Some((entry, at)) = pending.pop() {
        if is_owned[at.index()] {
            continue;
        }
        is_owned[at.index()] = true;
        routines.entry(entry).or_default().push(at);

        let callee = code.named_at(at);
        let jump_target = match code[at.index()].opcode() {
            Some(Op::Jump | Op::JumpIf) => code.target(at),
            _ => None,
        };
        let successor = code.falls_through(at).then_some(at + 1);
        for next in [callee, jump_target, successor].into_iter().flatten() {
            if next.index() < code.len() {
                let owner = if entries.contains(&next) { next } else { entry };
                pending.push((owner, next));
            }
        }
    }
    routines
}

/// How often a routine has each op, primitive and literal.
struct Profile {
    /// The key is an instruction's op, and its `d` if that is the same in any layout.
    counts: BTreeMap<(Word, Word), usize>,
    length: usize,
}

impl Profile {
    fn of(code: &Code, routine: &[CodeAddress]) -> Profile {
        let mut counts = BTreeMap::new();
        for &at in routine {
            let instruction = code[at.index()];
            let is_d_telling = code.builtin(at).is_some()
                || matches!(instruction.opcode(), Some(Op::LoadL | Op::Return));
            let d = if is_d_telling { instruction.d } else { 0 };
            *counts.entry((instruction.op, d)).or_default() += 1;
        }
        Profile {
            counts,
            length: routine.len(),
        }
    }

    /// The instructions that two routines have in common, in thousandths of their total length.
    fn likeness(&self, other: &Profile) -> usize {
        let mut common = 0;
        for (key, &count) in &self.counts {
            common += count.min(other.counts.get(key).copied().unwrap_or(0));
        }
        1000 * common / (self.length + other.length)
    }
}

/// Maps entries of the object to their partners: first as in `called`, and then by likeness.
fn pair_routines(
    codes: Both<&Code>,
    routines: &Both<Routines>,
    called: &HashMap<CodeAddress, CodeAddress>,
) -> BTreeMap<CodeAddress, CodeAddress> {
    let mut partners = BTreeMap::new();
    partners.extend(called);
    partners.insert(MAIN, MAIN);
    let mut taken: BTreeSet<CodeAddress> = partners.values().copied().collect();

    let available: Vec<_> = routines
        .reference
        .iter()
        .filter(|(entry, _)| !taken.contains(entry))
        .map(|(&entry, routine)| (entry, Profile::of(codes.reference, routine)))
        .collect();
    let mut candidates = Vec::new();
    for (&found, routine) in &routines.object {
        if partners.contains_key(&found) {
            continue;
        }
        let profile = Profile::of(codes.object, routine);
        for (expected, other) in &available {
            candidates.push((Reverse(profile.likeness(other)), found, *expected));
        }
    }

    candidates.sort();
    for (_, found, expected) in candidates {
        if !partners.contains_key(&found) && !taken.contains(&expected) {
            partners.insert(found, expected);
            taken.insert(expected);
        }
    }
    partners
}

/// Gives each instruction the rank that `rank_of` gives to its routine's entry.
fn rank_instructions(
    code: &Code,
    routines: &Routines,
    rank_of: impl Fn(CodeAddress) -> usize,
) -> Ranks {
    let mut ranks = vec![None; code.len()];
    for (&entry, routine) in routines {
        for at in routine {
            ranks[at.index()] = Some(rank_of(entry));
        }
    }
    ranks
}

/// The ranks of both programs. `called` maps the entries that the object's run called to their
/// partners.
pub fn ranks(codes: Both<&Code>, called: &HashMap<CodeAddress, CodeAddress>) -> Both<Ranks> {
    let routines = codes.map(find_routines);
    let partners = pair_routines(codes, &routines, called);
    let rank_in_object = |entry: CodeAddress| match partners.get(&entry) {
        Some(partner) => partner.index(),
        None => codes.reference.len() + entry.index(),
    };
    Both {
        reference: rank_instructions(codes.reference, &routines.reference, CodeAddress::index),
        object: rank_instructions(codes.object, &routines.object, rank_in_object),
    }
}
