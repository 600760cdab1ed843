//! Text files in the encodings that editors and shells save them in.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::UTF_8;

use super::file::read_whole;
use crate::error::{Result, ensure};
use crate::stop::Stop;

/// From UTF-8, or from UTF-16 with its byte order mark.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    UTF_8.decode(bytes).0
}

/// For a file in which every character counts. `what` names its kind, which may have `most` bytes.
pub(crate) fn read_text(path: &Path, most: u64, what: &str, stop: &Stop) -> Result<String> {
    let bytes = read_whole(path, most, what, stop)?;
    let (text, _, malformed) = UTF_8.decode(&bytes);
    ensure!(
        !malformed && !text.contains('\0'),
        "{} is not UTF-8 text, as {what} must be; save it as UTF-8",
        path.display()
    );
    Ok(text.into_owned())
}

/// A short quotation from a line, both of whose numbers count from 1 and the column in bytes.
pub(super) fn around(text: &str, line: usize, column: usize) -> &str {
    const REACH: usize = 30;
    let line = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    let [start, end] =
        [column.saturating_sub(REACH), column + REACH].map(|at| line.floor_char_boundary(at));
    line[start..end].trim()
}
