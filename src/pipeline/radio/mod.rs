//! A thread for each direction of a radio. It only moves samples; others convert them.
//!
//! ```text
//! slot workers ═▶ collect, resample, quantise ═▶ write ─▶ radio
//! radio ─▶ read ═▶ (resample, record ═▶) slot workers
//! ```

mod rx;
mod tx;

pub(crate) use rx::RxStats;
pub(crate) use tx::{Script, TxStats};

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock, Weak};

use super::receive::RxControl;
use super::thread_group::ThreadGroup;
use crate::dsp::Level;
use crate::error::Result;
use crate::io::Source;
use crate::measure::clipping::SharedClipMeter;
use crate::radio::set::RadioStreams;

/// A ring holds this much time if it fits in this many bytes, and never less than the least.
const RING_SECONDS: f64 = 0.5;
const RING_BYTES: f64 = 64e6;
const MIN_RING_SECONDS: f64 = 0.1;

/// What the radio threads of a run share, and what they leave behind.
#[derive(Default)]
pub(crate) struct Air {
    control: Arc<RxControl>,
    pub(crate) tx_stats: OnceLock<TxStats>,
    pub(crate) rx_stats: OnceLock<RxStats>,
    /// Of what is received, before any resampling.
    pub(crate) clipping: SharedClipMeter,
    /// Set just before the first sample is written: it will take at least this long to go out.
    head_start_seconds: OnceLock<f64>,
    /// Whether the receiver has had all that it is to receive.
    rx_ended: AtomicBool,
}

/// Held by each thread of one direction for as long as it needs the other direction to run.
type Hold = Arc<()>;

/// The other direction's view of a [`Hold`].
#[derive(Clone)]
struct HoldView(Weak<()>);

fn hold() -> (Hold, HoldView) {
    let hold = Hold::default();
    let held = HoldView(Arc::downgrade(&hold));
    (hold, held)
}

impl HoldView {
    fn still(&self) -> bool {
        self.0.strong_count() > 0
    }
}

impl Air {
    pub(crate) fn control(&self) -> Arc<RxControl> {
        Arc::clone(&self.control)
    }

    /// Sends `script`, and returns what is received, for `seconds` or until the sender has ended.
    pub(crate) fn start(
        self: &Arc<Self>,
        thread_group: &mut ThreadGroup,
        streams: RadioStreams,
        level: Level,
        script: Option<Box<dyn Script>>,
        seconds: Option<f64>,
    ) -> Result<Option<Box<dyn Source>>> {
        let ((sending, sender), (receiving, receiver)) = (hold(), hold());
        let RadioStreams {
            tx_streamer,
            rx_streamer,
            timekeeper,
        } = streams;
        let sender = tx_streamer.is_some().then_some(sender);
        if let Some((timekeeper, sender)) = timekeeper.zip(sender.clone()) {
            rx::discard(thread_group, timekeeper, sender, Arc::clone(&receiving))?;
        }
        let window = rx::RxWindow {
            sender,
            seconds,
            loop_seconds: script.as_ref().and_then(|script| script.loop_seconds()),
            _hold: receiving,
        };
        let source = rx_streamer
            .map(|rx_streamer| rx::start(thread_group, self, rx_streamer, level, window))
            .transpose()?;
        if let Some((tx_streamer, script)) = tx_streamer.zip(script) {
            tx::start(
                thread_group,
                self,
                tx_streamer,
                level,
                script,
                (sending, receiver),
            )?;
        }
        Ok(source)
    }
}

fn ring_seconds(rate: f64) -> f64 {
    (RING_BYTES / (4.0 * rate)).clamp(MIN_RING_SECONDS, RING_SECONDS)
}

/// How many blocks of this length a ring has.
fn ring_blocks(block_seconds: f64, rate: f64) -> usize {
    ((ring_seconds(rate) / block_seconds).ceil() as usize).max(4)
}

/// Asks to be scheduled before ordinary threads, which most systems grant only to some users.
fn raise_priority() {
    use thread_priority::{ThreadPriority, ThreadPriorityValue};
    #[cfg(unix)]
    let raised = {
        use thread_priority::{RealtimeThreadSchedulePolicy::Fifo, ThreadSchedulePolicy::Realtime};
        // Interrupt threads, which a radio depends on, have 50.
        let priority = ThreadPriorityValue::try_from(20u8)
            .map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
        thread_priority::set_thread_priority_and_policy(
            thread_priority::thread_native_id(),
            priority,
            Realtime(Fifo),
        )
    };
    #[cfg(not(unix))]
    let raised = thread_priority::set_current_thread_priority(ThreadPriority::Max);
    if raised.is_err() {
        tracing::info!("a radio thread runs at ordinary priority; `ulimit -r 20` would allow more");
    }
}
