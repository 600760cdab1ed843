//! The sending side: slot workers, and their samples collected in order.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::thread_group::ThreadGroup;
use super::workers::{self, Collector, Filled, Worker};
use crate::dsp::{C32, Level, turn, vector};
use crate::error::{Error, Result};
use crate::io::{SampleBlock, Sink, Source};
use crate::link::harq::processes::Feedback;
use crate::link::transfer::sender::{Sender, Step};
use crate::link::transfer::tx_unit::{TxCounts, TxUnit};
use crate::phy::codec::KernelConfig;
use crate::phy::slot_config::SlotConfig;
use crate::phy::transmit::Transmitter;
use crate::stop::Stop;

/// A wait for feedback looks this often whether the run has been stopped.
const POLL: Duration = Duration::from_millis(200);

#[derive(Default)]
struct TxJob {
    unit: Option<TxUnit>,
    tally: TxCounts,
    bytes: [Vec<u8>; 2],
    samples: Vec<C32>,
    /// The fall of its last symbol, which reaches into the next unit.
    tail: Vec<C32>,
}

struct TxSupply {
    sender: Sender,
    feedback: Option<Receiver<Feedback>>,
    power: f64,
    stop: Stop,
    exhausted: Arc<AtomicBool>,
}

impl Worker<TxSupply> for Transmitter {
    type Job = TxJob;

    fn fill(&mut self, supply: &mut TxSupply, job: &mut TxJob) -> Result<Filled> {
        let (sender, feedback) = (&mut supply.sender, supply.feedback.as_ref());
        while let stopping = supply.stop.requested()
            && (!stopping || sender.wind_up())
        {
            for each in feedback.into_iter().flat_map(Receiver::try_iter) {
                sender.take_feedback(each);
            }
            match sender.next(&mut job.bytes)? {
                Step::Send(unit, tally) => {
                    (job.unit, job.tally, self.power) =
                        (Some(unit), tally, supply.power * sender.gain());
                    return Ok(Filled::Work);
                }
                Step::End if stopping => break,
                Step::End => {
                    supply.exhausted.store(true, SeqCst);
                    return Ok(Filled::Nothing);
                }
                Step::Idle => {}
                Step::Wait => match feedback.map(|feedback| feedback.recv_timeout(POLL)) {
                    Some(Ok(next)) => sender.take_feedback(next),
                    Some(Err(RecvTimeoutError::Timeout)) => {}
                    Some(Err(RecvTimeoutError::Disconnected)) | None => break,
                },
            }
        }
        Err(Error::Stopped)
    }

    fn work(&mut self, job: &mut TxJob) {
        if let Some(unit) = &job.unit {
            unit.render(self, &job.bytes, &mut job.samples);
        }
        self.window.take_tail(&mut job.tail);
    }
}

/// What reached the far end of a transmission's pipeline.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TxProgress {
    pub(crate) tally: TxCounts,
    /// Whether that was all that there was to send.
    pub(crate) exhausted: bool,
}

pub(crate) struct Transmission {
    pub(crate) engine: KernelConfig,
    pub(crate) threads: usize,
    pub(crate) slot_config: SlotConfig,
    /// Mean power, with full scale at 1.
    pub(crate) power: f64,
    /// By which the samples are moved in frequency, in cycles per sample.
    pub(crate) offset: f64,
    sender: Sender,
    feedback: Option<Receiver<Feedback>>,
    /// Counts the samples made.
    pub(crate) made: Arc<AtomicU64>,
}

impl Transmission {
    pub(crate) fn new(engine: KernelConfig, threads: usize, power: f64, sender: Sender) -> Self {
        Self {
            engine,
            threads,
            slot_config: sender.slot_config().clone(),
            power,
            offset: 0.0,
            sender,
            feedback: None,
            made: Arc::default(),
        }
    }

    /// A sender with a policy needs the way back from its receiver.
    pub(crate) fn with_feedback(self, feedback: Option<Receiver<Feedback>>) -> Self {
        Self { feedback, ..self }
    }

    /// As [`Sender::samples`].
    pub(crate) fn samples(&self) -> Option<u64> {
        self.sender.samples()
    }

    /// As [`Sender::set_lead_in`].
    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        self.sender.set_lead_in(slots);
    }

    /// Starts the threads, and returns their samples.
    pub(crate) fn start(self, thread_group: &mut ThreadGroup) -> Result<TxUnits> {
        let (engine, threads, slot_config, power) =
            (self.engine, self.threads, self.slot_config, self.power);
        let exhausted = Arc::default();
        let supply = TxSupply {
            sender: self.sender,
            feedback: self.feedback,
            power,
            stop: thread_group.stop(),
            exhausted: Arc::clone(&exhausted),
        };
        // Each more job is another slot of samples to keep in cache.
        let collector = workers::start(thread_group, threads, threads + 2, supply, move || {
            Transmitter::new(engine, &slot_config, power)
        })?;
        Ok(TxUnits {
            collector,
            exhausted,
            tail: Vec::new(),
            made: self.made,
            level: engine.level,
            offset: self.offset,
            phase: 0.0,
        })
    }
}

/// The samples of each burst prefix and slot, in order.
pub(crate) struct TxUnits {
    collector: Collector<TxJob>,
    exhausted: Arc<AtomicBool>,
    /// Of the unit before.
    tail: Vec<C32>,
    made: Arc<AtomicU64>,
    level: Level,
    /// In cycles per sample, and in cycles.
    offset: f64,
    phase: f64,
}

impl TxUnits {
    /// Swaps `block` for the next unit, or returns `None` after the last.
    pub(super) fn next(&mut self, block: &mut Vec<C32>) -> Option<TxCounts> {
        self.collector.next(|job| {
            std::mem::swap(block, &mut job.samples);
            for (sample, fall) in block.iter_mut().zip(&self.tail) {
                *sample += fall;
            }
            std::mem::swap(&mut self.tail, &mut job.tail);
            if self.offset != 0.0 {
                vector::rotate(self.level, block, turn(self.phase), self.offset);
                self.phase = (self.phase + self.offset * block.len() as f64).fract();
            }
            self.made.fetch_add(block.len() as u64, SeqCst);
            TxCounts {
                samples: block.len() as u64,
                ..job.tally
            }
        })
    }

    /// Whether the units ended because the payload did.
    pub(super) fn exhausted(&self) -> bool {
        self.exhausted.load(SeqCst)
    }

    /// Only what the sink has taken counts as progress.
    pub(crate) fn drain(mut self, sink: &mut dyn Sink, progress: &mut TxProgress) -> Result<()> {
        let mut block = Vec::new();
        while let Some(tally) = self.next(&mut block) {
            sink.write(&block)?;
            progress.tally += tally;
        }
        progress.exhausted = self.exhausted();
        Ok(())
    }

    /// A source that sets `progress` when it ends.
    pub(crate) fn source(self, progress: &Arc<OnceLock<TxProgress>>) -> Counted {
        Counted {
            units: self,
            tally: TxCounts::default(),
            progress: Arc::clone(progress),
        }
    }
}

pub(crate) struct Counted {
    units: TxUnits,
    pub(super) tally: TxCounts,
    progress: Arc<OnceLock<TxProgress>>,
}

impl Source for Counted {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let taken = self.units.next(block.only_mut());
        match taken {
            Some(tally) => self.tally += tally,
            None => {
                self.progress.get_or_init(|| TxProgress {
                    tally: self.tally,
                    exhausted: self.units.exhausted(),
                });
            }
        }
        Ok(taken.is_some())
    }
}
