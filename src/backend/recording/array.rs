//! A numpy array as a recording.

use std::io::Read;

use super::Description;
use super::find::{Contents, cut_short};
use super::layout::{Arrangement, Layout, channel_count};
use crate::backend::npy::Header;
use crate::dsp::format::{Number, SampleFormat};
use crate::error::{Result, ensure, invalid};

const MOST_HEADER_BYTES: u64 = 1 << 16;

/// With the right `chosen` format, a flat array of real numbers is I and Q in turn.
pub(super) fn read(file: impl Read, len: u64, chosen: Option<SampleFormat>) -> Result<Contents> {
    let mut head = Vec::new();
    let header = (file.take(MOST_HEADER_BYTES).read_to_end(&mut head).ok())
        .and_then(|_| Header::parse(&head))
        .ok_or_else(|| invalid!("it is cut short, or its array is not of plain numbers"))?;
    let Header {
        kind,
        size,
        ref shape,
        ..
    } = header;
    let format = match kind {
        'c' if size.is_multiple_of(2) => {
            SampleFormat::new(Number::Float, size / 2, header.big_endian)
        }
        'f' => SampleFormat::new(Number::Float, size, header.big_endian),
        'i' => SampleFormat::new(Number::Signed, size, header.big_endian),
        'u' => SampleFormat::new(Number::Unsigned, size, header.big_endian),
        _ => None,
    };
    let format = format.ok_or_else(|| {
        invalid!("its numbers are of the type {kind}{size}; save them as complex64")
    })?;

    // The axes longer than one, with that along which neighbours lie last.
    let mut axes: Vec<u64> = shape
        .iter()
        .filter(|len| **len != 1)
        .map(|len| *len as u64)
        .collect();
    if header.column_major {
        axes.reverse();
    }
    let (channels, arrangement, planes) = match (kind == 'c', &axes[..]) {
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
        .fold(size as u64, |bytes, len| bytes.saturating_mul(*len));
    let (start, held) = (header.len as u64, len.saturating_sub(header.len as u64));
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
        remarks: Vec::from_iter(cut_short(announced, held)),
    })
}
