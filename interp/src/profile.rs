//! Observers that count calls and steps.
//!
//! An *activation* is one call of a routine that has not returned. A recursive routine can have
//! many at once.

use tam_machine::CodeAddress;
use tam_machine::hash::HashMap;

use crate::{Event, Observer, Step};

/// The counts for one routine.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RoutineProfile {
    /// The routine's address, or `None` for the main program.
    pub entry: Option<CodeAddress>,
    pub calls: u64,
    /// The steps of the routine's own instructions.
    pub own_steps: u64,
    /// The steps that were taken while the routine was active. A step counts once, however many
    /// activations there were.
    pub inclusive_steps: u64,
    /// The most activations that the routine had at one time.
    pub greatest_depth: usize,
    /// How many activations the routine has now.
    active: usize,
    /// The count of steps when the oldest of those began.
    active_since: u64,
}

/// The observer that makes a [`Profile`].
pub struct Profiler {
    /// Each routine that has been called, with the main program first.
    routines: Vec<RoutineProfile>,
    /// The index in `routines` for each routine's address.
    by_entry: HashMap<CodeAddress, u32>,
    /// The index in `routines` for each activation, apart from the main program.
    stack: Vec<u32>,
    greatest_depth: usize,
    steps: u64,
    /// The current instruction's call or return, which counts only if the instruction completes.
    pending: Option<Event>,
}

/// The counts for a whole run.
pub struct Profile {
    /// The routines, with those that took the most steps of their own first.
    pub routines: Vec<RoutineProfile>,
    /// The most calls in progress at one time.
    pub greatest_depth: usize,
}

/// Calls deeper than this count as jumps. Code that calls and never returns can do so for ever in a
/// small store, and must not use up our memory.
const MAX_DEPTH: usize = 1 << 28;
/// The index of the main program in [`Profiler::routines`].
const MAIN_PROGRAM: u32 = 0;

impl Default for Profiler {
    fn default() -> Self {
        let main = RoutineProfile {
            calls: 1,
            greatest_depth: 1,
            active: 1,
            ..RoutineProfile::default()
        };
        Profiler {
            routines: vec![main],
            by_entry: HashMap::default(),
            stack: Vec::new(),
            greatest_depth: 0,
            steps: 0,
            pending: None,
        }
    }
}

impl Profiler {
    /// Ends the profile. A routine that is still active is counted up to this moment.
    pub fn finish(mut self) -> Profile {
        for routine in &mut self.routines {
            if routine.active > 0 {
                routine.inclusive_steps += self.steps - routine.active_since;
            }
        }
        self.routines
            .sort_by_key(|routine| (std::cmp::Reverse(routine.own_steps), routine.entry));
        Profile {
            routines: self.routines,
            greatest_depth: self.greatest_depth,
        }
    }

    fn enter(&mut self, entry: CodeAddress) {
        let index = *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(RoutineProfile {
                entry: Some(entry),
                ..RoutineProfile::default()
            });
            self.routines.len() as u32 - 1
        });
        let routine = &mut self.routines[index as usize];
        if routine.active == 0 {
            routine.active_since = self.steps;
        }
        routine.calls += 1;
        routine.active += 1;
        routine.greatest_depth = routine.greatest_depth.max(routine.active);
        self.stack.push(index);
        self.greatest_depth = self.greatest_depth.max(self.stack.len());
    }

    fn leave(&mut self) {
        let Some(index) = self.stack.pop() else {
            return;
        };
        let routine = &mut self.routines[index as usize];
        routine.active -= 1;
        if routine.active == 0 {
            routine.inclusive_steps += self.steps - routine.active_since;
        }
    }
}

impl Observer for Profiler {
    fn event(&mut self, event: Event) {
        if let Event::Called { .. } | Event::Returned { .. } = event {
            self.pending = Some(event);
        }
    }

    fn step(&mut self, _: Step<'_>) {
        self.steps += 1;
        let running = self.stack.last().copied().unwrap_or(MAIN_PROGRAM);
        self.routines[running as usize].own_steps += 1;
        match self.pending.take() {
            Some(Event::Called { entry }) if self.stack.len() < MAX_DEPTH => self.enter(entry),
            Some(Event::Returned { .. }) => self.leave(),
            _ => {}
        }
    }
}
