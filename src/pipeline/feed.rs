//! Where a transmission's pieces come from: a sender alone, or one that waits for its receiver.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::link::harq::processes::Feedback;
use crate::link::transfer::scheduler::{Scheduler, Step};
use crate::link::transfer::sender::{Sender, TxCounts, TxUnit};
use crate::stop::Stop;

/// A wait for news looks this often whether the run has been stopped.
const POLL: Duration = Duration::from_millis(200);

#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub(crate) enum Feed {
    Open(Sender),
    Closed(Scheduler, Receiver<Feedback>),
}

impl Feed {
    /// As [`Sender::samples`]. A closed loop cannot know.
    pub(crate) fn samples(&self) -> Option<u64> {
        match self {
            Self::Open(sender) => sender.samples(),
            Self::Closed(..) => None,
        }
    }

    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        match self {
            Self::Open(sender) => sender.set_lead_in(slots),
            Self::Closed(scheduler, _) => scheduler.set_lead_in(slots),
        }
    }

    /// The next piece, what it holds, and its power over the transmission's.
    pub(super) fn next(
        &mut self,
        bytes: &mut [Vec<u8>; 2],
        stop: &Stop,
    ) -> Result<Option<(TxUnit, TxCounts, f64)>> {
        let (scheduler, news) = match self {
            Self::Closed(scheduler, news) => (scheduler, news),
            Self::Open(_) if stop.requested() => return Err(Error::Stopped),
            Self::Open(sender) => {
                let piece = sender.next(bytes)?;
                return Ok(piece.map(|piece| (piece, sender.tally(&piece), sender.gain())));
            }
        };
        while let stopping = stop.requested()
            && (!stopping || scheduler.wind_up())
        {
            news.try_iter()
                .for_each(|news| scheduler.take_feedback(news));
            match scheduler.next(bytes)? {
                Step::Send(piece, tally) => return Ok(Some((piece, tally, 1.0))),
                Step::End if stopping => break,
                Step::End => return Ok(None),
                Step::Idle => {}
                Step::Wait => match news.recv_timeout(POLL) {
                    Ok(news) => scheduler.take_feedback(news),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                },
            }
        }
        Err(Error::Stopped)
    }
}
