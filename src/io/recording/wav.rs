//! WAV and RF64 files whose channels are I and Q. The `hound` crate reads neither RF64, nor the
//! files that a recorder left unfinished.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::Description;
use super::contents::{Contents, cut_short};
use super::layout::{Layout, channel_count};
use crate::dsp::format::{Number, SampleFormat};
use crate::error::{Result, ensure, invalid};

const MAX_CHUNKS: usize = 1000;
/// All the fields that matter lie this near the start of their chunks.
const FIELD_BYTES: usize = 40;
/// Where the size of the samples is wrong, other chunks are sought this near the end of the file.
const TAIL_BYTES: u64 = 1 << 20;
/// Chunks that may follow the samples, and the start of a second file. Samples hardly spell these.
const TRAILERS: [&[u8; 4]; 20] = [
    b"LIST", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"fact", b"cue ", b"smpl", b"bext",
    b"iXML", b"axml", b"_PMX", b"id3 ", b"ID3 ", b"ID3\x03", b"ID3\x04", b"auxi", b"data", b"RIFF",
];
const INTEGERS: u64 = 1;
const FLOATS: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

pub(super) fn begins(head: &[u8]) -> bool {
    let outer = [b"RIFF", b"RF64", b"BW64"]
        .iter()
        .any(|magic| head.starts_with(*magic));
    outer && head.get(8..12) == Some(b"WAVE")
}

pub(super) fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rfold(0, |word, byte| word << 8 | u64::from(*byte))
}

/// The name, the size and the first bytes of the chunk at `start`.
fn chunk(file: &mut (impl Read + Seek), start: u64) -> io::Result<([u8; 4], u64, Vec<u8>)> {
    let (mut name, mut size, mut fields) = ([0; 4], [0; 4], Vec::new());
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut name)?;
    file.read_exact(&mut size)?;
    file.take(number(&size).min(FIELD_BYTES as u64))
        .read_to_end(&mut fields)?;
    fields.resize(FIELD_BYTES, 0);
    Ok((name, number(&size), fields))
}

pub(super) fn read(mut file: impl Read + Seek, len: u64) -> Result<Contents> {
    let (mut start, mut described, mut long_size, mut frequency_hz) = (12, None, None, None);
    for _ in 0..MAX_CHUNKS {
        let Ok((name, size, fields)) = chunk(&mut file, start) else {
            break;
        };
        start += 8;
        match &name {
            b"fmt " => described = Some(describe(&fields)?),
            b"ds64" => long_size = Some(number(&fields[8..16])),
            // SpectraVue's chunk, which SDR#, HDSDR and SDRuno write too: two dates, then the centre.
            b"auxi" if (1970..3000).contains(&number(&fields[..2])) => {
                frequency_hz = Some(number(&fields[32..36]) as f64).filter(|hz| *hz > 0.0);
            }
            b"data" => {
                let (description, channels) = described
                    .ok_or_else(|| invalid!("its samples come before any \"fmt\" chunk"))?;
                let unknown = size == u64::from(u32::MAX);
                let announced = if unknown { long_size } else { Some(size) };
                let (end, warnings) = samples_end(&mut file, start..len, announced);
                return Ok(Contents {
                    description: Description {
                        frequency_hz,
                        ..description
                    },
                    layout: Layout::frames(start..end, channels),
                    warnings,
                });
            }
            _ => {}
        }
        start += size.next_multiple_of(2);
    }
    Err(invalid!(
        "it has no \"data\" chunk, so it is cut short or damaged"
    ))
}

/// Where the chunks that begin at `start` end, and whether the first has a well-known name.
fn chunks_end(file: &mut (impl Read + Seek), start: u64, len: u64) -> (u64, bool) {
    let (mut end, mut known) = (start, false);
    for _ in 0..MAX_CHUNKS {
        let Ok((name, size, _)) = chunk(file, end) else {
            break;
        };
        known |= end == start && TRAILERS.contains(&&name);
        // An ID3 tag of version 1 is no chunk, and has a fixed size.
        let tag = name.starts_with(b"TAG") && len == end + 128;
        let size = if tag { 120 } else { size };
        let named = tag || name.iter().all(|byte| matches!(byte, b' '..=b'~'));
        // Further samples are no chunk to pass over in silence.
        if !named || [b"RIFF", b"data"].contains(&&name) || end + 8 + size > len {
            break;
        }
        end = len.min(end + 8 + size.next_multiple_of(2));
    }
    (end, known)
}

/// A recorder that was stopped leaves the size zero or too small, and past 4 GB it wraps round. So
/// it is believed only if the file ends there, or other chunks begin.
fn samples_end(
    file: &mut (impl Read + Seek),
    Range { start, end: len }: Range<u64>,
    announced: Option<u64>,
) -> (u64, Vec<String>) {
    let held = len.saturating_sub(start);
    let sizes = (announced.filter(|size| *size <= held).into_iter())
        .flat_map(|size| [size, size + ((held - size) >> 32 << 32)]);
    let believed = sizes.map(|size| start + size).find_map(|end| {
        let (last, known) = chunks_end(file, end.next_multiple_of(2).min(len), len);
        (known || last == len).then_some((end, len - last))
    });
    let (end, unread) = believed.unwrap_or_else(|| {
        let (from, mut tail) = (start.max(len.saturating_sub(TAIL_BYTES)), Vec::new());
        // Reading the samples will meet any failure again, and report it.
        _ = (file.seek(SeekFrom::Start(from))).and_then(|_| file.read_to_end(&mut tail));
        let named = (from..).zip(tail.array_windows());
        let mut starts = named.filter(|(_, name)| TRAILERS.contains(name)).take(100);
        let first = starts.find(|(at, _)| chunks_end(file, *at, len).0 == len);
        (first.map_or(len, |(at, _)| at).max(start), 0)
    });
    let found = end - start;
    let size = announced.unwrap_or(found);
    let warnings = [
        cut_short(size, found),
        (size < found).then(|| format!("The recording's header is stale: it announces {size} bytes of samples, and the file holds {found}, all of which were read.")),
        (unread > 0).then(|| format!("The recording's last {unread} bytes come after the samples that its header announces, and were not read.")),
    ];
    (end, warnings.into_iter().flatten().collect())
}

/// From a `fmt` chunk, with the count of complex channels.
fn describe(fields: &[u8]) -> Result<(Description, usize)> {
    let field = |at: usize, len: usize| number(&fields[at..][..len]);
    let (channels, rate, frame, bits) = (field(2, 2), field(4, 4), field(12, 2), field(14, 2));
    ensure!(
        channels > 0 && channels.is_multiple_of(2),
        "its count of channels is {channels}, and I and Q take two; record baseband, not audio"
    );
    ensure!(rate > 0, "its sample rate is 0");
    let (coding, bytes) = (
        field(if field(0, 2) == EXTENSIBLE { 24 } else { 0 }, 2),
        bits.div_ceil(8),
    );
    let number = match (coding, bytes) {
        (INTEGERS, 1) => Some(Number::Unsigned),
        (INTEGERS, _) => Some(Number::Signed),
        (FLOATS, _) => Some(Number::Float),
        _ => None,
    };
    let format = (number.filter(|_| frame == channels * bytes))
        .and_then(|number| SampleFormat::new(number, bytes as usize, false))
        .ok_or_else(|| invalid!("it has coding {coding} with {bits} bits in frames of {frame} bytes; integers of 8 to 32 bits and floats are read"))?;
    let description = Description {
        format: Some(format),
        sample_rate: Some(rate as f64),
        ..Description::default()
    };
    Ok((description, channel_count(channels / 2)?))
}
