//! The equalised SNR across one slot, from which a link chooses its modulation.

use crate::units::power_to_db;
use crate::waveform::layout::GridLayout;

/// One of these shares no factor with the width, so it reaches other subcarriers in each symbol.
const STRIDES: [usize; 3] = [11, 13, 17];

/// Turbo equalisation goes this share of the way, in dB, from the linear equaliser's SINR to that of
/// the channel's capacity. It cannot get started from further below than the second.
const TURBO_SHARE: f32 = 0.35;
const MAX_TURBO_GAIN: f32 = 1.5;
const MAX_WEIGHED: usize = 288;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct PostEqSinr {
    /// Of data resource elements that are evenly spread through the slot, in the order sent.
    /// Precoding gives all those of a DFT-s-OFDM symbol the same.
    pub(crate) snrs: Vec<f32>,
    /// The standard deviation of the error that they share.
    pub(crate) deviation_db: f64,
    /// The share of the errors that the pilots did not foretell, and whether the block failed.
    pub(crate) distortion: f64,
    pub(crate) failed: bool,
    /// Whether the data was unknown. Distortion then hides among the points, and they may be too high.
    pub(crate) blind: bool,
}

/// The factor by which turbo equalisation raises DFT-s-OFDM's SINR, given each subcarrier's SNR.
pub(crate) fn turbo_gain(width: usize, snr: impl Fn(usize) -> f32) -> f32 {
    let snrs = (0..width).step_by(width.div_ceil(MAX_WEIGHED)).map(snr);
    let count = snrs.len() as f32;
    let (error, nats) = snrs.fold((0.0, 0.0), |sums, snr| {
        (sums.0 + (1.0 + snr).recip(), sums.1 + snr.ln_1p())
    });
    let (linear, limit) = (count / error - 1.0, (nats / count).exp_m1());
    let gain = (limit / linear).powf(TURBO_SHARE);
    if gain > 1.0 {
        gain.min(MAX_TURBO_GAIN)
    } else {
        1.0
    }
}

impl PostEqSinr {
    /// The pilots give the shape and the errors of `compared` symbols the `scale`, since the pilots
    /// miss much of an amplifier's distortion, of phase noise, and of the channel's own changes.
    pub(super) fn take(
        &mut self,
        layout: &GridLayout,
        sinr: &[f32],
        scale: f32,
        compared: u64,
        mean_snr: f64,
    ) {
        let stride = if layout.waveform.is_precoded() {
            layout.row_elements()
        } else {
            let suits = |stride: &usize| !layout.width.is_multiple_of(*stride);
            STRIDES.into_iter().find(suits).unwrap_or(1)
        };
        self.snrs.clear();
        self.snrs
            .extend(sinr.iter().step_by(stride).map(|snr| snr * scale));
        let pilots = (layout.pilots.len() * layout.comb.count(layout.width)) as f64;
        let variance =
            1.0 / compared as f64 + 2.0 * layout.pilot_noise() / (pilots * mean_snr.max(0.1));
        self.deviation_db = power_to_db(1.0 + variance.sqrt());
    }
}
