//! Measurements as text and as JSON.

use std::fmt::Write;

use serde_json::json;
use tam_inspect::show::{Colour, Palette, counted, grouped, indented, time};

use super::measure::{Measured, Timing};

const BAR_WIDTH: f64 = 24.0;

impl Measured {
    pub fn title(&self) -> String {
        self.size
            .map_or(self.name.clone(), |size| format!("{} {size}", self.name))
    }

    fn speed_up(&self, timing: &Timing) -> f64 {
        self.timings[0].seconds() / timing.seconds()
    }
}

/// In a sweep, `previous` is the row to show growth from.
pub fn text(measured: &Measured, previous: Option<&Measured>, palette: Palette) -> String {
    let (steps, depth) = (counted(measured.steps, "step"), grouped(measured.depth));
    let mut text = format!(
        "{}: {steps}, maximum call depth {depth}\n",
        measured.title()
    );
    let previous =
        previous.filter(|previous| measured.size.is_some() && previous.name == measured.name);
    let growth = if previous.is_some() { "  growth" } else { "" };
    if !measured.timings.is_empty() {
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
        let half_range =
            (timing.times[timing.times.len() - 1] - timing.times[0]).as_secs_f64() / 2.0;
        let spread = format!("±{:.0}%", 100.0 * half_range / timing.seconds());
        let rate = format!(
            "{} M",
            grouped((measured.steps as f64 / timing.seconds() / 1e6).round())
        );
        let (median, compile, speed_up) = (
            time(timing.median()),
            timing.compile_time.map_or("-".into(), time),
            measured.speed_up(timing),
        );
        let before = previous.and_then(|previous| {
            previous
                .timings
                .iter()
                .find(|other| other.engine == timing.engine)
        });
        let growth = before.map_or(String::new(), |before| {
            format!(" {:>6.1}x", timing.seconds() / before.seconds())
        });
        let bar = palette.paint(Colour::Cyan, bar(timing.seconds() / longest));
        let _ = writeln!(
            text,
            "  {:10}{median:>10} {spread:>7} {rate:>10} {compile:>9} {speed_up:>8.2}x{growth}  {bar}",
            timing.engine
        );
    }
    text.extend(
        measured
            .troubles
            .iter()
            .map(|trouble| indented(&format!("not timed: {trouble}"))),
    );
    text
}

fn bar(share: f64) -> String {
    let eighths = ((share * BAR_WIDTH * 8.0).round() as usize).max(1);
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

pub fn json(results: &[Measured]) -> serde_json::Value {
    let each = results.iter().map(|measured| {
        let engines = measured.timings.iter().map(|timing| {
            json!({
                "engine": timing.engine,
                "median_seconds": timing.seconds(),
                "seconds": timing.times.iter().map(|time| time.as_secs_f64()).collect::<Vec<_>>(),
                "steps_per_second": measured.steps as f64 / timing.seconds(),
                "compile_seconds": timing.compile_time.map(|time| time.as_secs_f64()),
                "speed_up": measured.speed_up(timing),
            })
        });
        json!({
            "name": measured.name, "size": measured.size, "status": measured.status.name(), "steps": measured.steps,
            "max_depth": measured.depth, "engines": engines.collect::<Vec<_>>(), "problems": measured.troubles,
        })
    });
    json!({"benchmarks": each.collect::<Vec<_>>()})
}
