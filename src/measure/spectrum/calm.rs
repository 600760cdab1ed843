//! Tells a transmitter's leakage from noise by how it comes and goes.
//!
//! Regrowth comes with the signal's peaks, and splatter with its symbols' edges, on both sides of
//! the signal at once. Noise on one side knows nothing of the other. So in the moments when one
//! side is calmest, the other keeps all its noise and loses much of its leakage.

use std::ops::Range;

use super::Periodogram;
use crate::dsp::{C32, Level};
use crate::measure::{Meter, add_each};

/// Calm moments are chosen within each excerpt, so that a change of gain does not pass for one.
const EXCERPT_LEN: usize = 1 << 14;
const MAX_EXCERPTS: usize = 64;
/// One frame in this many is calm.
const CALM_ONE_IN: usize = 12;
/// Bins this near the signal hold some of it.
const LOBE_BINS: f64 = 3.5;
/// Overlapping frames, and neighbouring bins, that count as one independent value.
const FRAMES_PER_VALUE: f64 = 1.7;
const BINS_PER_VALUE: f64 = 2.5;
/// A side with no more bins is judged as one.
const NARROW_SIDE_BINS: usize = 6;
/// Calm frames that span this many independent samples of the signal lose half its leakage or more.
const SHARP_FRAME: f64 = 14.0;

/// Pieces of a stream of any length, evenly spread over it.
#[derive(Default)]
pub(crate) struct Excerpts {
    kept: Vec<Vec<C32>>,
    current: Vec<C32>,
    seen: u64,
    /// How often every second one has been dropped.
    halvings: u32,
}

impl Meter for Excerpts {
    fn add(&mut self, mut samples: &[C32]) {
        while !samples.is_empty() {
            let room = EXCERPT_LEN - self.current.len();
            let (piece, rest) = samples.split_at(samples.len().min(room));
            self.current.extend_from_slice(piece);
            if piece.len() == room {
                self.cut();
            }
            samples = rest;
        }
    }

    fn cut(&mut self) {
        if self.current.iter().any(|x| *x != C32::ZERO) {
            if self.seen.trailing_zeros() >= self.halvings {
                self.kept.push(self.current.clone());
            }
            self.seen += 1;
        }
        self.current.clear();
        if self.kept.len() > MAX_EXCERPTS {
            self.kept = self.kept.drain(..).step_by(2).collect();
            self.halvings += 1;
        }
    }
}

/// Spectra of short frames. The sides are the one below the signal and the one above.
pub(super) struct Calm {
    /// Each side's bins.
    sides: [Range<usize>; 2],
    /// Summed over all frames, and for each side over those in which the other was calm.
    all: Vec<f64>,
    calm: [Vec<f64>; 2],
    frames: usize,
    calm_frames: usize,
    /// Calm frames may still hold this many times the leakage that they lost.
    pub(super) remainder: f64,
}

impl Calm {
    /// For a signal within this band, or `None` if it leaves no room on one side.
    pub(super) fn new(level: Level, excerpts: &Excerpts, signal: &Range<f64>) -> Option<Self> {
        let (width, room) = (
            signal.end - signal.start,
            0.5 - signal.end.max(-signal.start),
        );
        // As short as keeps the signal out of most of its adjacent channels.
        let len = 4.0 / (0.35 * width).min(room / 2.0);
        if !(0.0..(EXCERPT_LEN / CALM_ONE_IN) as f64).contains(&len) {
            return None;
        }
        let len = len as usize / 2 * 2;
        let bin = |at: f64, margin: f64| ((at + 0.5) * len as f64 + margin).ceil() as usize;
        let mut own = Self {
            sides: [
                0..bin(signal.start, -LOBE_BINS),
                bin(signal.end, LOBE_BINS)..len,
            ],
            all: Vec::new(),
            calm: Default::default(),
            frames: 0,
            calm_frames: 0,
            remainder: (len as f64 * width / SHARP_FRAME).powi(4).max(1.0),
        };
        let mut periodogram = Periodogram::new(level, len);
        for excerpt in &excerpts.kept {
            // Zeros that stand for lost or absent samples hold no noise.
            let frames = (excerpt.windows(len).step_by(len / 3))
                .filter(|frame| frame.iter().any(|x| *x != C32::ZERO))
                .map(|frame| periodogram.powers(frame).collect());
            own.add(frames.collect());
        }
        (own.calm_frames > 0).then_some(own)
    }

    fn add(&mut self, frames: Vec<Vec<f64>>) {
        let count = frames.len() / CALM_ONE_IN;
        if count == 0 {
            return;
        }
        for (calm, other) in self.calm.iter_mut().zip(self.sides.iter().rev()) {
            let mut ranked: Vec<(f64, &Vec<f64>)> = frames
                .iter()
                .map(|frame| (frame[other.clone()].iter().sum(), frame))
                .collect();
            let (calmest, ..) = ranked.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
            calmest.iter().for_each(|(_, frame)| add_each(calm, frame));
        }
        frames.iter().for_each(|one| add_each(&mut self.all, one));
        self.frames += frames.len();
        self.calm_frames += count;
    }

    /// The share of a band's power that stays in calm frames, and its standard error for noise.
    pub(super) fn steady_share(&self, side: usize, band: &Range<f64>) -> Option<(f64, f64)> {
        let len = self.all.len() as f64;
        let near = band.start - 0.5 / len..band.end + 0.5 / len;
        let whole = self.sides[side].len() <= NARROW_SIDE_BINS;
        let shares: Vec<f64> = (self.sides[side].clone())
            .filter(|bin| whole || near.contains(&(*bin as f64 / len - 0.5)))
            .map(|bin| self.calm[side][bin] / self.all[bin])
            .collect();
        let (bins, frames) = (shares.len() as f64, self.calm_frames as f64);
        let share = shares.iter().sum::<f64>() / bins * self.frames as f64 / frames;
        let values = frames / FRAMES_PER_VALUE * (bins / BINS_PER_VALUE).max(1.0);
        share.is_finite().then(|| (share, values.sqrt().recip()))
    }
}
