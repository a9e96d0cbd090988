//! Results as an SVG chart. Engines differ by a hundred times, so time is on a logarithmic axis.
//!
//! A sweep is drawn as [`lines`] of time against size. Any other results are drawn as [`dots`],
//! with a row for each benchmark. Lengths are in pixels.

mod dots;
mod lines;
mod style;

use plotters::prelude::*;

use super::computer::Computer;
use super::results::Measured;
use style::{
    Area, CHARACTER_WIDTH, DOT_RADIUS, Drawn, FAINT_INK, INK, Series, font, series_of, timings,
};

/// The room above the plots for the title and the key, and below them for the computer.
const HEADER_HEIGHT: u32 = 76;
const FOOTER_HEIGHT: u32 = 26;
const LEFT_MARGIN: i32 = 16;
const KEY_ROW_HEIGHT: u32 = 20;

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
