//! What a run shows on standard error while it lasts.

mod console;
mod live;
mod meters;
mod plots;
mod screen;
mod status;
#[cfg(test)]
mod tests;
mod ticker;
mod trend;
#[cfg_attr(not(unix), path = "tty_plain.rs")]
mod tty;

pub(crate) use console::{restore, say};
pub(crate) use live::LiveScreen;
pub(crate) use meters::sparkline;
pub(crate) use status::{Standing, StatusLine};

/// The state of a receiver at one moment. Measurements are recent, and counts are totals so far.
#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    pub(crate) title: String,
    /// What the burst is made of, while one is being received.
    pub(crate) signal: Option<String>,
    /// Of signal so far.
    pub(crate) seconds: f64,
    /// Equalised symbols with a mean energy of 1.
    pub(crate) points: Vec<(f64, f64)>,
    /// MHz from the centre, rising, and dBFS per bin.
    pub(crate) spectrum: Vec<(f64, f64)>,
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) peak_dbfs: Option<f64>,
    pub(crate) clipping: bool,
    pub(crate) snr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
    pub(crate) cfo_hz: Option<f64>,
    /// Each interferer, in words.
    pub(crate) interference: Vec<String>,
    pub(crate) rx_gain_db: Option<f64>,
    pub(crate) blocks: u64,
    pub(crate) block_errors: u64,
    pub(crate) overflows: u64,
    /// Only for a sender that changes its signal or sends blocks again.
    pub(crate) link: Option<LinkView>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct LinkView {
    pub(crate) mcs: Option<usize>,
    pub(crate) first_try_errors: u64,
    pub(crate) bytes: u64,
    pub(crate) air_seconds: f64,
}

/// Text may come from a file or a device, and must not be able to command the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The same for a text of several lines.
pub(crate) fn printable_lines(text: &str) -> String {
    text.replace(|each: char| each.is_control() && each != '\n', " ")
}

/// A panic is when the terminal most needs its state, so poison is ignored.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
