//! Compares results with those that an earlier `--save` has kept.
//!
//! A confidence interval covers the noise within one command. Two commands also differ in where
//! their code lies, and in what else the computer is doing, which can only slow a run. So a row
//! counts as slower only if even its fastest run lies above the saved interval by a margin. The
//! caller then measures it again.

use std::path::Path;

use serde_json::Value;
use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::files;
use tam_frontend::protocol_named;

use super::computer::Computer;
use super::results::{Change, Identity, Measured, Saved, Timing, Verdict};
use super::statistics::{Interval, Times};

/// Two intervals are apart if one starts this many times as late as the other ends.
const MARGIN: f64 = 1.1;

pub struct Baseline {
    /// Results that an early version of `tam` saved do not say where they are from.
    pub computer: Option<Computer>,
    rows: Vec<(Identity, String, Saved)>,
}

fn verdict_of(now: Interval, saved: Interval) -> Verdict {
    if now.low > saved.high * MARGIN {
        Verdict::Slower
    } else if saved.low > now.high * MARGIN {
        Verdict::Faster
    } else {
        Verdict::Same
    }
}

fn only(seconds: f64) -> Interval {
    Interval {
        low: seconds,
        high: seconds,
    }
}

/// The times that the runs leave plausible: the interval, widened down to the fastest run.
fn plausible(times: &Times) -> Interval {
    let interval = times.interval().unwrap_or(only(times.median()));
    Interval {
        low: interval.low.min(times.sorted()[0]),
        ..interval
    }
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Baseline> {
        let text = files::read_text(path)?;
        let refuse = |why: String| {
            let path = path.display();
            Failure::usage(format!(
                "{path} is not a baseline from `tam bench --save`: {why}"
            ))
        };
        let value: Value =
            serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
        Baseline::from_json(&value).map_err(refuse)
    }

    fn from_json(value: &Value) -> std::result::Result<Baseline, String> {
        let benchmarks = value["benchmarks"]
            .as_array()
            .ok_or("it has no list of benchmarks")?;
        let mut rows = Vec::new();
        for (number, benchmark) in (1..).zip(benchmarks) {
            let own = rows_of(benchmark);
            rows.extend(own.ok_or(format!(
                "benchmark {number} lacks a name, its steps or a time"
            ))?);
        }
        Ok(Baseline {
            computer: Computer::from_json(&value["computer"]),
            rows,
        })
    }

    /// Whether any row is of this benchmark.
    pub fn has(&self, identity: &Identity) -> bool {
        self.rows.iter().any(|(saved, ..)| is_same(saved, identity))
    }

    /// The titles of the benchmarks, in order.
    pub fn titles(&self) -> Vec<String> {
        let mut titles: Vec<_> = self.rows.iter().map(|(each, ..)| each.title()).collect();
        titles.dedup();
        titles
    }

    /// How many rows have no timing among these results.
    pub fn rows_missing_from(&self, results: &[Measured]) -> usize {
        let is_timed = |saved: &Identity, engine: &str| {
            let mut same = results.iter().filter(|each| is_same(saved, &each.identity));
            same.any(|each| each.timing(engine).is_some())
        };
        let rows = self.rows.iter();
        rows.filter(|(saved, engine, _)| !is_timed(saved, engine))
            .count()
    }

    /// Gives each timing its change, if the baseline has its row.
    pub fn compare(&self, measured: &mut Measured) {
        for timing in &mut measured.timings {
            timing.change = self.change_of(&measured.identity, timing);
        }
    }

    fn change_of(&self, identity: &Identity, timing: &Timing) -> Option<Change> {
        let mut rows = self.rows.iter();
        let &(.., saved) =
            rows.find(|(saved, engine, _)| is_same(saved, identity) && *engine == timing.engine)?;
        let now = plausible(&timing.times);
        let verdict = verdict_of(now, saved.interval);
        Some(Change { saved, verdict })
    }
}

/// Whether two benchmarks are the same. With no protocol chosen, a program has static links.
fn is_same(one: &Identity, other: &Identity) -> bool {
    one.name == other.name
        && one.size == other.size
        && one.protocol.unwrap_or_default() == other.protocol.unwrap_or_default()
}

fn rows_of(benchmark: &Value) -> Option<Vec<(Identity, String, Saved)>> {
    let identity = Identity {
        name: benchmark["name"].as_str()?.into(),
        size: benchmark["size"].as_i64(),
        protocol: benchmark["protocol"].as_str().and_then(protocol_named),
    };
    let steps = benchmark["steps"].as_u64()?;
    let mut rows = Vec::new();
    for engine in benchmark["engines"].as_array()? {
        let median = engine["median_seconds"]
            .as_f64()
            .filter(|&seconds| seconds > 0.0)?;
        let saved = Saved {
            median,
            interval: interval_of(engine, median),
            steps,
            no_inline: engine["no_inline"] == true,
        };
        rows.push((identity.clone(), engine["engine"].as_str()?.into(), saved));
    }
    Some(rows)
}

/// The interval of a saved row's times. If someone has edited the median alone, it stands by
/// itself.
fn interval_of(engine: &Value, median: f64) -> Interval {
    let seconds = engine["seconds"].as_array().into_iter().flatten();
    let times = Times::new(seconds.filter_map(Value::as_f64));
    let interval = times.as_ref().map(plausible);
    let holds_median = |interval: &Interval| (interval.low..=interval.high).contains(&median);
    interval.filter(holds_median).unwrap_or(only(median))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_has_changed_only_if_the_intervals_are_clearly_apart() {
        let saved = Interval {
            low: 1.0,
            high: 2.0,
        };
        let verdict = |low, high| verdict_of(Interval { low, high }, saved);
        assert_eq!(verdict(2.1, 9.0), Verdict::Same);
        assert_eq!(verdict(2.3, 2.4), Verdict::Slower);
        assert_eq!(verdict(0.1, 0.95), Verdict::Same);
        assert_eq!(verdict(0.1, 0.9), Verdict::Faster);
    }
}
