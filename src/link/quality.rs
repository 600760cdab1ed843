//! Averages what the slots of a run say about the signal.

use crate::phy::receive::{Outcome, Powers};
use crate::phy::sync::{Measured, SlotEvent};
use crate::units::power_to_db;

/// A clock error is reported only if it is known to within this, in ppm.
const CLOCK_DOUBT: f64 = 10.0;

/// A mean weighted by precision.
#[derive(Debug, Clone, Copy, Default)]
struct Weighted {
    sum: f64,
    weight: f64,
    /// The weight of the best one alone.
    best: f64,
}

impl Weighted {
    fn add(&mut self, measured: Measured) {
        let weight = measured.variance.recip();
        if (measured.value * weight).is_finite() {
            *self = Self {
                sum: self.sum + measured.value * weight,
                weight: self.weight + weight,
                best: self.best.max(weight),
            };
        }
    }
}

/// Each figure is `None` until something has been measured.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quality {
    slots: u64,
    powers: Powers,
    power: f64,
    error_energy: f64,
    error_symbols: u64,
    cfo_hz: Weighted,
    clock_ppm: Weighted,
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

impl Quality {
    /// Slots that held no signal are left out: they say nothing about it.
    pub(crate) fn add(&mut self, event: &SlotEvent, outcome: &Outcome) {
        if event.present || outcome.good {
            self.slots += 1;
            self.powers.add(outcome.powers);
            self.power += outcome.power;
            self.error_energy += outcome.error_vectors.energy;
            self.error_symbols += outcome.error_vectors.symbols;
            self.cfo_hz.add(event.cfo_hz);
            self.clock_ppm.add(event.clock_ppm);
        }
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        finite(power_to_db(self.powers.snr()))
    }

    pub(crate) fn level_dbfs(&self) -> Option<f64> {
        finite(power_to_db(self.power / self.slots as f64))
    }

    pub(crate) fn evm_percent(&self) -> Option<f64> {
        finite(100.0 * (self.error_energy / self.error_symbols as f64).sqrt())
    }

    pub(crate) fn cfo_hz(&self) -> Option<f64> {
        finite(self.cfo_hz.sum / self.cfo_hz.weight)
    }

    pub(crate) fn clock_ppm(&self) -> Option<f64> {
        let known = self.clock_ppm.best * CLOCK_DOUBT * CLOCK_DOUBT > 1.0;
        finite(self.clock_ppm.sum / self.clock_ppm.weight).filter(|_| known)
    }
}
