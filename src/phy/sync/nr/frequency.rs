//! The carrier offsets that the phases of the DMRS symbols allow, given the cyclic prefixes' rough one.

use crate::dsp::{C64, peak_offset, turn};

/// The log-likelihood that each slot gives to a sender that keeps its phase, if it seems to.
const CONTINUITY_NATS: f64 = 2.5;
/// An offset is offered if it is within this of the likeliest, and among so many.
const WITHIN_NATS: f64 = 9.0;
const MAX_OFFSETS: usize = 4;
/// The furthest that is searched, in standard deviations and in spacings.
const REACH_DEVIATIONS: f64 = 4.0;
const MAX_REACH: f64 = 0.35;

/// One DMRS symbol: its time in FFT lengths, and its correlation in noise of unit variance.
pub(super) type Phasor = (f64, C64);

/// In spacings.
#[derive(Debug, Clone, Copy)]
pub(super) struct Offset {
    pub(super) value: f64,
    pub(super) deviation: f64,
    /// Its log-likelihood less the best one's.
    pub(super) nats: f64,
}

/// `phasors` are of whole slots of so many `symbols`. The likeliest comes first.
pub(super) fn likely_offsets(
    phasors: &[Phasor],
    symbols: usize,
    (rough, deviation): (f64, f64),
) -> Vec<Offset> {
    let slots = (phasors.len() / symbols) as f64;
    let likelihood = |offset: f64| {
        let (mut apart, mut total) = (0.0, C64::ZERO);
        for slot in phasors.chunks_exact(symbols) {
            let sum: C64 = slot
                .iter()
                .map(|(time, value)| value * turn(-offset * time))
                .sum();
            (apart, total) = (apart + sum.norm_sqr() / symbols as f64, total + sum);
        }
        let together = total.norm_sqr() / phasors.len() as f64 + CONTINUITY_NATS * (slots - 1.0);
        apart.max(together) - ((offset - rough) / deviation).powi(2) / 2.0
    };
    let span = phasors[phasors.len() - 1].0 - phasors[0].0 + 1.0;
    let step = (deviation / 3.0).min(1.0 / (6.0 * span));
    let steps = ((REACH_DEVIATIONS * deviation).min(MAX_REACH) / step).ceil() as i32;
    let value = |index: f64| rough + (index - f64::from(steps)) * step;
    let grid = Vec::from_iter((0..=2 * steps).map(|index| likelihood(value(index.into()))));
    let mut offsets = Vec::new();
    for (index, &[before, peak, after]) in grid.array_windows().enumerate() {
        if peak > before && peak >= after {
            let deviation = step / (2.0 * peak - before - after).sqrt();
            offsets.push(Offset {
                value: value((index + 1) as f64 + peak_offset(before, peak, after)),
                deviation,
                nats: peak,
            });
        }
    }
    offsets.sort_by(|a, b| b.nats.total_cmp(&a.nats));
    let best = offsets.first().map_or(0.0, |best| best.nats);
    offsets.iter_mut().for_each(|offset| offset.nats -= best);
    offsets.retain(|offset| offset.nats > -WITHIN_NATS);
    offsets.truncate(MAX_OFFSETS);
    if offsets.is_empty() {
        offsets.push(Offset {
            value: rough,
            deviation,
            nats: 0.0,
        });
    }
    // An error of a tenth of a cycle over a slot is too much, so the decoder tries each side too.
    if let [only] = offsets[..]
        && only.deviation > 0.005
    {
        let beside = |side: f64| Offset {
            value: only.value + side * only.deviation,
            nats: -side * side / 2.0,
            ..only
        };
        offsets.extend([-1.3, 1.3].map(beside));
    }
    offsets
}
