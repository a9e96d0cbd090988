//! The reference interpreter: the one judge of what a program does, and the only source of faults.
//!
//! The compilers hand every doubtful instruction to this interpreter, so it must be plainly right.
//! It is also all that a short run uses, so it must be fast. `execute`, `primitives` and `subr` say
//! what each instruction does, once. The speed comes from two steps before the run, which change no
//! result:
//!
//! ```text
//! instruction       form (`decode`)     phrase (`phrases`)
//! LOAD(1) 3[LB]     LoadLocalWord       \
//! LOADL 1           LoadL                | all four are taken with one dispatch
//! CALL add          Add                  |
//! STORE(1) 3[LB]    StoreLocalWord      /
//! ```
//!
//! A run goes in *slices* of steps, and the alarm is checked between them. An [`Observer`] can
//! watch each step; [`profile`] and [`sanitize`] are two such.

#![forbid(unsafe_code)]

mod decode;
mod execute;
mod form;
mod long_steps;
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

/// How many steps are taken between checks of the alarm.
const SLICE: u64 = 1 << 14;
/// The slice for steps that may be slow: under an observer, or on fresh pages of a vast store.
const SHORT_SLICE: u64 = 1 << 9;

/// A decoded program. It holds no state of a run, so it can serve for many machines.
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

    /// Runs under an observer until the machine stops, or gives `None` if the observer is done
    /// first.
    pub fn observe<O: Observer + ?Sized>(
        &self,
        machine: &mut Machine,
        observer: &mut O,
    ) -> Option<Stop> {
        while !observer.is_done() {
            let outcome = self.run_slice(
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
            self.run_slice(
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

    /// Takes up to `steps` steps, by calling `dispatch` again and again. This is the one loop into
    /// which all the instructions are inlined.
    #[inline(never)]
    fn run_slice<O: Observer + ?Sized>(
        &self,
        machine: &mut Machine,
        steps: u64,
        observer: &mut O,
        dispatch: impl Fn(&mut Cpu<'_, '_, O>) -> Done,
    ) -> Result<(), Stop> {
        let budget = steps.min(machine.steps_left());
        let reason = Cell::new(None);
        let mut cpu = Cpu::new(&self.code, machine, observer, budget, &reason);
        while budget > 0 && dispatch(&mut cpu).is_ok() {}
        // `HALT` leaves the loop as a fault does, but it counts as a step.
        if reason.get() == Some(Stop::Halted) {
            cpu.completed(cpu.registers);
        }
        let registers = cpu.registers;
        let steps_taken = budget - cpu.steps_left;
        machine.registers = registers;
        machine.steps += steps_taken;
        if let Some(stop) = reason.get() {
            return Err(stop);
        }
        if machine.steps_left() == 0 {
            return Err(Stop::StepLimit);
        }
        Ok(())
    }
}
