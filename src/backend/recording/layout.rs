//! Where a recording's samples lie in their file.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use crate::backend::file::Handle;
use crate::error::{Result, ensure};

const MOST_CHANNELS: u64 = 256;

/// A *frame* is one sample of each channel.
#[derive(Debug, Clone)]
pub(super) struct Layout {
    /// The bytes that hold frames, in order.
    pub(super) pieces: Vec<Range<u64>>,
    pub(super) channels: usize,
    pub(super) arrangement: Arrangement,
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
        (1..=MOST_CHANNELS).contains(&channels),
        "it has {channels} channels, which is outside 1 to {MOST_CHANNELS}"
    );
    Ok(channels as usize)
}

impl Layout {
    pub(super) fn frames(bytes: Range<u64>, channels: usize) -> Self {
        Self {
            pieces: vec![bytes],
            channels,
            arrangement: Arrangement::Frames,
        }
    }

    /// The bytes of its pieces in a file of this length.
    pub(super) fn bytes_within(&self, len: u64) -> u64 {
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

/// Reads some ranges of a file or a pipe as one stream.
pub(super) struct Pieces {
    handle: Handle,
    position: u64,
    rest: VecDeque<Range<u64>>,
}

impl Pieces {
    /// It leaves out the first `skip` bytes of them.
    pub(super) fn new(
        handle: Handle,
        pieces: impl Iterator<Item = Range<u64>>,
        mut skip: u64,
    ) -> Self {
        let shorten = |piece: Range<u64>| {
            let skipped = skip.min(piece.end.saturating_sub(piece.start));
            skip -= skipped;
            piece.start + skipped..piece.end
        };
        Self {
            handle,
            position: 0,
            rest: pieces.map(shorten).collect(),
        }
    }
}

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.rest.pop_front_if(|piece| piece.is_empty()).is_some() {}
        let Some(piece) = self.rest.front_mut() else {
            return Ok(0);
        };
        match (piece.start.saturating_sub(self.position), self.handle.len) {
            (0, _) => {}
            (_, Some(len)) => {
                _ = self
                    .handle
                    .file
                    .seek(SeekFrom::Start(piece.start.min(len)))?
            }
            (skip, None) => _ = io::copy(&mut (&mut self.handle).take(skip), &mut io::sink())?,
        }
        self.position = piece.start;
        let count = (&mut self.handle)
            .take(piece.end - piece.start)
            .read(buffer)?;
        piece.start += count as u64;
        self.position = piece.start;
        Ok(count)
    }
}

/// Makes samples of a plane of I and a plane of Q.
pub(super) struct Woven {
    pub(super) planes: [Pieces; 2],
    /// The bytes of one value.
    pub(super) size: usize,
    pub(super) values: Vec<u8>,
}

impl Read for Woven {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (size, mut samples) = (self.size, buffer.len() / (2 * self.size));
        for (part, plane) in self.planes.iter_mut().enumerate() {
            self.values.clear();
            samples = plane
                .take((samples * size) as u64)
                .read_to_end(&mut self.values)?
                / size;
            for (sample, value) in buffer
                .chunks_exact_mut(2 * size)
                .zip(self.values.chunks_exact(size))
            {
                sample[part * size..][..size].copy_from_slice(value);
            }
        }
        Ok(samples * 2 * size)
    }
}
