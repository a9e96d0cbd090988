//! What `tam bench` has measured.

use tam_engine::internal::engine_name;
use tam_frontend::protocol_name;
use tam_jit::Lift;

use super::statistics::{Interval, Times};
use crate::{Engine, Protocol, Status};

/// A time whose interval reaches further than this share from its median is too noisy to quote.
pub const MAX_UNCERTAINTY: f64 = 0.1;

/// What sets one benchmark apart from the others.
#[derive(Clone, PartialEq)]
pub struct Identity {
    pub name: String,
    /// In a sweep, the number that is the input.
    pub size: Option<i64>,
    /// The protocol that the program was compiled for, if the user has chosen one.
    pub protocol: Option<Protocol>,
}

/// The counts of a run, which are the same on every engine.
#[derive(Clone, Copy)]
pub struct Counts {
    pub status: Status,
    pub steps: u64,
    /// The calls of routines, which leaves out primitives.
    pub calls: u64,
    /// The greatest depth of calls.
    pub depth: u64,
}

/// The measurements of one program on one input.
pub struct Measured {
    pub identity: Identity,
    /// The options that have changed the program's code or its machine, as they would be typed.
    pub settings: String,
    pub counts: Counts,
    /// The timing of each engine. Speed-ups are measured against the first.
    pub timings: Vec<Timing>,
    /// Why engines were not timed: the program faulted, or an engine gave a wrong result.
    pub troubles: Vec<String>,
}

/// The timed runs of one engine.
pub struct Timing {
    pub engine: String,
    /// The times of whole runs, each of which starts with no native code.
    pub times: Times,
    /// `None` for another program's engine, which can only be timed from outside.
    pub inside: Option<Inside>,
    /// How the timing compares with a baseline that has it too.
    pub change: Option<Change>,
}

/// What is known of one of our own engines. Each time is a median, in seconds.
pub struct Inside {
    pub engine: Engine,
    /// Whether `--no-inline` has changed the engine's code.
    pub no_inline: bool,
    /// The time of a run that finds its native code ready.
    pub warm: f64,
    /// The part of a whole run in which it was compiling. The interpreter has none.
    pub compile: Option<f64>,
    /// The processor time of a whole run, on all threads.
    pub cpu: Option<f64>,
    /// The most memory that a process for one run has had.
    pub peak_bytes: Option<u64>,
    /// What became of lifted code in the median run.
    pub lifted: Lift,
}

/// What a baseline says of one engine on one benchmark.
#[derive(Clone, Copy)]
pub struct Saved {
    pub median: f64,
    pub interval: Interval,
    pub steps: u64,
    pub no_inline: bool,
}

/// How a timing compares with the saved one.
pub struct Change {
    pub saved: Saved,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Faster,
    /// The noise explains the difference.
    Same,
    Slower,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Faster => "faster",
            Verdict::Same => "within noise",
            Verdict::Slower => "slower",
        }
    }
}

impl Identity {
    /// The program's name, with its protocol if one was chosen.
    pub fn program(&self) -> String {
        match self.protocol {
            Some(protocol) => format!("{} ({})", self.name, protocol_name(protocol)),
            None => self.name.clone(),
        }
    }

    /// Whether the program calls its routines by `JUMP` and `JUMPI`.
    pub fn calls_by_jumps(&self) -> bool {
        self.protocol.unwrap_or_default() != Protocol::StaticLinks
    }

    /// The program's name, with its protocol and with the input if it is part of a sweep.
    pub fn title(&self) -> String {
        match self.size {
            Some(size) => format!("{} {size}", self.program()),
            None => self.program(),
        }
    }
}

impl Measured {
    /// The timing of the engine with this name.
    pub fn timing(&self, engine: &str) -> Option<&Timing> {
        self.timings.iter().find(|timing| timing.engine == engine)
    }

    /// The timing that speed-ups are measured against, if there is another to compare with it.
    pub fn yardstick(&self) -> Option<&Timing> {
        self.timings.first().filter(|_| self.timings.len() > 1)
    }

    /// How many times as fast as the yardstick another timing is.
    pub fn speed_up(&self, timing: &Timing) -> Option<f64> {
        let yardstick = self
            .yardstick()
            .filter(|first| first.engine != timing.engine)?;
        Some(yardstick.times.median() / timing.times.median())
    }

    pub fn steps_per_second(&self, timing: &Timing) -> f64 {
        self.counts.steps as f64 / timing.times.median()
    }

    /// The time of a run with no compilation, shared among its calls.
    pub fn seconds_per_call(&self, timing: &Timing) -> Option<f64> {
        let warm = timing.inside.as_ref()?.warm;
        (self.counts.calls > 0).then(|| warm / self.counts.calls as f64)
    }
}

impl Timing {
    /// Whether the engine was `lifted`, but other code did the work.
    pub fn has_fallen_back(&self) -> bool {
        let inside = self.inside.as_ref();
        inside.is_some_and(|inside| {
            inside.engine == Engine::Lifted && inside.lifted != Lift::Finished
        })
    }

    /// The engine's name, with the option that has changed it.
    pub fn variant(&self) -> String {
        match &self.inside {
            Some(inside) if inside.no_inline => format!("{} --no-inline", self.engine),
            _ => self.engine.clone(),
        }
    }

    /// What a table calls the row. It names the engine that has done the work.
    pub fn label(&self) -> String {
        if self.has_fallen_back() {
            format!("{}, then {}", self.engine, engine_name(Engine::Jit))
        } else {
            self.variant()
        }
    }

    /// Whether the timing is slower than its baseline.
    pub fn is_slower(&self) -> bool {
        let change = self.change.as_ref();
        change.is_some_and(|change| change.verdict == Verdict::Slower)
    }

    pub fn is_noisy(&self) -> bool {
        self.times
            .uncertainty()
            .is_some_and(|share| share > MAX_UNCERTAINTY)
    }
}
