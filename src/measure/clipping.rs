//! Finds clipping: samples at a converter's full scale, or piled up at any other ceiling.
//!
//! The ceiling is not known beforehand, since many radios fill only part of a word. So the meter
//! counts the samples in a few bands below the highest so far, and starts again when that moves.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fearless_simd::prelude::*;

use super::Meter;
use crate::dsp::lanes::{Complexes, splat, starts};
use crate::dsp::{C32, Level, simd::dispatch};
use crate::units::power_to_db;

/// The lower edge of each band, as a share of the highest amplitude. The first holds both rails
/// of a converter of 10 bits or more, and the second those of 8 bits.
const EDGES: [f32; 4] = [0.9975, 0.99, 0.944, 0.85];
/// Samples that are passed over together if none is high enough to count.
const CHUNK: usize = 256;
/// A smaller pile may be chance.
const MIN_PILE_SHARE: f64 = 1e-3;
/// A looped signal repeats its few highest samples, so a pile needs this many different ones.
const MIN_DIFFERENT: u64 = 6;
/// A signal that was scaled to its peak has one or two samples there.
const MIN_AT_FULL_SCALE: u64 = 3;
const MIN_IN_PILE: u64 = 10;
/// Full scale of a converter of 8 bits in the low end of 16.
const LOWEST_RAIL: f32 = 1.0 / 256.0;
/// A share of clipped samples this small leaves an error near -50 dB.
const SHARE_THAT_MATTERS: f64 = 1e-4;

/// The top of a distribution of powers.
#[derive(Debug, Clone, Copy, Default)]
struct Top {
    peak: f32,
    /// What that was when the counts began.
    first_peak: f32,
    /// The values above each of [`EDGES`].
    counts: [u64; 4],
    /// The first sample to reach the peak, and how often it has come.
    highest: C32,
    repeats: u64,
}

impl Top {
    fn bar(&self, band: usize) -> f32 {
        EDGES[band] * EDGES[band] * self.peak
    }

    fn add(&mut self, sample: C32, power: f32) {
        if power * EDGES[1] * EDGES[1] > self.first_peak {
            (self.first_peak, self.counts) = (power, [0; 4]);
        }
        if power > self.peak {
            (self.peak, self.highest, self.repeats) = (power, sample, 0);
        }
        self.repeats += u64::from(sample == self.highest);
        for band in 0..EDGES.len() {
            self.counts[band] += u64::from(power > self.bar(band));
        }
    }

    /// The same for each of `samples`, which is quick unless they hold a new peak.
    #[inline(always)]
    fn add_all(&mut self, samples: &[C32], highest: f32, power: impl Fn(&C32) -> f32) {
        if highest > self.peak {
            samples
                .iter()
                .for_each(|sample| self.add(*sample, power(sample)));
        } else if highest > self.bar(3) {
            let (bars, mut counts) = ([0, 1, 2, 3].map(|band| self.bar(band)), [0u32; 4]);
            for power in samples.iter().map(power) {
                for (count, bar) in counts.iter_mut().zip(bars) {
                    *count = count.wrapping_add(u32::from(power > bar));
                }
            }
            for (total, count) in self.counts.iter_mut().zip(counts) {
                *total += u64::from(count);
            }
            if highest == self.peak {
                self.repeats += samples.iter().filter(|x| **x == self.highest).count() as u64;
            }
        }
    }

    /// Whether a signal that takes every value was cut off here. One that has only a few, or a
    /// constant envelope, leaves a band below its top empty.
    fn is_pile(&self) -> bool {
        let [_, top, near, far] = self.counts;
        top >= MIN_IN_PILE && 2 * top > near && 500 * (near - top) > top && 200 * (far - near) > top
    }

    /// Whether the top is a few samples that come again and again. Those of a real signal are alike anyway.
    fn is_looped(&self) -> bool {
        self.counts[1] < MIN_DIFFERENT * self.repeats && self.highest.im != 0.0
    }

    /// The samples at the ceiling. The wider band is for one that is coarse or blurred.
    fn at_ceiling(&self) -> u64 {
        let [exact, top, ..] = self.counts;
        if 4 * exact >= 3 * top { exact } else { top }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ClipMeter {
    level: Level,
    /// Of the larger of I and Q, and of the whole sample.
    parts: Top,
    envelope: Top,
    samples: u64,
}

/// What limited the samples, and at which power.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Ceiling {
    FullScale,
    /// I and Q each by itself, as in a converter that fills only part of the format's range.
    Rails(f64),
    /// The magnitude, as in an amplifier or a limiter.
    Envelope(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Clipping {
    pub(crate) share: f64,
    pub(crate) ceiling: Ceiling,
    /// Whether it harms a receiver: over the whole stream, or within bursts that are rare.
    pub(crate) matters: bool,
}

impl fmt::Display for Clipping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}% of the samples ", 100.0 * self.share)?;
        match self.ceiling {
            Ceiling::FullScale => f.write_str("are at full scale"),
            Ceiling::Rails(power) => {
                write!(f, "have I or Q piled up at {:.1} dBFS", power_to_db(power))
            }
            Ceiling::Envelope(power) => write!(f, "pile up at {:.1} dBFS", power_to_db(power)),
        }
    }
}

impl Default for ClipMeter {
    fn default() -> Self {
        Self::new(Level::new())
    }
}

impl ClipMeter {
    pub(crate) fn new(level: Level) -> Self {
        Self {
            level,
            parts: Top::default(),
            envelope: Top::default(),
            samples: 0,
        }
    }

    pub(crate) fn clipping(&self) -> Option<Clipping> {
        let (parts, envelope) = (&self.parts, &self.envelope);
        let share = |top: &Top| top.at_ceiling() as f64 / self.samples as f64;
        let piled = |top: &Top| {
            // Where most samples are clipped, many lie in the same corner.
            top.is_pile() && share(top) >= MIN_PILE_SHARE && (!top.is_looped() || share(top) > 0.5)
        };
        let ([_, top, near, far], rail) = (parts.counts, parts.peak.sqrt());
        // Samples on a rail differ in their other part, where a repeated peak or a tone does not.
        let varied = parts.at_ceiling() >= MIN_AT_FULL_SCALE * envelope.counts[0].max(1);
        let railed = piled(parts) && envelope.counts[2] < far;
        let squared_off = top >= MIN_IN_PILE && 10 * top >= 9 * far;
        let at_full_scale =
            (127.0 / 128.0..=1.0).contains(&rail) && (varied || railed || squared_off);
        // A converter's lower rail is a power of two, where less of a pile is proof enough.
        let of_fewer_bits = (LOWEST_RAIL..1.0).contains(&rail)
            && rail.log2().fract() == 0.0
            && (MIN_IN_PILE..near).contains(&top)
            && (varied && 3 * top > near || squared_off && envelope.counts[2] < far);
        // Nearly all of a signal that is far too strong lies in the corners.
        let in_corners = squared_off && piled(envelope) && envelope.peak > 1.9 * parts.peak;
        let (found, ceiling) = if at_full_scale {
            (parts, Ceiling::FullScale)
        } else if railed || of_fewer_bits || in_corners {
            (parts, Ceiling::Rails(parts.peak.into()))
        } else if piled(envelope) {
            (envelope, Ceiling::Envelope(envelope.peak.into()))
        } else {
            return None;
        };
        Some(Clipping {
            share: share(found),
            ceiling,
            matters: share(found) > SHARE_THAT_MATTERS
                || found.is_pile() && 5 * found.at_ceiling() > found.counts[3],
        })
    }
}

impl Meter for ClipMeter {
    fn add(&mut self, samples: &[C32]) {
        self.samples += samples.len() as u64;
        dispatch!(self.level, simd => {
            for chunk in samples.chunks(CHUNK) {
                let [mut part, mut whole] = [splat(simd, 0.0); 2];
                for at in starts(chunk.len()) {
                    let Complexes { re, im } = Complexes::load_shuffled(simd, chunk, at);
                    let (i, q) = (re * re, im * im);
                    (part, whole) = (part.max(i.max(q)), whole.max(i + q));
                }
                let larger = |x: &C32| (x.re * x.re).max(x.im * x.im);
                self.parts.add_all(chunk, part.reduce_max(), larger);
                self.envelope.add_all(chunk, whole.reduce_max(), C32::norm_sqr);
            }
        });
    }
}

/// A meter that is fed where the samples are still as the converter gave them, before any tuning,
/// and is read from elsewhere.
#[derive(Debug, Clone, Default)]
pub(crate) struct SharedClipMeter(Arc<Mutex<ClipMeter>>);

impl SharedClipMeter {
    pub(crate) fn new(level: Level) -> Self {
        Self(Arc::new(Mutex::new(ClipMeter::new(level))))
    }

    pub(crate) fn add(&self, samples: &[C32]) {
        self.lock().add(samples);
    }

    pub(crate) fn clipping(&self) -> Option<Clipping> {
        self.lock().clipping()
    }

    fn lock(&self) -> MutexGuard<'_, ClipMeter> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
