//! The way into this crate: a program, with whatever native code has been made of it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use tam_interp::Interpreter;
use tam_machine::{Alarm, Code, CodeAddress, Config, Machine};

use super::budget::{self, Budget};
use super::{Compilers, Driver, Request};
use crate::analysis::Analysis;
use crate::exact::Exact;
use crate::lifted::Lifted;
use crate::meter::Meter;
use crate::{Compiled, Emit, JitError, Ran, Stats, Tuning};

/// A program's native code. Any number of threads can run it, and it is freed when the last of them
/// is done.
pub struct Jit {
    code: Code,
    tuning: Tuning,
    /// Made at the first need, which a short run never has.
    compilers: OnceLock<Compilers>,
    /// What runs have earned and not spent. Many short runs can so pay for code that they share.
    savings: AtomicU64,
}

impl Jit {
    /// Costs nothing until something is compiled.
    pub fn new(code: Code, tuning: Tuning) -> Jit {
        Jit {
            code,
            tuning,
            compilers: OnceLock::new(),
            savings: AtomicU64::new(0),
        }
    }

    /// Runs a clean machine until it stops. `interpreter` must have the same code.
    ///
    /// This fails only if the policy demands native code, and the system can run none.
    pub fn run(
        &self,
        interpreter: &Interpreter,
        machine: &mut Machine<'_>,
        request: Request<'_, '_>,
    ) -> Result<Ran, JitError> {
        let policy = request.policy;
        let lifting = policy.lifting(&self.tuning, machine.console.input_length);
        if let Some(lifting) = lifting {
            machine.console.start_tape(lifting.tape_bytes);
        }
        if let Some(steps) = policy.warm_up(&self.tuning)
            && let Err(stop) = interpreter.advance(machine, steps)
        {
            return Ok(Ran {
                stop,
                stats: Stats::default(),
                calls: Vec::new(),
            });
        }
        let compilers = self.compilers();
        let mut budget = Budget::new(policy, &self.tuning, self.code.len());
        budget.inherit(self.savings.swap(0, Relaxed));
        budget.earn(machine.steps);
        let mut driver = Driver {
            compilers,
            tuning: &self.tuning,
            interpreter,
            request,
            budget,
            stats: Stats::default(),
        };
        let lifted = lifting.and(compilers.lifted.as_ref());
        let ran = driver.run(lifted, machine);
        self.savings.fetch_add(driver.budget.savings(), Relaxed);
        ran
    }

    /// The entry of the routine that an instruction belongs to, or `None` in the main program.
    pub fn routine_around(&self, at: CodeAddress) -> Option<CodeAddress> {
        let routines = self.compilers().analysis.routines();
        routines.around(at).map(|routine| routine.entry)
    }

    /// Exact code for the main program and every routine, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        // The listing has a job for each routine, and so no one limit suits it.
        let meter = Meter::new(u64::MAX, Alarm::default());
        Ok(self.compilers().exact.listing(config, emit, &meter)?)
    }

    /// The functions of lifted code, as a run with no limit gets them.
    pub fn lifted_listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        let meter = Meter::new(budget::ceiling(self.code.len()), Alarm::default());
        match &self.compilers().lifted {
            Some(lifted) => Ok(lifted.listing(config, emit, &meter)?),
            None => Ok(Vec::new()),
        }
    }

    fn compilers(&self) -> &Compilers {
        self.compilers.get_or_init(|| {
            let analysis = Arc::new(Analysis::new(&self.code, self.tuning.left_out));
            let lifted = self.tuning.lifting.map(|lifting| {
                let lifted = Lifted::new(Arc::clone(&analysis), lifting, self.tuning.clone());
                Arc::new(lifted)
            });
            let exact = Exact::new(Arc::clone(&analysis), self.tuning.clone());
            Compilers {
                analysis,
                exact,
                lifted,
            }
        })
    }
}
