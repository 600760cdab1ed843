//! Blind phase search, and the same for the gain, by maximum likelihood.
//!
//! A few degrees put most of a dense constellation's symbols nearest to a wrong point, so decisions
//! cannot find them. Its outline still shows them, and in less noise so does its grid.

use super::cpe::outwards;
use super::gain_track::{GainTracker, Reading};
use crate::dsp::C32;
use crate::modulation::density::{DEVIATIONS, DensityMap};
use crate::phy::codec::Equalised;
use crate::waveform::layout::GridLayout;

/// The furthest that is searched, in radians or nepers, and the step over the points' spacing.
const REACH: f32 = 0.18;
const STEP: f32 = 0.15;
const MAX_STEPS: usize = 24;
/// A free oscillator's phase walks further: by so many half reaches from one part to the next, with
/// this standard deviation. It is followed on this much evidence, in nats.
const WALK_STEPS: i32 = 7;
const WALK_DEVIATION: f32 = 0.25;
const WALK_EVIDENCE: f32 = 3.0;
/// DFT-s-OFDM's symbols follow one another in time, so a row is searched in parts of at least so
/// many. No more than the second are taken from a part.
const PART: [usize; 2] = [96, 384];
const MAX_PARTS: usize = 3;

#[derive(Default)]
pub(super) struct BlindSearch {
    sample: Vec<(C32, usize)>,
    readings: Vec<Reading>,
    tracker: GainTracker,
}

impl BlindSearch {
    /// Corrects the phase, and then the gain.
    pub(super) fn correct(
        &mut self,
        map: &DensityMap,
        layout: &GridLayout,
        received: &mut Equalised,
    ) {
        let parts = if layout.waveform.is_precoded() {
            (layout.width / PART[0]).clamp(1, MAX_PARTS)
        } else {
            1
        };
        let elements = |part: usize| {
            let row = layout.elements(part / parts);
            let len = row.len() / parts;
            row.start + part % parts * len..row.start + (part % parts + 1) * len
        };
        // The pilots have parts too, in which nothing is read.
        let place = |part: usize| {
            let body = layout.data[part / parts].body;
            part + parts * layout.pilots.partition_point(|pilot| pilot.body < body)
        };
        for axis in [C32::I, C32::ONE] {
            self.readings.clear();
            (self.readings).resize(
                parts * (layout.data.len() + layout.pilots.len()),
                (0.0, 0.0),
            );
            let mut centre = 0.0;
            for (row, afresh) in outwards(layout) {
                if afresh {
                    centre = 0.0;
                }
                let backwards = layout.data[row].body < layout.pilots[0].body;
                for step in 0..parts {
                    let part = row * parts + if backwards { parts - 1 - step } else { step };
                    let range = elements(part);
                    self.take(map, &received.symbols[range.clone()], &received.sinr[range]);
                    if axis == C32::I {
                        centre = self.walk(map, centre);
                    }
                    self.readings[place(part)] = self.search(map, axis, centre);
                }
            }
            if self.tracker.smooth(&mut self.readings, parts) {
                for part in 0..parts * layout.data.len() {
                    let symbols = &mut received.symbols[elements(part)];
                    let back = (-axis * self.readings[place(part)].0).exp();
                    symbols.iter_mut().for_each(|symbol| *symbol *= back);
                }
            }
        }
    }

    fn take(&mut self, map: &DensityMap, symbols: &[C32], sinr: &[f32]) {
        let least_noise = |sinr: f32| {
            let enough = |share: &f32| 3.0 * (share * map.spacing).powi(2) * sinr > 1.0;
            DEVIATIONS.iter().position(enough)
        };
        let taken = (symbols.iter().zip(sinr)).step_by(symbols.len().div_ceil(PART[1]));
        self.sample.clear();
        (self.sample)
            .extend(taken.filter_map(|(symbol, sinr)| Some((*symbol, least_noise(*sinr)?))));
    }

    /// Where a phase that was about `before` has wandered to, roughly. It is taken to be
    /// the pilots' unless the symbols speak for another.
    fn walk(&self, map: &DensityMap, before: f32) -> f32 {
        let score = |radians: f32| {
            let each = map.log_likelihoods(&self.sample, C32::cis(-radians));
            // Where the noise blurs the grid, a coarse step cannot miss the peak.
            each[2].max(each[3]) - ((radians - before) / WALK_DEVIATION).powi(2) / 2.0
        };
        let others = (-WALK_STEPS..=WALK_STEPS).map(|step| before + step as f32 * REACH / 2.0);
        let scored = others.map(|radians| (radians, score(radians) - WALK_EVIDENCE));
        let best = scored
            .chain([(0.0, score(0.0))])
            .max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or(0.0, |best| best.0)
    }

    /// The logarithm of the gain on the sample, along one axis and near `centre`.
    fn search(&self, map: &DensityMap, axis: C32, centre: f32) -> Reading {
        let steps = ((REACH / (STEP * map.spacing)).ceil() as usize).clamp(6, MAX_STEPS);
        let step = REACH / steps as f32;
        let value = |index: usize| (index as f32 - steps as f32) * step;
        let mut scores = [[f32::MIN; DEVIATIONS.len()]; 2 * MAX_STEPS + 1];
        for (index, score) in scores[..=2 * steps].iter_mut().enumerate() {
            *score = map.log_likelihoods(&self.sample, (-axis * (centre + value(index))).exp());
        }
        let best = scores
            .as_flattened()
            .iter()
            .copied()
            .fold(f32::MIN, f32::max);
        let [mut total, mut first, mut second] = [0.0; 3];
        for (index, score) in scores[..=2 * steps].iter().enumerate() {
            let chance: f32 = score.iter().map(|score| (score - best).exp()).sum();
            total += chance;
            first += chance * value(index);
            second += chance * value(index).powi(2);
        }
        let mean = first / total;
        let variance = second / total - mean * mean + step * step / 12.0;
        // What the bounds of the search alone would leave is no information.
        (
            centre + mean,
            (variance.recip() - 3.0 / (REACH * REACH)).max(0.0),
        )
    }
}
