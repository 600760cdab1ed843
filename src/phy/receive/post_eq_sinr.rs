//! The equalised SNR across one slot, from which a link chooses its modulation.

use super::channel_estimator::PILOT_NOISE;
use crate::phy::codec::ErrorVectors;
use crate::units::power_to_db;
use crate::waveform::layout::GridLayout;

/// One of these shares no factor with the width, so it reaches other subcarriers in each symbol.
const STRIDES: [usize; 3] = [11, 13, 17];

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct PostEqSinr {
    /// Of data resource elements that are evenly spread through the slot, in the order sent.
    /// Precoding gives all those of a DFT-s-OFDM symbol the same.
    pub(crate) snrs: Vec<f32>,
    /// The standard deviation of the error that they share.
    pub(crate) deviation_db: f64,
    /// Whether the data was unknown. Distortion then hides among the points, and they may be too high.
    pub(crate) blind: bool,
}

impl PostEqSinr {
    /// The pilots give the shape and the error vectors the level, since the pilots miss much of an
    /// amplifier's distortion, of phase noise, and of the error in the channel between them.
    pub(super) fn take(
        &mut self,
        layout: &GridLayout,
        sinr: &[f32],
        errors: ErrorVectors,
        mean_snr: f64,
    ) {
        let stride = if layout.waveform.is_precoded() {
            layout.width
        } else {
            let suits = |stride: &usize| !layout.width.is_multiple_of(*stride);
            STRIDES.into_iter().find(suits).unwrap_or(1)
        };
        let scale = (errors.symbols as f64 / errors.weighted.max(1e-3)) as f32;
        self.snrs.clear();
        self.snrs
            .extend(sinr.iter().step_by(stride).map(|snr| snr * scale));
        let pilots = (layout.pilots.len() * layout.width / 2) as f64;
        let variance =
            1.0 / errors.symbols as f64 + 2.0 * PILOT_NOISE / (pilots * mean_snr.max(0.1));
        self.deviation_db = power_to_db(1.0 + variance.sqrt());
    }
}
