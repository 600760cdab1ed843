//! A quick estimate of the SNR that a binary code needs through a constellation.

use super::Modulation;
use super::bicm::Sample;
use crate::dsp::Level;
use crate::units::db_to_power;

/// Enough for about half a dB.
const LABELS: usize = 512;
const LOWEST_DB: f64 = -24.0;
const SPAN_DB: f64 = 128.0;
const HALVINGS: i32 = 9;

/// The SNR in dB at which NR's code can carry `bits` a symbol, about, if there is one.
pub(crate) fn snr_for_code_db(level: Level, modulation: &Modulation, bits: f64) -> Option<f64> {
    // An ideal code clears as much entropy as it has parity. NR's clears less, by a rough rule.
    let parity = modulation.entropy_per_symbol() - bits;
    let rate = (1.0 - parity / modulation.bits_per_symbol()).clamp(0.0, 0.95);
    snr_for_entropy_db(
        level,
        modulation,
        parity * (1.0 - 0.16 * rate.sqrt() / (1.0 - rate).powf(0.4)),
    )
}

/// The SNR in dB at which a symbol's LLRs leave this many bits of conditional entropy, if there is one.
pub(super) fn snr_for_entropy_db(
    level: Level,
    modulation: &Modulation,
    entropy: f64,
) -> Option<f64> {
    let mut sample = Sample::new(level, modulation, LABELS);
    let mut falls_short =
        |snr_db: f64| f64::from(sample.entropy(db_to_power(snr_db) as f32)) > entropy;
    let mut short_db = LOWEST_DB;
    for halving in 1..=HALVINGS {
        let tried = short_db + SPAN_DB / 2f64.powi(halving);
        short_db = if falls_short(tried) { tried } else { short_db };
    }
    (short_db < LOWEST_DB + SPAN_DB - 1.0).then_some(short_db + SPAN_DB / 2f64.powi(HALVINGS + 1))
}
