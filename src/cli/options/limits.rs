//! The limits on a transmitter, for the commands that find its highest power.

use clap::{Args, ValueEnum};

use super::{AdjacentOptions, parse_allocation, parse_percent};
use crate::channel::Amplifier;
use crate::error::{Result, ensure, invalid};
use crate::run::measure::MeasureConfig;
use crate::study::backoff::{BackoffConfig, DEFAULT_ACLR_DB, DEFAULT_SYMBOLS};
use crate::units::{parse_count, parse_db, parse_number};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum LimitSet {
    /// NR's for power class 3: ACLR, EVM, the emission mask, in-band emissions and equaliser flatness
    Handset,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct LimitOptions {
    /// Check all of these limits in dBm, with RAN4's calibration unless --power-cal is given [default: only ACLR and EVM]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    limits: Option<LimitSet>,
    /// The PRBs to send on. With this or --limits, a --bandwidth has NR's full count [default: as many as the waveform allows]
    #[arg(long, value_name = "FIRST:COUNT", value_parser = parse_allocation)]
    allocation: Option<(usize, usize)>,
    /// The least ACLR
    #[arg(long, value_name = "DB", default_value_t = DEFAULT_ACLR_DB, value_parser = parse_aclr)]
    aclr: f64,
    /// The most EVM [default: NR's for the next of its modulations up: 30, 17.5, 12.5, 8 or 3.5]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    evm: Option<f64>,
    /// A digital level at which the amplifier is linear, and the power that it gives, such as -20=3.5
    #[arg(long, value_name = "DBFS=DBM", value_parser = parse_calibration, allow_hyphen_values = true)]
    power_cal: Option<(f64, f64)>,
    /// OFDM symbols at each level near a limit
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SYMBOLS, value_parser = parse_count::<1000>)]
    symbols: u64,
    #[command(flatten)]
    adjacent: AdjacentOptions,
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
    let dbm = parse_number(dbm.to_lowercase().trim_end().trim_end_matches("dbm"))?;
    ensure!(dbm.abs() <= 200.0, "{dbm} dBm is outside -200 to 200 dBm");
    Ok((parse_db(dbfs)?, dbm))
}

impl LimitOptions {
    /// `named` says whether --mod was given.
    pub(crate) fn config(
        &self,
        measure: MeasureConfig,
        amplifier: Option<Amplifier>,
        named: bool,
    ) -> Result<BackoffConfig> {
        let radio = measure.radio.is_some();
        ensure!(
            !radio || amplifier.is_none(),
            "a radio has its own amplifier; leave out --amplifier"
        );
        ensure!(
            !radio || named,
            "only --mod makes a measurement send; give one such as --mod qam16,cross12"
        );
        ensure!(
            self.evm != Some(0.0),
            "no signal has an EVM of 0; give --evm in percent, such as 3.5"
        );
        Ok(BackoffConfig {
            allocation: self.allocation,
            handset: self.limits.is_some(),
            aclr_db: self.aclr,
            evm_percent: self.evm,
            amplifier,
            calibration: self.power_cal,
            symbols: self.symbols,
            adjacent: self.adjacent.config(),
            ..BackoffConfig::new(measure)
        })
    }
}
