//! The live screen's constellation and spectrum.

use ratatui::buffer::Buffer;
use ratatui::layout::{Alignment, Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::canvas::{Canvas, Points};
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType, Widget};

use super::View;
use super::trend::Trend;

/// Below this there is no room for a frame and a few dots.
const MIN_ROWS: u16 = 5;
const MIN_SPECTRUM_COLUMNS: u16 = 24;

pub(super) fn draw(view: &View, trend: &Trend, area: Rect, buffer: &mut Buffer) {
    let has_spectrum = area.width >= 2 * MIN_SPECTRUM_COLUMNS;
    let room = if has_spectrum {
        area.width / 2
    } else {
        area.width
    };
    // A cell is about twice as tall as it is wide, and the frame takes one on each side.
    let rows = area.height.min(room / 2 + 1);
    if rows < MIN_ROWS {
        return;
    }
    let widths = [Constraint::Length(2 * rows - 2), Constraint::Fill(1)];
    let [mut left, right] = Layout::horizontal(widths).areas(area);
    left.height = rows;
    constellation(&view.points, trend.reach(), left, buffer);
    if has_spectrum {
        spectrum(&view.spectrum, trend.spectrum_dbfs(), right, buffer);
    }
}

fn frame(title: &str) -> Block<'_> {
    let title = Line::from(title).not_dim();
    Block::bordered()
        .border_style(Style::new().dim())
        .title(title)
}

fn constellation(points: &[(f64, f64)], reach: f64, area: Rect, buffer: &mut Buffer) {
    // The canvas would draw NaN in a corner.
    let finite = |(i, q): &(f64, f64)| i.is_finite() && q.is_finite();
    let coords: Vec<_> = points.iter().copied().filter(finite).collect();
    let scale = Line::from(format!(" ±{reach} ")).right_aligned();
    Canvas::default()
        .block(frame(" Constellation ").title_bottom(scale))
        .marker(Marker::Braille)
        .x_bounds([-reach, reach])
        .y_bounds([-reach, reach])
        .paint(|canvas| canvas.draw(&Points::new(&coords, Color::Reset)))
        .render(area, buffer);
}

fn spectrum(bins: &[(f64, f64)], [bottom, top]: [f64; 2], area: Rect, buffer: &mut Buffer) {
    let trace: Vec<_> = bins
        .iter()
        .filter(|(mhz, dbfs)| mhz.is_finite() && !dbfs.is_nan())
        .map(|&(mhz, dbfs)| (mhz, dbfs.clamp(bottom, top)))
        .collect();
    let edge_mhz = trace.iter().map(|(mhz, _)| mhz.abs()).fold(0.0, f64::max);
    let edge = match edge_mhz {
        0.0 => String::new(),
        ..1.0 => format!("{edge_mhz:.3}"),
        _ => format!("{edge_mhz:.2}"),
    };
    let signed = |sign: char| match edge.as_str() {
        "" => String::new(),
        edge => format!("{sign}{edge}"),
    };
    let frequency = Axis::default().bounds([-edge_mhz, edge_mhz]).labels([
        signed('-'),
        "0 MHz".into(),
        signed('+'),
    ]);
    let steps = if area.height >= 20 { 4 } else { 2 };
    let tick = |step| bottom + (top - bottom) * f64::from(step) / f64::from(steps);
    // A fixed width keeps the trace still when a label gains a digit.
    let level = Axis::default()
        .bounds([bottom, top])
        .labels((0..=steps).map(|step| format!("{:4.0}", tick(step))))
        .labels_alignment(Alignment::Right);
    let line = Dataset::default()
        .marker(Marker::Braille)
        .graph_type(GraphType::Line)
        .green()
        .data(&trace);
    Chart::new(vec![line])
        .block(frame(" Spectrum, dBFS per bin "))
        .x_axis(frequency.dim())
        .y_axis(level.dim())
        .render(area, buffer);
}
