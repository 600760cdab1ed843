//! Notices a step of the carrier offset by the cyclic prefixes. The DMRS would take it for another
//! step, since its symbols lie too far apart.

use super::prefix::PrefixSums;

/// A step is at least this many spacings, plus so many standard deviations.
const LEAST_STEP: [f64; 2] = [0.005, 5.0];
/// Weaker prefixes say nothing.
const MIN_STRENGTH: f64 = 12.0;
/// The share of the worst error that one slot hands on.
const MEMORY: f64 = 0.98;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct RetuningDetector {
    /// The worst recent error, in spacings. Neighbours, tones and fading make some that are no step.
    worst: Option<f64>,
}

impl RetuningDetector {
    /// Takes a slot's prefixes, and the carrier offset that it was expected at, in spacings.
    pub(super) fn has_stepped(&mut self, prefixes: PrefixSums, expected: f64) -> bool {
        if prefixes.strength() < MIN_STRENGTH {
            return false;
        }
        let (offset, deviation) = prefixes.offset(expected);
        let error = (offset - expected).abs();
        let worst = self
            .worst
            .replace(error.max(MEMORY * self.worst.unwrap_or(0.0)));
        worst.is_some_and(|worst| {
            error > LEAST_STEP[0] + (LEAST_STEP[1] * deviation).max(2.0 * worst)
        })
    }
}
