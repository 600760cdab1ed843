//! Notices that samples went missing, or were repeated, between two pilot symbols.
//!
//! The later one is then the earlier one with a delay. Fading does not pass for that: it changes
//! the response gradually, and in more ways than one.

use std::f64::consts::PI;

use super::delay_profile::DelayProfileEstimator;
use crate::dsp::{C32, C64, Level, vector};

/// The least delay that counts, in samples.
const MIN_SLIP: f64 = 0.6;
/// The log-likelihood by which a delay must beat none.
const MIN_EVIDENCE: f64 = 20.0;
/// The share of the mismatch that the delay may leave, and that the symbols before may have had.
const MAX_UNEXPLAINED: f64 = 0.1;

#[derive(Clone, Copy)]
struct PilotSymbol {
    energy: f64,
    /// The share of that which is signal.
    purity: f64,
    timing_deviation: f64,
    /// How far it differed from the one before, beyond noise.
    mismatch: f64,
    /// Whether a later symbol has been passed over.
    stale: bool,
}

pub(super) struct SlipDetector {
    level: Level,
    /// The delay that turns each pilot a whole cycle further than the last, in samples.
    period: f64,
    pilots: Vec<C32>,
    kept: Option<PilotSymbol>,
    turned: Vec<C32>,
}

impl SlipDetector {
    pub(super) fn new(level: Level, period: f64, pilots: usize) -> Self {
        Self {
            level,
            period,
            pilots: vec![C32::ZERO; pilots],
            kept: None,
            turned: vec![C32::ZERO; pilots],
        }
    }

    /// For when the timing has been moved on purpose.
    pub(super) fn forget(&mut self) {
        self.kept = None;
    }

    /// Takes the next symbol's pilots, the noise on one, and the standard deviation of the timing
    /// that they were read with. Returns the delay, if the timing has jumped since the last.
    pub(super) fn slip(
        &mut self,
        delay_estimator: &mut DelayProfileEstimator,
        pilots: &[C32],
        noise: f64,
        timing_deviation: f64,
    ) -> Option<f64> {
        let (level, count) = (self.level, pilots.len() as f64);
        let energy = vector::energy(level, pilots).max(f64::MIN_POSITIVE);
        let mut now = PilotSymbol {
            energy,
            purity: (1.0 - noise * count / energy).max(1e-3),
            timing_deviation,
            mismatch: 0.0,
            stale: false,
        };
        let mut slip = None;
        if let Some(before) = &mut self.kept {
            let possible = now.purity * before.purity;
            let coherence = |pilots: &[C32]| {
                vector::correlate(level, pilots, &self.pilots).norm_sqr() / (energy * before.energy)
            };
            let plain = coherence(pilots);
            now.mismatch = (1.0 - plain / possible).max(0.0);
            let least = ((PI * MIN_SLIP * count / self.period).powi(2) / 3.0).min(0.25);
            let chance = 6.0 * (1.0 - possible) / (count * possible).sqrt();
            let allowed = chance + MAX_UNEXPLAINED * now.mismatch;
            let as_strong = (0.5..2.0).contains(&(energy / before.energy));
            if now.mismatch > least && before.mismatch < allowed && as_strong {
                let products = (pilots.iter().zip(&self.pilots)).map(|(a, b)| a * b.conj());
                let delay = delay_estimator.find_anywhere(products, 1.0).strongest;
                let slope = delay / self.period;
                vector::mix(level, pilots, C64::ONE, slope, &mut self.turned);
                let delayed = coherence(&self.turned);
                let drift = 4.0 * timing_deviation.max(before.timing_deviation);
                let slipped = delay.abs() > MIN_SLIP + drift
                    && 1.0 - delayed / possible < allowed
                    && count * ((1.0 - plain) / (1.0 - delayed).max(1e-9)).ln() > MIN_EVIDENCE;
                slip = slipped.then_some(delay);
            }
            // A symbol that holds the cut itself, or a pulse, is no good to compare the next with.
            let spoilt = now.mismatch > least || now.purity < before.purity / 2.0;
            if spoilt && slip.is_none() && !std::mem::replace(&mut before.stale, true) {
                return None;
            }
        }
        self.pilots.copy_from_slice(pilots);
        self.kept = Some(now);
        slip
    }
}
