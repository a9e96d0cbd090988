//! Looks for the nearest moment of a run that meets a goal, in either direction.
//!
//! A *moment* is the machine after some number of steps. A search may cross billions of them, and
//! the user must be able to stop it, so it is made in *legs* of bounded length.
//!
//! A machine runs only forwards. So a backward leg runs from a snapshot up to where the search
//! stands, and takes the last match. The goal may limit the depth of calls, as "step back over"
//! does, and that limit is relative to the end of the leg, whose depth is not yet known. The seeker
//! therefore keeps each match that is shallower than all the later ones, and chooses at the end.

use std::ops::RangeInclusive;

use tam_interp::{Event, Observer, Step};
use tam_machine::hash::HashSet;
use tam_machine::{CodeAddress, DataAddress, Machine, Word};

/// The kind of moment that is sought.
pub enum Goal {
    /// A moment at a given place.
    Place {
        /// The values that CP may have, or `None` for any.
        addresses: Option<HashSet<CodeAddress>>,
        /// How much deeper the calls may be than where the leg began, or `None` for any depth.
        depth: Option<i64>,
    },
    /// A moment just before or just after a call or a return.
    Call,
    /// A moment just after a write to this word.
    Write(DataAddress),
}

impl Goal {
    fn allows_depth(&self, depth: i64) -> bool {
        match self {
            Goal::Place { depth: limit, .. } => limit.is_none_or(|limit| depth <= limit),
            Goal::Call | Goal::Write(_) => true,
        }
    }

    fn is_met_at(&self, cp: CodeAddress) -> bool {
        match self {
            Goal::Place { addresses, .. } => addresses.as_ref().is_none_or(|all| all.contains(&cp)),
            Goal::Call | Goal::Write(_) => false,
        }
    }

    fn is_met_by_write(&self, start: DataAddress, count: Word) -> bool {
        matches!(self, Goal::Write(word) if (start..start + count).contains(word))
    }

    /// How many steps two legs must share. A call or a write is seen only by a leg that takes its
    /// step, whereas a place is seen at a leg's first moment too.
    pub(super) fn overlap(&self) -> u64 {
        match self {
            Goal::Place { .. } => 0,
            Goal::Call | Goal::Write(_) => 1,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

/// How one leg of a search has ended.
#[derive(Debug, PartialEq)]
pub enum Leg {
    /// The moment after this many steps meets the goal.
    Found(u64),
    /// The search can go on from `step`, where the calls are `depth` deeper than where the leg
    /// began.
    Reached { step: u64, depth: i64 },
    /// The search has come to an end of the run.
    Nothing,
}

/// A moment that meets the goal, if its depth turns out to be allowed.
struct Match {
    step: u64,
    depth: i64,
}

/// Watches the steps of one leg.
pub struct Seeker<'a> {
    goal: &'a Goal,
    direction: Direction,
    /// The moments that may match.
    moments: RangeInclusive<u64>,
    step: u64,
    /// How much deeper the calls are than where the seeker began to watch.
    depth: i64,
    /// The matches so far, each later and deeper than the one before. Going forward, there is at
    /// most one.
    matches: Vec<Match>,
    /// Whether the step in progress has called or returned.
    has_changed_depth: bool,
    /// Whether the step in progress has written the goal's word.
    has_written: bool,
}

impl<'a> Seeker<'a> {
    pub fn new(
        goal: &'a Goal,
        direction: Direction,
        machine: &Machine<'_>,
        moments: RangeInclusive<u64>,
    ) -> Self {
        let mut seeker = Seeker {
            goal,
            direction,
            moments,
            step: machine.steps,
            depth: 0,
            matches: Vec::new(),
            has_changed_depth: false,
            has_written: false,
        };
        if goal.is_met_at(machine.registers.cp) {
            seeker.note_match(machine.steps);
        }
        seeker
    }

    /// How much deeper the calls are at the far end of the leg than where the search stood.
    pub fn depth_reached(&self) -> i64 {
        match self.direction {
            Direction::Forward => self.depth,
            Direction::Backward => -self.depth,
        }
    }

    /// The step of the nearest match, once the leg has been watched.
    pub fn nearest_match(&self) -> Option<u64> {
        let nearest = match self.direction {
            Direction::Forward => self.matches.first(),
            Direction::Backward => {
                let mut latest_first = self.matches.iter().rev();
                latest_first.find(|each| self.goal.allows_depth(each.depth - self.depth))
            }
        };
        nearest.map(|each| each.step)
    }

    fn note_match(&mut self, step: u64) {
        let depth = self.depth;
        let is_wanted = match self.direction {
            Direction::Forward => self.matches.is_empty() && self.goal.allows_depth(depth),
            Direction::Backward => true,
        };
        if is_wanted && self.moments.contains(&step) {
            // An earlier match that is no shallower than this one can never be chosen.
            let shallower = self.matches.partition_point(|each| each.depth < depth);
            self.matches.truncate(shallower);
            self.matches.push(Match { step, depth });
        }
    }
}

impl Observer for Seeker<'_> {
    fn event(&mut self, event: Event) {
        match event {
            Event::Called { .. } => {
                self.depth += 1;
                self.has_changed_depth = true;
            }
            Event::Returned { .. } => {
                self.depth -= 1;
                self.has_changed_depth = true;
            }
            Event::Wrote { at } => self.has_written |= self.goal.is_met_by_write(at, 1),
            Event::Copied { to, count, .. } => {
                self.has_written |= self.goal.is_met_by_write(to, count);
            }
            Event::Used { .. } | Event::Addressed { .. } | Event::Printed { .. } => {}
        }
    }

    fn step(&mut self, step: Step<'_>) {
        self.step += 1;
        if self.has_changed_depth && matches!(self.goal, Goal::Call) {
            self.note_match(self.step - 1);
            self.note_match(self.step);
        } else if self.has_written || self.goal.is_met_at(step.after.cp) {
            self.note_match(self.step);
        }
        self.has_changed_depth = false;
        self.has_written = false;
    }

    fn is_done(&self) -> bool {
        self.direction == Direction::Forward && !self.matches.is_empty()
    }
}
