//! Parts that the results of many runs share.

use serde::Serialize;

use crate::phy::slot_config::SlotConfig;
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
    waveform: Option<String>,
    modulation: Option<String>,
    code_rate: Option<f64>,
    tbs_bits: Option<usize>,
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
