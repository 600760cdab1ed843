//! The sending side: a payload thread, slot workers, and their samples collected in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::crew::Crew;
use super::workers::{self, Collector};
use crate::backend::Source;
use crate::dsp::C32;
use crate::error::{Error, Result};
use crate::link::sender::{Piece, Sender};
use crate::phy::{codec::Engine, scheme::Scheme, transmit::Transmitter};

#[derive(Default)]
struct Job {
    piece: Option<Piece>,
    bytes: [Vec<u8>; 2],
    samples: Vec<C32>,
}

/// How far a transmission has got.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    /// Of each user.
    pub(crate) bytes: [AtomicU64; 2],
    pub(crate) blocks: [AtomicU64; 2],
    pub(crate) samples: AtomicU64,
    /// Whether the payload was read to its end.
    pub(crate) exhausted: AtomicBool,
}

pub(crate) struct Transmission {
    pub(crate) engine: Engine,
    pub(crate) threads: usize,
    pub(crate) scheme: Scheme,
    /// Mean power, with full scale at 1.
    pub(crate) power: f64,
    pub(crate) sender: Sender,
    pub(crate) progress: Arc<Progress>,
}

impl Transmission {
    /// Starts the threads, and returns their samples.
    pub(crate) fn start(self, crew: &mut Crew) -> Result<Box<dyn Source>> {
        let Self {
            engine,
            threads,
            scheme,
            power,
            mut sender,
            progress,
        } = self;
        let (dispatcher, collector) = workers::start(crew, threads, move || {
            let mut transmitter = Transmitter::new(engine, &scheme, power);
            move |job: &mut Job| match &job.piece {
                Some(Piece::Lead(header)) => transmitter.lead(header, &mut job.samples),
                Some(Piece::Slot(slot)) => transmitter.slot(slot, &job.bytes, &mut job.samples),
                None => {}
            }
        })?;
        let (stop, shared) = (crew.stop(), Arc::clone(&progress));
        crew.spawn("payload", move || {
            dispatcher.feed(|job| {
                if stop.requested() {
                    return Err(Error::Stopped);
                }
                job.piece = sender.next(&mut job.bytes)?;
                shared.exhausted.store(job.piece.is_none(), Relaxed);
                Ok(job.piece.is_some())
            })
        })?;
        Ok(Box::new(Collected {
            collector,
            progress,
        }))
    }
}

struct Collected {
    collector: Collector<Job>,
    progress: Arc<Progress>,
}

impl Source for Collected {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        let taken = self.collector.next(|job| {
            std::mem::swap(block, &mut job.samples);
            self.progress.samples.fetch_add(block.len() as u64, Relaxed);
            if let Some(Piece::Slot(slots)) = &job.piece {
                for (user, slot) in slots.iter().enumerate() {
                    self.progress.bytes[user].fetch_add(slot.len as u64, Relaxed);
                    self.progress.blocks[user].fetch_add((slot.len > 0).into(), Relaxed);
                }
            }
        });
        Ok(taken.is_some())
    }
}
