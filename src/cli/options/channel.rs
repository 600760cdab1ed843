//! The simulated channel, as typed and as reported. The SNR is left to each command, since a sweep takes a range.

use clap::Args;
use serde_json::json;

use crate::channel::{Amplifier, Fading, Impairments};
use crate::error::{Result, ensure, invalid};
use crate::report::Report;
use crate::units::{format_si, parse_db, parse_hz, parse_number};

#[derive(Args)]
#[command(next_help_heading = "Channel")]
pub(crate) struct ChannelOptions {
    /// Carrier frequency offset
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    cfo: Option<f64>,
    /// Sample clock error; positive when the sender's clock is the faster
    #[arg(long, value_name = "PPM", value_parser = parse_number, allow_hyphen_values = true)]
    clock_ppm: Option<f64>,
    /// awgn, tdl-a to tdl-e with :delay=30ns:doppler=0, or nakagami with :m=1:doppler=0
    #[arg(long, value_name = "MODEL")]
    channel: Option<Fading>,
    /// rapp with :p=3, saleh or clip, each with :saturation=0 in dBFS
    #[arg(long, value_name = "MODEL")]
    amplifier: Option<Amplifier>,
    /// The receiver's DC offset relative to the signal, such as -20
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true)]
    dc: Option<f64>,
    /// The receiver's gain and phase error between I and Q, such as 0.5,3
    #[arg(long, value_name = "DB,DEG", value_parser = parse_imbalance, allow_hyphen_values = true)]
    iq_imbalance: Option<(f64, f64)>,
    /// The oscillator's linewidth
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    phase_noise: Option<f64>,
    /// Chooses the noise, the fading and the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) seed: u64,
}

fn parse_imbalance(text: &str) -> Result<(f64, f64)> {
    let (db, degrees) = text
        .split_once(',')
        .ok_or_else(|| invalid!("give both the gain and the phase, such as 0.5,3"))?;
    let (db, degrees) = (
        parse_db(db)?,
        parse_number(degrees.trim_end_matches("deg").trim_end_matches('°'))?,
    );
    ensure!(
        db.abs() <= 20.0 && degrees.abs() <= 60.0,
        "the imbalance may be at most 20 dB and 60 degrees"
    );
    Ok((db, degrees))
}

impl ChannelOptions {
    /// Whether any impairment was named, even as zero.
    pub(crate) fn given(&self) -> bool {
        let numbers = [self.cfo, self.clock_ppm, self.dc, self.phase_noise];
        numbers.iter().any(Option::is_some)
            || self.channel.is_some()
            || self.amplifier.is_some()
            || self.iq_imbalance.is_some()
    }

    pub(crate) fn names_fading(&self) -> bool {
        self.channel.is_some()
    }

    pub(crate) fn impairments(&self, snr_db: Option<f64>) -> Impairments {
        Impairments {
            amplifier: self.amplifier,
            fading: self.channel.clone().unwrap_or_default(),
            clock_ppm: self.clock_ppm.unwrap_or(0.0),
            cfo_hz: self.cfo.unwrap_or(0.0),
            linewidth_hz: self.phase_noise.unwrap_or(0.0),
            snr_db,
            last_snr_db: None,
            iq_imbalance: self.iq_imbalance,
            dc_db: self.dc,
        }
    }
}

/// Adds the channel as it was applied.
pub(crate) fn describe_channel(report: &mut Report, impairments: &Impairments) {
    describe_channel_or(report, impairments, "no impairment");
}

/// The same, with what to call a channel that has none of them.
pub(crate) fn describe_channel_or(report: &mut Report, impairments: &Impairments, none: &str) {
    let Impairments {
        amplifier,
        ref fading,
        clock_ppm,
        cfo_hz,
        linewidth_hz,
        snr_db,
        last_snr_db,
        iq_imbalance,
        dc_db,
    } = *impairments;
    let parts = [
        snr_db.map(|db| match last_snr_db {
            Some(last) => format!("SNR from {db} to {last} dB"),
            None => format!("SNR {db} dB"),
        }),
        (cfo_hz != 0.0).then(|| format!("carrier offset {}", format_si(cfo_hz, "Hz"))),
        (clock_ppm != 0.0).then(|| format!("clock {clock_ppm} ppm")),
        (*fading != Fading::None).then(|| fading.to_string()),
        amplifier.map(|amplifier| amplifier.to_string()),
        (linewidth_hz != 0.0).then(|| format!("linewidth {}", format_si(linewidth_hz, "Hz"))),
        iq_imbalance.map(|(db, degrees)| format!("IQ imbalance {db} dB and {degrees} degrees")),
        dc_db.map(|db| format!("DC {db} dB")),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    report.line(
        "Channel",
        if parts.is_empty() {
            none.to_owned()
        } else {
            parts.join(", ")
        },
    );
    report.keys(json!({ "channel": {
        "snr_db": snr_db.filter(|_| last_snr_db.is_none()),
        "snr_ramp_db": snr_db.zip(last_snr_db),
        "cfo_hz": cfo_hz,
        "clock_ppm": clock_ppm,
        "fading": fading.to_string(),
        "amplifier": amplifier.map(|amplifier| amplifier.to_string()),
        "phase_noise_hz": linewidth_hz,
        "iq_imbalance_db": iq_imbalance.map(|(db, _)| db),
        "iq_imbalance_deg": iq_imbalance.map(|(_, degrees)| degrees),
        "dc_db": dc_db,
    }}));
}
