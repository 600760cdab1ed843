//! The carrier.

use clap::Args;

use crate::error::{Result, ensure, invalid};
use crate::run::config::CarrierConfig;
use crate::units::parse_hz;
use crate::waveform::carrier::SPACINGS_KHZ;

#[derive(Args)]
#[command(next_help_heading = "Carrier")]
pub(crate) struct CarrierOptions {
    /// Subcarrier spacing: 15, 30, 60 or 120 kHz [default: 30]
    #[arg(long, value_name = "KHZ", value_parser = parse_spacing)]
    scs: Option<usize>,
    /// Resource blocks of 12 subcarriers, 1 to 275 [default: 24]
    #[arg(long, value_name = "N")]
    prb: Option<usize>,
    /// An NR channel bandwidth such as 20M, filled with as many PRBs as the waveform allows
    #[arg(long, value_name = "HZ", value_parser = parse_hz, conflicts_with = "prb")]
    bandwidth: Option<f64>,
    /// FFT size [default: the smallest power of two that is at most 85% full]
    #[arg(long, value_name = "N")]
    fft: Option<usize>,
    /// Sample rate: the FFT size times the spacing; that of a recording that does not tell its own; or any, for a radio in papr and spectrum
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
}

fn parse_spacing(text: &str) -> Result<usize> {
    let value = parse_hz(text)?;
    let found = SPACINGS_KHZ
        .into_iter()
        .find(|&khz| value == khz as f64 || value == 1e3 * khz as f64);
    found.ok_or_else(|| invalid!("choose 15, 30, 60 or 120 kHz"))
}

pub(crate) fn parse_sample_rate(text: &str) -> Result<f64> {
    let rate = parse_hz(text)?;
    ensure!(rate > 0.0, "a sample rate must be above zero");
    Ok(rate)
}

impl CarrierOptions {
    pub(crate) fn config(&self) -> CarrierConfig {
        CarrierConfig {
            scs_khz: self.scs,
            prb: self.prb,
            bandwidth_hz: self.bandwidth,
            fft: self.fft,
            sample_rate: self.sample_rate,
        }
    }
}
