//! What a PAPR run is asked, and what it answers.

use serde::Serialize;

use super::AMPLE_OVERSAMPLING;
use super::diagnosis::PaprDiagnosis;
use super::rows::PaprRow;
use crate::channel::Impairments;
use crate::error::Result;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::users::Users;
use crate::run::config::FramingConfig;
use crate::run::measure::{Acquisition, MeasureConfig, SourceConfig};
use crate::run::summary::CarrierSummary;

pub(crate) struct PaprConfig {
    pub(crate) measure: MeasureConfig,
    pub(crate) oversample: usize,
    /// Of each signal that is made.
    pub(crate) symbols: u64,
    pub(crate) backoff_db: Option<f64>,
    /// For symbols that are only generated, in place of the carrier's.
    pub(crate) subcarriers: Option<usize>,
    /// To send the signals through, in place of a radio.
    pub(crate) channel: Option<Impairments>,
    pub(crate) source: SourceConfig,
    /// Whether a stream's silence is left out.
    pub(crate) gate: bool,
    /// Of our own signal in a stream. NR framing and points from a file need `expected`.
    pub(crate) framing: FramingConfig,
    /// An error here matters only to a stream whose sample rate suits a carrier.
    pub(crate) expected: Option<Result<Users<TransmitFormat>>>,
}

impl PaprConfig {
    /// With the defaults, by which `measure`'s signals are only generated unless it has a radio.
    pub(crate) fn new(measure: MeasureConfig) -> Self {
        Self {
            measure,
            oversample: AMPLE_OVERSAMPLING,
            symbols: 100_000,
            backoff_db: None,
            subcarriers: None,
            channel: None,
            source: SourceConfig::default(),
            gate: true,
            framing: FramingConfig::default(),
            expected: None,
        }
    }
}

#[derive(Default, Serialize)]
pub(crate) struct PaprResult {
    #[serde(flatten)]
    pub(crate) carrier: Option<CarrierSummary>,
    /// Of a radio that is on no carrier.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sample_rate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) waveform: Option<String>,
    #[serde(flatten)]
    pub(crate) generated: Option<SymbolSize>,
    #[serde(flatten)]
    pub(crate) acquisition: Acquisition,
    pub(crate) oversample: usize,
    pub(crate) results: Vec<PaprRow>,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<PaprDiagnosis>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct SymbolSize {
    pub(crate) subcarriers: usize,
    pub(crate) fft: usize,
}
