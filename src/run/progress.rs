//! How a run tells its caller how far it has come.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::diagnosis::radio::RadioDiagnosis;
use super::diagnosis::reception::RxDiagnosis;
use super::monitor::Monitor;
use super::summary::PlayedSummary;
use crate::display::terminal::Standing;
use crate::error::Result;
use crate::io::Source;
use crate::link::statistics::rx::RxStatistics;
use crate::phy::slot_config::TransmitFormat;
use crate::pipeline::tap::tap;
use crate::radio::settings::Settings;
use crate::units::count;
use crate::waveform::carrier::Carrier;

/// Keeps something on show until it is dropped.
pub(crate) type Shown = Box<dyn Send + Sync>;

/// What a run has to say before it ends.
pub(crate) enum Notice<'a> {
    /// It comes before a calibration can emit anything.
    Sending {
        radio: &'a Settings,
        width_hz: f64,
        /// The attenuation that a cable needs, if the profiles tell.
        pad_db: Option<f64>,
        waveform: Option<&'a PlayedSummary>,
    },
    /// The samples go to `spare` until they can replace `name`.
    RecordingTo {
        spare: &'a Path,
        name: &'a Path,
    },
    /// It is in the result too.
    Warning(&'a RadioDiagnosis),
    /// A receiver's first samples have come.
    Listening(&'a Settings, Carrier),
    FirstBurst(&'a RxStatistics, &'a TransmitFormat),
    /// All that is wrong with a reception from a radio so far, every few seconds.
    Status(&'a [RxDiagnosis]),
}

impl Notice<'_> {
    /// Whether even a quiet caller should show it: an emission needs a licence, and a run that is
    /// killed has no other chance to say where its samples are.
    pub(crate) fn is_vital(&self) -> bool {
        matches!(self, Self::Sending { .. } | Self::RecordingTo { .. })
    }
}

/// The caller's side of a run's progress. By default nothing is shown.
pub(crate) trait Progress: Send + Sync {
    fn notify(&self, _notice: Notice<'_>) {}

    /// May call `poll` from any thread, until what it returns is dropped.
    fn follow(&self, _poll: Box<dyn FnMut() -> Standing + Send>) -> Option<Shown> {
        None
    }

    /// The same for a reception. If it returns `None`, nothing is measured for display.
    fn watch(&self, _monitor: Monitor) -> Result<Option<Shown>> {
        Ok(None)
    }
}

pub(crate) struct Silent;

impl Progress for Silent {}

/// A count that a run's caller can follow, until this is dropped.
pub(crate) struct ProgressLine {
    pub(crate) done: Arc<AtomicU64>,
    _shown: Option<Shown>,
}

impl ProgressLine {
    pub(crate) fn new(
        progress: &dyn Progress,
        total: Option<u64>,
        text: impl Fn(u64) -> String + Send + 'static,
    ) -> Self {
        let done = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&done);
        let poll = move || {
            let done = counter.load(Relaxed);
            Standing {
                done: done as f64,
                total: total.map(|total| total as f64),
                text: text(done),
            }
        };
        Self {
            done,
            _shown: progress.follow(Box::new(poll)),
        }
    }

    pub(crate) fn of_samples(
        progress: &dyn Progress,
        total: Option<u64>,
        sample_rate: f64,
    ) -> Self {
        Self::new(progress, total, move |samples| {
            format!("{:.1} s of signal", samples as f64 / sample_rate)
        })
    }

    pub(crate) fn of_symbols(progress: &dyn Progress, total: Option<u64>) -> Self {
        Self::new(progress, total, |symbols| count(symbols, "symbol"))
    }

    /// Counts the samples of `source`.
    pub(crate) fn follow(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        tap(source, Arc::clone(&self.done)).0
    }
}
