//! The power spectrum by Welch's method, and the figures that follow from it.

pub(crate) mod aclr;
pub(crate) mod analysis;
pub(crate) mod calm;
mod channels;
pub(crate) mod floor;
mod plateau;

use std::ops::Range;

pub(crate) use channels::{ChannelOverrides, Channels, Obstacle};

use super::{Meter, Sums, add_each};
use crate::dsp::{C32, Level, fft::Fft, turn, vector};
use crate::units::power_to_db;

/// The four-term Blackman-Harris window, whose side lobes are 92 dB down.
const WINDOW: [f64; 4] = [0.35875, -0.48829, 0.14128, -0.01168];
/// The width of its noise bandwidth, and of its main lobe on each side, in bins.
pub(crate) const NOISE_BINS: f64 = 2.004;
const LOBE_BINS: f64 = 4.0;
/// A stream too short for a whole segment gets a shorter one, down to this.
pub(crate) const MIN_BINS: usize = 64;
const OCCUPIED_SHARE: f64 = 0.99;

/// Frequencies are shares of the sample rate, from -1/2 to 1/2.
#[derive(Debug, Clone, Default)]
pub(crate) struct Spectrum {
    /// The power in each bin, from the lowest frequency up, summed over the segments.
    sums: Vec<f64>,
    segments: u64,
}

/// Of no values, 0.
fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(values.len() / 2).copied().unwrap_or(0.0)
}

impl Spectrum {
    /// Of one segment, with these powers from the lowest frequency up.
    fn of(powers: impl Iterator<Item = f64>) -> Self {
        Self::of_means(powers, 1)
    }

    pub(crate) fn of_means(powers: impl Iterator<Item = f64>, segments: u64) -> Self {
        Self {
            sums: powers.map(|mean| mean * segments as f64).collect(),
            segments,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.sums.len()
    }

    pub(crate) fn segments(&self) -> u64 {
        self.segments
    }

    /// The centre and the mean power of each bin. The powers add up to the stream's.
    pub(crate) fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        let (len, segments) = (self.len() as f64, self.segments as f64);
        self.sums
            .iter()
            .enumerate()
            .map(move |(bin, sum)| (bin as f64 / len - 0.5, sum / segments))
    }

    pub(crate) fn power(&self) -> f64 {
        self.bins().map(|(_, power)| power).sum()
    }

    pub(crate) fn power_at(&self, bin: usize) -> f64 {
        self.sums[bin] / self.segments as f64
    }

    fn powers(&self) -> Vec<f64> {
        self.bins().map(|(_, power)| power).collect()
    }

    /// The bin that holds this frequency, or the end that it lies beyond.
    fn bin_at(&self, frequency: f64) -> usize {
        (((frequency + 0.5) * self.len() as f64).round() as usize).min(self.len())
    }

    /// With the window's smoothing undone to the second order. A ripple of eight bins then keeps
    /// 97% of its depth, and not 81%.
    pub(crate) fn sharpened(&self) -> Self {
        /// Of the window's power spectrum, in bins squared.
        const VARIANCE: f64 = 0.66;
        let mut sums = self.sums.clone();
        for (sum, [below, own, above]) in sums.iter_mut().skip(1).zip(self.sums.array_windows()) {
            *sum -= VARIANCE / 2.0 * (below - 2.0 * own + above);
        }
        Self { sums, ..*self }
    }

    /// It moves up by this share, and round at its ends.
    pub(crate) fn shifted(&self, share: f64) -> Self {
        let (mut sums, len) = (self.sums.clone(), self.len() as f64);
        sums.rotate_right((share * len).round().rem_euclid(len.max(1.0)) as usize);
        Self { sums, ..*self }
    }

    pub(crate) fn power_in(&self, band: Range<f64>) -> f64 {
        let [from, to] = [band.start, band.end].map(|edge| (edge + 0.5) * self.len() as f64);
        let inside = |bin: usize| {
            let overlap = to.min(bin as f64 + 0.5) - from.max(bin as f64 - 0.5);
            self.sums[bin] * overlap.max(0.0) / self.segments as f64
        };
        let bins = self.bin_at(band.start)..self.len().min(self.bin_at(band.end) + 1);
        bins.map(inside).sum()
    }

    /// The power above which one of these neighbouring bins holds more than noise.
    fn tone_ceiling(&self, powers: &[f64]) -> f64 {
        median(powers) * (1.0 + 10.0 / (self.segments as f64).sqrt()).max(1.5)
    }

    /// The band that leaves half a percent of the power on each side, if there is any power.
    pub(crate) fn occupied(&self) -> Option<Range<f64>> {
        let (total, width) = (self.power(), (self.len() as f64).recip());
        let edge = |share: f64| {
            let mut below = 0.0;
            self.bins().find_map(|(centre, power)| {
                below += power;
                (below > share * total)
                    .then(|| centre + width * (0.5 - (below - share * total) / power))
            })
        };
        Some(edge((1.0 - OCCUPIED_SHARE) / 2.0)?..edge((1.0 + OCCUPIED_SHARE) / 2.0)?)
    }

    /// The share of the power that lies beyond a band of this width about zero.
    pub(crate) fn share_beyond(&self, width: f64) -> f64 {
        let beyond = self.bins().filter(|(centre, _)| centre.abs() > width / 2.0);
        beyond.map(|(_, power)| power).sum::<f64>() / self.power()
    }

    /// The narrowest such band that leaves out no more than this share.
    pub(crate) fn centred_width(&self, share: f64) -> f64 {
        let widths: Vec<f64> = (1..self.len())
            .step_by(2)
            .map(|bins| bins as f64 / self.len() as f64)
            .collect();
        let narrowest = widths.partition_point(|width| self.share_beyond(*width) > share);
        widths.get(narrowest).copied().unwrap_or(1.0)
    }

    /// The whole power over that of white noise as strong as the quietest part of the band, in dB.
    /// The outer tenths are passed over, since a receiver's filters fall away there.
    pub(crate) fn over_floor_db(&self) -> Option<f64> {
        const PARTS: u32 = 54;
        let (reach, part) = (0.45, 0.9 / f64::from(PARTS));
        let floor = (0..PARTS)
            .map(|index| f64::from(index) * part - reach)
            .map(|from| self.power_in(from..from + part) / part)
            .fold(f64::INFINITY, f64::min);
        Some(power_to_db(self.power() / floor)).filter(|db| !db.is_nan())
    }
}

impl Sums for Spectrum {
    fn merge(&mut self, other: &Self) {
        add_each(&mut self.sums, &other.sums);
        self.segments += other.segments;
    }
}

/// The spectrum of one segment.
struct Periodogram {
    level: Level,
    fft: Fft,
    /// Scaled so that the bins add up to the mean power.
    window: Vec<C32>,
    segment: Vec<C32>,
}

impl Periodogram {
    fn new(level: Level, bins: usize) -> Self {
        let shape = |n: usize| {
            let term = |(k, weight): (usize, &f64)| weight * turn((k * n) as f64 / bins as f64).re;
            WINDOW.iter().enumerate().map(term).sum::<f64>()
        };
        let scale = (bins as f64 * (0..bins).map(|n| shape(n).powi(2)).sum::<f64>()).sqrt();
        Self {
            level,
            fft: Fft::forward(bins),
            window: (0..bins)
                .map(|n| C32::from((shape(n) / scale) as f32))
                .collect(),
            segment: Vec::new(),
        }
    }

    /// From the lowest frequency up.
    fn powers(&mut self, samples: &[C32]) -> impl Iterator<Item = f64> {
        samples.clone_into(&mut self.segment);
        vector::multiply(self.level, &mut self.segment, &self.window);
        self.fft.run(&mut self.segment);
        self.segment.rotate_left(samples.len() / 2);
        self.segment.iter().map(|bin| f64::from(bin.norm_sqr()))
    }
}

pub(crate) struct Welch {
    periodogram: Periodogram,
    hop: usize,
    held: Vec<C32>,
    spectrum: Spectrum,
    /// The longest stretch so far, while none has filled a segment.
    longest: Vec<C32>,
}

impl Welch {
    /// `overlaps` segments hold each sample. From four up, all samples weigh nearly the same.
    pub(crate) fn new(level: Level, bins: usize, overlaps: usize) -> Self {
        Self {
            periodogram: Periodogram::new(level, bins),
            hop: bins / overlaps,
            held: Vec::new(),
            spectrum: Spectrum::default(),
            longest: Vec::new(),
        }
    }

    /// Gives the spectrum so far, and starts afresh. It has no bins if there were too few samples.
    pub(crate) fn take(&mut self) -> Spectrum {
        self.cut();
        let longest = std::mem::take(&mut self.longest);
        if self.spectrum.segments > 0 || longest.len() < MIN_BINS {
            return std::mem::take(&mut self.spectrum);
        }
        let mut shorter = Self::new(self.periodogram.level, 1 << longest.len().ilog2(), 4);
        shorter.add(&longest);
        shorter.spectrum
    }
}

impl Meter for Welch {
    fn add(&mut self, samples: &[C32]) {
        let (bins, mut start) = (self.periodogram.window.len(), 0);
        self.held.extend_from_slice(samples);
        while let Some(segment) = self.held.get(start..start + bins) {
            self.spectrum.sums.resize(bins, 0.0);
            let powers = self.periodogram.powers(segment);
            for (sum, power) in self.spectrum.sums.iter_mut().zip(powers) {
                *sum += power;
            }
            self.spectrum.segments += 1;
            start += self.hop;
        }
        self.held.drain(..start);
    }

    fn cut(&mut self) {
        if self.spectrum.segments == 0 && self.held.len() > self.longest.len() {
            std::mem::swap(&mut self.held, &mut self.longest);
        }
        self.held.clear();
    }
}
