//! The receiving side: a synchroniser thread, slot workers, and their blocks collected in order.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use super::crew::Crew;
use super::workers;
use crate::backend::{Source, destination::Destination, payload::Expected};
use crate::dsp::{C32, history::Stretch};
use crate::error::Result;
use crate::link::commentary::Commentary;
use crate::link::ledger::Ledger;
use crate::link::scan::{Bulletin, Scanned, Scanner};
use crate::phy::codec::Engine;
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::sync::{Event, Framing};

#[derive(Default)]
struct Job {
    event: Option<Event>,
    bulletin: Option<Bulletin>,
    samples: Vec<C32>,
    outcome: Outcome,
}

/// What a reception tells a live source.
#[derive(Debug, Default)]
pub(crate) struct Feedback {
    heard: AtomicBool,
    satisfied: AtomicBool,
}

impl Feedback {
    /// Whether a burst has been found.
    pub(super) fn heard(&self) -> bool {
        self.heard.load(SeqCst)
    }

    /// Whether listening on could add nothing.
    pub(super) fn satisfied(&self) -> bool {
        self.satisfied.load(SeqCst)
    }
}

/// What a reception from a radio does besides. None of it changes a count, so a replay agrees.
pub(crate) struct Live {
    pub(crate) feedback: Arc<Feedback>,
    pub(crate) commentary: Commentary,
    /// Shows a sentence to the user at once.
    pub(crate) notify: Box<dyn Fn(&str)>,
}

/// It keeps what has been received, so that a run that fails can still report it.
pub(crate) struct Reception {
    pub(crate) engine: Engine,
    pub(crate) threads: usize,
    pub(crate) framing: Framing,
    pub(crate) ledger: Ledger,
    pub(crate) destination: Option<Destination>,
    pub(crate) expected: Option<Expected>,
    pub(crate) live: Option<Live>,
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
        let live = self.live.is_some();
        crew.spawn("synchroniser", move || {
            let mut scanner = Scanner::new(engine.level, framing);
            let (mut block, mut flowing) = (Vec::new(), true);
            let result = dispatcher.feed(|job| {
                loop {
                    job.event = scanner.next(&mut job.samples);
                    job.bulletin = (live && job.event.is_none())
                        .then(|| scanner.bulletin())
                        .flatten();
                    let news = job.event.is_some() || job.bulletin.is_some();
                    if news || !flowing {
                        return Ok(news);
                    }
                    flowing = source.read(&mut block)?;
                    if flowing {
                        scanner.push(&block, source.gap());
                    } else {
                        scanner.finish();
                    }
                }
            });
            scanned.get_or_init(|| scanner.scanned());
            result
        })?;
        std::iter::from_fn(|| collector.next(|job| self.collect(job).map(|()| self.follow(job))))
            .collect()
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
                let may_repeat = self.ledger.repeatable();
                if self.destination.as_mut().map_or(Ok(true), |destination| {
                    destination.write(offset, payload, may_repeat)
                })? {
                    self.ledger.deliver(offset, payload);
                }
            }
            None => {}
        }
        Ok(())
    }

    /// Keeps a live source and its user up to date.
    fn follow(&mut self, job: &Job) {
        let Some(Live {
            feedback,
            commentary,
            notify,
        }) = &mut self.live
        else {
            return;
        };
        if let Some(bulletin) = &job.bulletin {
            commentary
                .on(bulletin, &self.ledger.account(), &self.framing)
                .iter()
                .for_each(|sentence| notify(sentence));
        } else if self.ledger.scheme().is_some() && !feedback.heard.swap(true, SeqCst) {
            Commentary::opening(&self.ledger.account()).inspect(|sentence| notify(sentence));
        }
        if self.ledger.finished() {
            feedback.satisfied.store(true, SeqCst);
        }
    }
}
