//! One antenna's resource grid, for a slot that white noise and a still channel do not describe.
//!
//! From the pilots, and then from whatever the decoder knows of the data, it learns the channel, the
//! noise on each subcarrier, and the noise and the gain at each moment.

mod noise_profile;
mod row;
mod time_fit;

use std::ops::Range;

use super::channel_estimator::{ChannelEstimate, ChannelEstimator, KnownSymbol, NOISE_FLOOR};
use super::equaliser::{AntennaSymbol, Response, Subcarriers};
use super::pilots::noise_samples;
use super::smoother::Delays;
use super::time_basis::{MAX_TERMS, PILOT_TERMS};
use super::turbo::Prior;
use crate::dsp::{
    C32, Level, antennas::PerAntenna, history::SampleView, median, narrow, turn, vector,
};
use crate::phy::excision::{Excisor, Wanted};
use crate::waveform::carrier::Carrier;
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::{Demodulator, SyncedStream, TxImpairments};
use crate::waveform::layout::GridLayout;
use noise_profile::{Cell, NoiseProfile};
use row::Row;
use time_fit::TimeFit;

/// Noise this far below the signal is the least whose unevenness matters.
const SLIGHT: f32 = 3e-5;
/// The decoder's variances can be too low by this factor, which must not pass for noise.
const DOUBT: f32 = 1.1;
/// A band with this many times the signal's density leaks more than the hole that erasing it leaves.
/// On DFT-s-OFDM, which has the second, that hole harms every symbol.
const WORTH_ERASING: [f32; 2] = [0.7, 2.5];
/// Its leakage matters only if it also has this many times the noise's, and so many subcarriers.
const LEAKS: f32 = 20.0;
const MIN_BAND: usize = 4;
/// The fits of the channel to the pilots. Each carries it further into what they do not show.
const PILOT_FITS: usize = 4;

pub(super) struct GridEstimator {
    level: Level,
    carrier: Carrier,
    demodulator: Demodulator,
    pub(super) excisor: Excisor,
    estimator: ChannelEstimator,
    time: TimeFit,
    profile: NoiseProfile,
    /// In the order of time.
    rows: Vec<Row>,
    comb: Comb,
    delays: Delays,
    /// The signal's mean power on a subcarrier, and the noise's where it is calm.
    pub(super) signal: f32,
    floor: f32,
    /// For each subcarrier.
    erased: Vec<bool>,
    noise: Vec<f32>,
    weights: Vec<f32>,
    total: Vec<f64>,
    cells: Vec<Cell>,
    unwanted: Vec<Range<f64>>,
    /// Whether any samples were taken out.
    pub(super) excised: bool,
}

impl GridEstimator {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize) -> Self {
        Self {
            level,
            carrier,
            demodulator: Demodulator::new(level, carrier),
            excisor: Excisor::new(level, carrier),
            estimator: ChannelEstimator::new(level, width),
            time: TimeFit::new(width),
            profile: NoiseProfile::default(),
            rows: Vec::new(),
            comb: Comb::EVEN,
            delays: Delays::default(),
            signal: 0.0,
            floor: 0.0,
            erased: vec![false; width],
            noise: vec![0.0; width],
            weights: vec![0.0; width],
            total: vec![0.0; width],
            cells: Vec::new(),
            unwanted: Vec::new(),
            excised: false,
        }
    }

    pub(super) fn channel(&self) -> &ChannelEstimate {
        &self.estimator.estimate
    }

    /// The mean noise that is left on the subcarriers that were not erased.
    pub(super) fn noise_left(&self) -> f64 {
        let kept = (self.noise.iter().zip(&self.erased)).filter(|(_, erased)| !**erased);
        f64::from(kept.clone().map(|(noise, _)| noise).sum::<f32>()) / kept.count().max(1) as f64
    }

    /// Excises what it must from a slot, and learns what the pilots show.
    pub(super) fn start(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) {
        self.unwanted.clear();
        self.read(stream, layout);
        // Only with the signal known can a band that is about as strong be told from fading.
        let (fft, mut first) = (self.carrier.fft() as f64, 0);
        let frequency = |k: usize| {
            (layout.first_subcarrier as f64 + k as f64 - 0.5) / fft + stream.sync.frequency
        };
        let worth = WORTH_ERASING[usize::from(layout.waveform.is_precoded())];
        let bar = (worth * self.signal).max(LEAKS * self.floor);
        for run in self
            .noise
            .chunk_by(|a, b| (*a > bar / 3.0) == (*b > bar / 3.0))
        {
            let part = first..first + run.len();
            let kept = part.clone().filter(|&k| !self.erased[k]);
            let (count, noise) = (
                kept.clone().count(),
                kept.map(|k| self.noise[k]).sum::<f32>(),
            );
            if count >= MIN_BAND && noise > bar * count as f32 {
                (self.unwanted).push(frequency(part.start)..frequency(part.end));
            }
            first = part.end;
        }
        if !self.unwanted.is_empty() {
            self.read(stream, layout);
        }
    }

    /// Whether anything in a slot's samples stands out enough to be excised.
    pub(super) fn has_excess(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) -> bool {
        self.unwanted.clear();
        self.excise(stream, layout)
    }

    fn excise(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) -> bool {
        let sync = stream.sync;
        let wanted = Wanted {
            during: sync.span(&layout.used),
            layout,
            spared: stream.corrected_tones(),
            drowned: sync.jammed,
            unwanted: &self.unwanted,
        };
        self.excisor.clean(stream.samples, &wanted)
    }

    fn read(&mut self, stream: SyncedStream<'_>, layout: &GridLayout) {
        let (sync, width, fft) = (stream.sync, layout.width, self.carrier.fft() as f64);
        self.excised = self.excise(stream, layout);
        let samples: SampleView<'_> = if self.excised {
            self.excisor.cleaned()
        } else {
            stream.samples
        };
        let stream = SyncedStream { samples, ..stream };
        for (k, erased) in (layout.first_subcarrier..).zip(&mut self.erased) {
            *erased = self.excisor.erased(k as f64 / fft + sync.frequency);
        }
        let early = self.demodulator.early(layout, sync);
        self.time.shift = (early * width as f64 / fft)
            .round()
            .rem_euclid(width as f64) as usize;
        self.delays = Delays::of(sync.paths, self.carrier.fft());
        (self.rows).resize_with(layout.symbols().count(), || {
            Row::new(layout.pilots[0], width)
        });
        self.comb = layout.comb;
        for (row, (symbol, data, pilot)) in self.rows.iter_mut().zip(layout.symbols()) {
            (self.demodulator).demodulate(stream, layout, symbol, &mut row.received);
            row.corrected.copy_from_slice(&row.received);
            (row.symbol, row.data, row.pilot) = (*symbol, data, pilot);
            row.doubt.fill(0.0);
            if let Some(index) = data {
                layout.reference_row(index, &mut row.sent);
                layout.places(index).for_each(|k| row.doubt[k] = 1.0);
                layout.precoding().extend(&mut row.doubt);
            } else if let Some(index) = pilot {
                layout.pilot_row(index, &mut row.sent);
            }
            sync.sender.on(layout, symbol).apply(&mut row.sent);
            row.response.fill(C32::ZERO);
            let window = (sync.start + (symbol.body as f64 - early) * sync.step).round() as i64;
            row.find_blanks(samples.get(window, fft as usize));
        }
        let most = if layout.comb.has_empties() {
            f32::MAX
        } else {
            self.noise_of_fit(layout, sync.sender)
        };
        self.estimator.forget(layout.comb);
        let late_paths = sync.paths.reach > 0.0;
        let tapered = late_paths && layout.comb == Comb::EVEN;
        self.start_noise(
            layout,
            most,
            tapered.then(|| narrow(turn(2.0 * early / fft))),
        );
        for fit in 0..PILOT_FITS {
            if fit > 0 {
                self.fit_time(late_paths || fit >= PILOT_FITS / 2);
            }
            self.fit_channel(layout.positions.min(PILOT_TERMS));
        }
        self.fit_time(true);
        self.fit_noise();
    }

    /// What a plain fit leaves of the pilots. Interference adds to that, but multipath does not.
    fn noise_of_fit(&mut self, layout: &GridLayout, sender: TxImpairments) -> f32 {
        for row in &self.rows {
            row.pilot
                .inspect(|&index| self.estimator.add(layout, index, &row.received, sender));
        }
        self.estimator.estimate(layout, self.delays);
        self.estimator.estimate.noise as f32
    }

    /// A first guess from the subcarriers between the pilots, which needs no channel. Late paths
    /// spoil the window's edge, which would pass for a band on DFT-s-OFDM's chirp-like pilots. With
    /// a `taper`, the turn from one empty subcarrier to the next, that edge is left out. The calmest
    /// symbol has no more than `most`.
    fn start_noise(&mut self, layout: &GridLayout, most: f32, taper: Option<C32>) {
        let (level, width) = (self.level, self.noise.len());
        let pilots = || self.rows.iter().filter(|row| row.pilot.is_some());
        let power = pilots()
            .map(|row| vector::energy(level, &row.received))
            .fold(0.0, f64::max);
        let least = ((power * NOISE_FLOOR / width as f64) as f32).max(1e-30);
        let mut calmest = f32::MAX;
        for row in self.rows.iter_mut().filter(|row| row.pilot.is_some()) {
            self.weights.clear();
            let empty = noise_samples(&row.received, layout, row.pilot.unwrap_or(0));
            (self.weights).extend(
                empty
                    .filter(|(k, _)| !self.erased[*k])
                    .map(|(_, x)| x.norm_sqr()),
            );
            let blank = row.blank.iter().filter(|blank| **blank).count() as f32 / width as f32;
            let own = (median(&mut self.weights) * std::f32::consts::LOG2_E).max(least);
            let lost = blank * blank / (1.001 - blank) * (power / width as f64) as f32;
            row.added = own + lost;
            // A pulse spoils every subcarrier, but not every moment.
            let between = if layout.comb == Comb::EVEN {
                self.time.empty_noise(row).max(least)
            } else {
                own
            };
            calmest = calmest.min(if between < own / (2.0 + 60.0 / width as f32) {
                between + lost
            } else {
                row.added
            });
        }
        self.weights.resize(width, 0.0);
        for row in &mut self.rows {
            // The median of so few values is unsure.
            let hit = row.pilot.is_some() && row.added > 3.0 * calmest;
            (row.widening, row.added) = (1.0, if hit { row.added } else { 0.0 });
        }
        let calmest = calmest.min(most);
        (self.floor, self.signal) = (calmest, (power / width as f64) as f32);
        self.noise.fill(calmest);
        // With no channel yet, the pilots' own subcarriers say nothing.
        if !layout.comb.has_empties() {
            return;
        }
        for row in self.rows.iter_mut().filter(|row| row.pilot.is_some()) {
            let Some(taper) = taper else { break };
            (row.corrected[1], row.corrected[width - 1]) = (C32::ZERO, C32::ZERO);
            for k in (3..width - 2).step_by(2) {
                let sides = row.received[k - 2] * taper + row.received[k + 2] * taper.conj();
                row.corrected[k] -= sides / 2.0;
            }
        }
        self.fit_noise_on(|row, k| row.pilot.is_some() && layout.comb.is_empty(k));
        for row in &mut self.rows {
            row.corrected.copy_from_slice(&row.received);
        }
    }

    /// Learns from what the decoder knows.
    pub(super) fn learn(&mut self, prior: &Prior, sender: TxImpairments, layout: &GridLayout) {
        for row in &mut self.rows {
            let Some(index) = row.data else { continue };
            layout.reference_row(index, &mut row.sent);
            layout.scatter(index, &prior.subcarriers, &mut row.sent);
            layout.scatter(index, &prior.variances, &mut row.doubt);
            sender.on(layout, &row.symbol).apply(&mut row.sent);
        }
        self.fit_time(true);
        self.fit_channel(MAX_TERMS);
        self.fit_time(true);
        self.fit_noise();
    }

    fn least(&self) -> f32 {
        self.floor.max(SLIGHT * self.signal)
    }

    /// With `pulses`, it also looks for noise that is uneven in time.
    fn fit_time(&mut self, pulses: bool) {
        let least = self.least();
        let noise = time_fit::Noise {
            by_subcarrier: &self.noise,
            erased: &self.erased,
            floor: self.floor,
            least,
        };
        (self.time).fit(&mut self.rows, noise, pulses.then_some(&mut self.profile));
    }

    fn fit_channel(&mut self, terms: usize) {
        let floor = self.floor;
        for ((weight, noise), erased) in self.weights.iter_mut().zip(&self.noise).zip(&self.erased)
        {
            *weight = if *erased {
                0.0
            } else {
                (2.0 * floor / noise).min(1.0)
            };
        }
        let rows = self.rows.iter().map(|row| KnownSymbol {
            symbol: &row.symbol,
            received: &row.corrected,
            sent: &row.sent,
            noise: f64::from(floor * row.widening + row.added) + f64::from(row.mean_unknown()),
        });
        self.estimator
            .refit(rows, &self.weights, self.delays, terms);
        let mut energy = 0.0;
        for row in &mut self.rows {
            (self.estimator.estimate).response(self.level, &row.symbol, &mut row.response);
            energy += vector::energy(self.level, &row.response);
        }
        self.signal = (energy / (self.rows.len() * self.noise.len()) as f64) as f32;
    }

    fn fit_noise(&mut self) {
        self.fit_noise_on(|_, _| true);
    }

    /// Finds the noise on each subcarrier, from the elements that are `used`.
    fn fit_noise_on(&mut self, used: impl Fn(&Row, usize) -> bool) {
        let (floor, least) = (self.floor, self.least());
        self.cells.clear();
        for (k, &erased) in self.erased.iter().enumerate() {
            let rows = || self.rows.iter().filter(|row| used(row, k));
            let expected = |row: &Row| floor * row.widening + row.added + DOUBT * row.unknown(k);
            let best = rows()
                .map(expected)
                .fold(f32::MAX, f32::min)
                .min(self.signal + floor);
            let (mut count, mut excess) = (0.0, 0.0);
            for row in rows() {
                let weight = (best / expected(row)).powi(2);
                count += weight;
                excess += weight * (row.residual(k).norm_sqr() - expected(row));
            }
            let power = (best + excess / count.max(1e-9)).max(0.0);
            self.cells.push(if erased {
                Cell {
                    power: self.signal + floor,
                    count: 2.0,
                    expected: floor,
                }
            } else {
                Cell {
                    power,
                    count,
                    expected: best,
                }
            });
        }
        self.profile.fit(&self.cells, least, &mut self.noise);
        // The floor is that of the empty subcarriers, or else the pilots, that nothing else has touched.
        let comb = self.comb;
        let quiet = |k: usize| {
            if comb.has_empties() {
                comb.is_empty(k)
            } else {
                !comb.is_data(k)
            }
        };
        let (mut sum, mut count) = (floor, 1.0);
        for row in self
            .rows
            .iter()
            .filter(|row| row.pilot.is_some() && row.added == 0.0 && row.spread.is_none())
        {
            for k in (0..self.noise.len()).filter(|&k| quiet(k) && self.noise[k] == 0.0) {
                (sum, count) = (sum + row.residual(k).norm_sqr(), count + 1.0);
            }
        }
        self.floor = (sum / count)
            .max(self.signal * NOISE_FLOOR as f32)
            .max(1e-30);
        self.noise.iter_mut().for_each(|noise| *noise += self.floor);
    }

    fn data_row(&self, index: usize) -> usize {
        let found = self.rows.iter().position(|row| row.data == Some(index));
        found.expect("every data symbol has a row")
    }

    /// One data symbol, for the equaliser.
    pub(super) fn symbol(&mut self, index: usize) -> AntennaSymbol<'_> {
        let row = &self.rows[self.data_row(index)];
        let uncertainty = self.estimator.uncertainty_at(&row.symbol);
        for ((total, noise), erased) in self.total.iter_mut().zip(&self.noise).zip(&self.erased) {
            let noise = if *erased {
                1e4 * self.signal + noise
            } else {
                *noise
            };
            *total = f64::from(noise * row.widening + row.added) + uncertainty;
        }
        AntennaSymbol {
            received: Subcarriers::Row(&row.corrected),
            responses: PerAntenna::one(Response::known(&row.response)),
            noise: &self.total,
        }
    }

    /// As [`super::turbo::Observation::localise`].
    pub(super) fn localise(&mut self, index: usize, changes: &mut [C32], sinr: &mut [f32]) {
        let row = &self.rows[self.data_row(index)];
        self.time.localise(row, self.floor, changes, sinr);
    }
}
