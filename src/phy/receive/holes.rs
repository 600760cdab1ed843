//! Looks through a slot's samples for a stretch with no signal in it.

use crate::dsp::{C32, Level, vector};
use crate::waveform::layout::GridLayout;

/// Power is taken over blocks of this many independent samples, which are never weak by chance.
const BLOCK: usize = 32;
/// One sample in this many is tested for zero.
const STRIDE: usize = 8;
/// The shortest run of zeros that counts, in independent samples.
const MIN_ZEROS: usize = 6;
/// A quiet stretch goes on through blocks that are this many times its weakest: the first always,
/// and the second while they stay far below the slot's mean.
const STILL_QUIET: [f64; 2] = [2.5, 8.0];

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Dip {
    pub(crate) zeros: bool,
    /// The power of the weakest block.
    pub(crate) floor: f64,
    /// The most within two blocks before the quiet stretch around it, and after; zero where that
    /// reaches the slot's edge. Only a fade has gentle sides.
    pub(crate) rims: [f64; 2],
    /// The power of the strongest block.
    pub(crate) peak: f64,
}

#[derive(Default)]
pub(super) struct HoleFinder {
    blocks: Vec<f64>,
}

impl HoleFinder {
    /// Returns the mean power of a slot's symbols in use, and their deepest dip.
    pub(super) fn scan(
        &mut self,
        level: Level,
        samples: &[C32],
        layout: &GridLayout,
        fft: usize,
    ) -> (f64, Dip) {
        // A stream may end a cyclic prefix short.
        let (first, end) = (
            layout.used.start + layout.symbols().next().map_or(0, |first| first.0.prefix),
            layout.used.end,
        );
        let Some(inside) = samples.get(first..end - layout.pilots[0].prefix) else {
            return (0.0, Dip::default());
        };
        let block = (BLOCK * fft / layout.width)
            .next_multiple_of(BLOCK)
            .min(inside.len());
        let (before, after) = (
            &samples[layout.used.start..first],
            first + inside.len() / block * block,
        );
        let power = |block: &[C32]| vector::energy(level, block) / block.len() as f64;
        self.blocks.clear();
        self.blocks.extend(inside.chunks_exact(block).map(power));
        let energy = self.blocks.iter().sum::<f64>() * block as f64
            + vector::energy(level, before)
            + vector::energy(level, &samples[after..end.min(samples.len())]);

        let mean = energy / layout.used.len() as f64;
        let floor = self.blocks.iter().copied().fold(f64::MAX, f64::min);
        let at = self.blocks.iter().position(|&power| power == floor);
        let (earlier, later) = self.blocks.split_at(at.unwrap_or(0));
        let quiet = (0.1 * mean)
            .max(STILL_QUIET[0] * floor)
            .min(STILL_QUIET[1] * floor);
        let rim = |side: &mut dyn Iterator<Item = &f64>| {
            let beyond = side.skip_while(|&&power| power <= quiet);
            beyond.take(2).copied().fold(0.0, f64::max)
        };
        let dip = Dip {
            zeros: has_zeros(inside, MIN_ZEROS * fft.div_ceil(layout.width)),
            floor,
            peak: self.blocks.iter().copied().fold(0.0, f64::max),
            rims: [rim(&mut earlier.iter().rev()), rim(&mut later.iter())],
        };
        (mean, dip)
    }
}

/// Whether `least` samples in a row are zero, and not just because a weak signal was rounded.
fn has_zeros(samples: &[C32], least: usize) -> bool {
    let run = |samples: &mut dyn Iterator<Item = &C32>| {
        samples.take_while(|&&sample| sample == C32::ZERO).count()
    };
    let (mut longest, mut strays, mut at) = (0, 0, 0);
    while at < samples.len() {
        if samples[at] == C32::ZERO {
            let ahead = run(&mut samples[at..].iter());
            let len = ahead + run(&mut samples[..at].iter().rev());
            (longest, strays) = (longest.max(len), strays + usize::from(len < least));
            at += ahead;
        }
        at += STRIDE;
    }
    longest >= least * (1 + strays)
}
