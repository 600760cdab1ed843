//! Where a recording's samples lie in their file.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::signature::RawPipe;
use crate::dsp::{C32, format::LARGEST_FLOAT};
use crate::error::{Error, Result, ensure};
use crate::io::file::Handle;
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

    /// What its pieces are ranges of. `open` opens the file a second time.
    pub(super) fn input(&self, handle: Handle, open: impl Fn() -> Result<Handle>) -> Result<Input> {
        let Some(variable) = &self.variable else {
            return Ok(match handle.len {
                Some(_) => Input::File(handle),
                None => Input::Stream(Box::new(RawPipe::new(handle, self.start()))),
            });
        };
        let part = |handle: Handle, imaginary| {
            let name = handle.name.clone();
            (variable.part(handle, imaginary)).map_err(|cause| Error::reading(name, &cause))
        };
        let real = part(handle, false)?;
        Ok(Input::Stream(if variable.complex {
            Box::new(PlanarIqReader::new(
                [real, part(open()?, true)?],
                variable.class.size,
            ))
        } else {
            Box::new(real)
        }))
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

pub(super) enum Input {
    File(Handle),
    /// Bytes that can be passed over only by reading them.
    Stream(Box<dyn Read + Send>),
}

/// Reads some ranges of its input as one stream.
pub(super) struct Pieces {
    input: Input,
    position: u64,
    rest: VecDeque<Range<u64>>,
}

impl Pieces {
    /// It leaves out the first `skip` bytes of them.
    pub(super) fn new(
        input: Input,
        pieces: impl Iterator<Item = Range<u64>>,
        mut skip: u64,
    ) -> Self {
        let shorten = |piece: Range<u64>| {
            let skipped = skip.min(piece.end.saturating_sub(piece.start));
            skip -= skipped;
            piece.start + skipped..piece.end
        };
        Self {
            input,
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
        let skip = piece.start.saturating_sub(self.position);
        let bytes: &mut dyn Read = match &mut self.input {
            Input::File(handle) if skip == 0 => handle,
            Input::File(handle) => {
                handle.seek(SeekFrom::Start(piece.start.min(handle.len.unwrap_or(0))))?;
                handle
            }
            Input::Stream(stream) => {
                if skip > 0 {
                    io::copy(&mut stream.take(skip), &mut io::sink())?;
                }
                stream
            }
        };
        self.position = piece.start;
        let count = bytes.take(piece.end - piece.start).read(buffer)?;
        piece.start += count as u64;
        self.position = piece.start;
        Ok(count)
    }
}

/// Makes samples of a plane of I and a plane of Q.
pub(super) struct PlanarIqReader<R> {
    planes: [R; 2],
    /// The bytes of one value.
    size: usize,
    values: Vec<u8>,
}

impl<R> PlanarIqReader<R> {
    pub(super) fn new(planes: [R; 2], size: usize) -> Self {
        let values = Vec::new();
        Self {
            planes,
            size,
            values,
        }
    }
}

impl<R: Read> Read for PlanarIqReader<R> {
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
