//! The reference interpreter: the one judge of what a program does, and the only source of faults.

#![forbid(unsafe_code)]

mod decode;
mod execute;
mod observer;
mod primitives;
pub mod profile;
pub mod sanitize;

use tam_machine::{Instruction, Machine, Stop};

use decode::Decoded;
use execute::Cpu;
pub use observer::{Event, Observer, Step, Unobserved};

/// Steps between looks at the clock.
const SLICE: u64 = 1 << 16;

pub struct Interpreter {
    code: Box<[Decoded]>,
}

impl Interpreter {
    pub fn new(code: &[Instruction]) -> Self {
        Interpreter { code: code.iter().map(|&instruction| Decoded::new(instruction)).collect() }
    }

    /// Runs until the machine stops.
    pub fn run(&self, machine: &mut Machine) -> Stop {
        loop {
            if let Err(stop) = self.advance(machine, SLICE).and_then(|()| machine.console.check_deadline()) {
                return stop;
            }
        }
    }

    /// Runs under an observer, until the machine stops or the observer has seen enough (`None`).
    pub fn observe<O: Observer + ?Sized>(&self, machine: &mut Machine, observer: &mut O) -> Option<Stop> {
        while !observer.is_done() {
            let outcome = self.execute(machine, SLICE, observer);
            if let Err(stop) = outcome.and_then(|()| machine.console.check_deadline()) {
                return Some(stop);
            }
        }
        None
    }

    /// Takes `steps` steps, unless the machine stops first.
    pub fn advance(&self, machine: &mut Machine, steps: u64) -> Result<(), Stop> {
        self.execute(machine, steps, &mut Unobserved)
    }

    #[inline(never)]
    fn execute<O: Observer + ?Sized>(
        &self,
        machine: &mut Machine,
        steps: u64,
        observer: &mut O,
    ) -> Result<(), Stop> {
        let budget = steps.min(machine.steps_left());
        let mut cpu = Cpu::new(&self.code, machine, observer);
        let mut left = budget;
        let mut outcome = Ok(());
        while left > 0 && !cpu.observer.is_done() {
            let before = cpu.registers;
            match cpu.step() {
                Ok(()) => {}
                Err(Stop::Halted) => {
                    cpu.registers = before;
                    cpu.completed(before);
                    left -= 1;
                    outcome = Err(Stop::Halted);
                    break;
                }
                Err(fault) => {
                    // An instruction writes only after its last check, so this undoes all of it.
                    cpu.registers = before;
                    outcome = Err(fault);
                    break;
                }
            }
            cpu.completed(before);
            left -= 1;
        }
        machine.registers = cpu.registers;
        machine.steps += budget - left;
        outcome?;
        if machine.steps_left() == 0 { Err(Stop::StepLimit) } else { Ok(()) }
    }
}
