//! The receiving side: the blocks of the slots received are collected in order, and accounted for.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, mpsc};

use super::latency::LatencyMeter;
use super::slots::{Job, Slots};
use super::thread_group::Crew;
use super::watch::Observer;
use crate::error::Result;
use crate::io::Source;
use crate::io::destination::Destination;
use crate::io::payload::Expected;
use crate::link::harq::processes::News;
use crate::link::harq::receiver::Retries;
use crate::link::transfer::reassembler::Ledger;
use crate::phy::sync::{BurstEvent, Event};
use crate::report::status_messages::Commentary;

/// What a reception tells a live source.
#[derive(Debug, Default)]
pub(crate) struct Feedback {
    heard: AtomicBool,
    satisfied: AtomicBool,
    /// By which the receive gain is still to be lowered.
    excess_db: AtomicU32,
}

impl Feedback {
    /// Says that a burst has been found, and returns whether that is news.
    pub(crate) fn hear(&self) -> bool {
        !self.heard.swap(true, SeqCst)
    }

    /// Nothing that is sent after this call is received at the old gain.
    pub(crate) fn lower_gain(&self, db: u32) {
        self.excess_db.fetch_add(db, SeqCst);
    }

    pub(super) fn take_excess_db(&self) -> u32 {
        self.excess_db.swap(0, SeqCst)
    }

    /// Whether a burst has been found.
    pub(super) fn heard(&self) -> bool {
        self.heard.load(SeqCst)
    }

    /// Whether listening on could add nothing.
    pub(super) fn satisfied(&self) -> bool {
        self.satisfied.load(SeqCst)
    }
}

/// What a reception from a radio does besides. None of it changes a count.
pub(crate) struct Live {
    pub(crate) feedback: Arc<Feedback>,
    pub(crate) commentary: Commentary,
    /// Shows a sentence to the user at once.
    pub(crate) notify: Box<dyn Fn(&str)>,
}

/// It keeps what has been received, so that a run that fails can still report it.
pub(crate) struct Reception {
    pub(crate) slots: Slots,
    pub(crate) ledger: Ledger,
    pub(crate) destination: Option<Destination>,
    pub(crate) expected: Option<Expected>,
    pub(crate) live: Option<Live>,
    pub(crate) retries: Retries,
    /// Of the blocks that a live source delivered.
    pub(crate) latency: LatencyMeter,
}

impl Reception {
    /// Starts the threads, and collects on this one until the stream ends. It tells any `sender`
    /// what becomes of each slot.
    pub(crate) fn run(
        &mut self,
        crew: &mut Crew,
        source: Box<dyn Source>,
        sender: Option<mpsc::Sender<News>>,
    ) -> Result<()> {
        (self.slots.progress, self.slots.may_hurry) = (sender.is_some(), true);
        let mut collector = self.slots.start(crew, source, || |_, _, _| {})?;
        let mut observer = self.slots.watch.clone().map(Observer::new);
        let mut take = |job: &mut Job<()>| {
            self.collect(job)?;
            if let Some(sender) = &sender {
                let news = match &job.event {
                    Some(Event::Slot(event)) => Some(News::of(event, &job.outcome)),
                    _ => job.reached.map(News::Reached),
                };
                // A sender that has finished needs none.
                news.and_then(|news| sender.send(news).ok());
            }
            self.follow(job);
            if let Some(observer) = &mut observer {
                observer.see(job, &self.ledger);
            }
            Ok(())
        };
        std::iter::from_fn(|| collector.next(&mut take)).collect()
    }

    fn collect(&mut self, job: &mut Job<()>) -> Result<()> {
        let Some(event) = &job.event else {
            return Ok(());
        };
        if let Event::Burst(BurstEvent { header, .. }) = event {
            let (slots, offset) = (header.slots, header.offset);
            tracing::info!(
                "burst of {slots} slots from byte {offset}: {}",
                header.scheme.signal
            );
        }
        let entered = self
            .retries
            .enter(&mut self.ledger, event, &mut job.outcome);
        let (Some(offset), Event::Slot(event), payload) = (entered, event, &job.outcome.payload)
        else {
            return Ok(());
        };
        if let Some(expected) = &mut self.expected {
            expected.compare(offset, payload)?;
        }
        let may_repeat = self.ledger.repeatable();
        if self.destination.as_mut().map_or(Ok(true), |destination| {
            let taken = destination.write(offset, payload, may_repeat)?;
            // The test pattern's offsets begin where it was joined.
            let settled = self.retries.settled_to().saturating_add(offset);
            destination.flush_to(settled.saturating_sub(event.slot.offset))?;
            Ok(taken)
        })? {
            self.ledger.deliver(offset, payload);
            job.arrival
                .inspect(|arrival| self.latency.add(arrival.at.elapsed()));
        }
        Ok(())
    }

    /// Keeps a live source and its user up to date.
    fn follow(&mut self, job: &Job<()>) {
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
                .on(bulletin, &self.ledger.account(), &self.slots.framing)
                .iter()
                .for_each(|sentence| notify(sentence));
        } else if self.ledger.scheme().is_some() && feedback.hear() {
            Commentary::opening(&self.ledger.account()).inspect(|sentence| notify(sentence));
        }
        if self.ledger.finished() {
            feedback.satisfied.store(true, SeqCst);
        }
    }
}
