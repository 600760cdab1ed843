//! The counts of one stretch of a reception.

use crate::phy::receive::SnrEstimate;
use crate::units::power_to_db;

/// One or more bursts of new blocks, received or missed, with the retransmissions that follow them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Period {
    /// Of the stream, where its first slot begins.
    pub(crate) seconds: f64,
    pub(crate) blocks: u64,
    pub(super) first_try_ok: u64,
    pub(super) bytes: u64,
    pub(super) air_seconds: f64,
    /// The first transmissions that were received, their summed efficiency, and their summed MCS.
    /// That is NaN if any is not in the table.
    pub(super) received: f64,
    pub(super) efficiency: f64,
    pub(super) mcs: f64,
    pub(super) powers: SnrEstimate,
}

impl Period {
    pub(crate) fn sum(periods: &[Self]) -> Self {
        let mut sum = Self::default();
        periods.iter().for_each(|period| sum.join(period));
        sum
    }

    pub(super) fn join(&mut self, next: &Self) {
        self.blocks += next.blocks;
        self.first_try_ok += next.first_try_ok;
        self.bytes += next.bytes;
        self.air_seconds += next.air_seconds;
        self.received += next.received;
        self.efficiency += next.efficiency;
        self.mcs += next.mcs;
        self.powers.add(next.powers);
    }

    pub(crate) fn first_try_errors(&self) -> u64 {
        self.blocks - self.first_try_ok
    }

    /// This and the next two are means, and not finite where there is none.
    pub(crate) fn mcs(&self) -> f64 {
        self.mcs / self.received
    }

    pub(crate) fn efficiency(&self) -> f64 {
        self.efficiency / self.received
    }

    pub(crate) fn snr_db(&self) -> f64 {
        power_to_db(self.powers.snr())
    }

    pub(crate) fn goodput_mbps(&self) -> f64 {
        8e-6 * self.bytes as f64 / self.air_seconds
    }
}
