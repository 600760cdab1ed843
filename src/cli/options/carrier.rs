//! The carrier.

use clap::Args;

use crate::error::{Result, ensure, invalid};
use crate::run::config::{CarrierConfig, NrFile};
use crate::units::parse_hz;
use crate::waveform::{carrier::Carrier, carrier::SPACINGS_KHZ, slot_format::SlotFormat};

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
    #[arg(skip)]
    usual_rate: Option<f64>,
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
            usual_rate: self.usual_rate,
        }
    }

    /// Takes from `file` what was not given. Returns whether anything of that was overruled.
    pub(super) fn fall_back_on(&mut self, file: &NrFile) -> Result<bool> {
        let differs = |own: Option<usize>, other| own.is_some() && own != other;
        let overruled = differs(self.scs, file.scs_khz)
            || differs(self.prb, file.prb)
            || self.bandwidth.is_some();
        let resized = overruled && file.scs_khz.or(file.prb).is_some();
        self.scs = self.scs.or(file.scs_khz);
        self.prb = self.prb.or(file.prb);
        if !resized && self.fft.is_none() {
            self.usual_rate = file.rate(self.scs.unwrap_or(Carrier::DEFAULT.scs_khz()))?;
        }
        Ok(overruled)
    }

    /// Makes the carrier as wide as an allocation in it, at the same FFT size.
    pub(crate) fn narrow_to(&mut self, format: &SlotFormat) {
        (self.prb, self.bandwidth, self.fft) = (Some(format.prb), None, Some(format.carrier.fft()));
    }
}
