//! A thread that does something at intervals until it is dropped.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub(super) struct Ticker(Option<(Sender<()>, JoinHandle<()>)>);

impl Ticker {
    pub(super) fn start(
        name: &str,
        first_after: Duration,
        interval: Duration,
        mut tick: impl FnMut() + Send + 'static,
    ) -> io::Result<Self> {
        let (alive, dropped) = mpsc::channel();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            let mut wait = first_after;
            while dropped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                tick();
                wait = interval;
            }
        })?;
        Ok(Self(Some((alive, thread))))
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.0.take() {
            drop(alive);
            thread.join().ok();
        }
    }
}
