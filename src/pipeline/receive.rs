//! The receiving side: the blocks of the slots received are collected in order, combined and
//! reassembled.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, mpsc};

use super::latency::LatencyMeter;
use super::slots::{Job, Slots};
use super::thread_group::ThreadGroup;
use super::watch::Observer;
use crate::error::Result;
use crate::io::Source;
use crate::io::destination::Destination;
use crate::io::payload::Expected;
use crate::link::harq::processes::Feedback;
use crate::link::harq::receiver::{HarqReceiver, MAX_BYTES};
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::reassembler::Reassembler;
use crate::link::transfer::scanner::StatusUpdate;
use crate::phy::sync::Framing;
use crate::phy::sync::{BurstEvent, Event};

/// What a reception tells a live source.
#[derive(Debug, Default)]
pub(crate) struct RxControl {
    received: AtomicBool,
    satisfied: AtomicBool,
    /// By which the receive gain is still to be lowered.
    excess_db: AtomicU32,
}

impl RxControl {
    /// Says that a burst has been found, and returns whether that is the first.
    pub(crate) fn note_burst(&self) -> bool {
        !self.received.swap(true, SeqCst)
    }

    /// Nothing that is sent after this call is received at the old gain.
    pub(crate) fn lower_gain(&self, db: u32) {
        self.excess_db.fetch_add(db, SeqCst);
    }

    pub(super) fn take_excess_db(&self) -> u32 {
        self.excess_db.swap(0, SeqCst)
    }

    /// Whether a burst has been found.
    pub(super) fn received(&self) -> bool {
        self.received.load(SeqCst)
    }

    /// Whether listening on could add nothing.
    pub(super) fn satisfied(&self) -> bool {
        self.satisfied.load(SeqCst)
    }
}

/// What a user may be told while a reception from a radio lasts.
pub(crate) enum LiveEvent<'a> {
    FirstBurst(&'a RxStatistics),
    Status(&'a StatusUpdate, &'a RxStatistics, &'a Framing),
}

/// What a reception from a radio does besides. None of it changes a count.
pub(crate) struct Live {
    control: Arc<RxControl>,
    notify: Box<dyn FnMut(LiveEvent<'_>)>,
}

impl Live {
    pub(crate) fn new(control: Arc<RxControl>, notify: Box<dyn FnMut(LiveEvent<'_>)>) -> Self {
        Self { control, notify }
    }
}

/// It keeps what has been received, so that a run that fails can still report it.
pub(crate) struct Reception {
    pub(crate) slots: Slots,
    pub(crate) reassembler: Reassembler,
    pub(crate) destination: Option<Destination>,
    pub(crate) expected: Option<Expected>,
    pub(crate) live: Option<Live>,
    pub(crate) harq: HarqReceiver,
    /// Of the blocks that a live source delivered.
    pub(crate) latency: LatencyMeter,
}

impl Reception {
    pub(crate) fn new(slots: Slots, reassembler: Reassembler) -> Self {
        Self {
            harq: HarqReceiver::new(slots.engine, MAX_BYTES),
            slots,
            reassembler,
            destination: None,
            expected: None,
            live: None,
            latency: LatencyMeter::default(),
        }
    }

    /// Starts the threads, and collects on this one until the stream ends. It tells any `sender`
    /// what becomes of each slot.
    pub(crate) fn run(
        &mut self,
        thread_group: &mut ThreadGroup,
        source: Box<dyn Source>,
        sender: Option<mpsc::Sender<Feedback>>,
    ) -> Result<()> {
        (self.slots.progress, self.slots.may_abandon) = (sender.is_some(), true);
        let mut collector = self
            .slots
            .start_probing(thread_group, source, || |_, _, _| {})?;
        let mut observer = self.slots.watch.clone().map(Observer::new);
        let mut take = |job: &mut Job<()>| {
            self.collect(job)?;
            if let Some(sender) = &sender {
                let feedback = match &job.event {
                    Some(Event::Slot(event)) => Some(Feedback::of(event, &job.outcome)),
                    _ => job.reached.map(Feedback::Reached),
                };
                // A sender that has finished needs none.
                feedback.and_then(|feedback| sender.send(feedback).ok());
            }
            self.follow(job);
            if let Some(observer) = &mut observer {
                if let Some(Event::Slot(event)) = &job.event {
                    observer.add_slot(event, &job.outcome);
                } else if let Some(snapshot) = job.live_snapshot.take() {
                    observer.publish(snapshot, &self.reassembler);
                }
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
                header.slot_config.signal
            );
        }
        let entered = self
            .harq
            .enter(&mut self.reassembler, event, &mut job.outcome);
        let (Some(offset), Event::Slot(event), payload) = (entered, event, &job.outcome.payload)
        else {
            return Ok(());
        };
        if let Some(expected) = &mut self.expected {
            expected.compare(offset, payload)?;
        }
        let may_repeat = self.reassembler.repeatable();
        if self.destination.as_mut().map_or(Ok(true), |destination| {
            let taken = destination.write(offset, payload, may_repeat)?;
            // The test pattern's offsets begin where it was joined.
            let settled = self.harq.settled_to().saturating_add(offset);
            destination.flush_to(settled.saturating_sub(event.slot.offset))?;
            Ok(taken)
        })? {
            self.reassembler.deliver(offset, payload);
            job.arrival
                .inspect(|arrival| self.latency.add(arrival.at.elapsed()));
        }
        Ok(())
    }

    /// Keeps a live source and its user up to date.
    fn follow(&mut self, job: &Job<()>) {
        let Some(Live { control, notify }) = &mut self.live else {
            return;
        };
        if let Some(status) = &job.status {
            notify(LiveEvent::Status(
                status,
                &self.reassembler.stats(),
                &self.slots.framing,
            ));
        } else if self.reassembler.slot_config().is_some() && control.note_burst() {
            notify(LiveEvent::FirstBurst(&self.reassembler.stats()));
        }
        if self.reassembler.finished() {
            control.satisfied.store(true, SeqCst);
        }
    }
}
