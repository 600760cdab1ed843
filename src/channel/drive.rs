//! What an amplifier leaves on a signal's own subcarriers.

use super::Amplifier;
use crate::dsp::{C32, Level, fft::Fft, narrow, vector};
use crate::waveform::carrier::Carrier;

/// An amplifier's output, as a copy of its input plus distortion (Bussgang).
#[derive(Debug, Clone, Copy)]
pub(crate) struct BussgangGain {
    gain: C32,
    /// All of it, with full scale at 1.
    pub(crate) power: f64,
    /// The share of that in the copy.
    pub(crate) useful: f64,
    /// On the signal's subcarriers, over the copy.
    pub(crate) distortion: f64,
}

/// An amplifier has no memory, so each symbol can go through it alone and without its cyclic
/// prefix.
pub(crate) struct Drive {
    amplifier: Amplifier,
    width: usize,
    /// Of a subcarrier at unit energy.
    amplitude: f32,
    ffts: [Fft; 2],
    samples: Vec<C32>,
}

impl Drive {
    /// `power` is the mean at its input.
    pub(crate) fn new(amplifier: Amplifier, carrier: Carrier, power: f64) -> Self {
        Self {
            amplifier,
            width: carrier.subcarriers(),
            amplitude: (power / carrier.subcarriers() as f64).sqrt() as f32,
            ffts: [Fft::inverse(carrier.fft()), Fft::forward(carrier.fft())],
            samples: vec![C32::ZERO; carrier.fft()],
        }
    }

    /// Returns the symbols' mean output power. A shift in frequency changes nothing, so the
    /// subcarriers may as well begin at DC.
    fn amplify(&mut self, level: Level, rows: &mut [C32], gain: C32) -> f64 {
        let (fft, mut energy) = (self.samples.len(), 0.0);
        for row in rows.chunks_exact_mut(self.width) {
            let (inside, outside) = self.samples.split_at_mut(self.width);
            vector::scale(level, row, self.amplitude.into(), inside);
            outside.fill(C32::ZERO);
            self.ffts[0].run(&mut self.samples);
            self.amplifier.apply(&mut self.samples);
            energy += vector::energy(level, &self.samples);
            self.ffts[1].run(&mut self.samples);
            vector::scale(
                level,
                &self.samples[..self.width],
                (gain * (self.amplitude * fft as f32)).finv(),
                row,
            );
        }
        energy / (rows.len() / self.width * fft) as f64
    }

    /// Takes whole symbols, enough to stand for the signal.
    pub(crate) fn calibrate(&mut self, level: Level, rows: &[C32]) -> BussgangGain {
        let mut out = rows.to_vec();
        let output = self.amplify(level, &mut out, C32::ONE);
        let energy = vector::energy(level, rows);
        let gain = vector::correlate(level, &out, rows) / energy;
        vector::add_scaled(level, rows, -narrow(gain), &mut out);
        // The symbols' own mean energy is only nearly 1.
        let power = output * rows.len() as f64 / energy;
        BussgangGain {
            gain: narrow(gain),
            power,
            useful: gain.norm_sqr() * f64::from(self.amplitude).powi(2) * self.width as f64 / power,
            distortion: vector::energy(level, &out) / (gain.norm_sqr() * energy),
        }
    }

    /// Adds the distortion to whole symbols.
    pub(crate) fn distort(&mut self, level: Level, bussgang: &BussgangGain, rows: &mut [C32]) {
        self.amplify(level, rows, bussgang.gain);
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
        let mut drive = Drive::new("clip:saturation=-7".parse().unwrap(), carrier, 0.1);
        let found = drive.calibrate(level, &rows);

        let ratio = 10f64.powf(0.3);
        let power = 1.0 - (-ratio).exp();
        let gain = power + (PI * ratio).sqrt() / 2.0 * libm::erfc(ratio.sqrt());
        assert!((found.power / (0.1 * power) - 1.0).abs() < 0.003);
        assert!((found.useful - gain * gain / power).abs() < 0.001);
        assert!((found.distortion / (power / (gain * gain) - 1.0) - 1.0).abs() < 0.04);
    }
}
