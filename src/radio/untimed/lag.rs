//! Finds lost samples from how far a stream lags behind the host's clock.
//!
//! The lag is the time less the duration of all the samples moved. A queue or a busy host raises
//! it for a while, and it comes back to its floor once the host has to wait for the radio again. A
//! loss raises that floor for good.

use std::collections::VecDeque;

/// The floor may rise this fast: a poor crystal, and a host's clock that NTP is slewing.
const MAX_DRIFT: f64 = 600e-6;
/// A higher floor is believed after this much waiting for the radio.
const PROOF_SECONDS: f64 = 0.2;
/// No one call counts for more, since the thread may only have been kept from running.
const MAX_WAIT_SECONDS: f64 = 0.025;
/// A call that takes less than this share of its samples' duration was served by a queue.
const MIN_WAIT_SHARE: f64 = 0.25;

/// What has become known of the oldest calls that were in doubt.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Finding {
    /// So many of them lost nothing.
    Whole(usize),
    /// Samples were lost before, among or just after so many of them.
    Lost { calls: usize, samples: u64 },
}

struct Call {
    lag_s: f64,
    /// All the waiting up to its end.
    waited_s: f64,
}

pub(super) struct Lag {
    rate: f64,
    /// A smaller rise of the floor may be a slower transfer.
    tolerance_s: f64,
    samples: u64,
    floor_s: f64,
    last_s: f64,
    waited_s: f64,
    doubted: VecDeque<Call>,
}

impl Lag {
    pub(super) fn new(rate: f64, tolerance_s: f64) -> Self {
        Self {
            rate,
            tolerance_s,
            samples: 0,
            floor_s: f64::INFINITY,
            last_s: 0.0,
            waited_s: 0.0,
            doubted: VecDeque::new(),
        }
    }

    /// Notes a call that moved `count` samples between these two times.
    pub(super) fn add(&mut self, from_s: f64, to_s: f64, count: usize) {
        self.samples += count as u64;
        let lag_s = to_s - self.samples as f64 / self.rate;
        self.floor_s = lag_s.min(self.floor_s + MAX_DRIFT * (to_s - self.last_s));
        self.last_s = to_s;
        if to_s - from_s >= MIN_WAIT_SHARE * count as f64 / self.rate {
            self.waited_s += (to_s - from_s).min(MAX_WAIT_SECONDS);
        }
        self.doubted.push_back(Call {
            lag_s,
            waited_s: self.waited_s,
        });
    }

    /// How long the samples last that the radio has made by `now_s`, and that have not been moved.
    pub(super) fn backlog_s(&self, now_s: f64) -> f64 {
        (now_s - self.samples as f64 / self.rate - self.floor_s).max(0.0)
    }

    /// Each call comes into one finding, in their order.
    pub(super) fn next_finding(&mut self) -> Option<Finding> {
        let bar_s = self.floor_s + self.tolerance_s;
        let on_time = |call: &Call| call.lag_s <= bar_s;
        let proven = |call: &Call| self.waited_s - call.waited_s >= PROOF_SECONDS;
        if !on_time(self.doubted.back()?) && !proven(self.doubted.front()?) {
            return None;
        }
        if let Some(last) = self.doubted.iter().rposition(on_time) {
            self.doubted.drain(..=last);
            return Some(Finding::Whole(last + 1));
        }
        let min_s = (self.doubted.iter().map(|call| call.lag_s)).fold(f64::INFINITY, f64::min);
        // Before this call the lag was still falling, as a queue gave up samples of unknown age.
        let calls =
            (self.doubted.iter()).position(|call| call.lag_s <= min_s + self.tolerance_s / 2.0)?;
        if !proven(&self.doubted[calls]) {
            return None;
        }
        let samples = ((min_s - self.floor_s) * self.rate).round() as u64;
        self.floor_s = min_s;
        self.doubted.drain(..calls);
        Some(Finding::Lost { calls, samples })
    }
}
