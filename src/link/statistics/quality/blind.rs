//! How far the estimated errors of slots with unknown data can be trusted.

use crate::phy::{receive::SlotResult, sync::SlotEvent};

/// An estimate that corrects the nearest points by less than this share hardly rests on the fit.
const SURE_SHARE: f64 = 0.02;
/// The standard deviation of one symbol's power, about.
const POWER_DEVIATION: f64 = 0.8;
/// An error in the gain moves the outermost points, and so the estimate by this many times its
/// product with the RMS error.
const GAIN_LEVERAGE: f64 = 2.7;
/// A constellation that has turned far looks much like one that has not. Where the phase walks by
/// a mean square of W between the pilots, the estimate may lack W², up to this share of W.
const WALK_LEVERAGE: f64 = 0.2;

/// Sums, over such slots, of means over their symbols.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Blind {
    slots: f64,
    symbols: f64,
    pub(super) estimate: f64,
    /// What the pilots' noise accounts for, and the distance to the nearest points.
    pub(super) foreseen: f64,
    pub(super) nearest: f64,
    variance: f64,
    bias: f64,
    /// The square of the phase's walk; and with one pilot symbol, which cannot show that, the errors
    /// that the noise does not account for.
    walk: f64,
    unguided: f64,
    /// The power that neither the points nor the estimate account for, and its square.
    surplus: [f64; 2],
}

impl Blind {
    pub(super) fn of(event: &SlotEvent, outcome: &SlotResult) -> Self {
        let (errors, motion) = (&outcome.error_vectors, outcome.symptoms.motion);
        let alone = event.slot.slot_config.format.dmrs.positions() == 1;
        let (symbols, sums) = (errors.symbols as f64, errors.blind);
        let Some(sums) = sums.filter(|sums| {
            sums.squares.sqrt() + (errors.energy - sums.nearest).abs() > SURE_SHARE * sums.nearest
        }) else {
            return Self::default();
        };
        let surplus = (sums.power - errors.energy) / symbols - 1.0;
        Self {
            slots: 1.0,
            symbols,
            estimate: errors.energy / symbols,
            foreseen: errors.foreseen / symbols,
            nearest: sums.nearest / symbols,
            variance: sums.squares / (symbols * symbols),
            bias: sums.bias * errors.energy.abs() / symbols,
            walk: if motion.signal > 0.0 {
                motion.turn / motion.signal
            } else {
                0.0
            },
            unguided: if alone {
                (errors.energy - errors.foreseen) / symbols
            } else {
                0.0
            },
            surplus: [surplus, surplus * surplus],
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.slots += other.slots;
        self.symbols += other.symbols;
        self.estimate += other.estimate;
        self.foreseen += other.foreseen;
        self.nearest += other.nearest;
        self.variance += other.variance;
        self.bias += other.bias;
        self.walk += other.walk;
        self.unguided += other.unguided;
        self.surplus = [0, 1].map(|at| self.surplus[at] + other.surplus[at]);
    }

    pub(super) fn any(&self) -> bool {
        self.slots > 0.0
    }

    /// The data's amplitude over the pilots', less one, as far as chance does not explain it.
    pub(super) fn gain_error(&self) -> f64 {
        let [mean, square] = self.surplus.map(|sum| sum / self.slots);
        let variance = ((square - mean * mean) / self.slots)
            .max(POWER_DEVIATION * POWER_DEVIATION / self.symbols);
        (mean.abs() - 3.0 * variance.sqrt()).max(0.0).copysign(mean) / 2.0
    }

    /// The best figure for the sum of the error powers, and how far off it may be.
    pub(super) fn best(&self) -> (f64, f64) {
        if !self.any() {
            return (0.0, 0.0);
        }
        let estimate = self.estimate.max(self.nearest);
        let chance = 2.0 * self.variance.sqrt() + self.bias;
        let rms = (estimate.max(self.foreseen) / self.slots).sqrt();
        let skew = GAIN_LEVERAGE * rms * self.gain_error().abs() * self.slots;
        let walk = (self.walk / self.slots).max(0.0);
        let turned = walk * walk.min(WALK_LEVERAGE) * self.slots;
        let skew = skew + turned + (self.unguided - chance).max(0.0) + (estimate - self.estimate);
        // The pilots' figure is the more precise, where the data bears it out.
        let apart = (estimate - self.foreseen).abs();
        if apart < chance && self.foreseen > self.nearest {
            (self.foreseen, skew + chance / 2.0)
        } else {
            (estimate, skew + chance)
        }
    }
}
