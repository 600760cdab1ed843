//! Finds clipping: samples at a converter's full scale, or piled up at any other ceiling.

use super::Meter;
use super::ccdf::Ccdf;
use crate::dsp::{C32, format::at_full_scale};

/// The powers, as shares of the highest, that bound the top of a distribution and the band below.
const TOP: f64 = 0.98;
const BELOW: f64 = 0.89;
/// A looped signal repeats its one highest sample, so a smaller pile means nothing. Nor does one
/// of nearly all the samples, which is a constant envelope.
const PILE_SHARES: std::ops::Range<f64> = 1e-3..0.7;
/// A signal that was scaled to its peak has one or two samples there.
const LEAST_CLIPPED: u64 = 3;

#[derive(Default)]
pub(crate) struct ClipMeter {
    /// The highest powers of the larger of I and Q, and of the whole sample.
    tops: [Ccdf; 2],
    at_full_scale: u64,
    samples: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Clipping {
    pub(crate) share: f64,
    /// The power at which the samples pile up, if they are not at full scale.
    pub(crate) ceiling: Option<f64>,
}

impl ClipMeter {
    pub(crate) fn clipping(&self) -> Option<Clipping> {
        let share = |count: u64| count as f64 / self.samples as f64;
        // No converter goes beyond full scale.
        if self.at_full_scale >= LEAST_CLIPPED && self.tops[0].peak() <= 1.0 {
            return Some(Clipping {
                share: share(self.at_full_scale),
                ceiling: None,
            });
        }
        if share(self.tops[1].exceeding(BELOW * self.tops[1].peak())) >= PILE_SHARES.end {
            return None;
        }
        self.tops.iter().find_map(|powers| {
            let [top, with_below] =
                [TOP, BELOW].map(|share| powers.exceeding(share * powers.peak()));
            let piled = top > 3 * LEAST_CLIPPED && 2 * top > with_below;
            (piled && PILE_SHARES.contains(&share(top))).then(|| Clipping {
                share: share(top),
                ceiling: Some(powers.peak()),
            })
        })
    }
}

impl Meter for ClipMeter {
    fn add(&mut self, samples: &[C32]) {
        self.samples += samples.len() as u64;
        self.at_full_scale += at_full_scale(samples);
        let bars = self.tops.each_ref().map(|top| (0.8 * top.peak()) as f32);
        for sample in samples {
            let (i, q) = (sample.re * sample.re, sample.im * sample.im);
            for ((top, bar), power) in self.tops.iter_mut().zip(bars).zip([i.max(q), i + q]) {
                if power > bar {
                    top.add(&[power]);
                }
            }
        }
    }
}
