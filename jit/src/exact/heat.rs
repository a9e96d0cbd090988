//! Where the interpreter has spent its time since the last compilation, and so what to compile next.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use tam_machine::{Code, CodeAddress, Registers};

use crate::exact::survey::Survey;

/// A root may bring this many instructions with it, and one more for each `STEPS_PER_GRANT` interpreted.
const FIRST_GRANT: u64 = 800;
const STEPS_PER_GRANT: u64 = 2000;

struct Arrivals {
    count: u64,
    /// By the clock.
    first: u64,
    last: u64,
    /// As they were in the lowest frame.
    registers: Registers,
}

#[derive(Default)]
pub struct Heat {
    /// Steps interpreted, and what exits have cost in steps.
    clock: u64,
    cooled_at: u64,
    places: FxHashMap<CodeAddress, Arrivals>,
}

/// Where to enter native code, and the instructions that would be compiled for it.
pub struct Root {
    pub registers: Registers,
    pub reach: u64,
}

impl Heat {
    #[inline(always)]
    pub fn pass(&mut self, steps: u64) {
        self.clock += steps;
    }

    pub fn steps(&self) -> u64 {
        self.clock - self.cooled_at
    }

    pub fn cool(&mut self) {
        self.cooled_at = self.clock;
        self.places.clear();
    }

    pub fn arrive(&mut self, registers: Registers) {
        let new = Arrivals { count: 0, first: self.clock, last: 0, registers };
        let place = self.places.entry(registers.cp).or_insert(new);
        (place.count, place.last) = (place.count + 1, self.clock);
        if registers.lb <= place.registers.lb {
            place.registers = registers;
        }
    }

    /// The outermost loop or routine that keeps coming round, since its code takes in all that it runs.
    /// Failing that, the busiest place.
    pub fn root(
        &self,
        code: &Code,
        survey: &Survey,
        lacks_code: impl Fn(CodeAddress) -> bool,
    ) -> Option<Root> {
        let recurs = |place: &&Arrivals| {
            let pause = (place.last - place.first).checked_div(place.count - 1);
            pause.is_some_and(|pause| self.clock - place.last <= 2 * pause + self.steps() / 8)
        };
        let open = || self.places.values().filter(|place| lacks_code(place.registers.cp));
        let mut starts: Vec<_> = open()
            .filter(recurs)
            .filter_map(|&Arrivals { registers, .. }| Some((survey.span(registers.cp)?, registers)))
            .collect();
        starts.sort_by_key(|&(span, registers)| (registers.lb, Reverse(span), registers.cp));
        let grant = FIRST_GRANT + self.clock / STEPS_PER_GRANT;
        let root = |registers: Registers| Root {
            registers,
            reach: survey.reach(code, registers.cp, grant.min(u32::MAX.into()) as u32).into(),
        };
        let affordable =
            starts.iter().take(16).map(|&(_, start)| root(start)).find(|root| root.reach < grant);
        let busiest = || open().max_by_key(|place| (place.count, Reverse(place.first), place.registers.cp));
        affordable.or_else(|| {
            Some(root(starts.last().map(|start| start.1).or(busiest().map(|place| place.registers))?))
        })
    }
}
