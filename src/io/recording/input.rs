//! The bytes of a recording's samples, in order, however its file holds them.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::layout::Layout;
use super::signature::RawPipe;
use crate::error::{Error, Result};
use crate::io::file::Handle;

pub(super) enum Input {
    File(Handle),
    /// Bytes that can be passed over only by reading them.
    Stream(Box<dyn Read + Send>),
}

impl Input {
    /// What a layout's pieces are ranges of. `open` opens the file a second time.
    pub(super) fn open(
        layout: &Layout,
        handle: Handle,
        open: impl Fn() -> Result<Handle>,
    ) -> Result<Input> {
        let Some(variable) = &layout.variable else {
            return Ok(match handle.len {
                Some(_) => Input::File(handle),
                None => Input::Stream(Box::new(RawPipe::new(handle, layout.start()))),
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
