//! Draws the settings of a generated trial. A value that is listed twice is twice as likely.

use tam_generate::Choices;
use tam_jit::{LeftOut, Optimisation, Pass};

use crate::harness::settings::{
    BriefRun, Cramped, Eager, EngineKind, HotAfter, Settings, StepLimit, Timer,
};
use crate::harness::trial::Trial;

/// Draws settings for a trial whose other fields are final.
///
/// The choices come from a stream that two of the trial's random bytes, its cuts, seed. So settings
/// take no bytes from the program, and stay the same while a failing program is shrunk.
pub fn draw(trial: &Trial) -> Settings {
    let seed = u16::from_be_bytes(trial.cuts);
    let choices = &mut Choices::seeded(seed.into(), 0);
    Settings {
        is_brief: false,
        brief_run: brief_run(choices, trial),
        timer: choices.pick(&[Timer::Off, Timer::On, Timer::On]),
        checks_facts: choices.below(8) < 5,
        explains: choices.one_in(4),
        cramped: Cramped {
            inlined: choices.pick(&[0, 0, 60, 1000]),
            unrolled: choices.pick(&[0, 100, 1000]),
            most_tracked: choices.pick(&[5, 12, 48]),
            most_clones: choices.pick(&[0, 1, 4]),
            small_store: choices.pick(&[0, 1 << 20]),
            tape_bytes: choices.pick(&[0, 1 << 20, 1 << 20, 1 << 20]),
        },
        eager: Eager {
            hot_after: choices.pick(&[
                HotAfter::Steps(4),
                HotAfter::Steps(40),
                HotAfter::Steps(90),
                HotAfter::QuarterOfTheRun,
            ]),
            pay_per_step: choices.pick(&[10_000_000, 10_000_000, 10_000]),
        },
        left_out: left_out(choices),
    }
}

fn brief_run(choices: &mut Choices<'_>, trial: &Trial) -> BriefRun {
    // Even a program that aims at exact code is sometimes lifted.
    let engines = if choices.one_in(4) || trial.is_for_lifting {
        [EngineKind::Lifted, EngineKind::CrampedLifted]
    } else {
        [EngineKind::Exact, EngineKind::EagerExact]
    };
    BriefRun {
        engine: choices.pick(&engines),
        // Code with no limit has the fewest fences, and so gets most of the runs.
        prefers_no_limit: choices.below(5) < 3,
        step_limit: choices.pick(&StepLimit::ALL),
    }
}

/// Leaves out a few optimisations, and perhaps a pass, in one trial of eight.
fn left_out(choices: &mut Choices<'_>) -> LeftOut {
    let mut left_out = LeftOut::default();
    if choices.one_in(8) {
        for _ in 0..choices.between(2, 6) {
            left_out.add(choices.pick(Optimisation::ALL));
        }
        left_out.add_pass(choices.pick(Pass::ALL));
    }
    left_out
}
