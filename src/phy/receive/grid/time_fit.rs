//! What changes from moment to moment within a slot: pulses of noise, the phase, and the gain.
//!
//! An inverse DFT of a symbol's subcarriers gives its samples at their own rate, whichever the
//! waveform. There each is corrected for the gain, and trusted as far as its noise allows.

use std::ops::Range;

use super::noise_profile::{Cell, NoiseProfile};
use super::{DOUBT, Row};
use crate::dsp::{C32, quantile};
use crate::phy::receive::gain_track::{GainTracker, Reading};
use crate::waveform::{Waveform, precoder::TransformPrecoder};

/// A symbol is cut into segments of at least so many samples, and at most so many of them.
const SEGMENT: usize = 16;
const MAX_SEGMENTS: usize = 24;
/// A path with less of the power is left out of the spreading of a pulse.
const WEAKEST_PATH: f32 = 0.02;

/// The noise that is steady in time.
#[derive(Clone, Copy)]
pub(super) struct Noise<'a> {
    pub(super) by_subcarrier: &'a [f32],
    pub(super) erased: &'a [bool],
    pub(super) floor: f32,
    /// The least that matters.
    pub(super) least: f32,
}

pub(super) struct TimeFit {
    width: usize,
    segments: usize,
    /// The samples by which the FFT's window opens before a symbol's first.
    pub(super) shift: usize,
    dft: TransformPrecoder,
    tracker: GainTracker,
    /// For each segment of the slot: the change of the gain and of the phase, and the noise.
    readings: [Vec<Reading>; 2],
    cells: Vec<Cell>,
    excess: Vec<f32>,
    /// For each row: its steady noise, and its unknown signal.
    powers: Vec<[f32; 2]>,
    wave: Vec<C32>,
    paths: Vec<(usize, f32)>,
}

fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len() as f32;
    values.sum::<f32>() / count
}

impl TimeFit {
    pub(super) fn new(width: usize) -> Self {
        Self {
            width,
            segments: (width / SEGMENT).clamp(1, MAX_SEGMENTS),
            shift: 0,
            dft: TransformPrecoder::new(width),
            tracker: GainTracker::default(),
            readings: Default::default(),
            cells: Vec::new(),
            excess: Vec::new(),
            powers: Vec::new(),
            wave: vec![C32::ZERO; width],
            paths: Vec::new(),
        }
    }

    fn segment(&self, index: usize) -> Range<usize> {
        index * self.width / self.segments..(index + 1) * self.width / self.segments
    }

    /// The noise on a pilot symbol's empty subcarriers, at its calmest moments. The lowest fifth of
    /// white noise is below 0.223 of its mean.
    pub(super) fn empty_noise(&mut self, row: &Row) -> f32 {
        self.wave.copy_from_slice(&row.received);
        self.wave
            .iter_mut()
            .step_by(2)
            .for_each(|pilot| *pilot = C32::ZERO);
        self.dft.deprecode(&mut self.wave);
        self.excess.clear();
        (self.excess).extend(self.wave[..self.width / 2].iter().map(C32::norm_sqr));
        quantile(&mut self.excess, 0.2) / 0.223 * 2.0 / self.width as f32
    }

    /// Sets each row's `corrected`, and what that does to its noise. Without a `profile`, the noise
    /// in time stays as it was.
    pub(super) fn fit(
        &mut self,
        rows: &mut [Row],
        noise: Noise<'_>,
        profile: Option<&mut NoiseProfile>,
    ) {
        self.powers.clear();
        for row in rows.iter_mut() {
            self.synthesise(row, noise);
        }
        let moves = profile.is_some() && self.track(rows);
        if let Some(profile) = profile {
            self.find_pulses(rows, moves, profile, noise.least);
        }
        for (index, row) in rows.iter_mut().enumerate() {
            self.correct(row, index, moves, noise.floor);
        }
    }

    /// Subcarriers with far more noise than the rest are kept out of the waves.
    fn synthesise(&mut self, row: &mut Row, noise: Noise<'_>) {
        let unknown = mean((0..self.width).map(|k| row.unknown(k)));
        let (scale, mut powers) = ((self.width as f32).sqrt().recip(), [0.0; 2]);
        for (k, (&own, &erased)) in noise.by_subcarrier.iter().zip(noise.erased).enumerate() {
            let weight = if erased {
                0.0
            } else {
                ((4.0 * noise.floor + unknown) / own).min(1.0)
            };
            let expected = row.response[k] * row.sent[k];
            row.waves[0][k] = (row.received[k] - expected) * (weight * scale);
            row.waves[1][k] = expected * (weight * scale);
            powers[0] += weight * weight * own;
            powers[1] += weight * weight * row.unknown(k);
        }
        for wave in &mut row.waves {
            self.dft.deprecode(wave);
            wave.rotate_right(self.shift);
        }
        (self.powers).push(powers.map(|sum| (sum / self.width as f32).max(1e-30)));
    }

    /// Returns whether the gain or the phase moves.
    fn track(&mut self, rows: &[Row]) -> bool {
        self.readings.iter_mut().for_each(Vec::clear);
        for (row, [noise, unknown]) in rows.iter().zip(&self.powers) {
            let [residual, expected] = &row.waves;
            for segment in 0..self.segments {
                let (mut product, mut energy, mut left) = (C32::ZERO, 1e-30, 0.0);
                let samples = self.segment(segment).filter(|&n| !row.blank[n]);
                for n in samples.clone() {
                    product += residual[n] * expected[n].conj();
                    energy += expected[n].norm_sqr();
                    left += residual[n].norm_sqr();
                }
                // A pulse that is not yet known must not pass for a change of the gain.
                let left = (left - product.norm_sqr() / energy) / samples.count().max(1) as f32;
                let weight = 2.0 * energy / (noise + unknown).max(0.8 * left);
                self.readings[0].push((product.re / energy, weight));
                self.readings[1].push((product.im / energy, weight));
            }
        }
        let [gain, phase] =
            (self.readings.each_mut()).map(|part| self.tracker.smooth(part, self.segments));
        gain || phase
    }

    /// The gain at a sample of a row, along straight lines between the segments' middles.
    fn gain(&self, row: usize, n: usize) -> C32 {
        let place = ((n as f32 + 0.5) * self.segments as f32 / self.width as f32 - 0.5)
            .clamp(0.0, (self.segments - 1) as f32);
        let (before, share) = (row * self.segments + place as usize, place.fract());
        let [re, im] = self.readings.each_ref().map(|part| {
            let after = part.get(before + 1).unwrap_or(&part[before]);
            part[before].0 + (after.0 - part[before].0) * share
        });
        let gain = C32::new(1.0 + re, im);
        if gain.norm_sqr() > 0.01 {
            gain
        } else {
            C32::ONE
        }
    }

    fn find_pulses(
        &mut self,
        rows: &mut [Row],
        moves: bool,
        profile: &mut NoiseProfile,
        least: f32,
    ) {
        self.cells.clear();
        for (index, (row, [noise, unknown])) in rows.iter().zip(&self.powers).enumerate() {
            let [residual, expected] = &row.waves;
            for segment in 0..self.segments {
                let (mut energy, mut count) = (0.0, 0.0f32);
                for n in self.segment(segment).filter(|&n| !row.blank[n]) {
                    let change = if moves {
                        self.gain(index, n) - 1.0
                    } else {
                        C32::ZERO
                    };
                    energy += (residual[n] - expected[n] * change).norm_sqr();
                    count += 1.0;
                }
                self.cells.push(Cell {
                    power: energy / count.max(1.0),
                    count,
                    expected: noise + DOUBT * unknown,
                });
            }
        }
        self.excess.resize(self.cells.len(), 0.0);
        profile.fit(&self.cells, least, &mut self.excess);
        for (row, excess) in rows.iter_mut().zip(self.excess.chunks_exact(self.segments)) {
            for (segment, &excess) in excess.iter().enumerate() {
                row.excess[self.segment(segment)].fill(excess);
            }
        }
    }

    /// A sample that is not trusted is replaced by what is expected. What that misses of the signal
    /// is spread over the subcarriers, as noise.
    fn correct(&mut self, row: &mut Row, index: usize, moves: bool, floor: f32) {
        let [noise, unknown] = self.powers[index];
        let calm = row.excess.iter().copied().fold(f32::MAX, f32::min);
        let even = !row.blank.contains(&true) && row.excess.iter().all(|&excess| excess == calm);
        row.corrected.copy_from_slice(&row.received);
        if even && !moves {
            (row.widening, row.spread) = (1.0, None);
            row.added = calm;
            return;
        }
        for ((trust, &blank), excess) in row.trust.iter_mut().zip(&row.blank).zip(&row.excess) {
            *trust = if blank {
                0.0
            } else {
                (noise + unknown + calm) / (noise + unknown + excess)
            };
        }
        let kept = mean(row.trust.iter().copied());
        if kept < 0.02 {
            (row.widening, row.added, row.spread) = (
                1.0,
                1e4 * (noise + unknown + mean(row.response.iter().map(C32::norm_sqr))),
                None,
            );
            return;
        }
        row.trust.iter_mut().for_each(|trust| *trust /= kept);
        let [residual, expected] = &row.waves;
        for n in 0..self.width {
            let back = if moves {
                self.gain(index, n).inv()
            } else {
                C32::ONE
            };
            let error = (residual[n] + expected[n]) * back - expected[n];
            self.wave[n] = error * row.trust[n] - residual[n];
        }
        self.wave.rotate_left(self.shift);
        self.dft.precode_unitary(Waveform::DftSOfdm, &mut self.wave);
        (row.corrected.iter_mut().zip(&self.wave)).for_each(|(value, change)| *value += change);

        row.widening = mean(row.trust.iter().map(|trust| trust * trust));
        let pulses =
            mean((row.trust.iter().zip(&row.excess)).map(|(trust, excess)| trust * trust * excess));
        let spread = unknown * (row.widening - 1.0).max(0.0);
        row.added = pulses + spread;
        row.spread = (!even).then(|| spread / (floor * row.widening + row.added));
    }

    /// DFT-s-OFDM's symbols follow one another in time, so each has the gain and the noise of the
    /// samples that its paths reach, and not those of the whole row.
    pub(super) fn localise(
        &mut self,
        row: &Row,
        floor: f32,
        changes: &mut [C32],
        sinr: &mut [f32],
    ) {
        let Some(spread) = row.spread else { return };
        self.wave.copy_from_slice(&row.response);
        self.dft.deprecode(&mut self.wave);
        let energy: f32 = self.wave.iter().map(C32::norm_sqr).sum();
        let shares = self.wave.iter().map(|gain| gain.norm_sqr() / energy);
        self.paths.clear();
        (self.paths).extend(shares.enumerate().filter(|path| path.1 > WEAKEST_PATH));
        let total: f32 = self.paths.iter().map(|path| path.1).sum();
        if total < 0.5 {
            return;
        }
        let noise = |n: usize| row.trust[n].powi(2) * (floor + row.excess[n]);
        let (usual, uneven) = (
            mean((0..self.width).map(noise)),
            (row.widening - 1.0).max(1e-6),
        );
        // The equaliser of a selective channel reaches further than its paths do.
        let far = 0.5 * (1.0 - self.paths.iter().map(|path| path.1).fold(0.0, f32::max));
        for (n, (change, sinr)) in changes.iter_mut().zip(sinr).enumerate() {
            let (mut gain, mut square, mut own) = (0.0, 0.0, 0.0);
            for &(delay, share) in &self.paths {
                let (at, share) = ((n + delay + self.shift) % self.width, share / total);
                gain += share * row.trust[at];
                square += share * row.trust[at].powi(2);
                own += share * noise(at);
            }
            let near =
                (1.0 - spread) * own / usual + spread * (square - gain * gain).max(0.0) / uneven;
            // What was blanked says nothing, and is left at the prior.
            *change *= if gain > 0.1 { gain.recip() } else { 0.0 };
            *sinr *=
                if gain > 0.1 { gain * gain } else { 0.0 } / ((1.0 - far) * near + far).max(1e-6);
        }
    }
}
