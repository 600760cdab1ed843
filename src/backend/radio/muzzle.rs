//! Turns a transmitter's gain right down, however a run ends.

use std::sync::{Arc, Mutex, PoisonError, Weak, mpsc};
use std::time::Duration;

use super::device::{Device, Lane, Quantity};

type Action = dyn Fn() + Send + Sync;

/// All that exist, for a process that is about to exit without unwinding.
static ALL: Mutex<Vec<Weak<Action>>> = Mutex::new(Vec::new());

/// It is applied when it is dropped, at the latest.
pub(super) struct Muzzle(Arc<Action>);

impl Muzzle {
    pub(super) fn of(device: &Arc<dyn Device>, lane: Lane, lowest_db: f64) -> Self {
        let device = Arc::clone(device);
        // A radio that no longer answers gets no more samples either.
        Self::new(move || drop(device.set(lane, Quantity::Gain, lowest_db)))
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

impl Drop for Muzzle {
    fn drop(&mut self) {
        self.apply();
    }
}

/// Applies every muzzle. It waits a second at most, since a driver may be what has hung.
pub(crate) fn silence_all() {
    let all = ALL.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let (done, finished) = mpsc::channel::<()>();
    let silence = move || {
        all.iter()
            .filter_map(Weak::upgrade)
            .for_each(|action| action());
        drop(done);
    };
    if std::thread::Builder::new().spawn(silence).is_ok() {
        finished.recv_timeout(Duration::from_secs(1)).ok();
    }
}
