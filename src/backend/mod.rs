//! Where samples and payloads come from and go to.

pub(crate) mod destination;
pub(crate) mod draft;
pub(crate) mod file;
pub(crate) mod location;
pub(crate) mod payload;
pub(crate) mod points;
pub(crate) mod radio;
pub(crate) mod reader;
pub(crate) mod sheet;
mod sigmf;
pub(crate) mod text;
pub(crate) mod writer;

use crate::dsp::{C32, gap::Gap};
use crate::error::Result;

/// A stream of samples.
pub(crate) trait Source: Send {
    /// Replaces `block` with the next samples, which may be none. Returns false once the stream
    /// has ended. It may swap the buffer for another, so that samples need not be copied.
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool>;

    /// The gap that the block just read stands in for, if it is not real samples but zeros.
    fn gap(&self) -> Option<Gap> {
        None
    }
}

pub(crate) trait Sink: Send {
    fn write(&mut self, block: &[C32]) -> Result<()>;
}
