//! The thread that reads a radio, and the source at the other end of its ring.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::{Air, Hold, HoldView, raise_priority, ring_blocks, ring_seconds};
use crate::dsp::{C32, Level, format::SampleFormat, gap::Gap};
use crate::error::{Error, Result};
use crate::io::{Arrival, BLOCK_SAMPLES, SampleBlock, Source};
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::capture::SEARCH_SECONDS;
use crate::pipeline::ring::{Consumer, Producer, ring};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::tune::Tuning;
use crate::radio::baseband::Baseband;
use crate::radio::rx_streamer::{BLOCK_SECONDS, RxBlock, RxStreamer};
use crate::stop::Stop;

/// A receiver goes on this long after its own sender's last sample.
const TAIL_SECONDS: f64 = 0.05;
/// With this share of the ring waiting, the receiver is overloaded.
const OVERLOAD_SHARE: f64 = 1.0 / 3.0;

/// A loop is given this long to reach the receiver, and a receiver's gain twice as long to settle
/// on it.
const ONSET_SECONDS: f64 = 0.25;
/// A stream begins at least this long before a pass of a loop.
const MARGIN_SECONDS: f64 = 0.01;

/// How a reception ended.
#[derive(Debug, Clone)]
pub(crate) struct RxStats {
    pub(crate) gain_db: f64,
    /// An error of the driver's that it got over.
    pub(crate) survived: Option<String>,
}

/// When to listen.
pub(super) struct RxWindow {
    /// A sender in this process. Without `seconds` it alone decides, so that all it sent is received.
    pub(super) sender: Option<HoldView>,
    pub(super) seconds: Option<f64>,
    /// Of a loop that it sends. Those seconds then begin just before a pass does.
    pub(super) loop_seconds: Option<f64>,
    pub(super) _hold: Hold,
}

/// The radio thread's end of the ring.
struct RxRing {
    filled: Producer<RxBlock>,
    returned: Consumer<RxBlock>,
    /// The last one back is used first, so that a ring that stays short touches little memory.
    spare: Vec<RxBlock>,
    /// The samples in the ring, and the most that it may hold.
    waiting: usize,
    room: usize,
}

impl RxRing {
    /// Swaps `block` for an empty one, and says whether it had to wait for that.
    ///
    /// With the ring full it waits until half has been decoded. The driver then loses one long
    /// stretch, which it accounts for, where many short ones would spoil every burst.
    fn pass_on(&mut self, block: &mut RxBlock) -> bool {
        self.waiting += block.samples.len();
        self.filled.push(std::mem::take(block));
        while let Some(used) = self.returned.try_pop() {
            self.take_back(used);
        }
        let full = self.spare.is_empty() || self.waiting > self.room;
        let enough = self.waiting / 2;
        while full
            && (self.spare.is_empty() || self.waiting > enough)
            && let Some(used) = self.returned.pop()
        {
            self.take_back(used);
        }
        *block = self.spare.pop().unwrap_or_default();
        full
    }

    fn take_back(&mut self, used: RxBlock) {
        self.waiting -= used.samples.len();
        self.spare.push(used);
    }
}

pub(super) fn start(
    thread_group: &mut ThreadGroup,
    air: &Arc<Air>,
    (mut rx_streamer, baseband): (RxStreamer, Baseband),
    level: Level,
    window: RxWindow,
) -> Result<Box<dyn Source>> {
    let rate = rx_streamer.rate();
    let (count, clipping) = (ring_blocks(BLOCK_SECONDS, rate), air.clipping.clone());
    let ((filled, full), (empty, returned)) = (ring(count + 1), ring(count + 1));
    let spare = std::iter::repeat_with(RxBlock::default)
        .take(count)
        .collect();
    let mut blocks = RxRing {
        filled,
        returned,
        spare,
        waiting: 0,
        room: (ring_seconds(rate) * rate) as usize,
    };
    let air = Arc::clone(air);
    let stop = thread_group.stop();
    thread_group.spawn("radio-rx", move || {
        raise_priority();
        let result = read_blocks(&mut rx_streamer, &mut blocks, &air, &window, &stop);
        drop(blocks);
        air.rx_ended.store(true, SeqCst);
        // A transmitter's clock and reports may need its receiver.
        let result = result.and_then(|()| outlast(&mut rx_streamer, window.sender.as_ref()));
        air.rx_stats.get_or_init(|| RxStats {
            gain_db: rx_streamer.gain_db(),
            survived: rx_streamer.survived(),
        });
        result
    })?;
    let received = Box::new(Received {
        level,
        clipping,
        full,
        empty,
        rate,
        held: None,
        taken: 0,
        gap: None,
        arrival: None,
    });
    Ok(Tuning::between(rate, baseband.sample_rate, baseband.span_hz).apply(level, received))
}

fn read_blocks(
    rx_streamer: &mut RxStreamer,
    blocks: &mut RxRing,
    air: &Air,
    window: &RxWindow,
    stop: &Stop,
) -> Result<()> {
    let (mut block, mut end) = (RxBlock::default(), None);
    if let Some(seconds) = window.loop_seconds {
        match await_pass(rx_streamer, air, seconds, stop) {
            Err(Error::Stopped) => return Ok(()),
            other => other?,
        }
    }
    while end.is_none_or(|end| rx_streamer.position() < end) {
        match window.sender.as_ref().filter(|_| window.seconds.is_none()) {
            Some(sender) if end.is_none() && !sender.still() => {
                end = Some(rx_streamer.position_in(TAIL_SECONDS))
            }
            None if stop.requested() || air.control.satisfied() => break,
            _ => {}
        }
        if air.control.received() {
            rx_streamer.hold_gain();
        }
        if let db @ 1.. = air.control.take_excess_db() {
            rx_streamer.lower_gain(db.into())?;
        }
        if !rx_streamer.next(&mut block)? {
            continue;
        }
        let start = rx_streamer.position() - block.samples.len() as u64;
        end = end.or(window
            .seconds
            .map(|seconds| start.saturating_add((seconds * rx_streamer.rate()).round() as u64)));
        block.samples.truncate(
            end.unwrap_or(u64::MAX)
                .saturating_sub(start)
                .try_into()
                .unwrap_or(usize::MAX),
        );
        if blocks.pass_on(&mut block) {
            rx_streamer.fell_behind();
        }
    }
    Ok(())
}

/// Settles the gain on whole passes of the sender's loop, holds it, and has the stream begin just
/// before the next pass. The two radios need no common clock, since each step errs on the early side.
fn await_pass(
    rx_streamer: &mut RxStreamer,
    air: &Air,
    loop_seconds: f64,
    stop: &Stop,
) -> Result<()> {
    let (rate, mut block, mut before) = (rx_streamer.rate(), RxBlock::default(), 0);
    rx_streamer.begin_at(u64::MAX);
    let first = loop {
        let position = rx_streamer.position();
        match air.head_start_seconds.get() {
            Some(seconds) => break before as f64 + seconds * rate,
            None => before = position,
        }
        stop.check()?;
        rx_streamer.next(&mut block)?;
    };
    let (mut earliest, onset) = (first, ONSET_SECONDS * rate);
    if rx_streamer.watch_for(loop_seconds) {
        rx_streamer.begin_at((first + onset) as u64);
        while !rx_streamer.next(&mut block)?
            || (rx_streamer.position() as f64) < first + 2.0 * onset
        {
            stop.check()?;
        }
        rx_streamer.hold_gain();
    } else if loop_seconds <= SEARCH_SECONDS {
        earliest += onset;
    }
    let (margin, period) = (MARGIN_SECONDS * rate, loop_seconds * rate);
    let earliest = earliest.max(rx_streamer.position() as f64 + margin);
    let pass = first + ((earliest - first) / period).ceil() * period;
    rx_streamer.begin_at((pass - margin) as u64);
    Ok(())
}

fn outlast(rx_streamer: &mut RxStreamer, sender: Option<&HoldView>) -> Result<()> {
    let mut block = RxBlock::default();
    while sender.is_some_and(HoldView::still) {
        rx_streamer.next(&mut block)?;
    }
    Ok(())
}

/// Keeps a receiver running for as long as its radio sends.
pub(super) fn discard(
    thread_group: &mut ThreadGroup,
    mut rx_streamer: RxStreamer,
    sender: HoldView,
    hold: Hold,
) -> Result<()> {
    thread_group.spawn("radio-clock", move || {
        raise_priority();
        outlast(&mut rx_streamer, Some(&sender))?;
        drop(hold);
        Ok(())
    })
}

/// What the radio received.
struct Received {
    level: Level,
    clipping: SharedClipMeter,
    full: Consumer<RxBlock>,
    empty: Producer<RxBlock>,
    rate: f64,
    /// A block of which only the gap before it, or only so many samples, have been read.
    held: Option<RxBlock>,
    taken: usize,
    gap: Option<Gap>,
    arrival: Option<Instant>,
}

impl Source for Received {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let block = block.only_mut();
        self.gap = None;
        let Some(mut received) = self.held.take().or_else(|| self.full.pop()) else {
            return Ok(false);
        };
        if let Some(gap) = received.gap.take() {
            block.clear();
            block.resize(gap.stand_in(), C32::ZERO);
            (self.gap, self.held) = (Some(gap), Some(received));
            return Ok(true);
        }
        let rest = &received.samples[self.taken..];
        let (chunk, rest) = rest.split_at(rest.len().min(BLOCK_SAMPLES));
        block.resize(chunk.len(), C32::ZERO);
        SampleFormat::CI16.decode(self.level, bytemuck::cast_slice(chunk), block);
        self.clipping.add(block);
        let ahead = Duration::from_secs_f64(rest.len() as f64 / self.rate);
        self.arrival = received.at.and_then(|at| at.checked_sub(ahead));
        if rest.is_empty() {
            self.taken = 0;
            self.empty.push(received);
        } else {
            self.taken += chunk.len();
            self.held = Some(received);
        }
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        Some(Arrival {
            at: self.arrival?,
            timeout: Duration::from_secs_f64(OVERLOAD_SHARE * ring_seconds(self.rate)),
        })
    }

    fn is_light(&self) -> bool {
        true
    }
}
