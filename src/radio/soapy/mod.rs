//! [`Device`] over the `soapysdr` crate.

mod raw;
mod scale;
mod streams;

use std::sync::{Arc, Once};

use soapysdr::{Args, Range};

use super::args::DeviceArgs;
use super::device::{
    ChannelId, Device, Direction, DriverLogLine, Library, Quantity, Reply, RxStream, Span, TxStream,
};
use scale::Scale;

struct Soapy;

pub(super) fn library() -> &'static dyn Library {
    static LOG: Once = Once::new();
    LOG.call_once(raw::capture_log);
    &Soapy
}

/// A driver's words on one line, with nothing in them that a terminal would obey.
fn tidy(text: &str) -> String {
    let words = text
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

fn words(error: soapysdr::Error) -> String {
    // The stream calls give a code and no message.
    Some(tidy(&error.message))
        .filter(|text| !text.is_empty())
        .unwrap_or(format!("the driver reports {:?}", error.code))
}

fn to_soapy(args: &DeviceArgs) -> Args {
    args.0
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()))
        .collect()
}

fn from_soapy(args: &Args) -> DeviceArgs {
    DeviceArgs(
        args.iter()
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .collect(),
    )
}

fn direction(side: Direction) -> soapysdr::Direction {
    match side {
        Direction::Tx => soapysdr::Direction::Tx,
        Direction::Rx => soapysdr::Direction::Rx,
    }
}

fn place(channel_id: ChannelId) -> (soapysdr::Direction, usize) {
    (direction(channel_id.side), channel_id.channel)
}

impl Library for Soapy {
    fn modules(&self) -> Vec<String> {
        raw::modules()
    }

    fn find(&self, args: &DeviceArgs) -> Reply<Vec<DeviceArgs>> {
        Ok(soapysdr::enumerate(to_soapy(args))
            .map_err(words)?
            .iter()
            .map(from_soapy)
            .collect())
    }

    fn open(&self, args: &DeviceArgs, found: &DeviceArgs) -> Reply<Arc<dyn Device>> {
        let device = soapysdr::Device::new(to_soapy(args)).map_err(words)?;
        let key = if found.0.is_empty() { args } else { found }.clone();
        Ok(Arc::new(Opened { device, key }))
    }

    fn take_log(&self) -> Vec<DriverLogLine> {
        raw::take_log()
    }
}

struct Opened {
    device: soapysdr::Device,
    /// The arguments by which the library knows this instance.
    key: DeviceArgs,
}

impl Opened {
    fn scale(&self, direction: soapysdr::Direction, channel: usize) -> Scale {
        let native = self.device.native_stream_format(direction, channel);
        native.map_or(Scale::Whole, |(format, full)| Scale::of(format, full))
    }
}

impl Device for Opened {
    fn hardware(&self) -> String {
        self.device
            .hardware_key()
            .map_or("the radio".to_owned(), |key| tidy(&key))
    }

    fn info(&self) -> DeviceArgs {
        self.device
            .hardware_info()
            .as_ref()
            .map(from_soapy)
            .unwrap_or_default()
    }

    fn channels(&self, side: Direction) -> usize {
        self.device.num_channels(direction(side)).unwrap_or(0)
    }

    fn full_duplex(&self, channel_id: ChannelId) -> bool {
        self.device
            .full_duplex(direction(channel_id.side), channel_id.channel)
            .unwrap_or(true)
    }

    fn has_time(&self) -> bool {
        self.device.has_hardware_time(None).unwrap_or(false)
    }

    fn zero_time(&self) -> Reply<()> {
        self.device.set_hardware_time(None, 0).map_err(words)
    }

    fn master_clock_hz(&self) -> Option<f64> {
        self.device
            .get_master_clock_rate()
            .ok()
            .filter(|hz| *hz > 0.0)
    }

    fn sensor(&self, channel_id: Option<ChannelId>, name: &str) -> Option<String> {
        let listed = |names: Vec<String>| names.iter().any(|other| other == name).then_some(());
        match channel_id.map(place) {
            Some((direction, channel)) => {
                listed(self.device.list_channel_sensors(direction, channel).ok()?)?;
                self.device
                    .read_channel_sensor(direction, channel, name)
                    .ok()
            }
            None => listed(self.device.list_sensors().ok()?)
                .and_then(|()| self.device.read_sensor(name).ok()),
        }
    }

    fn clock_sources(&self) -> Vec<String> {
        self.device.list_clock_sources().unwrap_or_default()
    }

    fn clock_source(&self) -> Reply<String> {
        self.device.get_clock_source().map_err(words)
    }

    fn set_clock_source(&self, name: &str) -> Reply<()> {
        self.device.set_clock_source(name).map_err(words)
    }

    fn set_reference(&self, hz: f64) -> Reply<()> {
        raw::Handle::of(&self.key)?.set_reference(hz)
    }

    fn antennas(&self, channel_id: ChannelId) -> Vec<String> {
        self.device
            .antennas(direction(channel_id.side), channel_id.channel)
            .unwrap_or_default()
    }

    fn antenna(&self, channel_id: ChannelId) -> Reply<String> {
        self.device
            .antenna(direction(channel_id.side), channel_id.channel)
            .map_err(words)
    }

    fn set_antenna(&self, channel_id: ChannelId, name: &str) -> Reply<()> {
        self.device
            .set_antenna(direction(channel_id.side), channel_id.channel, name)
            .map_err(words)
    }

    fn spans(&self, channel_id: ChannelId, quantity: Quantity) -> Vec<Span> {
        let (device, (direction, channel)) = (&self.device, place(channel_id));
        let ranges = match quantity {
            Quantity::Rate => device.get_sample_rate_range(direction, channel),
            Quantity::Frequency => device.frequency_range(direction, channel),
            Quantity::Lo => device.component_frequency_range(direction, channel, "RF"),
            Quantity::Shift => device.component_frequency_range(direction, channel, "BB"),
            Quantity::Bandwidth => device.bandwidth_range(direction, channel),
            Quantity::Gain => device
                .gain_range(direction, channel)
                .map(|range| vec![range]),
        };
        let span = |range: Range| Span {
            low: range.minimum,
            high: range.maximum,
            step: range.step,
        };
        ranges
            .unwrap_or_default()
            .into_iter()
            .map(span)
            .filter(|span| span.low <= span.high)
            .collect()
    }

    fn get(&self, channel_id: ChannelId, quantity: Quantity) -> Reply<f64> {
        let (device, (direction, channel)) = (&self.device, place(channel_id));
        let value = match quantity {
            Quantity::Rate => device.sample_rate(direction, channel),
            Quantity::Frequency => device.frequency(direction, channel),
            Quantity::Lo => device.component_frequency(direction, channel, "RF"),
            Quantity::Shift => device.component_frequency(direction, channel, "BB"),
            Quantity::Bandwidth => device.bandwidth(direction, channel),
            Quantity::Gain => device.gain(direction, channel),
        };
        value.map_err(words)
    }

    fn set(&self, channel_id: ChannelId, quantity: Quantity, value: f64) -> Reply<()> {
        let (device, (direction, channel)) = (&self.device, place(channel_id));
        let outcome = match quantity {
            Quantity::Rate => device.set_sample_rate(direction, channel, value),
            Quantity::Frequency => device.set_frequency(direction, channel, value, ()),
            Quantity::Lo => device.set_component_frequency(direction, channel, "RF", value, ()),
            Quantity::Shift => device.set_component_frequency(direction, channel, "BB", value, ()),
            Quantity::Bandwidth => device.set_bandwidth(direction, channel, value),
            Quantity::Gain => device.set_gain(direction, channel, value),
        };
        outcome.map_err(words)
    }

    fn tune_with_offset(&self, channel_id: ChannelId, hz: f64, offset_hz: f64) -> Reply<()> {
        let args: Args = [("OFFSET", offset_hz.to_string())].into_iter().collect();
        self.device
            .set_frequency(direction(channel_id.side), channel_id.channel, hz, args)
            .map_err(words)
    }

    fn set_stage(&self, channel_id: ChannelId, name: &str, db: f64) -> Reply<()> {
        self.device
            .set_gain_element(direction(channel_id.side), channel_id.channel, name, db)
            .map_err(words)
    }

    fn hold_gain(&self, channel_id: ChannelId) -> Reply<()> {
        let (device, (direction, channel)) = (&self.device, place(channel_id));
        // A bladeRF's mode reads as manual while its AGC runs.
        if !(device.has_gain_mode(direction, channel).unwrap_or(false)
            || device.gain_mode(direction, channel).unwrap_or(false))
        {
            return Ok(());
        }
        self.device
            .set_gain_mode(direction, channel, false)
            .map_err(words)
    }

    fn write_setting(&self, channel_id: ChannelId, key: &str, value: &str) -> Reply<()> {
        raw::Handle::of(&self.key)?.write_setting(place(channel_id), key, value)
    }

    fn rx_stream(&self, channel: usize, args: &DeviceArgs) -> Reply<Box<dyn RxStream>> {
        let stream = self
            .device
            .rx_stream_args(&[channel], to_soapy(args))
            .map_err(words)?;
        Ok(Box::new(streams::Rx {
            stream,
            device: self.device.clone(),
            scale: self.scale(soapysdr::Direction::Rx, channel),
        }))
    }

    fn tx_stream(&self, channel: usize, args: &DeviceArgs) -> Reply<Box<dyn TxStream>> {
        let stream = self
            .device
            .tx_stream_args(&[channel], to_soapy(args))
            .map_err(words)?;
        let scale = self.scale(soapysdr::Direction::Tx, channel);
        Ok(Box::new(streams::Tx::new(
            stream,
            self.device.clone(),
            scale,
        )))
    }
}
