//! Other people's signals: a tone, a band of noise, or pulses of white noise.

use std::f64::consts::{FRAC_PI_2, PI};
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use rand::RngExt;

use super::{Input, Random, add_noise};
use crate::dsp::{C32, fft::Fft, narrow, turn};
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{Spec, db_to_power, fold_name, parse_db, parse_hz, parse_seconds, tidy};

/// A band is drawn in frames with at least this many bins across it, which makes its edges sharp.
const BAND_BINS: f64 = 128.0;
const FRAMES: Range<usize> = 1 << 13..1 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interferer {
    kind: Kind,
    /// Over the signal's mean power, while it is on.
    level_db: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Tone { offset_hz: f64 },
    Noise { offset_hz: f64, width_hz: f64 },
    Pulses { length_s: f64, period_s: f64 },
}

impl FromStr for Interferer {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        let needed = |key: &str, parse: fn(&str) -> Result<f64>, example: &str| {
            let missing = || invalid!("{text:?} has no {key}; add one, as in :{key}={example}");
            parse(spec.text(key).ok_or_else(missing)?)
        };
        let kind = match fold_name(spec.name).as_str() {
            "tone" => {
                spec.allow(&["offset", "level"])?;
                let offset_hz = needed("offset", parse_hz, "1M")?;
                Kind::Tone { offset_hz }
            }
            "noise" => {
                spec.allow(&["offset", "width", "level"])?;
                let width_hz = needed("width", parse_hz, "200k")?;
                ensure!(width_hz > 0.0, "a width of {width_hz} Hz is not above 0");
                Kind::Noise {
                    offset_hz: spec.value("offset", parse_hz, 0.0)?,
                    width_hz,
                }
            }
            "pulses" => {
                spec.allow(&["length", "period", "level"])?;
                let length_s = needed("length", parse_seconds, "30us")?;
                let period_s = needed("period", parse_seconds, "1ms")?;
                ensure!(
                    length_s < period_s,
                    "a pulse of {length_s} s is not shorter than its period, {period_s} s; give the units, as in length=30us:period=1ms"
                );
                Kind::Pulses { length_s, period_s }
            }
            _ => {
                return Err(invalid!(
                    "{:?} is not an interferer; choose tone, noise or pulses",
                    spec.name
                ));
            }
        };
        let level_db = spec.value("level", parse_db, 0.0)?;
        Ok(Self { kind, level_db })
    }
}

impl fmt::Display for Interferer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Tone { offset_hz } => write!(f, "tone:offset={offset_hz}"),
            Kind::Noise {
                offset_hz,
                width_hz,
            } => write!(f, "noise:offset={offset_hz}:width={width_hz}"),
            Kind::Pulses { length_s, period_s } => {
                let [length, period] = [length_s, period_s].map(|seconds| tidy(1e6 * seconds));
                write!(f, "pulses:length={length}us:period={period}us")
            }
        }?;
        write!(f, ":level={}", self.level_db)
    }
}

/// One interferer's samples. Each depends only on the seed and on its position.
pub(super) struct InterferenceSource {
    power: f64,
    random: Random,
    wave: Wave,
}

/// Times are in samples, and frequencies in cycles per sample.
enum Wave {
    Tone { frequency: f64, phase: f64 },
    Band(Band),
    Pulses { len: f64, period: f64, lead: f64 },
}

/// Frames of random spectra, which overlap by half under a window whose squares sum to one.
struct Band {
    bins: Range<i64>,
    ifft: Fft,
    window: Vec<f32>,
    frame: Vec<C32>,
    /// The half frame that is being given out, and the next one so far.
    ready: Vec<C32>,
    used: usize,
}

impl Band {
    fn new(centre: f64, width: f64) -> Self {
        let len = ((BAND_BINS / width) as usize).clamp(FRAMES.start, FRAMES.end);
        let len = len.next_power_of_two();
        let count = (width * len as f64).round();
        let first = (centre * len as f64 - (count - 1.0) / 2.0).round() as i64;
        let weight = |n: usize| {
            (FRAC_PI_2 * (PI * (n as f64 + 0.5) / len as f64).sin().powi(2)).sin() as f32
        };
        Self {
            bins: first..first + count as i64,
            ifft: Fft::inverse(len),
            window: (0..len).map(weight).collect(),
            frame: vec![C32::ZERO; len],
            ready: vec![C32::ZERO; len],
            used: 0,
        }
    }

    fn advance(&mut self, random: &mut Random, power: f64) {
        let (len, count) = (self.frame.len(), self.bins.clone().count());
        self.frame.fill(C32::ZERO);
        add_noise(random, power / count as f64, &mut self.frame[..count]);
        (self.frame).rotate_right(self.bins.start.rem_euclid(len as i64) as usize);
        self.ifft.run(&mut self.frame);
        self.ready.copy_within(len / 2.., 0);
        self.ready[len / 2..].fill(C32::ZERO);
        for ((sum, sample), weight) in self.ready.iter_mut().zip(&self.frame).zip(&self.window) {
            *sum += sample * weight;
        }
        self.used = 0;
    }
}

impl InterferenceSource {
    pub(super) fn new(interferer: Interferer, input: Input, mut random: Random) -> Result<Self> {
        let (rate, share) = (input.sample_rate, random.random::<f64>());
        let power = input.power * db_to_power(interferer.level_db);
        let within = |edge_hz: f64| {
            ensure!(
                edge_hz <= rate / 2.0,
                "the interferer {interferer} reaches beyond half the sample rate, {} Hz",
                rate / 2.0
            );
            Ok(())
        };
        let wave = match interferer.kind {
            Kind::Tone { offset_hz } => {
                within(offset_hz.abs())?;
                Wave::Tone {
                    frequency: offset_hz / rate,
                    phase: share,
                }
            }
            Kind::Noise {
                offset_hz,
                width_hz,
            } => {
                within(offset_hz.abs() + width_hz / 2.0)?;
                let narrowest = (8.0 * rate / FRAMES.end as f64).ceil();
                ensure!(
                    width_hz >= narrowest,
                    "the interferer {interferer} is narrower than {narrowest} Hz, the least at this sample rate; make it a tone"
                );
                let mut band = Band::new(offset_hz / rate, width_hz / rate);
                // It is at full power from the first sample on.
                (0..2).for_each(|_| band.advance(&mut random, power));
                Wave::Band(band)
            }
            Kind::Pulses { length_s, period_s } => {
                ensure!(
                    length_s * rate >= 1.0,
                    "the pulses of {interferer} are shorter than a sample at {rate} S/s"
                );
                Wave::Pulses {
                    len: length_s * rate,
                    period: period_s * rate,
                    lead: share * period_s * rate,
                }
            }
        };
        Ok(Self {
            power,
            random,
            wave,
        })
    }

    /// Adds to `block`, which begins at this position and follows the last.
    pub(super) fn add(&mut self, position: u64, block: &mut [C32]) {
        let (power, random) = (self.power, &mut self.random);
        for (sample, at) in block.iter_mut().zip(position..) {
            match &mut self.wave {
                Wave::Tone { frequency, phase } => {
                    *sample += narrow(turn(*phase + *frequency * at as f64) * power.sqrt());
                }
                Wave::Band(band) => {
                    if band.used == band.frame.len() / 2 {
                        band.advance(random, power);
                    }
                    *sample += band.ready[band.used];
                    band.used += 1;
                }
                Wave::Pulses { len, period, lead } => {
                    if (at as f64 + *lead) % *period < *len {
                        add_noise(random, power, std::slice::from_mut(sample));
                    }
                }
            }
        }
    }
}
