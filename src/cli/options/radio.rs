//! Which radios to use, and how to set them.

use std::path::Path;

use clap::Args;

use super::first_given;
use crate::error::{Result, ensure, invalid};
use crate::radio::args::DeviceArgs;
use crate::radio::device::Direction;
use crate::radio::open::Choice;
use crate::radio::settings::{Gain, RadioConfig};
use crate::radio::{self, catalogue};
use crate::run::config::{PortConfig, RadioSetConfig};
use crate::stop::Stop;
use crate::units::{parse_db, parse_hz};

/// A number, or `None` for the word `auto`.
#[derive(Debug, Clone, Copy)]
struct OrAuto(Option<f64>);

fn or_auto(text: &str, parse: fn(&str) -> Result<f64>) -> Result<OrAuto> {
    let number = (!text.trim().eq_ignore_ascii_case("auto")).then(|| parse(text));
    number
        .transpose()
        .map(OrAuto)
        .map_err(|error| invalid!("{error}, nor auto"))
}

fn parse_frequency(text: &str) -> Result<f64> {
    let hz = parse_hz(text)?;
    ensure!(
        hz >= 1e4,
        "{hz} Hz is too low for a radio; give a unit, as in 915M or 2.45G"
    );
    Ok(hz)
}

/// Which radio, for the commands that run one.
#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct RadioOptions {
    /// A profile that `qamlink radios` lists, or your own FILE.toml
    #[arg(long, value_name = "PROFILE")]
    radio: Option<String>,
    #[command(flatten)]
    tuning: TuningOptions,
}

/// What holds for both directions.
#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct TuningOptions {
    /// More arguments for the driver, such as serial=31A5C2F or addr=192.168.10.2
    #[arg(long, visible_alias = "args", value_name = "K=V,...")]
    device_args: Option<DeviceArgs>,
    /// The centre of the signal, such as 2.45G. Sending needs a licence or a cable
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    pub(crate) freq: Option<f64>,
    /// The LO's distance from that centre [default: auto, just outside the signal]
    #[arg(long, value_name = "HZ|auto", value_parser = |text: &str| or_auto(text, parse_hz), allow_hyphen_values = true)]
    lo_offset: Option<OrAuto>,
    /// The analog filter's whole width around the LO [default: enough for the signal]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency)]
    analog_bandwidth: Option<f64>,
    /// internal, external or gpsdo [default: the radio's own choice]
    #[arg(long, value_name = "SOURCE")]
    clock_source: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct TxOptions {
    /// Of two radios, the one that sends
    #[arg(long, value_name = "PROFILE", conflicts_with = "radio")]
    tx_radio: Option<String>,
    /// Its own arguments for the driver
    #[arg(long, value_name = "K=V,...")]
    tx_args: Option<DeviceArgs>,
    /// In the radio's own dB, which are not dBm [default: the profile's, which is low]
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true)]
    tx_gain: Option<f64>,
    /// The port to send from [default: the profile's for the frequency]
    #[arg(long, value_name = "NAME")]
    tx_antenna: Option<String>,
    /// The channel to send on [default: 0]
    #[arg(long, value_name = "N")]
    tx_channel: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct RxOptions {
    /// Of two radios, the one that receives
    #[arg(long, value_name = "PROFILE", conflicts_with = "radio")]
    rx_radio: Option<String>,
    /// Its own arguments for the driver
    #[arg(long, value_name = "K=V,...")]
    rx_args: Option<DeviceArgs>,
    /// In the radio's own dB [default: auto, which brings the peaks near -10 dBFS and then holds]
    #[arg(long, value_name = "DB|auto", value_parser = |text: &str| or_auto(text, parse_db), allow_hyphen_values = true)]
    rx_gain: Option<OrAuto>,
    /// The port to receive on [default: the profile's for the frequency]
    #[arg(long, value_name = "NAME")]
    rx_antenna: Option<String>,
    /// The channel to receive on, of a radio or of a recording [default: 0]
    #[arg(long, value_name = "N")]
    pub(crate) rx_channel: Option<usize>,
}

/// The options of either direction.
pub(crate) struct SideOptions<'a> {
    side: Direction,
    radio: Option<&'a str>,
    args: Option<&'a DeviceArgs>,
    gain: Option<OrAuto>,
    antenna: Option<&'a str>,
    channel: Option<usize>,
}

impl TxOptions {
    pub(crate) fn side(&self) -> SideOptions<'_> {
        SideOptions {
            side: Direction::Tx,
            radio: self.tx_radio.as_deref(),
            args: self.tx_args.as_ref(),
            gain: self.tx_gain.map(|db| OrAuto(Some(db))),
            antenna: self.tx_antenna.as_deref(),
            channel: self.tx_channel,
        }
    }
}

impl RxOptions {
    pub(crate) fn side(&self) -> SideOptions<'_> {
        SideOptions {
            side: Direction::Rx,
            radio: self.rx_radio.as_deref(),
            args: self.rx_args.as_ref(),
            gain: self.rx_gain,
            antenna: self.rx_antenna.as_deref(),
            channel: self.rx_channel,
        }
    }
}

impl SideOptions<'_> {
    /// Without what a recording has a use for too.
    pub(crate) fn beside_recording(self) -> Self {
        Self {
            channel: None,
            ..self
        }
    }

    pub(crate) fn given(&self) -> Option<String> {
        let name = first_given([
            ("radio", self.radio.is_some()),
            ("args", self.args.is_some()),
            ("gain", self.gain.is_some()),
            ("antenna", self.antenna.is_some()),
            ("channel", self.channel.is_some()),
        ]);
        name.map(|name| format!("{}-{name}", self.side.prefix()))
    }

    fn config(&self, radio: Choice) -> PortConfig {
        PortConfig {
            radio,
            channel: self.channel.unwrap_or(0),
            antenna: self.antenna.map(str::to_owned),
            gain: self
                .gain
                .map_or(Gain::Profile, |gain| gain.0.map_or(Gain::Auto, Gain::Db)),
        }
    }
}

impl TuningOptions {
    pub(crate) fn given(&self) -> Option<&'static str> {
        first_given([
            ("device-args", self.device_args.is_some()),
            ("freq", self.freq.is_some()),
            ("lo-offset", self.lo_offset.is_some()),
            ("analog-bandwidth", self.analog_bandwidth.is_some()),
            ("clock-source", self.clock_source.is_some()),
        ])
    }

    pub(crate) fn args(&self) -> DeviceArgs {
        self.device_args.clone().unwrap_or_default()
    }

    pub(crate) fn config(&self, frequency_hz: f64) -> RadioConfig {
        RadioConfig {
            frequency_hz,
            lo_offset_hz: self.lo_offset.and_then(|offset| offset.0),
            bandwidth_hz: self.analog_bandwidth,
            clock_source: self.clock_source.as_deref().map(str::to_lowercase),
        }
    }
}

impl RadioOptions {
    /// The profiles that are files, as inputs.
    pub(crate) fn files<'a>(&'a self, sides: &[SideOptions<'a>]) -> Vec<(&'a str, &'a Path)> {
        let names = sides
            .iter()
            .filter_map(|side| side.radio)
            .chain(self.radio.as_deref());
        names
            .filter_map(catalogue::file_of)
            .map(|path| ("the radio's profile", path))
            .collect()
    }

    pub(crate) fn chosen(&self, sides: &[SideOptions]) -> bool {
        self.radio.is_some() || sides.iter().any(|side| side.radio.is_some())
    }

    /// For a run with no radio.
    pub(crate) fn refuse_strays(&self, sides: &[SideOptions]) -> Result<()> {
        let stray = self
            .tuning
            .given()
            .map(str::to_owned)
            .or(sides.iter().find_map(SideOptions::given));
        stray.map_or(Ok(()), |name| {
            Err(invalid!(
                "--{name} is for a radio; add --radio PROFILE, or leave it out"
            ))
        })
    }

    /// `None` if the options name no radio.
    pub(crate) fn config(
        &self,
        sides: &[SideOptions],
        stop: &Stop,
    ) -> Result<Option<RadioSetConfig>> {
        if !self.chosen(sides) {
            return self.refuse_strays(sides).map(|()| None);
        }
        radio::library()?;
        let shared = self.radio.is_some() && sides.len() > 1;
        let choose = |wanted: Direction| {
            let choose = |side: &SideOptions| {
                let prefix = wanted.prefix();
                let name = side.radio.or(self.radio.as_deref());
                let name = name.ok_or_else(|| {
                    invalid!(
                        "two radios need --{prefix}-radio too; one radio does both with --radio"
                    )
                })?;
                ensure!(
                    !shared || side.args.is_none(),
                    "--{prefix}-args is for one of two radios; with --radio, use --device-args"
                );
                let args = self
                    .tuning
                    .args()
                    .with(side.args.unwrap_or(&DeviceArgs::default()));
                let profile = catalogue::load(name, stop)?.0;
                Ok(side.config(Choice { profile, args }))
            };
            sides
                .iter()
                .find(|side| side.side == wanted)
                .map(choose)
                .transpose()
        };
        let (tx, rx) = (choose(Direction::Tx)?, choose(Direction::Rx)?);
        let frequency_hz = self.tuning.freq.ok_or_else(|| {
            invalid!("a radio needs --freq, such as --freq 2.45G; it has no default, since sending needs a licence for the frequency or a cable")
        })?;
        Ok(Some(RadioSetConfig {
            tuning: self.tuning.config(frequency_hz),
            tx,
            rx,
            shared,
        }))
    }
}
