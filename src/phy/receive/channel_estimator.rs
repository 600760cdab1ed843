//! Estimates the channel and the noise from the DMRS (the pilots) of one layout.
//!
//! After their common rotation is taken out, the pilot symbols are split into a mean, a slope and
//! a curvature in time. Each is smoothed across frequency by itself, so on a still channel the
//! last two vanish and all the pilots average, while under Doppler they interpolate.

use super::smoother::Smoother;
use super::symptoms::ChannelVariation;
use crate::dsp::lanes::{self, Complexes, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, C64, Level, cycles, narrow, turn, vector, widen};
use crate::waveform::demodulator::TxImpairments;
use crate::waveform::layout::{GridLayout, PILOT_BOOST, Symbol};

pub(super) const MAX_TERMS: usize = 3;
/// Noise is taken to be no lower than this, relative to the signal: rounding is near it.
pub(crate) const NOISE_FLOOR: f64 = 1e-8;
/// Noise on one pilot, once its boost is divided out, relative to that on a data resource element.
pub(crate) const PILOT_NOISE: f64 = 1.0 / (PILOT_BOOST as f64 * PILOT_BOOST as f64);

/// Divides the pilots of one symbol by what was sent, and returns the mean power of the empty
/// subcarriers between them.
pub(crate) fn read_pilots(level: Level, row: &[C32], sequence: &[C32], out: &mut [C32]) -> f64 {
    let empty = dispatch!(level, simd => {
        let mut empty = splat(simd, 0.0);
        for at in starts(out.len()) {
            let (even, odd) = Complexes::load_pairs(simd, row, 2 * at);
            even.mul_conj(Complexes::load(simd, sequence, at)).scale(splat(simd, PILOT_BOOST.recip())).store(out, at);
            empty += odd.power();
        }
        lanes::sum(empty)
    });
    f64::from(empty) / out.len() as f64
}

/// Polynomials in time that are orthonormal over the pilot symbols.
#[derive(Default)]
struct TimeBasis {
    middle: f64,
    /// The coefficients of 1, t and t^2 in each, with t counted from the middle.
    terms: [[f64; MAX_TERMS]; MAX_TERMS],
    count: usize,
}

impl TimeBasis {
    fn new(pilots: &[Symbol]) -> Self {
        let size = pilots.len() as f64;
        let middle = pilots.iter().map(|symbol| symbol.body as f64).sum::<f64>() / size;
        let moment = |n: i32| {
            pilots
                .iter()
                .map(|symbol| (symbol.body as f64 - middle).powi(n))
                .sum::<f64>()
        };
        let (second, third) = (moment(2), moment(3));
        let curve = (moment(4) - second * second / size - third * third / second).sqrt();
        let terms = [
            [size.sqrt().recip(), 0.0, 0.0],
            [0.0, second.sqrt().recip(), 0.0],
            [
                -second / size / curve,
                -third / second / curve,
                curve.recip(),
            ],
        ];
        Self {
            middle,
            terms,
            count: pilots.len().min(MAX_TERMS),
        }
    }

    fn value(&self, term: usize, symbol: &Symbol) -> f64 {
        let (t, [a, b, c]) = (symbol.body as f64 - self.middle, self.terms[term]);
        a + t * (b + t * c)
    }
}

#[derive(Default)]
pub(crate) struct ChannelEstimate {
    /// Mean power of the signal and of the noise on one subcarrier.
    pub(crate) signal: f64,
    pub(crate) noise: f64,
    /// The noise as the empty subcarriers alone show it.
    pub(crate) empty: f64,
    /// The mean squared error of the response.
    pub(crate) uncertainty: f64,
    /// The carrier offset left over, in cycles per sample.
    pub(crate) frequency: f64,
    time: TimeBasis,
    /// The coefficient of each term in time, on each subcarrier.
    terms: [Vec<C32>; MAX_TERMS],
    significant: [bool; MAX_TERMS],
}

impl ChannelEstimate {
    fn rotation(&self, symbol: &Symbol) -> C64 {
        turn(self.frequency * (symbol.body as f64 - self.time.middle))
    }

    /// The channel's response during one symbol is this rotation times a weighted sum of terms.
    pub(super) fn parts(&self, symbol: &Symbol) -> (C64, impl Iterator<Item = (&[C32], f64)>) {
        let terms = (0..self.time.count).filter(|&term| term == 0 || self.significant[term]);
        let weighted = terms.map(|term| (&self.terms[term][..], self.time.value(term, symbol)));
        (self.rotation(symbol), weighted)
    }

    /// Writes that response.
    pub(crate) fn response(&self, level: Level, symbol: &Symbol, out: &mut [C32]) {
        let (rotation, terms) = self.parts(symbol);
        for (index, (term, weight)) in terms.enumerate() {
            let add = if index == 0 {
                vector::scale
            } else {
                vector::add_scaled
            };
            add(level, term, narrow(rotation * weight), out);
        }
    }

    /// The response on the pilots' subcarriers, averaged over time.
    pub(crate) fn mean_on_pilots(&self) -> impl Iterator<Item = C32> {
        self.terms[0]
            .iter()
            .step_by(2)
            .map(|value| value * self.time.terms[0][0] as f32)
    }
}

pub(super) struct ChannelEstimator {
    level: Level,
    smoother: Smoother,
    /// The pilots of each symbol in turn, divided by what was sent.
    pilots: Vec<C32>,
    empty_power: f64,
    combined: Vec<C32>,
    pub(super) estimate: ChannelEstimate,
}

impl ChannelEstimator {
    pub(super) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            smoother: Smoother::new(level, width / 2),
            pilots: Vec::new(),
            empty_power: 0.0,
            combined: vec![C32::ZERO; width / 2],
            estimate: ChannelEstimate {
                terms: std::array::from_fn(|_| vec![C32::ZERO; width]),
                ..ChannelEstimate::default()
            },
        }
    }

    /// Takes the subcarriers of pilot symbol `index`; they must come in order.
    pub(super) fn add(
        &mut self,
        layout: &GridLayout,
        index: usize,
        row: &[C32],
        sender: TxImpairments,
    ) {
        let count = self.combined.len();
        self.pilots.resize(layout.pilots.len() * count, C32::ZERO);
        let pilots = &mut self.pilots[index * count..][..count];
        let empty = read_pilots(self.level, row, layout.sequence(index), pilots);
        sender.correct_pilots(layout.sequence(index), pilots);
        let earlier = if index == 0 { 0.0 } else { self.empty_power };
        self.empty_power = earlier + empty / layout.pilots.len() as f64;
    }

    /// Lets each of these symbols, as received and as sent, stand in for the pilots. Their noise is
    /// all that the estimate so far leaves, so an amplifier's distortion is not taken for the
    /// channel.
    pub(super) fn add_known<'a>(
        &mut self,
        rows: impl Iterator<Item = (&'a Symbol, &'a [C32], &'a [C32])>,
    ) {
        let (mut response, mut left) = (vec![C32::ZERO; 2 * self.combined.len()], 0.0);
        self.pilots.clear();
        for (symbol, received, sent) in rows {
            self.estimate.response(self.level, symbol, &mut response);
            let error = |k: usize| received[k] - response[k] * sent[k];
            for k in (0..response.len()).step_by(2) {
                let (even, odd) = (error(k), error(k + 1));
                self.pilots
                    .push(response[k] + (even * sent[k].conj() + odd * sent[k + 1].conj()) / 2.0);
                left += f64::from(even.norm_sqr() + odd.norm_sqr());
            }
        }
        self.empty_power = left / (4.0 * PILOT_NOISE * self.pilots.len() as f64);
    }

    /// `symbols` are those that were added. `centre` is the middle of the delay profile, as a share
    /// of one.
    pub(super) fn estimate(&mut self, symbols: &[Symbol], centre: f64) {
        let (count, total) = (self.combined.len(), self.pilots.len() as f64);
        let power = vector::energy(self.level, &self.pilots) / total;
        let floor = (power * NOISE_FLOOR).max(1e-30);
        let pilot_noise = self.empty_power.max(floor) * PILOT_NOISE;
        self.estimate.frequency = self.frequency(symbols, pilot_noise);

        let estimate = &mut self.estimate;
        estimate.time = TimeBasis::new(symbols);
        let (mut parameters, mut misfit) = (0.0, 0.0);
        for term in 0..estimate.time.count {
            self.combined.fill(C32::ZERO);
            for (symbol, pilots) in symbols.iter().zip(self.pilots.chunks_exact(count)) {
                let weight = estimate.rotation(symbol).conj() * estimate.time.value(term, symbol);
                vector::add_scaled(self.level, pilots, narrow(weight), &mut self.combined);
            }
            let fit = self.smoother.smooth(
                &self.combined,
                pilot_noise,
                centre,
                &mut estimate.terms[term],
            );
            estimate.significant[term] = fit.parameters > 0.0;
            parameters += fit.parameters;
            misfit += fit.misfit;
        }
        // An amplifier's distortion falls on the pilots and not between them, so both count.
        let freedom = total + (estimate.time.count * count) as f64 - parameters;
        estimate.noise = ((self.empty_power * total + misfit / PILOT_NOISE) / freedom).max(floor);
        estimate.empty = self.empty_power;
        estimate.signal = power - estimate.noise * PILOT_NOISE;
        estimate.uncertainty = estimate.noise * PILOT_NOISE * parameters / total;
    }

    /// `None` with one pilot symbol.
    pub(super) fn motion(&self) -> Option<ChannelVariation> {
        let count = self.combined.len();
        let mut symbols = self.pilots.chunks_exact(count);
        let (first, last) = (symbols.next()?, symbols.next_back()?);
        let product = vector::correlate(self.level, last, first) / count as f64;
        let both = vector::energy(self.level, first) + vector::energy(self.level, last);
        let noise = self.empty_power * PILOT_NOISE;
        Some(ChannelVariation {
            turn: product.norm() * product.arg().powi(2) - noise / count as f64,
            change: both / count as f64 - 2.0 * (product.norm() + noise),
            signal: both / (2 * count) as f64 - noise,
        })
    }

    /// The rotation from the earlier half of the pilot symbols to the later half, in cycles per
    /// sample, or zero if noise could explain it.
    fn frequency(&self, symbols: &[Symbol], pilot_noise: f64) -> f64 {
        const GROUP: usize = 6;
        let (count, half) = (self.combined.len(), symbols.len() / 2);
        let later = symbols.len() - half;
        // Summing neighbours first keeps noise from multiplying noise.
        let sum = |first: usize, at: usize| -> C32 {
            let group = |row: usize| self.pilots[row * count + at..][..GROUP].iter().sum::<C32>();
            (first..first + half).map(group).sum()
        };
        let product: C64 = (0..count)
            .step_by(GROUP)
            .map(|at| widen(sum(later, at)) * widen(sum(0, at)).conj())
            .sum();
        let noise = pilot_noise * (GROUP * half) as f64;
        let variance =
            (product.norm() + (count / GROUP) as f64 * noise / 2.0) * noise / product.norm_sqr();
        let apart: usize = (0..half)
            .map(|row| symbols[later + row].body - symbols[row].body)
            .sum();
        if product.arg().powi(2) > 3.0 * variance {
            cycles(product) * half as f64 / apart as f64
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::{error_db, noise};

    #[test]
    fn reading_pilots_matches_its_plain_twin() {
        let (row, sequence, mut read) = (noise(1, 60), noise(2, 30), [C32::ZERO; 30]);
        let pilots: Vec<C32> = (0..30)
            .map(|m| row[2 * m] * sequence[m].conj() / PILOT_BOOST)
            .collect();
        let empty = (0..30).map(|m| row[2 * m + 1].norm_sqr()).sum::<f32>() / 30.0;
        for level in levels() {
            assert!((read_pilots(level, &row, &sequence, &mut read) as f32 - empty).abs() < 1e-5);
            assert!(error_db(&read, &pilots) < -120.0);
        }
    }
}
