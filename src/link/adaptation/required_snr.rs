//! Rough SNRs at which a signal decodes, for defaults and for advice.

use super::thresholds::shannon_db;
use crate::dsp::Level;
use crate::modulation::limit::snr_for_code_db;
use crate::phy::slot_config::SlotConfig;

/// Roughly the SNR at which NR's code carries so many bits a symbol on square QAM: Shannon's limit,
/// and a gap that grows with the rate.
pub(crate) fn default_snr_db(bits: f64) -> f64 {
    shannon_db(bits) + 1.5 + 0.15 * bits
}

/// Roughly the SNR at which a block starts to decode: the typical one, or more where the
/// constellation wastes more. `None` if no SNR would do.
pub(crate) fn snr_needed_db(slot_config: &SlotConfig) -> Option<f64> {
    let bits = slot_config.codec.efficiency();
    let (typical, modulation) = (default_snr_db(bits), &slot_config.signal.modulation);
    if modulation.is_standard() {
        return Some(typical);
    }
    // The estimate is a little high for large constellations, whose bits are unequal.
    let estimate = snr_for_code_db(Level::new(), modulation, bits)?;
    Some(if modulation.shaping().is_some() {
        estimate
    } else {
        typical.max(estimate - 0.5)
    })
}

/// An SNR at which a signal decodes with room to spare.
pub(crate) fn ample_snr_db(slot_config: &SlotConfig) -> f64 {
    (3.0 * slot_config.signal.modulation.bits_per_symbol() + 8.0)
        .max(snr_needed_db(slot_config).unwrap_or(0.0) + 5.0)
}
