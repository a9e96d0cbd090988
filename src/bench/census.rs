//! The untimed run on the interpreter, which finds the right result and counts the calls.

use tam_classroom::failure::Result;
use tam_engine::internal::ProgramInternals;
use tam_frontend::Kind;
use tam_inspect::{Image, explain};
use tam_interp::{Event, Observer, Step};
use tam_machine::{CodeAddress, Op, Stop};

use super::measure::Bench;
use super::results::Counts;
use crate::{RunOptions, Status};

/// The right result of a bench.
pub struct Census {
    pub counts: Counts,
    pub output: Vec<u8>,
    /// Why the program cannot be timed, if it has ended other than by halting or at the step limit.
    pub trouble: Option<String>,
}

/// What an instruction does to the depth of calls, under a protocol that calls by jumps.
#[derive(Clone, Copy)]
enum Jump {
    Call,
    Return,
}

#[derive(Default)]
struct CallCounter {
    /// By address. Only in code from our own compiler is it certain what a jump is for.
    jumps: Vec<Option<Jump>>,
    calls: u64,
    depth: u64,
    greatest_depth: u64,
}

impl CallCounter {
    fn new(image: &Image) -> CallCounter {
        let code = image.code();
        let is_routine = |entry| image.debug().routine_at(entry).is_some();
        let jump_at = |at: CodeAddress| match code[at.index()].opcode()? {
            Op::Jump if code.target(at).is_some_and(is_routine) => Some(Jump::Call),
            Op::JumpI => Some(Jump::Return),
            _ => None,
        };
        let mut counter = CallCounter::default();
        if image.kind == Kind::Triangle {
            counter.jumps = code.addresses().map(jump_at).collect();
        }
        counter
    }

    fn count(&mut self, jump: Jump) {
        match jump {
            Jump::Call => {
                self.calls += 1;
                self.depth += 1;
                self.greatest_depth = self.greatest_depth.max(self.depth);
            }
            Jump::Return => self.depth = self.depth.saturating_sub(1),
        }
    }
}

impl Observer for CallCounter {
    #[inline]
    fn event(&mut self, event: Event) {
        match event {
            Event::Called { .. } => self.count(Jump::Call),
            Event::Returned { .. } => self.count(Jump::Return),
            _ => {}
        }
    }

    #[inline]
    fn step(&mut self, step: Step<'_>) {
        if let Some(&Some(jump)) = self.jumps.get(step.before.cp.index()) {
            self.count(jump);
        }
    }
}

pub fn take(bench: &Bench, options: &RunOptions) -> Result<Census> {
    let image = bench.program.image();
    let mut output = Vec::new();
    let mut counter = CallCounter::new(image);
    let mut machine = bench.program.machine(bench.console(&mut output), options)?;
    let stop = match image.interpreter.observe(&mut machine, &mut counter) {
        Some(stop) => machine.finish(stop),
        None => Stop::Halted,
    };
    let status = stop.status();
    let can_be_timed = matches!(status, Status::Halted | Status::StepLimit);
    let trouble = (!can_be_timed).then(|| {
        let calls = explain::calls_in(image, &machine);
        explain::stop(image, &machine, stop, &calls)
    });
    let counts = Counts {
        status,
        steps: machine.steps,
        calls: counter.calls,
        depth: counter.greatest_depth,
    };
    drop(machine);
    Ok(Census {
        counts,
        output,
        trouble,
    })
}
