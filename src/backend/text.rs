//! Text files in the encodings that editors and shells save them in.

use std::path::Path;

use super::file::{Stop, read_whole};
use crate::error::Result;

/// From UTF-8 or UTF-16, without byte order marks.
pub(super) fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace('\u{feff}', "")
}

/// `what` names the kind of file, which may have `most` bytes.
pub(crate) fn read_text(path: &Path, most: u64, what: &str, stop: &Stop) -> Result<String> {
    read_whole(path, most, what, stop).map(|bytes| decode(&bytes))
}
