//! Experiments and measurements, made with the product's own transmitter and receiver.

pub(crate) mod backoff;
pub(crate) mod compare;
pub(crate) mod constellation;
pub(crate) mod reproduce;
pub(crate) mod saved;
pub(crate) mod sweep;
pub(crate) mod table;
pub(crate) mod theory;

use crate::error::{Error, Result};
use crate::run::{Context, summary::RunStatus};

/// A run that is cut short returns what it has, which is of no use to a study that builds on it.
fn completed(status: &RunStatus, context: &Context) -> Result<()> {
    let stopped = context.stop.requested().then_some(Error::Stopped);
    stopped.or(status.failure.clone()).map_or(Ok(()), Err)
}
