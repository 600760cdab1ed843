//! Refuses a signal that no receiver could decode, before it is sent.

use crate::dsp::Level;
use crate::error::{Result, invalid};
use crate::modulation::Modulation;
use crate::phy::slot_config::SlotConfig;

/// Says that a superposition is not Gray, and what would be.
pub(crate) fn not_gray(modulation: &Modulation) -> Option<String> {
    let choice = modulation
        .superposition()
        .filter(|choice| !choice.is_gray())?;
    let (below, above) = choice.gray_limits();
    Some(format!(
        "This superposition is not Gray: some neighbouring points differ in more than one bit, so it needs more SNR. With map=auto it is Gray for alpha above {:.4} or below {:.4}.",
        (above * 1e4 - 1e-6).ceil() / 1e4,
        (below * 1e4 + 1e-6).floor() / 1e4
    ))
}

/// Refuses a signal that does not decode even without noise.
pub(crate) fn check_decodable(level: Level, slot_config: &SlotConfig) -> Result<()> {
    let SlotConfig { signal, format, .. } = slot_config;
    match not_gray(&signal.modulation) {
        _ if slot_config.decodes(level) => Ok(()),
        Some(advice) => Err(invalid!(
            "{signal} does not decode even without noise, as its points overlap; lower that code rate or change alpha. {advice}"
        )),
        None => Err(invalid!(
            "{signal} on {} PRB leaves too few parity bits to decode even without noise; lower the code rate",
            format.prb
        )),
    }
}
