//! Where a recording's samples lie in their file.

use std::ops::Range;

use crate::dsp::{C32, format::LARGEST_FLOAT};
use crate::error::{Result, ensure};
use crate::io::mat::Variable;

const MAX_CHANNELS: u64 = 256;

/// A *frame* is one sample of each channel.
#[derive(Debug, Clone)]
pub(super) struct Layout {
    /// The bytes that hold frames, in order.
    pub(super) pieces: Vec<Range<u64>>,
    pub(super) channels: usize,
    pub(super) arrangement: Arrangement,
    pub(super) conversion: Conversion,
    /// If set, the pieces are of this array's values, laid out as numpy would, and not of the file.
    pub(super) variable: Option<Variable>,
}

/// From the numbers as their format reads them to I and Q.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Conversion {
    pub(super) gain: f32,
    /// Whether they are a magnitude and a phase in radians.
    pub(super) polar: bool,
}

impl Conversion {
    pub(super) const NONE: Self = Self {
        gain: 1.0,
        polar: false,
    };

    /// Returns how many values it made too large to be signal, and so set to zero.
    pub(super) fn apply(self, samples: &mut [C32]) -> usize {
        if self == Self::NONE {
            return 0;
        }
        for sample in samples.iter_mut().filter(|_| self.polar) {
            *sample = C32::from_polar(sample.re, sample.im);
        }
        let mut damaged = 0;
        for part in bytemuck::cast_slice_mut::<_, f32>(samples) {
            let usable = (*part * self.gain).abs() <= LARGEST_FLOAT;
            damaged += usize::from(!usable);
            *part = if usable { *part * self.gain } else { 0.0 };
        }
        damaged
    }
}

/// Those but the first have one piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrangement {
    Frames,
    /// The piece holds the first channel, and each other one follows it.
    ByChannel,
    /// The piece holds all of I, and all of Q follows it.
    Planar,
}

pub(super) fn channel_count(channels: u64) -> Result<usize> {
    ensure!(
        (1..=MAX_CHANNELS).contains(&channels),
        "it has {channels} channels, which is outside 1 to {MAX_CHANNELS}"
    );
    Ok(channels as usize)
}

impl Layout {
    pub(super) fn frames(bytes: Range<u64>, channels: usize) -> Self {
        Self {
            pieces: vec![bytes],
            channels,
            arrangement: Arrangement::Frames,
            conversion: Conversion::NONE,
            variable: None,
        }
    }

    /// Of its first sample.
    pub(super) fn start(&self) -> u64 {
        let first = self.pieces.iter().find(|piece| !piece.is_empty());
        first.or(self.pieces.last()).map_or(0, |piece| piece.start)
    }

    /// The bytes of its pieces in a file of this length.
    pub(super) fn bytes_within(&self, len: u64) -> u64 {
        let len = if self.variable.is_some() {
            u64::MAX
        } else {
            len
        };
        let within = |piece: &Range<u64>| piece.end.min(len).saturating_sub(piece.start);
        self.pieces.iter().map(within).sum()
    }

    /// Its pieces, moved so many times their own length on.
    pub(super) fn plane(&self, index: usize) -> impl Iterator<Item = Range<u64>> {
        self.pieces.iter().map(move |piece| {
            let by = (piece.end - piece.start) * index as u64;
            piece.start + by..piece.end + by
        })
    }
}
