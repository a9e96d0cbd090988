//! Looks for a moment of a run, in either direction.

use std::ops::RangeInclusive;

use tam_interp::{Event, Observer, Step};
use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, DataAddress, Machine};

/// A moment is the machine after some number of steps.
pub enum Goal {
    /// CP is one of these, or anything, and calls are at most so much deeper than where the search began.
    Place {
        addresses: Option<HashSet<CodeAddress>>,
        depth: Option<i64>,
    },
    /// Just before or just after a call or a return.
    Call,
    /// Just after a write to this word.
    Write(DataAddress),
}

/// How one leg of a search has ended.
#[derive(Debug, PartialEq)]
pub enum Leg {
    Found(u64),
    /// It can go on from this moment, at which calls are so much deeper than where the leg began.
    Reached {
        step: u64,
        depth: i64,
    },
    Nothing,
}

/// Watches a part of a run for the moments that meet a goal.
pub struct Seeker<'a> {
    goal: &'a Goal,
    /// Only these count.
    moments: RangeInclusive<u64>,
    /// Then the first moment ends the search.
    is_forward: bool,
    step: u64,
    /// From where it began to watch.
    pub depth: i64,
    /// Moments with their depths. Going back, one is of no use once a later one is no deeper.
    pub found: Vec<(u64, i64)>,
    has_called: bool,
    has_written: bool,
}

impl Goal {
    pub fn allows(&self, depth: i64) -> bool {
        !matches!(self, Goal::Place { depth: Some(most), .. } if depth > *most)
    }

    fn is_at(&self, cp: CodeAddress) -> bool {
        matches!(self, Goal::Place { addresses, .. } if addresses.as_ref().is_none_or(|addresses| addresses.contains(&cp)))
    }
}

impl<'a> Seeker<'a> {
    pub fn new(
        goal: &'a Goal,
        machine: &Machine<'_>,
        moments: RangeInclusive<u64>,
        is_forward: bool,
    ) -> Self {
        let mut seeker = Seeker {
            goal,
            moments,
            is_forward,
            step: machine.steps,
            depth: 0,
            found: Vec::new(),
            has_called: false,
            has_written: false,
        };
        if goal.is_at(machine.registers.cp) {
            seeker.note(machine.steps);
        }
        seeker
    }

    fn note(&mut self, step: u64) {
        if self.moments.contains(&step)
            && (!self.is_forward || (self.found.is_empty() && self.goal.allows(self.depth)))
        {
            self.found
                .truncate(self.found.partition_point(|&(_, depth)| depth < self.depth));
            self.found.push((step, self.depth));
        }
    }
}

impl Observer for Seeker<'_> {
    fn event(&mut self, event: Event) {
        let is_sought = |start: DataAddress, count| matches!(self.goal, Goal::Write(word) if (start..start + count).contains(word));
        match event {
            Event::Called { .. } => (self.depth, self.has_called) = (self.depth + 1, true),
            Event::Returned { .. } => (self.depth, self.has_called) = (self.depth - 1, true),
            Event::Wrote { at } => self.has_written |= is_sought(at, 1),
            Event::Copied { to, count, .. } => self.has_written |= is_sought(to, count),
            Event::Used { .. } | Event::Addressed { .. } | Event::Printed { .. } => {}
        }
    }

    fn step(&mut self, step: Step<'_>) {
        self.step += 1;
        let is_call = std::mem::take(&mut self.has_called) && matches!(self.goal, Goal::Call);
        if is_call {
            self.note(self.step - 1);
        }
        if std::mem::take(&mut self.has_written) || is_call || self.goal.is_at(step.after.cp) {
            self.note(self.step);
        }
    }

    fn is_done(&self) -> bool {
        self.is_forward && !self.found.is_empty()
    }
}
