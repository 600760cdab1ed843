//! Tells a receiver's noise from a weak signal, by its spectrum beside that of the bursts.
//!
//! Noise lies under the bursts too, and it passed the filters that they did. So it is nowhere
//! stronger than they are, and it is flat over a band wider than theirs. What is left over is signal.

use crate::dsp::{C32, C64, widen};
use crate::measure::Sums;

pub(super) const BINS: usize = 128;
/// The bins into which the Hann window spreads DC.
const DC_BINS: [usize; 3] = [BINS - 1, 0, 1];
/// Fewer segments show no shape.
const MIN_SEGMENTS: u64 = 8;
/// The bursts' band is where their density is over this share of that at which their power lies.
const BAND_SHARE: f64 = 0.05;
/// Noise is flat over at most so many bins: if a receiver's filters fall away at the edges, and if not.
const FILTERED_BINS: usize = BINS * 4 / 5;
const WHITE_BINS: usize = BINS - 4;
/// A signal's density falls by this factor within so many bins of its edge; a receiver's filter is gentler.
const EDGE_FALL: f64 = 10.0;
const EDGE_BINS: usize = 5;
/// Noise may stand this factor above its floor, and this one where that is read off a filter's slope.
const RIPPLE: f64 = 2.0;
const HUMP: f64 = 10.0;
/// A median over this many bins each way takes out a spur, unless the bursts have this share of
/// their power in its bin.
const SPUR_REACH: usize = 3;
const NARROW_SHARE: f64 = 0.1;
/// What taking out DC leaves of it by rounding, at most.
const ROUNDING_SHARE: f64 = 1e-9;

pub(super) struct Periodogram {
    pub(super) segments: u64,
    powers: [f64; BINS],
    dc: [C64; 3],
}

impl Default for Periodogram {
    fn default() -> Self {
        Self {
            segments: 0,
            powers: [0.0; BINS],
            dc: [C64::ZERO; 3],
        }
    }
}

impl Periodogram {
    pub(super) fn add(&mut self, bins: &[C32; BINS]) {
        self.segments += 1;
        for (sum, bin) in self.powers.iter_mut().zip(bins) {
            *sum += widen(*bin).norm_sqr();
        }
        for (sum, bin) in self.dc.iter_mut().zip(DC_BINS) {
            *sum += widen(bins[bin]);
        }
    }

    /// The mean power in each bin, without DC.
    fn density(&self) -> [f64; BINS] {
        let segments = self.segments as f64;
        let mut density = self.powers.map(|sum| sum / segments);
        for (sum, bin) in self.dc.iter().zip(DC_BINS) {
            density[bin] = (density[bin] - (sum / segments).norm_sqr()).max(0.0);
        }
        density
    }
}

impl Sums for Periodogram {
    fn merge(&mut self, other: &Self) {
        self.segments += other.segments;
        self.powers = std::array::from_fn(|bin| self.powers[bin] + other.powers[bin]);
        self.dc = std::array::from_fn(|bin| self.dc[bin] + other.dc[bin]);
    }
}

pub(super) enum Likeness {
    Signal,
    Noise,
    /// As flat as noise, but so are the bursts.
    Either,
}

fn falling<const N: usize>(mut values: [f64; N]) -> [f64; N] {
    values.sort_by(|a, b| b.total_cmp(a));
    values
}

/// How many bins a signal of this density fills.
fn width(density: [f64; BINS]) -> usize {
    let (sorted, mut left) = (falling(density), density.iter().sum::<f64>() / 2.0);
    let typical = sorted.into_iter().find(|power| {
        left -= power;
        left <= 0.0
    });
    sorted.partition_point(|power| *power > BAND_SHARE * typical.unwrap_or(0.0))
}

/// Whether this density fills about so many bins, and next to no others.
fn ends_sharply(density: [f64; BINS], bins: usize) -> bool {
    let sorted = falling(density);
    (sorted.get(bins + EDGE_BINS))
        .is_some_and(|outside| sorted[bins.saturating_sub(EDGE_BINS)] > EDGE_FALL * outside)
}

/// What `weak` is, beside `bursts`. With `deep`, an unclear case counts as noise.
pub(super) fn compare(weak: &Periodogram, bursts: &Periodogram, deep: bool) -> Likeness {
    if weak.segments < MIN_SEGMENTS || bursts.segments == 0 {
        return if deep {
            Likeness::Either
        } else {
            Likeness::Signal
        };
    }
    let (lower, upper) = (weak.density(), bursts.density());
    let rise: [f64; BINS] = std::array::from_fn(|bin| (upper[bin] - lower[bin]).max(0.0));
    let narrow = NARROW_SHARE * rise.iter().sum::<f64>();
    let without_spurs = |density: [f64; BINS]| -> [f64; BINS] {
        std::array::from_fn(|bin| {
            let around: [f64; 2 * SPUR_REACH + 1] =
                std::array::from_fn(|n| density[(bin + BINS + n - SPUR_REACH) % BINS]);
            if rise[bin] > narrow {
                density[bin]
            } else {
                falling(around)[SPUR_REACH]
            }
        })
    };
    let (smooth, upper) = (without_spurs(lower), without_spurs(upper));
    let common: [f64; BINS] = std::array::from_fn(|bin| smooth[bin].min(RIPPLE * upper[bin]));
    let band = width(rise);
    let deep = deep && !ends_sharply(smooth, band);
    let widest = if deep { FILTERED_BINS } else { WHITE_BINS };
    let floor = falling(common)[(band + 1).min(widest)];
    let ceiling = floor * if deep && band >= widest { HUMP } else { RIPPLE };
    let signal: f64 = (smooth.iter().zip(common))
        .map(|(power, common)| power - common.min(ceiling))
        .sum();
    let rounding = ROUNDING_SHARE * weak.powers[0] / weak.segments as f64;
    if 2.0 * signal > lower.iter().sum::<f64>() + rounding {
        Likeness::Signal
    } else if band < widest {
        Likeness::Noise
    } else {
        Likeness::Either
    }
}
