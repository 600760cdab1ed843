//! Follows the sender's clock (SFO) and carrier (CFO) from one DMRS symbol to the next.
//!
//! Each, at the first antenna, is compared with a reference response in six sub-bands. The phases'
//! mean measures the carrier and their slope the clock; their scatter says how far fading lets them
//! be believed.

use std::f64::consts::{PI, TAU};

use super::bands::{BANDS, PhaseFit, SubBand};
use super::dc_iq::{DcIqImbalance, corrected};
use super::delay_profile::DelayProfileEstimator;
use super::kalman::Kalman2;
use super::phase_breaks::PhaseBreaks;
use super::slip::SlipDetector;
use crate::dsp::{
    C32, C64, Level, antennas::PerAntenna, history::SampleView, narrow, turn, vector,
};
use crate::phy::receive::RxChain;
use crate::phy::receive::channel_estimator::NOISE_FLOOR;
use crate::phy::receive::pilots::{NoiseSums, read_pilots};
use crate::waveform::carrier::Carrier;
use crate::waveform::comb::Comb;
use crate::waveform::demodulator::{Demodulator, PathSpan, SyncEstimate};
use crate::waveform::layout::GridLayout;

/// The SFO to expect, and the most that is followed.
const SFO_DEVIATION: f64 = 100e-6;
const SFO_LIMIT: f64 = 500e-6;
/// Pilots are there if they match the reference this many times better than noise would.
const MATCH_THRESHOLD: f64 = 14.0;
/// Their absence means something only if their presence would match this well.
const DECISIVE_MATCH: f64 = 30.0;
/// On one pilot, where headers just decode.
const LOWEST_SNR: f64 = 0.28;
/// Resample once the leakage between subcarriers would add this share to the noise.
const TOLERATED_LEAKAGE: f64 = 0.02;
/// Uneven noise of this share of the pilots' power is worth excising.
const JAMMED_SHARE: f64 = 0.03;
/// Pilots that are not in their place are taken to be in another, if they match there by this share
/// of what they would in their own.
const MOVED_MATCH: f64 = 0.6;
/// The share of that evidence that one burst hands on to the next.
const EDGE_MEMORY: f64 = 0.7;
/// A smaller move of the timing, in samples, is not taken for a slip.
const MAX_UNNOTICED_SHIFT: f64 = 0.2;

/// One slot's strongest path overrules a search over many only if it is this many times the noise.
const PLAIN_PATH: f64 = 100.0;

/// A measurement, with its variance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Measured {
    pub(crate) value: f64,
    pub(crate) variance: f64,
}

/// What the pilots of one layout showed.
#[derive(Debug, Clone, Copy)]
pub(super) struct PilotObservation {
    /// False if the signal is known to be absent.
    pub(super) present: bool,
    /// The stream position of the last pilot symbol, if they were all certainly there.
    pub(super) confirmed: Option<i64>,
    pub(super) slipped: bool,
    /// Whether they had strong interference on some subcarriers.
    pub(super) jammed: bool,
}

pub(super) struct Tracker {
    level: Level,
    carrier: Carrier,
    /// Stream position against samples sent.
    timing: Kalman2,
    /// Carrier phase in cycles against stream position.
    phase: Kalman2,
    paths: PathSpan,
    /// The evidence that the sender does not window its symbols, as a logarithm.
    plain_edges: f64,
    pub(super) impairments: PerAntenna<DcIqImbalance>,
    comb: Comb,
    /// The noise on one tooth of the comb, over that on a data element.
    noise_share: f64,
    /// Set for slots that may each have their own phase.
    breaks: Option<PhaseBreaks>,
    /// The response on the teeth, with the strongest path at zero delay.
    reference: Vec<C32>,
    /// Noise on one pilot, and the signal's power over it.
    noise: f64,
    snr: f64,
    /// The subcarrier furthest from DC.
    edge: f64,
    delay_estimator: DelayProfileEstimator,
    slips: SlipDetector,
    row: Vec<C32>,
    pilots: Vec<C32>,
}

fn mean(pilots: &[C32]) -> C32 {
    pilots.iter().sum::<C32>() / pilots.len() as f32
}

impl Tracker {
    pub(super) fn new(level: Level, carrier: Carrier, width: usize, comb: Comb) -> Self {
        let (teeth, period) = (
            width / comb.pitch(),
            carrier.fft() as f64 / comb.pitch() as f64,
        );
        let idle = Kalman2::new(0.0, (0.0, 0.0), (0.0, 0.0), (0.0, 0.0));
        Self {
            level,
            carrier,
            timing: Kalman2::new(0.0, (0.0, 0.0), (1.0, SFO_DEVIATION), (0.0, 0.0)),
            phase: idle,
            paths: PathSpan::default(),
            plain_edges: 0.0,
            impairments: PerAntenna::default(),
            comb,
            noise_share: 1.0,
            breaks: None,
            reference: vec![C32::ZERO; teeth],
            noise: 1.0,
            snr: 0.0,
            edge: 0.0,
            delay_estimator: DelayProfileEstimator::new(carrier, teeth, comb.pitch()),
            slips: SlipDetector::new(level, period, teeth),
            row: vec![C32::ZERO; width],
            pilots: vec![C32::ZERO; teeth],
        }
    }

    /// Starts from a rough estimate for a layout that begins `sent` samples into the sender's
    /// stream. The chain's latest channel estimate must be under it. With a `deviation`, which is
    /// that of its frequency, it comes from a search over PUSCH slots and is better than one of them.
    pub(super) fn start(
        &mut self,
        chain: &mut RxChain,
        stream: SampleView<'_>,
        mut sync: SyncEstimate,
        layout: &GridLayout,
        sent: f64,
        deviation: Option<f64>,
    ) {
        let (estimate, comb) = (chain.latest(), self.comb);
        self.noise_share = layout.pilot_noise() / comb.tooth() as f64;
        self.breaks = deviation.map(|_| PhaseBreaks::default());
        let delay_profile = self.delay_estimator.find(
            estimate.unsmoothed.chunks(comb.tooth()).map(mean),
            estimate.noise * self.noise_share / layout.pilots.len() as f64,
        );
        if deviation.is_none() || delay_profile.strength > PLAIN_PATH {
            sync.start += delay_profile.strongest;
        }
        if deviation.is_none() {
            sync.frequency += estimate.frequency;
        }
        // Nothing says whether the sender shapes its symbols' edges. Where that matters, both best
        // windows are tried.
        let spans = [true, false].map(|windowed| self.delay_estimator.span(layout, windowed));
        if spans[0] != spans[1] {
            let [shaped, plain] = spans.map(|paths| {
                let sync = SyncEstimate { paths, ..sync };
                chain.estimate(sync.antenna(&[stream], 0), layout).noise
            });
            self.plain_edges = EDGE_MEMORY * self.plain_edges + (shaped / plain).ln();
        }
        sync.paths = spans[usize::from(self.plain_edges > 0.0)];
        let estimate = chain.estimate(sync.antenna(&[stream], 0), layout);
        self.slips.forget();
        self.reference.clear();
        self.reference.extend(estimate.mean_on_teeth(comb));
        self.noise = estimate.noise * self.noise_share;
        self.snr = estimate.signal.max(0.0) / self.noise;
        self.paths = sync.paths;
        self.edge = (layout
            .first_subcarrier
            .abs()
            .max(layout.first_subcarrier + layout.width as isize)) as f64;

        let (size, slot) = (self.carrier.fft() as f64, self.carrier.slot_len(0) as f64);
        let bodies: usize = layout.pilots.iter().map(|symbol| symbol.body).sum();
        let middle = bodies as f64 / layout.pilots.len() as f64 + size / 2.0;
        let resolution = size / layout.width as f64;
        // In one slot, timing wanders by a 300th of its resolution and the clock by 0.1 ppm; phase
        // by 0.01 rad and frequency by 1e-4 of the spacing.
        let wander = |value: f64, slope: f64| (value * value / slot, slope * slope / slot);
        self.timing = Kalman2::new(
            sent + middle,
            (sync.start + middle, resolution / 2.0),
            (1.0, SFO_DEVIATION),
            wander(resolution / 300.0, 1e-7),
        );
        let own = (sync.frequency + estimate.frequency, 0.2 / layout.len as f64);
        let frequency = deviation.map_or(own, |deviation| (sync.frequency, deviation));
        self.phase = Kalman2::new(
            sync.start + middle,
            (sync.phase + sync.frequency * middle, 0.1),
            frequency,
            wander(0.01 / TAU, 1e-4 / size),
        );
    }

    /// The estimate for a layout that begins `sent` samples into the sender's stream.
    pub(super) fn sync(&self, sent: f64) -> SyncEstimate {
        let (start, error) = (self.timing.at(sent), self.timing.slope - 1.0);
        let leakage = (PI * error * self.edge).powi(2) / 9.0;
        let matters = leakage * (self.snr * self.noise_share).min(3e4) > TOLERATED_LEAKAGE;
        corrected(
            self.impairments,
            SyncEstimate {
                step: self.timing.slope,
                resample: matters && error * error > 9.0 * self.timing.slope_variance,
                phase: self.phase.at(start).fract(),
                paths: self.paths,
                ..SyncEstimate::at(start, self.phase.slope)
            },
        )
    }

    pub(super) fn cfo_hz(&self) -> Measured {
        let rate = self.carrier.sample_rate();
        Measured {
            value: self.phase.slope * rate,
            variance: self.phase.slope_variance * rate * rate,
        }
    }

    /// The SFO, positive when the sender's clock is the faster. The filter's pull towards zero is
    /// undone.
    pub(super) fn clock_ppm(&self) -> Measured {
        let learned = (1.0 - self.timing.slope_variance / SFO_DEVIATION.powi(2)).max(1e-6);
        Measured {
            value: (self.timing.slope.recip() - 1.0) * 1e6 / learned,
            variance: self.timing.slope_variance * 1e12 / learned,
        }
    }

    /// Takes the error of the carrier offset in cycles per sample, as measured `sent` samples into the
    /// sender's stream.
    pub(super) fn correct_frequency(&mut self, sent: f64, error: Measured) {
        self.phase
            .observe_slope(self.timing.at(sent), error.value, error.variance);
    }

    /// For when the same pilots have been observed so many times.
    pub(super) fn loosen(&mut self, times: f64) {
        self.timing.loosen(times);
        self.phase.loosen(times);
        self.slips.forget();
    }

    /// Where a tooth of the comb lies, counted from DC.
    fn subcarrier(&self, layout: &GridLayout, tooth: f64) -> f64 {
        layout.first_subcarrier as f64 + self.comb.first_tooth() + self.comb.pitch() as f64 * tooth
    }

    /// Puts the strongest path back at zero delay. Fading moves it, given time.
    pub(super) fn recentre(&mut self, layout: &GridLayout) {
        let delay_profile = self
            .delay_estimator
            .find(self.reference.iter().copied(), self.noise);
        let slope = delay_profile.strongest / self.carrier.fft() as f64;
        let lowest = self.subcarrier(layout, 0.0);
        vector::rotate(
            self.level,
            &mut self.reference,
            turn(slope * lowest),
            self.comb.pitch() as f64 * slope,
        );
        self.timing.shift(delay_profile.strongest);
        if delay_profile.strongest.abs() > MAX_UNNOTICED_SHIFT {
            self.slips.forget();
        }
        self.paths = self.delay_estimator.span(layout, self.plain_edges <= 0.0);
    }

    /// Learns from the pilots of a layout that begins `sent` samples into the sender's stream.
    pub(super) fn observe(
        &mut self,
        demodulator: &mut Demodulator,
        stream: SampleView<'_>,
        layout: &GridLayout,
        sent: f64,
    ) -> PilotObservation {
        let count = self.pilots.len() as f64;
        let snr = self.snr.max(LOWEST_SNR);
        let decisive = count * snr / (1.0 + snr) > DECISIVE_MATCH;
        let mut observation = PilotObservation {
            present: !decisive,
            confirmed: None,
            slipped: false,
            jammed: false,
        };
        let mut all_matched = true;
        // The two symbols of a pair are too close to say anything of the clock.
        let pairs = layout.pilots.len() / layout.positions;
        for (index, symbol) in layout.pilots.iter().enumerate().step_by(pairs) {
            let time = sent + (symbol.body + self.carrier.fft() / 2) as f64;
            let deviation = self.timing.variance_at(time).sqrt();
            let mut empty = self.read(demodulator, stream, layout, sent, index);
            let share = self.noise_share;
            let noise = |empty: NoiseSums| empty.power() * share;
            if self.pull_in(time, noise(empty)) {
                empty = self.read(demodulator, stream, layout, sent, index);
            }
            let slip = (self.slips).slip(
                &mut self.delay_estimator,
                &self.pilots,
                noise(empty),
                deviation,
            );
            let slip = slip.or_else(|| decisive.then(|| self.find_elsewhere(snr)).flatten());
            if let Some(delay) = slip {
                // Samples were lost or repeated, and with them some of the carrier's turns.
                self.timing
                    .jump(delay, 0.3 * self.carrier.fft() as f64 / layout.width as f64);
                self.phase.jump(-self.phase.slope * delay, 0.1);
                empty = self.read(demodulator, stream, layout, sent, index);
                self.slips.forget();
                observation.slipped = true;
            }
            let received = vector::energy(self.level, &self.pilots) / count;
            observation.jammed |= self.comb.has_empties()
                && empty.is_uneven()
                && noise(empty) > JAMMED_SHARE * received;
            let matched =
                self.compare(layout, time, noise(empty), [decisive, index == 0]) > MATCH_THRESHOLD;
            observation.present |= matched;
            all_matched &= matched;
            observation.confirmed =
                all_matched.then(|| self.timing.at(sent + symbol.body as f64) as i64);
        }
        observation
    }

    /// Reads one symbol's pilots under the present estimate, and returns their noise.
    fn read(
        &mut self,
        demodulator: &mut Demodulator,
        stream: SampleView<'_>,
        layout: &GridLayout,
        sent: f64,
        index: usize,
    ) -> NoiseSums {
        let sync = SyncEstimate {
            resample: false,
            ..self.sync(sent)
        };
        demodulator.demodulate(
            sync.antenna(&[stream], 0),
            layout,
            &layout.pilots[index],
            &mut self.row,
        );
        let (teeth, tooth) = (self.reference.len(), self.comb.tooth());
        self.pilots.resize(teeth * tooth, C32::ZERO);
        let noise = read_pilots(self.level, &self.row, layout, index, &mut self.pilots);
        for at in (0..teeth).filter(|_| tooth > 1) {
            self.pilots[at] = mean(&self.pilots[at * tooth..][..tooth]);
        }
        self.pilots.truncate(teeth);
        noise
    }

    /// While the clock is unknown, pilots can slip further than the sub-bands can measure. This
    /// finds them by correlation instead, and returns whether it moved the timing.
    fn pull_in(&mut self, time: f64, noise: f64) -> bool {
        let count = self.pilots.len() as f64;
        let resolution = self.carrier.fft() as f64 / (self.comb.pitch() as f64 * count);
        let uncertainty = self.timing.variance_at(time).sqrt();
        // Idle slots leave the clock to be learnt from few pilots, whose noise can mislead it.
        if uncertainty * if self.breaks.is_some() { 4.0 } else { 1.0 } < resolution {
            return false;
        }
        let products = self
            .pilots
            .iter()
            .zip(&self.reference)
            .map(|(received, reference)| received * reference.conj());
        let slip = self.delay_estimator.find(
            products,
            noise * vector::energy(self.level, &self.reference) / count,
        );
        let found = slip.strength > MATCH_THRESHOLD
            && slip.strongest.abs() < 4.0 * uncertainty.max(resolution / 2.0);
        if found {
            self.timing
                .observe(time, slip.strongest, (0.2 * resolution).powi(2));
        }
        found
    }

    /// The delay at which pilots that do not match the reference would, if there is one.
    fn find_elsewhere(&mut self, snr: f64) -> Option<f64> {
        let (level, count) = (self.level, self.pilots.len() as f64);
        let energies = vector::energy(level, &self.pilots) * vector::energy(level, &self.reference);
        let score = |pilots: &[C32]| {
            count * vector::correlate(level, pilots, &self.reference).norm_sqr() / energies
        };
        if score(&self.pilots) > MATCH_THRESHOLD {
            return None;
        }
        let products = (self.pilots.iter().zip(&self.reference)).map(|(a, b)| a * b.conj());
        let delay = self.delay_estimator.find_anywhere(products, 1.0).strongest;
        let (slope, turned) = (
            self.comb.pitch() as f64 * delay / self.carrier.fft() as f64,
            &mut self.row[..self.pilots.len()],
        );
        vector::mix(level, &self.pilots, C64::ONE, slope, turned);
        let expected = count * (snr / (1.0 + snr)).min(0.8);
        (score(turned) > (MOVED_MATCH * expected).max(2.0 * MATCH_THRESHOLD)).then_some(delay)
    }

    /// Updates everything from the pilots just read, and returns how well they match. The symbol
    /// `opens` its slot if it is the first of its pilots.
    fn compare(
        &mut self,
        layout: &GridLayout,
        time: f64,
        noise: f64,
        [decisive, opens]: [bool; 2],
    ) -> f64 {
        let (level, count) = (self.level, self.pilots.len());
        let bands: [SubBand; BANDS] = std::array::from_fn(|band| {
            let part = band * count / BANDS..(band + 1) * count / BANDS;
            let subcarrier = self.subcarrier(layout, ((part.start + part.end) as f64 - 1.0) / 2.0);
            let (received, reference) = (&self.pilots[part.clone()], &self.reference[part]);
            SubBand {
                subcarrier,
                product: vector::correlate(level, received, reference),
                energy: vector::energy(level, reference),
            }
        });
        let received = vector::energy(level, &self.pilots);
        let energy = bands.iter().map(|band| band.energy).sum::<f64>();
        let product: C64 = bands.iter().map(|band| band.product).sum();
        let score = count as f64 * product.norm_sqr() / (received * energy);
        let Some(fit) =
            PhaseFit::new(&bands, product, energy).filter(|_| !decisive || score > MATCH_THRESHOLD)
        else {
            return score;
        };

        self.noise += (noise.max(received / count as f64 * NOISE_FLOOR) - self.noise)
            * (count as f64 / 300.0).min(0.5);
        let mismatch = (received - fit.gain * fit.gain * energy) / count as f64;
        let variance = (mismatch.max(self.noise) / (2.0 * fit.gain * fit.gain)).max(fit.scatter);
        let samples_per_slope = -(self.carrier.fft() as f64) / TAU;
        let moved = self.timing.observe(
            time,
            fit.slope * samples_per_slope,
            variance / fit.leverage * samples_per_slope.powi(2),
        );
        self.timing.slope = self.timing.slope.clamp(1.0 - SFO_LIMIT, 1.0 + SFO_LIMIT);
        let radians = fit.radians - moved / samples_per_slope * fit.subcarrier;
        let (at, surprise, phase_variance) = (
            self.timing.at(time),
            radians / TAU,
            variance / energy / (TAU * TAU),
        );
        if let Some(breaks) = self.breaks.as_mut().filter(|_| opens)
            && breaks.restarts(surprise, phase_variance + self.phase.variance_at(at))
        {
            self.phase.jump(0.0, 1.0);
        }
        self.phase.observe(at, surprise, phase_variance);

        // The reference follows the channel only as far as noise cannot explain the difference.
        let excess = mismatch - self.noise * (1.0 + 3.0 / (count as f64).sqrt());
        if excess > 0.0 {
            let share = excess / (excess + self.noise);
            let first = C64::from_polar(
                share,
                -fit.radians - fit.slope * (self.subcarrier(layout, 0.0) - fit.subcarrier),
            );
            vector::rotate(
                level,
                &mut self.pilots,
                first,
                -(self.comb.pitch() as f64) * fit.slope / TAU,
            );
            vector::add_scaled(
                level,
                &self.reference,
                narrow(C64::from((1.0 - share) * fit.gain)),
                &mut self.pilots,
            );
            std::mem::swap(&mut self.pilots, &mut self.reference);
        }
        self.snr += ((received / count as f64 / self.noise - 1.0).max(0.0) - self.snr)
            * (count as f64 / 300.0).min(0.5);
        score
    }
}
