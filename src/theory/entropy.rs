//! The entropy of a label given the received symbol, in nats.

use super::axis::PamAxis;

/// In standard deviations of the noise. The rule's error is then under 1e-7 bit.
const STEP: f64 = 0.25;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ConditionalEntropy {
    /// Of the label as a whole.
    pub(super) label: f64,
    /// The sum of those of its bits, each taken alone.
    pub(super) bits: f64,
}

impl ConditionalEntropy {
    pub(super) fn times(self, factor: f64) -> Self {
        Self {
            label: self.label * factor,
            bits: self.bits * factor,
        }
    }

    /// Of a symbol with two such axes.
    pub(super) fn of_axes(axis: &PamAxis, snr: f64) -> Self {
        let mut entropy = Self::default();
        axis.integrate(snr, STEP, |_, masses| {
            entropy.label += of_choice(masses);
            entropy.bits += of_bits(masses);
        });
        entropy.times(2.0)
    }
}

pub(super) fn x_ln_x(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

/// The entropy of a choice with these odds, times their sum.
pub(super) fn of_choice(masses: &[f64]) -> f64 {
    x_ln_x(masses.iter().sum()) - masses.iter().copied().map(x_ln_x).sum::<f64>()
}

pub(super) fn of_labels(axis: &PamAxis) -> f64 {
    let mut shares = vec![0.0; axis.labels];
    for level in &axis.levels {
        shares[level.label] += level.probability;
    }
    of_choice(&shares)
}

/// As [`of_choice`], for each bit of the choice's index, added up.
pub(super) fn of_bits(masses: &[f64]) -> f64 {
    let of_bit = |bit: u32| {
        let mut sides = [0.0; 2];
        for (label, mass) in masses.iter().enumerate() {
            sides[label >> bit & 1] += mass;
        }
        x_ln_x(sides[0]) + x_ln_x(sides[1])
    };
    let bits = masses.len().ilog2();
    f64::from(bits) * x_ln_x(masses.iter().sum()) - (0..bits).map(of_bit).sum::<f64>()
}
