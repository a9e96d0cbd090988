//! A chart with a row for each benchmark, and in it a dot and an interval for each engine.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use tam_inspect::show::harmless;

use super::style::{
    Area, CHARACTER_WIDTH, DOT_RADIUS, Drawn, GRID, INK, Series, dot_style, font, interval_of,
    time_axis, time_marks,
};
use crate::bench::results::Measured;
use crate::bench::units;

const PLOT_WIDTH: u32 = 600;
const AXIS_HEIGHT: u32 = 30;
/// Within a row, each engine's dot is this much lower than the last, so that equal times both show.
const STAGGER: u32 = 9;
const ROW_PADDING: u32 = 14;
const STRIPE: RGBAColor = RGBAColor(0x5d, 0x66, 0x72, 0.08);

/// The room for the rows' titles.
fn titles_width(results: &[Measured]) -> u32 {
    let lengths = results
        .iter()
        .map(|each| each.identity.title().chars().count());
    (lengths.max().unwrap_or(0) as u32 + 3) * CHARACTER_WIDTH as u32
}

pub fn size(results: &[Measured], engines: usize) -> (u32, u32) {
    let row_height = ROW_PADDING + STAGGER * engines as u32;
    let height = row_height * results.len() as u32 + AXIS_HEIGHT;
    (titles_width(results) + PLOT_WIDTH, height)
}

pub fn draw(area: &Area<'_>, results: &[Measured], series: &[Series]) -> Drawn {
    let times = time_axis(results);
    // Each row is one unit high, and the first is at the top.
    let rows = results.len() as f64..0.0;
    let mut chart = ChartBuilder::on(area)
        .margin_left(titles_width(results))
        .margin_right(30)
        .x_label_area_size(AXIS_HEIGHT)
        .build_cartesian_2d(
            times
                .clone()
                .log_scale()
                .with_key_points(time_marks(&times)),
            rows,
        )?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .bold_line_style(GRID)
        .light_line_style(TRANSPARENT)
        .axis_style(GRID)
        .label_style(font(12.0, &INK))
        .x_label_formatter(&|&seconds| units::round_time(seconds))
        .draw()?;

    let plot = chart.plotting_area();
    let title_style = font(13.0, &INK).pos(Pos::new(HPos::Right, VPos::Center));
    for (row, measured) in results.iter().enumerate() {
        let top = row as f64;
        if row % 2 == 0 {
            let corners = [(times.start, top), (times.end, top + 1.0)];
            plot.draw(&Rectangle::new(corners, STRIPE.filled()))?;
        }
        let title = Text::new(harmless(&measured.identity.title()), (-10, 0), &title_style);
        plot.draw(&(EmptyElement::at((times.start, top + 0.5)) + title))?;

        for (place, each) in (1..).zip(series) {
            let Some(timing) = measured.timing(&each.engine) else {
                continue;
            };
            let y = top + f64::from(place) / (series.len() + 1) as f64;
            let interval = interval_of(timing);
            let ends = [(interval.low, y), (interval.high, y)];
            plot.draw(&PathElement::new(ends, each.colour.stroke_width(2)))?;
            let centre = (timing.times.median(), y);
            plot.draw(&Circle::new(
                centre,
                DOT_RADIUS,
                dot_style(timing, each.colour),
            ))?;
        }
    }
    Ok(())
}
