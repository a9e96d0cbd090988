//! The untimed run on the interpreter, which finds the right result and counts the calls.

use tam_classroom::failure::Result;
use tam_engine::internal::ProgramInternals;
use tam_inspect::{WithJumpCalls, explain};
use tam_interp::{Event, Observer};
use tam_machine::Stop;

use super::plan::Bench;
use super::results::Counts;
use crate::{RunOptions, Status};

/// The right result of a bench.
pub struct Census {
    pub counts: Counts,
    pub output: Vec<u8>,
    /// Why the program cannot be timed, if it has ended other than by halting or at the step limit.
    pub trouble: Option<String>,
}

#[derive(Default)]
struct CallCounter {
    calls: u64,
    depth: u64,
    greatest_depth: u64,
}

impl Observer for CallCounter {
    #[inline]
    fn event(&mut self, event: Event) {
        match event {
            Event::Called { .. } => {
                self.calls += 1;
                self.depth += 1;
                self.greatest_depth = self.greatest_depth.max(self.depth);
            }
            Event::Returned { .. } => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

pub fn take(bench: &Bench, options: &RunOptions) -> Result<Census> {
    let image = bench.program.image();
    let mut output = Vec::new();
    let mut counter = CallCounter::default();
    let mut observer = WithJumpCalls::new(image, &mut counter);
    let mut machine = bench.program.machine(bench.console(&mut output), options)?;
    let stop = match image.interpreter.observe(&mut machine, &mut observer) {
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
