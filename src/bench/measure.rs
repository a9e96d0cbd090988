//! Checks and times one program on one input.
//!
//! The interpreter runs first, untimed, to find the right result. Then each engine warms up, and
//! the engines take turns at timed runs. A computer's speed drifts, and in turns they all feel the
//! same drift.

use std::path::Path;

use tam_classroom::failure::Result;
use tam_classroom::host::signals;
use tam_engine::internal::engine_name;

use super::census;
use super::contender::{Contender, RunError, Runner};
use super::plan::{Bench, Method};
use super::results::Measured;
use super::statistics::{RUNS_FOR_INTERVAL, Times};

/// Without `--runs`, an engine is timed until its median is known to within this share of itself,
/// over at least [`GOOD_RUNS`] runs.
const GOOD_UNCERTAINTY: f64 = 0.02;
const GOOD_RUNS: usize = 15;
/// It stops short of that after this many runs, or once its runs have taken this many seconds.
const MAX_RUNS: usize = 100;
const MAX_SECONDS: f64 = 1.0;

impl<'a> Method<'a> {
    /// What is to be timed, each with a name of its own.
    fn runners(&self) -> Vec<(String, Runner<'a>)> {
        let ours = self
            .engines
            .iter()
            .map(|&engine| (engine_name(engine).into(), Runner::Ours(engine)));
        let mut runners: Vec<(String, Runner<'a>)> = ours.collect();
        for command in self.against {
            let file_name = Path::new(command.program()).file_name().unwrap_or_default();
            let mut name = file_name.to_string_lossy().into_owned();
            let mut number = 1;
            while runners.iter().any(|(taken, _)| *taken == name) {
                number += 1;
                name = format!("{} {number}", file_name.to_string_lossy());
            }
            runners.push((name, Runner::Outside(command)));
        }
        runners
    }

    /// Whether an engine with these times is to be run again.
    fn wants_more(&self, times: Option<Times>) -> bool {
        let Some(times) = times else { return true };
        let count = times.sorted().len();
        if let Some(runs) = self.runs {
            return count < runs;
        }
        let is_precise = times
            .uncertainty()
            .is_some_and(|share| share <= GOOD_UNCERTAINTY);
        let is_good = is_precise && count >= GOOD_RUNS;
        let is_spent = count >= MAX_RUNS || times.sorted().iter().sum::<f64>() >= MAX_SECONDS;
        count < RUNS_FOR_INTERVAL || !(is_good || is_spent)
    }
}

/// Checks and times one bench. `show_progress` is told what is being done.
pub fn measure(
    method: &Method<'_>,
    bench: &Bench,
    show_progress: &dyn Fn(String),
) -> Result<Measured> {
    let title = bench.identity.title();
    show_progress(format!("{title}: checking"));
    let census = census::take(bench, &method.options)?;
    let mut measured = Measured {
        identity: bench.identity.clone(),
        settings: method.settings.clone(),
        counts: census.counts,
        timings: Vec::new(),
        troubles: census.trouble.iter().cloned().collect(),
    };
    if census.trouble.is_some() {
        return Ok(measured);
    }

    let runners = method.runners().into_iter();
    let mut contenders: Vec<_> = runners
        .map(|(name, runner)| Contender::new(name, runner, method, bench, &census))
        .collect();
    show_progress(format!("{title}: warming up"));
    run_each(&mut contenders, &mut measured, Contender::warm_up)?;
    let mut round = 0;
    while contenders
        .iter()
        .any(|each| method.wants_more(each.times()))
    {
        round += 1;
        show_progress(format!("{title}: run {round}"));
        run_each(&mut contenders, &mut measured, |contender| {
            if method.wants_more(contender.times()) {
                contender.take_turn()?;
            }
            Ok(())
        })?;
    }

    show_progress(format!("{title}: measuring memory"));
    for contender in contenders {
        measured.timings.extend(contender.finish()?);
    }
    Ok(measured)
}

/// Does something with each contender. One that gives a wrong result is dropped, and its trouble is
/// noted.
fn run_each<'a>(
    contenders: &mut Vec<Contender<'a>>,
    measured: &mut Measured,
    run: impl Fn(&mut Contender<'a>) -> std::result::Result<(), RunError>,
) -> Result<()> {
    for mut contender in std::mem::take(contenders) {
        signals::check()?;
        match run(&mut contender) {
            Ok(()) => contenders.push(contender),
            Err(RunError::Wrong(trouble)) => {
                measured
                    .troubles
                    .push(format!("{}: {trouble}", contender.name));
            }
            Err(RunError::Fatal(failure)) => return Err(failure),
        }
    }
    Ok(())
}
