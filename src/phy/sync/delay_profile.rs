//! Finds the paths in a frequency response, and where the FFT's window suffers least from them.

use std::f32::consts::PI;

use crate::dsp::{C32, fft::Fft, peak_offset, quantile};
use crate::waveform::demodulator::PathSpan;
use crate::waveform::{carrier::Carrier, layout::GridLayout, wola::taper_len};

/// A path counts if it is within this of the strongest. The window's sidelobes are just below.
const WEAKEST: f64 = 1e-3;
/// It must also be this many times the noise: within a cyclic prefix of the strongest, and beyond,
/// where noise has more chances.
const CLEAR_OF_NOISE: [f64; 2] = [10.0, 16.0];

#[derive(Debug, Clone, Copy)]
pub(super) struct DelayProfile {
    /// The delay of the strongest path, in samples.
    pub(super) strongest: f64,
    /// Its power over the noise's in the delay profile.
    pub(super) strength: f64,
}

pub(super) struct DelayProfileEstimator {
    carrier: Carrier,
    window: Vec<f32>,
    ifft: Fft,
    /// The subcarriers between the values of a response, and so the entries for each sample of delay.
    pitch: usize,
    profile: Vec<C32>,
    /// Of the last response: its strongest entry, and the noise in one.
    peak: isize,
    noise: f64,
    /// The delay after the strongest and the power of each of its paths.
    paths: Vec<(f64, f64)>,
    sorted: Vec<f32>,
}

/// The interference from a path whose window reaches so many samples beyond its clean prefix, as
/// the samples of another symbol that would do as much. The first `taper` are WOLA's overlap.
fn intrusion(beyond: f64, taper: f64) -> f64 {
    if beyond <= 0.0 {
        0.0
    } else if beyond >= taper {
        beyond - 0.625 * taper
    } else {
        // The integral of the fourth power of a sine.
        let angle = std::f64::consts::PI * beyond / taper;
        taper / std::f64::consts::PI
            * (0.375 * angle - angle.sin() / 2.0 + (2.0 * angle).sin() / 16.0)
    }
}

impl DelayProfileEstimator {
    pub(super) fn new(carrier: Carrier, pilots: usize, pitch: usize) -> Self {
        let hann = |m: usize| (PI * (m + 1) as f32 / (pilots + 1) as f32).sin().powi(2);
        Self {
            carrier,
            pitch,
            window: (0..pilots).map(hann).collect(),
            ifft: Fft::inverse(carrier.fft()),
            profile: vec![C32::ZERO; carrier.fft()],
            peak: 0,
            noise: 0.0,
            paths: Vec::with_capacity(carrier.fft() / 2),
            sorted: Vec::with_capacity(carrier.fft()),
        }
    }

    fn power(&self, index: isize) -> f64 {
        let size = self.profile.len() as isize;
        f64::from(self.profile[index.rem_euclid(size) as usize].norm_sqr())
    }

    fn delay(&self, index: isize) -> f64 {
        let [before, peak, after] = [index - 1, index, index + 1].map(|at| self.power(at).sqrt());
        (index as f64 + peak_offset(before, peak, after)) / self.pitch as f64
    }

    /// The strongest path within a cyclic prefix of zero. `response` has one value for each pilot,
    /// with noise of variance `noise`.
    pub(super) fn find(&mut self, response: impl Iterator<Item = C32>, noise: f64) -> DelayProfile {
        self.find_within(self.carrier.cyclic_prefix(), response, noise)
    }

    /// The same as far as the pilots can tell delays apart.
    pub(super) fn find_anywhere(
        &mut self,
        response: impl Iterator<Item = C32>,
        noise: f64,
    ) -> DelayProfile {
        self.find_within(self.carrier.fft() / (2 * self.pitch), response, noise)
    }

    fn find_within(
        &mut self,
        samples: usize,
        response: impl Iterator<Item = C32>,
        noise: f64,
    ) -> DelayProfile {
        self.profile.fill(C32::ZERO);
        for ((bin, value), weight) in self.profile.iter_mut().zip(response).zip(&self.window) {
            *bin = value * weight;
        }
        self.ifft.run(&mut self.profile);
        let squares = self.window.iter().map(|weight| f64::from(weight * weight));
        self.noise = noise * squares.sum::<f64>();
        let reach = (self.pitch * samples) as isize;
        let stronger = |best: isize, index: isize| {
            if self.power(index) > self.power(best) {
                index
            } else {
                best
            }
        };
        self.peak = (-reach..=reach).fold(0, stronger);
        DelayProfile {
            strongest: self.delay(self.peak),
            strength: self.power(self.peak) / self.noise,
        }
    }

    /// Where the paths of the last response lie, from its strongest. The window is the best if the
    /// sender's symbols are `windowed`, whatever `layout` says of them.
    pub(super) fn span(&mut self, layout: &GridLayout, windowed: bool) -> PathSpan {
        let (size, peak) = (self.profile.len() as isize, self.peak);
        let (prefix, lobe) = (
            self.carrier.cyclic_prefix() as f64,
            2 * size / self.window.len() as isize,
        );
        let pitch = self.pitch as f64;
        let near = ((pitch * prefix) as isize + lobe).min(size / 2 - 1);
        // An amplifier's distortion is on the pilots alone, and so shows only here.
        self.sorted.clear();
        (self.sorted).extend(self.profile.iter().step_by(2).map(C32::norm_sqr));
        let quartile = quantile(&mut self.sorted, 0.25);
        let noise = self.noise.max(3.0 * f64::from(quartile));
        let mut paths = std::mem::take(&mut self.paths);
        let weakest = self.power(peak) * WEAKEST;
        let clear = |index: &isize| {
            let bar = noise * CLEAR_OF_NOISE[usize::from(index.abs() > near)];
            self.power(peak + index) > bar.max(weakest)
        };
        let mut within = (-near..=near).filter(clear);
        let ends = within
            .next()
            .map_or(0, |first| first + within.next_back().unwrap_or(first));
        let is_peak = |index: &isize| {
            let own = self.power(peak + index);
            own > self.power(peak + index - 1) && own >= self.power(peak + index + 1)
        };
        let path = |index: isize| {
            (
                self.delay(peak + index) - self.delay(peak),
                self.power(peak + index),
            )
        };
        paths.clear();
        paths.extend(
            (1 - size / 2..size / 2)
                .filter(clear)
                .filter(is_peak)
                .map(path),
        );
        let [first, last] =
            [paths.first(), paths.last()].map(|path| path.map_or(0.0, |path| path.0));
        let taper = taper_len(self.carrier, windowed);
        let clean = prefix - taper;
        // The narrowest carriers cannot place a path to within a cyclic prefix.
        let blurred = lobe as f64 > pitch * prefix;
        let span = if blurred || last - first < 0.9 * (prefix - taper_len(self.carrier, true)) {
            // A middle within one entry of the peak is the peak's own width, not a second path.
            let middle = if ends.unsigned_abs() <= self.pitch {
                0.0
            } else {
                ends as f64 / (2.0 * pitch)
            };
            let middle = middle.clamp(-0.45 * prefix, 0.45 * prefix);
            PathSpan {
                middle,
                reach: 0.0,
                window: middle,
            }
        } else {
            let middle = (first + last) / 2.0;
            let harm = |window: f64| {
                let each = paths.iter().map(|(delay, power)| {
                    power * intrusion((delay - window).abs() - clean / 2.0, taper)
                });
                each.sum::<f64>() + 1e-6 * weakest * (window - middle).abs()
            };
            let windows = (-216..=216).map(|step| f64::from(step) * prefix / 144.0);
            let best = windows
                .map(|window| (window, harm(window)))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            PathSpan {
                middle,
                reach: (last - first + lobe as f64 / pitch) / 2.0,
                window: best.map_or(middle, |best| best.0)
                    + (taper - taper_len(self.carrier, layout.windowed)) / 2.0,
            }
        };
        self.paths = paths;
        span
    }
}
