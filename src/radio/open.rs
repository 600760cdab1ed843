//! Finds and opens the radio that a profile describes.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::args::DeviceArgs;
use super::baseband::Baseband;
use super::catalogue;
use super::device::{ChannelId, Device, Direction, DriverLogLine, Library};
use super::mute_guard::mute;
use super::open_failure;
use super::plan::{Planner, USB2_RATE_HZ};
use super::profile::Profile;
use super::quirks::Driver;
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{format_si, parse_hz};

const MASTER_CLOCK: &str = "master_clock_rate";
/// UHD logs from a thread of its own, so its reasons can arrive after its failure.
const LOG_DELAY: Duration = Duration::from_millis(100);
/// What the RJ45 port of an X410 carries, by its manual.
const X410_RJ45_RATE_HZ: f64 = 10e6;

/// A profile, and the arguments that the user adds to it.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    pub(crate) profile: Profile,
    pub(crate) args: DeviceArgs,
}

pub(crate) struct Radio {
    pub(crate) profile: Profile,
    pub(super) device: Arc<dyn Device>,
    pub(crate) driver: String,
    pub(crate) hardware: String,
    pub(crate) serial: Option<String>,
    pub(crate) usb2: bool,
    pub(super) quirks: Driver,
    /// It is chosen before opening, for a radio whose rate is divided from it.
    pub(super) master_hz: Option<f64>,
    /// The built-in profile that claims this model, unless ours does.
    meant_for: Option<String>,
    /// What the driver logged while it opened.
    pub(super) log: Vec<DriverLogLine>,
    found: DeviceArgs,
    /// All that it was opened with.
    args: DeviceArgs,
}

impl Radio {
    /// `baseband` is the wider of what its directions carry. It passes over `taken`, which this process has opened already.
    pub(crate) fn open(
        library: &dyn Library,
        choice: &Choice,
        baseband: Baseband,
        offset_hz: Option<f64>,
        taken: Option<&Self>,
    ) -> Result<Self> {
        let (profile, name) = (&choice.profile, &choice.profile.name);
        let mut args = profile.args.with(&choice.args);
        // With no driver named, every module would search, some of them the network.
        let driver = args.get("driver").map(str::to_owned).ok_or_else(|| {
            invalid!(
                "the profile {name} names no driver; add one, as in --device-args driver=airspy"
            )
        })?;
        ensure!(
            !(Driver::of(&args).opens_only_one()
                && taken
                    .is_some_and(|radio| radio.driver == driver && radio.quirks.opens_only_one())),
            "driver={driver} opens only one radio in a process; use --radio {name} for both directions, or run `tx` and `rx` apart"
        );
        let forced = args
            .get(MASTER_CLOCK)
            .map(parse_hz)
            .transpose()
            .map_err(|error| invalid!("{MASTER_CLOCK}: {error}"))?;
        ensure!(
            forced.is_none_or(|hz| hz >= 1e5),
            "{MASTER_CLOCK} is in Hz, as in {MASTER_CLOCK}=30.72e6"
        );
        let planner = Planner {
            master_hz: forced,
            offset_hz,
            ..Planner::of(profile)
        };
        let master_hz = if planner.divides() {
            planner.rates(planner.fitted(baseband))?.master_hz
        } else {
            None
        };
        if let Some(hz) = master_hz.or(forced) {
            args.set(MASTER_CLOCK, &hz.to_string());
        }

        let mut candidates = library.find(&args).unwrap_or_default();
        let is_taken = |found: &DeviceArgs| {
            taken.is_some_and(|radio| radio.driver == driver && radio.found.unit() == found.unit())
        };
        // A search may not show the radio that is open, but opening it again would succeed.
        let hidden = taken.is_some_and(|radio| {
            radio.driver == driver
                && radio
                    .found
                    .0
                    .iter()
                    .all(|(key, value)| args.get(key).is_none_or(|given| given == value))
        });
        let any_taken = candidates.iter().any(is_taken) || (candidates.is_empty() && hidden);
        candidates.retain(|found| !is_taken(found));
        ensure!(
            !(any_taken && candidates.is_empty()),
            "--tx-radio and --rx-radio need two radios, and only one was found for {name}; one radio does both with --radio"
        );
        // Opening takes seconds, so those that already name the right model go first.
        candidates.sort_by_key(|found| !found.0.iter().any(|(_, value)| profile.claims(value)));
        if candidates.is_empty() {
            // Only an attempt to open makes a driver say what is wrong.
            candidates.push(DeviceArgs::default());
        }
        let mut failure = None;
        for found in candidates {
            match library.open(&found.with(&args), &found) {
                Ok(device) => {
                    let radio = Self::new(library, profile, device, &args, master_hz, found)?;
                    match radio.meant_for.as_ref().filter(|_| !profile.hardware.is_empty()) {
                        None => return radio.muted()?.known_to_its_driver(),
                        Some(other) => failure.get_or_insert(invalid!("the radio found is a {}, which {name} does not describe; use --radio {other}", radio.hardware)),
                    }
                }
                Err(cause) => failure.insert(not_opened(library, profile, &args, &driver, &cause)),
            };
        }
        Err(failure.unwrap_or(Error::Stopped))
    }

    fn new(
        library: &dyn Library,
        profile: &Profile,
        device: Arc<dyn Device>,
        args: &DeviceArgs,
        master_hz: Option<f64>,
        found: DeviceArgs,
    ) -> Result<Self> {
        let (hardware, mut profile) = (device.hardware(), profile.clone());
        let board = (catalogue::built_in()?.into_iter()).find(|board| board.claims(&hardware));
        board.iter().for_each(|board| profile.limit_by(board));
        let quirks = Driver::of(args);
        profile.stream.tx_needs_rx |= quirks == Driver::LimeSuite;
        let (info, log) = (device.info(), library.take_log());
        let serial = found
            .get("serial")
            .or(["serial", "mboard_serial", "boardSerialNumber"]
                .into_iter()
                .find_map(|key| info.get(key)));
        let mut words = log
            .iter()
            .map(|remark| remark.text.as_str())
            .chain(found.get("media"));
        Ok(Self {
            meant_for: (board.filter(|_| !profile.claims(&hardware))).map(|board| board.name),
            profile,
            driver: args.get("driver").unwrap_or_default().to_owned(),
            quirks,
            hardware,
            serial: serial.map(str::to_owned),
            usb2: words.any(|text| text.contains("USB 2")),
            device,
            master_hz,
            log,
            args: found.with(args),
            found,
        })
    }

    /// Turns down the transmitters that opening has powered, whose LO would leak wherever it is.
    fn muted(self) -> Result<Self> {
        let (side, powered) = (Direction::Tx, self.quirks.opens_sending());
        for channel in (0..self.device.channels(side)).filter(|_| powered) {
            mute(self.device.as_ref(), ChannelId { side, channel })
                .map_err(|cause| self.refused("turn its transmit gain down", &cause))?;
        }
        Ok(self)
    }

    /// LimeSuite opens a board that it has no name for, but then never sets its RF switches.
    fn known_to_its_driver(self) -> Result<Self> {
        let mini = self
            .found
            .get("name")
            .is_some_and(|name| name.contains("Mini"));
        if self.quirks == Driver::LimeSuite && self.hardware == "UNKNOWN" && mini {
            return Err(Error::System(format!(
                "cannot use {}: this LimeSuite does not know the board. A LimeSDR Mini 2 needs LimeSuite 22.09 or later; LimeUtil --info shows the version.",
                self.title()
            )));
        }
        Ok(self)
    }

    /// Its model and serial.
    pub(crate) fn title(&self) -> String {
        match &self.serial {
            Some(serial) => format!("{} (serial {serial})", self.hardware),
            None => self.hardware.clone(),
        }
    }

    /// What the user should know about the radio as a whole.
    pub(super) fn warnings(&self) -> Vec<String> {
        let (title, name) = (self.title(), &self.profile.name);
        let usb2 = self.usb2.then(|| format!("{title} is on a USB 2 link, which carries about {} in all. A USB 3 port and cable allow wider signals.", format_si(USB2_RATE_HZ, "S/s")));
        let model = match &self.meant_for {
            Some(other) => Some(format!(
                "The profile {other} knows this radio's ports, clocks and limits, which {name} does not."
            )),
            None if self.profile.admits(&self.hardware) => None,
            None => Some(format!(
                "The profile {name} does not list the model {}; check that its ports and limits apply.",
                self.hardware
            )),
        };
        usb2.into_iter().chain(model).collect()
    }

    /// UHD does not say which port of an X410 streams, so this goes by the address: the QSFP28
    /// ports have fixed ones, and the RJ45 port gets its own by DHCP.
    pub(super) fn slow_port(&self, rate_hz: f64) -> Option<String> {
        let (address, managed_at) = (self.args.get("addr"), self.args.get("mgmt_addr"));
        let qsfp = address.is_some_and(|address| {
            managed_at.is_some_and(|other| other != address)
                || (10..=13)
                    .chain(20..=23)
                    .any(|net| address == format!("192.168.{net}.2"))
        });
        (self.hardware == "x410" && rate_hz > X410_RJ45_RATE_HZ && !qsfp).then(|| format!(
            "{} may be streaming through its RJ45 port, which carries about {}, and this takes {}. Connect a QSFP28 port, and give its address as --device-args addr=ADDRESS.",
            self.title(),
            format_si(X410_RJ45_RATE_HZ, "S/s"),
            format_si(rate_hz, "S/s")
        ))
    }

    /// An error for something that the driver refused to do.
    pub(super) fn refused(&self, action: impl std::fmt::Display, cause: &str) -> Error {
        Error::System(format!("{} could not {action}: {cause}", self.title()))
    }
}

fn not_opened(
    library: &dyn Library,
    profile: &Profile,
    args: &DeviceArgs,
    driver: &str,
    cause: &str,
) -> Error {
    std::thread::sleep(LOG_DELAY);
    let logged = library
        .take_log()
        .into_iter()
        .filter(|remark| remark.serious)
        .map(|remark| remark.text);
    let said = logged
        .chain([cause.to_owned()])
        .collect::<Vec<_>>()
        .join("; ");
    let usb = open_failure::usb_state(Path::new("/"), &profile.help.usb_ids);
    let reason = open_failure::explain(profile, driver, &said, usb);
    Error::System(format!(
        "cannot open {} ({args}). {reason} SoapySDR said: {said}",
        profile.name
    ))
}
