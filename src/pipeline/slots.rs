//! From samples to received slots: a synchroniser thread, and slot workers whose jobs come back in order.

use std::sync::{Arc, OnceLock};

use super::crew::Crew;
use super::watch::{Glimpse, Watch};
use super::workers::{self, Collector};
use crate::backend::Source;
use crate::dsp::{C32, history::Stretch};
use crate::error::Result;
use crate::link::scan::{Bulletin, Scanned, Scanner};
use crate::phy::codec::Engine;
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::sync::{Event, Framing, SlotEvent};

/// It carries one of an event, a bulletin, a glimpse and a place that the synchroniser has reached.
#[derive(Default)]
pub(crate) struct Job<R> {
    pub(crate) event: Option<Event>,
    pub(crate) bulletin: Option<Bulletin>,
    pub(super) glimpse: Option<Glimpse>,
    pub(super) reached: Option<u64>,
    samples: Vec<C32>,
    /// Of a slot: what became of it, and what the worker's probe made of that.
    pub(crate) outcome: Outcome,
    pub(crate) reading: R,
}

#[derive(Clone)]
pub(crate) struct Slots {
    pub(crate) engine: Engine,
    pub(crate) threads: usize,
    pub(crate) framing: Framing,
    /// Whether bulletins are wanted, as they are from a radio.
    pub(crate) bulletins: bool,
    /// Whether a sender needs to know how far the synchroniser has got.
    pub(crate) progress: bool,
    pub(crate) watch: Option<Arc<Watch>>,
    /// Set when the synchroniser ends.
    pub(crate) scanned: Arc<OnceLock<Scanned>>,
}

impl Slots {
    pub(crate) fn new(engine: Engine, threads: usize, framing: Framing) -> Self {
        Self {
            engine,
            threads,
            framing,
            bulletins: false,
            progress: false,
            watch: None,
            scanned: Arc::default(),
        }
    }

    /// Starts the threads. Each worker calls `hire` for a probe, which sees each slot once it has
    /// been received.
    pub(crate) fn start<R, P>(
        &self,
        crew: &mut Crew,
        mut source: Box<dyn Source>,
        hire: impl Fn() -> P + Clone + Send + 'static,
    ) -> Result<Collector<Job<R>>>
    where
        R: Default + Send + 'static,
        P: FnMut(&mut SlotReceiver, &SlotEvent, Stretch<'_>) -> R,
    {
        let Self {
            engine,
            threads,
            framing,
            bulletins,
            progress,
            watch,
            scanned,
        } = self.clone();
        let (dispatcher, collector) = workers::start(crew, threads, move || {
            let (mut receiver, mut probe) = (SlotReceiver::new(engine), hire());
            move |job: &mut Job<R>| {
                if let Some(Event::Slot(event)) = &job.event {
                    let stream = Stretch {
                        origin: event.origin,
                        samples: &job.samples,
                    };
                    receiver.receive(&event.slot, stream, &event.lock, &mut job.outcome);
                    job.reading = probe(&mut receiver, event, stream);
                }
            }
        })?;
        crew.spawn("synchroniser", move || {
            let mut scanner = Scanner::new(engine.level, framing);
            let (mut block, mut flowing, mut told) = (Vec::new(), true, 0);
            let result = dispatcher.feed(|job| {
                (job.glimpse, job.reached) = (None, None);
                loop {
                    job.event = scanner.next(&mut job.samples);
                    job.bulletin = (bulletins && job.event.is_none())
                        .then(|| scanner.bulletin())
                        .flatten();
                    let news = job.event.is_some() || job.bulletin.is_some();
                    if news || !flowing {
                        return Ok(news);
                    }
                    if progress
                        && let reached = scanner.position().samples
                        && reached > told
                    {
                        (job.reached, told) = (Some(reached), reached);
                        return Ok(true);
                    }
                    flowing = source.read(&mut block)?;
                    if !flowing {
                        scanner.finish();
                        continue;
                    }
                    scanner.push(&block, source.gap());
                    if let Some(watch) = watch.as_ref().filter(|_| source.gap().is_none()) {
                        job.glimpse = watch.glimpse(&scanner, &block);
                        if job.glimpse.is_some() {
                            return Ok(true);
                        }
                    }
                }
            });
            scanned.get_or_init(|| scanner.scanned());
            result
        })?;
        Ok(collector)
    }
}
