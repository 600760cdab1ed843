//! Lets a display see how a reception is going, without ever making the reception wait.
//!
//! The display asks. The synchroniser answers with a snapshot of its next samples, which travels
//! with the slots, and the collector adds what the slots before it showed.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use crate::dsp::C32;
use crate::link::statistics::interference::Interference;
use crate::link::statistics::quality::{Quality, QualityMeter};
use crate::link::transfer::reassembler::Reassembler;
use crate::link::transfer::scanner::{Position, Scanner};
use crate::phy::receive::SlotResult;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::sync::SlotEvent;

const LIVE_SAMPLES: usize = 1 << 15;
const MAX_POINTS: usize = 2000;

#[derive(Default)]
pub(crate) struct Watch {
    wanted: AtomicBool,
    latest: Mutex<Option<Snapshot>>,
}

#[derive(Clone)]
pub(crate) struct LiveSnapshot {
    pub(crate) position: Position,
    pub(crate) samples: Vec<C32>,
}

pub(crate) struct Snapshot {
    pub(crate) live_snapshot: LiveSnapshot,
    /// These four are of the slots since the last snapshot.
    pub(crate) signal: Option<TransmitFormat>,
    pub(crate) points: Vec<C32>,
    pub(crate) quality: Quality,
    pub(crate) interference: Vec<Interference>,
    pub(crate) blocks: u64,
    pub(crate) block_errors: u64,
    pub(crate) feedback: Option<Adaptation>,
}

/// Of a sender that changes its signal or sends blocks again: its latest MCS, and totals so far.
#[derive(Clone, Copy)]
pub(crate) struct Adaptation {
    pub(crate) mcs: Option<usize>,
    pub(crate) first_try_errors: u64,
    pub(crate) bytes: u64,
    pub(crate) air_seconds: f64,
}

impl Watch {
    /// The snapshot that was last asked for, if it has come. It asks for another.
    pub(crate) fn take(&self) -> Option<Snapshot> {
        let latest = self.latest.lock().ok()?.take();
        self.wanted.store(true, SeqCst);
        latest
    }

    /// While one is wanted, it adds each block to `gathered` until that is a whole snapshot.
    pub(super) fn live_snapshot(
        &self,
        scanner: &Scanner,
        block: &[C32],
        gathered: &mut Vec<C32>,
    ) -> Option<LiveSnapshot> {
        if self.wanted.load(SeqCst) {
            gathered.extend(block.iter().take(LIVE_SAMPLES - gathered.len()));
        }
        (gathered.len() == LIVE_SAMPLES).then(|| {
            self.wanted.store(false, SeqCst);
            LiveSnapshot {
                position: scanner.position(),
                samples: std::mem::take(gathered),
            }
        })
    }
}

/// The collector's side.
pub(super) struct Observer {
    watch: Arc<Watch>,
    signal: Option<TransmitFormat>,
    points: Vec<C32>,
    meter: QualityMeter,
}

impl Observer {
    pub(super) fn new(watch: Arc<Watch>) -> Self {
        Self {
            watch,
            signal: None,
            points: Vec::new(),
            meter: QualityMeter::default(),
        }
    }

    pub(super) fn add_slot(&mut self, event: &SlotEvent, result: &SlotResult) {
        if self.meter.add(event, result, !result.crc_ok) {
            self.signal = Some(event.slot.slot_config.signal.clone());
            let points = result.detail().map_or(&[][..], |detail| &detail.points);
            self.points
                .extend(points.iter().take(MAX_POINTS - self.points.len()));
        }
    }

    pub(super) fn publish(&mut self, live_snapshot: LiveSnapshot, reassembler: &Reassembler) {
        if let Ok(mut latest) = self.watch.latest.try_lock() {
            let (stats, mcs) = reassembler.standing();
            let (quality, profile) = self.meter.measurements();
            *latest = Some(Snapshot {
                live_snapshot,
                signal: self.signal.take(),
                points: std::mem::take(&mut self.points),
                quality,
                interference: profile.interference,
                blocks: stats.blocks,
                // The others may yet be sent again.
                block_errors: if stats.retried {
                    stats.given_up
                } else {
                    stats.blocks - stats.blocks_ok
                },
                feedback: stats.eventful().then_some(Adaptation {
                    mcs,
                    first_try_errors: stats.blocks - stats.first_try_ok,
                    bytes: stats.decoded_bytes,
                    air_seconds: stats.air_seconds,
                }),
            });
            self.meter.restart();
        }
    }
}
