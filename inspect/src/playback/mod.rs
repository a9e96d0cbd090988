//! A run that is made a slice at a time, waits for input, and can be looked at anywhere. A run is a function of its
//! input, so going back is a snapshot and a replay.

mod search;
mod snapshot;

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind, Write};
use std::rc::Rc;

use serde_json::Value;
use tam_interp::Unobserved;
use tam_machine::{
    Console, Flushing, InputMode, Limits, Machine, Prompts, Stop, StoreError, Stream,
};

use crate::explain::{self, calls::from_links};
use crate::follow::{Follower, Mailbox, Slot};
use crate::show::counted;
use crate::trace::page::stretch::{EARLIER_OUTPUT, Recorder};
use crate::trace::page::{Loan, Names};
use crate::{Image, Outcome, Selection};
use search::Seeker;
pub use search::{Goal, Leg};
use snapshot::{Snapshot, Typed};

const MOST_OUTPUT: usize = 16 << 20;
/// With more, every other one goes, and they are taken half as often.
const MOST_SNAPSHOTS: usize = 64;
/// In steps. It is also one leg of a search.
const FIRST_INTERVAL: u64 = 1 << 21;
/// Up to here calls are watched from the start, so that a corrupt link cannot hide one.
const MOST_WATCHED: u64 = 500_000;

pub struct Playback {
    program: Rc<Image>,
    memory: Option<u32>,
    prompts: Prompts,
    input: Vec<u8>,
    is_input_closed: bool,
    output: Vec<u8>,
    /// In order. The last is where the run goes on from.
    snapshots: Vec<Snapshot>,
    interval: u64,
    steps: u64,
    state: State,
}

#[derive(Clone)]
pub enum State {
    Paused,
    WantsInput,
    Ended(Outcome),
}

impl Playback {
    pub fn new(
        program: Rc<Image>,
        memory: Option<u32>,
        prompts: Prompts,
    ) -> Result<Playback, StoreError> {
        let console = Console::new(io::empty(), InputMode::Text, io::sink());
        let first = Snapshot::of(&program.machine(console, memory, Limits::default())?, 0, 0);
        let (input, output, snapshots) = (Vec::new(), Vec::new(), vec![first]);
        Ok(Playback {
            program,
            memory,
            prompts,
            input,
            is_input_closed: false,
            output,
            snapshots,
            interval: FIRST_INTERVAL,
            steps: 0,
            state: State::Paused,
        })
    }

    pub fn program(&self) -> &Image {
        &self.program
    }

    /// Those that have been taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Text after the end of the input is dropped.
    pub fn give_input(&mut self, text: &str, is_last: bool) {
        if !self.is_input_closed {
            self.input.extend(text.bytes());
            self.is_input_closed = is_last;
        }
    }

    fn latest_before(&self, step: u64) -> &Snapshot {
        &self.snapshots[self
            .snapshots
            .partition_point(|snapshot| snapshot.steps <= step)
            - 1]
    }

    /// It stops at that step.
    fn resume<'a>(
        &'a self,
        from: &Snapshot,
        until: u64,
        read: &'a Cell<usize>,
        output: impl Write + 'a,
    ) -> Result<Machine<'a>, StoreError> {
        read.set(from.read);
        let input = Typed {
            bytes: &self.input,
            read,
            is_closed: self.is_input_closed,
        };
        let console = Console::new(input, InputMode::Text, output).prompting(self.prompts);
        let limits = Limits {
            steps: Some(until),
            time: None,
            output_bytes: Some((MOST_OUTPUT - from.printed) as u64),
        };
        let mut machine = self.program.machine(console, self.memory, limits)?;
        from.restore(&mut machine);
        Ok(machine)
    }

    /// A snapshot at a step that the run has got to.
    fn snapshot_at(&self, step: u64) -> Result<Snapshot, StoreError> {
        let (from, read) = (self.latest_before(step), Cell::new(0));
        let mut machine = self.resume(from, step, &read, io::sink())?;
        self.program.interpreter.run(&mut machine);
        Ok(Snapshot::of(
            &machine,
            read.get(),
            from.printed + machine.console.printed() as usize,
        ))
    }

    /// Takes up to that many more steps.
    pub fn advance(&mut self, steps: u64) -> Result<(), StoreError> {
        if matches!(self.state, State::Ended(_)) {
            return Ok(());
        }
        let (from, read, mut output) = (self.latest_before(u64::MAX), Cell::new(0), Vec::new());
        let mut machine =
            self.resume(from, self.steps.saturating_add(steps), &read, &mut output)?;
        let stop = self.program.interpreter.run(&mut machine);
        let (stop, steps, printed) = (machine.finish(stop), machine.steps, from.printed);
        // A read that has failed may have taken some characters, so the run goes on from the snapshot before it.
        let snapshot = (stop == Stop::StepLimit).then(|| {
            Snapshot::of(
                &machine,
                read.get(),
                printed + machine.console.printed() as usize,
            )
        });
        let state = match stop {
            Stop::StepLimit => State::Paused,
            Stop::Io(Stream::Input, ErrorKind::WouldBlock) => State::WantsInput,
            stop => State::Ended(crate::outcome(&self.program, &machine, stop, None)),
        };
        drop(machine);
        self.output.splice(printed.., output);
        (self.steps, self.state) = (steps, state);
        snapshot
            .into_iter()
            .for_each(|snapshot| self.keep(snapshot));
        Ok(())
    }

    fn keep(&mut self, snapshot: Snapshot) {
        if matches!(&self.snapshots[..], [.., kept, last] if last.steps - kept.steps < self.interval)
        {
            self.snapshots.pop();
        }
        if self.snapshots.len() == MOST_SNAPSHOTS {
            self.snapshots = std::mem::take(&mut self.snapshots)
                .into_iter()
                .step_by(2)
                .collect();
            self.interval *= 2;
        }
        self.snapshots.push(snapshot);
    }

    /// Where a run that has not ended is, and in which calls.
    pub fn whereabouts(&self) -> Result<String, StoreError> {
        let read = Cell::new(0);
        let mut machine = self.resume(
            self.latest_before(self.steps),
            self.steps,
            &read,
            io::sink(),
        )?;
        self.program.interpreter.run(&mut machine);
        let place = self.program.message_at(
            machine.registers.cp,
            &format!("stopped here, after {}", counted(self.steps, "step")),
        );
        Ok((place + &explain::calls_in(&self.program, &machine))
            .trim_end()
            .into())
    }

    /// The sanitizer's, with their steps, in at most that many.
    pub fn warnings(&self, most_steps: u64) -> Result<Vec<(u64, String)>, StoreError> {
        let (read, mut warnings) = (Cell::new(0), Vec::new());
        let last = self.steps + u64::from(matches!(self.state, State::Ended(_)));
        let mut machine =
            self.resume(&self.snapshots[0], last.min(most_steps), &read, io::sink())?;
        crate::observe(
            &self.program,
            &mut machine,
            Some(&mut |step, warning| warnings.push((step, warning))),
            &mut Unobserved,
        )?;
        Ok(warnings)
    }

    /// The moments from `first` to `last`, as the viewer replays them.
    pub fn stretch(
        &self,
        first: u64,
        last: u64,
        loan: Option<&Loan<'_>>,
    ) -> Result<Option<Value>, StoreError> {
        let (first, last) = (
            first.min(self.steps.saturating_sub(1)),
            last.min(self.steps),
        );
        let from = self.snapshot_at(if first <= MOST_WATCHED { 0 } else { first })?;
        let (read, mailbox) = (Cell::new(0), RefCell::new(Mailbox::default()));
        let mut machine = self.resume(&from, last, &read, Slot(&mailbox))?;
        machine.console = machine.console.flushing(Flushing::Always);
        let selection = Selection {
            steps: first + 1..=last,
            routines: None,
        };
        let mut recorder = Recorder::new(
            Names {
                program: &self.program,
                loan,
            },
            &selection,
            false,
        );
        recorder.earlier_output =
            self.output[from.printed.saturating_sub(EARLIER_OUTPUT)..from.printed].into();
        let mut calls: Vec<_> =
            from_links(&self.program, machine.store.words(), machine.registers).collect();
        calls.reverse();
        let mut follower = Follower::new(&mut recorder, &mailbox, &machine, calls);
        crate::session::watch(&self.program, &mut machine, &mut follower);
        Ok(recorder.json())
    }

    /// One leg of the search for the nearest moment after, or before, a step.
    pub fn search(&self, goal: &Goal, from: u64, is_forward: bool) -> Result<Leg, StoreError> {
        let (from, read) = (from.min(self.steps + 1), Cell::new(0));
        if if is_forward {
            from >= self.steps
        } else {
            from == 0
        } {
            return Ok(Leg::Nothing);
        }
        let here = is_forward.then(|| self.snapshot_at(from)).transpose()?;
        let start = here
            .as_ref()
            .unwrap_or_else(|| self.latest_before(from.saturating_sub(2)));
        let end = if is_forward {
            from + self.interval
        } else {
            from
        }
        .min(self.steps);
        let mut machine = self.resume(start, end, &read, io::sink())?;
        let mut seeker = Seeker::new(
            goal,
            &machine,
            if is_forward {
                from + 1..=end
            } else {
                start.steps..=from - 1
            },
            is_forward,
        );
        crate::session::watch(&self.program, &mut machine, &mut seeker);
        let found = seeker
            .found
            .iter()
            .rev()
            .find(|&&(_, depth)| is_forward || goal.allows(depth - seeker.depth));
        // A call shows only once it is made, and a write only in the leg that makes it, so their legs overlap.
        let overlap = u64::from(!matches!(goal, Goal::Place { .. }));
        Ok(match found {
            Some(&(step, _)) => Leg::Found(step),
            None if is_forward && end < self.steps => Leg::Reached {
                step: end - overlap,
                depth: seeker.depth,
            },
            None if !is_forward && start.steps > 0 => Leg::Reached {
                step: start.steps + overlap,
                depth: -seeker.depth,
            },
            None => Leg::Nothing,
        })
    }
}

#[cfg(test)]
mod tests {
    use tam_machine::{CodeAddress, DataAddress, Status};

    use super::*;

    fn playback(source: &str) -> Playback {
        Playback::new(
            Rc::new(Image::load("p.tri", source.as_bytes(), Default::default()).unwrap()),
            None,
            Prompts::Silent,
        )
        .unwrap()
    }

    fn find(playback: &Playback, goal: &Goal, mut from: u64, is_forward: bool) -> Option<u64> {
        loop {
            match playback.search(goal, from, is_forward).unwrap() {
                Leg::Found(step) => return Some(step),
                Leg::Reached { step, .. } => from = step,
                Leg::Nothing => return None,
            }
        }
    }

    #[test]
    fn a_run_waits_for_input_in_the_middle_of_a_number() {
        let mut run = playback(
            "let var n: Integer in begin put('?'); getint(var n); putint(n + 1); getint(var n); putint(n) end",
        );
        for (text, is_last, output) in [
            ("", false, "?"),
            (" 1", false, "?"),
            ("2\n", false, "?13"),
            ("7", true, "?137"),
        ] {
            run.give_input(text, is_last);
            (0..20).for_each(|_| run.advance(1).unwrap());
            assert_eq!(run.output(), output.as_bytes());
            assert_eq!(matches!(run.state(), State::WantsInput), !is_last);
        }
        assert!(matches!(run.state(), State::Ended(outcome) if outcome.status == Status::Halted));
    }

    #[test]
    fn snapshots_change_no_stretch_and_no_search() {
        let source =
            "let var a: Integer; var c: Char; var i: Integer; proc p () ~ begin get(var c); put(c) end
            in begin a := 7; i := 0; while i < 300 do begin if i // 50 = 3 then p() else; i := i + 1 end end";
        let [mut whole, mut sliced] = [(); 2].map(|()| playback(source));
        sliced.interval = 1;
        for (run, slice) in [(&mut whole, 100_000), (&mut sliced, 7)] {
            run.give_input("abcñe", true);
            (0..1000).for_each(|_| run.advance(slice).unwrap());
        }
        assert!(sliced.snapshots.len() > 30 && sliced.interval > 1);
        assert_eq!(
            (whole.steps(), whole.output()),
            (sliced.steps(), sliced.output())
        );
        let entry = Goal::Place {
            addresses: Some([CodeAddress(4)].into_iter().collect()),
            depth: None,
        };
        for goal in [
            entry,
            Goal::Call,
            Goal::Write(DataAddress(0)),
            Goal::Write(DataAddress(2)),
        ] {
            assert!(find(&whole, &goal, 0, true).is_some());
            for (from, is_forward) in (0..whole.steps())
                .step_by(23)
                .flat_map(|from| [(from, true), (from, false)])
            {
                assert_eq!(
                    find(&sliced, &goal, from, is_forward),
                    find(&whole, &goal, from, is_forward),
                    "{from} {is_forward}"
                );
            }
        }
        assert_eq!(
            sliced.stretch(3000, 3100, None).unwrap(),
            whole.stretch(3000, 3100, None).unwrap()
        );
    }
}
