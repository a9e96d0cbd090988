//! Figures as people read them: three significant digits, and a unit that suits them.

use super::statistics::Interval;

const TIME_UNITS: [(&str, f64); 4] = [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)];

fn three_digits(number: f64) -> String {
    let decimals = match number {
        99.95.. => 0,
        9.995.. => 1,
        _ => 2,
    };
    format!("{number:.decimals$}")
}

/// The largest unit in which a time is at least 1, with its length in seconds.
fn unit_of(seconds: f64) -> (&'static str, f64) {
    let fits = |&(_, length): &(&str, f64)| seconds / length >= 0.9995;
    TIME_UNITS.into_iter().find(fits).unwrap_or(TIME_UNITS[3])
}

pub fn time(seconds: f64) -> String {
    if seconds == 0.0 {
        return "0".into();
    }
    let (unit, length) = unit_of(seconds);
    format!("{} {unit}", three_digits(seconds / length))
}

/// A time that is a round number, as on the axis of a chart.
pub fn round_time(seconds: f64) -> String {
    let (unit, length) = unit_of(seconds);
    format!("{:.0} {unit}", seconds / length)
}

/// An interval in the unit of its median.
pub fn interval(Interval { low, high }: Interval, median: f64) -> String {
    let (unit, length) = unit_of(median);
    let [low, high] = [low, high].map(|end| three_digits(end / length));
    format!("{low} to {high} {unit}")
}

pub fn bytes(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes @ 999.5.. => format!("{} GB", three_digits(megabytes / 1e3)),
        megabytes => format!("{} MB", three_digits(megabytes)),
    }
}

pub fn ratio(ratio: f64) -> String {
    // Two decimals would show a small ratio as 0.
    if ratio < 0.1 {
        let decimals = 1 - ratio.log10().floor() as i32;
        return format!("{ratio:.0$}x", decimals as usize);
    }
    format!("{}x", three_digits(ratio))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_keeps_its_digits_and_never_rounds_to_a_thousand() {
        let times = [12.345, 0.99996, 0.0009994, 4.2e-10, 0.0].map(time);
        assert_eq!(times, ["12.3 s", "1.00 s", "999 µs", "0.42 ns", "0"]);
        assert_eq!(
            [150.4, 2.0, 0.0042].map(ratio),
            ["150x", "2.00x", "0.0042x"]
        );
        assert_eq!([4_200_000, 999_900_000].map(bytes), ["4.20 MB", "1.00 GB"]);
    }
}
