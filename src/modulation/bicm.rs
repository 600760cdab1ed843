//! The conditional entropy of a symbol's label at each SNR, under BICM: its bits less the mutual
//! information between each of them and its LLR.

use fearless_simd::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, weighted::WeightedIndex};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Constellation, DemapInput, Metric, Modulation};
use crate::dsp::lanes::{self, exp_neg, ln, load, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

/// Random symbols, with one draw of noise for every SNR so that their entropy falls smoothly.
pub(super) struct Sample {
    level: Level,
    constellation: Box<dyn Constellation>,
    sent: Vec<C32>,
    noise: Vec<C32>,
    planes: Vec<f32>,
}

impl Sample {
    /// `labels` is a whole number of vectors.
    pub(super) fn new(level: Level, modulation: &Modulation, labels: usize) -> Self {
        let (width, span) = (modulation.label_bits(), modulation.label_symbols());
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let shaped = modulation
            .shaping()
            .and_then(|shaping| WeightedIndex::new(shaping.probabilities()).ok());
        let label = |_| match &shaped {
            Some(shaped) => random.sample(shaped) as u32,
            None => random.random_range(0..1 << (width + modulation.other_bits())),
        };
        let labels: Vec<u32> = (0..labels).map(label).collect();
        let mut draw = || random.sample::<f32, _>(StandardNormal);
        let noise: Vec<C32> = (0..labels.len() * span)
            .map(|_| C32::new(draw(), draw()))
            .collect();
        let (constellation, mut sent) = (modulation.constellation(), noise.clone());
        constellation.map(0, &labels, &mut sent);
        Self {
            level,
            constellation,
            sent,
            noise,
            planes: vec![0.0; labels.len() * width],
        }
    }

    /// In bits a symbol.
    pub(super) fn entropy(&mut self, snr: f32) -> f32 {
        let received: Vec<C32> = (self.sent.iter().zip(&self.noise))
            .map(|(x, n)| x + n * (0.5 / snr).sqrt())
            .collect();
        self.constellation.demap(
            self.level,
            Metric::Exact,
            DemapInput::plain(&received, &vec![snr; received.len()]),
            &mut self.planes,
        );
        llr_entropy(self.level, &self.planes) / received.len() as f32
    }
}

/// The entropy, in bits, that exact LLRs leave. There must be a whole number of vectors of them.
fn llr_entropy(level: Level, llrs: &[f32]) -> f32 {
    dispatch!(level, simd => {
        let mut total = splat(simd, 0.0);
        for at in starts(llrs.len()) {
            let sure = load(simd, llrs, at).abs().min(30.0);
            let odds = exp_neg(sure);
            total += ln(odds + 1.0) + sure * odds / (odds + 1.0);
        }
        lanes::sum(total) * std::f32::consts::LOG2_E
    })
}

const CURVE_LABELS: usize = 2048;
/// A curve's knots are the floats with two bits of mantissa, so an SNR's own bits say between which
/// two it lies. They begin at -24 dB.
const KNOT_SHIFT: u32 = 21;
const FIRST_KNOT: u32 = (127 - 8) << 23;
const MAX_KNOTS: usize = 4 * 30;
/// The sample is too small to show less entropy than this.
const MIN_ENTROPY: f32 = 1e-4;

/// The entropy against the SNR, which is a plain ratio here.
#[derive(Debug, Clone)]
pub(crate) struct BicmCurve(Vec<f32>);

impl BicmCurve {
    pub(crate) fn of(level: Level, modulation: &Modulation) -> Self {
        let (mut sample, mut knots) = (Sample::new(level, modulation, CURVE_LABELS), Vec::new());
        let mut entropy = f32::MAX;
        while entropy > MIN_ENTROPY && knots.len() < MAX_KNOTS {
            entropy = entropy.min(sample.entropy(Self::snr_at(knots.len() as f32)));
            knots.push(entropy);
        }
        knots.push(0.0);
        Self(knots)
    }

    fn snr_at(place: f32) -> f32 {
        f32::from_bits(FIRST_KNOT + (place * (1 << KNOT_SHIFT) as f32) as u32)
    }

    pub(crate) fn entropy(&self, snr: f32) -> f32 {
        let bits = snr.max(0.0).to_bits().saturating_sub(FIRST_KNOT);
        let (knot, share) = (bits >> KNOT_SHIFT, bits % (1 << KNOT_SHIFT));
        match self.0.get(knot as usize..) {
            Some([low, high, ..]) => low + (high - low) * share as f32 / (1 << KNOT_SHIFT) as f32,
            _ => 0.0,
        }
    }

    /// The least SNR that leaves no more than this entropy.
    pub(crate) fn snr(&self, entropy: f32) -> f32 {
        let after = self.0.partition_point(|knot| *knot > entropy.max(0.0));
        let Some(before) = after.checked_sub(1) else {
            return Self::snr_at(0.0);
        };
        let (low, high) = (self.0[before], self.0[after]);
        Self::snr_at(before as f32 + ((low - entropy) / (low - high)).min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Twice the entropy of BPSK, by the midpoint rule over its Gaussian LLR.
    fn qpsk_entropy(snr: f64) -> f64 {
        let term = |step: i32| {
            let z = (f64::from(step) + 0.5) / 100.0;
            let llr = 2.0 * snr + 2.0 * snr.sqrt() * z;
            (-z * z / 2.0).exp() * (-llr).exp().ln_1p()
        };
        let sum: f64 = (-800..800).map(term).sum();
        2.0 * sum / 100.0 / std::f64::consts::TAU.sqrt() / std::f64::consts::LN_2
    }

    #[test]
    fn the_curve_of_qpsk_is_its_integral_and_inverts() {
        for level in crate::dsp::simd::levels() {
            let curve = BicmCurve::of(level, &Modulation::of_order(2));
            for snr in [0.02, 0.3, 1.0, 2.7, 6.0] {
                let entropy = curve.entropy(snr);
                assert!((f64::from(entropy) - qpsk_entropy(snr.into())).abs() < 0.02);
                assert!((curve.snr(entropy) / snr - 1.0).abs() < 1e-3, "{snr}");
            }
            assert_eq!([1e4, f32::INFINITY].map(|snr| curve.entropy(snr)), [0.0; 2]);
            assert!(curve.entropy(0.0) > 1.98 && curve.snr(3.0) < 0.004 && curve.snr(0.0) > 10.0);
        }
    }
}
