//! The receiving side: a synchroniser thread, slot workers, and their blocks collected in order.

use std::sync::{Arc, OnceLock};

use super::crew::Crew;
use super::workers;
use crate::backend::Source;
use crate::backend::payload::{Destination, Expected};
use crate::dsp::{C32, history::Stretch};
use crate::error::Result;
use crate::link::ledger::Ledger;
use crate::phy::codec::Engine;
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::sync::{Event, Framing, Misses, Synchroniser};

#[derive(Default)]
struct Job {
    event: Option<Event>,
    samples: Vec<C32>,
    outcome: Outcome,
}

/// What the synchroniser saw of the stream as a whole.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Scanned {
    pub(crate) samples: u64,
    pub(crate) misses: Misses,
}

/// It keeps what has been received, so that a run that fails can still report it.
pub(crate) struct Reception {
    pub(crate) engine: Engine,
    pub(crate) threads: usize,
    pub(crate) framing: Framing,
    pub(crate) ledger: Ledger,
    pub(crate) destination: Option<Destination>,
    pub(crate) expected: Option<Expected>,
    /// Set when the synchroniser ends.
    pub(crate) scanned: Arc<OnceLock<Scanned>>,
}

impl Reception {
    /// Starts the threads, and collects on this one until the stream ends.
    pub(crate) fn run(&mut self, crew: &mut Crew, mut source: Box<dyn Source>) -> Result<()> {
        let (engine, framing, scanned) = (self.engine, self.framing, Arc::clone(&self.scanned));
        let (dispatcher, mut collector) = workers::start(crew, self.threads, move || {
            let mut receiver = SlotReceiver::new(engine);
            move |job: &mut Job| {
                if let Some(Event::Slot(event)) = &job.event {
                    let stream = Stretch {
                        origin: event.origin,
                        samples: &job.samples,
                    };
                    receiver.receive(&event.slot, stream, &event.lock, &mut job.outcome);
                }
            }
        })?;
        crew.spawn("synchroniser", move || {
            let mut synchroniser = Synchroniser::new(engine.level, framing);
            let (mut block, mut samples, mut flowing) = (Vec::new(), 0, true);
            let result = dispatcher.feed(|job| {
                loop {
                    job.event = synchroniser.next(&mut job.samples);
                    if job.event.is_some() || !flowing {
                        return Ok(job.event.is_some());
                    }
                    flowing = source.read(&mut block)?;
                    if flowing {
                        samples += block.len() as u64;
                        synchroniser.push(&block);
                    } else {
                        synchroniser.finish();
                    }
                }
            });
            scanned.get_or_init(|| Scanned {
                samples,
                misses: synchroniser.misses(),
            });
            result
        })?;
        std::iter::from_fn(|| collector.next(|job| self.collect(job))).collect()
    }

    fn collect(&mut self, job: &Job) -> Result<()> {
        match &job.event {
            Some(Event::Burst(header)) => {
                tracing::info!(
                    "burst of {} slots from byte {}: {}",
                    header.slots,
                    header.offset,
                    header.scheme.signal
                );
                self.ledger.burst(header);
            }
            Some(Event::Slot(event)) => {
                let (Some(offset), payload) =
                    (self.ledger.slot(event, &job.outcome), &job.outcome.payload)
                else {
                    return Ok(());
                };
                if let Some(expected) = &mut self.expected {
                    expected.compare(offset, payload)?;
                }
                if self
                    .destination
                    .as_mut()
                    .map_or(Ok(true), |destination| destination.write(offset, payload))?
                {
                    self.ledger.deliver(offset, payload);
                }
            }
            None => {}
        }
        Ok(())
    }
}
