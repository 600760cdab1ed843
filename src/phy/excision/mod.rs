//! Excision: takes out of a stretch of samples what is so much stronger than the signal that the
//! FFT would spread it over the rest. Tones are subtracted, bands erased, and pulses blanked.
//!
//! It keeps nothing from one stretch to the next, so it follows an interferer that comes and goes.

mod pulses;
#[cfg(test)]
mod tests;
mod tones;

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;

use super::sync::reach_subcarriers;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, Level, fft::Fft, history::SampleView, median, quantile, vector};
use crate::waveform::{carrier::Carrier, layout::GridLayout};
use pulses::Pulse;
pub(crate) use pulses::{PulseBlanker, is_wide};
use tones::{MAX_TONES, Tone};

/// A cell of the spectrum has about this many independent bins.
const CELL_BINS: usize = 8;
/// A band is erased if one of its cells is the first of these times the signal's median, and as far
/// as its cells are the second. Within the carrier, fading lifts the signal itself nearly as high.
const INSIDE: [f32; 2] = [12.0, 2.5];
const OUTSIDE: [f32; 2] = [4.0, 0.3];

/// Fading never puts the median this many times above such a share of the cells. An interferer that
/// covers most of the band does, and the signal is then in those.
const WIDE_RATIO: f32 = 16.0;
const LOW_SHARE: f32 = 0.2;

/// What is known of the signal in a stretch. Frequencies are in cycles per sample.
#[derive(Clone)]
pub(crate) struct Wanted<'a> {
    /// Where it is on throughout. What lies beyond is only a margin, and comes out tapered.
    pub(crate) during: Range<i64>,
    pub(crate) layout: &'a GridLayout,
    /// Tones that are corrected elsewhere: the two ends' DC offsets.
    pub(crate) spared: [Option<f64>; 2],
    /// Whether it may be far weaker than most of its band. If not, a weak part is a filter's doing.
    pub(crate) drowned: bool,
    /// Bands to erase besides those that stand out.
    pub(crate) unwanted: &'a [Range<f64>],
}

pub(crate) struct Excisor {
    level: Level,
    carrier: Carrier,
    origin: i64,
    samples: Vec<C32>,
    window: Vec<C32>,
    spectrum: Vec<C32>,
    scratch: Vec<C32>,
    /// Forward and inverse, for each length met so far.
    ffts: Vec<(usize, [Fft; 2])>,
    /// The mean power of the bins of each cell, from the lowest frequency up, and whether it goes.
    cells: Vec<f32>,
    hot: Vec<bool>,
    sorted: Vec<f32>,
    blanker: PulseBlanker,
    /// Those of the last stretch.
    pub(crate) blanked: Vec<Pulse>,
    /// Whether the last stretch had tones or bands.
    pub(crate) filtered: bool,
}

/// Cleans a span of each antenna's stream, and returns whether anything was taken out.
pub(crate) fn excise(
    excisors: &mut PerAntenna<Excisor>,
    streams: Streams<'_>,
    span: Range<i64>,
    wanted: &Wanted<'_>,
) -> bool {
    let (level, carrier) = (excisors[0].level, excisors[0].carrier);
    excisors.fit(streams.len(), || Excisor::new(level, carrier));
    let each = excisors
        .map_mut(|antenna, excisor| excisor.clean(streams[antenna].part(span.clone()), wanted));
    each.contains(&true)
}

impl Excisor {
    pub(crate) fn new(level: Level, carrier: Carrier) -> Self {
        Self {
            level,
            carrier,
            origin: 0,
            samples: Vec::new(),
            window: Vec::new(),
            spectrum: Vec::new(),
            scratch: Vec::new(),
            ffts: Vec::new(),
            cells: Vec::new(),
            hot: Vec::new(),
            sorted: Vec::new(),
            blanker: PulseBlanker::default(),
            blanked: Vec::new(),
            filtered: false,
        }
    }

    /// The samples that it should have on each side of the signal, for a band's edges to be sharp.
    pub(crate) fn margin(carrier: Carrier) -> i64 {
        2 * carrier.fft() as i64
    }

    /// What is left of the last stretch.
    pub(crate) fn cleaned(&self) -> SampleView<'_> {
        SampleView {
            origin: self.origin,
            samples: &self.samples,
        }
    }

    /// Whether this frequency was erased from it.
    pub(crate) fn erased(&self, frequency: f64) -> bool {
        let cell = (frequency + 0.5).rem_euclid(1.0) * self.hot.len() as f64;
        self.hot.get(cell as usize).is_some_and(|&hot| hot)
    }

    /// Whether these samples hold a pulse. It costs far less than [`Self::clean`].
    pub(crate) fn has_pulses(&mut self, samples: &[C32], layout: &GridLayout) -> bool {
        let oversampling = self.carrier.fft().div_ceil(layout.width);
        let pulses = (self.blanker).find(samples, 0..samples.len(), oversampling);
        !pulses.is_empty()
    }

    /// Returns whether it took anything out.
    pub(crate) fn clean(&mut self, stretch: SampleView<'_>, wanted: &Wanted<'_>) -> bool {
        self.origin = stretch.origin;
        stretch.samples.clone_into(&mut self.samples);
        self.hot.clear();
        let index = |at: i64| (at - stretch.origin).clamp(0, stretch.samples.len() as i64) as usize;
        let during = index(wanted.during.start)..index(wanted.during.end);
        // An interferer that stopped dead where the stream does would spread over the whole band.
        let sounding = |x: &C32| *x != C32::ZERO;
        let first = self.samples.iter().position(sounding).unwrap_or(0);
        let end = (self.samples.iter().rposition(sounding)).map_or(0, |last| last + 1);
        // A strong pulse would pass for tones and bands, and a strong band's peaks for pulses. So
        // only wide pulses go first.
        let oversampling = self.carrier.fft().div_ceil(wanted.layout.width);
        let pulses = (self.blanker).find(&self.samples, during.clone(), oversampling);
        self.blanked.clear();
        let wide =
            |pulse: &&Pulse| is_wide(self.level, &self.samples[pulse.place.clone()], oversampling);
        self.blanked.extend(pulses.iter().filter(wide).cloned());
        let others = self.blanked.len() < pulses.len();
        self.blank();
        self.filtered = end >= first + 4 * self.carrier.fft() && {
            let margins = [
                during.start.saturating_sub(first),
                end.saturating_sub(during.end),
            ];
            self.filter(first..end, margins, wanted)
        };
        self.blank();
        if self.filtered || others {
            let pulses = self.blanker.find(&self.samples, during, oversampling);
            self.blanked.extend_from_slice(pulses);
            self.blank();
        }
        self.filtered || !self.blanked.is_empty()
    }

    fn blank(&mut self) {
        for pulse in &self.blanked {
            self.samples[pulse.place.clone()].fill(C32::ZERO);
        }
    }

    /// Takes tones and bands out of the `real` samples.
    fn filter(&mut self, real: Range<usize>, margins: [usize; 2], wanted: &Wanted<'_>) -> bool {
        let (level, count) = (self.level, real.len());
        self.window.clear();
        self.window.resize(count, C32::ONE);
        for (side, margin) in margins.into_iter().enumerate() {
            let len = margin.clamp(self.carrier.cyclic_prefix(), 2 * self.carrier.fft());
            for n in 0..len {
                let rise = (FRAC_PI_2 * (n as f32 + 0.5) / len as f32).sin();
                self.window[[n, count - 1 - n][side]] = C32::from(rise * rise);
            }
        }
        for pulse in &self.blanked {
            let [from, to] = [pulse.place.start, pulse.place.end]
                .map(|at| at.clamp(real.start, real.end) - real.start);
            self.window[from..to].fill(C32::ZERO);
        }
        let mut spared = [None; 2];
        for (tone, frequency) in spared.iter_mut().zip(wanted.spared) {
            let samples = &mut self.samples[real.clone()];
            *tone =
                frequency.map(|at| Tone::at(level, samples, &self.window, at, &mut self.scratch));
            tone.inspect(|tone| tone.add(level, -1.0, samples, &mut self.scratch));
        }
        let mut tones = 0;
        let usual = loop {
            let usual = self.analyse(real.clone(), wanted);
            let samples = &mut self.samples[real.clone()];
            let found = tones::find(&self.spectrum, &self.cells, usual, wanted.layout.has_ptrs())
                .filter(|_| tones < MAX_TONES);
            let Some(tone) = found.and_then(|(near, least)| {
                Tone::near(level, samples, &self.window, near, least, &mut self.scratch)
            }) else {
                break usual;
            };
            tone.add(level, -1.0, samples, &mut self.scratch);
            tones += 1;
        };
        let erased = self.erase(real.clone(), usual, wanted);
        for tone in spared.into_iter().flatten() {
            tone.add(
                level,
                1.0,
                &mut self.samples[real.clone()],
                &mut self.scratch,
            );
        }
        erased || tones > 0
    }

    fn transform(&mut self, inverse: bool) {
        let len = self.spectrum.len();
        let known = self.ffts.iter().position(|(own, _)| *own == len);
        let at = known.unwrap_or_else(|| {
            (self.ffts).push((len, [Fft::forward(len), Fft::inverse(len)]));
            self.ffts.len() - 1
        });
        self.ffts[at].1[usize::from(inverse)].run(&mut self.spectrum);
    }

    /// Sets the spectrum, from the lowest frequency up, and its cells. Returns the signal's median.
    fn analyse(&mut self, real: Range<usize>, wanted: &Wanted<'_>) -> f32 {
        let layout = wanted.layout;
        let (count, whole) = (real.len(), real.len().next_power_of_two());
        let len = if 4 * count <= 3 * whole {
            whole / 4 * 3
        } else {
            whole
        };
        self.samples[real].clone_into(&mut self.spectrum);
        vector::multiply(self.level, &mut self.spectrum, &self.window);
        self.spectrum.resize(len, C32::ZERO);
        self.transform(false);
        self.spectrum.rotate_left(len / 2);
        let power = |cell: &[C32]| cell.iter().map(C32::norm_sqr).sum::<f32>() / CELL_BINS as f32;
        self.cells.clear();
        (self.cells).extend(self.spectrum.chunks_exact(CELL_BINS).map(power));
        let fft = self.carrier.fft();
        let cell =
            |subcarrier: isize| (subcarrier + fft as isize / 2) as usize * self.cells.len() / fft;
        let first = layout.first_subcarrier;
        let end = first + layout.width as isize;
        self.cells[cell(first)..cell(end)].clone_into(&mut self.sorted);
        let middle = median(&mut self.sorted);
        // A carrier offset may leave either edge empty.
        let reach = reach_subcarriers(self.carrier).ceil() as isize;
        if !wanted.drowned || end - first < 4 * reach {
            return middle;
        }
        self.cells[cell(first + reach)..cell(end - reach)].clone_into(&mut self.sorted);
        let low = quantile(&mut self.sorted, LOW_SHARE);
        if middle > WIDE_RATIO * low {
            1.3 * low
        } else {
            middle
        }
    }

    /// Returns whether there was a band to erase.
    fn erase(&mut self, real: Range<usize>, usual: f32, wanted: &Wanted<'_>) -> bool {
        let (carrier, count) = (self.carrier, self.cells.len());
        let edge = (carrier.subcarriers() as f64 / 2.0 + reach_subcarriers(carrier))
            / carrier.fft() as f64;
        let frequency = |cell: usize| (cell as f64 + 0.5) / count as f64 - 0.5;
        let above = |cell: usize, which: usize| {
            let bars = if frequency(cell).abs() < edge {
                INSIDE
            } else {
                OUTSIDE
            };
            self.cells[cell] > bars[which] * usual
                || (wanted.unwanted.iter()).any(|band| band.contains(&frequency(cell)))
        };
        self.hot.resize(count, false);
        let mut first = 0;
        for cell in 0..=count {
            if cell == count || !above(cell, 1) {
                let seeded = (first..cell).any(|cell| above(cell, 0));
                self.hot[first..cell].fill(seeded);
                first = cell + 1;
            }
        }
        if !self.hot.contains(&true) {
            return false;
        }
        let len = self.spectrum.len();
        for (cell, &hot) in self.spectrum.chunks_exact_mut(CELL_BINS).zip(&self.hot) {
            let gain = if hot { 0.0 } else { (len as f32).recip() };
            cell.iter_mut().for_each(|bin| *bin *= gain);
        }
        self.spectrum.rotate_right(len / 2);
        self.transform(true);
        let count = real.len();
        self.samples[real].copy_from_slice(&self.spectrum[..count]);
        true
    }
}
