//! Finds where a known waveform begins in a stream, by normalised correlation.
//!
//! Between two clocks a carrier offset would turn the correlation away. There each sample is
//! multiplied by the conjugate of an earlier one first, which leaves the offset a constant phase.

use num_complex::Complex64;

use crate::dsp::{C32, Level, fft::Fft, vector};

/// A match must be this many times what chance gives on average, or else reach the score beside it.
const OVER_CHANCE: f64 = 40.0;
const SURE_SCORE: f64 = 0.5;
/// Another place with this share of the best score makes the beginning doubtful.
const RIVAL_SHARE: f64 = 0.8;

/// What to look for, and where.
pub(crate) struct Sought {
    /// Some samples of the waveform, and how many come before them.
    pub(crate) template: Vec<C32>,
    pub(crate) template_at: u64,
    /// The samples in a pass of the loop.
    pub(crate) period: f64,
    /// The waveform begins within so many samples, which are no more than a pass.
    pub(crate) within: u64,
    /// Its occupied bandwidth over the sample rate.
    pub(crate) occupancy: f64,
    /// Whether it was sent and is received by one clock.
    pub(crate) coherent: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unlocated {
    /// The stream ended or broke before all places had been tried.
    Unfinished,
    Absent,
    /// Several places match alike.
    Ambiguous,
}

pub(crate) struct Locator {
    level: Level,
    transforms: [Fft; 2],
    /// The template's conjugate spectrum, at unit energy, and its length in time.
    matched: Vec<C32>,
    len: usize,
    lag: usize,
    /// Places this near each other are one peak.
    lobe: f64,
    min_score: f64,
    period: f64,
    within: u64,
    /// Samples still to pass over, and those from the first place that has not been tried.
    skip: u64,
    held: Vec<C32>,
    tried: u64,
    best: (u64, f64),
    rival: f64,
    products: Vec<C32>,
    work: Vec<C32>,
}

fn products(samples: &[C32], lag: usize, out: &mut Vec<C32>) {
    out.clear();
    if lag == 0 {
        return out.extend(samples);
    }
    let pairs = samples.iter().zip(samples.iter().skip(lag));
    out.extend(pairs.map(|(earlier, later)| later * earlier.conj()));
}

impl Locator {
    pub(crate) fn new(level: Level, sought: &Sought) -> Self {
        let interval = sought.occupancy.min(1.0).recip();
        let lag = (interval.round() as usize).min(sought.template.len() / 4);
        let lag = if sought.coherent { 0 } else { lag };
        let mut matched = Vec::new();
        products(&sought.template, lag, &mut matched);
        // Neither a receiver's DC nor the constant part of the products then counts.
        let mean = matched.iter().sum::<C32>() / matched.len() as f32;
        matched.iter_mut().for_each(|value| *value -= mean);
        let (len, energy) = (matched.len(), vector::energy(level, &matched));
        let squares = matched.iter().map(|x| f64::from(x.norm_sqr()).powi(2));
        let independent = energy.powi(2) / squares.sum::<f64>() / interval;
        let size = (2 * len).next_power_of_two().max(64);
        let mut transforms = [Fft::forward(size), Fft::inverse(size)];
        matched.resize(size, C32::ZERO);
        transforms[0].run(&mut matched);
        let scale = (energy.sqrt() * size as f64).recip() as f32;
        matched.iter_mut().for_each(|bin| *bin = bin.conj() * scale);
        Self {
            level,
            transforms,
            matched,
            len,
            lag,
            lobe: (2.0 * interval + 2.0).min(len as f64 / 8.0),
            min_score: (OVER_CHANCE / independent).min(SURE_SCORE),
            period: sought.period,
            within: sought.within,
            skip: sought.template_at,
            held: Vec::new(),
            tried: 0,
            best: (0, 0.0),
            rival: 0.0,
            products: Vec::new(),
            work: Vec::new(),
        }
    }

    /// How many samples it needs, before it has been given any.
    pub(crate) fn wanted(&self) -> u64 {
        self.skip + self.within + (self.len + self.lag) as u64
    }

    pub(crate) fn add(&mut self, samples: &[C32]) {
        let skipped = self.skip.min(samples.len() as u64);
        self.skip -= skipped;
        if self.tried < self.within {
            self.held.extend(&samples[skipped as usize..]);
        }
        let batch = (self.matched.len() - self.len) as u64;
        while let places @ 1.. = batch.min(self.within - self.tried) as usize
            && self.held.len() >= places + self.len + self.lag
        {
            self.try_places(places);
            self.held.drain(..places);
        }
    }

    fn try_places(&mut self, places: usize) {
        let window = &self.held[..places + self.len + self.lag];
        products(window, self.lag, &mut self.products);
        self.work.clone_from(&self.products);
        self.work.resize(self.matched.len(), C32::ZERO);
        self.transforms[0].run(&mut self.work);
        vector::multiply(self.level, &mut self.work, &self.matched);
        self.transforms[1].run(&mut self.work);
        let value = |at: usize| {
            let C32 { re, im } = self.products[at];
            Complex64::new(re.into(), im.into())
        };
        let mut energy: f64 = (0..self.len).map(|at| value(at).norm_sqr()).sum();
        let mut total: Complex64 = (0..self.len).map(value).sum();
        // Rounding leaves a little of a loud stretch in the correlation of a silent one.
        let least = 1e-8 * vector::energy(self.level, &self.products);
        for (at, sum) in self.work[..places].iter().enumerate() {
            let varying = energy - total.norm_sqr() / self.len as f64;
            let (place, score) = (
                self.tried + at as u64,
                f64::from(sum.norm_sqr()) / varying.max(least),
            );
            if score > self.rival {
                let distance = (place - self.best.0) as f64;
                if distance.min(self.period - distance) > self.lobe {
                    self.rival = score.min(self.best.1);
                }
                if score > self.best.1 {
                    self.best = (place, score);
                }
            }
            energy += value(at + self.len).norm_sqr() - value(at).norm_sqr();
            total += value(at + self.len) - value(at);
        }
        self.tried += places as u64;
    }

    /// The sample at which the waveform begins.
    pub(crate) fn start(&self) -> Result<u64, Unlocated> {
        match self.best {
            _ if self.tried < self.within => Err(Unlocated::Unfinished),
            (_, score) if score < self.min_score => Err(Unlocated::Absent),
            (_, score) if self.rival > RIVAL_SHARE * score => Err(Unlocated::Ambiguous),
            (place, _) => Ok(place),
        }
    }
}
