//! Measurements as an SVG chart, with a row for each program or size and a dot for each engine.
//!
//! Engines differ by a hundred times, so time is on a logarithmic axis. Lengths are in pixels.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use tam_inspect::show::{escape_markup, time};

use super::measure::{Measured, Timing};

const WIDTH: f64 = 760.0;
/// The margins around the plot. The rows' titles are on the left, the legend is at the top, and the
/// labels of the axis are at the bottom.
const LEFT: f64 = 150.0;
const RIGHT: f64 = 40.0;
const TOP: f64 = 70.0;
const BOTTOM: f64 = 36.0;
const ROW_HEIGHT: f64 = 34.0;
/// Within a row, each engine's dot is this much lower than the last, so that equal times both show.
const DOT_STAGGER: f64 = 4.0;
/// The most characters of a row's title that fit in the left margin.
const TITLE_CHARS: usize = 20;
/// An entry of the legend is this wide, plus [`CHAR_WIDTH`] for each character of its name.
const LEGEND_PADDING: f64 = 36.0;
const CHAR_WIDTH: f64 = 7.5;
/// Okabe and Ito's colours, which stay apart in colour blindness.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
];

pub fn svg(results: &[Measured]) -> String {
    Chart::new(results).to_string()
}

struct Chart<'a> {
    rows: &'a [Measured],
    /// The names of the engines, in the order in which they first appear.
    engines: Vec<&'a str>,
    /// The ends of the axis, as whole powers of ten of a second.
    lowest_power: f64,
    highest_power: f64,
}

/// The dot of one engine in one row.
struct Dot<'a> {
    program: &'a str,
    x: f64,
    y: f64,
}

/// A timing's place on the axis, as a power of ten of a second.
fn power_of(timing: &Timing) -> f64 {
    timing.seconds().log10()
}

fn row_top(row: usize) -> f64 {
    TOP + row as f64 * ROW_HEIGHT
}

fn colour_of(engine: usize) -> &'static str {
    COLOURS[engine % COLOURS.len()]
}

impl<'a> Chart<'a> {
    fn new(rows: &'a [Measured]) -> Self {
        let timings = || rows.iter().flat_map(|measured| &measured.timings);
        let mut engines = Vec::new();
        for timing in timings() {
            if !engines.contains(&timing.engine.as_str()) {
                engines.push(timing.engine.as_str());
            }
        }
        // With no timings at all, the axis runs from a millisecond to a second.
        let fastest = timings().map(power_of).reduce(f64::min).unwrap_or(-3.0);
        let slowest = timings().map(power_of).reduce(f64::max).unwrap_or(0.0);
        let lowest_power = fastest.floor();
        let highest_power = slowest.ceil().max(lowest_power + 1.0);
        Chart {
            rows,
            engines,
            lowest_power,
            highest_power,
        }
    }

    fn x(&self, power: f64) -> f64 {
        let share = (power - self.lowest_power) / (self.highest_power - self.lowest_power);
        LEFT + share * (WIDTH - LEFT - RIGHT)
    }

    fn y(&self, row: usize, engine: usize) -> f64 {
        let middle_engine = (self.engines.len() - 1) as f64 / 2.0;
        row_top(row) + ROW_HEIGHT / 2.0 + (engine as f64 - middle_engine) * DOT_STAGGER
    }

    fn plot_bottom(&self) -> f64 {
        row_top(self.rows.len())
    }

    fn write_heading(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let height = self.plot_bottom() + BOTTOM;
        writeln!(
            f,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
             viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"13\" \
             fill=\"#222\">"
        )?;
        writeln!(f, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
        let title = "Median time of a run, compilation included (further left is faster)";
        writeln!(
            f,
            r#"<text x="16" y="26" font-size="15" font-weight="bold">{title}</text>"#
        )
    }

    /// Writes the title of each row, and a grey stripe behind every second row.
    fn write_rows(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (row, measured) in self.rows.iter().enumerate() {
            let top = row_top(row);
            if row % 2 == 0 {
                let width = WIDTH - 16.0;
                writeln!(
                    f,
                    r##"<rect x="8" y="{top}" width="{width}" height="{ROW_HEIGHT}" fill="#f4f5f7"/>"##
                )?;
            }
            let title: String = measured.title().chars().take(TITLE_CHARS).collect();
            let title = escape_markup(&title);
            let x = LEFT - 12.0;
            let y = top + ROW_HEIGHT / 2.0 + 4.0;
            writeln!(
                f,
                r#"<text x="{x}" y="{y}" text-anchor="end">{title}</text>"#
            )?;
        }
        Ok(())
    }

    /// Writes a vertical line with a label at each power of ten.
    fn write_axis(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let bottom = self.plot_bottom();
        for power in self.lowest_power as i32..=self.highest_power as i32 {
            let x = self.x(power.into());
            writeln!(
                f,
                r##"<path d="M{x:.1} {TOP}V{bottom}" stroke="#c8ccd2"/>"##
            )?;
            let duration = Duration::from_secs_f64(10_f64.powi(power));
            let label = time(duration).replace(".00", "").replace(".0", "");
            let y = bottom + 20.0;
            writeln!(
                f,
                r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{label}</text>"#
            )?;
        }
        Ok(())
    }

    /// Writes an engine's entry in the legend, with its dot at `x`.
    fn write_legend_entry(&self, f: &mut Formatter<'_>, engine: usize, x: f64) -> fmt::Result {
        let colour = colour_of(engine);
        let name = escape_markup(self.engines[engine]);
        write!(f, r#"<circle cx="{x}" cy="50" r="5" fill="{colour}"/>"#)?;
        writeln!(f, r#"<text x="{}" y="54">{name}</text>"#, x + 10.0)
    }

    /// Writes an engine's dot in each row. The dots of a sweep are joined, to show the growth.
    fn write_dots(&self, f: &mut Formatter<'_>, engine: usize) -> fmt::Result {
        let colour = colour_of(engine);
        let name = escape_markup(self.engines[engine]);
        let mut previous: Option<Dot<'_>> = None;
        for (row, measured) in self.rows.iter().enumerate() {
            let Some(timing) = measured.timing(self.engines[engine]) else {
                continue;
            };
            let program = measured.name.as_str();
            let x = self.x(power_of(timing));
            let y = self.y(row, engine);
            if let Some(from) = previous
                && from.program == program
            {
                let path = format!("M{:.1} {:.1}L{x:.1} {y:.1}", from.x, from.y);
                writeln!(
                    f,
                    r#"<path d="{path}" stroke="{colour}" stroke-width="1.5"/>"#
                )?;
            }
            let median = time(timing.median());
            write!(
                f,
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="5" fill="{colour}">"#
            )?;
            writeln!(f, "<title>{name}: {median}</title></circle>")?;
            previous = Some(Dot { program, x, y });
        }
        Ok(())
    }
}

impl Display for Chart<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_heading(f)?;
        self.write_rows(f)?;
        self.write_axis(f)?;
        let mut legend_x = LEFT;
        for (engine, name) in self.engines.iter().enumerate() {
            self.write_legend_entry(f, engine, legend_x)?;
            legend_x += LEGEND_PADDING + CHAR_WIDTH * name.chars().count() as f64;
            self.write_dots(f, engine)?;
        }
        writeln!(f, "</svg>")
    }
}
