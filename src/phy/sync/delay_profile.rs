//! Finds the strongest path, and the middle of all the paths, in a frequency response.

use std::f32::consts::PI;

use crate::dsp::{C32, fft::Fft, peak_offset};
use crate::waveform::carrier::Carrier;

/// A path counts if it is within this of the strongest. The window's sidelobes are just below.
const WEAKEST: f64 = 1e-3;
/// It must also be this many times the noise.
const CLEAR_OF_NOISE: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct DelayProfile {
    /// The delay of the strongest path, in samples.
    pub(super) strongest: f64,
    /// Its power over the noise's in the delay profile.
    pub(super) strength: f64,
    /// The middle between the first path and the last, in samples after the strongest.
    pub(super) centre: f64,
}

pub(super) struct DelayProfileEstimator {
    prefix: f64,
    window: Vec<f32>,
    ifft: Fft,
    /// Pilots are two subcarriers apart, so this has two entries for each sample of delay.
    profile: Vec<C32>,
}

impl DelayProfileEstimator {
    pub(super) fn new(carrier: Carrier, pilots: usize) -> Self {
        let hann = |m: usize| (PI * (m + 1) as f32 / (pilots + 1) as f32).sin().powi(2);
        Self {
            prefix: carrier.cyclic_prefix() as f64,
            window: (0..pilots).map(hann).collect(),
            ifft: Fft::inverse(carrier.fft()),
            profile: vec![C32::ZERO; carrier.fft()],
        }
    }

    /// `response` has one value for each pilot, with noise of variance `noise`.
    pub(super) fn find(&mut self, response: impl Iterator<Item = C32>, noise: f64) -> DelayProfile {
        self.profile.fill(C32::ZERO);
        for ((bin, value), weight) in self.profile.iter_mut().zip(response).zip(&self.window) {
            *bin = value * weight;
        }
        self.ifft.run(&mut self.profile);
        let size = self.profile.len() as isize;
        let power =
            |index: isize| f64::from(self.profile[index.rem_euclid(size) as usize].norm_sqr());
        let noise = noise
            * self
                .window
                .iter()
                .map(|weight| f64::from(weight * weight))
                .sum::<f64>();

        let reach = (2.0 * self.prefix) as isize;
        let peak = (-reach..=reach).fold(0, |best, index| {
            if power(index) > power(best) {
                index
            } else {
                best
            }
        });
        let fraction = peak_offset(
            power(peak - 1).sqrt(),
            power(peak).sqrt(),
            power(peak + 1).sqrt(),
        );

        let threshold = (power(peak) * WEAKEST).max(noise * CLEAR_OF_NOISE);
        let reach = (reach + 2 * size / self.window.len() as isize).min(size / 2 - 1);
        let mut paths = (-reach..=reach).filter(|index| power(peak + index) > threshold);
        let middle = paths
            .next()
            .map_or(0, |first| first + paths.next_back().unwrap_or(first))
            as f64
            / 4.0;
        // A middle within one entry of the peak is the peak's own width, not a second path.
        let centre = if middle.abs() <= 0.5 {
            0.0
        } else {
            middle.clamp(-0.45 * self.prefix, 0.45 * self.prefix)
        };
        DelayProfile {
            strongest: (peak as f64 + fraction) / 2.0,
            strength: power(peak) / noise,
            centre,
        }
    }
}
