//! SDRangel's `.sdriq`: a header of 32 bytes, then little-endian integers.

use std::io::Read;

use crc_fast::{CrcAlgorithm, checksum};

use super::Description;
use super::contents::Contents;
use super::layout::{Conversion, Layout};
use super::wav::number;
use crate::dsp::format::{Number, SampleFormat};
use crate::error::{Result, ensure, invalid};

pub(super) const HEADER_BYTES: u64 = 32;

struct Header {
    sample_rate: u64,
    frequency_hz: u64,
    /// Seconds since 1970, or milliseconds from SDRangel 6.16.2 on.
    time: u64,
    bits: u64,
    filler: u64,
    crc_ok: bool,
}

impl Header {
    fn parse(head: &[u8]) -> Option<Self> {
        let (fields, crc) = head.get(..HEADER_BYTES as usize)?.split_at(28);
        Some(Self {
            sample_rate: number(&fields[..4]),
            frequency_hz: number(&fields[4..12]),
            time: number(&fields[12..20]),
            bits: number(&fields[20..24]),
            filler: number(&fields[24..]),
            crc_ok: checksum(CrcAlgorithm::Crc32IsoHdlc, fields) == number(crc),
        })
    }
}

/// It has no magic bytes. The CRC alone will not do: it holds for six zero samples between two of -1.
pub(super) fn begins(head: &[u8]) -> bool {
    Header::parse(head).is_some_and(|header| {
        let only_crc_damaged = header.filler == 0
            && header.sample_rate >= 1000
            && header.sample_rate.is_multiple_of(100)
            && header.frequency_hz < 1_000_000_000_000
            && (1_000_000_000..10_000_000_000_000).contains(&header.time);
        matches!(header.bits, 16 | 24) && (header.crc_ok || only_crc_damaged)
    })
}

pub(super) fn read(file: impl Read) -> Result<Contents> {
    let mut head = Vec::new();
    let header = (file.take(HEADER_BYTES).read_to_end(&mut head).ok())
        .and_then(|_| Header::parse(&head))
        .ok_or_else(|| invalid!("it ends within the {HEADER_BYTES} bytes of an .sdriq header"))?;
    ensure!(
        header.crc_ok,
        "its .sdriq header fails its CRC, so it is damaged or from before SDRangel 4.2.1; mend it with SDRangel's rescuesdriq, or give --header-bytes {HEADER_BYTES} with --format and --sample-rate"
    );
    ensure!(header.sample_rate > 0, "its sample rate is 0");
    let (bytes, gain) = match header.bits {
        16 => (2, 1.0),
        // They lie in the low bits of 32.
        24 => (4, 256.0),
        bits => return Err(invalid!("its samples have {bits} bits, not 16 or 24")),
    };
    Ok(Contents {
        description: Description {
            format: SampleFormat::new(Number::Signed, bytes, false),
            sample_rate: Some(header.sample_rate as f64),
            frequency_hz: Some(header.frequency_hz.cast_signed() as f64).filter(|hz| *hz != 0.0),
            ..Description::default()
        },
        layout: Layout {
            conversion: Conversion { gain, polar: false },
            ..Layout::frames(HEADER_BYTES..u64::MAX, 1)
        },
        warnings: Vec::new(),
    })
}
