//! An amplifier that is known from measurement, and so only over a range.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::gmp::{Gmp, Term};
use crate::dsp::{C32, C64, narrow, resampler::same_rate, widen};
use crate::error::{Result, ensure};
use crate::units::{format_si, power_to_db};

/// What lies beyond the range may have this share of the input's power. The output's error is
/// then as small, whether the real amplifier rises further or not at all.
pub(crate) const MAX_EXCESS: f64 = 1e-5;
/// A signal may be this many times as wide as the one that was measured, whose skirts reach further.
const WIDTH_TOLERANCE: f64 = 1.1;
const BLOCK: usize = 512;

#[derive(Debug, PartialEq)]
pub(crate) enum Response {
    /// The complex gain at rising amplitudes of the input.
    Curve(Vec<(f64, C64)>),
    /// `width_hz` is the band about the centre that its input filled.
    Polynomial {
        terms: Vec<Term>,
        sample_rate: f64,
        width_hz: f64,
    },
}

#[derive(Debug)]
pub(crate) struct Measured {
    pub(super) name: String,
    pub(super) hash: u32,
    response: Response,
    /// Amplitudes.
    pub(super) max_input: f64,
    pub(super) max_output: f64,
    /// Over all its runs.
    seen: Mutex<InputSums>,
}

impl PartialEq for Measured {
    fn eq(&self, other: &Self) -> bool {
        self.response == other.response
    }
}

#[derive(Debug, Default)]
struct InputSums {
    samples: u64,
    beyond: u64,
    energy: f64,
    /// Of the parts beyond the range.
    excess: f64,
    peak: f64,
}

/// The input that lay beyond a model's range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Excess {
    max_input_dbfs: f64,
    share: f64,
    most_db: f64,
}

impl fmt::Display for Excess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "The amplifier was measured up to an input of {:.1} dBFS, and {:.2e} of the samples pass that, by up to {:.1} dB. They were held at it.",
            self.max_input_dbfs, self.share, self.most_db
        )
    }
}

impl Measured {
    /// `hash` is that of its file, and `max` the largest amplitudes of its input and its output.
    pub(crate) fn new(name: String, hash: u32, response: Response, max: [f64; 2]) -> Self {
        Self {
            name,
            hash,
            response,
            max_input: max[0],
            max_output: max[1],
            seen: Mutex::default(),
        }
    }

    pub(super) fn take_excess(&self, max_input_dbfs: f64) -> Result<Option<Excess>> {
        let seen = std::mem::take(&mut *self.seen.lock().unwrap_or_else(PoisonError::into_inner));
        let (share, most_db) = (
            seen.beyond as f64 / seen.samples as f64,
            2.0 * power_to_db(seen.peak / self.max_input),
        );
        ensure!(
            seen.excess <= MAX_EXCESS * seen.energy,
            "the amplifier in {} was measured up to an input of {max_input_dbfs:.1} dBFS, and {:.2}% of this signal passes that, by up to {most_db:.1} dB; back the signal off, or measure the amplifier with a stronger one",
            self.name,
            100.0 * share
        );
        Ok((seen.beyond > 0).then_some(Excess {
            max_input_dbfs,
            share,
            most_db,
        }))
    }
}

/// Straight between its points, and constant below the first.
fn gain_at(curve: &[(f64, C64)], amplitude: f64) -> C64 {
    let after = curve
        .partition_point(|point| point.0 < amplitude)
        .min(curve.len() - 1);
    let ((from, low), (to, high)) = (curve[after.saturating_sub(1)], curve[after]);
    if after == 0 {
        high
    } else {
        low + (high - low) * ((amplitude - from) / (to - from))
    }
}

pub(crate) struct MeasuredRun {
    model: Arc<Measured>,
    /// The amplitude that the model's 1 stands for.
    scale: f64,
    polynomial: Option<Gmp>,
    /// In the model's units, with as much before the next output as that needs.
    input: Vec<C64>,
    output: Vec<C64>,
}

impl MeasuredRun {
    pub(super) fn new(
        model: &Arc<Measured>,
        scale: f64,
        rate: f64,
        span_hz: Option<f64>,
    ) -> Result<Self> {
        let mut polynomial = None;
        if let Response::Polynomial {
            ref terms,
            sample_rate,
            width_hz,
        } = model.response
        {
            let (name, own_rate) = (&model.name, same_rate(rate, sample_rate));
            ensure!(
                own_rate || span_hz.is_some(),
                "the amplifier in {name} was measured at {}, and these samples are at {}; at another rate it needs their carrier, as --scs and --prb",
                format_si(sample_rate, "S/s"),
                format_si(rate, "S/s")
            );
            let span_hz = span_hz.unwrap_or(0.0);
            ensure!(
                span_hz <= WIDTH_TOLERANCE * width_hz,
                "the amplifier in {name} was measured with a signal {} wide, and this one spans {}; narrow it, or measure the amplifier with a wider one",
                format_si(width_hz, "Hz"),
                format_si(span_hz, "Hz")
            );
            let ratio = if own_rate { 1.0 } else { rate / sample_rate };
            polynomial = Some(Gmp::new(terms, ratio, span_hz / rate));
        }
        Ok(Self {
            model: Arc::clone(model),
            scale,
            input: vec![C64::ZERO; polynomial.as_ref().map_or(0, |own| own.reach)],
            polynomial,
            output: Vec::new(),
        })
    }

    pub(super) fn held(&self) -> usize {
        self.polynomial.as_ref().map_or(0, |own| own.reach)
    }

    fn take(&mut self, samples: &[C32]) {
        let (first, ceiling) = (self.input.len(), self.model.max_input);
        self.input
            .extend(samples.iter().map(|&x| widen(x) / self.scale));
        let mut seen = self
            .model
            .seen
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        seen.samples += samples.len() as u64;
        for power in self.input[first..].iter().map(C64::norm_sqr) {
            seen.energy += power;
            // The very sample that set the range may pass it by rounding.
            if power > 1.00001 * ceiling * ceiling {
                seen.beyond += 1;
                seen.excess += (power.sqrt() - ceiling).powi(2);
                seen.peak = seen.peak.max(power.sqrt());
            }
        }
    }

    /// Fills `out` from the start of the input.
    fn give(&mut self, out: &mut [C32]) {
        let (reach, ceiling) = (self.held(), self.model.max_input);
        for (out, first) in out.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
            let input = &self.input[first..first + out.len() + 2 * reach];
            if let Some(polynomial) = &mut self.polynomial {
                polynomial.evaluate(input, ceiling, &mut self.output);
            } else if let Response::Curve(curve) = &self.model.response {
                self.output.clear();
                self.output.extend(input.iter().map(|x| {
                    let own = x.norm_sqr().sqrt();
                    x * gain_at(curve, own.min(ceiling)) * (ceiling / own.max(ceiling))
                }));
            }
            for (out, value) in out.iter_mut().zip(&self.output) {
                *out = narrow(value * self.scale);
            }
        }
    }

    pub(super) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        let reach = self.held();
        self.take(samples);
        self.input
            .resize(self.input.len() + usize::from(last) * reach, C64::ZERO);
        samples.resize(self.input.len().saturating_sub(2 * reach), C32::ZERO);
        self.give(samples);
        self.input.drain(..samples.len());
    }

    pub(super) fn cyclic(&mut self, samples: &mut [C32]) {
        let (reach, len) = (self.held(), samples.len());
        self.input.clear();
        self.take(samples);
        self.input.rotate_right(reach % len);
        (0..2 * reach).for_each(|index| self.input.push(self.input[index]));
        self.give(samples);
    }
}
