//! One OFDM symbol of a grid, with all that has been learnt of it.

use crate::dsp::C32;
use crate::waveform::layout::Symbol;

/// So many zeros in a row were blanked or lost.
const MIN_ZEROS: usize = 4;

pub(super) struct Row {
    pub(super) symbol: Symbol,
    /// Its index among the data symbols, and among the pilot symbols.
    pub(super) data: Option<usize>,
    pub(super) pilot: Option<usize>,
    pub(super) received: Vec<C32>,
    /// The same with its gain undone, and its pulses replaced by what is expected.
    pub(super) corrected: Vec<C32>,
    pub(super) response: Vec<C32>,
    /// The mean and the variance of what was sent.
    pub(super) sent: Vec<C32>,
    pub(super) doubt: Vec<f32>,
    /// What the correction multiplies the noise on each subcarrier by, and what it adds.
    pub(super) widening: f32,
    pub(super) added: f32,
    /// For each of the symbol's own samples: whether it was blanked, how far it is trusted, and its
    /// excess noise.
    pub(super) blank: Vec<bool>,
    pub(super) trust: Vec<f32>,
    pub(super) excess: Vec<f32>,
    /// The share of its noise that is the signal, spread by uneven trust. `None` if that is even.
    pub(super) spread: Option<f32>,
    /// The residual and the expected signal over those samples.
    pub(super) waves: [Vec<C32>; 2],
}

impl Row {
    pub(super) fn new(symbol: Symbol, width: usize) -> Self {
        let values = || vec![C32::ZERO; width];
        Self {
            symbol,
            data: None,
            pilot: None,
            received: values(),
            corrected: values(),
            response: values(),
            sent: values(),
            doubt: vec![0.0; width],
            widening: 1.0,
            added: 0.0,
            blank: vec![false; width],
            trust: vec![1.0; width],
            excess: vec![0.0; width],
            spread: None,
            waves: [values(), values()],
        }
    }

    pub(super) fn residual(&self, k: usize) -> C32 {
        self.corrected[k] - self.response[k] * self.sent[k]
    }

    /// The power on a subcarrier that is signal, but not known.
    pub(super) fn unknown(&self, k: usize) -> f32 {
        self.response[k].norm_sqr() * self.doubt[k]
    }

    /// The mean of that where anything of the row is known.
    pub(super) fn mean_unknown(&self) -> f32 {
        let width = self.sent.len();
        if self.pilot.is_none() {
            return (0..width).map(|k| self.unknown(k)).sum::<f32>() / width as f32;
        }
        let known = (0..width).map(|k| (self.sent[k].norm_sqr(), self.unknown(k)));
        let sums = known.fold((0.0, 0.0), |sums, (energy, unknown)| {
            (sums.0 + energy * unknown, sums.1 + energy)
        });
        sums.0 / sums.1
    }

    /// `window` holds the samples that it was demodulated from, if they were there.
    pub(super) fn find_blanks(&mut self, window: Option<&[C32]>) {
        let width = self.blank.len();
        self.blank.fill(window.is_none());
        self.excess.fill(0.0);
        self.spread = None;
        let (window, mut first) = (window.unwrap_or_default(), 0);
        for run in window.chunk_by(|a, b| (*a == C32::ZERO) == (*b == C32::ZERO)) {
            if run[0] == C32::ZERO && run.len() >= MIN_ZEROS * window.len().div_ceil(width) {
                let end = ((first + run.len()) * width).div_ceil(window.len());
                self.blank[first * width / window.len()..end].fill(true);
            }
            first += run.len();
        }
    }
}
