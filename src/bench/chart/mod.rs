//! Results as an SVG chart. Engines differ by a hundred times, so time is on a logarithmic axis.
//!
//! A sweep is drawn as [`lines`] of time against size. Any other results are drawn as [`dots`],
//! with a row for each benchmark. Lengths are in pixels.

mod dots;
mod lines;

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use tam_inspect::show::harmless;

use super::computer::Computer;
use super::results::{Measured, Timing};
use super::statistics::Interval;

const FONT: &str = "sans-serif";
/// The room above the plots for the title and the key, and below them for the computer.
const HEADER_HEIGHT: u32 = 76;
const FOOTER_HEIGHT: u32 = 26;
const LEFT_MARGIN: i32 = 16;
const KEY_ROW_HEIGHT: u32 = 20;
/// The width of a character of the key, which is generous for most fonts.
const CHARACTER_WIDTH: i32 = 8;
const DOT_RADIUS: i32 = 4;
const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
const FAINT_INK: RGBColor = RGBColor(0x5d, 0x66, 0x72);
const GRID: RGBColor = RGBColor(0xd5, 0xd9, 0xdf);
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

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// One engine, as the chart shows it.
struct Series {
    engine: String,
    label: String,
    colour: RGBColor,
}

/// The font of this many pixels. Plotters takes a size to include the space between lines.
fn font(pixels: f64, colour: &RGBColor) -> TextStyle<'static> {
    const LINE_HEIGHT: f64 = 1.24;
    (FONT, pixels * LINE_HEIGHT).into_font().color(colour)
}

fn timings(results: &[Measured]) -> impl Iterator<Item = &Timing> {
    results.iter().flat_map(|measured| &measured.timings)
}

fn interval_of(timing: &Timing) -> Interval {
    let median = timing.times.median();
    let only_median = Interval {
        low: median,
        high: median,
    };
    timing.times.interval().unwrap_or(only_median)
}

/// The engines, in the order in which they first appear.
fn series_of(results: &[Measured]) -> Vec<Series> {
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
fn time_axis(results: &[Measured]) -> Range<f64> {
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
fn time_marks(axis: &Range<f64>) -> Vec<f64> {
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
fn dot_style(timing: &Timing, colour: RGBColor) -> ShapeStyle {
    if timing.has_fallen_back() {
        colour.stroke_width(2)
    } else {
        colour.filled()
    }
}

pub fn svg(results: &[Measured], computer: &Computer) -> Result<String, String> {
    let series = series_of(results);
    let is_sweep = lines::suit(results);
    let (width, plots_height) = if is_sweep {
        lines::size(results)
    } else {
        dots::size(results, series.len())
    };
    let key = lay_out_key(results, &series, width);
    let key_rows = key.last().map_or(0, |entry| entry.row);
    let header_height = HEADER_HEIGHT + key_rows * KEY_ROW_HEIGHT;

    let mut svg = String::new();
    let size = (width, header_height + plots_height + FOOTER_HEIGHT);
    let draw = |root: Area<'_>| -> Drawn {
        root.fill(&WHITE)?;
        let (header, rest) = root.split_vertically(header_height);
        let (plots, footer) = rest.split_vertically(plots_height);
        draw_header(&header, &key)?;
        if is_sweep {
            lines::draw(&plots, results, &series)?;
        } else {
            dots::draw(&plots, results, &series)?;
        }
        footer.draw_text(
            &computer.to_string(),
            &font(11.0, &FAINT_INK),
            (LEFT_MARGIN, 6),
        )?;
        root.present()
    };
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    draw(root).map_err(|error| error.to_string())?;
    Ok(svg)
}

struct KeyEntry<'a> {
    label: &'a str,
    style: ShapeStyle,
    x: i32,
    row: u32,
}

/// Puts the entries of the key in rows that fit the width.
fn lay_out_key<'a>(results: &[Measured], series: &'a [Series], width: u32) -> Vec<KeyEntry<'a>> {
    let mut entries: Vec<_> = series
        .iter()
        .map(|each| (&*each.label, each.colour.filled()))
        .collect();
    let fallen = timings(results).find(|timing| timing.has_fallen_back());
    if let Some(owner) =
        fallen.and_then(|timing| series.iter().find(|each| each.engine == timing.engine))
    {
        entries.push(("lifted, then jit", owner.colour.stroke_width(2)));
    }
    let mut key = Vec::new();
    let mut x = LEFT_MARGIN;
    let mut row = 0;
    for (label, style) in entries {
        let length = 4 * DOT_RADIUS + CHARACTER_WIDTH * (label.chars().count() as i32 + 2);
        if x > LEFT_MARGIN && x + length > width as i32 {
            x = LEFT_MARGIN;
            row += 1;
        }
        key.push(KeyEntry {
            label,
            style,
            x,
            row,
        });
        x += length;
    }
    key
}

fn draw_header(area: &Area<'_>, key: &[KeyEntry<'_>]) -> Drawn {
    const KEY_TOP: i32 = 58;
    let title = "Time of a run, compilation included";
    area.draw_text(title, &font(16.0, &INK), (LEFT_MARGIN, 12))?;
    let subtitle = "The median, with its 95% confidence interval";
    area.draw_text(subtitle, &font(12.0, &FAINT_INK), (LEFT_MARGIN, 34))?;
    for entry in key {
        let top = KEY_TOP + (entry.row * KEY_ROW_HEIGHT) as i32;
        area.draw(&Circle::new(
            (entry.x + DOT_RADIUS, top + 5),
            DOT_RADIUS,
            entry.style,
        ))?;
        area.draw_text(
            entry.label,
            &font(13.0, &INK),
            (entry.x + 4 * DOT_RADIUS, top),
        )?;
    }
    Ok(())
}
