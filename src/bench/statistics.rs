//! The median of some times, and how sure we can be of it.
//!
//! Times are not normally distributed: a few runs are always much slower than the rest. So the
//! interval assumes no distribution. Each run is below the true median with a chance of one half,
//! and that alone says between which of the sorted times the median lies:
//!
//! ```text
//! runs    the interval, at 95% or more
//! 6       from the fastest to the slowest
//! 10      from the 2nd fastest to the 2nd slowest
//! 30      from the 10th fastest to the 10th slowest
//! ```
//!
//! Fewer than six runs cannot give 95% in that way. For those, the logarithms of the times are
//! taken to be normal.

/// The chance that the true median lies beyond one end of the interval.
const TAIL: f64 = 0.025;
/// The fewest runs whose interval assumes no distribution.
pub const RUNS_FOR_INTERVAL: usize = 6;
/// Student's t for that tail, for 2 to 5 runs.
const STUDENTS_T: [f64; 4] = [12.706, 4.303, 3.182, 2.776];
/// No time counts as less than this, so that it is safe to divide by a time.
const MIN_SECONDS: f64 = 1e-9;

/// A 95% confidence interval, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// Some times in seconds, sorted. There is at least one.
#[derive(Clone)]
pub struct Times(Vec<f64>);

impl Times {
    /// Gives `None` if there are no times.
    pub fn new(seconds: impl IntoIterator<Item = f64>) -> Option<Times> {
        let mut sorted: Vec<f64> = seconds
            .into_iter()
            .map(|each| each.max(MIN_SECONDS))
            .collect();
        sorted.sort_by(f64::total_cmp);
        (!sorted.is_empty()).then_some(Times(sorted))
    }

    pub fn sorted(&self) -> &[f64] {
        &self.0
    }

    pub fn median(&self) -> f64 {
        let count = self.0.len();
        self.0[(count - 1) / 2].midpoint(self.0[count / 2])
    }

    /// The interval of the median. One run gives none.
    pub fn interval(&self) -> Option<Interval> {
        let count = self.0.len();
        if count < RUNS_FOR_INTERVAL {
            return self.interval_of_few();
        }
        let outside = times_outside(count);
        Some(Interval {
            low: self.0[outside],
            high: self.0[count - 1 - outside],
        })
    }

    /// How far the interval reaches from the median, as a share of it.
    pub fn uncertainty(&self) -> Option<f64> {
        let Interval { low, high } = self.interval()?;
        let median = self.median();
        Some((high - median).max(median - low) / median)
    }

    fn interval_of_few(&self) -> Option<Interval> {
        let t = STUDENTS_T.get(self.0.len().checked_sub(2)?)?;
        let count = self.0.len() as f64;
        let logarithms = || self.0.iter().map(|seconds| seconds.ln());
        let mean = logarithms().sum::<f64>() / count;
        let squares: f64 = logarithms().map(|each| (each - mean).powi(2)).sum();
        let margin = t * (squares / (count - 1.0) / count).sqrt();
        Some(Interval {
            low: (mean - margin).exp().min(self.median()),
            high: (mean + margin).exp().max(self.median()),
        })
    }
}

/// How many of the sorted times may lie beyond each end of the interval. That is the greatest `k`
/// for which at most `k` heads in `count` tosses of a coin have a chance of at most [`TAIL`].
fn times_outside(count: usize) -> usize {
    // The chance of exactly `heads` heads is kept as a logarithm, since it may be too small to
    // hold.
    let mut log_chance = -(count as f64) * 2_f64.ln();
    let mut chance_so_far = log_chance.exp();
    let mut heads = 0;
    loop {
        log_chance += ((count - heads) as f64 / (heads + 1) as f64).ln();
        chance_so_far += log_chance.exp();
        if chance_so_far > TAIL {
            return heads;
        }
        heads += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(seconds: impl IntoIterator<Item = f64>) -> Times {
        Times::new(seconds).unwrap()
    }

    #[test]
    fn the_ends_of_the_interval_are_the_ranks_of_the_sign_test() {
        for (count, low, high) in [
            (6, 1, 6),
            (8, 1, 8),
            (9, 2, 8),
            (10, 2, 9),
            (30, 10, 21),
            (100, 40, 61),
            (5000, 2431, 2570),
        ] {
            let interval = times((1..=count).rev().map(f64::from)).interval().unwrap();
            assert_eq!(
                (interval.low, interval.high),
                (low.into(), high.into()),
                "{count}"
            );
        }
    }

    #[test]
    fn a_few_slow_runs_move_neither_the_median_nor_its_interval() {
        let times = times([1.0; 18].into_iter().chain([50.0, 900.0]));
        assert_eq!((times.median(), times.uncertainty()), (1.0, Some(0.0)));
    }

    #[test]
    fn few_runs_give_a_wide_interval_and_one_gives_none() {
        let interval = times([1.0, 2.0, 4.0]).interval().unwrap();
        assert_eq!(
            format!("{:.3} {:.2}", interval.low, interval.high),
            "0.357 11.19"
        );
        assert_eq!(times([1.0]).interval(), None);
        assert_eq!(times([1.0, 3.0]).median(), 2.0);
    }
}
