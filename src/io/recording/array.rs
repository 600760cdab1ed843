//! An array of numbers as a recording, and numpy's file of one.

use std::io::Read;
use std::ops::Range;

use super::Description;
use super::contents::{Contents, cut_short};
use super::layout::{Arrangement, Layout, channel_count};
use crate::dsp::format::{Number, SampleFormat};
use crate::error::{Result, ensure, invalid};
use crate::io::npy::{Dtype, Header};

const MAX_HEADER_BYTES: u64 = 1 << 16;

pub(super) struct Array<'a> {
    pub(super) dtype: Dtype,
    /// Whether each value is a real and then an imaginary number.
    pub(super) complex: bool,
    pub(super) shape: &'a [usize],
    pub(super) column_major: bool,
}

pub(super) fn read(file: impl Read, len: u64, chosen: Option<SampleFormat>) -> Result<Contents> {
    let mut head = Vec::new();
    let header = (file.take(MAX_HEADER_BYTES).read_to_end(&mut head).ok())
        .and_then(|_| Header::parse(&head))
        .ok_or_else(|| invalid!("it is cut short, or its array is not of plain numbers"))?;
    let array = Array {
        dtype: header.dtype,
        complex: header.complex,
        shape: &header.shape,
        column_major: header.column_major,
    };
    array.contents(header.len as u64..len, chosen)
}

impl Array<'_> {
    /// For one that lies within these `bytes`. With the right `chosen` format, a flat array of real
    /// numbers is I and Q in turn.
    pub(super) fn contents(
        &self,
        bytes: Range<u64>,
        chosen: Option<SampleFormat>,
    ) -> Result<Contents> {
        let (
            Dtype {
                kind,
                size,
                big_endian,
            },
            shape,
        ) = (self.dtype, self.shape);
        let number = match kind {
            'f' => Some(Number::Float),
            'i' => Some(Number::Signed),
            'u' => Some(Number::Unsigned),
            _ => None,
        };
        let format = (number.and_then(|number| SampleFormat::new(number, size, big_endian))).ok_or_else(|| {
        invalid!("its numbers are of the type {kind}{size}; save them as complex floats of single or double precision")
    })?;

        // The axes longer than one, with that along which neighbours lie last.
        let mut axes: Vec<u64> = shape
            .iter()
            .filter(|len| **len != 1)
            .map(|len| *len as u64)
            .collect();
        if self.column_major {
            axes.reverse();
        }
        let (channels, arrangement, planes) = match (self.complex, &axes[..]) {
            (true, [] | [_]) | (false, [_, 2]) => (1, Arrangement::Frames, 1),
            (true, &[times, channels]) if times >= channels => (channels, Arrangement::Frames, 1),
            (true, &[channels, _]) => (channels, Arrangement::ByChannel, channels),
            (false, [2, _]) => (1, Arrangement::Planar, 2),
            (false, [_]) => {
                ensure!(
                    chosen == Some(format),
                    "its array is of real numbers; if those are I and Q in turn, give --format {format}"
                );
                (1, Arrangement::Frames, 1)
            }
            _ => {
                return Err(invalid!(
                    "its array has the shape {shape:?}; save complex samples with one axis for time and at most one for channels"
                ));
            }
        };
        let channels = channel_count(channels)?;
        let announced = axes
            .iter()
            .fold((size as u64) << u8::from(self.complex), |bytes, len| {
                bytes.saturating_mul(*len)
            });
        let (start, held) = (bytes.start, bytes.end.saturating_sub(bytes.start));
        ensure!(
            planes == 1 || held >= announced,
            "it is cut short: its header announces {announced} bytes of samples, and it holds {held}"
        );
        Ok(Contents {
            description: Description {
                format: Some(format),
                ..Description::default()
            },
            layout: Layout {
                arrangement,
                ..Layout::frames(start..start + announced.min(held) / planes, channels)
            },
            warnings: Vec::from_iter(cut_short(announced, held)),
        })
    }
}
