//! Which engine runs a program, and when.

use std::sync::{Arc, OnceLock};

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Machine};

use crate::analysis::spelling;
use crate::exact::{self, Exact};
use crate::lifted::{self, Called, Lifted};
use crate::runtime::cores::Occupied;
use crate::{Compiled, Emit, JitError, Policy, Ran, Request, Stats, Tuning};

/// A program's native code. Any number of threads can run it; it is freed when the last of them is done.
pub struct Jit {
    code: Code,
    tuning: Tuning,
    compilers: OnceLock<Compilers>,
}

struct Compilers {
    exact: Arc<Exact>,
    lifted: Option<Arc<Lifted>>,
}

impl Jit {
    /// Costs nothing until something is compiled.
    pub fn new(code: Code, tuning: Tuning) -> Jit {
        Jit { code, tuning, compilers: OnceLock::new() }
    }

    fn compilers(&self) -> &Compilers {
        self.compilers.get_or_init(|| {
            let (code, tuning) = (spelling::usual(&self.code), self.tuning.clone());
            let lifted = tuning.lifting.map(|lifting| Arc::new(Lifted::new(code.clone(), lifting, &tuning)));
            Compilers { lifted, exact: Arc::new(Exact::new(code, tuning)) }
        })
    }

    /// Runs a clean machine until it stops. `interpreter` must have the same code.
    pub fn run(
        &self,
        interpreter: &Interpreter,
        machine: &mut Machine<'_>,
        mut request: Request<'_, '_>,
    ) -> Result<Ran, JitError> {
        let mut stats = Stats::default();
        let lifting = self.tuning.lifting.filter(|lifting| match request.policy {
            Policy::Everything => false,
            // Lifted code would give up at the end of the tape, and all its work would be lost.
            Policy::WhenHot => machine.console.input_length <= lifting.tape_bytes as u64,
            Policy::Lifted => true,
        });
        if let Some(lifting) = lifting {
            machine.console.start_tape(lifting.tape_bytes);
        }
        let warmed_up = match request.policy {
            Policy::WhenHot if lifting.is_some_and(|lifting| self.code.len() > lifting.small_program) => {
                Called::watch(interpreter, machine, self.tuning.warm_up).map(Some)
            }
            Policy::WhenHot => interpreter.advance(machine, self.tuning.warm_up).map(|()| None),
            Policy::Everything | Policy::Lifted => Ok(None),
        };
        let called = match warmed_up {
            Ok(called) => called,
            Err(stop) => return Ok(Ran { stop, stats, calls: Vec::new() }),
        };
        let core = Occupied::new();
        if let Some(lifted) = lifting.and(self.compilers().lifted.as_ref()) {
            let attempt = lifted::Attempt {
                lifted,
                interpreter,
                request: &mut request,
                core: &core,
                stats: &mut stats,
            };
            if let Some((stop, calls)) = attempt.run(machine, called) {
                return Ok(Ran { stop, stats, calls });
            }
            machine.console.stop_tape();
        }
        if request.policy == Policy::Lifted {
            request.policy = Policy::Everything;
        }
        let stop = exact::run(&self.compilers().exact, interpreter, machine, request, &core, &mut stats)?;
        Ok(Ran { stop, stats, calls: Vec::new() })
    }

    /// The entry of the routine that an instruction belongs to; `None` in the main program.
    pub fn routine_around(&self, at: CodeAddress) -> Option<CodeAddress> {
        self.compilers().exact.routine_around(at)
    }

    /// Exact code for the main program and every routine, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        self.compilers().exact.listing(config, emit)
    }

    /// The functions of lifted code, as a run with no limit gets them.
    pub fn lifted_listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        self.compilers().lifted.as_ref().map_or(Ok(Vec::new()), |lifted| lifted.listing(config, emit))
    }
}
