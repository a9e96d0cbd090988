//! A chart of a sweep: a plot for each program, with size across and time upwards.
//!
//! Both axes are logarithmic, so a time that is proportional to the size is a straight line. A
//! fixed cost, such as compiling, is a flat stretch at the left. Where an engine's line crosses
//! below that of the interpreter, a mark says that it *overtakes* it.

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use tam_engine::internal::engine_name;
use tam_inspect::show::{grouped, harmless};

use super::style::{
    Area, DOT_RADIUS, Drawn, GRID, INK, Series, dot_style, font, interval_of, time_axis, time_marks,
};
use crate::Engine;
use crate::bench::results::{Measured, Timing};
use crate::bench::units;

const WIDE_PLOT: (u32, u32) = (760, 420);
const NARROW_PLOT: (u32, u32) = (500, 380);
const MAX_COLUMNS: usize = 3;
/// The axis of size reaches this many times beyond the first and the last.
const SIZE_MARGIN: f64 = 1.3;
const BAND_OPACITY: f64 = 0.2;
const CAPTION_HEIGHT: i32 = 17;

/// The benchmarks of each program and protocol.
fn sweeps(results: &[Measured]) -> impl Iterator<Item = &[Measured]> {
    results.chunk_by(|one, other| one.identity.program() == other.identity.program())
}

/// Whether the results can be drawn against a logarithmic axis of size.
pub fn suit(results: &[Measured]) -> bool {
    let is_positive = |each: &Measured| each.identity.size.is_some_and(|size| size > 0);
    results.iter().all(is_positive) && sweeps(results).all(|sweep| sweep.len() > 1)
}

/// The rows and the columns of plots.
fn grid(results: &[Measured]) -> (usize, usize) {
    let plots = sweeps(results).count();
    let rows = plots.div_ceil(MAX_COLUMNS);
    (rows, plots.div_ceil(rows))
}

pub fn size(results: &[Measured]) -> (u32, u32) {
    let (rows, columns) = grid(results);
    let (width, height) = if columns == 1 { WIDE_PLOT } else { NARROW_PLOT };
    (width * columns as u32, height * rows as u32)
}

/// An engine's timings in a sweep, each with its size, from the smallest size up.
fn points<'a>(sweep: &'a [Measured], engine: &str) -> Vec<(f64, &'a Timing)> {
    let point = |each: &'a Measured| Some((each.identity.size? as f64, each.timing(engine)?));
    let mut points: Vec<_> = sweep.iter().filter_map(point).collect();
    points.sort_by(|one, other| one.0.total_cmp(&other.0));
    points
}

pub fn draw(area: &Area<'_>, results: &[Measured], series: &[Series]) -> Drawn {
    for (plot, sweep) in area.split_evenly(grid(results)).iter().zip(sweeps(results)) {
        draw_sweep(plot, sweep, results, series)?;
    }
    Ok(())
}

/// All the plots share the axis of time of the whole `results`, so that they can be compared.
fn draw_sweep(
    area: &Area<'_>,
    sweep: &[Measured],
    results: &[Measured],
    series: &[Series],
) -> Drawn {
    let sizes = sweep.iter().filter_map(|each| each.identity.size);
    let smallest = sizes.clone().min().unwrap_or(1) as f64 / SIZE_MARGIN;
    let largest = sizes.max().unwrap_or(1) as f64 * SIZE_MARGIN;
    let times = time_axis(results);
    let mut chart = ChartBuilder::on(area)
        .caption(harmless(&sweep[0].identity.program()), font(14.0, &INK))
        .margin(8)
        .margin_right(28)
        .x_label_area_size(44)
        .y_label_area_size(62)
        .build_cartesian_2d(
            (smallest..largest)
                .log_scale()
                .with_key_points(size_marks(sweep)),
            times
                .clone()
                .log_scale()
                .with_key_points(time_marks(&times)),
        )?;
    chart
        .configure_mesh()
        .bold_line_style(GRID)
        .light_line_style(TRANSPARENT)
        .axis_style(GRID)
        .label_style(font(12.0, &INK))
        .x_desc("size (the program's input)")
        .x_label_formatter(&|&size| grouped(size.round()))
        .y_label_formatter(&|&seconds| units::round_time(seconds))
        .draw()?;

    let plot = chart.plotting_area();
    for each in series {
        let points = points(sweep, &each.engine);
        let lows = points
            .iter()
            .map(|&(size, timing)| (size, interval_of(timing).low));
        let highs = points
            .iter()
            .map(|&(size, timing)| (size, interval_of(timing).high));
        let band: Vec<_> = lows.chain(highs.rev()).collect();
        plot.draw(&Polygon::new(band, each.colour.mix(BAND_OPACITY)))?;
        let medians: Vec<_> = points
            .iter()
            .map(|&(size, timing)| (size, timing.times.median()))
            .collect();
        plot.draw(&PathElement::new(&medians[..], each.colour.stroke_width(2)))?;
        for (&(_, timing), &centre) in points.iter().zip(&medians) {
            plot.draw(&Circle::new(
                centre,
                DOT_RADIUS,
                dot_style(timing, each.colour),
            ))?;
        }
    }

    // The lines rise to the right, so the captions have room in the upper left corner.
    let interpreter = points(sweep, engine_name(Engine::Interpreter));
    let overtakings = series.iter().filter_map(|each| {
        Some((
            each,
            overtaking(&points(sweep, &each.engine), &interpreter)?,
        ))
    });
    let mut captions = Vec::new();
    for (each, (size, seconds)) in overtakings {
        let drop = [(size, seconds), (size, times.start)];
        plot.draw(&DashedPathElement::new(drop, 4, 4, each.colour))?;
        let caption = format!(
            "{} overtakes interp near {}",
            each.label,
            grouped(two_digits(size))
        );
        captions.push((caption, each.colour));
    }
    captions.extend(untimed_sizes(sweep).map(|caption| (caption, INK)));
    for (line, (caption, colour)) in (0..).zip(captions) {
        let style = font(12.0, &colour).pos(Pos::new(HPos::Left, VPos::Top));
        let caption = Text::new(caption, (20, 8 + line * CAPTION_HEIGHT), style);
        plot.draw(&(EmptyElement::at((smallest, times.end)) + caption))?;
    }
    Ok(())
}

/// A caption for the sizes at which the program did not halt, since they have no points.
fn untimed_sizes(sweep: &[Measured]) -> Option<String> {
    let untimed = sweep.iter().filter(|each| each.timings.is_empty());
    let sizes: Vec<i64> = untimed.filter_map(|each| each.identity.size).collect();
    let least = grouped(*sizes.iter().min()?);
    Some(match sizes.len() {
        1 => format!("not timed at {least}"),
        count => format!("not timed at {count} sizes, the first being {least}"),
    })
}

/// The sizes of a sweep that get a label, which are those that have room for one.
fn size_marks(sweep: &[Measured]) -> Vec<f64> {
    const MOST_MARKS: f64 = 6.5;
    let mut sizes: Vec<f64> = sweep
        .iter()
        .filter_map(|each| Some(each.identity.size? as f64))
        .collect();
    sizes.sort_by(f64::total_cmp);
    let span = sizes.last().unwrap_or(&1.0) / sizes.first().unwrap_or(&1.0) * SIZE_MARGIN.powi(2);
    let least_gap = span.powf(1.0 / MOST_MARKS);
    sizes.dedup_by(|later, earlier| *later < *earlier * least_gap);
    sizes
}

/// The size and the time at which an engine's line last crosses below the interpreter's. That
/// counts only if the engine is clearly slower at some size before it, and clearly faster at the
/// last.
fn overtaking(engine: &[(f64, &Timing)], interpreter: &[(f64, &Timing)]) -> Option<(f64, f64)> {
    if engine.iter().any(|(_, timing)| timing.has_fallen_back()) {
        return None;
    }
    let pair = |&(size, own): &(f64, &'_ Timing)| {
        let &(_, theirs) = interpreter.iter().find(|other| other.0 == size)?;
        Some(Pair::new(size, own, theirs))
    };
    let pairs: Vec<Pair> = engine.iter().filter_map(pair).collect();
    let last_slower = pairs.iter().rposition(|pair| pair.log_ratio >= 0.0)?;
    let was_slower = pairs[..=last_slower]
        .iter()
        .any(|pair| pair.is_clear && pair.log_ratio > 0.0);
    let before = &pairs[last_slower];
    let after = pairs.get(last_slower + 1)?;
    if !was_slower || !pairs.last()?.is_clear {
        return None;
    }
    let share = before.log_ratio / (before.log_ratio - after.log_ratio);
    let between = |from: f64, to: f64| from * (to / from).powf(share);
    Some((
        between(before.size, after.size),
        between(before.seconds, after.seconds),
    ))
}

/// An engine and the interpreter at one size.
struct Pair {
    size: f64,
    /// The engine's time.
    seconds: f64,
    /// The logarithm of that time over the interpreter's.
    log_ratio: f64,
    /// Whether the two intervals are apart.
    is_clear: bool,
}

impl Pair {
    fn new(size: f64, own: &Timing, interpreter: &Timing) -> Pair {
        let [one, other] = [own, interpreter].map(interval_of);
        Pair {
            size,
            seconds: own.times.median(),
            log_ratio: (own.times.median() / interpreter.times.median()).ln(),
            is_clear: one.high < other.low || other.high < one.low,
        }
    }
}

/// A number rounded to two significant digits, or to a whole number.
fn two_digits(number: f64) -> f64 {
    let unit = 10_f64.powf(number.log10().floor() - 1.0).max(1.0);
    (number / unit).round() * unit
}
