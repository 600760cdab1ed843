//! The error vectors of a slot's symbols.

use fearless_simd::prelude::*;

use super::{Codec, Equalised};
use crate::dsp::lanes::{self, Complexes, LANES, load, splat, starts};
use crate::dsp::{C32, Level, simd::dispatch};

/// The energy of the error vectors of some symbols.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ErrorVectors {
    pub(crate) energy: f64,
    /// What their precisions foretold.
    pub(crate) foreseen: f64,
    /// The sum of each one's energy times its precision, which those foretell to be their count.
    pub(crate) weighted: f64,
    pub(crate) symbols: u64,
}

/// What is known of the symbols that were sent.
#[derive(Clone, Copy)]
pub(crate) enum Reference<'a> {
    Unknown,
    Block(&'a [u8]),
    Symbols(&'a [C32]),
}

impl Codec {
    /// Compares a share of `heard` with what was sent, or estimates if that is unknown. Successive
    /// values of `turn` take successive shares.
    pub(crate) fn error_vectors(
        &mut self,
        sent: Reference<'_>,
        heard: &Equalised,
        turn: u64,
    ) -> ErrorVectors {
        let segments = self.spec.segments();
        // An eighth of a slot is more than one OFDM symbol, so it spans the whole band.
        let count = segments.div_ceil(8);
        let first = (turn % segments as u64) as usize * count;
        let (mut total, mut expected) =
            (ErrorVectors::default(), std::mem::take(&mut self.expected));
        if let Reference::Block(block) = sent {
            self.coder.load(block);
        }
        for index in first..first + count {
            let segment = index % segments;
            let range = self.spec.places(segment).1;
            let symbols = &heard.symbols[range.clone()];
            symbols.clone_into(&mut expected);
            match sent {
                Reference::Block(_) => self.encode_segment(segment, &mut expected),
                Reference::Symbols(all) => expected.copy_from_slice(&all[range.clone()]),
                Reference::Unknown => {
                    self.decide(&mut expected[range.start % 2..]);
                }
            }
            let [energy, weighted, foreseen] = sums(
                self.engine.level,
                symbols,
                &expected,
                &heard.precision[range],
            )
            .map(f64::from);
            let unknown = f64::from(matches!(sent, Reference::Unknown));
            // Decisions flatter a noisy signal, and the noise alone misses distortion.
            total.energy += energy.max(unknown * foreseen);
            total.weighted += weighted.max(unknown * symbols.len() as f64);
            total.foreseen += foreseen;
            total.symbols += symbols.len() as u64;
        }
        self.expected = expected;
        total
    }
}

/// The sums of the errors' energies, of those times their precisions, and of the variances.
fn sums(level: Level, heard: &[C32], sent: &[C32], precision: &[f32]) -> [f32; 3] {
    dispatch!(level, simd => {
        let ([mut energy, mut weighted, mut variance], ones) = ([splat(simd, 0.0); 3], [1.0; LANES]);
        for at in starts(heard.len()) {
            let error = (Complexes::load(simd, heard, at) - Complexes::load(simd, sent, at)).power();
            let precision = load(simd, precision, at);
            energy += error;
            weighted += error * precision;
            variance += load(simd, &ones[..(heard.len() - at).min(LANES)], 0) / precision.max(1e-3);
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
        let (heard, sent) = (noise(1, 41), noise(2, 41));
        let precision: Vec<f32> = (0..41).map(|n| n as f32).collect();
        let sum = |term: &dyn Fn(usize) -> f32| (0..41).map(term).sum::<f32>();
        let plain = [
            sum(&|n| (heard[n] - sent[n]).norm_sqr()),
            sum(&|n| (heard[n] - sent[n]).norm_sqr() * precision[n]),
            sum(&|n| precision[n].max(1e-3).recip()),
        ];
        for level in levels() {
            for (found, plain) in sums(level, &heard, &sent, &precision).iter().zip(plain) {
                assert!((found / plain - 1.0).abs() < 1e-5);
            }
        }
    }
}
