//! Changes a stream's sample rate by any ratio, with a polyphase Kaiser-windowed sinc.

use fearless_simd::prelude::*;

use super::fractional_delay::kaiser_sinc;
use super::history::History;
use super::lanes::{LANES, Reals, splat};
use super::simd::dispatch;
use super::{C32, Level};

/// The most of the lower rate that a signal may fill.
pub(crate) const MAX_OCCUPANCY: f64 = 0.95;
/// The most that a rate may be lowered by. The filter grows with it.
pub(crate) const MAX_RATIO: f64 = 10_000.0;
/// An end of the stream disturbs fewer samples than this, at the lower rate.
pub(crate) const TRANSIENT_SAMPLES: u64 = 64;

/// Rounding a position to one of these leaves an error below -66 dB. A signal that changes more
/// slowly from input to input needs fewer.
const PHASES: usize = 1024;
/// Taps times the width of the transition band, for the window's 75 dB.
const TAPS_PER_TRANSITION: f64 = 4.8;

/// Whether two rates need no converter. The receiver follows far larger errors of a crystal.
pub(crate) fn same_rate(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= 1e-6
}

/// Output `n` is the input at position `n * step`, however the stream is cut into pieces.
pub(crate) struct Resampler {
    level: Level,
    step: f64,
    taps: usize,
    phases: usize,
    /// One filter for each phase, with every tap twice: for I and for Q.
    filters: Vec<f32>,
    input: History,
    /// The input position of the history's position 0.
    origin: u64,
    produced: u64,
}

impl Resampler {
    /// What lies within `width_hz` around DC is kept, and nothing is folded into it.
    pub(crate) fn new(level: Level, from_hz: f64, to_hz: f64, width_hz: f64) -> Self {
        let (step, lower) = (from_hz / to_hz, from_hz.min(to_hz));
        let transition = (1.0 - (width_hz / lower).min(MAX_OCCUPANCY)) * lower / from_hz;
        let taps = ((TAPS_PER_TRANSITION / transition) as usize).next_multiple_of(LANES / 2);
        let phases = (PHASES as f64 / (step / 2.0).max(1.0)).ceil() as usize;
        let tap = |phase: usize, tap: usize| {
            let distance = tap as f64 - (taps / 2 - 1) as f64 - phase as f64 / phases as f64;
            [kaiser_sinc(distance, taps as f64 / 2.0, lower / from_hz); 2]
        };
        Self {
            level,
            step,
            taps,
            phases,
            filters: (0..=phases)
                .flat_map(|phase| (0..taps).flat_map(move |index| tap(phase, index)))
                .collect(),
            input: History::new(taps),
            origin: 0,
            produced: 0,
        }
    }

    /// The same, or `None` for rates that are the same.
    pub(crate) fn if_needed(level: Level, from_hz: f64, to_hz: f64, width_hz: f64) -> Option<Self> {
        (!same_rate(from_hz, to_hz)).then(|| Self::new(level, from_hz, to_hz, width_hz))
    }

    /// Replaces `samples` with the output that is ready. With `last`, that is all of it.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        self.input.push(samples);
        if last {
            self.input.finish(self.taps);
        }
        self.filter(&self.input, samples);
        self.produced += samples.len() as u64;
        self.input
            .release(self.position(self.produced) as i64 - self.taps as i64 / 2 - 1);
    }

    /// Replaces `samples` with the output that would remain if the input ended here.
    pub(crate) fn tail(&self, samples: &mut Vec<C32>) {
        let mut input = self.input.clone();
        input.finish(self.taps);
        self.filter(&input, samples);
    }

    fn filter(&self, input: &History, samples: &mut Vec<C32>) {
        let (taps, reach) = (self.taps, self.taps as i64 / 2);
        let end = input.length().unwrap_or(input.end() - reach - 1);
        let (stream, first) = (input.stretch(), self.position(self.produced));
        let count = ((end as f64 - first) / self.step).ceil().max(0.0) as usize;
        samples.resize(count, C32::ZERO);
        let parts: &[f32] = bytemuck::cast_slice(stream.samples);
        let start = first - (stream.origin + reach - 1) as f64;
        dispatch!(self.level, simd => {
            for (index, out) in samples.iter_mut().enumerate() {
                let position = start + index as f64 * self.step;
                let whole = position as i64;
                let phase = ((position - whole as f64) * self.phases as f64 + 0.5) as i64;
                let filter = self.filters[phase as usize * 2 * taps..][..2 * taps].chunks_exact(LANES);
                let window = parts[2 * whole as usize..][..2 * taps].chunks_exact(LANES);
                let mut sum = splat(simd, 0.0);
                for (filter, window) in filter.zip(window) {
                    sum += Reals::from_slice(simd, filter) * Reals::from_slice(simd, window);
                }
                let (low, high) = sum.split();
                let (low, high) = (low + high).split();
                let two = low + high;
                *out = C32::new(two[0] + two[2], two[1] + two[3]);
            }
        });
    }

    /// Goes on after the last piece and `lost` more inputs. Returns how many outputs that skips.
    pub(crate) fn resume(&mut self, lost: u64) -> u64 {
        let given = self.input.length().unwrap_or(self.input.end()) as u64;
        // Nothing keeps its timing across a gap this long, and positions must stay exact as floats.
        let (far, near) = (
            lost.saturating_sub(u32::MAX.into()),
            lost.min(u32::MAX.into()),
        );
        (self.origin, self.input) = (self.origin + given + near, History::new(self.taps));
        let skipped =
            ((self.origin as f64 / self.step).ceil() as u64).saturating_sub(self.produced);
        self.produced += skipped;
        skipped.saturating_add((far as f64 / self.step) as u64)
    }

    /// Where in the history an output lies.
    fn position(&self, output: u64) -> f64 {
        (output as f64).mul_add(self.step, -(self.origin as f64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{narrow, simd::levels, turn};
    use crate::testing::error_db;

    fn tones(frequencies: &[f64], rate: f64, range: std::ops::Range<u64>) -> Vec<C32> {
        let at = |n: u64| narrow(frequencies.iter().map(|f| turn(f * n as f64 / rate)).sum());
        range.map(at).collect()
    }

    fn convert(converter: &mut Resampler, input: &[C32], piece: usize) -> Vec<C32> {
        let (mut output, mut tail) = (Vec::new(), Vec::new());
        for (chunk, last) in input
            .chunks(piece)
            .map(|chunk| (chunk, false))
            .chain([(&[][..], true)])
        {
            let mut block = chunk.to_vec();
            converter.tail(&mut tail);
            converter.process(&mut block, last);
            assert!(!last || block == tail);
            output.extend(block);
        }
        output
    }

    #[test]
    fn tones_come_out_as_their_formula_says_and_aliases_do_not() {
        let cases: [(f64, f64, f64); 7] = [
            (100.0, 3.84, 3.0),
            (23.04, 25.6, 18.36),
            (25.6, 23.04, 18.36),
            (15.36, 200.0 / 12.0, 8.64),
            (184.32, 122.88, 98.28),
            (20.0, 3.84, 3.6),
            (61.44, 30.72, 27.0),
        ];
        for (from, to, width) in cases {
            let wanted = [-0.5, -0.31, 0.02, 0.2, 0.5].map(|share| share * width);
            // This one would land on the band's edge.
            let intruder = Some(to - width / 2.0).filter(|hz| *hz < from / 2.0);
            let input = tones(
                &wanted.into_iter().chain(intruder).collect::<Vec<_>>(),
                from,
                0..20_000,
            );
            let outputs: Vec<_> = levels()
                .map(|level| convert(&mut Resampler::new(level, from, to, width), &input, 777))
                .collect();
            let (output, len) = (&outputs[0], outputs[0].len());
            assert!(outputs.iter().all(|other| other == output));
            assert_eq!(len, (20_000.0 * to / from - 1e-6).ceil() as usize);
            let error = error_db(
                &output[200..len - 200],
                &tones(&wanted, to, 200..len as u64 - 200),
            );
            assert!(error < -62.0, "{from} to {to}: {error} dB");
        }
    }

    #[test]
    fn the_timing_holds_across_a_gap_and_for_pieces_of_one_sample() {
        let (from, to, wanted) = (16.0, 15.36, [-4.3, 1.0, 4.3]);
        let mut converter = Resampler::new(Level::new(), from, to, 8.64);
        let before = convert(&mut converter, &tones(&wanted, from, 0..1001), 1).len() as u64;
        let first = before + converter.resume(12_345);
        let after = convert(&mut converter, &tones(&wanted, from, 13_346..15_000), 1);
        assert!(
            error_db(
                &after[50..1500],
                &tones(&wanted, to, first + 50..first + 1500)
            ) < -62.0
        );
    }
}
