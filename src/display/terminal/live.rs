//! The live screen's life: its thread, its keys and the bytes of its frames.

use std::time::Duration;

use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::style::Color;
use ratatui::widgets::Widget;

use super::screen::{MAX_SAID, Screen};
use super::ticker::Ticker;
use super::trend::Trend;
use super::{View, console};
use crate::error::{Error, Result, ensure};

const INTERVAL: Duration = Duration::from_millis(100);
/// Drivers write to standard error behind our back, so every cell is sent again this often.
const FRAMES_PER_REPAINT: u64 = 20;

/// A full-screen view of a receiver. Dropping it restores the terminal. There is one at a time.
pub(crate) struct LiveScreen(Option<Ticker>);

impl LiveScreen {
    pub(crate) fn check() -> Result<()> {
        ensure!(
            console::is_capable(),
            "the live screen needs standard error to be a terminal, and TERM not to be \"dumb\""
        );
        Ok(())
    }

    /// Its own thread calls `next` about ten times a second, and `quit` when q is pressed.
    pub(crate) fn open(
        mut next: impl FnMut() -> Option<View> + Send + 'static,
        quit: impl Fn() + Send + 'static,
    ) -> Result<Self> {
        Self::check()?;
        console::open_screen();
        let mut live = Self(None);
        let (mut view, mut trend) = (View::default(), Trend::default());
        let mut painter = Painter::default();
        let tick = move || {
            let typed = console::typed();
            if typed.as_deref().is_some_and(asks_to_quit) {
                quit();
            }
            if let Some(newer) = next() {
                trend.follow(&newer);
                view = newer;
            }
            painter.paint(Screen {
                view: &view,
                trend: &trend,
                said: &console::last_said(MAX_SAID),
                has_keys: typed.is_some(),
            });
        };
        let ticker = Ticker::start("live screen", Duration::ZERO, INTERVAL, tick)
            .map_err(|cause| Error::System(format!("cannot start the live screen: {cause}")))?;
        live.0 = Some(ticker);
        Ok(live)
    }
}

impl Drop for LiveScreen {
    fn drop(&mut self) {
        drop(self.0.take());
        console::close_screen();
    }
}

/// A capital is not taken, since F2 sends one.
fn asks_to_quit(typed: &[u8]) -> bool {
    typed.contains(&b'q')
}

/// Stands in for ratatui's `Terminal`, which may ask standard output for its size and cursor, and
/// writes a frame in pieces that `restore` could come between.
#[derive(Default)]
struct Painter {
    last: Buffer,
    frames: u64,
}

impl Painter {
    fn paint(&mut self, screen: Screen) {
        let (columns, rows) = console::size();
        let area = Rect::new(0, 0, columns, rows);
        let mut frame = Buffer::empty(area);
        screen.render(area, &mut frame);
        // No cell that we draw has a background, so all differ from this one.
        let unlike_any = Cell::default().set_bg(Color::Black).clone();
        let whole = encode(&Buffer::filled(area, unlike_any), &frame);
        if self.last.area == area && !self.frames.is_multiple_of(FRAMES_PER_REPAINT) {
            console::show_frame(&whole, &encode(&self.last, &frame));
        } else {
            console::show_frame(&whole, &whole);
        }
        self.last = frame;
        self.frames += 1;
    }
}

fn encode(before: &Buffer, after: &Buffer) -> Vec<u8> {
    let mut bytes = Vec::new();
    let changes = before.diff_iter(after);
    CrosstermBackend::new(&mut bytes).draw(changes).ok();
    bytes
}
