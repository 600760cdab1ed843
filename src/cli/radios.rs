//! `qamlink radios`: the profiles, the radios attached, or one radio checked against its profile.

use clap::Args;
use serde_json::{Map, Value, json};

use super::options::{CarrierOptions, TuningOptions};
use super::radio_report::describe_radio_set;
use crate::dsp::Level;
use crate::error::{Error, Result, invalid};
use crate::io::recording::Description;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::radio::open::Choice;
use crate::radio::profile::{Db, Profile};
use crate::radio::set::{RadioSet, Request};
use crate::radio::settings::{DirectionConfig, Gain};
use crate::radio::{self, catalogue, check};
use crate::report::Report;
use crate::run::Context;

/// A check with no `--freq` listens here, or as near as the profile allows.
const CHECK_HZ: f64 = 915e6;

#[derive(Args)]
pub(super) struct Radios {
    /// Open this radio and check it against its profile; nothing is sent
    #[arg(value_name = "PROFILE")]
    profile: Option<String>,
    /// List the radios that the drivers find; some search the network
    #[arg(long, conflicts_with = "profile")]
    attached: bool,
    /// Print the profile, as a start for your own
    #[arg(long, requires = "profile")]
    toml: bool,
    #[command(flatten)]
    tuning: TuningOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
}

impl Radios {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let mut report = Report::default();
        let Some(name) = &self.profile else {
            if self.attached {
                self.list_attached(&mut report)?;
            } else if let Some(option) = self.tuning.given().or(self
                .carrier
                .given()
                .then_some("prb, like the other carrier options,"))
            {
                return Err(invalid!(
                    "--{option} is for checking a radio; name its profile, as in `qamlink radios b210`"
                ));
            } else {
                list_profiles(&mut report)?;
            }
            return Ok(report);
        };
        context.keep_apart(
            catalogue::file_of(name).map(|path| ("the radio's profile", path)),
            [],
        )?;
        let (profile, text) = catalogue::load(name, &context.stop)?;
        if self.toml {
            report.text(text.trim_end().to_owned());
            report.keys(json!({ "toml": text }));
        } else {
            self.check(context, profile, &mut report)?;
        }
        Ok(report)
    }

    fn list_attached(&self, report: &mut Report) -> Result<()> {
        let library = radio::library()?;
        let found = library
            .find(&self.tuning.args())
            .map_err(|cause| Error::System(format!("the search for radios failed: {cause}")))?;
        let modules = library.modules();
        modules.iter().for_each(|path| report.line("Module", path));
        found.iter().for_each(|args| report.line("Radio", args));
        let objects: Vec<Map<String, Value>> = found
            .iter()
            .map(|args| {
                args.0
                    .iter()
                    .map(|(key, value)| (key.clone(), json!(value)))
                    .collect()
            })
            .collect();
        report.keys(json!({ "attached": objects, "modules": modules }));
        report.hints.extend(
            library
                .take_log()
                .into_iter()
                .filter(|remark| remark.serious)
                .map(|remark| format!("A driver says: {}", remark.text)),
        );
        if modules.is_empty() {
            report.hints.push("SoapySDR has no driver module. Install your radio's (Debian: apt search soapysdr-module).".to_owned());
        } else if found.is_empty() {
            report.hints.push(
                "No radio was found; `qamlink radios PROFILE` gives the likely cause.".to_owned(),
            );
        }
        Ok(())
    }

    fn check(&self, context: &Context, profile: Profile, report: &mut Report) -> Result<()> {
        let carrier = self.carrier.resolve(&Description::default(), None)?;
        let hz = self.tuning.freq.unwrap_or(
            profile
                .frequency_hz
                .map_or(CHECK_HZ, |band| band.0.nearest(CHECK_HZ)),
        );
        let baseband = Baseband::from(carrier);
        let chosen = self.carrier.given() || self.carrier.chooses_rate();
        // A fixed gain shows the stream as it is, with nothing passed over.
        let config = DirectionConfig {
            gain: Gain::Middle,
            baseband: if chosen {
                baseband
            } else {
                baseband.or_narrower()
            },
            channel: 0,
            antenna: None,
        };
        let rx = Some((
            Choice {
                profile,
                args: self.tuning.args(),
            },
            config,
        ));
        let mut radio_set = RadioSet::open(&Request {
            config: self.tuning.config(hz),
            tx: None,
            rx,
            shared: false,
        })?;
        let checks = check::run(&mut radio_set, Level::new(), &context.stop)?;
        report.carrier(
            radio_set
                .baseband(Direction::Rx)
                .and_then(Baseband::carrier)
                .unwrap_or(carrier),
        );
        describe_radio_set(report, &mut radio_set, None);
        for check in &checks {
            report.line(
                if check.passed { "ok" } else { "FAILED" },
                format!("{}: {}", check.name, check.detail),
            );
        }
        report.lost = checks.iter().any(|check| !check.passed);
        report.keys(json!({ "checks": checks, "passed": !report.lost }));
        Ok(())
    }
}

fn list_profiles(report: &mut Report) -> Result<()> {
    let row = |cells: [&str; 6]| {
        let [name, range, gain, input, pad, description] = cells;
        format!("{name:<11}{range:<20}{gain:>7}{input:>11}{pad:>7}  {description}")
    };
    report.text(row([
        "Profile",
        "Frequencies",
        "TX gain",
        "Max input",
        "Pad",
        "Radio",
    ]));
    let mut objects = Vec::new();
    for profile in catalogue::built_in()? {
        let [gain, output, input, pad] = [
            profile.tx.gain_db,
            profile.tx.max_dbm,
            profile.rx.max_dbm,
            profile.pad_db,
        ]
        .map(|db| db.map(|Db(db)| db));
        let cell = |value: Option<f64>, unit: &str| {
            value.map_or("-".to_owned(), |value| format!("{value} {unit}"))
        };
        let range = profile
            .frequency_hz
            .map_or("-".to_owned(), |band| band.to_string());
        report.text(row([
            &profile.name,
            &range,
            &cell(gain, "dB"),
            &cell(input, "dBm"),
            &cell(pad, "dB"),
            &profile.description.0,
        ]));
        objects.push(json!({
            "name": profile.name,
            "description": profile.description.0,
            "args": profile.args.to_string(),
            "frequency_hz": profile.frequency_hz.map(|band| [band.0.low, band.0.high]),
            "tx_gain_db": gain,
            "max_output_dbm": output,
            "max_input_dbm": input,
            "pad_db": pad,
        }));
    }
    report.keys(json!({ "profiles": objects }));
    if let Err(error) = radio::library() {
        report.hints.push(format!("To use one: {error}."));
    }
    Ok(())
}
