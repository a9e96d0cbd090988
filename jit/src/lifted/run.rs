//! One run of a whole program in lifted code, on a machine of its own.

use std::io::ErrorKind;

use tam_machine::{CodeAddress, DataAddress, Machine, Registers, Stop, Store, Stream};

use super::build::Build;
use super::ir::Boundary;
use super::lower::Exit;
use crate::reasons::LiftedReason;
use crate::runtime::context::Host;
use crate::runtime::lifted::{Left, Scratch};
use crate::runtime::timer::with_timer;
use crate::{JitError, OpenCall};

pub enum Outcome {
    /// With the calls that were in progress.
    Ended(Stop, Vec<OpenCall>),
    GaveUp(Failure),
}

#[derive(Clone, Copy)]
pub struct Failure {
    /// `None` for any of the checks that share one exit.
    pub cause: Option<(CodeAddress, LiftedReason)>,
    pub steps: u64,
    /// The guess that was wrong.
    pub boundary: Option<Boundary>,
}

impl Build {
    /// Afterwards the machine has the result, or else has its reader and writer back. In a store that
    /// `is_divided`, the stack keeps out of the heap's half.
    pub fn run(
        &self,
        machine: &mut Machine<'_>,
        literals: &std::sync::Arc<[String]>,
        is_divided: bool,
    ) -> Result<Outcome, JitError> {
        let fresh_from = i64::from(machine.config.memory) / if is_divided { 2 } else { 1 };
        let store = Store::new(machine.config.memory).map_err(JitError::failed)?;
        let mut scratch = Scratch::new(&self.linked)?;
        let console = machine
            .console
            .replica(literals)
            .ok_or(JitError::TapeFull)?;
        let mut replica = Machine::on(machine.config, store, machine.step_limit, console);
        let (alarm, fuel) = (replica.console.alarm(), replica.steps_left().min(1 << 62));
        let left = Host::new(&mut replica).and_then(|(mut host, brake)| {
            with_timer(alarm, brake, || host.run_lifted(&mut scratch, fresh_from))
        });
        let outcome = left.map(|left| {
            conclude(
                self,
                &scratch,
                &left,
                fuel.wrapping_sub(left.fuel as u64),
                &mut replica,
            )
        });
        let has_ended = matches!(outcome, Ok(Outcome::Ended(..)));
        if has_ended {
            (machine.registers, machine.steps) = (replica.registers, replica.steps);
        }
        // A run that is stopped early may not have caught up with what the first machine has printed.
        if has_ended && replica.console.printed() >= machine.console.printed() {
            machine.console = replica.console;
        } else {
            machine.console.exchange_streams(&mut replica.console);
        }
        outcome
    }
}

fn conclude(
    build: &Build,
    scratch: &Scratch<'_>,
    left: &Left,
    steps: u64,
    replica: &mut Machine<'_>,
) -> Outcome {
    let (at, height, bailout, inlined) = match &build.tables.exits[left.exit] {
        Exit::Failed(check) => {
            let (cause, boundary) = (
                check.map(|check| (check.at, check.bailout)),
                check.and_then(|check| check.boundary),
            );
            return Outcome::GaveUp(Failure {
                cause,
                steps,
                boundary,
            });
        }
        Exit::Stopped {
            at,
            height,
            bailout,
            inlined,
        } => (*at, *height, *bailout, inlined),
    };
    let gave_up = |bailout: LiftedReason| {
        Outcome::GaveUp(Failure {
            cause: Some((at, bailout)),
            steps,
            boundary: None,
        })
    };
    let (stop, calls) = match (bailout, replica.console.check_alarm()) {
        _ if left.fuel < 0 => return gave_up(LiftedReason::Steps),
        (None, _) => (Stop::Halted, Vec::new()),
        (Some(_), Err(stop)) => {
            let native = scratch
                .return_addresses(left)
                .map_while(|address| build.calls_at(address));
            (
                stop,
                inlined.iter().chain(native.flatten()).copied().collect(),
            )
        }
        _ if replica.console.failure() == Some(Stop::Io(Stream::Input, ErrorKind::StorageFull)) => {
            return gave_up(LiftedReason::Tape);
        }
        (Some(bailout), Ok(())) => return gave_up(bailout),
    };
    let (lb, ht) = (DataAddress(left.lb), DataAddress(left.ht));
    (replica.registers, replica.steps) = (
        Registers {
            cp: at,
            st: lb + height,
            lb,
            ht,
        },
        steps,
    );
    Outcome::Ended(stop, calls)
}
