//! Finds and opens the radio that a profile describes.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::args::DeviceArgs;
use super::baseband::Baseband;
use super::catalogue;
use super::device::{Device, Library, Remark};
use super::plan::{self, Rates};
use super::profile::Profile;
use super::trouble;
use crate::error::{Error, Result, ensure, invalid};
use crate::units::parse_hz;

const MASTER_CLOCK: &str = "master_clock_rate";
/// UHD logs from a thread of its own, so its reasons can arrive after its failure.
const LOG_DELAY: Duration = Duration::from_millis(100);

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
    /// The wider of what its two directions carry, which sets the rate of both.
    pub(super) baseband: Baseband,
    /// Known beforehand for a radio that has a master clock.
    pub(super) rates: Option<Rates>,
    /// What the driver logged while it opened.
    pub(super) log: Vec<Remark>,
    found: DeviceArgs,
}

impl Radio {
    /// It passes over `taken`, which this process has opened already.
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
                "the profile {name} names no driver; add one, as in --device-args driver=hackrf"
            )
        })?;
        let forced = args
            .get(MASTER_CLOCK)
            .map(parse_hz)
            .transpose()
            .map_err(|error| invalid!("{MASTER_CLOCK}: {error}"))?;
        ensure!(
            forced.is_none_or(|hz| hz >= 1e5),
            "{MASTER_CLOCK} is in Hz, as in {MASTER_CLOCK}=30.72e6"
        );
        let rates = plan::rates(profile, baseband, forced, offset_hz)?;
        if let Some(hz) = rates.map(|rates| rates.master_hz).or(forced) {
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
                    let radio =
                        Self::new(library, profile, device, &driver, (baseband, rates), found);
                    match radio.meant_for()?.filter(|_| !profile.hardware.is_empty()) {
                        None => return Ok(radio),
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
        driver: &str,
        (baseband, rates): (Baseband, Option<Rates>),
        found: DeviceArgs,
    ) -> Self {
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
        Self {
            profile: profile.clone(),
            driver: driver.to_owned(),
            hardware: device.hardware(),
            serial: serial.map(str::to_owned),
            usb2: words.any(|text| text.contains("USB 2")),
            device,
            baseband,
            rates,
            log,
            found,
        }
    }

    /// The built-in profile that claims this model, unless ours does.
    fn meant_for(&self) -> Result<Option<String>> {
        if self.profile.claims(&self.hardware) {
            return Ok(None);
        }
        let other = catalogue::built_in()?
            .into_iter()
            .find(|profile| profile.claims(&self.hardware));
        Ok(other.map(|profile| profile.name))
    }

    /// Its model and serial.
    pub(crate) fn title(&self) -> String {
        match &self.serial {
            Some(serial) => format!("{} (serial {serial})", self.hardware),
            None => self.hardware.clone(),
        }
    }

    /// What the user should know about the radio as a whole.
    pub(super) fn warnings(&self) -> Result<Vec<String>> {
        let (title, name) = (self.title(), &self.profile.name);
        let usb2 = self.usb2.then(|| format!("{title} is on a USB 2 link, which carries about 8 MS/s in all. Use a USB 3 port and cable, or a narrow carrier such as --prb 8."));
        let model = match self.meant_for()? {
            Some(other) => Some(format!(
                "The profile {other} knows this radio's ports, clocks and limits, which {name} does not."
            )),
            None if self.profile.admits(&self.hardware) => None,
            None => Some(format!(
                "The profile {name} does not list the model {}; check that its ports and limits apply.",
                self.hardware
            )),
        };
        Ok(usb2.into_iter().chain(model).collect())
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
    let usb = trouble::usb_state(Path::new("/"), &profile.help.usb_ids);
    let reason = trouble::explain(profile, driver, &said, usb);
    Error::System(format!(
        "cannot open {} ({args}). {reason} SoapySDR said: {said}",
        profile.name
    ))
}
