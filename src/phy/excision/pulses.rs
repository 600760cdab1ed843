//! Finds pulses that are several times as strong as the signal.

use std::ops::Range;

use crate::dsp::{C32, Level, median, vector};

/// Power is taken over cells of this many independent samples.
const CELL: usize = 4;
/// A pulse has one cell of the first of these times the median, or `RUN` cells in a row whose mean is
/// the second. A Gaussian signal has neither. It reaches as far as two cells have the third.
const BARS: [f32; 3] = [12.0, 4.5, 2.0];
const RUN: usize = 4;
/// At one of its ends the power steps by this factor, which fading never does.
const EDGE: f32 = 2.5;

/// Whether a pulse is about as wide as the signal: its samples, at the signal's rate, are unalike.
pub(crate) fn is_wide(level: Level, pulse: &[C32], oversampling: usize) -> bool {
    let later = &pulse[oversampling..];
    vector::correlate(level, later, &pulse[..later.len()]).norm()
        < 0.5 * vector::energy(level, later)
}

#[derive(Clone)]
pub(crate) struct Pulse {
    /// All the cells that it touches.
    pub(crate) place: Range<usize>,
    /// Its own samples, and its energy beyond the usual.
    pub(crate) len: f64,
    pub(crate) energy: f64,
}

#[derive(Default)]
pub(crate) struct PulseBlanker {
    cells: Vec<f32>,
    sorted: Vec<f32>,
    pulses: Vec<Pulse>,
}

impl PulseBlanker {
    /// The signal is on `during` these samples, and has `oversampling` of them for each of its own.
    pub(crate) fn find(
        &mut self,
        samples: &[C32],
        during: Range<usize>,
        oversampling: usize,
    ) -> &[Pulse] {
        let size = CELL * oversampling;
        let energy = |cell: &[C32]| cell.iter().map(C32::norm_sqr).sum::<f32>();
        self.cells.clear();
        self.cells.extend(samples.chunks_exact(size).map(energy));
        self.pulses.clear();
        let (cells, count) = (&self.cells, self.cells.len());
        cells[during.start / size..during.end / size].clone_into(&mut self.sorted);
        let usual = median(&mut self.sorted);
        let mean = |part: Range<usize>| {
            let part = &cells[part.start.min(count)..part.end.min(count)];
            part.iter().sum::<f32>() / part.len() as f32
        };
        let mut at = 0;
        while at + RUN <= count && usual > 0.0 {
            let lasting = cells[at] > BARS[2] * usual && mean(at..at + RUN) > BARS[1] * usual;
            if !lasting && cells[at] <= BARS[0] * usual {
                at += 1;
                continue;
            }
            let raised = |pair: Range<usize>| mean(pair) > BARS[2] * usual;
            let (mut first, mut end) = (at, at + 1);
            while first >= 2 && raised(first - 2..first) {
                first -= 1;
            }
            while end < count && raised(end..end + 2) {
                end += 1;
            }
            let reach = RUN.min(end - first);
            let rises =
                mean(first..first + reach) > EDGE * mean(first.saturating_sub(2 * RUN)..first);
            if rises || mean(end - reach..end) > EDGE * mean(end..end + 2 * RUN) {
                let (level, touched) = (mean(first..end) - usual, (end - first) as f32);
                // A strong one shows in the cells that it only partly fills.
                let own = (touched - level / (level + 4.0 * usual)).max(1.0);
                self.pulses.push(Pulse {
                    place: first * size..end * size,
                    len: f64::from(own) * size as f64,
                    energy: f64::from(level * touched),
                });
            }
            at = end;
        }
        &self.pulses
    }
}
