//! The error vectors of a slot's symbols.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::blind::{BlindSums, Correction};
use super::{Codec, CodecSpec, Equalised, Mapper};
use crate::coding::whitening::split_mix;
use crate::dsp::lanes::{self, Complexes, LANES, load, splat, starts};
use crate::dsp::{C32, Level, simd::dispatch, vector};

/// A glance at an OFDM symbol takes one group of its symbols in this many.
const GLANCE_STRIDE: usize = 4;
/// Errors are uneven if one OFDM symbol has this many times the mean of the others.
const UNEVEN_RATIO: f64 = 2.5;

/// Errors of this many times those foretold are more than noise.
const BEYOND_NOISE: f64 = 1.15;

/// The energy of the error vectors of some symbols.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ErrorVectors {
    pub(crate) energy: f64,
    /// What their SINRs foretold.
    pub(crate) foreseen: f64,
    /// The sum of each one's energy times its SINR, which those foretell to be their count.
    pub(crate) weighted: f64,
    /// The part of that which is one wrong gain or phase for each OFDM symbol, if the data is known.
    pub(crate) common: f64,
    pub(crate) symbols: u64,
    /// Set if the data is unknown, so that `energy` is an estimate.
    pub(crate) blind: Option<BlindSums>,
}

impl ErrorVectors {
    pub(crate) fn add(&mut self, other: Self) {
        self.energy += other.energy;
        self.foreseen += other.foreseen;
        self.weighted += other.weighted;
        self.common += other.common;
        self.symbols += other.symbols;
        if let Some(other) = other.blind {
            let sums = self.blind.get_or_insert_default();
            sums.nearest += other.nearest;
            sums.squares += other.squares;
            sums.power += other.power;
            sums.bias = other.bias;
        }
    }
}

pub(crate) struct ErrorMeter {
    /// The symbols in an OFDM symbol.
    pub(crate) width: usize,
    /// For the last codec whose data was unknown.
    correction: Option<(CodecSpec, Correction)>,
    expected: Vec<C32>,
}

impl ErrorMeter {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            width,
            correction: None,
            expected: Vec::new(),
        }
    }

    /// Compares a share of `received` with the `block` that was sent, or estimates if that is unknown.
    /// Successive values of `turn` take successive shares.
    pub(crate) fn sample_errors(
        &mut self,
        spec: &CodecSpec,
        Codec { code, mapper }: &mut Codec,
        block: Option<&[u8]>,
        received: &Equalised,
        turn: u64,
    ) -> ErrorVectors {
        let code_blocks = mapper.code_blocks;
        // An eighth of a slot is more than one OFDM symbol, so it spans the whole band.
        let count = code_blocks.div_ceil(8);
        // Each round starts somewhere else, or it could keep step with a periodic disturbance.
        let start = split_mix(0, turn / code_blocks as u64) % code_blocks as u64;
        let first = (start + turn % code_blocks as u64) as usize * count;
        let mut total = ErrorVectors::default();
        block.inspect(|block| code.load(block));
        for code_block in (first..first + count).map(|index| index % code_blocks) {
            let range = mapper.places(code_block).1;
            if block.is_none() {
                total.add(self.errors(spec, mapper, None, received, range));
                continue;
            }
            let mut sent = std::mem::take(&mut self.expected);
            sent.resize(range.len(), C32::ZERO);
            code.encode(code_block, &mut mapper.labels);
            mapper.map(code_block, &mut sent);
            total.add(self.errors(spec, mapper, Some(&sent), received, range));
            self.expected = sent;
        }
        total
    }

    /// The errors of the symbols in `range`, against those `sent` there if they are known.
    pub(crate) fn errors(
        &mut self,
        spec: &CodecSpec,
        mapper: &Mapper,
        sent: Option<&[C32]>,
        received: &Equalised,
        range: Range<usize>,
    ) -> ErrorVectors {
        let (level, symbols) = (mapper.engine.level, &received.symbols[range.clone()]);
        let against = |sent: &[C32]| {
            let [energy, weighted, foreseen] =
                sums(level, symbols, sent, &received.sinr[range.clone()]).map(f64::from);
            ErrorVectors {
                energy,
                foreseen,
                weighted,
                common: 0.0,
                symbols: symbols.len() as u64,
                blind: None,
            }
        };
        if let Some(sent) = sent {
            let mut errors = against(sent);
            if errors.weighted > BEYOND_NOISE * symbols.len() as f64 {
                errors.common = common_errors(self.width, received, range, sent);
            }
            return errors;
        }
        let odd = range.start % 2;
        received.symbols[range.start - odd..range.end].clone_into(&mut self.expected);
        mapper.decide(&mut self.expected);
        self.correction.take_if(|(held, _)| held != spec);
        let (_, correction) = (self.correction)
            .get_or_insert_with(|| (spec.clone(), Correction::of(spec, mapper.engine)));
        let decided = &self.expected[odd..];
        let (energy, sums) = correction.estimate(symbols, decided);
        ErrorVectors {
            energy,
            blind: Some(sums),
            ..against(decided)
        }
    }

    /// Whether one OFDM symbol is so much worse than the rest that a share of the slot will not do.
    pub(crate) fn is_uneven(&mut self, mapper: &Mapper, received: &[C32]) -> bool {
        let width = self.width;
        let (level, mut total, mut worst) = (mapper.engine.level, 0.0, 0.0f64);
        for row in received.chunks_exact(width) {
            self.expected.clear();
            for group in row.as_chunks::<LANES>().0.iter().step_by(GLANCE_STRIDE) {
                self.expected.extend_from_slice(group);
            }
            let len = self.expected.len();
            self.expected.extend_from_within(..);
            let (glanced, decided) = self.expected.split_at_mut(len);
            mapper.decide(decided);
            vector::add_scaled(level, glanced, -C32::ONE, decided);
            let energy = vector::energy(level, decided);
            (total, worst) = (total + energy, worst.max(energy));
        }
        worst * (received.len() / width).saturating_sub(1) as f64 > UNEVEN_RATIO * (total - worst)
    }
}

fn common_errors(width: usize, received: &Equalised, range: Range<usize>, sent: &[C32]) -> f64 {
    let row = |row: usize| {
        let part = (row * width).max(range.start)..((row + 1) * width).min(range.end);
        let (mut product, mut energy) = (C32::ZERO, f32::MIN_POSITIVE);
        let symbols = received.symbols[part.clone()]
            .iter()
            .zip(&received.sinr[part.clone()]);
        for ((symbol, sinr), sent) in symbols.zip(&sent[part.start - range.start..]) {
            product += (symbol - sent) * sent.conj() * sinr;
            energy += sent.norm_sqr() * sinr;
        }
        // Noise alone would have one symbol's worth.
        f64::from((product / energy).norm_sqr() * energy - 1.0)
    };
    (range.start / width..range.end.div_ceil(width))
        .map(row)
        .sum()
}

/// The sums of the errors' energies, of those times their SINRs, and of the variances.
fn sums(level: Level, received: &[C32], sent: &[C32], sinr: &[f32]) -> [f32; 3] {
    dispatch!(level, simd => {
        let ([mut energy, mut weighted, mut variance], ones) = ([splat(simd, 0.0); 3], [1.0; LANES]);
        for at in starts(received.len()) {
            let error = (Complexes::load(simd, received, at) - Complexes::load(simd, sent, at)).power();
            let sinr = load(simd, sinr, at);
            energy += error;
            weighted += error * sinr;
            variance += load(simd, &ones[..(received.len() - at).min(LANES)], 0) / sinr.max(1e-3);
        }
        [lanes::sum(energy), lanes::sum(weighted), lanes::sum(variance)]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::noise;

    #[test]
    fn the_kernel_matches_its_plain_twin() {
        let (received, sent) = (noise(1, 41), noise(2, 41));
        let sinr: Vec<f32> = (0..41).map(|n| n as f32).collect();
        let sum = |term: &dyn Fn(usize) -> f32| (0..41).map(term).sum::<f32>();
        let plain = [
            sum(&|n| (received[n] - sent[n]).norm_sqr()),
            sum(&|n| (received[n] - sent[n]).norm_sqr() * sinr[n]),
            sum(&|n| sinr[n].max(1e-3).recip()),
        ];
        for level in levels() {
            for (found, plain) in sums(level, &received, &sent, &sinr).iter().zip(plain) {
                assert!((found / plain - 1.0).abs() < 1e-5);
            }
        }
    }
}
