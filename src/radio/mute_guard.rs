//! Turns a transmitter's gain right down, however a run ends.

use std::sync::{Arc, Mutex, PoisonError, Weak, mpsc};
use std::time::Duration;

use super::device::{ChannelId, Device, Quantity, Reply, Span};

type Action = dyn Fn() + Send + Sync;

/// All that exist, for a run that does not wind up.
static ALL: Mutex<Vec<Weak<Action>>> = Mutex::new(Vec::new());

/// It is applied when it is dropped, at the latest.
pub(super) struct TxMuteGuard(Arc<Action>);

impl TxMuteGuard {
    pub(super) fn of(device: &Arc<dyn Device>, channel_id: ChannelId, lowest_db: f64) -> Self {
        let device = Arc::clone(device);
        // A radio that no longer answers gets no more samples either.
        Self::new(move || drop(device.set(channel_id, Quantity::Gain, lowest_db)))
    }

    pub(super) fn new(action: impl Fn() + Send + Sync + 'static) -> Self {
        let action: Arc<Action> = Arc::new(action);
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&action));
        Self(action)
    }

    pub(super) fn apply(&self) {
        (self.0)();
    }
}

impl Drop for TxMuteGuard {
    fn drop(&mut self) {
        self.apply();
    }
}

/// Applies the guards that exist now and still do after `delay`. That takes a thread of its own,
/// since a driver may be what has hung; the channel closes when it is done.
pub(crate) fn mute_all(delay: Duration) -> mpsc::Receiver<()> {
    let all = ALL.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let (done, finished) = mpsc::channel();
    if !all.is_empty() {
        let mute = move || {
            all.iter()
                .filter_map(Weak::upgrade)
                .for_each(|action| action())
        };
        let later = mute.clone();
        let spawned = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(delay);
            later();
            drop(done);
        });
        if spawned.is_err() {
            mute();
        }
    }
    finished
}

pub(crate) fn any_transmitter() -> bool {
    let all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
    all.iter().any(|action| action.strong_count() > 0)
}

pub(super) fn mute(device: &dyn Device, channel_id: ChannelId) -> Reply<()> {
    Span::around(&device.spans(channel_id, Quantity::Gain)).map_or(Ok(()), |range| {
        device.set(channel_id, Quantity::Gain, range.low)
    })
}
