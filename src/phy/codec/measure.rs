//! The error vectors of a slot's symbols.

use super::{Codec, Equalised};
use crate::dsp::{C32, vector};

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
            let variances = heard.precision[range.clone()]
                .iter()
                .step_by(4)
                .map(|precision| precision.max(1e-3).recip());
            let foreseen = f64::from(variances.sum::<f32>()) * symbols.len() as f64
                / symbols.len().div_ceil(4) as f64;
            let mut least = [0.0; 2];
            match sent {
                Reference::Block(_) => self.encode_segment(segment, &mut expected),
                Reference::Symbols(all) => expected.copy_from_slice(&all[range.clone()]),
                Reference::Unknown => {
                    // Decisions flatter a noisy signal, and the noise alone misses distortion.
                    let odd = range.start % 2;
                    self.decide(&mut expected[odd..]);
                    least = [foreseen, symbols.len() as f64];
                }
            }
            vector::add_scaled(self.engine.level, symbols, -C32::ONE, &mut expected);
            total.energy += vector::energy(self.engine.level, &expected).max(least[0]);
            let weighted = (expected.iter().zip(&heard.precision[range]))
                .map(|(error, precision)| error.norm_sqr() * precision);
            total.weighted += f64::from(weighted.sum::<f32>()).max(least[1]);
            total.foreseen += foreseen;
            total.symbols += symbols.len() as u64;
        }
        self.expected = expected;
        total
    }
}
