//! The synchroniser, with statistics of the stream as a whole: its gaps, and what else it holds.

use crate::dsp::antennas::PerAntenna;
use crate::dsp::gap::{Cause, Gap, Losses};
use crate::dsp::{C32, Level, history::SampleBuffer};
use crate::link::receiver::SlotFinder;
use crate::phy::survey::{BandSurvey, Findings};
use crate::phy::sync::{Event, Framing, HeaderFailures, IqSwapDetector, SlotEvent, nr::NrFindings};

/// A live receiver takes stock this often, and this long after the last burst.
pub(crate) const STATUS_SECONDS: f64 = 5.0;
/// So many samples of a recording are also searched with I and Q swapped.
const SWAP_TIMEOUT: i64 = 1 << 24;

#[derive(Debug, Clone, Default)]
pub(crate) struct Scanned {
    /// Without the zeros that stand in for gaps.
    pub(crate) samples: u64,
    pub(crate) header_failures: HeaderFailures,
    /// Whether the bursts had I and Q swapped, which was undone.
    pub(crate) swapped: bool,
    pub(crate) losses: Losses,
    pub(crate) findings: Findings,
    pub(crate) nr: NrFindings,
}

/// How far a stream has got.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Position {
    /// With those that were lost.
    pub(crate) samples: u64,
    pub(crate) overflows: u64,
    pub(crate) rx_gain_db: Option<f64>,
}

/// Where the samples come from, which decides what the user can change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Radio,
    /// It is `tuned` if its samples were mixed or resampled on the way, and `wider` if that left out
    /// part of its band.
    Recording {
        rate_known: bool,
        tuned: bool,
        wider: bool,
    },
}

impl Origin {
    /// Samples at the carrier's rate, as they were made.
    pub(crate) const PLAIN: Self = Self::Recording {
        rate_known: true,
        tuned: false,
        wider: false,
    };
}

#[derive(Debug, Clone)]
pub(crate) enum StatusUpdate {
    /// The first samples have come.
    Listening,
    Receiving(Scanned),
    /// No burst has been found for a while.
    Quiet(Scanned),
}

pub(crate) struct Scanner {
    synchroniser: IqSwapDetector,
    pub(crate) survey: BandSurvey,
    samples: u64,
    losses: Losses,
    rx_gain_db: Option<f64>,
    settled_at: i64,
    /// The time between status updates, in samples, and the times of the last of each of these.
    interval: u64,
    burst_at: u64,
    status_at: Option<u64>,
}

impl Scanner {
    /// A `live` one has time to spare while it finds no burst.
    pub(crate) fn new(level: Level, framing: &Framing, live: bool) -> Self {
        let timeout = if live { i64::MAX } else { SWAP_TIMEOUT };
        Self {
            synchroniser: IqSwapDetector::new(level, framing, timeout),
            survey: BandSurvey::new(level, framing.carrier()),
            samples: 0,
            losses: Losses::default(),
            rx_gain_db: None,
            settled_at: 0,
            interval: (STATUS_SECONDS * framing.carrier().sample_rate()) as u64,
            burst_at: 0,
            status_at: None,
        }
    }

    pub(crate) fn push_gap(&mut self, gap: Gap, zeros: &[C32]) {
        self.losses.add(&gap);
        self.rx_gain_db = gap.rx_gain_db.or(self.rx_gain_db);
        gap.rx_gain_db.inspect(|db| self.survey.set_gain(*db));
        self.synchroniser.push_gap(zeros);
        if gap.cause == Cause::Settling {
            self.settled_at = self.synchroniser.kept.end();
        }
    }

    /// How much of the stream has come since the end of this slot.
    pub(crate) fn seconds_since(&self, event: &SlotEvent) -> f64 {
        let end = event.sync.start + event.slot.samples() as f64 * event.sync.step;
        (self.synchroniser.kept.end() as f64 - end).max(0.0)
            / event.slot.slot_config.carrier().sample_rate()
    }

    fn time(&self) -> u64 {
        self.samples.saturating_add(self.losses.samples)
    }

    pub(crate) fn position(&self) -> Position {
        Position {
            samples: self.time(),
            overflows: self.losses.overflows,
            rx_gain_db: self.rx_gain_db,
        }
    }

    /// The status update that is due, if any is.
    pub(crate) fn status(&mut self) -> Option<StatusUpdate> {
        let now = self.time();
        let Some(last) = self.status_at else {
            self.status_at = (self.samples > 0).then_some(0);
            return self.status_at.map(|_| StatusUpdate::Listening);
        };
        let quiet = |time: u64| time.saturating_sub(self.burst_at) >= self.interval;
        let fell_quiet = quiet(now) && !quiet(last);
        if now - last < self.interval && !fell_quiet {
            return None;
        }
        let kind = if quiet(now) {
            StatusUpdate::Quiet
        } else {
            StatusUpdate::Receiving
        };
        self.status_at = Some(now);
        Some(kind(self.scanned()))
    }

    pub(crate) fn scanned(&self) -> Scanned {
        Scanned {
            samples: self.samples,
            header_failures: self.synchroniser.kept.header_failures(),
            swapped: self.synchroniser.swapped,
            losses: self.losses,
            findings: self.survey.findings(),
            nr: self.synchroniser.kept.nr_findings(),
        }
    }
}

impl SlotFinder for Scanner {
    fn push(&mut self, samples: PerAntenna<&[C32]>) {
        self.samples += samples[0].len() as u64;
        self.survey.add(samples[0]);
        self.synchroniser.push(samples);
    }

    fn finish(&mut self) {
        self.synchroniser.finish();
    }

    fn next_event(&mut self, samples: &mut PerAntenna<SampleBuffer>) -> Option<Event> {
        let mut event = self.synchroniser.next_event(samples)?;
        if let Event::Burst(burst) = &mut event {
            burst.settled_at = self.settled_at as f64;
        }
        if matches!(
            event,
            Event::Burst(_) | Event::Slot(SlotEvent { present: true, .. })
        ) {
            self.burst_at = self.time();
            self.survey.burst_detected();
        }
        Some(event)
    }
}
