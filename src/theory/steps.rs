//! The symbol error rate where I and Q are decided apart, as in QAM and superpositions.
//!
//! Seen from the level that was sent, the chance of a wrong label steps up or down at each boundary
//! between two levels. So an axis errs with a sum of Gaussian tails, one for each step. Both axes
//! fade together, so it is the symbol's error rate that is averaged over the gain.

use std::f64::consts::PI;

use super::axis::{Level, PamAxis};
use super::craig::{FadingModel, NEGLIGIBLE, ln_add};

/// Distances that agree to this are one.
const ALIKE: f64 = 1e-13;

/// The distance and the height of each step, the nearest first.
pub(super) struct Steps(Vec<(f64, f64)>);

/// The logarithm of erfc, which itself underflows from 27.
fn ln_erfc(x: f64) -> f64 {
    if x < 25.0 {
        return libm::erfc(x).ln();
    }
    let t = (2.0 * x * x).recip();
    let series = 1.0 - t * (1.0 - 3.0 * t * (1.0 - 5.0 * t * (1.0 - 7.0 * t)));
    (series / (x * PI.sqrt())).ln() - x * x
}

impl Steps {
    pub(super) fn new(axis: &PamAxis) -> Self {
        let regions: Vec<&[Level]> = axis.levels.chunk_by(|a, b| a.place == b.place).collect();
        let mut steps = Vec::new();
        for (home, region) in regions.iter().enumerate() {
            for sent in *region {
                // Among levels that coincide, each is chosen equally often.
                let wrong = |region: &[Level]| {
                    let others = region.iter().filter(|level| level.label != sent.label);
                    sent.probability * others.count() as f64 / region.len() as f64
                };
                // A tail from no distance holds a half.
                steps.push((0.0, 2.0 * wrong(region)));
                for (index, pair) in regions.windows(2).enumerate() {
                    let boundary = f64::midpoint(pair[0][0].place, pair[1][0].place);
                    let rise = wrong(pair[1]) - wrong(pair[0]);
                    steps.push((
                        (boundary - sent.place).abs(),
                        if index < home { -rise } else { rise },
                    ));
                }
            }
        }
        steps.retain(|&(_, height)| height != 0.0);
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        steps.dedup_by(|next, kept| {
            let alike = next.0 - kept.0 < ALIKE;
            if alike {
                kept.1 += next.1;
            }
            alike
        });
        Self(steps)
    }

    /// Whether levels with different labels coincide, so that errors remain without noise.
    pub(super) fn has_floor(&self) -> bool {
        self.0[0].0 == 0.0
    }

    fn ln_ser_unfaded(&self, snr: f64) -> f64 {
        let tail = |distance: f64| ln_erfc(distance * snr.sqrt());
        let first = tail(self.0[0].0);
        let sum: f64 = self
            .0
            .iter()
            .map(|&(distance, height)| (tail(distance) - first, height))
            .take_while(|&(ln_ratio, _)| ln_ratio > -2.0 * NEGLIGIBLE)
            .map(|(ln_ratio, height)| height * ln_ratio.exp())
            .sum();
        let ln_axis = first + (sum / 2.0).ln();
        ln_axis + (2.0 - ln_axis.exp()).ln()
    }

    pub(super) fn ln_ser(&self, channel: FadingModel, snr: f64) -> f64 {
        let FadingModel::Nakagami { m } = channel else {
            return self.ln_ser_unfaded(snr);
        };
        // In the logarithm of the gain the integrand is a smooth bell, which suits the trapezoid rule.
        let step = 0.3 / m.max(1.0).sqrt();
        let ln_height = m * m.ln() - libm::lgamma(m) + step.ln();
        let mut ln_gain = (NEGLIGIBLE / m + (2.0 * NEGLIGIBLE / m).sqrt()).ln_1p();
        let mut ln_sum = f64::NEG_INFINITY;
        loop {
            let ln_weight = ln_height + m * (ln_gain - ln_gain.exp());
            if ln_gain < 0.0 && ln_weight < ln_sum - NEGLIGIBLE {
                return ln_sum;
            }
            ln_sum = ln_add(ln_sum, ln_weight + self.ln_ser_unfaded(snr * ln_gain.exp()));
            ln_gain -= step;
        }
    }
}
