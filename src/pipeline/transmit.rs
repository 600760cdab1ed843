//! The sending side: a payload thread, slot workers, and their samples collected in order.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use super::crew::Crew;
use super::feed::Feed;
use super::workers::{self, Collector};
use crate::backend::{Sink, Source};
use crate::dsp::C32;
use crate::error::Result;
use crate::link::sender::{Piece, Tally};
use crate::phy::{codec::Engine, scheme::Scheme, transmit::Transmitter};

#[derive(Default)]
struct Job {
    piece: Option<Piece>,
    tally: Tally,
    bytes: [Vec<u8>; 2],
    power: f64,
    samples: Vec<C32>,
    /// The fall of its last symbol, which reaches into the next piece.
    tail: Vec<C32>,
}

/// What reached the far end of a transmission's pipeline.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Progress {
    pub(crate) tally: Tally,
    /// Whether that was all that there was to send.
    pub(crate) exhausted: bool,
}

pub(crate) struct Transmission {
    pub(crate) engine: Engine,
    pub(crate) threads: usize,
    pub(crate) scheme: Scheme,
    /// Mean power, with full scale at 1.
    pub(crate) power: f64,
    pub(crate) feed: Feed,
    /// Counts the samples made.
    pub(crate) made: Arc<AtomicU64>,
}

impl Transmission {
    /// Starts the threads, and returns their samples.
    pub(crate) fn start(self, crew: &mut Crew) -> Result<Pieces> {
        let Self {
            engine,
            threads,
            scheme,
            power,
            mut feed,
            made,
        } = self;
        let (dispatcher, collector) = workers::start(crew, threads, move || {
            let mut transmitter = Transmitter::new(engine, &scheme, power);
            move |job: &mut Job| {
                transmitter.power = job.power;
                if let Some(piece) = &job.piece {
                    piece.render(&mut transmitter, &job.bytes, &mut job.samples);
                }
                transmitter.edges.take_tail(&mut job.tail);
            }
        })?;
        let (stop, exhausted) = (crew.stop(), Arc::new(AtomicBool::new(false)));
        let (shared, closed) = (Arc::clone(&exhausted), matches!(feed, Feed::Closed(..)));
        crew.spawn("payload", move || {
            dispatcher.feed(|job| {
                let Some((piece, tally, gain)) = feed.next(&mut job.bytes, &stop)? else {
                    shared.store(true, SeqCst);
                    return Ok(false);
                };
                (job.piece, job.tally, job.power) = (Some(piece), tally, power * gain);
                Ok(true)
            })
        })?;
        Ok(Pieces {
            collector,
            exhausted,
            closed,
            tail: Vec::new(),
            made,
        })
    }
}

/// The samples of each lead and slot, in order.
pub(crate) struct Pieces {
    collector: Collector<Job>,
    exhausted: Arc<AtomicBool>,
    /// Whether they wait for a receiver's news.
    pub(super) closed: bool,
    /// Of the piece before.
    tail: Vec<C32>,
    made: Arc<AtomicU64>,
}

impl Pieces {
    /// Swaps `block` for the next piece, or returns `None` after the last.
    pub(super) fn next(&mut self, block: &mut Vec<C32>) -> Option<Tally> {
        self.collector.next(|job| {
            std::mem::swap(block, &mut job.samples);
            for (sample, fall) in block.iter_mut().zip(&self.tail) {
                *sample += fall;
            }
            std::mem::swap(&mut self.tail, &mut job.tail);
            self.made.fetch_add(block.len() as u64, SeqCst);
            Tally {
                samples: block.len() as u64,
                ..job.tally
            }
        })
    }

    /// Whether the pieces ended because the payload did.
    pub(super) fn exhausted(&self) -> bool {
        self.exhausted.load(SeqCst)
    }

    /// Only what the sink has taken counts as progress.
    pub(crate) fn drain(mut self, sink: &mut dyn Sink, progress: &mut Progress) -> Result<()> {
        let mut block = Vec::new();
        while let Some(tally) = self.next(&mut block) {
            sink.write(&block)?;
            progress.tally += tally;
        }
        progress.exhausted = self.exhausted();
        Ok(())
    }

    /// A source that sets `progress` when it ends.
    pub(crate) fn source(self, progress: &Arc<OnceLock<Progress>>) -> Counted {
        Counted {
            pieces: self,
            tally: Tally::default(),
            progress: Arc::clone(progress),
        }
    }
}

pub(crate) struct Counted {
    pieces: Pieces,
    pub(super) tally: Tally,
    progress: Arc<OnceLock<Progress>>,
}

impl Source for Counted {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        let taken = self.pieces.next(block);
        match taken {
            Some(tally) => self.tally += tally,
            None => {
                self.progress.get_or_init(|| Progress {
                    tally: self.tally,
                    exhausted: self.pieces.exhausted(),
                });
            }
        }
        Ok(taken.is_some())
    }
}
