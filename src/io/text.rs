//! Text files in the encodings that editors and shells save them in.

use std::borrow::Cow;
use std::path::Path;

use super::file::read_whole;
use crate::error::{Result, invalid};
use crate::stop::Stop;

const MARK: char = '\u{feff}';

/// From UTF-8 or UTF-16, without byte order marks.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let characters = char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit));
        characters
            .map(|each| each.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let mut text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes),
    };
    if text.contains(MARK) {
        text.to_mut().retain(|each| each != MARK);
    }
    text
}

/// For a file in which every character counts. `what` names its kind, which may have `most` bytes.
pub(crate) fn read_text(path: &Path, most: u64, what: &str, stop: &Stop) -> Result<String> {
    let bytes = read_whole(path, most, what, stop)?;
    let marked = matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let text = (marked || std::str::from_utf8(&bytes).is_ok()).then(|| decode(&bytes));
    (text
        .filter(|text| !text.contains('\0'))
        .map(Cow::into_owned))
    .ok_or_else(|| {
        invalid!(
            "{} is not UTF-8 text, as {what} must be; save it as UTF-8",
            path.display()
        )
    })
}

/// A short quotation from a line, both of whose numbers count from 1 and the column in bytes.
pub(super) fn around(text: &str, line: usize, column: usize) -> &str {
    const REACH: usize = 30;
    let line = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    let [start, end] =
        [column.saturating_sub(REACH), column + REACH].map(|at| line.floor_char_boundary(at));
    line[start..end].trim()
}
