//! What spectral shaping, extension and clipping make of an SNR in white noise.

use crate::phy::receive::turbo_gain;
use crate::phy::slot_config::TransmitFormat;
use crate::units::{db_to_power, power_to_db};

/// Enough subcarriers to stand for any allocation.
const WIDTH: usize = 96;
/// The most that a signal may need above a plain one, or below it.
const REACH_DB: f64 = 30.0;

#[derive(Debug, Clone)]
pub(super) struct ShapingLoss {
    /// On each subcarrier once its copies are combined. Empty for a plain signal.
    powers: Vec<f64>,
    distortion: f64,
}

impl ShapingLoss {
    /// With `widely`, the twin subcarriers of π/2-BPSK are combined too, as a second pass does.
    pub(super) fn of(signal: &TransmitFormat, widely: bool) -> Self {
        let reduction = &signal.reduction;
        let (side, fdss) = (reduction.extension_in(WIDTH), reduction.fdss.as_ref());
        let (core, gains) = (
            WIDTH - 2 * side,
            fdss.map_or(vec![1.0; WIDTH], |fdss| fdss.gains(WIDTH)),
        );
        let combined = |k: usize| -> f64 {
            let copies = gains[(k + side) % core..].iter().step_by(core);
            copies.map(|gain| gain * gain).sum()
        };
        let twin = |k: usize| {
            if widely && signal.is_pi2_bpsk() {
                core + core / 2 - k
            } else {
                k
            }
        };
        let power = |k: usize| combined(k).midpoint(combined(twin(k)));
        Self {
            powers: (0..core)
                .filter(|_| !reduction.is_none())
                .map(power)
                .collect(),
            distortion: (reduction.cfr.and_then(|cfr| cfr.effect))
                .map_or(0.0, |effect| effect.distortion),
        }
    }

    fn sinr_db(&self, snr_db: f64) -> f64 {
        let (count, snr) = (self.powers.len(), db_to_power(snr_db));
        let own = |k: usize| ((snr * self.powers[k]).recip() + self.distortion).recip();
        let error: f64 = (0..count).map(|k| (1.0 + own(k)).recip()).sum();
        power_to_db((count as f64 / error - 1.0) * f64::from(turbo_gain(count, |k| own(k) as f32)))
    }

    /// The Es/N0 that leaves this SINR after the equaliser, if any does.
    pub(super) fn snr_db(&self, sinr_db: f64) -> Option<f64> {
        if self.powers.is_empty() {
            return Some(sinr_db);
        }
        let mut ends = [sinr_db - REACH_DB, sinr_db + REACH_DB];
        (self.sinr_db(ends[1]) > sinr_db).then(|| {
            for _ in 0..14 {
                let middle = ends[0].midpoint(ends[1]);
                ends[usize::from(self.sinr_db(middle) > sinr_db)] = middle;
            }
            ends[0].midpoint(ends[1])
        })
    }
}
