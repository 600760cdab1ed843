//! The simulated channel. The SNR is left to each command, since a sweep takes a range.

use std::path::Path;

use clap::Args;

use super::{AMPLIFIER_HELP, AmplifierName};
use crate::channel::{Fading, Impairments, Interferer, PhaseNoise};
use crate::error::{Result, ensure, invalid};
use crate::stop::Stop;
use crate::units::{parse_db, parse_degrees, parse_hz, parse_number};

#[derive(Args)]
#[command(next_help_heading = "Channel")]
pub(crate) struct ChannelOptions {
    /// Carrier frequency offset
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    cfo: Option<f64>,
    /// Sampling frequency offset (SFO); positive when the sender's clock is the faster
    #[arg(long, value_name = "PPM", value_parser = parse_number, allow_hyphen_values = true)]
    clock_ppm: Option<f64>,
    /// awgn, tdl-a to tdl-e with :delay=30ns:doppler=0, or nakagami with :m=1:doppler=0
    #[arg(long, value_name = "MODEL")]
    channel: Option<Fading>,
    #[arg(long, value_name = "MODEL", value_parser = AmplifierName::parse, help = AMPLIFIER_HELP)]
    amplifier: Option<AmplifierName>,
    /// The receiver's DC offset relative to the signal, such as -20
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true)]
    dc: Option<f64>,
    /// The receiver's gain and phase error between I and Q, such as 0.5,3
    #[arg(long, value_name = "DB,DEG", value_parser = parse_imbalance, allow_hyphen_values = true)]
    iq_imbalance: Option<(f64, f64)>,
    /// The oscillator's linewidth, or pll with :rms=1:bandwidth=5k in degrees and Hz
    #[arg(long, value_name = "HZ|MODEL")]
    phase_noise: Option<PhaseNoise>,
    /// tone:offset=1M, noise:offset=1M:width=200k or pulses:length=30us:period=1ms, each with :level=0 in dB over the signal; may be repeated
    #[arg(long, value_name = "MODEL")]
    interferer: Vec<Interferer>,
    /// Chooses the noise, the fading and the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) seed: u64,
}

fn parse_imbalance(text: &str) -> Result<(f64, f64)> {
    let (db, degrees) = text
        .split_once(',')
        .ok_or_else(|| invalid!("give both the gain and the phase, such as 0.5,3"))?;
    let (db, degrees) = (parse_db(db)?, parse_degrees(degrees)?);
    ensure!(
        db.abs() <= 20.0 && degrees.abs() <= 60.0,
        "the imbalance may be at most 20 dB and 60 degrees"
    );
    Ok((db, degrees))
}

impl ChannelOptions {
    /// Whether any impairment was named, even as zero.
    pub(crate) fn given(&self) -> bool {
        let numbers = [self.cfo, self.clock_ppm, self.dc];
        numbers.iter().any(Option::is_some)
            || self.channel.is_some()
            || self.phase_noise.is_some()
            || !self.interferer.is_empty()
            || self.amplifier.is_some()
            || self.iq_imbalance.is_some()
    }

    pub(crate) fn names_fading(&self) -> bool {
        self.channel.is_some()
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.amplifier.iter().filter_map(AmplifierName::file)
    }

    pub(crate) fn impairments(&self, snr_db: Option<f64>, stop: &Stop) -> Result<Impairments> {
        Ok(Impairments {
            amplifier: self
                .amplifier
                .as_ref()
                .map(|name| name.load(stop))
                .transpose()?,
            fading: self.channel.clone().unwrap_or_default(),
            clock_ppm: self.clock_ppm.unwrap_or(0.0),
            cfo_hz: self.cfo.unwrap_or(0.0),
            phase_noise: self.phase_noise.unwrap_or_default(),
            interferers: self.interferer.clone(),
            snr_db,
            last_snr_db: None,
            iq_imbalance: self.iq_imbalance,
            dc_db: self.dc,
        })
    }
}
