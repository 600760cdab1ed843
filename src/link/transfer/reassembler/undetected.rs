//! What the headers, and the time between them, show of bursts that were never detected.
//!
//! A file and a test pattern are sent without a pause, so a block's offset says when it was sent.
//! Times are in samples.

use crate::link::transfer::timing::{samples_of, slots_within};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::BurstEvent;

/// How far the sender's sample clock may be from ours.
const MAX_SFO: f64 = 1e-4;
/// Timing proves nothing if a sender that was started again would match it more often than this.
const MAX_COINCIDENCE: f64 = 0.02;

/// Whether its sender knows its length, and so never pauses.
pub(super) fn is_steady(header: &Header) -> bool {
    header.digest == 0 && header.ends
}

pub(super) fn burst_bytes(slot_config: &SlotConfig) -> u64 {
    (BurstFormat::of(slot_config).slots() * slot_config.payload_bytes()) as u64
}

/// A burst that lacks less than a cyclic prefix at either end can be received.
fn with_margin(slot_config: &SlotConfig, samples: f64) -> u64 {
    (samples + slot_config.carrier().cyclic_prefix() as f64) as u64
}

/// The bytes of the whole bursts that fit in so many `samples` before this one. One that was
/// already under way had no header to be detected.
pub(super) fn bytes_before(header: &Header, samples: f64) -> u64 {
    let slot_config = &header.slot_config;
    let burst = samples_of(slot_config, BurstFormat::of(slot_config).slots() as u64);
    // A user of a superposition who has finished may have done so long ago.
    let bursts = with_margin(slot_config, samples) / burst * u64::from(header.slots > 0);
    header.offset.min(bursts * burst_bytes(slot_config))
}

/// The bytes of the whole slots that fit in so many `samples` after a burst.
pub(super) fn bytes_after(slot_config: &SlotConfig, samples: f64) -> u64 {
    slots_within(slot_config, with_margin(slot_config, samples))
        * slot_config.payload_bytes() as u64
}

/// How often a repeated file began again between two bursts, if their timing proves that.
pub(super) fn passes_between(earlier: &BurstEvent, later: &BurstEvent) -> Option<u64> {
    let (header, slot_config) = (&later.header, &later.header.slot_config);
    let time = |bytes: u64| match bytes.div_ceil(slot_config.payload_bytes() as u64) {
        0 => 0.0,
        slots => samples_of(slot_config, slots) as f64,
    };
    let pass = time(header.offset + header.remaining);
    let elapsed = later.start - earlier.start;
    let spare = elapsed - time(header.offset) + time(earlier.header.offset);
    let passes = (spare / pass).round();
    let tolerance = slot_config.carrier().cyclic_prefix() as f64 + MAX_SFO * elapsed;
    let proved =
        (spare - passes * pass).abs() <= tolerance && 2.0 * tolerance < MAX_COINCIDENCE * pass;
    (proved && header.repeatable() && earlier.header.slot_config == *slot_config)
        .then_some(passes as u64)
}
