//! Draws the paths of a fading channel, and says how each one's gain moves.

use std::f64::consts::TAU;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Random;
use crate::dsp::{C64, turn};

/// The Doppler shift of a line of sight, as a share of the largest (38.901 7.7.2).
const LINE_OF_SIGHT_SHIFT: f64 = 0.7;

/// How a Rayleigh path is made of rays (Clarke's model).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rays {
    /// Many of one strength, so that one long run has the right mean power.
    Equal,
    /// A few of random strength, so that many short runs have exactly the right deep fades.
    Gaussian,
}

pub(super) struct Tap {
    pub(super) delay_s: f64,
    pub(super) power: f64,
    pub(super) line_of_sight: bool,
}

/// What all the draws of a model share.
pub(super) struct PowerDelayProfile {
    taps: Vec<Tap>,
    pub(super) doppler_hz: f64,
    quantiles: Option<Arc<Quantiles>>,
}

impl PowerDelayProfile {
    pub(super) fn new(taps: Vec<Tap>, doppler_hz: f64, nakagami_m: Option<f64>) -> Self {
        Self {
            taps,
            doppler_hz,
            quantiles: nakagami_m.map(|m| Arc::new(Quantiles::nakagami(m))),
        }
    }

    pub(super) fn delays_s(&self) -> impl Iterator<Item = f64> {
        self.taps.iter().map(|tap| tap.delay_s)
    }

    pub(super) fn longest_s(&self) -> f64 {
        self.delays_s().fold(0.0, f64::max)
    }

    pub(super) fn draw(&self, rays: Rays, random: &mut Random) -> Vec<FadingPath> {
        let path = |tap: &Tap| FadingPath {
            delay_s: tap.delay_s,
            rays: if tap.line_of_sight {
                vec![(
                    turn(random.random()) * tap.power.sqrt(),
                    LINE_OF_SIGHT_SHIFT * self.doppler_hz,
                )]
            } else {
                self.scatter(tap.power, rays, random)
            },
            quantiles: self.quantiles.clone(),
        };
        self.taps.iter().map(path).collect()
    }

    fn scatter(&self, power: f64, rays: Rays, random: &mut Random) -> Vec<(C64, f64)> {
        let count = match rays {
            Rays::Equal => 48,
            Rays::Gaussian if self.doppler_hz > 0.0 => 16,
            Rays::Gaussian => 1,
        };
        // Turning the fan of angles off the axes gives every ray its own shift.
        let skew = 0.1 + 0.3 * random.random::<f64>();
        let ray = |index: u32| {
            let first = match rays {
                Rays::Equal => turn(random.random()),
                Rays::Gaussian => {
                    C64::new(random.sample(StandardNormal), random.sample(StandardNormal))
                        * 0.5f64.sqrt()
                }
            };
            let angle = TAU * (f64::from(index) + skew) / f64::from(count);
            (
                first * (power / f64::from(count)).sqrt(),
                self.doppler_hz * angle.cos(),
            )
        };
        (0..count).map(ray).collect()
    }
}

pub(super) struct FadingPath {
    pub(super) delay_s: f64,
    /// Each ray's amplitude and phase at time zero, and its Doppler shift in Hz.
    rays: Vec<(C64, f64)>,
    /// Maps Rayleigh amplitudes to another distribution.
    quantiles: Option<Arc<Quantiles>>,
}

impl FadingPath {
    pub(super) fn gain(&self, seconds: f64) -> C64 {
        let gain: C64 = self
            .rays
            .iter()
            .map(|(first, hz)| first * turn(hz * seconds))
            .sum();
        match &self.quantiles {
            Some(quantiles) => C64::from_polar(
                quantiles.amplitude(1.0 - (-gain.norm_sqr()).exp()),
                gain.arg(),
            ),
            None => gain,
        }
    }
}

/// The distribution function of a Nakagami amplitude with unit mean power, on a fine grid.
struct Quantiles(Vec<f64>);

impl Quantiles {
    const STEP: f64 = 1e-3;

    fn nakagami(m: f64) -> Self {
        let mut cumulative = vec![0.0];
        let mut total = 0.0;
        for index in 0..6000 {
            let r = (f64::from(index) + 0.5) * Self::STEP;
            total += ((2.0 * m - 1.0) * r.ln() - m * (r * r - 1.0)).exp();
            cumulative.push(total);
        }
        Self(cumulative.into_iter().map(|sum| sum / total).collect())
    }

    fn amplitude(&self, probability: f64) -> f64 {
        let above = self
            .0
            .partition_point(|&sum| sum < probability)
            .clamp(1, self.0.len() - 1);
        let (low, high) = (self.0[above - 1], self.0[above]);
        (above as f64 - (high - probability) / (high - low).max(f64::MIN_POSITIVE)) * Self::STEP
    }
}
