//! The profiles, the radios attached, or one radio checked against its profile. Nothing is sent.

use serde::{Serialize, Serializer};

use super::Context;
use super::config::{CarrierConfig, PortConfig, RadioSetConfig};
use super::radio_session::RadioSummary;
use super::summary::CarrierSummary;
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::io::recording::Description;
use crate::radio::args::DeviceArgs;
use crate::radio::baseband::Baseband;
use crate::radio::check::Check;
use crate::radio::device::Direction;
use crate::radio::open::Choice;
use crate::radio::profile::{Band, Db, Profile};
use crate::radio::set::RadioSet;
use crate::radio::settings::{Gain, RadioConfig};
use crate::radio::{self, catalogue};

pub(crate) struct RadioCheckConfig {
    pub(crate) radio: Choice,
    pub(crate) tuning: RadioConfig,
    pub(crate) carrier: CarrierConfig,
}

impl RadioCheckConfig {
    /// Where to listen unless a frequency is given.
    pub(crate) fn default_hz(profile: &Profile) -> f64 {
        const CHECK_HZ: f64 = 915e6;
        profile
            .frequency_hz
            .map_or(CHECK_HZ, |band| band.0.nearest(CHECK_HZ))
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct RadioCheckResult {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    #[serde(flatten)]
    pub(crate) radio: RadioSummary,
    pub(crate) checks: Vec<Check>,
    pub(crate) passed: bool,
}

pub(crate) fn check(config: &RadioCheckConfig, context: &Context) -> Result<RadioCheckResult> {
    let carrier = config.carrier.resolve(&Description::default(), None)?;
    let mut baseband = Baseband::from(carrier);
    if !config.carrier.given() && !config.carrier.chooses_rate() {
        baseband = baseband.or_narrower();
    }
    let rx = PortConfig {
        radio: config.radio.clone(),
        channel: 0,
        antenna: None,
        // A fixed gain shows the stream as it is, with nothing passed over.
        gain: Gain::Middle,
    };
    let radios = RadioSetConfig {
        tuning: config.tuning.clone(),
        tx: None,
        rx: Some(rx),
        shared: false,
    };
    let mut radio_set = RadioSet::open(&radios.request(baseband))?;
    let checks = radio::check::run(&mut radio_set, Level::new(), &context.stop)?;
    let used = radio_set
        .baseband(Direction::Rx)
        .and_then(Baseband::carrier);
    Ok(RadioCheckResult {
        carrier: used.unwrap_or(carrier).into(),
        radio: RadioSummary::of(&mut radio_set, None),
        passed: checks.iter().all(|check| check.passed),
        checks,
    })
}

#[derive(Serialize)]
pub(crate) struct AttachedRadios {
    pub(crate) attached: Vec<Attached>,
    pub(crate) modules: Vec<String>,
    /// The serious lines of the drivers' log.
    #[serde(skip)]
    pub(crate) complaints: Vec<String>,
}

pub(crate) struct Attached(pub(crate) DeviceArgs);

impl Serialize for Attached {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.0.iter().map(|(key, value)| (key, value)))
    }
}

/// Those that match `args`. Some drivers search the network.
pub(crate) fn attached(args: &DeviceArgs) -> Result<AttachedRadios> {
    let library = radio::library()?;
    let found = library
        .find(args)
        .map_err(|cause| Error::System(format!("the search for radios failed: {cause}")))?;
    let (modules, log) = (library.modules(), library.take_log().into_iter());
    Ok(AttachedRadios {
        attached: found.into_iter().map(Attached).collect(),
        modules,
        complaints: log
            .filter(|line| line.serious)
            .map(|line| line.text)
            .collect(),
    })
}

#[derive(Serialize)]
pub(crate) struct ProfileText {
    pub(crate) toml: String,
}

#[derive(Serialize)]
pub(crate) struct ProfileList {
    pub(crate) profiles: Vec<ProfileSummary>,
    /// Why no radio can be used on this host.
    #[serde(skip)]
    pub(crate) unusable: Option<Error>,
}

#[derive(Serialize)]
pub(crate) struct ProfileSummary {
    pub(crate) name: String,
    pub(crate) description: String,
    args: String,
    frequency_hz: Option<[f64; 2]>,
    #[serde(skip)]
    pub(crate) band: Option<Band>,
    pub(crate) tx_gain_db: Option<f64>,
    max_output_dbm: Option<f64>,
    pub(crate) max_input_dbm: Option<f64>,
    pub(crate) pad_db: Option<f64>,
}

/// Those that are built in.
pub(crate) fn profiles() -> Result<ProfileList> {
    let db = |db: Option<Db>| db.map(|Db(db)| db);
    let summary = |profile: Profile| ProfileSummary {
        name: profile.name,
        description: profile.description.0,
        args: profile.args.to_string(),
        frequency_hz: profile.frequency_hz.map(|band| [band.0.low, band.0.high]),
        band: profile.frequency_hz,
        tx_gain_db: db(profile.tx.gain_db),
        max_output_dbm: db(profile.tx.max_dbm),
        max_input_dbm: db(profile.rx.max_dbm),
        pad_db: db(profile.pad_db),
    };
    Ok(ProfileList {
        profiles: catalogue::built_in()?.into_iter().map(summary).collect(),
        unusable: radio::library().err(),
    })
}
