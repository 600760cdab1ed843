//! Sampling frequency offset (SFO). It also gathers the stream into blocks of a fixed size.

use crate::dsp::fractional_delay::{GROUP, REACH, resample};
use crate::dsp::{C32, Level, history::History};

/// Output comes in whole blocks of this many samples, until the last.
pub(super) const BLOCK: usize = 4096;

pub(super) struct SfoResampler {
    level: Level,
    /// Input samples for each output sample.
    pub(super) step: f64,
    input: History,
    produced: i64,
}

impl SfoResampler {
    pub(super) fn new(level: Level, ppm: f64) -> Self {
        Self {
            level,
            step: 1.0 + ppm * 1e-6,
            input: History::new(REACH),
            produced: 0,
        }
    }

    /// The input that one block needs.
    pub(super) fn span(&self) -> usize {
        (BLOCK as f64 * self.step) as usize + 2 * REACH + GROUP + 2
    }

    /// Replaces `samples` with the output that is ready.
    pub(super) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        let span = self.span();
        self.input.push(samples);
        if last {
            self.input.finish(span);
        }
        let total = self
            .input
            .length()
            .map_or(i64::MAX, |length| (length as f64 / self.step).ceil() as i64);
        samples.clear();
        while self.produced < total {
            let position = self.produced as f64 * self.step;
            let first = position as i64 - REACH as i64;
            let Some(input) = self.input.stretch().get(first, span) else {
                break;
            };
            let done = samples.len();
            let len = (total - self.produced).min(BLOCK as i64) as usize;
            samples.extend_from_slice(&input[REACH..][..len]);
            if self.step != 1.0 {
                resample(
                    self.level,
                    input,
                    position - first as f64,
                    self.step,
                    &mut samples[done..],
                );
            }
            self.produced += len as i64;
        }
        self.input
            .release((self.produced as f64 * self.step) as i64 - REACH as i64);
    }
}
