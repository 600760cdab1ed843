//! Lays a recording of an amplifier's output over that of its input, in time and in frequency.
//!
//! Products of neighbouring samples find the delay whatever the frequency. Then each of several
//! parts has its delay and its phase measured, and straight lines through those give both offsets
//! and the clocks' drift. An amplifier's memory makes the parts differ by itself, so the last lines
//! are drawn against a model's output.

use crate::dsp::fractional_delay::kaiser_sinc;
use crate::dsp::{C32, C64, Level, cycles, fft::Fft, narrow, turn, vector, widen};

const PARTS: usize = 8;
/// The interpolator's samples on each side. Its error is 70 dB down for a signal that fills 92%.
const REACH: usize = 32;
const PHASES: usize = 4096;
/// Matches that are within this share of the best are passes of a loop, of which the last is the
/// most settled.
const PASS_SHARE: f32 = 0.95;
/// The frequency and the delays are improved in turn so often against the input, and then against a model.
const ROUNDS: usize = 3;
const MODEL_ROUNDS: usize = 2;
/// The output is the input's if the two have at least this share of their power in common.
const MIN_LIKENESS: f64 = 0.3;
pub(crate) const MIN_SAMPLES: usize = 2000;

pub(crate) struct Alignment {
    /// The input's sample at which `output` begins.
    pub(crate) first: usize,
    /// In step with the input, and without the offset in frequency.
    pub(crate) output: Vec<C32>,
    /// The output's place of the input's sample 0, and its samples for each of the input's.
    pub(crate) delay: f64,
    pub(crate) step: f64,
    /// In cycles per sample.
    pub(crate) frequency: f64,
    /// The receiver's, which would become a tone once the frequency is mended.
    dc: C32,
}

/// Their mean is taken out, so that only the signal's own changes can match.
fn products(samples: &[C32], size: usize, fft: &mut Fft) -> Vec<C32> {
    let mut out = Vec::from_iter(
        samples
            .array_windows()
            .map(|[before, own]| own * before.conj()),
    );
    let mean = narrow(out.iter().map(|&own| widen(own)).sum::<C64>() / out.len() as f64);
    out.iter_mut().for_each(|own| *own -= mean);
    let largest = out
        .iter()
        .map(|own| own.norm_sqr())
        .fold(f32::MIN_POSITIVE, f32::max)
        .sqrt();
    out.iter_mut()
        .for_each(|own| *own /= largest * (size as f32).sqrt());
    out.resize(size, C32::ZERO);
    fft.run(&mut out);
    out
}

fn whole_delay(input: &[C32], output: &[C32]) -> isize {
    let size = (input.len() + output.len()).next_power_of_two();
    let mut fft = Fft::forward(size);
    let (sought, mut match_at) = (
        products(input, size, &mut fft),
        products(output, size, &mut fft),
    );
    match_at
        .iter_mut()
        .zip(&sought)
        .for_each(|(own, sought)| *own *= sought.conj());
    Fft::inverse(size).run(&mut match_at);
    let score = |delay: &isize| match_at[delay.rem_euclid(size as isize) as usize].norm_sqr();
    let delays = -(input.len() as isize)..output.len() as isize;
    let best = delays
        .clone()
        .map(|delay| score(&delay))
        .fold(0.0, f32::max);
    let last = delays
        .clone()
        .rfind(|delay| score(delay) >= PASS_SHARE.powi(2) * best)
        .unwrap_or(0);
    let near = last - (input.len() / 4).min(4 * REACH) as isize..last + 1;
    near.max_by(|a, b| score(a).total_cmp(&score(b)))
        .unwrap_or(last)
}

/// The weighted least-squares line through some points, as its value at 0 and its slope.
fn line(points: &[(f64, f64, f64)]) -> (f64, f64) {
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        points
            .iter()
            .map(|&(x, y, weight)| weight * of(x, y))
            .sum::<f64>()
            / points.iter().map(|own| own.2).sum::<f64>()
    };
    let (middle, level) = (mean(&|x, _| x), mean(&|_, y| y));
    let slope = mean(&|x, y| (x - middle) * (y - level)) / mean(&|x, _| (x - middle).powi(2));
    let slope = if slope.is_finite() { slope } else { 0.0 };
    (level - slope * middle, slope)
}

impl Alignment {
    /// `None` if the output does not hold enough of the input. `model` is given both, in step, and
    /// returns what an amplifier that does not change would have put out.
    pub(crate) fn of(
        level: Level,
        input: &[C32],
        output: &[C32],
        model: impl Fn(&[C32], &[C32]) -> Vec<C32>,
    ) -> Option<Self> {
        let filter = |phase: usize| {
            std::array::from_fn(|tap| {
                kaiser_sinc(
                    tap as f64 - (REACH - 1) as f64 - phase as f64 / PHASES as f64,
                    REACH as f64,
                    1.0,
                )
            })
        };
        let filters: Vec<[f32; 2 * REACH]> = (0..=PHASES).map(filter).collect();
        let delay = whole_delay(input, output) as f64;
        let mut own = Self {
            first: 0,
            output: Vec::new(),
            delay,
            step: 1.0,
            frequency: 0.0,
            dc: C32::ZERO,
        };
        own.read(&filters, input.len(), output)?;
        own.frequency = own.strongest_tone(input);
        for round in 0..ROUNDS + MODEL_ROUNDS {
            own.read(&filters, input.len(), output)?;
            let part = &input[own.first..][..own.output.len()];
            let modelled = (round >= ROUNDS).then(|| model(part, &own.output));
            if let Some(modelled) = &modelled {
                own.take_dc(modelled);
            }
            own.improve(level, modelled.as_deref().unwrap_or(part));
            (own.delay.is_finite() && (own.step - 1.0).abs() < 1e-2).then_some(())?;
        }
        own.read(&filters, input.len(), output)?;
        let input = &input[own.first..][..own.output.len()];
        let energies = vector::energy(level, input) * vector::energy(level, &own.output);
        (vector::correlate(level, &own.output, input).norm_sqr() > MIN_LIKENESS * energies)
            .then_some(own)
    }

    /// Sets the output by the estimates so far, wherever there are samples to interpolate.
    fn read(&mut self, filters: &[[f32; 2 * REACH]], len: usize, output: &[C32]) -> Option<()> {
        let sample_at = |place: usize| (place as f64 - self.delay) / self.step;
        let end = len.min(sample_at(output.len().checked_sub(REACH + 1)?) as usize);
        self.first = sample_at(REACH).ceil() as usize;
        let value = |sample: usize| {
            let place = self.delay + self.step * sample as f64;
            let taps = &filters[(place.fract() * PHASES as f64).round() as usize];
            let near = &output[place as usize + 1 - REACH..];
            let sum: C32 = near.iter().zip(taps).map(|(own, tap)| own * tap).sum();
            (sum - self.dc) * narrow(turn(-self.frequency * sample as f64))
        };
        self.output = (self.first..end).map(value).collect();
        (self.output.len() >= MIN_SAMPLES).then_some(())
    }

    fn take_dc(&mut self, modelled: &[C32]) {
        let turns = Vec::from_iter(
            (self.first..)
                .take(modelled.len())
                .map(|sample| turn(self.frequency * sample as f64)),
        );
        let errors = self
            .output
            .iter()
            .zip(modelled)
            .zip(&turns)
            .map(|((own, modelled), turn)| widen(own - modelled) * turn);
        let dc = errors.sum::<C64>() / turns.len() as f64;
        for (own, turn) in self.output.iter_mut().zip(turns) {
            *own -= narrow(dc * turn.conj());
        }
        self.dc += narrow(dc);
    }

    fn strongest_tone(&self, input: &[C32]) -> f64 {
        let mut beat = Vec::from_iter(
            self.output
                .iter()
                .zip(&input[self.first..])
                .map(|(y, x)| y * x.conj()),
        );
        let size = (4 * beat.len()).next_power_of_two();
        beat.resize(size, C32::ZERO);
        Fft::forward(size).run(&mut beat);
        let bin = (0..size).max_by(|&a, &b| beat[a].norm_sqr().total_cmp(&beat[b].norm_sqr()));
        let share = bin.unwrap_or(0) as f64 / size as f64;
        share - share.round()
    }

    /// `input` is what the output should be.
    fn improve(&mut self, level: Level, input: &[C32]) {
        let (len, overall) = (
            input.len() / PARTS,
            vector::correlate(level, &self.output, input),
        );
        let (size, mut delays, mut phases) =
            ((2 * len).next_power_of_two(), Vec::new(), Vec::new());
        let mut fft = Fft::forward(size);
        for start in (0..PARTS).map(|part| part * len) {
            let [x, y] = [input, &self.output].map(|samples| {
                let mut part = samples[start..][..len].to_vec();
                part.resize(size, C32::ZERO);
                fft.run(&mut part);
                part
            });
            let cross = Vec::from_iter(y.iter().zip(&x).map(|(y, x)| widen(*y) * widen(*x).conj()));
            let (delay, product) = best_delay(&cross);
            let middle = (self.first + start + len / 2) as f64;
            delays.push((middle, delay, product.norm()));
            phases.push((middle, cycles(product * overall.conj()), product.norm()));
        }
        let (delay, drift) = line(&delays);
        (self.delay, self.step) = (self.delay + delay, self.step + drift);
        self.frequency += line(&phases).1;
    }
}

/// The delay near zero at which a cross spectrum's correlation peaks, by Newton's method, and that peak.
fn best_delay(cross: &[C64]) -> (f64, C64) {
    let frequency = |bin: usize| {
        let share = bin as f64 / cross.len() as f64;
        share - share.round()
    };
    let (mut delay, mut sums) = (0.0, [C64::ZERO; 3]);
    for _ in 0..6 {
        sums = [C64::ZERO; 3];
        for (bin, own) in cross.iter().enumerate() {
            let (value, omega) = (
                own * turn(frequency(bin) * delay),
                std::f64::consts::TAU * frequency(bin),
            );
            sums = [
                sums[0] + value,
                sums[1] + value * C64::I * omega,
                sums[2] - value * omega * omega,
            ];
        }
        let (slope, bend) = (
            (sums[1] * sums[0].conj()).re,
            (sums[2] * sums[0].conj()).re + sums[1].norm_sqr(),
        );
        let step = if bend < 0.0 {
            -slope / bend
        } else {
            slope.signum()
        };
        let reach = 0.5 * (sums[0].norm() / sums[2].norm()).sqrt().max(0.5);
        delay += if step.is_finite() && reach.is_finite() {
            step.clamp(-reach, reach)
        } else {
            0.0
        };
    }
    (delay, sums[0])
}
