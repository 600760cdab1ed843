//! WAV and RF64 files whose channels are I and Q. The `hound` crate reads neither RF64, nor the
//! files that a recorder left unfinished.

use std::io::{self, Read, Seek, SeekFrom};

use super::Description;
use super::find::{Contents, cut_short};
use super::layout::{Layout, channel_count};
use crate::dsp::format::{Number, SampleFormat};
use crate::error::{Result, ensure, invalid};

const MOST_CHUNKS: usize = 1000;
/// All the fields that matter lie this near the start of their chunks.
const FIELD_BYTES: usize = 40;
const INTEGERS: u64 = 1;
const FLOATS: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

pub(super) fn begins(head: &[u8]) -> bool {
    let outer = [b"RIFF", b"RF64", b"BW64"]
        .iter()
        .any(|magic| head.starts_with(*magic));
    outer && head.get(8..12) == Some(b"WAVE")
}

fn number(bytes: &[u8]) -> u64 {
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
    for _ in 0..MOST_CHUNKS {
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
                let (held, unknown) = (len.saturating_sub(start), u64::from(u32::MAX));
                let announced = long_size.filter(|_| size == unknown).unwrap_or(size);
                // A recorder that was stopped never filled in the size, and some let it wrap round.
                let open =
                    announced == 0 || long_size.is_none() && (size == unknown || held > unknown);
                let bytes = if open { held } else { announced };
                return Ok(Contents {
                    description: Description {
                        frequency_hz,
                        ..description
                    },
                    layout: Layout::frames(start..start + bytes.min(held), channels),
                    remarks: Vec::from_iter(cut_short(bytes, held)),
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
