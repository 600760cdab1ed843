//! `qamlink backoff`: the highest mean power at which each modulation keeps its ACLR and EVM limits.

use clap::Args;

use super::options::{
    AdjacentOptions, CarrierOptions, EngineOptions, MeasureOptions, SignalOptions, parse_percent,
};
use crate::channel::Amplifier;
use crate::error::{Result, ensure, invalid};
use crate::report::{self, Report};
use crate::run::Context;
use crate::run::measure::{MeasureConfig, SourceConfig};
use crate::study::backoff::{BackoffConfig, DEFAULT_ACLR_DB, DEFAULT_SYMBOLS, backoff};
use crate::units::{parse_count, parse_db, parse_number};

#[derive(Args)]
#[command(
    after_help = "With a radio it holds --tx-gain and raises the digital level, so that gain must be high enough for the amplifier to compress before the samples clip."
)]
pub(super) struct BackoffCommand {
    /// The least ACLR
    #[arg(long, value_name = "DB", default_value_t = DEFAULT_ACLR_DB, value_parser = parse_aclr)]
    aclr: f64,
    /// The most EVM [default: NR's for the next of its modulations up: 30, 17.5, 12.5, 8 or 3.5]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    evm: Option<f64>,
    /// rapp with :p=3, saleh or clip, each with :saturation=0 in dBFS [default: rapp, unless there is a radio]
    #[arg(long, value_name = "MODEL")]
    amplifier: Option<Amplifier>,
    /// A digital level at which the amplifier is linear, and the power that it gives, such as -20=3.5
    #[arg(long, value_name = "DBFS=DBM", value_parser = parse_calibration, allow_hyphen_values = true)]
    power_cal: Option<(f64, f64)>,
    /// OFDM symbols at each level near a limit
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SYMBOLS, value_parser = parse_count::<1000>)]
    symbols: u64,
    /// Chooses the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    adjacent: AdjacentOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

fn parse_aclr(text: &str) -> Result<f64> {
    let db = parse_db(text)?;
    ensure!(
        db > 0.0,
        "ACLR is the signal over its leakage, so it is above 0 dB; give one such as 30"
    );
    Ok(db)
}

fn parse_calibration(text: &str) -> Result<(f64, f64)> {
    let (dbfs, dbm) = text
        .split_once('=')
        .ok_or_else(|| invalid!("give a level and the power that it gives, such as -20=3.5"))?;
    Ok((
        parse_db(dbfs)?,
        parse_number(dbm.to_lowercase().trim_end().trim_end_matches("dbm"))?,
    ))
}

impl BackoffCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let result = backoff(&self.config(context)?, context)?;
        let figure = report::backoff::figure(&result);
        Ok(self.measure.draw(report::backoff::report(&result), figure))
    }

    fn config(&self, context: &Context) -> Result<BackoffConfig> {
        let (options, stop, radio) = (&self.measure, &context.stop, self.measure.uses_radio());
        ensure!(
            !radio || self.amplifier.is_none(),
            "a radio has its own amplifier; leave out --amplifier"
        );
        ensure!(
            !radio || self.signal.names_modulation(),
            "only --mod makes a measurement send; give one such as --mod qam16,cross12"
        );
        ensure!(
            self.evm != Some(0.0),
            "no signal has an EVM of 0; give --evm in percent, such as 3.5"
        );
        Ok(BackoffConfig {
            aclr_db: self.aclr,
            evm_percent: self.evm,
            amplifier: self.amplifier,
            calibration: self.power_cal,
            symbols: self.symbols,
            adjacent: self.adjacent.config(),
            ..BackoffConfig::new(MeasureConfig {
                seed: self.seed,
                record: options.prepare(context, &SourceConfig::default(), &self.signal, false)?,
                ..options.config(true, &self.carrier, &self.signal, &self.engine, stop)?
            })
        })
    }
}
