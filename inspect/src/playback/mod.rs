//! A run that goes on a slice at a time, can wait for input, and can be looked at anywhere.
//!
//! The playground lets a user step backwards through a run of billions of steps, which is far too
//! much to record. But a run is a function of its input, so it is enough to keep the input and a
//! few *snapshots* of the machine. Any moment is then reached by a replay from the snapshot before
//! it.
//!
//! ```text
//! steps        0          2M         4M         6M     6.3M
//! snapshots    *          *          *          *      *        the run goes on from the last
//! to see 5M                          '---->                     replay a million steps
//! ```
//!
//! No machine lives between two requests. That is also how a run waits: a read past the input that
//! has been typed fails, and the slice is taken again from its snapshot when there is more.

mod search;
mod snapshot;

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind, Write};
use std::rc::Rc;

use serde_json::Value;
use tam_interp::Unobserved;
use tam_machine::{Console, Flushing, InputMode, Limits, Machine, Stop, StoreError, Stream};

use crate::WithJumpCalls;
use crate::explain::{self, calls};
use crate::follow::{Follower, Mailbox, MailboxWriter};
use crate::session::watch;
use crate::show::counted;
use crate::trace::page::stretch::Recorder;
use crate::trace::page::{Loan, Names, Warning};
use crate::{Image, Outcome, Selection};
use search::Seeker;
pub use search::{Direction, Goal, Leg};
use snapshot::{Snapshot, TypedInput};

/// The most bytes that a run may print.
const MAX_OUTPUT: usize = 16 << 20;
/// When there are this many snapshots, every other one is dropped, and the interval is doubled.
const MAX_SNAPSHOTS: usize = 64;
/// The steps between two snapshots, at first.
const FIRST_INTERVAL: u64 = 1 << 21;
/// A stretch that starts by this step is followed from the start of the run. Its calls then need
/// not be read from the links, which may be corrupt.
const MAX_WATCHED_STEPS: u64 = 500_000;

pub struct Playback {
    program: Rc<Image>,
    memory: Option<u32>,
    /// All that has been typed.
    input: Vec<u8>,
    is_input_closed: bool,
    /// All that has been printed.
    output: Vec<u8>,
    /// The snapshots, in order. The first is at step 0, and the run goes on from the last.
    snapshots: Vec<Snapshot>,
    /// The least number of steps between two snapshots, but for the last. A forward leg of a search
    /// is this long too.
    interval: u64,
    steps: u64,
    state: State,
}

/// Why the latest slice of a run ended.
#[derive(Clone)]
pub enum State {
    Paused,
    /// The prompt is the machine's own, which is no part of the output. Only the Toulouse machine
    /// has one.
    WantsInput {
        prompt: String,
    },
    Ended(Outcome),
}

impl Playback {
    /// A run that is paused before its first step.
    pub fn new(program: Rc<Image>, memory: Option<u32>) -> Result<Playback, StoreError> {
        let console = Console::new(io::empty(), InputMode::Text, io::sink());
        let first = Snapshot::of(&program.machine(console, memory, Limits::default())?, 0, 0);
        Ok(Playback {
            program,
            memory,
            input: Vec::new(),
            is_input_closed: false,
            output: Vec::new(),
            snapshots: vec![first],
            interval: FIRST_INTERVAL,
            steps: 0,
            state: State::Paused,
        })
    }

    pub fn program(&self) -> &Image {
        &self.program
    }

    /// How many steps have been taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Adds to the input, unless it has been closed.
    pub fn give_input(&mut self, text: &str) {
        if !self.is_input_closed {
            self.input.extend(text.bytes());
        }
    }

    /// Marks the end of the input.
    pub fn close_input(&mut self) {
        self.is_input_closed = true;
    }

    /// The latest snapshot at or before a step.
    fn snapshot_before(&self, step: u64) -> &Snapshot {
        let count = self.snapshots.partition_point(|each| each.steps <= step);
        &self.snapshots[count - 1]
    }

    /// A machine in the state of a snapshot, which will stop after step `until`. It keeps its
    /// position in the input in `bytes_read`.
    fn resume<'a>(
        &'a self,
        from: &Snapshot,
        until: u64,
        bytes_read: &'a Cell<usize>,
        output: impl Write + 'a,
    ) -> Result<Machine<'a>, StoreError> {
        bytes_read.set(from.bytes_read);
        let input = TypedInput {
            bytes: &self.input,
            position: bytes_read,
            is_closed: self.is_input_closed,
        };
        let console = Console::new(input, InputMode::Text, output);
        let limits = Limits {
            steps: Some(until),
            time: None,
            output_bytes: Some((MAX_OUTPUT - from.bytes_printed) as u64),
        };
        let mut machine = self.program.machine(console, self.memory, limits)?;
        from.restore(&mut machine);
        Ok(machine)
    }

    /// Makes a snapshot, by a replay, at a step that the run has got to.
    fn snapshot_at(&self, step: u64) -> Result<Snapshot, StoreError> {
        let from = self.snapshot_before(step);
        let bytes_read = Cell::new(0);
        let mut machine = self.resume(from, step, &bytes_read, io::sink())?;
        self.program.interpreter.run(&mut machine);
        Ok(from.advanced_to(&machine, bytes_read.get()))
    }

    /// Takes up to `steps` more steps.
    pub fn advance(&mut self, steps: u64) -> Result<(), StoreError> {
        if matches!(self.state, State::Ended(_)) {
            return Ok(());
        }
        let from = self.snapshot_before(u64::MAX);
        let until = self.steps.saturating_add(steps);
        let bytes_read = Cell::new(0);
        let mut output = Vec::new();
        let mut machine = self.resume(from, until, &bytes_read, &mut output)?;
        let stop = self.program.interpreter.run(&mut machine);

        let mut snapshot = None;
        let state = match machine.finish(stop) {
            Stop::StepLimit => {
                snapshot = Some(from.advanced_to(&machine, bytes_read.get()));
                State::Paused
            }
            // A read that failed may have taken some characters, so there can be no snapshot here.
            Stop::Io(Stream::Input, ErrorKind::WouldBlock) => State::WantsInput {
                prompt: machine.console.unanswered_prompt().to_owned(),
            },
            stop => State::Ended(crate::outcome(&self.program, &machine, stop, None)),
        };
        let steps_taken = machine.steps;
        let printed_before = from.bytes_printed;
        drop(machine);

        self.steps = steps_taken;
        self.state = state;
        // A slice that is taken again prints its output again.
        self.output.splice(printed_before.., output);
        if let Some(snapshot) = snapshot {
            self.keep(snapshot);
        }
        Ok(())
    }

    /// Adds a snapshot at the end, and drops those that are too close together.
    fn keep(&mut self, snapshot: Snapshot) {
        if let [.., previous, last] = &self.snapshots[..]
            && last.steps - previous.steps < self.interval
        {
            self.snapshots.pop();
        }
        if self.snapshots.len() == MAX_SNAPSHOTS {
            let all = std::mem::take(&mut self.snapshots);
            self.snapshots = all.into_iter().step_by(2).collect();
            self.interval *= 2;
        }
        self.snapshots.push(snapshot);
    }

    /// Says where a run that has not ended is, and in which calls.
    pub fn whereabouts(&self) -> Result<String, StoreError> {
        let from = self.snapshot_before(self.steps);
        let bytes_read = Cell::new(0);
        let mut machine = self.resume(from, self.steps, &bytes_read, io::sink())?;
        self.program.interpreter.run(&mut machine);
        let message = format!("stopped here, after {}", counted(self.steps, "step"));
        let mut text = self.program.message_at(machine.registers.cp, &message);
        text += &explain::calls_in(&self.program, &machine);
        Ok(text.trim_end().to_owned())
    }

    /// The sanitizer's warnings about the run so far, or about its first `max_steps` steps.
    pub fn warnings(&self, max_steps: u64) -> Result<Vec<Warning>, StoreError> {
        // An instruction that faulted is not counted as a step, but it may have a warning.
        let has_ended = matches!(self.state, State::Ended(_));
        let until = (self.steps + u64::from(has_ended)).min(max_steps);
        let bytes_read = Cell::new(0);
        let mut machine = self.resume(&self.snapshots[0], until, &bytes_read, io::sink())?;
        let mut warnings = Vec::new();
        let mut warn = |step, message| warnings.push(Warning { step, message });
        crate::observe(
            &self.program,
            &mut machine,
            Some(&mut warn),
            &mut Unobserved,
        )?;
        Ok(warnings)
    }

    /// Records the moments from `first` to `last`, as JSON for the viewer to replay.
    pub fn stretch(
        &self,
        first: u64,
        last: u64,
        loan: Option<&Loan<'_>>,
    ) -> Result<Option<Value>, StoreError> {
        let first = first.min(self.steps.saturating_sub(1));
        let last = last.min(self.steps);
        let from = self.snapshot_at(if first <= MAX_WATCHED_STEPS { 0 } else { first })?;
        let bytes_read = Cell::new(0);
        let mailbox = RefCell::new(Mailbox::default());
        let mut machine = self.resume(&from, last, &bytes_read, MailboxWriter(&mailbox))?;
        machine.console = machine.console.flushing(Flushing::Always);

        let program = &*self.program;
        let selection = Selection {
            steps: first + 1..=last,
            routines: None,
        };
        let mut recorder = Recorder::new(Names { program, loan }, &selection);
        recorder.set_earlier_output(&self.output[..from.bytes_printed]);
        let calls = calls::outermost_first(program, &machine);
        let mut follower = Follower::new(program, &mut recorder, &mailbox, &machine, calls);
        watch(program, &mut machine, &mut follower);
        Ok(recorder.json())
    }

    /// Makes one leg of the search for the nearest moment after, or before, the one at step `from`.
    pub fn search(&self, goal: &Goal, from: u64, direction: Direction) -> Result<Leg, StoreError> {
        let from = from.min(self.steps + 1);
        match direction {
            Direction::Forward => self.search_forward(goal, from),
            Direction::Backward => self.search_backward(goal, from),
        }
    }

    fn search_forward(&self, goal: &Goal, from: u64) -> Result<Leg, StoreError> {
        if from >= self.steps {
            return Ok(Leg::Nothing);
        }
        let end = self.steps.min(from + self.interval);
        let bytes_read = Cell::new(0);
        let mut machine = self.resume(&self.snapshot_at(from)?, end, &bytes_read, io::sink())?;
        let mut seeker = Seeker::new(goal, Direction::Forward, &machine, from + 1..=end);
        let mut observer = WithJumpCalls::new(&self.program, &mut seeker);
        self.program
            .interpreter
            .observe(&mut machine, &mut observer);
        Ok(match seeker.nearest_match() {
            Some(step) => Leg::Found(step),
            None if end < self.steps => Leg::Reached {
                step: end - goal.overlap(),
                depth: seeker.depth_reached(),
            },
            None => Leg::Nothing,
        })
    }

    fn search_backward(&self, goal: &Goal, from: u64) -> Result<Leg, StoreError> {
        if from == 0 {
            return Ok(Leg::Nothing);
        }
        // The leg must take the step that leads to the moment before `from`.
        let start = self.snapshot_before(from.saturating_sub(2));
        let bytes_read = Cell::new(0);
        let mut machine = self.resume(start, from.min(self.steps), &bytes_read, io::sink())?;
        let mut seeker = Seeker::new(goal, Direction::Backward, &machine, start.steps..=from - 1);
        let mut observer = WithJumpCalls::new(&self.program, &mut seeker);
        self.program
            .interpreter
            .observe(&mut machine, &mut observer);
        Ok(match seeker.nearest_match() {
            Some(step) => Leg::Found(step),
            None if start.steps > 0 => Leg::Reached {
                step: start.steps + goal.overlap(),
                depth: seeker.depth_reached(),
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
        let program = Image::load("p.tri", source.as_bytes(), Default::default()).unwrap();
        Playback::new(Rc::new(program), None).unwrap()
    }

    /// Makes a whole search, leg by leg.
    fn find(playback: &Playback, goal: &Goal, mut from: u64, direction: Direction) -> Option<u64> {
        loop {
            match playback.search(goal, from, direction).unwrap() {
                Leg::Found(step) => return Some(step),
                Leg::Reached { step, .. } => from = step,
                Leg::Nothing => return None,
            }
        }
    }

    #[test]
    fn a_run_waits_for_input_in_the_middle_of_a_number() {
        let mut run = playback(
            "let var n: Integer
            in begin put('?'); getint(var n); putint(n + 1); getint(var n); putint(n) end",
        );
        for (text, is_last, output) in [
            ("", false, "?"),
            (" 1", false, "?"),
            ("2\n", false, "?13"),
            ("7", true, "?137"),
        ] {
            run.give_input(text);
            if is_last {
                run.close_input();
            }
            for _ in 0..20 {
                run.advance(1).unwrap();
            }
            assert_eq!(run.output(), output.as_bytes());
            assert_eq!(matches!(run.state(), State::WantsInput { .. }), !is_last);
        }
        assert!(matches!(run.state(), State::Ended(outcome) if outcome.status == Status::Halted));
    }

    #[test]
    fn a_toulouse_prompt_is_given_only_when_the_run_waits() {
        let source = b"SUBR IIn\nSUBR IOut\nSUBR IIn\nHALT";
        let program = Image::load("p.tam", source, Default::default()).unwrap();
        let mut run = Playback::new(Rc::new(program), None).unwrap();
        run.give_input("5\n");
        run.advance(10).unwrap();
        assert_eq!(run.output(), b"5");
        let State::WantsInput { prompt } = run.state() else {
            panic!("the run does not wait");
        };
        assert_eq!(prompt, "Saisissez un entier : ");
    }

    #[test]
    fn snapshots_change_no_stretch_and_no_search() {
        let source = "let var a: Integer; var c: Char; var i: Integer;
                proc p () ~ begin get(var c); put(c) end
            in begin
                a := 7; i := 0;
                while i < 300 do begin if i // 50 = 3 then p() else; i := i + 1 end
            end";
        let mut whole = playback(source);
        let mut sliced = playback(source);
        sliced.interval = 1;
        for (run, slice) in [(&mut whole, 100_000), (&mut sliced, 7)] {
            run.give_input("abcñe");
            run.close_input();
            for _ in 0..1000 {
                run.advance(slice).unwrap();
            }
        }
        assert!(sliced.snapshots.len() > 30 && sliced.interval > 1);
        assert_eq!(whole.steps(), sliced.steps());
        assert_eq!(whole.output(), sliced.output());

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
            assert!(find(&whole, &goal, 0, Direction::Forward).is_some());
            for from in (0..whole.steps()).step_by(23) {
                for direction in [Direction::Forward, Direction::Backward] {
                    assert_eq!(
                        find(&sliced, &goal, from, direction),
                        find(&whole, &goal, from, direction),
                        "{from} {direction:?}"
                    );
                }
            }
        }
        assert_eq!(
            sliced.stretch(3000, 3100, None).unwrap(),
            whole.stretch(3000, 3100, None).unwrap()
        );
    }
}
