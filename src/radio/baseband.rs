//! The samples that one direction of a radio is to carry.

use std::fmt;

use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::units::format_si;
use crate::waveform::carrier::Carrier;

/// A waveform of unknown numerology is likely to have subcarriers that divide this.
const LIKELY_SPACING_HZ: f64 = 30e3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SignalKind {
    Carrier(Carrier),
    /// A recording's samples, to be sent.
    Waveform,
    /// Whatever is on the air, over all of a sample rate.
    Band,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Baseband {
    pub(crate) content: SignalKind,
    /// The host's own. A radio at any other rate is resampled.
    pub(crate) sample_rate: f64,
    /// The band that must pass, and that the LO should stay out of.
    pub(crate) width_hz: f64,
    /// The part of that which a signal is known to fill. The LO leaves this, if it cannot leave it all.
    pub(super) signal_hz: f64,
    /// The band that should pass unharmed, if the radio can: that width, or more.
    pub(crate) span_hz: f64,
    /// The rate to ask of the radio, if that is not the host's own.
    pub(crate) radio_rate: Option<f64>,
    /// Whether a radio that cannot hold this carrier is to take the widest that it can.
    pub(super) may_narrow: bool,
}

impl From<Carrier> for Baseband {
    fn from(carrier: Carrier) -> Self {
        Self::new(
            SignalKind::Carrier(carrier),
            carrier.sample_rate(),
            carrier.width_hz(),
        )
    }
}

impl Baseband {
    fn new(content: SignalKind, sample_rate: f64, width_hz: f64) -> Self {
        Self {
            content,
            sample_rate,
            width_hz,
            signal_hz: width_hz,
            span_hz: width_hz,
            radio_rate: None,
            may_narrow: false,
        }
    }

    /// Every higher rate holds it, however much of its own it fills.
    pub(crate) fn waveform(sample_rate: f64, width_hz: f64) -> Self {
        let width_hz = width_hz.min(MAX_OCCUPANCY * sample_rate);
        Self::new(SignalKind::Waveform, sample_rate, width_hz)
    }

    /// No lower rate holds it.
    pub(crate) fn band(sample_rate: f64) -> Self {
        Self::new(SignalKind::Band, sample_rate, MAX_OCCUPANCY * sample_rate)
    }

    pub(crate) fn around(self, signal_hz: f64) -> Self {
        Self {
            signal_hz: signal_hz.min(self.width_hz),
            ..self
        }
    }

    pub(crate) fn spanning(self, span_hz: f64) -> Self {
        Self {
            span_hz: span_hz.max(self.width_hz),
            ..self
        }
    }

    pub(crate) fn through(self, radio_rate: Option<f64>) -> Self {
        Self { radio_rate, ..self }
    }

    /// As it is between the resampler and the radio.
    fn at_radio(self) -> Self {
        Self {
            sample_rate: self.radio_rate.unwrap_or(self.sample_rate),
            ..self
        }
    }

    pub(crate) fn or_narrower(self) -> Self {
        Self {
            may_narrow: true,
            ..self
        }
    }

    /// The one that sets the rate of a radio's directions, as the radio sees it.
    pub(super) fn widest(all: &[Self]) -> Option<Self> {
        (all.iter().copied())
            .max_by(|a, b| a.width_hz.total_cmp(&b.width_hz))
            .map(Self::at_radio)
    }

    pub(crate) fn carrier(self) -> Option<Carrier> {
        match self.content {
            SignalKind::Carrier(carrier) => Some(carrier),
            SignalKind::Waveform | SignalKind::Band => None,
        }
    }

    pub(super) fn spacing_hz(self) -> f64 {
        self.carrier()
            .map_or(LIKELY_SPACING_HZ, Carrier::spacing_hz)
    }

    /// How the user can make it narrower.
    pub(crate) fn narrowing(self) -> &'static str {
        match self.content {
            SignalKind::Carrier(_) => "use fewer --prb",
            SignalKind::Waveform => "play a narrower signal",
            SignalKind::Band => "lower --sample-rate",
        }
    }
}

impl fmt::Display for Baseband {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = format_si(self.sample_rate, "S/s");
        match self.content {
            SignalKind::Carrier(carrier) => write!(f, "the carrier ({carrier})"),
            SignalKind::Waveform => write!(f, "the recording's signal (at {rate})"),
            SignalKind::Band => write!(f, "the band of {rate}"),
        }
    }
}
