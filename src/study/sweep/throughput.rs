//! What runs with feedback delivered, in whole numbers that add up to the same in any order.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::error_count::{ErrorCount, student};
use crate::link::statistics::rx::RxStatistics;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Throughput {
    #[serde(rename = "first_tries")]
    pub(crate) first_transmissions: ErrorCount,
    pub(crate) retransmissions: u64,
    /// The summed sizes of the blocks, and their payload that arrived.
    pub(crate) block_bits: u64,
    delivered_bits: u64,
    air_ns: u64,
    /// The sums of each run's own goodput in kbit/s, and of its square.
    kbps: u64,
    squares: u64,
}

impl Throughput {
    pub(super) fn trial(stats: &RxStatistics, block_bits: u64) -> Self {
        let kbps = (1e3 * stats.goodput_mbps()).round() as u64;
        Self {
            first_transmissions: ErrorCount::trial(stats.blocks, stats.blocks - stats.first_try_ok),
            retransmissions: stats.retransmissions,
            block_bits,
            delivered_bits: 8 * stats.bytes(),
            air_ns: (1e9 * stats.air_seconds).round() as u64,
            kbps,
            squares: kbps * kbps,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn goodput_mbps(&self) -> Option<f64> {
        (self.air_ns > 0).then(|| 1e3 * self.delivered_bits as f64 / self.air_ns as f64)
    }

    /// At 95%, from the spread between the runs.
    pub(crate) fn interval_mbps(&self) -> Option<[f64; 2]> {
        let (runs, mean) = (self.first_transmissions.trials as f64, self.goodput_mbps()?);
        let variance = (self.squares as f64 - (self.kbps as f64).powi(2) / runs).max(0.0);
        let reach = 1e-3 * student(runs - 1.0) * (variance / (runs - 1.0) / runs).sqrt();
        (runs > 1.0).then(|| [(mean - reach).max(0.0), mean + reach])
    }
}

impl AddAssign for Throughput {
    fn add_assign(&mut self, other: Self) {
        self.first_transmissions += other.first_transmissions;
        for (sum, more) in [
            (&mut self.retransmissions, other.retransmissions),
            (&mut self.block_bits, other.block_bits),
            (&mut self.delivered_bits, other.delivered_bits),
            (&mut self.air_ns, other.air_ns),
            (&mut self.kbps, other.kbps),
            (&mut self.squares, other.squares),
        ] {
            *sum = sum.saturating_add(more);
        }
    }
}
