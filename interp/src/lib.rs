//! The reference interpreter: the one judge of what a program does, and the only source of faults.

#![forbid(unsafe_code)]

mod decode;
mod execute;
mod form;
mod observer;
mod phrases;
mod primitives;
pub mod profile;
pub mod sanitize;
mod subr;

use std::cell::Cell;

use tam_machine::{Code, Machine, Stop};

use execute::{Cpu, Done};
use form::Decoded;
pub use observer::{Event, Observer, Step, Unobserved};

/// Steps between looks at the clock.
const SLICE: u64 = 1 << 14;
/// The same, where each step may be slow: under an observer, or on fresh pages of a vast store.
const SHORT_SLICE: u64 = 1 << 9;

pub struct Interpreter {
    code: Box<[Decoded]>,
}

impl Interpreter {
    pub fn new(code: &Code) -> Self {
        Interpreter {
            code: decode::decode(code),
        }
    }

    /// Runs until the machine stops.
    pub fn run(&self, machine: &mut Machine) -> Stop {
        loop {
            if let Err(stop) = self.advance(machine, u64::MAX) {
                return stop;
            }
        }
    }

    /// Runs under an observer, until the machine stops or the observer has seen enough (`None`).
    pub fn observe<O: Observer + ?Sized>(
        &self,
        machine: &mut Machine,
        observer: &mut O,
    ) -> Option<Stop> {
        while !observer.is_done() {
            let outcome = self.execute(
                machine,
                SHORT_SLICE,
                observer,
                #[inline(always)]
                |cpu| cpu.step(cpu.fetch()?.form),
            );
            if let Err(stop) = outcome.and_then(|()| machine.console.check_alarm()) {
                return Some(stop);
            }
        }
        None
    }

    /// Takes `steps` steps, unless the machine stops first.
    pub fn advance(&self, machine: &mut Machine, mut steps: u64) -> Result<(), Stop> {
        let is_slow = machine.config.is_vast() && machine.console.alarm().is_set();
        loop {
            let slice = steps.min(if is_slow { SHORT_SLICE } else { SLICE });
            self.execute(
                machine,
                slice,
                &mut Unobserved,
                #[inline(always)]
                |cpu| cpu.take_phrase(),
            )?;
            steps -= slice;
            if steps == 0 {
                return Ok(());
            }
            machine.console.check_alarm()?;
        }
    }

    #[inline(never)]
    fn execute<O: Observer + ?Sized>(
        &self,
        machine: &mut Machine,
        steps: u64,
        observer: &mut O,
        take: impl Fn(&mut Cpu<'_, '_, O>) -> Done,
    ) -> Result<(), Stop> {
        let budget = steps.min(machine.steps_left());
        let reason = Cell::new(None);
        let mut cpu = Cpu::new(&self.code, machine, observer, budget, &reason);
        while budget > 0 && take(&mut cpu).is_ok() {}
        if reason.get() == Some(Stop::Halted) {
            cpu.completed(cpu.registers);
        }
        let (registers, done) = (cpu.registers, budget - cpu.steps_left);
        machine.registers = registers;
        machine.steps += done;
        reason.get().map_or(Ok(()), Err)?;
        if machine.steps_left() == 0 {
            Err(Stop::StepLimit)
        } else {
            Ok(())
        }
    }
}
