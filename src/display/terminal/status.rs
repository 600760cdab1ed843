//! One line that shows how far a run has come.

use std::time::{Duration, Instant};

use ratatui::text::Span;

use super::ticker::Ticker;
use super::{console, printable};

/// A run shorter than this shows nothing.
const FIRST_AFTER: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(200);
const SPINNER: [char; 4] = ['|', '/', '-', '\\'];
/// Left free, since the terminal's echo of `^C` would wrap a full line and leave it behind.
const MARGIN: usize = 3;

/// How far a run has come. `done` and `total` are in any one unit.
#[derive(Debug, Clone, Default)]
pub(crate) struct Standing {
    pub(crate) done: f64,
    pub(crate) total: Option<f64>,
    pub(crate) text: String,
}

/// Clears its line when dropped.
pub(crate) struct StatusLine(Option<Ticker>);

impl StatusLine {
    /// Its own thread calls `poll` a few times a second, if standard error is a terminal.
    pub(crate) fn start(mut poll: impl FnMut() -> Standing + Send + 'static) -> Self {
        if !console::is_capable() {
            return Self(None);
        }
        console::prepare();
        let start = Instant::now();
        let tick = move || {
            let columns = console::size().0.into();
            console::show_status(&line(&poll(), start.elapsed(), columns));
        };
        Self(Ticker::start("status line", FIRST_AFTER, INTERVAL, tick).ok())
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        if let Some(ticker) = self.0.take() {
            drop(ticker);
            console::show_status("");
        }
    }
}

fn line(standing: &Standing, elapsed: Duration, columns: usize) -> String {
    let seconds = elapsed.as_secs_f64();
    let share = standing.total.map(|total| standing.done / total);
    let progress = match share.filter(|share| share.is_finite()) {
        Some(share) => {
            let share = share.clamp(0.0, 1.0);
            let cells = (columns / 6).min(30);
            let filled = (share * cells as f64) as usize;
            let bar = "█".repeat(filled) + &"░".repeat(cells - filled);
            let left = clock((seconds * (1.0 - share) / share).ceil());
            format!("{bar} {:3}% {left} left", (share * 100.0) as u8)
        }
        None => {
            let turn = elapsed.div_duration_f64(INTERVAL) as usize;
            format!("{} {}", SPINNER[turn % SPINNER.len()], clock(seconds))
        }
    };
    let whole = format!("{progress}  {}", printable(&standing.text));
    cut(&whole, columns.saturating_sub(MARGIN))
}

/// Minutes and seconds, after the hours if there are any.
pub(super) fn clock(seconds: f64) -> String {
    if !(0.0..1000.0 * 3600.0).contains(&seconds) {
        return "-:--".into();
    }
    let whole = seconds as u64;
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

fn cut(text: &str, columns: usize) -> String {
    let mut kept = String::new();
    for character in text.chars() {
        kept.push(character);
        if Span::raw(&kept).width() > columns {
            kept.pop();
            break;
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_30_s(done: f64, total: Option<f64>, text: &str, columns: usize) -> String {
        let text = text.into();
        let standing = Standing { done, total, text };
        line(&standing, Duration::from_secs(30), columns)
    }

    #[test]
    fn a_total_gives_a_bar_and_the_time_left() {
        let line = after_30_s(1.0, Some(4.0), "3 blocks", 48);
        assert_eq!(line, "██░░░░░░  25% 1:30 left  3 blocks");
        assert!(after_30_s(0.0, Some(4.0), "", 80).contains("0% -:-- left"));
        assert!(after_30_s(9.0, Some(4.0), "", 80).contains("100% 0:00 left"));
        assert_eq!(clock(3725.0), "1:02:05");
    }

    #[test]
    fn no_usable_total_gives_the_time_elapsed() {
        for total in [None, Some(0.0), Some(f64::NAN)] {
            assert!(after_30_s(1.0, total, "listening", 80).ends_with(" 0:30  listening"));
        }
    }

    #[test]
    fn the_line_fits_and_holds_no_control_characters() {
        for columns in 0..60 {
            let line = after_30_s(1.0, Some(2.0), &"電\x1b[2J\n\u{9b}".repeat(9), columns);
            assert!(Span::raw(&line).width() <= columns.saturating_sub(MARGIN));
            assert!(!line.contains(char::is_control));
        }
    }
}
