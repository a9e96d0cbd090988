//! What both kinds of chart share: colours, fonts, the axis of time, and the dots.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use tam_inspect::show::harmless;

use crate::bench::results::{Measured, Timing};
use crate::bench::statistics::Interval;

const FONT: &str = "sans-serif";
/// The width of a character of the key, which is generous for most fonts.
pub const CHARACTER_WIDTH: i32 = 8;
pub const DOT_RADIUS: i32 = 4;
pub const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
pub const FAINT_INK: RGBColor = RGBColor(0x5d, 0x66, 0x72);
pub const GRID: RGBColor = RGBColor(0xd5, 0xd9, 0xdf);
/// Okabe and Ito's colours, which stay apart in colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x00, 0x00),
];

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// One engine, as the chart shows it.
pub struct Series {
    pub engine: String,
    pub label: String,
    pub colour: RGBColor,
}

/// The font of this many pixels. Plotters takes a size to include the space between lines.
pub fn font(pixels: f64, colour: &RGBColor) -> TextStyle<'static> {
    const LINE_HEIGHT: f64 = 1.24;
    (FONT, pixels * LINE_HEIGHT).into_font().color(colour)
}

pub fn timings(results: &[Measured]) -> impl Iterator<Item = &Timing> {
    results.iter().flat_map(|measured| &measured.timings)
}

pub fn interval_of(timing: &Timing) -> Interval {
    let median = timing.times.median();
    let only_median = Interval {
        low: median,
        high: median,
    };
    timing.times.interval().unwrap_or(only_median)
}

/// The engines, in the order in which they first appear.
pub fn series_of(results: &[Measured]) -> Vec<Series> {
    let mut series: Vec<Series> = Vec::new();
    for timing in timings(results) {
        if series.iter().all(|each| each.engine != timing.engine) {
            series.push(Series {
                engine: timing.engine.clone(),
                label: harmless(&timing.variant()),
                colour: COLOURS[series.len() % COLOURS.len()],
            });
        }
    }
    series
}

/// The axis of time, from one power of ten of a second to another.
pub fn time_axis(results: &[Measured]) -> Range<f64> {
    let intervals = || timings(results).map(interval_of);
    let shortest = intervals()
        .map(|each| each.low)
        .reduce(f64::min)
        .unwrap_or(1e-3);
    let longest = intervals()
        .map(|each| each.high)
        .reduce(f64::max)
        .unwrap_or(1.0);
    let lowest_power = shortest.log10().floor();
    let highest_power = longest.log10().ceil().max(lowest_power + 1.0);
    10_f64.powf(lowest_power)..10_f64.powf(highest_power)
}

/// The times that get a line and a label: the powers of ten, and on a short axis 2 and 5 times
/// each.
pub fn time_marks(axis: &Range<f64>) -> Vec<f64> {
    let [lowest, highest] = [axis.start, axis.end].map(|end| end.log10().round() as i32);
    let multiples: &[f64] = if highest - lowest <= 2 {
        &[1.0, 2.0, 5.0]
    } else {
        &[1.0]
    };
    let in_decade = |power| {
        multiples
            .iter()
            .map(move |each| each * 10_f64.powf(f64::from(power)))
    };
    (lowest..highest)
        .flat_map(in_decade)
        .chain([axis.end])
        .collect()
}

/// The style of a timing's dot, which is hollow if its engine has left the work to another.
pub fn dot_style(timing: &Timing, colour: RGBColor) -> ShapeStyle {
    if timing.has_fallen_back() {
        colour.stroke_width(2)
    } else {
        colour.filled()
    }
}
