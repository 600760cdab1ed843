//! What became of one transfer.

use super::confidence::{ErrorRuns, wilson_interval};
use super::evm_breakdown::EvmBreakdown;
use super::period::Period;
use super::quality::Quality;
use crate::link::adaptation::cqi::Cqi;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::nr::NrFindings;

/// So many of the blocks found in NR framing are listed.
pub(crate) const MAX_LISTED_BLOCKS: usize = 100_000;

/// A PUSCH slot whose DMRS was found, or that decoded.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub(crate) struct FoundBlock {
    /// Where its slot begins in the stream.
    pub(crate) start_sample: i64,
    /// Its number in its frame, if the DMRS tells that.
    pub(crate) slot: Option<u64>,
    pub(crate) crc_ok: bool,
    /// Of its bytes in the payload.
    pub(crate) offset: u64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct RxStatistics {
    /// Of the first burst followed.
    pub(crate) slot_config: Option<SlotConfig>,
    /// The latest signal, if it was not always the same, and the latest of which a block failed.
    pub(crate) changed_to: Option<TransmitFormat>,
    pub(crate) failing: Option<SlotConfig>,
    pub(crate) pattern: bool,
    /// How often the sender went back without having come to an end.
    pub(crate) restarts: u64,
    pub(crate) bursts: u64,
    /// All that the headers show were sent during the samples received, detected or not.
    pub(crate) blocks: u64,
    /// Whether more may have been lost, as the headers of a pipe do not show how many.
    pub(crate) uncounted: bool,
    /// Of their first transmissions.
    pub(crate) error_runs: ErrorRuns,
    /// Those that decoded in the end, and at their first transmission.
    pub(crate) blocks_ok: u64,
    pub(crate) first_try_ok: u64,
    pub(crate) retransmissions: u64,
    /// Blocks whose last HARQ transmission was received, and failed.
    pub(crate) given_up: u64,
    /// Blocks lost after a live receiver, being behind, had cut their decoding short; and HARQ
    /// transmissions cut short that were not a block's last.
    pub(crate) abandoned: u64,
    pub(crate) abandoned_transmissions: u64,
    /// Whether the sender said that it would send failed blocks again.
    pub(crate) retried: bool,
    /// The share of blocks that a sender who follows the channel allows to fail.
    pub(crate) target_bler: Option<f64>,
    /// Bytes that were new when they decoded, whether or not their destination could take them.
    pub(crate) decoded_bytes: u64,

    /// The payload's length as far as it is known, and whether that is all of it.
    pub(crate) len: u64,
    pub(crate) ends: bool,
    /// Bytes before the first block counted.
    pub(crate) sent_before: u64,
    /// The time in the stream at which the last slot received ended.
    pub(crate) last_seconds: f64,
    /// Bytes that the last header announced beyond the last block counted.
    pub(crate) announced_after: u64,
    pub(crate) missing: Vec<[u64; 2]>,
    pub(crate) bit_errors: u64,
    pub(crate) bits_compared: u64,
    pub(crate) air_seconds: f64,
    /// Bursts of any other transfer.
    pub(crate) foreign_bursts: u64,
    /// The greatest length claimed by a burst that was refused for it.
    pub(crate) refused_len: Option<u64>,
    /// These three are of NR framing. Its slots tell no place in a payload, so only its sender or
    /// the file that is expected can confirm that it is whole.
    pub(crate) found: Vec<FoundBlock>,
    pub(crate) nr: NrFindings,
    pub(crate) confirmed: bool,
    pub(crate) quality: Quality,
    pub(crate) profile: EvmBreakdown,
    pub(crate) cqi: Option<Cqi>,
    pub(crate) timeline: Vec<Period>,
}

impl RxStatistics {
    pub(crate) fn bytes(&self) -> u64 {
        self.len - self.missing.iter().map(|[_, len]| len).sum::<u64>()
    }

    /// For what was measured under the wrong settings.
    pub(crate) fn forget_quality(&mut self) {
        (self.quality, self.profile, self.cqi) = Default::default();
    }

    pub(crate) fn is_nr_framing(&self) -> bool {
        self.slot_config
            .as_ref()
            .is_some_and(|config| !config.is_burst_framing())
    }

    /// Whether all of the payload is known to have arrived.
    pub(crate) fn proved_complete(&self) -> bool {
        self.complete() && (self.confirmed || !self.is_nr_framing())
    }

    /// Whether nothing shows that any of it is missing.
    pub(crate) fn complete(&self) -> bool {
        self.bursts > 0
            && (self.nr.cuts == 0 || self.confirmed)
            && self.ends
            && self.missing.is_empty()
            && !(self.pattern && self.len == 0)
    }

    pub(crate) fn bler(&self) -> Option<f64> {
        self.share_beside(self.blocks_ok)
    }

    /// Its 95% confidence interval.
    pub(crate) fn bler_interval(&self) -> Option<[f64; 2]> {
        let trials = self.blocks as f64 * self.error_runs.worth();
        Some(wilson_interval(self.bler()?, trials))
    }

    pub(crate) fn first_try_bler(&self) -> Option<f64> {
        self.share_beside(self.first_try_ok)
    }

    fn share_beside(&self, crc_ok: u64) -> Option<f64> {
        (self.blocks > 0 && !self.uncounted)
            .then(|| (self.blocks - crc_ok) as f64 / self.blocks as f64)
    }

    /// Whether the sender acts on what becomes of its bursts, or at least changes its signal.
    pub(crate) fn eventful(&self) -> bool {
        self.retried || self.target_bler.is_some() || self.changed_to.is_some()
    }

    /// An abandoned block has more errors than its share, and leaving it out would flatter the rest.
    pub(crate) fn ber(&self) -> Option<f64> {
        (self.bits_compared > 0 && self.abandoned == 0)
            .then(|| self.bit_errors as f64 / self.bits_compared as f64)
    }

    pub(crate) fn goodput_mbps(&self) -> f64 {
        if self.air_seconds > 0.0 {
            8e-6 * self.bytes() as f64 / self.air_seconds
        } else {
            0.0
        }
    }
}
