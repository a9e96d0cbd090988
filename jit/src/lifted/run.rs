//! One run of a whole program in lifted code.
//!
//! Lifted code leaves no store that another engine could go on with, so it runs on a *replica*: a
//! clean machine whose console borrows the reader and writer of the real one. The replica reads the
//! taped input again, and skips the output that has been written already. If the run ends there,
//! the real machine takes the result. If the code gives up, the real machine is as it was.

use std::collections::VecDeque;
use std::io::ErrorKind;

use tam_machine::{CodeAddress, DataAddress, Machine, Registers, Stop, Store, Stream};

use super::build::Build;
use super::ir::Boundary;
use super::lower::Exit;
use crate::meter::Meter;
use crate::reasons::LiftedReason;
use crate::runtime::context::{Host, fuel_of};
use crate::runtime::lifted::{ExitState, Scratch, StoreLayout};
use crate::runtime::timer::with_timer;
use crate::{JitError, OpenCall};

/// The console's failure when the input has outgrown the tape.
const TAPE_IS_FULL: Stop = Stop::Io(Stream::Input, ErrorKind::StorageFull);

const MAX_FRAMES_AT_EACH_END: usize = 50_000;

pub enum Outcome {
    /// The program has halted, or was stopped from outside while those calls were in progress.
    Ended(Stop, Vec<OpenCall>),
    GaveUp(Failure),
}

/// What is known of why lifted code gave up.
#[derive(Clone, Copy)]
pub struct Failure {
    /// `None` for any of the checks that share one exit.
    pub cause: Option<Cause>,
    /// The steps that had been taken. This means something only for code that counts its steps and
    /// explains itself, and not if the native stack was full or a claim was false.
    pub steps: u64,
    /// The guess that was wrong, if the check rested on one.
    pub boundary: Option<Boundary>,
}

/// The instruction at which lifted code gave up, and the reason.
#[derive(Clone, Copy)]
pub struct Cause {
    pub at: CodeAddress,
    pub reason: LiftedReason,
}

impl Build {
    /// Runs the program from its first step. Afterwards `machine` has the result if the run has
    /// ended, and has its reader and writer back in any case. Fills and marks are charged to
    /// `meter`.
    pub fn run(
        &self,
        machine: &mut Machine<'_>,
        literals: &[String],
        layout: StoreLayout,
        meter: &Meter,
    ) -> Result<Outcome, JitError> {
        let store = Store::new(machine.config.memory).map_err(JitError::failed)?;
        let mut scratch = Scratch::new(&self.linked)?;
        let Some(console) = machine.console.replica(literals) else {
            return Err(JitError::TapeFull);
        };
        let mut replica = Machine::with_store(machine.config, store, machine.step_limit, console);
        // An error must not return from here, while the replica has the reader and writer.
        let outcome = self.run_replica(&mut replica, &mut scratch, layout, meter);

        let has_ended = matches!(outcome, Ok(Outcome::Ended(..)));
        if has_ended {
            machine.registers = replica.registers;
            machine.steps = replica.steps;
        }
        // A replica that is stopped early may not have caught up with what has been printed.
        if has_ended && replica.console.printed() >= machine.console.printed() {
            machine.console = replica.console;
        } else {
            machine.console.exchange_streams(&mut replica.console);
        }
        outcome
    }

    fn run_replica(
        &self,
        replica: &mut Machine<'_>,
        scratch: &mut Scratch<'_>,
        layout: StoreLayout,
        meter: &Meter,
    ) -> Result<Outcome, JitError> {
        let alarm = replica.console.alarm();
        let first_fuel = fuel_of(replica);
        let (mut host, brake) = Host::new(replica)?;
        let state = with_timer(alarm, brake, || host.run_lifted(scratch, layout, meter))?;
        let steps = first_fuel.wrapping_sub(state.fuel) as u64;
        let mut outcome = self.conclude(scratch, &state, steps, replica);
        // The exit of a `new` does not say whether it lacked room or funds.
        if let Outcome::GaveUp(Failure {
            cause: Some(cause), ..
        }) = &mut outcome
            && meter.status().is_err()
        {
            cause.reason = LiftedReason::Filling;
        }
        Ok(outcome)
    }

    /// Works out what an exit means. If the run has ended, the replica gets its last registers.
    fn conclude(
        &self,
        scratch: &Scratch<'_>,
        state: &ExitState,
        steps: u64,
        replica: &mut Machine<'_>,
    ) -> Outcome {
        match self.tables.exits[state.exit] {
            Exit::Failed(check) => Outcome::GaveUp(Failure {
                cause: check.map(|check| Cause {
                    at: check.at,
                    reason: check.reason,
                }),
                steps,
                boundary: check.and_then(|check| check.boundary),
            }),
            Exit::Stopped {
                at,
                height,
                reason,
                ref inlined,
            } => {
                let stop = match stop_at_safepoint(reason, state, replica) {
                    Ok(stop) => stop,
                    Err(reason) => {
                        return Outcome::GaveUp(Failure {
                            cause: Some(Cause { at, reason }),
                            steps,
                            boundary: None,
                        });
                    }
                };
                let lb = DataAddress(state.lb);
                replica.registers = Registers {
                    cp: at,
                    st: lb + height,
                    lb,
                    ht: DataAddress(state.ht),
                };
                replica.steps = steps;
                let calls = match stop {
                    Stop::Halted => Vec::new(),
                    _ => self.open_calls(inlined, scratch, state),
                };
                Outcome::Ended(stop, calls)
            }
        }
    }

    /// The calls that were in progress, innermost first: those that were inlined at the exit, and
    /// then those of each native frame. The calls that have become jumps are missing.
    fn open_calls(
        &self,
        inlined: &[OpenCall],
        scratch: &Scratch<'_>,
        state: &ExitState,
    ) -> Vec<OpenCall> {
        let mut calls = inlined.to_vec();
        for address in ends_of(scratch.return_addresses(state)) {
            let Some(outer) = self.calls_at(address) else {
                break;
            };
            calls.extend_from_slice(outer);
        }
        calls
    }
}

/// The return addresses of the innermost and the outermost frames. Naming every call of a very deep
/// recursion would take longer than a timeout may.
fn ends_of(mut addresses: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let innermost: Vec<usize> = addresses.by_ref().take(MAX_FRAMES_AT_EACH_END).collect();
    let mut outermost = VecDeque::new();
    for address in addresses {
        if outermost.len() == MAX_FRAMES_AT_EACH_END {
            outermost.pop_front();
        }
        outermost.push_back(address);
    }
    innermost.into_iter().chain(outermost)
}

/// Decides whether an exit that knows its place ends the run, or else why the code has given up.
///
/// `reason` is that of the exit, and is `None` at a `HALT`. A timeout or a signal stops lifted code
/// by making a check fail, so the alarm takes precedence over the check's own reason.
fn stop_at_safepoint(
    reason: Option<LiftedReason>,
    state: &ExitState,
    replica: &Machine<'_>,
) -> Result<Stop, LiftedReason> {
    if state.fuel < 0 {
        return Err(LiftedReason::Steps);
    }
    let Some(reason) = reason else {
        return Ok(Stop::Halted);
    };
    if let Err(stop) = replica.console.check_alarm() {
        return Ok(stop);
    }
    if replica.console.failure() == Some(TAPE_IS_FULL) {
        return Err(LiftedReason::Tape);
    }
    Err(reason)
}
