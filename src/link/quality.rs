//! Averages what the slots of a run say about the signal.

use std::collections::BTreeMap;

use crate::phy::receive::{Outcome, Powers};
use crate::phy::sync::{Measured, SlotEvent};
use crate::units::power_to_db;

/// A clock error is reported only if its standard error is below this, in ppm.
const CLOCK_DOUBT: f64 = 3.0;
/// Slots over which the tracker's errors are alike, about a burst.
const SLOTS_ALIKE: f64 = 20.0;
/// A slot whose noise is this far above the median was disturbed, as by a cut.
const DISTURBED_DB: i32 = 6;
/// Disturbed slots that decoded are worth a word if they raise the EVM by this factor, and to this.
const NOTABLE_RISE: f64 = 1.1;
const NOTABLE_EVM_PERCENT: f64 = 0.1;

/// Sums for a mean weighted by precision.
#[derive(Debug, Clone, Copy, Default)]
struct Weighted {
    weight: f64,
    sum: f64,
    squares: f64,
    /// The weight of the best one alone.
    best: f64,
}

impl Weighted {
    fn of(Measured { value, variance }: Measured) -> Self {
        let weight = variance.recip();
        let one = Self {
            weight,
            sum: value * weight,
            squares: value * value * weight,
            best: weight,
        };
        if one.squares.is_finite() {
            one
        } else {
            Self::default()
        }
    }

    fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.sum += other.sum;
        self.squares += other.squares;
        self.best = self.best.max(other.best);
    }

    fn mean(self) -> Option<f64> {
        finite(self.sum / self.weight)
    }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Slots that were disturbed but decoded, and so are measured; and the figures without them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outliers {
    pub(crate) slots: u64,
    pub(crate) other_snr_db: f64,
    pub(crate) other_evm_percent: f64,
}

/// Sums over some slots. Each figure is `None` until something has been measured.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quality {
    slots: u64,
    /// Of those slots, the ones that did not decode.
    pub(crate) failed: u64,
    /// Further slots that did not decode, and are left out.
    pub(crate) disturbed: u64,
    pub(crate) outliers: Option<Outliers>,
    powers: Powers,
    failed_powers: Powers,
    power: f64,
    /// The mean of each slot, summed, since they differ in how many symbols are compared.
    error_power: f64,
    cfo_hz: Weighted,
    clock_ppm: Weighted,
}

impl Quality {
    fn add(&mut self, other: &Self) {
        self.slots += other.slots;
        self.failed += other.failed;
        self.powers.add(other.powers);
        self.failed_powers.add(other.failed_powers);
        self.power += other.power;
        self.error_power += other.error_power;
        self.cfo_hz.add(other.cfo_hz);
        self.clock_ppm.add(other.clock_ppm);
    }

    fn outliers_beside(&self, calm: &Self) -> Option<Outliers> {
        let outliers = Outliers {
            slots: self.slots - calm.slots,
            other_snr_db: calm.snr_db()?,
            other_evm_percent: calm.evm_percent()?,
        };
        let bar = NOTABLE_EVM_PERCENT.max(NOTABLE_RISE * outliers.other_evm_percent);
        (self.evm_percent()? > bar).then_some(outliers)
    }

    pub(crate) fn any_decoded(&self) -> bool {
        self.slots > self.failed
    }

    pub(crate) fn snr_db(&self) -> Option<f64> {
        finite(power_to_db(self.powers.snr()))
    }

    pub(crate) fn failed_snr_db(&self) -> Option<f64> {
        finite(power_to_db(self.failed_powers.snr()))
    }

    pub(crate) fn level_dbfs(&self) -> Option<f64> {
        finite(power_to_db(self.power / self.slots as f64))
    }

    pub(crate) fn evm_percent(&self) -> Option<f64> {
        finite(100.0 * (self.error_power / self.slots as f64).sqrt())
    }

    pub(crate) fn cfo_hz(&self) -> Option<f64> {
        self.cfo_hz.mean()
    }

    /// Fading can pass for clock error within a burst, but then the bursts disagree.
    pub(crate) fn clock_ppm(&self) -> Option<f64> {
        let (clock, mean) = (self.clock_ppm, self.clock_ppm.mean()?);
        let variance = (clock.squares / clock.weight - mean * mean).max(clock.best.recip());
        (variance / (self.slots as f64 / SLOTS_ALIKE).max(1.0) < CLOCK_DOUBT * CLOCK_DOUBT)
            .then_some(mean)
    }
}

/// Gathers slots by their noise in whole dB, and by whether they decoded.
#[derive(Default)]
pub(crate) struct QualityMeter {
    bins: BTreeMap<(i32, bool), Quality>,
    /// Whether the noise is known to move, so that no slot is disturbed for having more than the rest.
    pub(super) moving: bool,
}

impl QualityMeter {
    /// Slots that held no signal, or that a gap cut, are left out: they say nothing about it.
    /// Returns whether the slot counts, as far as can be told yet. A block that has another try to
    /// come is not `lost`.
    pub(crate) fn add(&mut self, event: &SlotEvent, outcome: &Outcome, lost: bool) -> bool {
        if !event.measurable(outcome.good) {
            return false;
        }
        // The pilots miss a disturbance that falls between them, but the data shows it.
        let excess = (outcome.error_vectors.energy / outcome.error_vectors.foreseen).max(1.0);
        let noise_db = power_to_db(outcome.powers.noise * excess).floor() as i32;
        self.bins
            .entry((noise_db, !lost))
            .or_default()
            .add(&Quality {
                slots: 1,
                failed: lost.into(),
                disturbed: 0,
                outliers: None,
                powers: outcome.powers,
                failed_powers: if lost {
                    outcome.powers
                } else {
                    Powers::default()
                },
                power: outcome.power,
                error_power: outcome.error_vectors.energy / outcome.error_vectors.symbols as f64,
                cfo_hz: Weighted::of(event.cfo_hz),
                clock_ppm: Weighted::of(event.clock_ppm),
            });
        !lost || noise_db <= self.most_noise_db()
    }

    /// The most noise that a failed slot can have without being taken for disturbed.
    fn most_noise_db(&self) -> i32 {
        if self.moving {
            return i32::MAX;
        }
        let (all, mut below) = (self.bins.values().map(|bin| bin.slots).sum::<u64>(), 0);
        let median = self.bins.iter().find(|(_, bin)| {
            below += bin.slots;
            2 * below >= all
        });
        median.map_or(0, |((noise_db, _), _)| {
            noise_db.saturating_add(DISTURBED_DB)
        })
    }

    pub(crate) fn quality(&self) -> Quality {
        let (mut total, mut calm, most_db) =
            (Quality::default(), Quality::default(), self.most_noise_db());
        for (&(noise_db, good), bin) in &self.bins {
            if noise_db <= most_db {
                calm.add(bin);
            }
            if good || noise_db <= most_db {
                total.add(bin);
            } else {
                total.disturbed += bin.slots;
            }
        }
        total.outliers = total.outliers_beside(&calm);
        total
    }
}
