//! What an amplifier leaves on a signal's own subcarriers.

use super::amplifier::{Amplifier, RunningAmplifier};
use crate::dsp::{C32, C64, Level, fft::Fft, narrow, vector, widen};
use crate::error::Result;
use crate::waveform::carrier::Carrier;

/// A sender's output, as a filtered copy of its symbols plus distortion (Bussgang).
#[derive(Debug, Clone)]
pub(crate) struct BussgangGain {
    /// On each subcarrier.
    pub(crate) gains: Vec<C32>,
    /// Over the copy.
    pub(crate) distortion: f64,
}

impl BussgangGain {
    /// Both are rows of `width`.
    pub(crate) fn of(ideal: &[C32], sent: &[C32], width: usize) -> Self {
        let (mut columns, mut all) = (vec![(C64::ZERO, 0.0); width], 0.0);
        for (index, (&x, &y)) in ideal.iter().zip(sent).enumerate() {
            let (product, energy) = &mut columns[index % width];
            *product += widen(y) * widen(x).conj();
            *energy += widen(x).norm_sqr();
            all += widen(y).norm_sqr();
        }
        let copy: f64 = columns
            .iter()
            .map(|(product, energy)| product.norm_sqr() / energy)
            .sum();
        Self {
            gains: columns
                .iter()
                .map(|(product, energy)| narrow(product / energy))
                .collect(),
            distortion: (all / copy - 1.0).max(0.0),
        }
    }

    /// The variance of the gains' powers, over the square of their mean.
    pub(crate) fn ripple(&self) -> f64 {
        let moment = |order: i32| {
            let powers = self
                .gains
                .iter()
                .map(|gain| f64::from(gain.norm_sqr()).powi(order));
            powers.sum::<f64>() / self.gains.len() as f64
        };
        moment(2) / moment(1).powi(2) - 1.0
    }
}

/// An amplifier's memory is far shorter than a cyclic prefix, so each symbol can go through it alone.
pub(crate) struct Drive {
    amplifier: RunningAmplifier,
    width: usize,
    /// The mean at its input.
    power: f64,
    ffts: [Fft; 2],
    samples: Vec<C32>,
}

impl Drive {
    pub(crate) fn new(amplifier: &Amplifier, carrier: Carrier, power: f64) -> Result<Self> {
        Ok(Self {
            amplifier: amplifier.start(carrier.sample_rate(), Some(carrier.width_hz()))?,
            width: carrier.subcarriers(),
            power,
            ffts: [Fft::inverse(carrier.fft()), Fft::forward(carrier.fft())],
            samples: vec![C32::ZERO; carrier.fft()],
        })
    }

    /// Replaces whole symbols at unit energy by their output times `scale`. Returns the mean of
    /// all that is put out, over the input's nominal power.
    pub(crate) fn amplify(&mut self, level: Level, rows: &mut [C32], scale: f32) -> f64 {
        let (fft, half, mut energy) = (self.samples.len(), self.width / 2, 0.0);
        let amplitude = (self.power / self.width as f64).sqrt() as f32;
        let back = C32::from(scale / (amplitude * fft as f32));
        for row in rows.chunks_exact_mut(self.width) {
            let (below, above) = row.split_at_mut(half);
            self.samples[half..fft - half].fill(C32::ZERO);
            vector::scale(level, above, amplitude.into(), &mut self.samples[..half]);
            vector::scale(
                level,
                below,
                amplitude.into(),
                &mut self.samples[fft - half..],
            );
            self.ffts[0].run(&mut self.samples);
            self.amplifier.cyclic(&mut self.samples);
            energy += vector::energy(level, &self.samples);
            self.ffts[1].run(&mut self.samples);
            vector::scale(level, &self.samples[..half], back, above);
            vector::scale(level, &self.samples[fft - half..], back, below);
        }
        energy / (rows.len() / self.width * fft) as f64 / self.power
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::noise;

    /// The closed forms for a Gaussian signal through a limiter. With no oversampling, and all
    /// the subcarriers in use, all the distortion falls on them.
    #[test]
    fn clipping_follows_bussgangs_theorem() {
        let (level, carrier) = (Level::new(), Carrier::new(30, 32, Some(384)).unwrap());
        let mut rows = noise(1, 384 * 500);
        let scale = (rows.len() as f64 / vector::energy(level, &rows)).sqrt() as f32;
        rows.iter_mut().for_each(|x| *x *= scale);
        let mut drive = Drive::new(&"clip:saturation=-7".parse().unwrap(), carrier, 0.1).unwrap();
        let mut sent = rows.clone();
        let output = drive.amplify(level, &mut sent, 1.0);
        let found = BussgangGain::of(&rows, &sent, 384);

        let ratio = 10f64.powf(0.3);
        let power = 1.0 - (-ratio).exp();
        let gain = power + (PI * ratio).sqrt() / 2.0 * libm::erfc(ratio.sqrt());
        assert!((output / power - 1.0).abs() < 0.003);
        assert!((vector::mean(level, &found.gains).re - gain).abs() < 0.001);
        assert!((found.distortion / (power / (gain * gain) - 1.0) - 1.0).abs() < 0.04);
    }
}
