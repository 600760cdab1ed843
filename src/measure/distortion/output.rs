//! An amplifier's own output, from symbols that have also been through a channel.
//!
//! Unless a signal is Gaussian, compression lowers some of its subcarriers more than others. An
//! equaliser takes that for the channel's doing, and by undoing it gives the signal back some
//! peaks. The right filter is the one after which each sample depends on its input alone.

use std::ops::Range;

use super::step_of;
use crate::dsp::{C32, C64, Level, narrow, turn, vector};
use crate::measure::papr::Synthesiser;

/// The cosines across the signal's band that make up that filter.
const FILTER_TERMS: usize = 4;
/// It is fitted to the first symbols: at least so many, which hold so many subcarriers in all.
const FITTED_SYMBOLS: usize = 3;
const FITTED_ELEMENTS: usize = 400;
/// More samples than so many for each subcarrier add nothing to the fit.
const FITTED_OVERSAMPLING: usize = 4;

/// Symbols are rows of FFT bins, from the lowest frequency up.
pub(crate) struct AmplifierOutput {
    level: Level,
    bins: usize,
    synthesiser: Synthesiser,
    /// The samples of the symbols sent, and the step of each one's power.
    pub(crate) input: Vec<C32>,
    steps: Vec<usize>,
    /// Those steps, and the fit, have one sample in so many.
    stride: usize,
}

impl AmplifierOutput {
    pub(crate) fn new(level: Level, bins: usize) -> Self {
        Self {
            level,
            bins,
            synthesiser: Synthesiser::new(bins),
            input: Vec::new(),
            steps: Vec::new(),
            stride: 1,
        }
    }

    /// Its samples, at the level received. `signal` is the part of a row that was sent.
    pub(crate) fn find(
        &mut self,
        [sent, received, equalised]: [&[C32]; 3],
        signal: &Range<usize>,
    ) -> Vec<C32> {
        let (level, bins) = (self.level, self.bins);
        self.stride = (bins / (FITTED_OVERSAMPLING * signal.len())).max(1);
        self.input = self.samples(sent);
        let step = |x: &C32| step_of(x.norm_sqr()).unwrap_or(0);
        self.steps = self.input.iter().step_by(self.stride).map(step).collect();

        // By cable an equaliser can only add errors, of which a smooth filter cannot undo all.
        let mut turned = received.to_vec();
        for (row, sent) in turned.chunks_exact_mut(bins).zip(sent.chunks_exact(bins)) {
            let back = C64::cis(-vector::correlate(level, row, sent).arg());
            vector::rotate(level, row, back, 0.0);
        }
        let symbols = FITTED_SYMBOLS.max(FITTED_ELEMENTS / signal.len());
        let fitted = ..sent.len().min(symbols * bins);
        let [plain, after] = [&turned[fitted], &equalised[fitted]].map(|rows| {
            vector::energy(level, &self.unexplained(rows)) / vector::energy(level, rows)
        });
        let rows = if after < plain / 2.0 {
            equalised
        } else {
            &turned
        };

        let gains = self.best_filter(&rows[fitted], signal);
        let mut rows = self.filtered(rows, &gains);
        let inside = |rows: &[C32]| -> f64 {
            let each = rows.chunks_exact(bins);
            each.map(|row| vector::energy(level, &row[signal.clone()]))
                .sum()
        };
        let gain = (inside(received) / inside(&rows)).sqrt();
        vector::rotate(level, &mut rows, gain.into(), 0.0);
        self.samples(&rows)
    }

    fn samples(&mut self, rows: &[C32]) -> Vec<C32> {
        let mut samples = Vec::with_capacity(rows.len());
        for row in rows.chunks_exact(self.bins) {
            samples.extend_from_slice(self.synthesiser.samples(row));
        }
        samples
    }

    fn filtered(&self, rows: &[C32], gains: &[C32]) -> Vec<C32> {
        let mut rows = rows.to_vec();
        for row in rows.chunks_exact_mut(self.bins) {
            vector::multiply(self.level, row, gains);
        }
        rows
    }

    /// Their samples, less all that a gain for each step of the input's power explains.
    fn unexplained(&mut self, rows: &[C32]) -> Vec<C32> {
        let mut output = Vec::from_iter(self.samples(rows).into_iter().step_by(self.stride));
        let input = || self.input.iter().step_by(self.stride);
        let count = self.steps.iter().max().map_or(0, |top| top + 1);
        let mut sums = vec![(C32::ZERO, f32::MIN_POSITIVE); count];
        for ((y, x), step) in output.iter().zip(input()).zip(&self.steps) {
            sums[*step].0 += y * x.conj();
            sums[*step].1 += x.norm_sqr();
        }
        let gains: Vec<C32> = sums.iter().map(|(sum, energy)| sum / energy).collect();
        for ((y, x), step) in output.iter_mut().zip(input()).zip(&self.steps) {
            *y -= x * gains[*step];
        }
        output
    }

    /// Least squares by Gram and Schmidt: the plain symbols come last, and lose what each cosine
    /// can cancel. Those leave the signal's mean gain as it is, and so in step with that outside.
    fn best_filter(&mut self, rows: &[C32], signal: &Range<usize>) -> Vec<C32> {
        let level = self.level;
        let mut terms: Vec<(Vec<C32>, Vec<C32>)> = Vec::new();
        for term in (0..=FILTER_TERMS).rev() {
            let mut gains = vec![C32::from(f32::from(term == 0)); self.bins];
            for (index, gain) in gains[signal.clone()].iter_mut().enumerate() {
                let turns = term as f64 * (index as f64 + 0.5) / (2 * signal.len()) as f64;
                *gain = (turn(turns).re as f32).into();
            }
            let mut rest = self.unexplained(&self.filtered(rows, &gains));
            for (other_gains, other) in &terms {
                let energy = vector::energy(level, other).max(f64::MIN_POSITIVE);
                let weight = narrow(-vector::correlate(level, &rest, other) / energy);
                vector::add_scaled(level, other, weight, &mut rest);
                vector::add_scaled(level, other_gains, weight, &mut gains);
            }
            terms.push((gains, rest));
        }
        terms.swap_remove(FILTER_TERMS).0
    }
}
