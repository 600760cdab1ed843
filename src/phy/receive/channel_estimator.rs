//! Estimates the channel and the noise from the DMRS (the pilots) of one layout.
//!
//! After their common rotation is taken out, the pilot symbols are split into a mean, a slope and
//! a curvature in time. Each is smoothed across frequency by itself, so on a still channel the
//! last two vanish and all the pilots average, while under Doppler they interpolate.

use super::pilots::{NoiseSums, is_impulsive, read_pilots};
use super::smoother::{Delays, Smoother};
use super::symptoms::ChannelVariation;
use super::time_basis::{MAX_TERMS, PILOT_TERMS, TimeBasis};
use crate::dsp::{C32, C64, Level, cycles, narrow, turn, vector, widen};
use crate::waveform::demodulator::TxImpairments;
use crate::waveform::layout::{GridLayout, PILOT_BOOST, Symbol};

/// Noise is taken to be no lower than this, relative to the signal: rounding is near it.
pub(crate) const NOISE_FLOOR: f64 = 1e-8;
/// Noise on one pilot, once its boost is divided out, relative to that on a data resource element.
pub(crate) const PILOT_NOISE: f64 = 1.0 / (PILOT_BOOST as f64 * PILOT_BOOST as f64);

/// A rotation between the pilots of more radians than this must explain all but this share of
/// their difference.
const SMALL_TURN: f64 = 0.15;
const UNEXPLAINED: f64 = 0.01;

/// Pilots that were scaled by the `trust` in their subcarriers get their size back. Those that had
/// little are replaced by a straight line between the others.
fn bridge(pilots: &mut [C32], trust: &[f32]) {
    let mut last: Option<usize> = None;
    for m in (0..pilots.len()).filter(|m| trust[2 * m] > 0.1) {
        pilots[m] /= trust[2 * m];
        let (from, to) = (last.unwrap_or(m), pilots[m]);
        for between in last.map_or(0, |last| last + 1)..m {
            let share = (m - between) as f32 / (m - from).max(1) as f32;
            pilots[between] = to + (pilots[from] - to) * share;
        }
        last = Some(m);
    }
    if let Some(last) = last {
        let value = pilots[last];
        pilots[last..].fill(value);
    }
}

/// A symbol whose subcarriers are known, wholly or in part.
pub(super) struct KnownSymbol<'a> {
    pub(super) symbol: &'a Symbol,
    pub(super) received: &'a [C32],
    /// The mean of what was sent, and the variance of all that this does not explain.
    pub(super) sent: &'a [C32],
    pub(super) noise: f64,
}

#[derive(Default)]
pub(crate) struct ChannelEstimate {
    /// Mean power of the signal and of the noise on one subcarrier.
    pub(crate) signal: f64,
    pub(crate) noise: f64,
    /// The noise as the empty subcarriers alone show it.
    pub(crate) empty: f64,
    /// Whether the noise gathers on some subcarriers or at some moments.
    pub(crate) uneven: bool,
    /// The mean squared error of the response.
    pub(crate) uncertainty: f64,
    /// The carrier offset left over, in cycles per sample.
    pub(crate) frequency: f64,
    time: TimeBasis,
    /// The coefficient of each term in time, on each subcarrier.
    terms: [Vec<C32>; MAX_TERMS],
    significant: [bool; MAX_TERMS],
    /// The pilots, averaged over time.
    pub(crate) unsmoothed: Vec<C32>,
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

    /// Takes the other's response, and keeps its own measure of the noise.
    pub(super) fn adopt(&mut self, other: &Self) {
        (self.frequency, self.time, self.significant) =
            (other.frequency, other.time, other.significant);
        self.terms.clone_from(&other.terms);
    }

    /// The response on the pilots' subcarriers, averaged over time.
    pub(crate) fn mean_on_pilots(&self) -> impl Iterator<Item = C32> {
        self.terms[0]
            .iter()
            .step_by(2)
            .map(|value| value * self.time.mean_value() as f32)
    }
}

pub(super) struct ChannelEstimator {
    level: Level,
    smoother: Smoother,
    /// The pilots of each symbol in turn, divided by what was sent.
    pilots: Vec<C32>,
    /// Those symbols, each with its weight.
    symbols: Vec<(Symbol, f64)>,
    empty: NoiseSums,
    /// The mean squared error of each term.
    errors: [f64; MAX_TERMS],
    response: Vec<C32>,
    combined: Vec<C32>,
    pub(super) estimate: ChannelEstimate,
}

impl ChannelEstimator {
    pub(super) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            smoother: Smoother::new(level, width / 2),
            pilots: Vec::new(),
            symbols: Vec::new(),
            empty: NoiseSums::default(),
            errors: [0.0; MAX_TERMS],
            response: vec![C32::ZERO; width],
            combined: vec![C32::ZERO; width / 2],
            estimate: ChannelEstimate {
                terms: std::array::from_fn(|_| vec![C32::ZERO; width]),
                unsmoothed: vec![C32::ZERO; width / 2],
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
        if index == 0 {
            self.symbols.clear();
            (self.empty, self.estimate.uneven) = (NoiseSums::default(), false);
        }
        self.estimate.uneven |= is_impulsive(row);
        self.symbols.push((layout.pilots[index], 1.0));
        self.empty.add(empty);
    }

    /// From the pilots that were added.
    pub(super) fn estimate(&mut self, delays: Delays) {
        let (count, total) = (self.combined.len(), self.pilots.len() as f64);
        let (power, empty) = (
            vector::energy(self.level, &self.pilots) / total,
            self.empty.power(),
        );
        let floor = (power * NOISE_FLOOR).max(1e-30);
        let pilot_noise = empty.max(floor) * PILOT_NOISE;
        self.estimate.frequency = self.frequency(pilot_noise);
        let (parameters, misfit) = self.fit(pilot_noise, delays, PILOT_TERMS);

        // An amplifier's distortion falls on the pilots and not between them, so both count.
        let estimate = &mut self.estimate;
        let freedom = total + (estimate.time.count * count) as f64 - parameters;
        estimate.noise = ((empty * total + misfit.energy / PILOT_NOISE) / freedom).max(floor);
        estimate.empty = empty;
        estimate.uneven |= self.empty.is_uneven() || misfit.is_uneven();
        estimate.signal = power - estimate.noise * PILOT_NOISE;
        estimate.uncertainty = estimate.noise * PILOT_NOISE * parameters / total;
    }

    /// Makes the response zero, for [`Self::refit`] to start from.
    pub(super) fn forget(&mut self) {
        (self.estimate.time, self.estimate.frequency) = (TimeBasis::default(), 0.0);
    }

    /// Improves the response by what it leaves unexplained of these symbols, on each subcarrier as
    /// far as that is trusted, from 0 to 1. The estimate's powers stay as they were.
    pub(super) fn refit<'a>(
        &mut self,
        known: impl Iterator<Item = KnownSymbol<'a>>,
        trust: &[f32],
        delays: Delays,
        terms: usize,
    ) {
        let fresh = self.estimate.time.count == 0;
        self.response.fill(C32::ZERO);
        self.pilots.clear();
        self.symbols.clear();
        for KnownSymbol {
            symbol,
            received,
            sent,
            noise,
        } in known
        {
            let energy = 2.0 * vector::energy(self.level, sent) / sent.len() as f64;
            if energy < 0.1 {
                continue;
            }
            self.estimate
                .response(self.level, symbol, &mut self.response);
            let response = &self.response;
            let pull = |k: usize| (received[k] - response[k] * sent[k]) * sent[k].conj() * trust[k];
            let pair = |k: usize| response[k] + (pull(k) + pull(k + 1)) / energy as f32;
            self.pilots.extend((0..sent.len()).step_by(2).map(pair));
            if fresh {
                let first = self.pilots.len() - sent.len() / 2;
                bridge(&mut self.pilots[first..], trust);
            }
            self.symbols.push((*symbol, energy / noise.max(1e-30)));
        }
        let best = self.symbols.iter().map(|own| own.1).fold(1e-30, f64::max);
        self.symbols.iter_mut().for_each(|own| own.1 /= best);
        if fresh && self.symbols.iter().all(|own| own.1 > 0.2) {
            self.estimate.frequency = self.frequency(best.recip());
        }
        self.fit(best.recip(), delays, terms);
    }

    /// The mean squared error of the response during one symbol.
    pub(super) fn uncertainty_at(&self, symbol: &Symbol) -> f64 {
        let time = &self.estimate.time;
        (0..time.count)
            .map(|term| self.errors[term] * time.value(term, symbol).powi(2))
            .sum()
    }

    /// Sets the terms, from pilots that have this much noise at a weight of 1. Returns the parameters
    /// spent, and what is left of the pilots.
    fn fit(&mut self, pilot_noise: f64, delays: Delays, terms: usize) -> (f64, NoiseSums) {
        let (count, estimate) = (self.combined.len(), &mut self.estimate);
        estimate.time = TimeBasis::new(&self.symbols, terms);
        let (mut parameters, mut misfit) = (0.0, NoiseSums::default());
        for term in 0..estimate.time.count {
            self.combined.fill(C32::ZERO);
            for ((symbol, weight), pilots) in
                self.symbols.iter().zip(self.pilots.chunks_exact(count))
            {
                let weight =
                    estimate.rotation(symbol).conj() * (weight * estimate.time.value(term, symbol));
                vector::add_scaled(self.level, pilots, narrow(weight), &mut self.combined);
            }
            if term == 0 {
                vector::scale(
                    self.level,
                    &self.combined,
                    C32::from(estimate.time.mean_value() as f32),
                    &mut estimate.unsmoothed,
                );
            }
            let fit = (self.smoother).smooth(
                &self.combined,
                pilot_noise,
                delays,
                &mut estimate.terms[term],
            );
            estimate.significant[term] = fit.parameters > 0.0;
            self.errors[term] = pilot_noise * fit.parameters / count as f64;
            parameters += fit.parameters;
            misfit.add(fit.misfit);
        }
        (parameters, misfit)
    }

    /// `None` with one pilot symbol.
    pub(super) fn motion(&self) -> Option<ChannelVariation> {
        let count = self.combined.len();
        let mut symbols = self.pilots.chunks_exact(count);
        let (first, last) = (symbols.next()?, symbols.next_back()?);
        let product = vector::correlate(self.level, last, first) / count as f64;
        let both = vector::energy(self.level, first) + vector::energy(self.level, last);
        let noise = self.empty.power() * PILOT_NOISE;
        Some(ChannelVariation {
            turn: product.norm() * product.arg().powi(2) - noise / count as f64,
            change: both / count as f64 - 2.0 * (product.norm() + noise),
            signal: both / (2 * count) as f64 - noise,
        })
    }

    /// The rotation from the earlier half of the pilot symbols to the later half, in cycles per
    /// sample, or zero if noise or fading could explain it.
    fn frequency(&self, pilot_noise: f64) -> f64 {
        const GROUP: usize = 6;
        let symbols = &self.symbols;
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
            .map(|row| symbols[later + row].0.body - symbols[row].0.body)
            .sum();
        // Fading goes straight from one response to the next, even through zero, and not round.
        let energy: f64 = (0..count)
            .step_by(GROUP)
            .map(|at| f64::from(sum(later, at).norm_sqr() + sum(0, at).norm_sqr()))
            .sum();
        let chance =
            2.0 * noise * (count / GROUP) as f64 * (1.0 + 3.0 / ((count / GROUP) as f64).sqrt());
        let turns = product.arg().abs() < SMALL_TURN
            || energy - 2.0 * product.norm() - chance
                < UNEXPLAINED * 2.0 * (product.norm() - product.re);
        if turns && product.arg().powi(2) > 3.0 * variance {
            cycles(product) * half as f64 / apart as f64
        } else {
            0.0
        }
    }
}
