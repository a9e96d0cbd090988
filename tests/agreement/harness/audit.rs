//! Watches a native run while it goes on, for faults that its end might not show.
//!
//! A wrong word may be overwritten before the run ends. So, where native code counts its steps, a
//! second machine (the *shadow*) follows in the interpreter, and the two are compared each time
//! that native code hands back. The audit also objects if a compiler fails, which a user would
//! only notice as a slow run.

use tam_interp::Interpreter;
use tam_jit::coverage::LiftedReason;
use tam_jit::{Event, JitError};
use tam_machine::{Limits, Machine, Registers, Word};

use super::trial::{Trial, first_difference};

/// At an exit, only this many words at each end of the store are compared, to save time. The stack
/// and the heap grow from those ends.
const AUDITED_WORDS: usize = 2048;

pub(super) struct Audit<'a> {
    interpreter: &'a Interpreter,
    /// `None` if the run has no step limit, for then native code does not count its steps.
    shadow: Option<Machine<'a>>,
    /// What went wrong, if anything did.
    pub verdict: Result<(), String>,
    /// The step at which lifted code last said that it gave up.
    pub gave_up_at: Option<u64>,
}

impl<'a> Audit<'a> {
    /// The audit of a run that has these limits.
    pub fn new(trial: &'a Trial, interpreter: &'a Interpreter, limits: Limits) -> Audit<'a> {
        let counts_steps = limits.steps.is_some();
        Audit {
            interpreter,
            shadow: counts_steps.then(|| trial.machine(trial.output_limit(), std::io::sink())),
            verdict: Ok(()),
            gave_up_at: None,
        }
    }

    pub fn observe(&mut self, event: Event<'_>) {
        match event {
            Event::HandedBack {
                steps,
                registers,
                words,
            } if self.verdict.is_ok() => {
                self.verdict = self.compare_with_shadow(steps, registers, words);
            }
            // These two are bounds that the lifter may meet, and no faults.
            Event::NotLifted(JitError::TooLarge | JitError::TapeFull) => {}
            Event::GaveUp(error) | Event::NotCompiled(error) | Event::NotLifted(error) => {
                self.verdict = Err(format!("not compiled: {error}"));
            }
            // A fact that lifted code relies on was checked, and was false.
            Event::LiftFailed { reason, .. } if reason == LiftedReason::Claim.describe() => {
                self.verdict = Err(reason.into());
            }
            Event::LiftFailed { steps, .. } => self.gave_up_at = Some(steps),
            _ => {}
        }
    }

    /// Brings the shadow up to `steps`, and compares it with what native code has left.
    fn compare_with_shadow(
        &mut self,
        steps: u64,
        registers: Registers,
        words: &[Word],
    ) -> Result<(), String> {
        let Some(shadow) = &mut self.shadow else {
            return Ok(());
        };
        let behind = steps.saturating_sub(shadow.steps);
        let followed = self.interpreter.advance(shadow, behind);
        if followed.is_err() || shadow.steps != steps || shadow.registers != registers {
            return Err(format!(
                "exit at step {steps}: {registers:?}, not {:?} ({followed:?})",
                shadow.registers
            ));
        }
        let expected = shadow.store.words();
        let bottom = AUDITED_WORDS.min(words.len());
        let top = words.len().saturating_sub(AUDITED_WORDS);
        if expected[..bottom] != words[..bottom] || expected[top..] != words[top..] {
            let difference = first_difference(expected, words);
            return Err(format!("exit at step {steps}, {registers:?}: {difference}"));
        }
        Ok(())
    }
}
