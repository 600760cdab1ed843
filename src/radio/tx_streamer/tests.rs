//! What the fake radio cannot bring about.

use std::cell::Cell;
use std::sync::{Arc, Mutex};

use super::super::device::{Reply, Stream};
use super::*;
use crate::stop::Stop;

type Log = Arc<Mutex<Vec<String>>>;

/// Takes 1000 samples at a time. Its clock runs 10 ms with each look at it, and it reports one
/// underflow at `idle_at_ns`.
struct Scripted {
    log: Log,
    now_ns: Cell<i64>,
    idle_at_ns: Option<i64>,
}

impl Stream for Scripted {
    fn activate(&mut self) -> Reply<()> {
        Ok(())
    }

    fn time_ns(&self) -> Reply<i64> {
        Ok(self.now_ns.replace(self.now_ns.get() + 10_000_000))
    }

    fn mtu(&self) -> usize {
        1000
    }
}

impl TxStream for Scripted {
    fn write(
        &mut self,
        samples: &[Ci16],
        at_ns: Option<i64>,
        end: bool,
        _: Duration,
    ) -> std::result::Result<usize, Fault> {
        let count = samples.len().min(1000);
        self.log.lock().unwrap().push(format!(
            "{count} of {} at {} us{}",
            samples[0].re,
            at_ns.unwrap() / 1000,
            if end { ", end" } else { "" }
        ));
        Ok(count)
    }

    fn status(&mut self) -> std::result::Result<(), Fault> {
        let due = self.idle_at_ns.take_if(|ns| *ns <= self.now_ns.get());
        Err(due.map_or(Fault::Timeout, |_| Fault::Underflow))
    }
}

impl Drop for Scripted {
    fn drop(&mut self) {
        self.log.lock().unwrap().push("closed".to_owned());
    }
}

/// At 1 MS/s, and 7.25 s by the radio's clock.
fn tx_streamer(log: &Log, idle_at_ns: Option<i64>) -> TxStreamer {
    let stream = Box::new(Scripted {
        log: log.clone(),
        now_ns: 7_250_000_000.into(),
        idle_at_ns,
    });
    let log = log.clone();
    let mute_guard = TxMuteGuard::new(move || log.lock().unwrap().push("muted".to_owned()));
    TxStreamer::new(
        stream,
        1e6,
        Some(1e6),
        mute_guard,
        StallWatchdog::new(String::new(), &Stop::default()),
    )
}

#[test]
fn a_run_that_was_written_before_it_began_has_no_underflow() {
    let mut tx_streamer = tx_streamer(&Log::default(), Some(7_355_000_000));
    tx_streamer.send(&[Ci16::new(5, 0); 1500]).unwrap();
    tx_streamer.pause(&[]).unwrap();
    assert_eq!(tx_streamer.fault_counts(), TxFaultCounts::default());
}

#[test]
fn a_panic_ends_in_zeros_and_the_lowest_gain_before_the_stream_closes() {
    let log = Log::default();
    let mut tx_streamer = tx_streamer(&log, None);
    let thread = std::thread::spawn(move || {
        tx_streamer.send(&[Ci16::new(5, 0); 1500]).unwrap();
        panic!("a bug");
    });
    assert!(thread.join().is_err());
    let log = log.lock().unwrap();
    assert_eq!(log[0], "1000 of 0 at 7350000 us");
    assert_eq!(
        log[4..8],
        [
            "96 of 0 at 7354000 us",
            "1000 of 5 at 7354096 us",
            "500 of 5 at 7355096 us",
            "1000 of 0 at 7355596 us"
        ]
    );
    assert_eq!(log[12..], ["64 of 0 at 7359692 us, end", "muted", "closed"]);
}
