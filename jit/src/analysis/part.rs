//! The part of a large program that a run seems to need, which is far quicker to lift than the whole.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rustc_hash::FxHashSet;
use tam_interp::{Event, Interpreter, Observer, Step};
use tam_machine::{Code, CodeAddress, Machine, Stop};

use super::flow;

/// The entries of the routines that the start of a run has called.
pub struct Called {
    entries: FxHashSet<CodeAddress>,
    steps_left: u64,
}

/// A call of a routine that is not in it gives up.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Part {
    entries: BTreeSet<CodeAddress>,
    pub size: usize,
}

impl Observer for Called {
    fn event(&mut self, event: Event) {
        if let Event::Called { entry } = event {
            self.entries.insert(entry);
        }
    }

    fn step(&mut self, _: Step<'_>) {
        self.steps_left = self.steps_left.saturating_sub(1);
    }

    fn is_done(&self) -> bool {
        self.steps_left == 0
    }
}

impl Called {
    pub fn watch(interpreter: &Interpreter, machine: &mut Machine<'_>, steps: u64) -> Result<Called, Stop> {
        let mut called = Called { entries: FxHashSet::from_iter([CodeAddress(0)]), steps_left: steps };
        interpreter.observe(machine, &mut called).map_or(Ok(called), Err)
    }
}

impl Part {
    /// It also takes `spare` instructions of routines that have not been called, smallest first, since a run
    /// often ends with one that prints. `None` if it would have more than `most` instructions.
    pub fn choose(code: &Code, called: &Called, mut spare: usize, most: usize) -> Option<Part> {
        let candidate = |entry: CodeAddress| {
            let nodes = flow::nodes(code, entry).into_iter().filter(|node| !node.is_copy);
            let addresses: Vec<CodeAddress> = nodes.flat_map(|node| node.addresses()).collect();
            Reverse((!called.entries.contains(&entry), addresses.len(), entry, addresses))
        };
        let (mut part, main) = (Part { entries: BTreeSet::new(), size: 0 }, CodeAddress(0));
        let (mut waiting, mut met) = (BinaryHeap::from([candidate(main)]), FxHashSet::from_iter([main]));
        // Wrong code may have many routines that run on through each other.
        let mut effort = 2 * code.len();
        while let Some(Reverse((is_uncalled, size, entry, addresses))) = waiting.pop() {
            let Some(left) = spare.checked_sub(if is_uncalled { size } else { 0 }) else { break };
            (spare, part.size) = (left, Some(part.size + size).filter(|&size| size <= most)?);
            part.entries.insert(entry);
            for callee in addresses.into_iter().filter_map(|at| code.named_at(at)) {
                if code.at(callee).is_some() && met.insert(callee) {
                    let next = candidate(callee);
                    effort = effort.checked_sub(next.0.1)?;
                    waiting.push(next);
                }
            }
        }
        Some(part)
    }

    pub fn has(&self, entry: CodeAddress) -> bool {
        self.entries.contains(&entry)
    }
}
