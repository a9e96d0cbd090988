//! Measurements as text and as JSON.

use std::fmt::Write;
use std::time::Duration;

use serde_json::json;
use tam_inspect::show::{Colour, Palette, counted, grouped, indented, time};

use super::measure::{Measured, Timing};

/// The width of the longest bar, in characters.
const BAR_WIDTH: f64 = 24.0;
/// The end of a bar, by the eighths of a character that it fills.
const PARTIAL_BLOCKS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// A table with a row for each engine. If `previous` is the previous size of the same sweep, a
/// column shows how much each time has grown since.
pub fn text(measured: &Measured, previous: Option<&Measured>, palette: Palette) -> String {
    let previous =
        previous.filter(|previous| measured.size.is_some() && previous.name == measured.name);
    let mut text = format!(
        "{}: {}, maximum call depth {}\n",
        measured.title(),
        counted(measured.steps, "step"),
        grouped(measured.depth)
    );
    if !measured.timings.is_empty() {
        let growth = if previous.is_some() { "  growth" } else { "" };
        let _ = writeln!(
            text,
            "  {:10}{:>10} {:>7} {:>10} {:>9} {:>9}{growth}",
            "engine", "median", "spread", "steps/s", "compile", "speed-up"
        );
    }
    let longest = measured
        .timings
        .iter()
        .map(Timing::seconds)
        .fold(0.0, f64::max);
    for timing in &measured.timings {
        let before = previous.and_then(|previous| previous.timing(&timing.engine));
        let figures = figures(measured, timing, before);
        let bar = palette.paint(Colour::Cyan, bar(timing.seconds() / longest));
        let _ = writeln!(text, "  {figures}  {bar}");
    }
    for trouble in &measured.troubles {
        text += &indented(&format!("not timed: {trouble}"));
    }
    text
}

/// The columns of one engine's row. `before` is its timing at the previous size of a sweep.
fn figures(measured: &Measured, timing: &Timing, before: Option<&Timing>) -> String {
    let engine = &timing.engine;
    let median = time(timing.median());
    let half_range = timing.range().as_secs_f64() / 2.0;
    let spread = format!("±{:.0}%", 100.0 * half_range / timing.seconds());
    let millions_per_second = measured.steps_per_second(timing) / 1e6;
    let rate = format!("{} M", grouped(millions_per_second.round()));
    let compile = timing.compile_time.map_or("-".into(), time);
    let speed_up = measured.speed_up(timing);
    let growth = match before {
        Some(before) => format!(" {:>6.1}x", timing.seconds() / before.seconds()),
        None => String::new(),
    };
    format!("{engine:10}{median:>10} {spread:>7} {rate:>10} {compile:>9} {speed_up:>8.2}x{growth}")
}

/// A bar that fills this share of the full width, and is never empty.
fn bar(share: f64) -> String {
    let eighths = ((share * BAR_WIDTH * 8.0).round() as usize).max(1);
    "█".repeat(eighths / 8) + PARTIAL_BLOCKS[eighths % 8]
}

pub fn json(results: &[Measured]) -> serde_json::Value {
    let benchmarks: Vec<_> = results.iter().map(measured_json).collect();
    json!({"benchmarks": benchmarks})
}

fn measured_json(measured: &Measured) -> serde_json::Value {
    let engines: Vec<_> = measured
        .timings
        .iter()
        .map(|timing| timing_json(measured, timing))
        .collect();
    json!({
        "name": measured.name,
        "size": measured.size,
        "status": measured.status.name(),
        "steps": measured.steps,
        "max_depth": measured.depth,
        "engines": engines,
        "problems": measured.troubles,
    })
}

fn timing_json(measured: &Measured, timing: &Timing) -> serde_json::Value {
    let seconds: Vec<_> = timing.times().iter().map(Duration::as_secs_f64).collect();
    json!({
        "engine": timing.engine,
        "median_seconds": timing.seconds(),
        "seconds": seconds,
        "steps_per_second": measured.steps_per_second(timing),
        "compile_seconds": timing.compile_time.map(|time| time.as_secs_f64()),
        "speed_up": measured.speed_up(timing),
    })
}
