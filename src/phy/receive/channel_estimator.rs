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
use crate::waveform::carrier::SUBCARRIERS_PER_PRB;
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::TxImpairments;
use crate::waveform::layout::{GridLayout, Symbol};

/// Noise is taken to be no lower than this, relative to the signal: rounding is near it.
pub(crate) const NOISE_FLOOR: f64 = 1e-8;
/// Where no subcarrier is empty, the noise is what a fit leaves. One that assumes too much leaves some
/// of the channel too, so each assumes this share of the last, up to so often and while that leaves
/// so many values free.
const DESCENT: f64 = 0.06;
const MAX_DESCENTS: usize = 5;
const MIN_FREEDOM: f64 = 3.0;
/// Pilots are distorted if a fit leaves this many times their noise, on so many free values or more.
const DISTORTED: f64 = 1.6;
const DISTORTION_FREEDOM: f64 = 30.0;
/// A symbol of which less than this share is known, such as only its PT-RS, says too little.
const MIN_ENERGY: f64 = 0.05;
/// A rotation between the pilots of more radians than this must explain all but this share of
/// their difference.
const SMALL_TURN: f64 = 0.15;
const UNEXPLAINED: f64 = 0.01;

/// Pilots that were scaled by the `trust` in their subcarriers get their size back. Those that had
/// little are replaced by a straight line between the others.
fn bridge(pilots: &mut [C32], trust: impl Fn(usize) -> f32) {
    let mut last: Option<usize> = None;
    for m in (0..pilots.len()).filter(|m| trust(*m) > 0.1) {
        pilots[m] /= trust(m);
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
    /// The noise as the empty subcarriers alone show it, if there are any.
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

    /// The response on the teeth of a comb, averaged over time.
    pub(crate) fn mean_on_teeth(&self, comb: Comb) -> impl Iterator<Item = C32> {
        let scale = self.time.mean_value() as f32 / comb.tooth() as f32;
        let teeth = self.terms[0][comb.subcarrier(0)..].chunks(comb.pitch());
        teeth.map(move |from| from[..comb.tooth()].iter().sum::<C32>() * scale)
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
    impulsive: bool,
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
            smoother: Smoother::new(level, Comb::EVEN, width / 2),
            pilots: Vec::new(),
            symbols: Vec::new(),
            empty: NoiseSums::default(),
            impulsive: false,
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

    fn take_comb(&mut self, comb: Comb) {
        if self.smoother.comb != comb {
            let count = comb.count(self.response.len());
            self.smoother = Smoother::new(self.level, comb, count);
            self.combined.resize(count, C32::ZERO);
            self.estimate.unsmoothed.resize(count, C32::ZERO);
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
        self.take_comb(layout.comb);
        let count = self.combined.len();
        self.pilots.resize(layout.pilots.len() * count, C32::ZERO);
        let pilots = &mut self.pilots[index * count..][..count];
        let empty = read_pilots(self.level, row, layout, index, pilots);
        sender.on(layout, &layout.pilots[index]).correct_pilots(
            layout,
            index,
            pilots,
            &mut self.response,
        );
        if index == 0 {
            self.symbols.clear();
            (self.empty, self.impulsive) = (NoiseSums::default(), false);
        }
        self.impulsive |= layout.comb == Comb::EVEN && is_impulsive(row);
        self.symbols.push((layout.pilots[index], 1.0));
        self.empty.add(empty);
    }

    /// From the pilots that were added.
    pub(super) fn estimate(&mut self, layout: &GridLayout, delays: Delays) {
        let mut noise = self.empty.power();
        let (parameters, _) = self.estimate_with(layout, delays, noise);
        // Neighbouring pilots differ by noise alone if the channel is flat.
        if layout.comb.has_empties() || parameters <= self.estimate.time.count as f64 {
            return;
        }
        for _ in 0..MAX_DESCENTS {
            let assumed = DESCENT * noise;
            if self.estimate_with(layout, delays, assumed).1 < MIN_FREEDOM {
                break;
            }
            noise = self.estimate.noise;
            if noise > 2.0 * assumed {
                break;
            }
        }
        self.estimate_with(layout, delays, noise);
    }

    /// The same for an `assumed` noise. Returns the parameters spent, and the values left free.
    fn estimate_with(&mut self, layout: &GridLayout, delays: Delays, assumed: f64) -> (f64, f64) {
        let (count, total) = (self.combined.len(), self.pilots.len() as f64);
        let (power, share) = (
            vector::energy(self.level, &self.pilots) / total,
            layout.pilot_noise(),
        );
        let floor = (power * NOISE_FLOOR).max(1e-30);
        let (pilot_noise, has_empties) = (assumed.max(floor) * share, layout.comb.has_empties());
        self.estimate.frequency = if layout.positions > 1 {
            self.frequency(pilot_noise)
        } else {
            0.0
        };
        let terms = layout.positions.min(PILOT_TERMS);
        let (mut parameters, mut misfit) = self.fit(pilot_noise, delays, terms);

        // Distortion falls on the pilots and not between them. It is smoothed away as noise is, and both count.
        let free = (self.estimate.time.count * count) as f64 - parameters;
        if has_empties
            && free >= DISTORTION_FREEDOM
            && misfit.energy > DISTORTED * pilot_noise * free
        {
            (parameters, misfit) = self.fit(misfit.energy / free, delays, terms);
        }
        let (estimate, empties) = (
            &mut self.estimate,
            if has_empties { self.empty.count } else { 0.0 },
        );
        let freedom = empties + (estimate.time.count * count) as f64 - parameters;
        let shown = (assumed * empties + misfit.energy / share) / freedom;
        estimate.noise = if freedom < MIN_FREEDOM {
            assumed
        } else {
            shown
        }
        .max(floor);
        estimate.empty = if has_empties { assumed } else { estimate.noise };
        estimate.uneven =
            has_empties && (self.impulsive || self.empty.is_uneven()) || misfit.is_uneven();
        estimate.signal = power - estimate.noise * share;
        estimate.uncertainty = estimate.noise * share * parameters / total;
        (parameters, freedom)
    }

    /// Makes the response zero, for [`Self::refit`] to start from.
    pub(super) fn forget(&mut self, comb: Comb) {
        self.take_comb(comb);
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
        let comb = self.smoother.comb;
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
            let energy =
                comb.all_groups() as f64 * vector::energy(self.level, sent) / sent.len() as f64;
            if energy < MIN_ENERGY * comb.all_groups() as f64 {
                continue;
            }
            self.estimate
                .response(self.level, symbol, &mut self.response);
            let response = &self.response;
            let pull = |k: usize| (received[k] - response[k] * sent[k]) * sent[k].conj() * trust[k];
            let point = |m: usize| {
                let near = comb.nearest(m);
                response[comb.subcarrier(m)]
                    + (near.start..near.end.min(sent.len()))
                        .map(pull)
                        .sum::<C32>()
                        / energy as f32
            };
            self.pilots.extend((0..self.combined.len()).map(point));
            if fresh {
                let first = self.pilots.len() - self.combined.len();
                bridge(&mut self.pilots[first..], |m| trust[comb.subcarrier(m)]);
            }
            self.symbols.push((*symbol, energy / noise.max(1e-30)));
        }
        let best = self.symbols.iter().map(|own| own.1).fold(1e-30, f64::max);
        self.symbols.iter_mut().for_each(|own| own.1 /= best);
        if fresh && terms > 1 && self.symbols.iter().all(|own| own.1 > 0.2) {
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

    /// `None` with one DMRS position.
    pub(super) fn motion(&self, layout: &GridLayout) -> Option<ChannelVariation> {
        let count = self.combined.len();
        let mut symbols = self.pilots.chunks_exact(count);
        let (first, last) = (
            symbols.next()?,
            symbols.next_back().filter(|_| layout.positions > 1)?,
        );
        let product = vector::correlate(self.level, last, first) / count as f64;
        let both = vector::energy(self.level, first) + vector::energy(self.level, last);
        let noise = self.estimate.empty * layout.pilot_noise();
        Some(ChannelVariation {
            turn: product.norm() * product.arg().powi(2) - noise / count as f64,
            change: both / count as f64 - 2.0 * (product.norm() + noise),
            signal: both / (2 * count) as f64 - noise,
        })
    }

    /// The rotation from the earlier half of the pilot symbols to the later half, in cycles per
    /// sample, or zero if noise or fading could explain it.
    fn frequency(&self, pilot_noise: f64) -> f64 {
        let (symbols, per_prb) = (&self.symbols, self.smoother.comb.count(SUBCARRIERS_PER_PRB));
        let (count, half) = (self.combined.len(), symbols.len() / 2);
        let later = symbols.len() - half;
        // Summing neighbours first keeps noise from multiplying noise.
        let sum = |first: usize, at: usize| -> C32 {
            let group = |row: usize| {
                self.pilots[row * count + at..][..per_prb]
                    .iter()
                    .sum::<C32>()
            };
            (first..first + half).map(group).sum()
        };
        let product: C64 = (0..count)
            .step_by(per_prb)
            .map(|at| widen(sum(later, at)) * widen(sum(0, at)).conj())
            .sum();
        let noise = pilot_noise * (per_prb * half) as f64;
        let variance =
            (product.norm() + (count / per_prb) as f64 * noise / 2.0) * noise / product.norm_sqr();
        let apart: usize = (0..half)
            .map(|row| symbols[later + row].0.body - symbols[row].0.body)
            .sum();
        // Fading goes straight from one response to the next, even through zero, and not round.
        let energy: f64 = (0..count)
            .step_by(per_prb)
            .map(|at| f64::from(sum(later, at).norm_sqr() + sum(0, at).norm_sqr()))
            .sum();
        let chance = 2.0
            * noise
            * (count / per_prb) as f64
            * (1.0 + 3.0 / ((count / per_prb) as f64).sqrt());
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
