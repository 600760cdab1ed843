//! What a radio says of itself, as reports and recordings hold it.

use serde::{Deserialize, Serialize};

use crate::dsp::resampler::MAX_OCCUPANCY;

/// One direction as read back. The names are those of reports and recordings.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) profile: String,
    pub(crate) driver: String,
    pub(crate) hardware: String,
    pub(crate) serial: Option<String>,
    pub(crate) usb2: bool,
    /// Without them, the length of a gap is judged by the host's clock.
    #[serde(default)]
    pub(crate) timestamps: bool,
    pub(crate) clock_source: Option<String>,
    pub(crate) master_clock_hz: Option<f64>,
    pub(crate) sample_rate: f64,
    pub(crate) resampled: bool,
    pub(crate) channel: usize,
    pub(crate) antenna: Option<String>,
    pub(crate) frequency_hz: f64,
    pub(crate) lo_offset_hz: f64,
    pub(crate) analog_bandwidth_hz: Option<f64>,
    /// A recording has null for an automatic one.
    #[serde(skip_deserializing)]
    pub(crate) gain_db: f64,
    pub(crate) auto_gain: bool,
    /// `None` where the profile asks for no calibration, or the driver does not tell its result.
    pub(crate) calibrated: Option<bool>,
    /// The radio's model and serial.
    #[serde(skip)]
    pub(crate) title: String,
}

impl Settings {
    /// The widest band around the signal's centre that its rate, its filter and its converter
    /// pass to a host that takes samples at `host_rate`.
    pub(crate) fn passband_hz(&self, host_rate: f64) -> f64 {
        let around_lo = [
            self.analog_bandwidth_hz,
            self.master_clock_hz.map(|hz| MAX_OCCUPANCY * hz),
        ];
        around_lo
            .into_iter()
            .flatten()
            .map(|hz| hz - 2.0 * self.lo_offset_hz.abs())
            .fold(MAX_OCCUPANCY * self.sample_rate.min(host_rate), f64::min)
    }
}
