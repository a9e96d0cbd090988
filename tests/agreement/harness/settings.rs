//! How a trial's engines are tuned, and which of its runs are made.

use tam_jit::LeftOut;

/// The choices that vary from trial to trial, besides the program and its machine.
///
/// Generators draw each field at random. Fixed programs take the defaults, or name what they need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Whether to make only `brief_run`, and not every run. A search then tries more programs.
    pub is_brief: bool,
    pub brief_run: BriefRun,
    pub timer: Timer,
    /// Whether lifted code asserts the facts that it relies on. Assertions keep values alive, and
    /// so can hide a fault: some runs must do without them.
    pub checks_facts: bool,
    /// Whether lifted code says where it gave up, as for `--jit-log`. Such code merges no checks.
    pub explains: bool,
    pub cramped: Cramped,
    pub eager: Eager,
    /// The optimisations that the engines do without. No result may depend on one.
    pub left_out: LeftOut,
}

/// The one run of a brief trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BriefRun {
    pub engine: EngineKind,
    /// Whether the run has no step limit, provided that the program is known to end.
    pub prefers_no_limit: bool,
    /// The limit if the run is to have one, or must.
    pub step_limit: StepLimit,
}

/// One of the two compilers, under one tuning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EngineKind {
    /// Lifted code, within its usual bounds.
    Lifted,
    /// Lifted code within the bounds of [`Cramped`], after a third of the run is interpreted.
    CrampedLifted,
    /// Exact code for everything that the run reaches.
    Exact,
    /// Exact code for what is hot, by the tiny thresholds of [`Eager`].
    EagerExact,
}

impl EngineKind {
    pub const ALL: [EngineKind; 4] = [
        EngineKind::Lifted,
        EngineKind::CrampedLifted,
        EngineKind::Exact,
        EngineKind::EagerExact,
    ];

    pub fn is_lifted(self) -> bool {
        matches!(self, EngineKind::Lifted | EngineKind::CrampedLifted)
    }
}

/// The step limits under which a trial is run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepLimit {
    /// The trial's `max_steps`.
    MaxSteps,
    /// Far more steps than the program needs, so that native code never comes near the limit. For
    /// a program that is not known to end, this is `max_steps` again.
    Roomy,
    /// The first of the trial's `cuts`.
    FirstCut,
    /// The second of the trial's `cuts`.
    SecondCut,
}

impl StepLimit {
    pub const ALL: [StepLimit; 4] = [
        StepLimit::MaxSteps,
        StepLimit::Roomy,
        StepLimit::FirstCut,
        StepLimit::SecondCut,
    ];
}

/// Whether a run with no step limit has a time limit, which is too long ever to be reached.
///
/// Code that watches a clock has polls, and a poll keeps Cranelift from moving an access past it.
/// So each kind of code can have faults that the other hides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timer {
    Off,
    On,
    /// The run is made both ways.
    OffThenOn,
}

impl Timer {
    pub const ALL: [Timer; 3] = [Timer::Off, Timer::On, Timer::OffThenOn];
}

/// The bounds of [`EngineKind::CrampedLifted`]. Each is the field of that name in `Lifting`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cramped {
    pub inlined: usize,
    pub unrolled: usize,
    pub most_tracked: usize,
    pub most_clones: usize,
    pub small_store: u32,
    pub tape_bytes: usize,
}

/// The thresholds of [`EngineKind::EagerExact`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Eager {
    pub hot_after: HotAfter,
    /// The field of that name in `Tuning`.
    pub pay_per_step: u64,
}

/// How long a program is interpreted before its first compilation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HotAfter {
    Steps(u64),
    QuarterOfTheRun,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            is_brief: false,
            brief_run: BriefRun {
                engine: EngineKind::Lifted,
                prefers_no_limit: true,
                step_limit: StepLimit::MaxSteps,
            },
            timer: Timer::OffThenOn,
            checks_facts: true,
            explains: true,
            cramped: Cramped {
                inlined: 1000,
                unrolled: 1000,
                most_tracked: 5,
                most_clones: 4,
                small_store: 0,
                tape_bytes: 1 << 20,
            },
            eager: Eager {
                hot_after: HotAfter::Steps(90),
                pay_per_step: 10_000_000,
            },
            left_out: LeftOut::default(),
        }
    }
}
