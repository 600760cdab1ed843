//! Says what a stream holds when no burst is found in it, or when its blocks fail.
//!
//! It looks at one sample in sixteen, chosen by position, and describes the loudest stretches.

mod displaced;
mod identify;
mod tone;

pub(crate) use {identify::Sighted, tone::Tone};

use crate::dsp::{C32, Level, fft::Fft, fft::hann, vector};
use crate::measure::clipping::{Clipping, SharedClipMeter};
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::Carrier;

/// The first `SNIPPET` samples of every `STRIDE` are measured.
const STRIDE: usize = 1 << 14;
const SNIPPET: usize = 1 << 10;
const BINS: usize = 256;
/// Samples kept to name a carrier from: a whole burst on all but the narrowest.
const CAPTURE: usize = 1 << 20;
/// Powers within this factor are alike.
const ALIKE: f64 = 4.0;
/// A flat spectrum above this is more than a receiver's own noise usually is.
const LOUD_DBFS: f64 = -27.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Energy {
    /// A flat and steady floor.
    #[default]
    None,
    /// Above the floor in part of the band.
    Band { centre_hz: f64, width_hz: f64 },
    /// Flat, but strong or coming and going.
    Everywhere,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Findings {
    /// Of the loudest stretches since the last burst; `None` for nothing but zeros.
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) energy: Energy,
    /// Of the whole stream.
    pub(crate) clipping: Option<Clipping>,
    /// Another carrier, if no burst was ever received on ours.
    pub(crate) other: Option<Sighted>,
    pub(crate) tone: Option<Tone>,
}

/// The stretches that are about as loud as the loudest.
#[derive(Default)]
struct Loudest {
    /// The power at the antenna of the first of them.
    reference: f64,
    snippets: u64,
    power: f64,
    spectrum: Vec<f64>,
    /// Their latest samples, as a ring, and how many have passed through it.
    capture: Vec<C32>,
    captured: usize,
}

pub(crate) struct BandSurvey {
    level: Level,
    carrier: Carrier,
    fft: Fft,
    window: Vec<C32>,
    /// The position within the stride.
    at: usize,
    snippet: Vec<C32>,
    /// The receiver's gain as a power, which comparisons leave out.
    gain: f64,
    /// Whether the stride in progress is among the loudest.
    loud: bool,
    loudest: Loudest,
    tones: tone::ToneWatch,
    quietest: f64,
    received: bool,
    clipping: SharedClipMeter,
    /// Whether the source feeds that.
    fed: bool,
}

impl BandSurvey {
    pub(crate) fn new(level: Level, carrier: Carrier) -> Self {
        Self {
            level,
            carrier,
            fft: Fft::forward(BINS),
            window: hann(BINS),
            at: 0,
            snippet: Vec::with_capacity(SNIPPET),
            gain: 1.0,
            loud: false,
            loudest: Loudest::default(),
            tones: tone::ToneWatch::new(SNIPPET),
            quietest: f64::INFINITY,
            received: false,
            clipping: SharedClipMeter::new(level),
            fed: false,
        }
    }

    /// Takes the clipping from a meter at the source, since tuning on the way would hide it.
    pub(crate) fn follow(&mut self, clipping: SharedClipMeter) {
        (self.clipping, self.fed) = (clipping, true);
    }

    /// Gives the receiver's gain for the samples to come.
    pub(crate) fn set_gain(&mut self, gain_db: f64) {
        self.gain = db_to_power(gain_db);
    }

    /// Starts afresh after a burst. Only the clipping is remembered.
    pub(crate) fn burst_detected(&mut self) {
        (self.received, self.quietest, self.loudest.capture) = (true, f64::INFINITY, Vec::new());
        self.loudest.restart(0.0);
    }

    pub(crate) fn add(&mut self, mut samples: &[C32]) {
        if !self.fed {
            self.clipping.add(samples);
        }
        while !samples.is_empty() {
            let boundary = if self.at < SNIPPET { SNIPPET } else { STRIDE };
            let (piece, rest) = samples.split_at(samples.len().min(boundary - self.at));
            if self.at < SNIPPET {
                self.snippet.extend_from_slice(piece);
            } else if self.loud && !self.received {
                self.loudest.keep(piece);
            }
            (self.at, samples) = ((self.at + piece.len()) % STRIDE, rest);
            if self.snippet.len() == SNIPPET {
                self.measure();
                self.snippet.clear();
            }
        }
    }

    fn measure(&mut self) {
        self.tones.add(self.level, &self.snippet);
        let dc = vector::mean(self.level, &self.snippet);
        let total = vector::energy(self.level, &self.snippet) / SNIPPET as f64;
        let power = (total - dc.norm_sqr()).max(0.0);
        let (at_antenna, loudest) = (power / self.gain, &mut self.loudest);
        self.quietest = self.quietest.min(at_antenna);
        if at_antenna > ALIKE * loudest.reference {
            loudest.restart(at_antenna);
        }
        self.loud = at_antenna * ALIKE > loudest.reference;
        if !self.loud {
            return;
        }
        if !self.received {
            loudest.keep(&self.snippet);
        }
        (loudest.snippets, loudest.power) = (loudest.snippets + 1, loudest.power + power);
        // While bursts keep coming, nobody will ask for the spectrum.
        if self.received && loudest.snippets < 256 {
            return;
        }
        for row in self.snippet.chunks_mut(BINS) {
            vector::multiply(self.level, row, &self.window);
            self.fft.run(row);
            for (sum, bin) in loudest.spectrum.iter_mut().zip(row) {
                *sum += f64::from(bin.norm_sqr());
            }
        }
    }

    pub(crate) fn findings(&self) -> Findings {
        let loudest = &self.loudest;
        let level_dbfs =
            (loudest.snippets > 0).then(|| power_to_db(loudest.power / loudest.snippets as f64));
        let stands_out = level_dbfs
            .is_some_and(|dbfs| dbfs > LOUD_DBFS || loudest.reference > ALIKE * self.quietest);
        let flat = if stands_out {
            Energy::Everywhere
        } else {
            Energy::None
        };
        let (newer, older) = loudest.capture.split_at(loudest.captured % CAPTURE);
        Findings {
            level_dbfs,
            energy: self.band().unwrap_or(flat),
            clipping: self.clipping.clipping(),
            other: identify::other_carrier(self.level, self.carrier, [older, newer].concat()),
            tone: self.tones.tone(self.carrier),
        }
    }

    /// Where the spectrum stands above its floor, apart from DC.
    fn band(&self) -> Option<Energy> {
        let Loudest {
            spectrum, snippets, ..
        } = &self.loudest;
        let bins = |reach: isize| {
            (-reach..reach)
                .filter(|bin| bin.abs() > 1)
                .filter_map(|bin| {
                    Some((bin, *spectrum.get(bin.rem_euclid(BINS as isize) as usize)?))
                })
        };
        // A receiver's filters fall away in the outer tenths, which must not pass for the floor.
        let mut middle: Vec<f64> = bins(BINS as isize * 2 / 5)
            .map(|(_, power)| power)
            .collect();
        middle.sort_by(f64::total_cmp);
        let floor = *middle.get(middle.len() / 7)?;
        let chance = 2.0 + 6.0 / (*snippets as f64).sqrt();
        // The skirts of a clean signal are not part of its width.
        let bar = (chance * floor).max(middle[middle.len() - 1] / 100.0);
        let above: Vec<(isize, f64)> = bins(BINS as isize / 2)
            .filter(|(_, power)| *power > bar)
            .collect();
        let excess: f64 = above.iter().map(|(_, power)| power - floor).sum();
        let first = above.first()?.0;
        let last = above.last()?.0;
        let bin_hz = self.carrier.sample_rate() / BINS as f64;
        (excess > floor * BINS as f64 / 4.0).then(|| Energy::Band {
            centre_hz: (first + last) as f64 / 2.0 * bin_hz,
            width_hz: (last - first + 1) as f64 * bin_hz,
        })
    }
}

impl Loudest {
    fn restart(&mut self, reference: f64) {
        (self.reference, self.snippets, self.power, self.captured) = (reference, 0, 0.0, 0);
        self.capture.clear();
        self.spectrum.clear();
        self.spectrum.resize(BINS, 0.0);
    }

    /// Whole strides pass through, so no piece straddles the ring's end.
    fn keep(&mut self, piece: &[C32]) {
        match self
            .capture
            .get_mut(self.captured % CAPTURE..)
            .filter(|_| self.captured >= CAPTURE)
        {
            Some(rest) => rest[..piece.len()].copy_from_slice(piece),
            None => self.capture.extend_from_slice(piece),
        }
        self.captured += piece.len();
    }
}
