//! Smooths noisy pilots across frequency, and fills in the subcarriers between them.
//!
//! The strongest path is at zero delay, so it is the mean. What is left goes through whichever
//! Wiener filter of a bank has the least error by Stein's unbiased estimate. A flat channel thus
//! costs one parameter, and a dispersive one as many as its paths need.

use std::sync::Arc;

use super::basis::{Bank, WienerBasis};
use super::pilots::NoiseSums;
use crate::dsp::lanes::{Complexes, LANES, load, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, C64, Level, narrow, turn, vector};
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::PathSpan;

/// Pilots are filtered in blocks of at most this many, which overlap to hide their edges.
const BLOCK: usize = 144;
const MIN_OVERLAP: usize = 16;

/// The middle of the delay profile and its reach, as shares of the symbol.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Delays {
    centre: f64,
    reach: f64,
}

impl Delays {
    pub(super) fn of(paths: PathSpan, fft: usize) -> Self {
        Self {
            centre: paths.middle / fft as f64,
            reach: paths.reach / fft as f64,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SmoothingFit {
    /// Complex parameters spent; each lets one pilot's worth of noise into the result.
    pub(super) parameters: f64,
    /// Of the pilots less the result.
    pub(super) misfit: NoiseSums,
}

pub(super) struct Smoother {
    level: Level,
    pub(super) comb: Comb,
    block: usize,
    bank: Arc<Bank>,
    /// The first pilot of each block.
    firsts: Vec<usize>,
    residual: Vec<C32>,
    /// Each block's coefficients in the basis being tried, and in the best so far.
    trial: Vec<C32>,
    best: Vec<C32>,
}

impl Smoother {
    pub(super) fn new(level: Level, comb: Comb, pilots: usize) -> Self {
        let block = pilots.min(BLOCK);
        let hops = (pilots - block).div_ceil(BLOCK - MIN_OVERLAP);
        let firsts: Vec<usize> = (0..=hops)
            .map(|hop| hop * (pilots - block) / hops.max(1) / comb.tooth() * comb.tooth())
            .collect();
        let coefficients = || Vec::with_capacity(firsts.len() * block);
        Self {
            level,
            comb,
            block,
            bank: Bank::shared(comb, block),
            residual: vec![C32::ZERO; pilots],
            trial: coefficients(),
            best: coefficients(),
            firsts,
        }
    }

    /// Fills `out` from `pilots`, which are its subcarriers on the comb plus noise of variance `noise`.
    pub(super) fn smooth(
        &mut self,
        pilots: &[C32],
        noise: f64,
        Delays { centre, reach }: Delays,
        out: &mut [C32],
    ) -> SmoothingFit {
        let count = pilots.len() as f64;
        let mean = vector::mean(self.level, pilots);
        let trust = (1.0 - noise / (count * mean.norm_sqr())).max(0.0);
        let flat = narrow(mean * trust);
        self.residual
            .iter_mut()
            .zip(pilots)
            .for_each(|(residual, pilot)| *residual = pilot - flat);
        let comb = self.comb;
        if comb == Comb::EVEN {
            vector::rotate(self.level, &mut self.residual, C64::ONE, 2.0 * centre);
        } else if centre != 0.0 {
            for (m, residual) in self.residual.iter_mut().enumerate() {
                *residual *= narrow(turn(centre * comb.subcarrier(m) as f64));
            }
        }

        let mut parameters = trust;
        if let Some((basis, spent)) = self.choose(noise, reach) {
            self.synthesise(basis, out);
            vector::rotate(self.level, out, C64::ONE, -centre);
            out.iter_mut().for_each(|value| *value += flat);
            parameters += spent;
        } else {
            out.fill(flat);
        }
        for (m, (residual, pilot)) in self.residual.iter_mut().zip(pilots).enumerate() {
            *residual = pilot - out[comb.subcarrier(m)];
        }
        SmoothingFit {
            parameters: parameters.min(count),
            misfit: NoiseSums::of(self.level, &self.residual),
        }
    }

    /// Leaves the filtered coefficients of the best basis in `best`, and returns its index and its
    /// parameters; or `None` if the residual is best taken for noise.
    fn choose(&mut self, noise: f64, reach: f64) -> Option<(usize, f64)> {
        let blocks = self
            .firsts
            .iter()
            .map(|&first| &self.residual[first..][..self.block]);
        let energy: f64 = blocks
            .clone()
            .map(|block| vector::energy(self.level, block))
            .sum();
        let count = (self.firsts.len() * self.block) as f64;
        let distinct = self.residual.len() as f64;
        let power = (energy / count - noise).max(0.1 * noise);
        // Asking for a clear gain keeps a flat channel from fitting its noise.
        let (mut min_risk, mut chosen) = (-noise, None);
        for (index, basis) in self.bank.up_to(reach).enumerate() {
            self.trial.clear();
            blocks
                .clone()
                .for_each(|block| analyse(self.level, basis, block, &mut self.trial));
            let (mut explained, mut spent) = (0.0, 0.0);
            for (coefficient, &variance) in
                self.trial.iter_mut().zip(basis.variances.iter().cycle())
            {
                let gain = 1.0 - noise / (f64::from(variance) * power + noise);
                explained += gain * (2.0 - gain) * f64::from(coefficient.norm_sqr());
                spent += gain;
                *coefficient *= gain as f32;
            }
            let risk = 2.0 * noise * spent - explained;
            if risk < min_risk {
                (min_risk, chosen) = (risk, Some((index, spent * distinct / count)));
                std::mem::swap(&mut self.trial, &mut self.best);
            } else if energy - explained < noise * (count - spent) * (1.0 + 2.0 / distinct.sqrt()) {
                break;
            }
        }
        chosen
    }

    fn synthesise(&self, basis: usize, out: &mut [C32]) {
        let (basis, span) = (self.bank.get(basis), self.comb.all_groups() * self.block);
        let (mut from, spacing) = (0, self.comb.all_groups());
        for (index, coefficients) in self.best.chunks_exact(basis.variances.len()).enumerate() {
            // Each block gives way to the next in the middle of their overlap.
            let first = self.firsts[index];
            let to = self
                .firsts
                .get(index + 1)
                .map_or(out.len(), |next| spacing * (first + self.block + next) / 2);
            let (part, skip) = (&mut out[from..to], from - spacing * first);
            dispatch!(self.level, simd => {
                for at in starts(part.len()) {
                    let mut sum = Complexes::splat(simd, C32::ZERO);
                    for (row, &coefficient) in coefficients.iter().enumerate() {
                        let shape = load(simd, &basis.on_subcarriers, row * span + skip + at);
                        sum = sum + Complexes::splat(simd, coefficient).scale(shape);
                    }
                    sum.store(part, at);
                }
            });
            from = to;
        }
    }
}

/// Appends the coefficients of one block.
fn analyse(level: Level, basis: &WienerBasis, block: &[C32], out: &mut Vec<C32>) {
    dispatch!(level, simd => {
        let mut vectors = [Complexes::splat(simd, C32::ZERO); BLOCK / LANES];
        for (vector, at) in vectors.iter_mut().zip(starts(block.len())) {
            *vector = Complexes::load(simd, block, at);
        }
        for row in 0..basis.variances.len() {
            let mut sum = Complexes::splat(simd, C32::ZERO);
            // Lanes past the block are zero, so it does no harm to read on into the next row.
            for (vector, at) in vectors.iter().zip(starts(block.len())) {
                sum = sum + vector.scale(load(simd, &basis.on_pilots, row * block.len() + at));
            }
            out.push(sum.sum());
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::levels, turn};
    use crate::testing::{error_db, noise};

    /// The error of the smoothed response, in dB above the noise on one pilot.
    fn error_over_noise(
        level: Level,
        pilots: usize,
        multipath: &[(f64, f64)],
        centre: f64,
        noise_db: f64,
    ) -> f64 {
        let response = |k: usize| {
            narrow(
                multipath
                    .iter()
                    .map(|(delay, gain)| turn(0.3 - delay * k as f64) * gain)
                    .sum(),
            )
        };
        let truth: Vec<C32> = (0..2 * pilots).map(response).collect();
        let variance =
            10f64.powf(noise_db / 10.0) * vector::energy(level, &truth) / truth.len() as f64;
        let mut smoother = Smoother::new(level, Comb::EVEN, pilots);
        let error = |seed: u64| {
            let received: Vec<C32> = noise(seed, pilots)
                .iter()
                .zip(truth.iter().step_by(2))
                .map(|(n, h)| h + n * variance.sqrt() as f32)
                .collect();
            let mut out = vec![C32::ZERO; 2 * pilots];
            smoother.smooth(&received, variance, Delays { centre, reach: 0.0 }, &mut out);
            10f64.powf(error_db(&out, &truth) / 10.0)
        };
        10.0 * ((0..20).map(error).sum::<f64>() / 20.0).log10() - noise_db
    }

    #[test]
    fn the_kernels_match_their_plain_twins() {
        for level in levels() {
            let (mut smoother, pilots) = (Smoother::new(level, Comb::EVEN, 42), noise(1, 42));
            let bank = Bank::shared(Comb::EVEN, 42);
            let basis = bank.get(6);
            let product = |row: &[f32]| {
                row.iter()
                    .zip(&pilots)
                    .map(|(weight, pilot)| pilot * weight)
                    .sum()
            };
            let coefficients: Vec<C32> = basis.on_pilots.chunks(42).map(product).collect();
            analyse(level, basis, &pilots, &mut smoother.best);
            assert!(error_db(&smoother.best, &coefficients) < -120.0);

            let sum = |k: usize| {
                basis
                    .on_subcarriers
                    .chunks(84)
                    .zip(&coefficients)
                    .map(|(row, c)| c * row[k])
                    .sum()
            };
            let mut out = vec![C32::ZERO; 84];
            smoother.synthesise(6, &mut out);
            assert!(error_db(&out, &(0..84).map(sum).collect::<Vec<C32>>()) < -120.0);
        }
    }

    #[test]
    fn noise_falls_by_about_the_delay_spreads_share_of_the_symbol() {
        for (level, noise_db) in levels().flat_map(|level| [-3.0, -45.0].map(|db| (level, db))) {
            assert!(error_over_noise(level, 144, &[(0.0, 1.0)], 0.0, noise_db) < -18.0);
            assert!(
                error_over_noise(level, 144, &[(0.0, 1.0), (0.003, 0.7)], 0.0, noise_db) < -11.0
            );
            for pilots in [144, 306, 1638] {
                assert!(
                    error_over_noise(level, pilots, &[(0.0, 1.0), (0.047, 0.6)], 0.0235, noise_db)
                        < -7.0
                );
            }
            assert!(error_over_noise(level, 6, &[(0.0, 1.0), (0.02, 0.5)], 0.0, noise_db) < 1.0);
        }
    }
}
