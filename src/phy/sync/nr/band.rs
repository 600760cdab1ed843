//! Cuts the allocation's band out of a stream for the search, without any tones in it.

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;

use super::REACH;
use crate::dsp::{C32, Level, fft::Fft, history::SampleView, quantile, vector};
use crate::waveform::slot_format::SlotFormat;

/// A block is this many symbols long, and has a taper of this share of one at each end.
const BLOCK_SYMBOLS: usize = 4;
const TAPERS_PER_SYMBOL: usize = 4;
/// A bin with this many times the band's upper quartile holds a tone.
const TONE_RATIO: f32 = 9.0;
const MAX_SORTED: usize = 128;

pub(super) struct BandFilter {
    level: Level,
    ffts: [Fft; 2],
    /// The bins that pass, counted from DC.
    bins: Range<isize>,
    rise: Vec<f32>,
    block: Vec<C32>,
    sorted: Vec<f32>,
    origin: i64,
    samples: Vec<C32>,
}

impl BandFilter {
    pub(super) fn new(level: Level, format: &SlotFormat) -> Self {
        let (fft, first) = (format.carrier.fft(), format.first_subcarrier());
        let (len, taper) = (BLOCK_SYMBOLS * fft, fft / TAPERS_PER_SYMBOL);
        let start = (first - REACH - 1) * BLOCK_SYMBOLS as isize;
        let rise = |n: usize| (FRAC_PI_2 * (n as f32 + 0.5) / taper as f32).sin().powi(2);
        Self {
            level,
            ffts: [Fft::forward(len), Fft::inverse(len)],
            bins: start..start + (Self::subcarriers(format) * BLOCK_SYMBOLS) as isize,
            rise: (0..taper).map(rise).collect(),
            block: vec![C32::ZERO; len],
            sorted: Vec::new(),
            origin: 0,
            samples: Vec::new(),
        }
    }

    /// The width of the band.
    pub(super) fn subcarriers(format: &SlotFormat) -> usize {
        (format.subcarriers() + 2 * REACH as usize + 1).min(format.carrier.fft())
    }

    /// What is left of the last span.
    pub(super) fn output(&self) -> SampleView<'_> {
        SampleView {
            origin: self.origin,
            samples: &self.samples,
        }
    }

    /// It reads nothing outside `span`, and takes what the stream lacks of that for silence.
    pub(super) fn run(&mut self, stream: SampleView<'_>, span: Range<i64>) {
        let (len, taper) = (self.block.len(), self.rise.len());
        let held = span.start.max(stream.origin)
            ..span.end.min(stream.origin + stream.samples.len() as i64);
        self.origin = span.start;
        self.samples.clear();
        for first in (span.start - taper as i64..span.end - taper as i64).step_by(len - 2 * taper) {
            let part = stream.part(first.max(held.start)..(first + len as i64).min(held.end));
            self.block.fill(C32::ZERO);
            if !part.samples.is_empty() {
                self.block[(part.origin - first) as usize..][..part.samples.len()]
                    .copy_from_slice(part.samples);
                self.filter();
            }
            self.samples
                .extend_from_slice(&self.block[taper..len - taper]);
        }
        self.samples.truncate((span.end - span.start) as usize);
    }

    fn filter(&mut self) {
        let len = self.block.len();
        for (n, rise) in self.rise.iter().enumerate() {
            self.block[n] *= rise;
            self.block[len - 1 - n] *= rise;
        }
        self.ffts[0].run(&mut self.block);
        // The band may wrap round the ends of the FFT, so it is moved to the start.
        let lowest = self.bins.start.rem_euclid(len as isize) as usize;
        self.block.rotate_left(lowest);
        let (band, rest) = self.block.split_at_mut(self.bins.len());
        rest.fill(C32::ZERO);
        self.sorted.clear();
        self.sorted.extend(
            band.iter()
                .step_by(band.len().div_ceil(MAX_SORTED) | 1)
                .map(C32::norm_sqr),
        );
        let most = TONE_RATIO * quantile(&mut self.sorted, 0.75);
        if vector::peak_power(self.level, band) > most {
            band.iter_mut()
                .filter(|bin| bin.norm_sqr() > most)
                .for_each(|bin| *bin = C32::ZERO);
        }
        band.iter_mut().for_each(|bin| *bin *= (len as f32).recip());
        self.block.rotate_right(lowest);
        self.ffts[1].run(&mut self.block);
    }
}
