//! `qamlink theory`: what is calculated and not simulated.

use clap::{Args, Subcommand};

use super::options::{EngineOptions, ModulationList, PictureOptions, SnrRange, parse_probability};
use crate::channel::Fading;
use crate::error::{Result, ensure, invalid};
use crate::report::{self, Report};
use crate::run::Context;
use crate::study::theory::{TheoryConfig, angle, rate, ser};
use crate::theory::{FadingModel, rate::MARGIN_BITS};
use crate::units::parse_ratio;

/// Well above any constellation's.
const MAX_BITS: f64 = 32.0;

#[derive(Subcommand)]
pub(super) enum TheoryCommand {
    /// The exact symbol error rate of two-dimensional constellations, in white noise or Nakagami fading
    Ser {
        /// Report the SNR for this symbol error rate
        #[arg(long, value_name = "P", value_parser = parse_target)]
        target_ser: Option<f64>,
        #[command(flatten)]
        fading: FadingOption,
        #[command(flatten)]
        curves: CurveOptions,
    },
    /// The θ that gives θ-QAM the fewest symbol errors at each SNR
    Angle {
        #[command(flatten)]
        fading: FadingOption,
        #[command(flatten)]
        curves: CurveOptions,
    },
    /// Symbol-metric and bit-metric rates in white noise, and their gaps to capacity
    Rate {
        /// Report the least SNR for these rates, in bits a symbol, with commas between them
        #[arg(long, visible_alias = "efficiency", value_name = "B", value_delimiter = ',', value_parser = parse_bits, allow_hyphen_values = true)]
        bits: Vec<f64>,
        #[command(flatten)]
        curves: CurveOptions,
    },
}

#[derive(Args)]
pub(super) struct CurveOptions {
    /// The modulations, with commas between them
    #[arg(long = "mod", value_name = "NAME", value_parser = ModulationList::parse)]
    modulations: ModulationList,
    /// Es/N0 in dB: a value or FROM:STEP:TO, or several with commas [default: a range that suits the modulations]
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true)]
    snr: Option<SnrRange>,
    #[command(flatten)]
    picture: PictureOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Args)]
pub(super) struct FadingOption {
    /// awgn, or nakagami with :m=1 from 0.5 up; m=1 is Rayleigh fading
    #[arg(long, value_name = "MODEL", default_value = "awgn", value_parser = parse_channel)]
    channel: FadingModel,
}

/// A Doppler shift is accepted, since it does not change the mean over all fades.
fn parse_channel(text: &str) -> Result<FadingModel> {
    match text.parse()? {
        Fading::None => Ok(FadingModel::Awgn),
        Fading::Nakagami { m, .. } => Ok(FadingModel::Nakagami { m }),
        Fading::Tdl { .. } => Err(invalid!(
            "there is no exact error rate for a tapped delay line; choose awgn or nakagami:m=1, or simulate it with `qamlink sweep --code none`"
        )),
    }
}

fn parse_target(text: &str) -> Result<f64> {
    let target = parse_probability(text)?;
    ensure!(
        target > 0.0 && target < 1.0,
        "an error rate to aim for must be above 0 and below 1, such as 1e-4"
    );
    Ok(target)
}

fn parse_bits(text: &str) -> Result<f64> {
    let bits = parse_ratio(text)?;
    ensure!(
        (MARGIN_BITS..=MAX_BITS).contains(&bits),
        "{text} is outside {MARGIN_BITS} to {MAX_BITS} bits a symbol; qam16 at code rate 1/2 carries 2"
    );
    Ok(bits)
}

impl CurveOptions {
    /// A target alone needs no SNRs, unless there is a picture to draw.
    fn config(&self, has_target: bool, context: &Context) -> Result<TheoryConfig> {
        context.keep_apart(self.modulations.files(), self.picture.files())?;
        self.picture.prepare(&context.outputs)?;
        let none = (has_target && !self.picture.wanted()).then(Vec::new);
        Ok(TheoryConfig {
            modulations: self.modulations.load(&context.stop)?,
            snrs_db: self.snr.clone().map(|range| range.0).or(none),
            threads: self.engine.all_threads(),
        })
    }
}

impl TheoryCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (mut report, records, figure) = match &self {
            Self::Ser {
                target_ser,
                fading,
                curves,
            } => {
                let config = curves.config(target_ser.is_some(), context)?;
                report::theory::ser(&ser(&config, fading.channel, *target_ser, context)?)
            }
            Self::Angle { fading, curves } => {
                let config = curves.config(false, context)?;
                report::theory::angle(&angle(&config, fading.channel, context)?)
            }
            Self::Rate { bits, curves } => {
                let config = curves.config(!bits.is_empty(), context)?;
                report::theory::rate(&rate(&config, bits, context)?)
            }
        };
        let (Self::Ser { curves, .. } | Self::Angle { curves, .. } | Self::Rate { curves, .. }) =
            &self;
        let picture = &curves.picture;
        report.failure = (picture.write_csv(records).and(picture.write_plot(&figure))).err();
        Ok(report)
    }
}
