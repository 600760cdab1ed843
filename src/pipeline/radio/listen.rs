//! The thread that reads a radio, and the source at the other end of its ring.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Air, Held, Hold, raise_priority, ring_blocks, ring_seconds};
use crate::backend::radio::baseband::Baseband;
use crate::backend::radio::listener::{BLOCK_SECONDS, Heard, Listener};
use crate::backend::{Arrival, BLOCK_SAMPLES, Source};
use crate::dsp::{C32, Level, format::SampleFormat, gap::Gap};
use crate::error::Result;
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::crew::Crew;
use crate::pipeline::ring::{Inlet, Outlet, ring};
use crate::pipeline::tune::Tuning;
use crate::stop::Stop;

/// A receiver goes on this long after its own sender's last sample.
const ECHO_SECONDS: f64 = 0.05;
/// With this share of the ring waiting, the receiver hurries.
const PATIENT_SHARE: f64 = 1.0 / 3.0;

/// How a reception ended.
#[derive(Debug, Clone)]
pub(crate) struct Listened {
    pub(crate) gain_db: f64,
    /// An error of the driver's that it got over.
    pub(crate) survived: Option<String>,
}

pub(super) struct Ending {
    /// A sender in this process. It alone then decides, so that all it sent is heard.
    pub(super) sender: Option<Held>,
    pub(super) seconds: Option<f64>,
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
    ending: Ending,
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
        let result = listen(&mut listener, &mut blocks, &air, &ending, &stop);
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
    ending: &Ending,
    stop: &Stop,
) -> Result<()> {
    let (mut block, mut end) = (Heard::default(), None);
    while end.is_none_or(|end| listener.position() < end) {
        match &ending.sender {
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
        end = end.or(ending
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

/// Keeps a receiver running for as long as its radio sends.
pub(super) fn discard(
    crew: &mut Crew,
    mut listener: Listener,
    sender: Held,
    hold: Hold,
) -> Result<()> {
    crew.spawn("radio-clock", move || {
        raise_priority();
        let mut block = Heard::default();
        while sender.still() {
            listener.next(&mut block)?;
        }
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
