//! Where everything goes on the live screen.
//!
//! Text has the terminal's own colours, and the few others suit dark and light backgrounds alike.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Text};
use ratatui::widgets::Widget;

use super::status::clock;
use super::trend::Trend;
use super::{View, meters, plots, printable};

pub(super) const MAX_SAID: usize = 5;

pub(super) struct Screen<'a> {
    pub(super) view: &'a View,
    pub(super) trend: &'a Trend,
    /// The newest is last.
    pub(super) said: &'a [String],
    pub(super) has_keys: bool,
}

impl Widget for Screen<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        // A small window gives its rows to the parts in this order.
        let mut spare = area.height;
        let mut take = |wanted: u16| {
            let rows = wanted.min(spare);
            spare -= rows;
            Constraint::Length(rows)
        };
        let figures = meters::lines(self.view, self.trend, area.width);
        let for_meters = take(figures.len() as u16);
        let for_hint = take(1);
        let for_heading = take(2);
        let for_said = take((area.height / 8).clamp(1, MAX_SAID as u16));
        let for_plots = take(u16::MAX);
        let heights = [for_heading, for_plots, for_meters, for_said, for_hint];
        let [heading, plots, meters, said, hint] = Layout::vertical(heights).areas(area);

        draw_heading(self.view, heading, buffer);
        plots::draw(self.view, self.trend, plots, buffer);
        Text::from(figures).render(meters, buffer);
        let hidden = self.said.len().saturating_sub(said.height.into());
        let lines = self.said[hidden..].iter().map(String::as_str);
        Text::from_iter(lines).render(said, buffer);
        let keys = if self.has_keys { "q or " } else { "" };
        Text::from(format!("{keys}Ctrl-C ends").dim()).render(hint, buffer);
    }
}

fn draw_heading(view: &View, area: Rect, buffer: &mut Buffer) {
    let time = format!(" {}", clock(view.seconds));
    let widths = [Constraint::Fill(1), Constraint::Length(time.len() as u16)];
    let [left, right] = Layout::horizontal(widths).areas(area);
    let title = Line::from(printable(&view.title)).bold();
    let signal = match &view.signal {
        Some(signal) => Line::from(printable(signal)),
        None => Line::from("No burst is being received").red(),
    };
    Text::from_iter([title, signal]).render(left, buffer);
    Text::from(time).render(right, buffer);
}
