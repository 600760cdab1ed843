//! Estimates the error vectors of symbols whose data is unknown.
//!
//! The distance to the nearest point is too short wherever the decision is wrong. So each symbol
//! gets a correction, by its distance and its power, that is fitted to make the mean right in
//! Gaussian noise of any level. Being a sum over symbols, the estimate then also holds for any
//! mixture of levels, as under pulses or fading. Most of what it knows of strong noise comes from
//! the symbols beyond the outermost points, so it fails if those are compressed.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Codec, CodecSpec, KernelConfig};
use crate::dsp::{C32, solve};

/// Octaves of squared distance. The first holds the decisions that are sure.
const BINS: usize = 28;
/// The weakest and the strongest noise that is fitted, and the distance beyond which all are alike.
const MIN_NOISE: f32 = 1e-7;
const MAX_NOISE: f32 = 16.0;
const MAX_DISTANCE: f32 = 4.0;
const FIT_SYMBOLS: usize = 1 << 15;
/// The fit weighs its bias against its variance over this many symbols, about a slot.
const TYPICAL_SYMBOLS: f64 = 3000.0;
/// A fit takes milliseconds, and a link that adapts keeps returning to the same signals.
const MAX_KEPT: usize = 128;

static KEPT: Mutex<VecDeque<(CodecSpec, Correction)>> = Mutex::new(VecDeque::new());

/// Sums over symbols whose data is unknown.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct BlindSums {
    /// The squared distances to the nearest points, which the errors are at least.
    pub(crate) nearest: f64,
    /// The squares of the corrections to those.
    pub(crate) squares: f64,
    pub(crate) power: f64,
    /// The corrections' bias, as a share of the estimate. It is no sum.
    pub(crate) bias: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Correction {
    /// The squared distance at which the second bin starts.
    first: f32,
    /// For each bin: a constant, and the factor of the power that the distance does not explain.
    weights: [[f32; 2]; BINS],
    bias: f64,
}

/// A symbol's squared distance from its decision, its bin, and its power beyond 1 and that distance.
fn features(first: f32, received: C32, decided: C32) -> (f32, usize, f32) {
    let distance = (received - decided).norm_sqr();
    // A float's exponent counts octaves.
    let octaves = (distance.min(MAX_DISTANCE).to_bits() as i32 - first.to_bits() as i32) >> 23;
    let bin = (octaves + 1).clamp(0, BINS as i32 - 1) as usize;
    (distance, bin, received.norm_sqr() - 1.0 - distance)
}

impl Correction {
    pub(super) fn of(spec: &CodecSpec, engine: KernelConfig) -> Self {
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, correction)) = kept.iter().find(|(held, _)| held == spec) {
            return *correction;
        }
        let correction = Trial::new(spec, engine).fit();
        kept.truncate(MAX_KEPT - 1);
        kept.push_front((spec.clone(), correction));
        correction
    }

    /// The energy of the errors, and the sums that say how far to trust it.
    pub(super) fn estimate(&self, received: &[C32], decided: &[C32]) -> (f64, BlindSums) {
        let [mut nearest, mut added, mut squares, mut unexplained] = [0.0f32; 4];
        for (&received, &decided) in received.iter().zip(decided) {
            let (distance, bin, rest) = features(self.first, received, decided);
            let correction = self.weights[bin][0] + self.weights[bin][1] * rest;
            nearest += distance;
            added += correction;
            squares += correction * correction;
            unexplained += rest;
        }
        let sums = BlindSums {
            nearest: nearest.into(),
            squares: squares.into(),
            power: f64::from(unexplained + nearest) + received.len() as f64,
            bias: self.bias,
        };
        (f64::from(nearest + added), sums)
    }
}

/// A codec's own symbols for random data, in noise of a chosen level.
struct Trial {
    codec: Codec,
    sent: Vec<C32>,
    noise: Vec<C32>,
    received: Vec<C32>,
    decided: Vec<C32>,
}

impl Trial {
    fn new(spec: &CodecSpec, engine: KernelConfig) -> Self {
        let mut codec = spec.build(engine);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let (mut block, mut sent) = (vec![0; spec.block_bytes()], Vec::new());
        while sent.len() < FIT_SYMBOLS / 2 {
            let start = sent.len();
            sent.resize(start + spec.symbols(), C32::ZERO);
            random.fill_bytes(&mut block);
            codec.mapper.draw_beside(&mut random);
            codec.encode(&block, &mut sent[start..]);
        }
        sent.truncate(FIT_SYMBOLS / 2);
        let mut normal = || random.sample::<f32, _>(StandardNormal) * 0.5f32.sqrt();
        let mut noise: Vec<C32> = sent.iter().map(|_| C32::new(normal(), normal())).collect();
        // With each noise also negated, none is correlated with the symbols by chance.
        sent.extend_from_within(..);
        noise.extend(noise.clone().iter().map(|value| -value));
        Self {
            codec,
            sent,
            noise,
            received: Vec::new(),
            decided: Vec::new(),
        }
    }

    /// Returns the true energy of the errors of the first `count` symbols.
    fn run(&mut self, variance: f32, count: usize) -> f64 {
        let (noise, deviation) = (&self.noise[..count], variance.sqrt());
        self.received.clear();
        (self.received).extend((self.sent.iter().zip(noise)).map(|(x, n)| x + n * deviation));
        self.decided.clone_from(&self.received);
        self.codec.mapper.decide(&mut self.decided);
        f64::from(variance * noise.iter().map(C32::norm_sqr).sum::<f32>())
    }

    fn pairs(&self) -> impl Iterator<Item = (C32, C32)> {
        self.received
            .iter()
            .copied()
            .zip(self.decided.iter().copied())
    }

    /// The least noise in which wrong decisions begin to tell.
    fn onset(&mut self) -> f32 {
        let mut variance = MIN_NOISE;
        while variance < 1.0 {
            let truth = self.run(variance, FIT_SYMBOLS / 16);
            let nearest: f32 = self.pairs().map(|(a, b)| (a - b).norm_sqr()).sum();
            if f64::from(nearest) < 0.98 * truth {
                break;
            }
            variance *= 2.0;
        }
        variance
    }

    /// Least squares on the relative bias and variance at each level, half an octave apart.
    fn fit(mut self) -> Correction {
        const TERMS: usize = 2 * BINS;
        let first = self.onset() / 2.0;
        let levels = (-4..).map(|half| first * (half as f32 / 2.0).exp2());
        let (mut equations, mut targets) = (vec![vec![0.0; TERMS + 1]; TERMS], Vec::new());
        for variance in levels.take_while(|&variance| variance < MAX_NOISE) {
            let truth = self.run(variance, FIT_SYMBOLS);
            let (mut means, mut squares, mut missing) = ([0.0; TERMS], [0.0; BINS], 1.0);
            let mut counts = [[0.0; 2]; BINS];
            for (received, decided) in self.pairs() {
                let (distance, bin, rest) = features(first, received, decided);
                missing -= f64::from(distance) * truth.recip();
                counts[bin][0] += 1.0;
                counts[bin][1] += f64::from(rest);
                squares[bin] += f64::from(rest * rest);
            }
            let weight = FIT_SYMBOLS as f64 / (TYPICAL_SYMBOLS * truth * truth);
            for bin in 1..BINS {
                let ([count, rest], at) = (counts[bin], 2 * bin);
                (means[at], means[at + 1]) = (count / truth, rest / truth);
                equations[at][at] += weight * count;
                equations[at][at + 1] += weight * rest;
                equations[at + 1][at] += weight * rest;
                equations[at + 1][at + 1] += weight * squares[bin];
            }
            for (equation, mean) in equations.iter_mut().zip(means) {
                for (sum, other) in equation.iter_mut().zip(means.into_iter().chain([missing])) {
                    *sum += mean * other;
                }
            }
            targets.push((means, missing));
        }
        // A bin that nothing fell in keeps a weight of zero.
        for (term, equation) in equations.iter_mut().enumerate() {
            equation[term] = equation[term] * (1.0 + 1e-9) + 1e-12;
        }
        let weights = solve(equations);
        let bias = targets.iter().map(|(means, missing)| {
            let added: f64 = means.iter().zip(&weights).map(|(a, b)| a * b).sum();
            (added - missing).abs()
        });
        Correction {
            first,
            weights: std::array::from_fn(|bin| [0, 1].map(|term| weights[2 * bin + term] as f32)),
            bias: bias.fold(0.0, f64::max),
        }
    }
}
