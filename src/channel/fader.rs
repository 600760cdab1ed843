//! Applies fading paths to a stream, as one filter that follows their gains.

use super::Random;
use super::fading::Fading;
use super::multipath::{FadingPath, PowerDelayProfile, Rays};
use crate::dsp::fractional_delay::{GROUP, REACH, TAPS, filter, fir};
use crate::dsp::{C32, Level, history::History, narrow, vector};
use crate::error::{Result, ensure};

/// The filter stands still for this share of a Doppler cycle, which errs by under -60 dB.
const HOLD_CYCLES: f64 = 5e-4;
const LONGEST_DELAY: usize = 1 << 16;

pub(super) struct Fader {
    level: Level,
    sample_rate: f64,
    /// Each path with the first of its taps in the filter, and those taps.
    paths: Vec<(FadingPath, usize, [f32; TAPS])>,
    /// The latest path, in whole samples.
    longest: usize,
    moving: bool,
    /// Samples for which the filter stands still.
    hold: usize,
    /// The filter's real and imaginary parts.
    taps: [Vec<f32>; 2],
    quadrature: Vec<C32>,
    input: History,
    produced: i64,
}

impl Fader {
    pub(super) fn new(
        level: Level,
        fading: &Fading,
        sample_rate: f64,
        random: &mut Random,
    ) -> Result<Option<Self>> {
        let profile = Self::profile(fading, sample_rate)?;
        let paths = profile.draw(Rays::Equal, random);
        Ok((!paths.is_empty()).then(|| Self::of(level, paths, profile.doppler_hz, sample_rate)))
    }

    /// That of a model, if the filter can follow it at this rate.
    pub(super) fn profile(fading: &Fading, sample_rate: f64) -> Result<PowerDelayProfile> {
        let (profile, fastest) = (fading.profile(), sample_rate / 500.0);
        let doppler_hz = profile.doppler_hz;
        let longest = (profile.longest_s() * sample_rate).ceil() as usize;
        ensure!(
            doppler_hz <= fastest,
            "a Doppler shift of {doppler_hz} Hz is above {fastest} Hz, the most at this sample rate"
        );
        ensure!(
            longest <= LONGEST_DELAY,
            "{fading} has a path {longest} samples late; the most is {LONGEST_DELAY}"
        );
        Ok(profile)
    }

    /// For paths drawn from a [`Self::profile`].
    pub(super) fn of(
        level: Level,
        paths: Vec<FadingPath>,
        doppler_hz: f64,
        sample_rate: f64,
    ) -> Self {
        let late = |path: &FadingPath| (path.delay_s * sample_rate).ceil() as usize;
        let longest = paths.iter().map(late).max().unwrap_or(0);
        let place = |path: FadingPath| {
            let ahead = longest as f64 - path.delay_s * sample_rate;
            (path, ahead as usize, filter(ahead.fract()))
        };
        Self {
            level,
            sample_rate,
            paths: paths.into_iter().map(place).collect(),
            longest,
            moving: doppler_hz > 0.0,
            hold: ((HOLD_CYCLES * sample_rate / doppler_hz) as usize).clamp(GROUP, 4096) / GROUP
                * GROUP,
            taps: [vec![0.0; longest + TAPS], vec![0.0; longest + TAPS]],
            quadrature: Vec::new(),
            input: History::new(longest + REACH),
            produced: 0,
        }
    }

    /// The delay of its last path, and the most input that it holds back.
    pub(super) fn lag(&self) -> (usize, usize) {
        (self.longest, self.hold + TAPS + GROUP)
    }

    /// Sets `out` to the output that is ready. The stream ends with the last path.
    pub(super) fn process(&mut self, samples: &[C32], last: bool, out: &mut Vec<C32>) {
        let span = self.hold + self.longest + TAPS + GROUP;
        self.input.push(samples);
        if last {
            self.input.finish(span + self.longest);
        }
        let total = self
            .input
            .length()
            .map_or(i64::MAX, |length| length + self.longest as i64);
        out.clear();
        while self.produced < total && self.first_input() + span as i64 <= self.input.end() {
            if self.moving || self.produced == 0 {
                self.follow((self.produced as f64 + self.hold as f64 / 2.0) / self.sample_rate);
            }
            let Some(input) = self.input.stretch().get(self.first_input(), span) else {
                break;
            };
            let done = out.len();
            let len = (total - self.produced).min(self.hold as i64) as usize;
            out.resize(done + len, C32::ZERO);
            self.quadrature.resize(len, C32::ZERO);
            fir(self.level, input, &self.taps[0], &mut out[done..]);
            fir(self.level, input, &self.taps[1], &mut self.quadrature);
            vector::add_scaled(self.level, &self.quadrature, C32::I, &mut out[done..]);
            self.produced += len as i64;
        }
        self.input.release(self.first_input());
    }

    fn first_input(&self) -> i64 {
        self.produced - (self.longest + REACH - 1) as i64
    }

    fn follow(&mut self, seconds: f64) {
        self.taps.iter_mut().for_each(|part| part.fill(0.0));
        for (path, first, shape) in &self.paths {
            let gain = narrow(path.gain(seconds));
            for (part, weight) in self.taps.iter_mut().zip([gain.re, gain.im]) {
                part[*first..]
                    .iter_mut()
                    .zip(shape)
                    .for_each(|(tap, shape)| *tap += weight * shape);
            }
        }
    }
}
