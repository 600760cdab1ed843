//! Polynomials in time that are orthonormal over some OFDM symbols, each with its weight.

use crate::waveform::layout::Symbol;

/// Pilots alone give the first of these many terms at most, and data the second.
pub(super) const PILOT_TERMS: usize = 3;
pub(super) const MAX_TERMS: usize = 4;
/// With less weight than this, against the best, a symbol does not show how the channel moves.
const MIN_WEIGHT: f64 = 0.01;

/// By the three-term recurrence (Stieltjes).
#[derive(Clone, Copy, Default)]
pub(super) struct TimeBasis {
    /// In samples from the start of the layout.
    pub(super) middle: f64,
    /// For each term: what its predecessor is shifted by, and its norm.
    steps: [(f64, f64); MAX_TERMS],
    pub(super) count: usize,
}

impl TimeBasis {
    pub(super) fn new(symbols: &[(Symbol, f64)], most: usize) -> Self {
        let sum = |term: &dyn Fn(&Symbol) -> f64| {
            symbols
                .iter()
                .map(|(symbol, weight)| weight * term(symbol))
                .sum::<f64>()
        };
        let telling = symbols.iter().filter(|(_, weight)| *weight > MIN_WEIGHT);
        let size = sum(&|_| 1.0);
        let mut basis = Self {
            middle: sum(&|symbol| symbol.body as f64) / size,
            steps: [(0.0, 1.0); MAX_TERMS],
            count: telling.count().clamp(1, most),
        };
        basis.steps[0].1 = size.sqrt();
        for term in 1..basis.count {
            let time = |symbol: &Symbol| symbol.body as f64 - basis.middle;
            let shift = sum(&|symbol| time(symbol) * basis.value(term - 1, symbol).powi(2));
            basis.steps[term].0 = shift;
            basis.steps[term].1 = sum(&|symbol| basis.value(term, symbol).powi(2)).sqrt();
        }
        basis
    }

    pub(super) fn value(&self, term: usize, symbol: &Symbol) -> f64 {
        let time = symbol.body as f64 - self.middle;
        let (mut before, mut value) = (0.0, self.mean_value());
        for pair in self.steps[..=term].windows(2) {
            let ((_, last_norm), (shift, norm)) = (pair[0], pair[1]);
            (before, value) = (value, ((time - shift) * value - last_norm * before) / norm);
        }
        value
    }

    /// The first term, which is constant.
    pub(super) fn mean_value(&self) -> f64 {
        self.steps[0].1.recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_terms_are_orthonormal_under_the_weights() {
        let symbols = Vec::from_iter((0..14).map(|index| {
            let symbol = Symbol {
                body: 44 + 548 * index,
                prefix: 36,
                phase: 0.0,
            };
            (symbol, 1.0 / (1 + index % 5) as f64)
        }));
        let basis = TimeBasis::new(&symbols, MAX_TERMS);
        for (i, j) in (0..MAX_TERMS).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let product = |(symbol, weight): &(Symbol, f64)| {
                weight * basis.value(i, symbol) * basis.value(j, symbol)
            };
            let sum: f64 = symbols.iter().map(product).sum();
            assert!((sum - f64::from(i == j)).abs() < 1e-9);
        }
    }
}
