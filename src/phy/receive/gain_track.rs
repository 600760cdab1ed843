//! Follows a gain or a phase that changes within a slot, and within its symbols.
//!
//! It is smoothed as the likeliest of a family of Gauss-Markov processes, or taken to be still.

/// The variances and the correlation times that are tried. A time is in OFDM symbols.
const VARIANCES: [f32; 7] = [3e-5, 1.2e-4, 5e-4, 2e-3, 1e-2, 5e-2, 0.25];
const TIMES: [f32; 3] = [0.4, 2.0, 20.0];
/// The log-likelihood by which the best must beat a still one.
const MIN_EVIDENCE: f32 = 2.5;

/// One step's measurement, and the inverse of its variance.
pub(super) type Reading = (f32, f32);

#[derive(Default)]
pub(super) struct GainTracker {
    /// The Kalman filter's mean and variance after each step.
    filtered: Vec<(f32, f32)>,
}

impl GainTracker {
    /// Returns the log-likelihood over that of no change at all.
    fn filter(&mut self, readings: &[Reading], variance: f32, kept: f32) -> f32 {
        let (mut mean, mut spread, mut evidence) = (0.0, variance, 0.0);
        self.filtered.clear();
        for &(value, weight) in readings {
            mean *= kept;
            spread = variance + (spread - variance) * kept * kept;
            let (surprise, widening) = (value - mean, 1.0 + spread * weight);
            evidence += weight * (value * value - surprise * surprise / widening) - widening.ln();
            spread /= widening;
            mean += surprise * spread * weight;
            self.filtered.push((mean, spread));
        }
        evidence / 2.0
    }

    /// Replaces each reading, of which a symbol has `per_symbol`, with the smoothed value. Returns
    /// whether there is any change to follow.
    pub(super) fn smooth(&mut self, readings: &mut [Reading], per_symbol: usize) -> bool {
        let mut best = (MIN_EVIDENCE, 0.0, 0.0);
        for (variance, time) in VARIANCES
            .into_iter()
            .flat_map(|each| TIMES.map(|time| (each, time)))
        {
            let kept = (-(time * per_symbol as f32).recip()).exp();
            let evidence = self.filter(readings, variance, kept);
            if evidence > best.0 {
                best = (evidence, variance, kept);
            }
        }
        let (_, variance, kept) = best;
        if variance == 0.0 {
            readings.iter_mut().for_each(|reading| reading.0 = 0.0);
            return false;
        }
        self.filter(readings, variance, kept);
        let mut later = None;
        for (reading, &(mean, spread)) in readings.iter_mut().zip(&self.filtered).rev() {
            let foreseen = variance + (spread - variance) * kept * kept;
            reading.0 = mean
                + later.map_or(0.0, |later| {
                    kept * spread / foreseen * (later - kept * mean)
                });
            later = Some(reading.0);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// For a first-order process, the smoother's error is that of the Wiener filter's formula.
    #[test]
    fn it_smooths_as_well_as_theory_allows_and_leaves_noise_alone() {
        let (variance, noisy, kept) = (5e-4f32, 2e-4f32, (-1.0f32 / 24.0).exp());
        let (driving, mut value) = (variance * (1.0 - kept * kept), 0.0);
        let (mut truth, mut readings, mut still) = (Vec::new(), Vec::new(), Vec::new());
        for x in noise(1, 5000) {
            value = kept * value + x.re * (2.0 * driving).sqrt();
            truth.push(value);
            readings.push((value + x.im * (2.0 * noisy).sqrt(), noisy.recip()));
            still.push((x.im * (2.0 * noisy).sqrt(), noisy.recip()));
        }
        let mut tracker = GainTracker::default();
        assert!(tracker.smooth(&mut readings, 12) && !tracker.smooth(&mut still, 12));
        let error: f32 = (readings.iter().zip(truth))
            .map(|(found, truth)| (found.0 - truth).powi(2))
            .sum();
        let [low, high] = [1.0 - kept, 1.0 + kept].map(|edge| driving + noisy * edge * edge);
        let least = driving * noisy / (low * high).sqrt();
        assert!(
            (error / 5000.0 / least - 1.0).abs() < 0.1,
            "{error} {least}"
        );
    }
}
