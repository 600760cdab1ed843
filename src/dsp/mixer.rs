//! Moves a stream in frequency. Its output does not depend on how the stream is cut into pieces.

use super::{C32, Level, narrow, turn, vector};

const RUN: usize = 1024;

pub(crate) struct Mixer {
    level: Level,
    cycles_per_sample: f64,
    /// The rotation of each sample of a run from its first, and room for those times the run's own.
    table: Vec<C32>,
    factors: Vec<C32>,
    position: u64,
}

impl Mixer {
    pub(crate) fn new(level: Level, cycles_per_sample: f64) -> Self {
        Self {
            level,
            cycles_per_sample,
            table: (0..RUN)
                .map(|n| narrow(turn(cycles_per_sample * n as f64)))
                .collect(),
            factors: vec![C32::ZERO; RUN],
            position: 0,
        }
    }

    pub(crate) fn mix(&mut self, mut samples: &mut [C32]) {
        while !samples.is_empty() {
            let within = (self.position % RUN as u64) as usize;
            let len = samples.len().min(RUN - within);
            let first = turn(self.cycles_per_sample * (self.position - within as u64) as f64);
            let ((piece, rest), factors) = (samples.split_at_mut(len), &mut self.factors[..len]);
            vector::scale(
                self.level,
                &self.table[within..][..len],
                narrow(first),
                factors,
            );
            vector::multiply(self.level, piece, factors);
            self.skip(len as u64);
            samples = rest;
        }
    }

    /// Goes on after so many samples that it was not given.
    pub(crate) fn skip(&mut self, samples: u64) {
        self.position = self.position.wrapping_add(samples);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::{error_db, noise};

    #[test]
    fn it_matches_its_formula_and_itself_in_pieces_of_any_size() {
        let input = noise(1, 5000);
        let expected: Vec<C32> = (input.iter().zip(77..))
            .map(|(x, n)| x * narrow(turn(-0.1234 * f64::from(n))))
            .collect();
        let mixed = |level, piece| {
            let (mut mixer, mut samples) = (Mixer::new(level, -0.1234), input.clone());
            mixer.skip(77);
            samples.chunks_mut(piece).for_each(|piece| mixer.mix(piece));
            samples
        };
        let whole = mixed(Level::new(), 5000);
        assert!(error_db(&whole, &expected) < -120.0);
        assert!(levels().all(|level| mixed(level, 1) == whole && mixed(level, 333) == whole));
    }
}
