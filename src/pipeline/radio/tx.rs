//! The thread that writes to a radio, and the one that prepares its samples.
//!
//! The ring between them holds whole bursts, so that a sender with nothing ready can pause
//! between two of them and lose neither.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::{Air, Hold, HoldView, raise_priority, ring_blocks};
use crate::dsp::format::SampleFormat;
use crate::dsp::resampler::Resampler;
use crate::dsp::{C32, Level};
use crate::error::Result;
use crate::link::transfer::tx_unit::TxCounts;
use crate::phy::burst::BurstFormat;
use crate::pipeline::ring::{Consumer, Producer, ring};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::{TxProgress, TxUnits};
use crate::radio::baseband::Baseband;
use crate::radio::device::Ci16;
use crate::radio::tx_streamer::{TxFaultCounts, TxStreamer};
use crate::stop::Stop;

/// Units between which a pause may fall are gathered into blocks at least this long.
const MIN_BLOCK_SECONDS: f64 = 0.008;
/// With the ring empty and less than this left in the radio, the sender pauses.
const MIN_LEAD_SECONDS: f64 = 0.015;
/// How long a ring that is not empty may take to fill: at the start, and after a pause.
const FILL_WAIT: [Duration; 2] = [Duration::from_secs(2), Duration::from_millis(250)];

/// What a transmitter is to send.
pub(crate) trait Script: Send {
    /// Swaps `block` for the next unit, or returns `None` after the last.
    fn next(&mut self, block: &mut Vec<C32>) -> Result<Option<TxCounts>>;

    /// Whether the units ended because there were no more to send.
    fn exhausted(&self) -> bool;

    /// The length of a pass, if it is a loop.
    fn loop_seconds(&self) -> Option<f64> {
        None
    }
}

impl Script for TxUnits {
    fn next(&mut self, block: &mut Vec<C32>) -> Result<Option<TxCounts>> {
        Ok(Self::next(self, block))
    }

    fn exhausted(&self) -> bool {
        Self::exhausted(self)
    }
}

/// How a transmission went.
#[derive(Debug, Clone, Default)]
pub(crate) struct TxStats {
    /// Of what the radio took.
    pub(crate) progress: TxProgress,
    pub(crate) clipped: u64,
    /// How often it stopped cleanly, for want of samples.
    pub(crate) pauses: u64,
    pub(crate) fault_counts: TxFaultCounts,
}

impl TxStats {
    pub(crate) fn unbroken(&self) -> bool {
        self.fault_counts.underflows + self.fault_counts.late + self.pauses == 0
    }
}

#[derive(Default)]
struct Outgoing {
    samples: Vec<Ci16>,
    /// What the resampler still holds of them. It is sent only if a pause follows.
    tail: Vec<Ci16>,
    progress: TxProgress,
    clipped: u64,
}

struct TxRing {
    full: Consumer<Outgoing>,
    empty: Producer<Outgoing>,
    count: usize,
    /// The sum of [`TxCounts::waits`] over all the blocks that have been put in.
    waits: Arc<AtomicU64>,
}

pub(super) fn start(
    thread_group: &mut ThreadGroup,
    air: &Arc<Air>,
    (tx_streamer, baseband): (TxStreamer, Baseband),
    level: Level,
    script: Box<dyn Script>,
    (sending, receiver): (Hold, HoldView),
) -> Result<()> {
    let rate = tx_streamer.rate();
    let burst_seconds = baseband.carrier().map_or(0.0, |carrier| {
        carrier.slot_start(BurstFormat::new(carrier).slots() as u64) as f64 / carrier.sample_rate()
    });
    let count = ring_blocks(burst_seconds.max(MIN_BLOCK_SECONDS), rate);
    let ((filled, full), (mut empty, returned)) = (ring(count), ring(count));
    for _ in 0..count {
        empty.push(Outgoing::default());
    }
    let waits = Arc::new(AtomicU64::new(0));
    let made_waits = Arc::clone(&waits);
    thread_group.spawn("collector", move || {
        prepare(
            script,
            (level, baseband),
            rate,
            filled,
            returned,
            &made_waits,
        )
    })?;
    let (air, stop) = (Arc::clone(air), thread_group.stop());
    thread_group.spawn("radio-tx", move || {
        // In a panic the streamer, declared later, winds down while the receiver is still held.
        let sending = sending;
        let (mut tx_streamer, mut tx_stats) = (tx_streamer, TxStats::default());
        raise_priority();
        let result = write_blocks(
            &mut tx_streamer,
            TxRing {
                full,
                empty,
                count,
                waits,
            },
            &mut tx_stats,
            (&air, &stop),
        );
        tx_streamer.silence();
        air.tx_stats.get_or_init(|| TxStats {
            fault_counts: tx_streamer.fault_counts(),
            ..tx_stats
        });
        drop(sending);
        while receiver.still() {
            tx_streamer.idle();
        }
        result
    })
}

/// Appends `samples` to `out`, and returns how many of them were clipped.
fn quantise(level: Level, samples: &[C32], out: &mut Vec<Ci16>) -> u64 {
    let start = out.len();
    out.resize(start + samples.len(), Ci16::ZERO);
    SampleFormat::CI16.encode(
        level,
        samples,
        true,
        bytemuck::cast_slice_mut(&mut out[start..]),
    ) as u64
}

fn prepare(
    mut script: Box<dyn Script>,
    (level, baseband): (Level, Baseband),
    rate: f64,
    mut filled: Producer<Outgoing>,
    mut returned: Consumer<Outgoing>,
    waits: &AtomicU64,
) -> Result<()> {
    let mut resampler = Resampler::if_needed(level, baseband.sample_rate, rate, baseband.span_hz);
    let (least, mut chunk, mut more) = ((MIN_BLOCK_SECONDS * rate) as usize, Vec::new(), true);
    while more && let Some(mut block) = returned.pop() {
        let (mut tally, mut whole) = (TxCounts::default(), false);
        block.samples.clear();
        block.tail.clear();
        block.clipped = 0;
        while !whole {
            let Some(added) = script.next(&mut chunk)? else {
                more = false;
                break;
            };
            tally += added;
            if let Some(resampler) = &mut resampler {
                resampler.process(&mut chunk, false);
            }
            block.clipped += quantise(level, &chunk, &mut block.samples);
            whole = added.waits > 0 || added.breaks > 0 && block.samples.len() >= least;
        }
        if let Some(resampler) = &resampler {
            resampler.tail(&mut chunk);
            quantise(level, &chunk, &mut block.tail);
        }
        block.progress = TxProgress {
            tally,
            exhausted: !more && script.exhausted(),
        };
        more &= filled.push(block);
        waits.fetch_add(tally.waits, SeqCst);
    }
    Ok(())
}

fn write_blocks(
    tx_streamer: &mut TxStreamer,
    mut blocks: TxRing,
    tx_stats: &mut TxStats,
    (air, stop): (&Air, &Stop),
) -> Result<()> {
    let mut tail = Vec::new();
    loop {
        if !tx_streamer.running() {
            fill(tx_streamer, &blocks, tx_stats.progress.tally, stop);
        }
        let closed = blocks.full.closed();
        let over = stop.requested() || air.rx_ended.load(SeqCst);
        match blocks.full.try_pop().filter(|_| !over) {
            Some(mut block) => {
                air.head_start_seconds
                    .get_or_init(|| tx_streamer.head_start_seconds());
                tx_streamer.send(&block.samples)?;
                tx_stats.progress.tally += block.progress.tally;
                tx_stats.progress.exhausted = block.progress.exhausted;
                tx_stats.clipped += block.clipped;
                std::mem::swap(&mut tail, &mut block.tail);
                blocks.empty.push(block);
            }
            None if closed || over => return tx_streamer.pause(&tail),
            None if tx_streamer.lead_seconds() < MIN_LEAD_SECONDS => {
                tx_stats.pauses += 1;
                tx_streamer.pause(&tail)?;
            }
            None => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// Waits for a full ring, so that a run starts with all the reserve that it can have. A sender that
/// waits for feedback or for a pipe will not fill it.
fn fill(tx_streamer: &mut TxStreamer, blocks: &TxRing, sent: TxCounts, stop: &Stop) {
    let (timeout, mut deadline) = (FILL_WAIT[usize::from(sent.samples > 0)], None);
    while blocks.full.len() < blocks.count
        && blocks.waits.load(SeqCst) <= sent.waits
        && !blocks.full.closed()
        && !stop.requested()
    {
        if blocks.full.len() > 0
            && *deadline.get_or_insert_with(|| Instant::now() + timeout) < Instant::now()
        {
            break;
        }
        tx_streamer.idle();
    }
}
