//! `qamlink radios`: the profiles, the radios attached, or one radio checked against its profile.

use clap::Args;

use super::options::{CarrierOptions, TuningOptions};
use crate::error::{Result, invalid};
use crate::radio::catalogue;
use crate::radio::open::Choice;
use crate::report::{Report, radios};
use crate::run::Context;
use crate::run::radios::{ProfileText, RadioCheckConfig, attached, check, profiles};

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
        let (carrier, args) = (self.carrier.config(), self.tuning.args());
        let Some(name) = &self.profile else {
            let of_carrier = carrier
                .given()
                .then_some("prb, like the other carrier options,");
            return match self.tuning.given().or(of_carrier) {
                _ if self.attached => Ok(radios::attached(&attached(&args)?)),
                Some(option) => Err(invalid!(
                    "--{option} is for checking a radio; name its profile, as in `qamlink radios b210`"
                )),
                None => Ok(radios::profiles(&profiles()?)),
            };
        };
        let file = catalogue::file_of(name).map(|path| ("the radio's profile", path));
        context.reserve(file, [])?;
        let (profile, toml) = catalogue::load(name, &context.stop)?;
        if self.toml {
            return Ok(radios::profile_text(&ProfileText { toml }));
        }
        let hz = (self.tuning.freq).unwrap_or(RadioCheckConfig::default_hz(&profile));
        let config = RadioCheckConfig {
            radio: Choice { profile, args },
            tuning: self.tuning.config(hz),
            carrier,
        };
        Ok(radios::check(&check(&config, context)?))
    }
}
