//! All that is counted at one SNR.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::error_count::{ErrorCount, FADED_BITS, FADED_SYMBOLS};
use super::throughput::Throughput;

/// What can give a rare trial far more errors than the others.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Clustering {
    /// Fading, or an amplifier.
    pub(crate) uneven_channel: bool,
    pub(crate) code: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) blocks: ErrorCount,
    /// After decoding. Half of those of a block that was never detected count as wrong.
    pub(crate) bits: ErrorCount,
    /// Decisions on labels, before decoding.
    pub(crate) symbols: ErrorCount,
    #[serde(default, skip_serializing_if = "Throughput::is_empty")]
    pub(crate) throughput: Throughput,
}

impl Tally {
    pub(crate) fn counts(&self) -> [ErrorCount; 3] {
        [self.blocks, self.bits, self.symbols]
    }

    /// For each of those.
    pub(crate) fn intervals(&self, clustering: Clustering) -> [Option<[f64; 2]>; 3] {
        let (uneven, code) = (clustering.uneven_channel, clustering.code);
        [
            self.blocks.block_interval(),
            self.bits.interval(FADED_BITS * f64::from(uneven || code)),
            self.symbols.interval(FADED_SYMBOLS * f64::from(uneven)),
        ]
    }

    /// The same errors, seen as those of one trial.
    pub(super) fn as_one_trial(&self) -> Self {
        let [blocks, bits, symbols] = self
            .counts()
            .map(|count| ErrorCount::trial(count.of, count.wrong));
        Self {
            blocks,
            bits,
            symbols,
            ..*self
        }
    }

    pub(super) fn is_possible(&self) -> bool {
        self.counts().iter().all(ErrorCount::is_possible)
            && self.throughput.first_transmissions.is_possible()
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.blocks += other.blocks;
        self.bits += other.bits;
        self.symbols += other.symbols;
        self.throughput += other.throughput;
    }
}
