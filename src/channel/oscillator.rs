//! Phase noise: the random walk of a free oscillator, or what a PLL leaves of it.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Random;
use crate::dsp::C32;
use crate::error::{Error, Result, ensure};
use crate::units::{Spec, fold_name, parse_degrees, parse_hz};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum PhaseNoise {
    /// A Wiener process, by its 3 dB linewidth in Hz.
    Linewidth(f64),
    /// Its spectrum is flat within the loop's bandwidth, and falls by 20 dB a decade beyond.
    Pll { rms_deg: f64, bandwidth_hz: f64 },
}

/// None.
impl Default for PhaseNoise {
    fn default() -> Self {
        Self::Linewidth(0.0)
    }
}

impl FromStr for PhaseNoise {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        if fold_name(spec.name) != "pll" {
            return parse_hz(text).map(Self::Linewidth);
        }
        spec.allow(&["rms", "bandwidth"])?;
        let rms_deg = spec.value("rms", parse_degrees, 1.0)?;
        let bandwidth_hz = spec.value("bandwidth", parse_hz, 5e3)?;
        ensure!(
            (0.0..=90.0).contains(&rms_deg),
            "phase noise of {rms_deg} degrees RMS is outside 0 to 90"
        );
        ensure!(
            bandwidth_hz > 0.0,
            "a loop bandwidth of {bandwidth_hz} Hz is not above 0"
        );
        Ok(Self::Pll {
            rms_deg,
            bandwidth_hz,
        })
    }
}

impl fmt::Display for PhaseNoise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Linewidth(hz) => hz.fmt(f),
            Self::Pll {
                rms_deg,
                bandwidth_hz,
            } => write!(f, "pll:rms={rms_deg}:bandwidth={bandwidth_hz}"),
        }
    }
}

/// Both models are a first-order recursion on the phase, in radians.
pub(super) struct NoisyOscillator {
    /// The share of the phase that a sample keeps, and the standard deviation of what it adds.
    kept: f64,
    step: f64,
    phase: f64,
    random: Random,
}

impl NoisyOscillator {
    pub(super) fn new(model: PhaseNoise, sample_rate: f64, mut random: Random) -> Result<Self> {
        let (what, hz) = match model {
            PhaseNoise::Linewidth(hz) => ("linewidth", hz),
            PhaseNoise::Pll { bandwidth_hz, .. } => ("loop bandwidth", bandwidth_hz),
        };
        let nyquist = sample_rate / 2.0;
        ensure!(
            (0.0..=nyquist).contains(&hz),
            "a {what} of {hz} Hz is outside 0 to {nyquist} Hz"
        );
        let radians = TAU * hz / sample_rate;
        let (kept, step, phase) = match model {
            PhaseNoise::Linewidth(_) => (1.0, radians.sqrt(), 0.0),
            PhaseNoise::Pll { rms_deg, .. } => {
                let (rms, kept) = (rms_deg.to_radians(), (-radians).exp());
                let first: f64 = random.sample(StandardNormal);
                (kept, rms * (1.0 - kept * kept).sqrt(), rms * first)
            }
        };
        Ok(Self {
            kept,
            step,
            phase,
            random,
        })
    }

    pub(super) fn apply(&mut self, block: &mut [C32]) {
        if self.step == 0.0 {
            return;
        }
        for sample in block {
            let added: f64 = self.random.sample(StandardNormal);
            self.phase = self.kept * self.phase + self.step * added;
            *sample *= C32::cis(self.phase as f32);
        }
        if self.kept == 1.0 {
            self.phase %= TAU;
        }
    }
}
