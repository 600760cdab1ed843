//! What we need of a radio's driver.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use num_complex::Complex;

use super::args::DeviceArgs;

/// A sample as it crosses to a stream, with full scale at 32768 whatever the radio's own is.
/// Drivers other than UHD let floats wrap, so we quantise.
pub(crate) type Ci16 = Complex<i16>;

/// A failure is in the driver's own words.
pub(crate) type Reply<T> = Result<T, String>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Tx,
    Rx,
}

impl Direction {
    /// As in `--tx-gain`.
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Tx => "tx",
            Self::Rx => "rx",
        }
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tx => "transmit",
            Self::Rx => "receive",
        })
    }
}

/// One channel in one direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ChannelId {
    pub(crate) side: Direction,
    pub(crate) channel: usize,
}

/// Gain is in dB, and the rest in Hz.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Rate,
    Frequency,
    /// The analog part of the frequency, and the digital part.
    Lo,
    Shift,
    Bandwidth,
    Gain,
}

/// The values from `low` to `high`. A `step` of zero means all of them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Span {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) step: f64,
}

impl Span {
    pub(crate) fn new(low: f64, high: f64) -> Self {
        Self {
            low,
            high,
            step: 0.0,
        }
    }

    /// From the lowest value of any of these to the highest.
    pub(crate) fn around(spans: &[Self]) -> Option<Self> {
        let join = |a: Self, b: Self| Self::new(a.low.min(b.low), a.high.max(b.high));
        spans.iter().copied().reduce(join)
    }

    /// The lowest value among these that is at least `wanted`, or else the highest.
    pub(crate) fn round_up(spans: &[Self], wanted: f64) -> Option<f64> {
        let above = |span: &Self| {
            let steps = ((wanted - span.low) / span.step - 1e-9).ceil();
            let value = if span.step > 0.0 {
                span.low + steps * span.step
            } else {
                wanted
            };
            Some(value.max(span.low)).filter(|value| *value <= span.high)
        };
        let lowest = spans.iter().filter_map(above).min_by(f64::total_cmp);
        lowest.or(Self::around(spans).map(|all| all.high))
    }

    /// The highest value among these that is at most `wanted`.
    pub(crate) fn round_down(spans: &[Self], wanted: f64) -> Option<f64> {
        let below = |span: &Self| {
            let top = wanted.min(span.high);
            let steps = ((top - span.low) / span.step + 1e-9).floor();
            let value = if span.step > 0.0 {
                span.low + steps * span.step
            } else {
                top
            };
            (top >= span.low).then_some(value)
        };
        spans.iter().filter_map(below).max_by(f64::total_cmp)
    }

    pub(crate) fn holds(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub(crate) fn nearest(self, value: f64) -> f64 {
        value.min(self.high).max(self.low)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fault {
    Timeout,
    Overflow,
    Underflow,
    Late,
    /// A packet was damaged or went missing.
    Corrupt,
    Unsupported,
    Failed(String),
}

/// One line of the drivers' log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct DriverLogLine {
    /// Whether it is a warning or worse.
    pub(crate) serious: bool,
    pub(crate) text: String,
}

pub(crate) trait Library: Sync {
    /// The files of the driver modules.
    fn modules(&self) -> Vec<String>;
    fn find(&self, args: &DeviceArgs) -> Reply<Vec<DeviceArgs>>;
    /// `found` is what [`Self::find`] said of it.
    fn open(&self, args: &DeviceArgs, found: &DeviceArgs) -> Reply<Arc<dyn Device>>;
    /// What has been logged since the last call. Some faults show only there.
    fn take_log(&self) -> Vec<DriverLogLine>;
}

/// A list that the driver cannot give is empty.
pub(crate) trait Device: Send + Sync {
    /// The board's model.
    fn hardware(&self) -> String;
    fn info(&self) -> DeviceArgs;
    fn channels(&self, side: Direction) -> usize;
    fn full_duplex(&self, channel_id: ChannelId) -> bool;
    fn has_time(&self) -> bool;
    fn zero_time(&self) -> Reply<()>;
    fn master_clock_hz(&self) -> Option<f64>;
    /// A sensor of the channel or of the whole board, if there is one of this name.
    fn sensor(&self, channel_id: Option<ChannelId>, name: &str) -> Option<String>;

    fn clock_sources(&self) -> Vec<String>;
    fn clock_source(&self) -> Reply<String>;
    fn set_clock_source(&self, name: &str) -> Reply<()>;
    fn set_reference(&self, hz: f64) -> Reply<()>;

    fn antennas(&self, channel_id: ChannelId) -> Vec<String>;
    fn antenna(&self, channel_id: ChannelId) -> Reply<String>;
    fn set_antenna(&self, channel_id: ChannelId, name: &str) -> Reply<()>;

    fn spans(&self, channel_id: ChannelId, quantity: Quantity) -> Vec<Span>;
    fn get(&self, channel_id: ChannelId, quantity: Quantity) -> Reply<f64>;
    fn set(&self, channel_id: ChannelId, quantity: Quantity, value: f64) -> Reply<()>;
    /// Sets the frequency with the tuning argument `OFFSET`.
    fn tune_with_offset(&self, channel_id: ChannelId, hz: f64, offset_hz: f64) -> Reply<()>;
    /// Sets one element of the gain.
    fn set_stage(&self, channel_id: ChannelId, name: &str, db: f64) -> Reply<()>;
    /// Turns the radio's own gain control off, if it has one.
    fn hold_gain(&self, channel_id: ChannelId) -> Reply<()>;
    fn write_setting(&self, channel_id: ChannelId, key: &str, value: &str) -> Reply<()>;

    fn rx_stream(&self, channel: usize, args: &DeviceArgs) -> Reply<Box<dyn RxStream>>;
    fn tx_stream(&self, channel: usize, args: &DeviceArgs) -> Reply<Box<dyn TxStream>>;
}

/// Dropping a stream stops it.
pub(crate) trait Stream: Send {
    fn activate(&mut self) -> Reply<()>;
    fn time_ns(&self) -> Reply<i64>;
    /// How many samples the driver likes to move at once, or 0 if it does not say.
    fn mtu(&self) -> usize;
}

pub(crate) trait RxStream: Stream {
    /// Returns how many samples it gave, and the last timestamp that the driver stored.
    fn read(&mut self, buffer: &mut [Ci16], timeout: Duration) -> Result<(usize, i64), Fault>;
}

pub(crate) trait TxStream: Stream {
    /// Returns how many samples it took.
    fn write(
        &mut self,
        samples: &[Ci16],
        at_ns: Option<i64>,
        end_burst: bool,
        timeout: Duration,
    ) -> Result<usize, Fault>;
    /// The next event, without waiting. `Ok` acknowledges the end of a burst.
    fn status(&mut self) -> Result<(), Fault>;
}
