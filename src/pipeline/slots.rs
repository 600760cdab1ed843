//! The streaming receiver, spread over threads: workers take turns at the synchroniser, and each
//! decodes the slot that it found.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::thread_group::ThreadGroup;
use super::watch::{LiveSnapshot, Watch};
use super::workers::{self, Collector, Filled, Worker};
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, history::SampleBuffer};
use crate::error::Result;
use crate::io::recording::BurstLog;
use crate::io::{Arrival, SampleBlock, Source};
use crate::link::receiver::{SlotDecoder, SlotFinder};
use crate::link::transfer::scanner::{Scanned, Scanner, StatusUpdate};
use crate::measure::clipping::SharedClipMeter;
use crate::phy::codec::KernelConfig;
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::sync::{Event, Framing, SlotEvent};

/// It carries one of an event, a status update, a snapshot and a place that the synchroniser has
/// reached.
#[derive(Default)]
pub(crate) struct Job<R> {
    pub(crate) event: Option<Event>,
    pub(crate) status: Option<StatusUpdate>,
    pub(super) live_snapshot: Option<LiveSnapshot>,
    pub(super) reached: Option<u64>,
    /// Of a slot's last sample, if the source is live.
    pub(crate) arrival: Option<Arrival>,
    /// Of a slot: what became of it, and what the worker's probe made of that.
    pub(crate) outcome: SlotResult,
    pub(crate) reading: R,
}

#[derive(Clone)]
pub(crate) struct Slots {
    pub(crate) engine: KernelConfig,
    pub(crate) threads: usize,
    pub(crate) framing: Framing,
    /// Whether status updates are wanted, as they are from a radio.
    pub(crate) status_updates: bool,
    /// Whether a sender needs to know how far the synchroniser has got.
    pub(crate) progress: bool,
    /// Whether slots may be given up to keep pace with a live source.
    pub(crate) may_abandon: bool,
    /// As [`SlotReceiver::notch`].
    pub(crate) notch: bool,
    pub(crate) watch: Option<Arc<Watch>>,
    /// The source's own, if it has one.
    pub(crate) clipping: Option<SharedClipMeter>,
    /// That of a recording of the source.
    pub(crate) bursts: Option<BurstLog>,
    /// Set when the synchroniser ends.
    pub(crate) scanned: Arc<OnceLock<Scanned>>,
}

impl Slots {
    pub(crate) fn new(engine: KernelConfig, threads: usize, framing: &Framing) -> Self {
        Self {
            engine,
            threads,
            framing: framing.clone(),
            status_updates: false,
            progress: false,
            may_abandon: false,
            notch: false,
            watch: None,
            clipping: None,
            bursts: None,
            scanned: Arc::default(),
        }
    }

    /// Starts the threads. Each worker calls `make_probe` for a probe, which sees each slot once it has
    /// been received.
    pub(crate) fn start_probing<R, P>(
        &self,
        thread_group: &mut ThreadGroup,
        source: Box<dyn Source>,
        make_probe: impl Fn() -> P + Clone + Send + 'static,
    ) -> Result<Collector<Job<R>>>
    where
        R: Default + Send + 'static,
        P: FnMut(&mut SlotReceiver, &SlotEvent, Streams<'_>) -> R,
    {
        let (engine, threads) = (self.engine, self.threads);
        let mut scanner = Scanner::new(engine.level, &self.framing, self.status_updates);
        if let Some(meter) = &self.clipping {
            scanner.survey.follow(meter.clone());
        }
        let intake = Intake {
            scanner,
            settings: self.clone(),
            source,
            block: SampleBlock::default(),
            snapshot_samples: Vec::new(),
            flowing: true,
            told: 0,
        };
        let (may_abandon, notch) = (self.may_abandon, self.notch);
        workers::start(thread_group, threads, 2 * threads + 4, intake, move || {
            let mut decoder = SlotDecoder::new(engine);
            decoder.receiver.notch = notch;
            SlotWorker {
                decoder,
                probe: make_probe(),
                may_abandon,
            }
        })
    }
}

/// The source and the synchroniser.
struct Intake {
    settings: Slots,
    source: Box<dyn Source>,
    scanner: Scanner,
    block: SampleBlock,
    /// The samples of a snapshot that is not yet whole.
    snapshot_samples: Vec<C32>,
    flowing: bool,
    /// The last place that it was said to have reached.
    told: u64,
}

impl Intake {
    /// Reads until it has something for `job`. For a slot it sets `samples`.
    fn fill<R>(
        &mut self,
        job: &mut Job<R>,
        samples: &mut PerAntenna<SampleBuffer>,
    ) -> Result<Filled> {
        let (scanner, settings) = (&mut self.scanner, &self.settings);
        (job.status, job.live_snapshot, job.reached) = (None, None, None);
        loop {
            job.event = scanner.next_event(samples);
            match &job.event {
                Some(Event::Slot(event)) => {
                    let since = Duration::from_secs_f64(scanner.seconds_since(event));
                    // The zeros of a gap never arrived, so they date nothing.
                    let latest = (self.source.arrival()).filter(|_| self.source.gap().is_none());
                    job.arrival = latest.map(|latest| latest.earlier(since));
                    return Ok(Filled::Work);
                }
                Some(Event::Burst(burst)) => {
                    settings.bursts.as_ref().inspect(|log| log.add(burst));
                    return Ok(Filled::Event);
                }
                None => job.status = settings.status_updates.then(|| scanner.status()).flatten(),
            }
            if job.status.is_some() {
                return Ok(Filled::Event);
            } else if !self.flowing {
                return Ok(Filled::Nothing);
            }
            let reached = scanner.position().samples;
            if settings.progress && reached > self.told {
                (job.reached, self.told) = (Some(reached), reached);
                return Ok(Filled::Event);
            }
            self.flowing = self.source.read(&mut self.block)?;
            if !self.flowing {
                scanner.finish();
                continue;
            }
            if let Some(gap) = self.source.gap() {
                scanner.push_gap(gap, &self.block[0]);
                self.snapshot_samples.clear();
                continue;
            }
            scanner.push(self.block.map(Vec::as_slice));
            if let Some(watch) = &settings.watch {
                job.live_snapshot =
                    watch.live_snapshot(scanner, &self.block[0], &mut self.snapshot_samples);
                if job.live_snapshot.is_some() {
                    return Ok(Filled::Event);
                }
            }
        }
    }
}

impl Drop for Intake {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.settings.scanned.get_or_init(|| self.scanner.scanned());
        }
    }
}

struct SlotWorker<P> {
    decoder: SlotDecoder,
    probe: P,
    may_abandon: bool,
}

impl<R, P> Worker<Intake> for SlotWorker<P>
where
    P: FnMut(&mut SlotReceiver, &SlotEvent, Streams<'_>) -> R,
{
    type Job = Job<R>;

    fn fill(&mut self, intake: &mut Intake, job: &mut Job<R>) -> Result<Filled> {
        intake.fill(job, &mut self.decoder.samples)
    }

    fn work(&mut self, job: &mut Job<R>) {
        let Some(Event::Slot(event)) = &job.event else {
            return;
        };
        self.decoder.receiver.overloaded =
            self.may_abandon && job.arrival.is_some_and(Arrival::overdue);
        let (receiver, streams) = self.decoder.decode(event, &mut job.outcome);
        job.reading = (self.probe)(receiver, event, streams);
    }
}
