//! What the synchroniser finds in a stream.

use super::nr::NrFindings;
use super::tracker::Measured;
use crate::dsp::{antennas::PerAntenna, history::History};
use crate::phy::header::Header;
use crate::phy::slot::Slot;
use crate::waveform::demodulator::SyncEstimate;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Event {
    /// A header was read. The slots that follow are its own.
    Burst(BurstEvent),
    Slot(SlotEvent),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct BurstEvent {
    pub(crate) header: Header,
    /// The stream position of its preamble.
    pub(crate) start: f64,
    /// That from which a radio has had its present gain, and so could have received a burst.
    pub(crate) settled_at: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SlotEvent {
    pub(crate) slot: Slot,
    /// The stream position of the first of the samples that come with it, and their count.
    pub(crate) origin: i64,
    pub(super) len: usize,
    pub(crate) sync: SyncEstimate,
    /// False if its pilots are known to be absent.
    pub(crate) present: bool,
    /// Whether its DMRS tells its number in its frame.
    pub(crate) numbered: bool,
    /// Whether samples are known to be missing from it.
    pub(crate) cut: bool,
    /// Whether the timing jumped just before one of its pilot symbols.
    pub(crate) slipped: bool,
    pub(crate) cfo_hz: Measured,
    pub(crate) clock_ppm: Measured,
}

impl SlotEvent {
    /// Whether its bits say anything about the link, given whether it decoded.
    pub(crate) fn measurable(&self, crc_ok: bool) -> bool {
        (self.present || crc_ok) && !self.cut
    }
}

/// Bursts that were found but could not be followed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct HeaderFailures {
    pub(crate) failed_headers: u64,
    /// Bursts of any of these kinds since the last good header.
    pub(crate) failed_since_last: u64,
    /// The position after the last sample.
    pub(crate) searched_to: i64,
    /// Headers that decoded, in a format that this version does not know.
    pub(crate) unknown_headers: u64,
    /// That of the latest among them whose version was not ours.
    pub(crate) other_version: Option<u64>,
    /// Bursts with points from a file that the receiver was not given.
    pub(crate) unknown_points: u64,
    /// Bursts of one user, where the near one of two was wanted.
    pub(crate) no_near_user: u64,
}

/// One framing's way through a stream.
pub(super) trait Framer: Send {
    fn next(&mut self, histories: &PerAntenna<History>) -> Option<Event>;

    /// The first position that may be read again.
    fn oldest_needed(&self) -> i64;

    /// The silence it needs before the stream and after it.
    fn padding(&self) -> usize;

    fn header_failures(&self) -> HeaderFailures {
        HeaderFailures::default()
    }

    fn nr_findings(&self) -> NrFindings {
        NrFindings::default()
    }
}
