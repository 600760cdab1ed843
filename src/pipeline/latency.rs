//! The time from a slot's last sample to its bytes.

use std::time::Duration;

use hdrhistogram::Histogram;

/// Longer times than an hour count as that.
const MAX_MICROSECONDS: u64 = 3_600_000_000;
const DIGITS: u8 = 3;

/// In seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Latency {
    pub(crate) median: f64,
    pub(crate) p99: f64,
    pub(crate) worst: f64,
}

/// Its size does not grow with the run.
#[derive(Default)]
pub(crate) struct LatencyMeter(Option<Histogram<u64>>);

impl LatencyMeter {
    pub(crate) fn add(&mut self, time: Duration) {
        let histogram = self.0.get_or_insert_with(|| {
            Histogram::new_with_max(MAX_MICROSECONDS, DIGITS).expect("the bounds are constants")
        });
        histogram.saturating_record(time.as_micros() as u64);
    }

    /// `None` if no slot was timed.
    pub(crate) fn latency(&self) -> Option<Latency> {
        let histogram = self.0.as_ref()?;
        let [median, p99, worst] =
            [0.5, 0.99, 1.0].map(|share| histogram.value_at_quantile(share) as f64 / 1e6);
        Some(Latency { median, p99, worst })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_sorted_times() {
        let mut meter = LatencyMeter::default();
        assert_eq!(meter.latency(), None);
        (1..=1000).for_each(|n| meter.add(Duration::from_micros((n * 37 % 1000 + 1) * 7)));
        let Latency { median, p99, worst } = meter.latency().unwrap();
        for (found, expected) in [(median, 3500e-6), (p99, 6930e-6), (worst, 7000e-6)] {
            assert!((found / expected - 1.0).abs() < 1e-3, "{found}");
        }
    }
}
