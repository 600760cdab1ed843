//! A simulated radio path.
//!
//! Impairments apply in the order of a real link: amplifier, fading, SFO, carrier offset,
//! phase noise, interference, noise, IQ imbalance, DC. Work is done in blocks at fixed places in
//! the stream, so the output does not depend on how the input is cut up.

pub(crate) mod amplifier;
mod awgn;
pub(crate) mod drive;
mod fader;
mod fading;
pub(crate) mod grid;
mod interferer;
mod multipath;
mod oscillator;
mod sfo;
#[cfg(test)]
mod tests;

use rand::{RngExt, SeedableRng};

pub(crate) use amplifier::{Amplifier, RunningAmplifier, measured::Excess};
pub(crate) use awgn::{Random, add_noise};
pub(crate) use fading::Fading;
pub(crate) use interferer::Interferer;
pub(crate) use oscillator::PhaseNoise;

use crate::dsp::{C32, C64, Level, narrow, turn, vector};
use crate::error::{Result, ensure};
use crate::units::{db_to_amplitude, db_to_power};
use fader::Fader;
use interferer::InterferenceSource;
use oscillator::NoisyOscillator;
use sfo::SfoResampler;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Impairments {
    pub(crate) amplifier: Option<Amplifier>,
    pub(crate) fading: Fading,
    /// The SFO, positive when the sender's clock is the faster.
    pub(crate) clock_ppm: f64,
    pub(crate) cfo_hz: f64,
    pub(crate) phase_noise: PhaseNoise,
    pub(crate) interferers: Vec<Interferer>,
    /// Es/N0 on the subcarriers in use.
    pub(crate) snr_db: Option<f64>,
    /// Where that ends, if it moves with [`Channel::advance_to`].
    pub(crate) last_snr_db: Option<f64>,
    /// The gain of I over Q in dB, and their error from a right angle in degrees.
    pub(crate) iq_imbalance: Option<(f64, f64)>,
    /// Relative to the signal's mean power.
    pub(crate) dc_db: Option<f64>,
}

impl Impairments {
    pub(crate) fn start_amplifier(&self, input: Input) -> Result<Option<RunningAmplifier>> {
        let start = |amplifier: &Amplifier| amplifier.start(input.sample_rate, input.span_hz);
        self.amplifier.as_ref().map(start).transpose()
    }

    /// Whether any level here is relative to the signal's power.
    pub(crate) fn needs_power(&self) -> bool {
        self.snr_db.is_some() || self.dc_db.is_some() || !self.interferers.is_empty()
    }
}

/// What a channel must know of its input.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Input {
    pub(crate) sample_rate: f64,
    /// Mean power after the amplifier, without silences.
    pub(crate) power: f64,
    /// The share of the sample rate that the signal occupies.
    pub(crate) occupancy: f64,
    /// The band about the centre that holds it, if that is known.
    pub(crate) span_hz: Option<f64>,
}

/// How late the output is, in samples of the input.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lag {
    /// The delay of the last path.
    pub(crate) last_path: u64,
    /// The most that waits inside for more input.
    pub(crate) held: u64,
    /// Input samples for each of the output.
    pub(crate) step: f64,
}

pub(crate) struct Channel {
    level: Level,
    amplifier: Option<RunningAmplifier>,
    fader: Option<Fader>,
    clock: SfoResampler,
    faded: Vec<C32>,
    cycles_per_sample: f64,
    /// Samples given out so far.
    position: u64,
    oscillator: NoisyOscillator,
    interferers: Vec<InterferenceSource>,
    noise_power: f64,
    /// The same at the start, and how far it rises by the end in dB.
    ramp: (f64, f64),
    /// The mixer gives `direct * x + image * conj(x)`.
    mixer: Option<(C32, C32)>,
    dc: C32,
    /// Each random impairment has its own generator, so adding one leaves the others as they were.
    noise_random: Random,
}

impl Channel {
    pub(crate) fn new(
        level: Level,
        impairments: &Impairments,
        input: Input,
        seed: u64,
    ) -> Result<Self> {
        let Impairments {
            cfo_hz, clock_ppm, ..
        } = *impairments;
        let nyquist = input.sample_rate / 2.0;
        ensure!(
            cfo_hz.abs() <= nyquist,
            "a carrier offset of {cfo_hz} Hz is beyond half the sample rate, {nyquist} Hz"
        );
        ensure!(
            clock_ppm.abs() <= 1000.0,
            "a sampling frequency offset of {clock_ppm} ppm is outside -1000 to 1000 ppm"
        );
        let mut seeds = Random::seed_from_u64(seed);
        let mut random = || Random::seed_from_u64(seeds.random());
        let mixer = impairments.iq_imbalance.map(|(gain_db, skew_deg)| {
            let i = C64::from_polar(db_to_amplitude(gain_db / 2.0), skew_deg.to_radians() / 2.0);
            let q = i.inv();
            let scale = (2.0 * (i.norm_sqr() + q.norm_sqr())).sqrt();
            (narrow((i + q) / scale), narrow((i - q) / scale))
        });
        let relative = |db: Option<f64>| db.map_or(0.0, |db| input.power * db_to_power(db));
        let noise_power = relative(impairments.snr_db.map(|db| -db)) / input.occupancy;
        let ramp = impairments.snr_db.zip(impairments.last_snr_db);
        Ok(Self {
            level,
            amplifier: impairments.start_amplifier(input)?,
            fader: Fader::new(level, &impairments.fading, input.sample_rate, &mut random())?,
            clock: SfoResampler::new(level, clock_ppm),
            faded: Vec::new(),
            cycles_per_sample: cfo_hz / input.sample_rate,
            position: 0,
            noise_power,
            ramp: (noise_power, ramp.map_or(0.0, |(first, last)| first - last)),
            mixer,
            dc: narrow(turn(0.125) * relative(impairments.dc_db).sqrt()),
            oscillator: NoisyOscillator::new(impairments.phase_noise, input.sample_rate, random())?,
            noise_random: random(),
            interferers: (impairments.interferers.iter())
                .map(|&interferer| InterferenceSource::new(interferer, input, random()))
                .collect::<Result<_>>()?,
        })
    }

    /// Says what share of the run is over, for the output from here on.
    pub(crate) fn advance_to(&mut self, share: f64) {
        self.noise_power = self.ramp.0 * db_to_power(self.ramp.1 * share);
    }

    pub(crate) fn lag(&self) -> Lag {
        let (last_path, held) = self.fader.as_ref().map_or((0, 0), Fader::lag);
        Lag {
            last_path: last_path as u64,
            held: (held
                + self.clock.span()
                + self.amplifier.as_ref().map_or(0, RunningAmplifier::held))
                as u64,
            step: self.clock.step,
        }
    }

    /// Replaces `samples` with as much output as is ready. With `last` set, that is all the rest.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        if let Some(amplifier) = &mut self.amplifier {
            amplifier.process(samples, last);
        }
        if let Some(fader) = &mut self.fader {
            fader.process(samples, last, &mut self.faded);
            std::mem::swap(samples, &mut self.faded);
        }
        self.clock.process(samples, last);
        for block in samples.chunks_mut(sfo::BLOCK) {
            self.receive(block);
        }
    }

    fn receive(&mut self, block: &mut [C32]) {
        if self.cycles_per_sample != 0.0 {
            vector::rotate(
                self.level,
                block,
                turn(self.cycles_per_sample * self.position as f64),
                self.cycles_per_sample,
            );
        }
        self.oscillator.apply(block);
        for interferer in &mut self.interferers {
            interferer.add(self.position, block);
        }
        self.position += block.len() as u64;
        if self.noise_power > 0.0 {
            add_noise(&mut self.noise_random, self.noise_power, block);
        }
        if let Some((direct, image)) = self.mixer {
            block
                .iter_mut()
                .for_each(|x| *x = direct * *x + image * x.conj());
        }
        if self.dc != C32::ZERO {
            block.iter_mut().for_each(|x| *x += self.dc);
        }
    }
}
