//! The thread that reads a radio, and the source at the other end of its ring.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::{Air, Held, Hold, raise_priority, ring_blocks, ring_seconds};
use crate::dsp::{C32, Level, format::SampleFormat, gap::Gap};
use crate::error::{Error, Result};
use crate::io::{Arrival, BLOCK_SAMPLES, Source};
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::capture::SEARCH_SECONDS;
use crate::pipeline::ring::{Inlet, Outlet, ring};
use crate::pipeline::thread_group::Crew;
use crate::pipeline::tune::Tuning;
use crate::radio::baseband::Baseband;
use crate::radio::rx_streamer::{BLOCK_SECONDS, Heard, Listener};
use crate::stop::Stop;

/// A receiver goes on this long after its own sender's last sample.
const ECHO_SECONDS: f64 = 0.05;
/// With this share of the ring waiting, the receiver hurries.
const PATIENT_SHARE: f64 = 1.0 / 3.0;

/// A loop is given this long to reach the receiver, and a receiver's gain twice as long to settle on it.
const ONSET_SECONDS: f64 = 0.25;
/// A stream begins at least this long before a pass of a loop.
const MARGIN_SECONDS: f64 = 0.01;

/// How a reception ended.
#[derive(Debug, Clone)]
pub(crate) struct Listened {
    pub(crate) gain_db: f64,
    /// An error of the driver's that it got over.
    pub(crate) survived: Option<String>,
}

/// When to listen.
pub(super) struct Stint {
    /// A sender in this process. Without `seconds` it alone decides, so that all it sent is heard.
    pub(super) sender: Option<Held>,
    pub(super) seconds: Option<f64>,
    /// Of a loop that it sends. Those seconds then begin just before a pass does.
    pub(super) loop_seconds: Option<f64>,
    pub(super) _hold: Hold,
}

/// The radio thread's end of the ring.
struct Blocks {
    filled: Inlet<Heard>,
    returned: Outlet<Heard>,
    /// The last one back is used first, so that a ring that stays short touches little memory.
    spare: Vec<Heard>,
    /// The samples in the ring, and the most that it may hold.
    waiting: usize,
    room: usize,
}

impl Blocks {
    /// Swaps `block` for an empty one, and says whether it had to wait for that.
    ///
    /// With the ring full it waits until half has been decoded. The driver then loses one long
    /// stretch, which it accounts for, where many short ones would spoil every burst.
    fn pass_on(&mut self, block: &mut Heard) -> bool {
        self.waiting += block.samples.len();
        self.filled.push(std::mem::take(block));
        while let Some(used) = self.returned.try_pop() {
            self.take_back(used);
        }
        let (full, enough) = (
            self.spare.is_empty() || self.waiting > self.room,
            self.waiting / 2,
        );
        while full
            && (self.spare.is_empty() || self.waiting > enough)
            && let Some(used) = self.returned.pop()
        {
            self.take_back(used);
        }
        *block = self.spare.pop().unwrap_or_default();
        full
    }

    fn take_back(&mut self, used: Heard) {
        self.waiting -= used.samples.len();
        self.spare.push(used);
    }
}

pub(super) fn start(
    crew: &mut Crew,
    air: &Arc<Air>,
    (mut listener, baseband): (Listener, Baseband),
    level: Level,
    stint: Stint,
) -> Result<Box<dyn Source>> {
    let rate = listener.rate();
    let (count, clipping) = (ring_blocks(BLOCK_SECONDS, rate), air.clipping.clone());
    let ((filled, full), (empty, returned)) = (ring(count + 1), ring(count + 1));
    let spare = std::iter::repeat_with(Heard::default).take(count).collect();
    let (mut blocks, air, stop) = (
        Blocks {
            filled,
            returned,
            spare,
            waiting: 0,
            room: (ring_seconds(rate) * rate) as usize,
        },
        Arc::clone(air),
        crew.stop(),
    );
    crew.spawn("radio-rx", move || {
        raise_priority();
        let result = listen(&mut listener, &mut blocks, &air, &stint, &stop);
        drop(blocks);
        air.heard_out.store(true, SeqCst);
        // A transmitter's clock and reports may need its receiver.
        let result = result.and_then(|()| outlast(&mut listener, stint.sender.as_ref()));
        air.listened.get_or_init(|| Listened {
            gain_db: listener.gain_db(),
            survived: listener.survived(),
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

fn listen(
    listener: &mut Listener,
    blocks: &mut Blocks,
    air: &Air,
    stint: &Stint,
    stop: &Stop,
) -> Result<()> {
    let (mut block, mut end) = (Heard::default(), None);
    if let Some(seconds) = stint.loop_seconds {
        match await_pass(listener, air, seconds, stop) {
            Err(Error::Stopped) => return Ok(()),
            other => other?,
        }
    }
    while end.is_none_or(|end| listener.position() < end) {
        match stint.sender.as_ref().filter(|_| stint.seconds.is_none()) {
            Some(sender) if end.is_none() && !sender.still() => {
                end = Some(listener.position_in(ECHO_SECONDS))
            }
            None if stop.requested() || air.feedback.satisfied() => break,
            _ => {}
        }
        if air.feedback.heard() {
            listener.hold_gain();
        }
        if let db @ 1.. = air.feedback.take_excess_db() {
            listener.lower_gain(db.into())?;
        }
        if !listener.next(&mut block)? {
            continue;
        }
        let start = listener.position() - block.samples.len() as u64;
        end = end.or(stint
            .seconds
            .map(|seconds| start.saturating_add((seconds * listener.rate()).round() as u64)));
        block.samples.truncate(
            end.unwrap_or(u64::MAX)
                .saturating_sub(start)
                .try_into()
                .unwrap_or(usize::MAX),
        );
        if blocks.pass_on(&mut block) {
            listener.fell_behind();
        }
    }
    Ok(())
}

/// Settles the gain on whole passes of the sender's loop, holds it, and has the stream begin just
/// before the next pass. The two radios need no common clock, since each step errs on the early side.
fn await_pass(listener: &mut Listener, air: &Air, loop_seconds: f64, stop: &Stop) -> Result<()> {
    let (rate, mut block, mut before) = (listener.rate(), Heard::default(), 0);
    listener.begin_at(u64::MAX);
    let first = loop {
        let position = listener.position();
        match air.head_start_seconds.get() {
            Some(seconds) => break before as f64 + seconds * rate,
            None => before = position,
        }
        stop.check()?;
        listener.next(&mut block)?;
    };
    let (mut earliest, onset) = (first, ONSET_SECONDS * rate);
    if listener.watch_for(loop_seconds) {
        listener.begin_at((first + onset) as u64);
        while !listener.next(&mut block)? || (listener.position() as f64) < first + 2.0 * onset {
            stop.check()?;
        }
        listener.hold_gain();
    } else if loop_seconds <= SEARCH_SECONDS {
        earliest += onset;
    }
    let (margin, period) = (MARGIN_SECONDS * rate, loop_seconds * rate);
    let earliest = earliest.max(listener.position() as f64 + margin);
    let pass = first + ((earliest - first) / period).ceil() * period;
    listener.begin_at((pass - margin) as u64);
    Ok(())
}

fn outlast(listener: &mut Listener, sender: Option<&Held>) -> Result<()> {
    let mut block = Heard::default();
    while sender.is_some_and(Held::still) {
        listener.next(&mut block)?;
    }
    Ok(())
}

/// Keeps a receiver running for as long as its radio sends.
pub(super) fn discard(
    crew: &mut Crew,
    mut listener: Listener,
    sender: Held,
    hold: Hold,
) -> Result<()> {
    crew.spawn("radio-clock", move || {
        raise_priority();
        outlast(&mut listener, Some(&sender))?;
        drop(hold);
        Ok(())
    })
}

/// What the radio heard.
struct Received {
    level: Level,
    clipping: SharedClipMeter,
    full: Outlet<Heard>,
    empty: Inlet<Heard>,
    rate: f64,
    /// A block of which only the gap before it, or only so many samples, have been read.
    held: Option<Heard>,
    taken: usize,
    gap: Option<Gap>,
    arrival: Option<Instant>,
}

impl Source for Received {
    fn read(&mut self, block: &mut Vec<C32>) -> Result<bool> {
        self.gap = None;
        let Some(mut heard) = self.held.take().or_else(|| self.full.pop()) else {
            return Ok(false);
        };
        if let Some(gap) = heard.gap.take() {
            block.clear();
            block.resize(gap.stand_in(), C32::ZERO);
            (self.gap, self.held) = (Some(gap), Some(heard));
            return Ok(true);
        }
        let rest = &heard.samples[self.taken..];
        let (piece, rest) = rest.split_at(rest.len().min(BLOCK_SAMPLES));
        block.resize(piece.len(), C32::ZERO);
        SampleFormat::CI16.decode(self.level, bytemuck::cast_slice(piece), block);
        self.clipping.add(block);
        let ahead = Duration::from_secs_f64(rest.len() as f64 / self.rate);
        self.arrival = heard.at.and_then(|at| at.checked_sub(ahead));
        if rest.is_empty() {
            self.taken = 0;
            self.empty.push(heard);
        } else {
            self.taken += piece.len();
            self.held = Some(heard);
        }
        Ok(true)
    }

    fn gap(&self) -> Option<Gap> {
        self.gap
    }

    fn arrival(&self) -> Option<Arrival> {
        Some(Arrival {
            at: self.arrival?,
            patience: Duration::from_secs_f64(PATIENT_SHARE * ring_seconds(self.rate)),
        })
    }

    fn is_light(&self) -> bool {
        true
    }
}
