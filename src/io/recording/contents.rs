//! What the reader of each kind of container is asked, and what it answers.

use super::Description;
use super::layout::Layout;
use crate::dsp::format::SampleFormat;

const MAX_NAMED: usize = 8;

/// What the options say of a recording, where it may not tell.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Choices<'a> {
    pub(crate) format: Option<SampleFormat>,
    pub(crate) channel: Option<usize>,
    /// A recording in an archive, or a variable in a MATLAB file.
    pub(crate) member: Option<&'a str>,
    /// What comes before raw samples.
    pub(crate) header_bytes: Option<u64>,
}

/// What metadata or a header says.
pub(super) struct Contents {
    pub(super) description: Description,
    pub(super) layout: Layout,
    /// What the user should know of it.
    pub(super) warnings: Vec<String>,
}

/// The first few of these names.
pub(super) fn some_of(mut names: impl Iterator<Item = String>) -> String {
    let first = Vec::from_iter(names.by_ref().take(MAX_NAMED)).join(", ");
    first + names.next().map_or("", |_| " and more")
}

/// Says that a file ends before its header says that it does.
pub(super) fn cut_short(announced: u64, held: u64) -> Option<String> {
    (held < announced).then(|| format!("The recording is cut short: its header announces {announced} bytes of samples, and it holds {held}."))
}
