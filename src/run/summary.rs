//! Parts that the results of many runs share.

use std::fmt;

use serde::Serialize;

use crate::channel::{Amplifier, Excess, Fading, Impairments, PhaseNoise};
use crate::error::{Error, Result};
use crate::phy::slot_config::SlotConfig;
use crate::pipeline::latency::Latency;
use crate::units::{format_si, tidy};
use crate::waveform::carrier::Carrier;

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct CarrierSummary {
    #[serde(skip)]
    pub(crate) carrier: Carrier,
    scs_khz: usize,
    prb: usize,
    fft: usize,
    sample_rate: f64,
}

impl From<Carrier> for CarrierSummary {
    fn from(carrier: Carrier) -> Self {
        Self {
            carrier,
            scs_khz: carrier.scs_khz(),
            prb: carrier.prb(),
            fft: carrier.fft(),
            sample_rate: carrier.sample_rate(),
        }
    }
}

/// What was sent or found. Everything is null if nothing was.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct SignalSummary {
    #[serde(skip)]
    pub(crate) slot_config: Option<SlotConfig>,
    pub(crate) waveform: Option<String>,
    modulation: Option<String>,
    code_rate: Option<f64>,
    tbs_bits: Option<usize>,
    /// Each of these three only if it is used, and known.
    #[serde(skip_serializing_if = "Option::is_none")]
    fdss: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extension: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cfr_db: Option<f64>,
    /// These two are for superposition alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gray: Option<bool>,
}

impl From<Option<&SlotConfig>> for SignalSummary {
    fn from(slot_config: Option<&SlotConfig>) -> Self {
        let signal = slot_config.map(|config| &config.signal);
        let superposition = signal.and_then(|signal| signal.modulation.superposition());
        Self {
            slot_config: slot_config.cloned(),
            waveform: signal.map(|signal| signal.waveform.to_string()),
            modulation: signal.map(|signal| signal.modulation.to_string()),
            code_rate: signal.map(|signal| signal.code_rate.value()),
            tbs_bits: slot_config.map(|config| 8 * config.codec.block_bytes()),
            fdss: signal.and_then(|signal| Some(signal.reduction.fdss.as_ref()?.to_string())),
            extension: slot_config
                .map(|config| tidy(1.0 - config.format.core_share()))
                .filter(|share| *share > 0.0),
            cfr_db: signal.and_then(|signal| Some(signal.reduction.cfr?.level_db)),
            user: superposition.map(|choice| choice.user.to_string()),
            gray: superposition.map(|choice| choice.is_gray()),
        }
    }
}

/// How much signal was handled, and the CPU time of all the process's threads so far.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Speed {
    #[serde(skip)]
    pub(crate) signal_seconds: f64,
    pub(crate) cpu_seconds: f64,
    pub(crate) simd: &'static str,
}

impl Speed {
    pub(crate) fn measure(samples: u64, sample_rate: f64, simd: &'static str) -> Self {
        let cpu = cpu_time::ProcessTime::try_now();
        Self {
            signal_seconds: samples as f64 / sample_rate,
            cpu_seconds: cpu.map_or(f64::NAN, |time| time.as_duration().as_secs_f64()),
            simd,
        }
    }
}

/// How a run ended, which its caller needs beside the keys.
#[derive(Debug, Default)]
pub(crate) struct RunStatus {
    /// What ended the run early.
    pub(crate) failure: Option<Error>,
    /// Whether data was lost or a limit broken.
    pub(crate) lost: bool,
    /// Whether standard output carries payload or samples.
    pub(crate) stdout_taken: bool,
    pub(crate) seed: Option<u64>,
}

/// A simulated channel as it was applied.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct ChannelSummary {
    #[serde(skip)]
    pub(crate) impairments: Impairments,
    #[serde(skip)]
    pub(crate) excess: Option<Excess>,
    snr_db: Option<f64>,
    snr_ramp_db: Option<(f64, f64)>,
    cfo_hz: f64,
    clock_ppm: f64,
    fading: String,
    amplifier: Option<String>,
    /// The linewidth, or else the model.
    phase_noise_hz: f64,
    phase_noise_pll: Option<String>,
    interferers: Vec<String>,
    iq_imbalance_db: Option<f64>,
    iq_imbalance_deg: Option<f64>,
    dc_db: Option<f64>,
}

impl From<&Impairments> for ChannelSummary {
    fn from(channel: &Impairments) -> Self {
        let (phase_noise_hz, phase_noise_pll) = match channel.phase_noise {
            PhaseNoise::Linewidth(hz) => (hz, None),
            pll => (0.0, Some(pll.to_string())),
        };
        Self {
            impairments: channel.clone(),
            excess: None,
            snr_db: channel.snr_db.filter(|_| channel.last_snr_db.is_none()),
            snr_ramp_db: channel.snr_db.zip(channel.last_snr_db),
            cfo_hz: channel.cfo_hz,
            clock_ppm: channel.clock_ppm,
            fading: channel.fading.to_string(),
            amplifier: channel.amplifier.as_ref().map(Amplifier::to_string),
            phase_noise_hz,
            phase_noise_pll,
            interferers: channel
                .interferers
                .iter()
                .map(ToString::to_string)
                .collect(),
            iq_imbalance_db: channel.iq_imbalance.map(|(db, _)| db),
            iq_imbalance_deg: channel.iq_imbalance.map(|(_, degrees)| degrees),
            dc_db: channel.dc_db,
        }
    }
}

impl ChannelSummary {
    /// Once the run is over: notes any peaks beyond a measured amplifier's range, and fails for many.
    pub(crate) fn check_amplifier(&mut self) -> Result<()> {
        let amplifier = self.impairments.amplifier.as_ref();
        self.excess = amplifier.map_or(Ok(None), Amplifier::take_excess)?;
        Ok(())
    }
}

/// Empty if there is no impairment.
impl fmt::Display for ChannelSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Impairments {
            ref fading,
            clock_ppm,
            cfo_hz,
            snr_db,
            last_snr_db,
            iq_imbalance,
            dc_db,
            ..
        } = self.impairments;
        let linewidth_hz = self.phase_noise_hz;
        let parts = [
            snr_db.map(|db| match last_snr_db {
                Some(last) => format!("SNR from {db} to {last} dB"),
                None => format!("SNR {db} dB"),
            }),
            (cfo_hz != 0.0).then(|| format!("carrier offset {}", format_si(cfo_hz, "Hz"))),
            (clock_ppm != 0.0).then(|| format!("clock {clock_ppm} ppm")),
            (*fading != Fading::None).then(|| fading.to_string()),
            self.amplifier.clone(),
            (linewidth_hz != 0.0).then(|| format!("linewidth {}", format_si(linewidth_hz, "Hz"))),
            self.phase_noise_pll.clone(),
            (!self.interferers.is_empty()).then(|| self.interferers.join(", ")),
            iq_imbalance.map(|(db, degrees)| format!("IQ imbalance {db} dB and {degrees} degrees")),
            dc_db.map(|db| format!("DC {db} dB")),
        ];
        f.write_str(&Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }
}

/// Of a measurement at a radio, which leaves out what they touch.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct GapSummary {
    pub(crate) overflows: u64,
}

/// In microseconds.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct LatencySummary {
    pub(crate) median: f64,
    pub(crate) p99: f64,
    pub(crate) worst: f64,
}

impl From<Latency> for LatencySummary {
    fn from(Latency { median, p99, worst }: Latency) -> Self {
        let [median, p99, worst] = [median, p99, worst].map(|seconds| (seconds * 1e6).round());
        Self { median, p99, worst }
    }
}

/// A recording that is sent as it is.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct PlayedSummary {
    #[serde(skip)]
    pub(crate) name: String,
    pub(crate) samples: u64,
    pub(crate) sample_rate: f64,
    pub(crate) width_hz: f64,
    /// These two are of the samples once they are scaled.
    pub(crate) mean_dbfs: Option<f64>,
    pub(crate) peak_dbfs: Option<f64>,
    pub(crate) scaled_db: f64,
}
