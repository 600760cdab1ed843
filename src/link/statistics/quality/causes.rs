//! Names what made a run's errors, where their shape shows it.

use super::{Causes, Quality};
use crate::link::statistics::interference::Steady;
use crate::phy::receive::{ChannelVariation, Shape};

/// A cause is named if it accounts for this share of the errors.
const MIN_SHARE: f64 = 0.3;
/// The same for the cube of the signal, which is only the first term of an amplifier's distortion,
/// and partly outside the band.
const MIN_CUBIC_SHARE: f64 = 0.08;
/// Standard deviations by which evidence must stand clear of chance.
const SIGNIFICANCE: f64 = 4.0;
/// Fading does not put this share of the error in the phase, over this many symbols.
const PURE_SHARE: f64 = 0.65;
const MIN_SYMBOLS: f64 = 8.0;
/// Of a random walk of the phase between two pilot symbols, the data has about this share as error.
const WALK_SHARE: f64 = 0.2;
/// Errors this many times those of a flat channel are fading's.
const FADING_RATIO: f64 = 1.6;
/// A signal with less error power than this is clean, whatever shape that has.
const CLEAN: f64 = 1e-5;

impl Shape {
    fn is_cubic(self) -> bool {
        let chance = SIGNIFICANCE * SIGNIFICANCE / self.elements;
        (self.cubic / self.symbols).norm_sqr() > MIN_CUBIC_SHARE.max(chance)
    }

    fn is_tangential(self) -> bool {
        // A common rotation is one random number for the whole symbol.
        let chance =
            SIGNIFICANCE * (self.gain / self.symbols.powi(2) + self.elements.recip()).sqrt();
        self.tangential / self.symbols > MIN_SHARE.max(chance.min(0.7))
    }
}

impl Causes {
    pub(super) fn of(quality: &Quality, interferers: &[Steady]) -> Self {
        let (symptoms, slots) = (&quality.symptoms, quality.slots as f64);
        let (routine, outliers) = (symptoms.routine, symptoms.outliers);
        let (error, noise) = (quality.likely_error_power(), quality.powers.snr().recip());
        if error < CLEAN {
            return Self::default();
        }
        // The symptoms are measured before the equaliser magnifies them.
        let magnified = (quality.foreseen / slots / noise).max(1.0);
        let threshold = MIN_SHARE * (error / magnified).max(noise.min(error));
        let ChannelVariation {
            turn,
            change,
            signal,
        } = symptoms.motion;
        let (turn, change) = (turn / signal, (change / signal).max(0.0));

        let outlying = symptoms.outlier_power / slots;
        let risen = quality.noise_rise / quality.powers.signal;
        let (sporadic, steady) = (
            outlying > threshold,
            error / magnified - outlying > threshold,
        );
        let shows = |test: fn(Shape) -> bool| steady && test(routine) || sporadic && test(outliers);
        let compression = shows(Shape::is_cubic) || steady && quality.is_blindly_compressed();
        // One pilot symbol cannot tell a turn from any other change, but the data can.
        let turning =
            routine.symbols >= MIN_SYMBOLS && routine.tangential > PURE_SHARE * routine.symbols;
        let still = turn > 4.0 * change || change < threshold || turning;
        let walks = routine.symbols == 0.0 && WALK_SHARE * turn > threshold / 2.0;
        let phase_noise = still && (walks || !compression && shows(Shape::is_tangential));

        let unrelated = if outliers.symbols > 0.0 {
            let scaled = outliers.gain / outliers.symbols > MIN_SHARE;
            !(outliers.is_cubic() || outliers.is_tangential() || scaled)
        } else {
            !(compression || phase_noise)
        };
        let bar = threshold.max(change / 2.0);
        // A narrow band's power comes and goes from symbol to symbol too.
        let steady_power: f64 = interferers.iter().map(|found| found.1).sum();
        let bar = bar.max(steady_power);
        let blanked = symptoms.pulses.were_blanked() && symptoms.pulses.power / slots > threshold;
        let pulses = blanked || unrelated && outlying > bar || risen > bar && !phase_noise;
        let worst = interferers.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        Self {
            compression,
            phase_noise,
            pulses,
            steady: worst
                .filter(|_| steady_power > threshold)
                .map(|found| found.0),
            doppler: !still && error > FADING_RATIO * quality.foreseen / slots,
            // In more noise than signal, the estimate of a flat channel wavers as much.
            fading: magnified > FADING_RATIO && noise < 1.0,
        }
    }

    pub(super) fn interference(self) -> bool {
        self.pulses || self.steady.is_some()
    }
}

impl Quality {
    /// Without the data, CP-OFDM's compression shows as an envelope that is flatter than a
    /// Gaussian's, and DFT-s-OFDM's as less gain than its even pilots had.
    fn is_blindly_compressed(&self) -> bool {
        let (error, elements) = (self.likely_error_power(), self.symptoms.blind_elements);
        if self.symptoms.routine.symbols > 0.0 {
            false
        } else if elements > 0.0 {
            let chance = SIGNIFICANCE * 1.7 / elements.sqrt();
            self.symptoms.flattening / elements > chance.max(error.sqrt().min(0.2))
        } else {
            -self.blind.gain_error() > 0.1 * error.sqrt()
        }
    }
}
