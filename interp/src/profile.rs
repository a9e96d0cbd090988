//! Counts calls and steps for each routine.

use tam_machine::CodeAddress;
use tam_machine::hash::HashMap;

use crate::{Event, Observer, Step};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RoutineProfile {
    /// `None` for the main program.
    pub entry: Option<CodeAddress>,
    pub calls: u64,
    /// Steps of the routine's own instructions.
    pub own_steps: u64,
    /// Steps while it was active; recursion counts once.
    pub inclusive_steps: u64,
    /// The most activations of it at one time.
    pub greatest_depth: usize,
    active: usize,
    active_since: u64,
}

pub struct Profiler {
    routines: Vec<RoutineProfile>,
    by_entry: HashMap<CodeAddress, u32>,
    /// Indexes into `routines`, the main program left out.
    stack: Vec<u32>,
    greatest_depth: usize,
    steps: u64,
    pending: Option<Event>,
}

pub struct Profile {
    /// Busiest first.
    pub routines: Vec<RoutineProfile>,
    /// The most calls in progress at one time.
    pub greatest_depth: usize,
}

/// Code that calls and never returns can do so for ever in a small store; deeper calls count as jumps.
const MAX_DEPTH: usize = 1 << 28;

impl Default for Profiler {
    fn default() -> Self {
        let main = RoutineProfile {
            calls: 1,
            greatest_depth: 1,
            active: 1,
            ..RoutineProfile::default()
        };
        let by_entry = HashMap::default();
        Profiler {
            routines: vec![main],
            by_entry,
            stack: Vec::new(),
            greatest_depth: 0,
            steps: 0,
            pending: None,
        }
    }
}

impl Profiler {
    pub fn finish(mut self) -> Profile {
        for routine in self
            .routines
            .iter_mut()
            .filter(|routine| routine.active > 0)
        {
            routine.inclusive_steps += self.steps - routine.active_since;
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
        self.routines[self.stack.last().map_or(0, |&index| index as usize)].own_steps += 1;
        match self.pending.take() {
            Some(Event::Called { entry }) if self.stack.len() < MAX_DEPTH => self.enter(entry),
            Some(Event::Returned { .. }) => self.leave(),
            _ => {}
        }
    }
}

/// Finds only the greatest depth of calls, at almost no cost.
#[derive(Default)]
pub struct DepthGauge {
    depth: u64,
    pub greatest: u64,
}

impl Observer for DepthGauge {
    #[inline]
    fn event(&mut self, event: Event) {
        match event {
            Event::Called { .. } => {
                self.depth += 1;
                self.greatest = self.greatest.max(self.depth);
            }
            Event::Returned { .. } => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}
