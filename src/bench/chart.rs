//! Measurements as an SVG chart: a row for each program or size, a dot for each engine, and time on a
//! logarithmic axis, since engines differ by a hundred times.

use std::fmt::Write;
use std::time::Duration;

use tam_inspect::show::{escape_markup, time};

use super::measure::Measured;

const WIDTH: f64 = 760.0;
const LEFT: f64 = 150.0;
const RIGHT: f64 = 40.0;
const TOP: f64 = 70.0;
const ROW: f64 = 34.0;
/// Okabe and Ito's colours, which stay apart in colour blindness.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
];

pub fn svg(results: &[Measured]) -> String {
    let timings = || results.iter().flat_map(|measured| &measured.timings);
    let mut engines: Vec<&str> = Vec::new();
    for timing in timings() {
        engines
            .extend((!engines.contains(&timing.engine.as_str())).then_some(timing.engine.as_str()));
    }
    let powers = || timings().map(|timing| timing.seconds().log10());
    let low = powers().reduce(f64::min).unwrap_or(-3.0).floor();
    let high = powers()
        .reduce(f64::max)
        .unwrap_or(0.0)
        .ceil()
        .max(low + 1.0);
    let x = |power: f64| LEFT + (power - low) / (high - low) * (WIDTH - LEFT - RIGHT);
    let y = |row: usize, engine: usize| {
        TOP + (row as f64 + 0.5) * ROW + (engine as f64 - (engines.len() - 1) as f64 / 2.0) * 4.0
    };
    let bottom = TOP + results.len() as f64 * ROW;

    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{0}\" viewBox=\"0 0 {WIDTH} {0}\" \
         font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"16\" y=\"26\" font-size=\"15\" font-weight=\"bold\">Median time of a run, compilation included (further left is faster)</text>\n",
        bottom + 36.0
    );
    for (row, measured) in results.iter().enumerate() {
        let (top, title) = (
            TOP + row as f64 * ROW,
            escape_markup(&measured.title().chars().take(20).collect::<String>()),
        );
        if row % 2 == 0 {
            let _ = writeln!(
                svg,
                "<rect x=\"8\" y=\"{top}\" width=\"{}\" height=\"{ROW}\" fill=\"#f4f5f7\"/>",
                WIDTH - 16.0
            );
        }
        let _ = writeln!(
            svg,
            "<text x=\"{}\" y=\"{}\" text-anchor=\"end\">{title}</text>",
            LEFT - 12.0,
            top + ROW / 2.0 + 4.0
        );
    }
    for power in low as i32..=high as i32 {
        let (at, label) = (
            x(power.into()),
            time(Duration::from_secs_f64(10_f64.powi(power)))
                .replace(".00", "")
                .replace(".0", ""),
        );
        let _ = writeln!(
            svg,
            "<path d=\"M{at:.1} {TOP}V{bottom}\" stroke=\"#c8ccd2\"/>"
        );
        let _ = writeln!(
            svg,
            "<text x=\"{at:.1}\" y=\"{}\" text-anchor=\"middle\">{label}</text>",
            bottom + 20.0
        );
    }
    let mut legend = LEFT;
    for (index, engine) in engines.iter().enumerate() {
        let (colour, name) = (COLOURS[index % COLOURS.len()], escape_markup(engine));
        let _ = writeln!(
            svg,
            "<circle cx=\"{legend}\" cy=\"50\" r=\"5\" fill=\"{colour}\"/><text x=\"{}\" y=\"54\">{name}</text>",
            legend + 10.0
        );
        legend += 36.0 + 7.5 * engine.chars().count() as f64;
        let mut last = None;
        for (row, measured) in results.iter().enumerate() {
            let Some(timing) = measured
                .timings
                .iter()
                .find(|timing| timing.engine == *engine)
            else {
                continue;
            };
            let (cx, cy, median) = (
                x(timing.seconds().log10()),
                y(row, index),
                time(timing.median()),
            );
            // The sizes of a sweep are joined, to show the growth.
            if let Some((_, from_x, from_y)) = last
                .replace((&measured.name, cx, cy))
                .filter(|last| *last.0 == measured.name)
            {
                let _ = writeln!(
                    svg,
                    "<path d=\"M{from_x:.1} {from_y:.1}L{cx:.1} {cy:.1}\" stroke=\"{colour}\" stroke-width=\"1.5\"/>"
                );
            }
            let _ = writeln!(
                svg,
                "<circle cx=\"{cx:.1}\" cy=\"{cy:.1}\" r=\"5\" fill=\"{colour}\"><title>{name}: {median}</title></circle>"
            );
        }
    }
    svg + "</svg>\n"
}
