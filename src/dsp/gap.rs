//! Samples that are missing from a stream.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

/// A longer gap ends any burst that it cuts, so more zeros would only cost time.
pub(crate) const LONGEST_STAND_IN: u64 = 1 << 18;

/// Recordings hold these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cause {
    /// The driver reported a loss.
    Overflow,
    /// The driver was left waiting, because the decoder had fallen behind.
    SlowHost,
    /// They were passed over on purpose, while the receiver started or changed its gain.
    Settling,
    /// Only the timestamps showed it, or for a radio with none the host's clock.
    #[serde(other)]
    Silent,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Gap {
    /// An estimate for a radio with no timestamps, and zero if it cannot be told.
    pub(crate) lost: u64,
    pub(crate) cause: Cause,
    /// When the samples after it began, and at what gain.
    pub(crate) resumed: Option<SystemTime>,
    pub(crate) rx_gain_db: Option<f64>,
}

impl Gap {
    /// How many zeros take its place. They keep the timing of the rest of a burst.
    pub(crate) fn stand_in(&self) -> usize {
        self.lost.min(LONGEST_STAND_IN) as usize
    }
}

/// The gaps of a stream that nobody wanted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Losses {
    pub(crate) overflows: u64,
    /// Those among them that have these causes.
    pub(crate) silent: u64,
    pub(crate) slow_host: u64,
    pub(crate) samples: u64,
}

impl Losses {
    pub(crate) fn add(&mut self, gap: &Gap) {
        if gap.cause != Cause::Settling {
            self.overflows += 1;
            self.silent += u64::from(gap.cause == Cause::Silent);
            self.slow_host += u64::from(gap.cause == Cause::SlowHost);
            self.samples = self.samples.saturating_add(gap.lost);
        }
    }
}
