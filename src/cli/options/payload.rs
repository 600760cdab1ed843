//! What to send, and how strongly.

use std::path::PathBuf;

use clap::Args;

use super::CarrierOptions;
use crate::error::{Result, invalid};
use crate::io::recording::Description;
use crate::link::transfer::sender::Repeat;
use crate::run::payload::PayloadConfig;
use crate::units::{parse_backoff, parse_count, parse_seconds};
use crate::waveform::{Waveform, carrier::Carrier};

#[derive(Args)]
pub(crate) struct PayloadOptions {
    /// The file to send, or - for standard input [default: a test pattern]
    #[arg(value_name = "PAYLOAD")]
    path: Option<PathBuf>,
    /// In a superposition, the near user's file; PAYLOAD is the far user's [default: a test pattern]
    #[arg(long, value_name = "PAYLOAD")]
    near: Option<PathBuf>,
    /// The test pattern's length in slots [default: 200; from tx to a radio, until Ctrl-C]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["path", "near", "duration"])]
    slots: Option<u64>,
    /// The test pattern's length in time, such as 2s
    #[arg(long, value_name = "TIME", value_parser = parse_seconds, conflicts_with_all = ["path", "near"])]
    duration: Option<f64>,
    /// Mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// Multiply the FFT size and the sample rate, which leaves room for the adjacent channels
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1,
        conflicts_with = "sample_rate",
        help_heading = "Carrier"
    )]
    oversample: usize,
}

pub(crate) fn parse_repeat(text: &str) -> Result<Repeat> {
    match text.trim().parse() {
        Ok(times @ 1..) => Ok(Repeat::Times(times)),
        _ if text.trim().eq_ignore_ascii_case("forever") => Ok(Repeat::Forever),
        _ => Err(invalid!("give a whole number from 1 up, or forever")),
    }
}

impl PayloadOptions {
    pub(crate) fn config(&self, seed: u64) -> PayloadConfig {
        PayloadConfig {
            path: self.path.clone(),
            near: self.near.clone(),
            slots: self.slots,
            seconds: self.duration,
            seed,
            backoff_db: self.backoff,
            oversample: Some(self.oversample),
        }
    }

    /// The carrier to send on.
    pub(crate) fn carrier(&self, options: &CarrierOptions, waveform: Waveform) -> Result<Carrier> {
        let carrier = options
            .config()
            .resolve(&Description::default(), Some(waveform))?;
        carrier.oversampled(self.oversample)
    }
}
