//! Results as JSON, which is also the format of a baseline.

use serde_json::{Value, json};
use tam_frontend::protocol_name;

use super::computer::Computer;
use super::results::{Measured, Timing};

pub fn report(results: &[Measured], computer: &Computer) -> Value {
    let benchmarks: Vec<_> = results.iter().map(benchmark).collect();
    json!({"computer": computer.json(), "benchmarks": benchmarks})
}

fn benchmark(measured: &Measured) -> Value {
    let Measured {
        identity, counts, ..
    } = measured;
    let engines = measured
        .timings
        .iter()
        .map(|timing| engine(measured, timing));
    json!({
        "name": identity.name,
        "size": identity.size,
        "protocol": identity.protocol.map(protocol_name),
        "options": measured.settings,
        "status": counts.status.name(),
        "steps": counts.steps,
        "calls": counts.calls,
        "max_depth": counts.depth,
        "engines": engines.collect::<Value>(),
        "problems": measured.troubles,
    })
}

fn engine(measured: &Measured, timing: &Timing) -> Value {
    let inside = timing.inside.as_ref();
    let change = timing.change.as_ref().map(|change| {
        json!({
            "median_seconds": change.saved.median,
            "steps": change.saved.steps,
            "verdict": change.verdict.name(),
        })
    });
    json!({
        "engine": timing.engine,
        "median_seconds": timing.times.median(),
        "interval": timing.times.interval().map(|interval| [interval.low, interval.high]),
        "noisy": timing.is_noisy(),
        "seconds": timing.times.sorted(),
        "warm_seconds": inside.map(|inside| inside.warm),
        "compile_seconds": inside.and_then(|inside| inside.compile),
        "cpu_seconds": inside.and_then(|inside| inside.cpu),
        "peak_bytes": inside.and_then(|inside| inside.peak_bytes),
        "seconds_per_call": measured.seconds_per_call(timing),
        "steps_per_second": measured.steps_per_second(timing),
        // This has always been a number, so the first engine has 1.
        "speed_up": measured.speed_up(timing).unwrap_or(1.0),
        "lifted": inside.map(|inside| inside.lifted.name()),
        "no_inline": inside.is_some_and(|inside| inside.no_inline),
        "baseline": change,
    })
}
