//! The three bands that ACLR compares, and when a spectrum can show them.

use std::ops::Range;

use super::{LOBE_BINS, Spectrum};
use crate::waveform::carrier::Carrier;

/// Subcarriers between a signal and each of its neighbours.
const GUARD_SUBCARRIERS: f64 = 48.0;
/// With no guard, the window's lobe may take this share of a band.
const LOBE_SHARE: f64 = 0.02;

/// A signal's band and its two neighbours, all equally wide.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Channels {
    pub(crate) centre_hz: f64,
    pub(crate) width_hz: f64,
    pub(crate) spacing_hz: f64,
}

/// A width and a spacing that take the place of a carrier's.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ChannelOverrides {
    pub(crate) width_hz: Option<f64>,
    pub(crate) spacing_hz: Option<f64>,
}

impl ChannelOverrides {
    /// A width alone keeps the guard.
    pub(crate) fn applied_to(self, usual: Channels) -> Channels {
        let width_hz = self.width_hz.unwrap_or(usual.width_hz);
        Channels {
            width_hz,
            spacing_hz: (self.spacing_hz).unwrap_or(usual.spacing_hz - usual.width_hz + width_hz),
            ..usual
        }
    }
}

/// Why a spectrum cannot show the power in each channel.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Obstacle {
    SampleRate,
    Passband,
    Resolution,
}

impl Channels {
    /// The subcarrier at DC is the first of the upper half, so the band lies half of one lower.
    pub(crate) fn of(carrier: Carrier) -> Self {
        let subcarrier_hz = carrier.spacing_hz();
        Self {
            centre_hz: -subcarrier_hz / 2.0,
            width_hz: carrier.width_hz(),
            spacing_hz: carrier.width_hz() + GUARD_SUBCARRIERS * subcarrier_hz,
        }
    }

    /// NR's (38.101-1 6.5.2.4.1), if it has such a channel at this subcarrier spacing. They are
    /// one subcarrier wider than the widest carrier that the channel takes, whatever is sent.
    pub(crate) fn of_nr(bandwidth_hz: f64, scs_khz: usize) -> Option<Self> {
        let widths = Carrier::filling(bandwidth_hz, scs_khz)
            .map(|carrier| carrier.width_hz() + carrier.spacing_hz());
        Some(Self {
            centre_hz: 0.0,
            width_hz: widths.reduce(f64::max)?,
            spacing_hz: bandwidth_hz,
        })
    }

    pub(super) fn as_shares_of(&self, sample_rate: f64) -> Self {
        Self {
            centre_hz: self.centre_hz / sample_rate,
            width_hz: self.width_hz / sample_rate,
            spacing_hz: self.spacing_hz / sample_rate,
        }
    }

    /// The lower neighbour, the signal and the upper neighbour.
    pub(crate) fn bands_hz(&self) -> [Range<f64>; 3] {
        [-1.0, 0.0, 1.0].map(|step| {
            let centre = self.centre_hz + step * self.spacing_hz;
            centre - self.width_hz / 2.0..centre + self.width_hz / 2.0
        })
    }

    pub(crate) fn are_apart(&self) -> bool {
        self.spacing_hz >= self.width_hz
    }

    /// From the lowest edge to the highest.
    pub(crate) fn span_hz(&self) -> f64 {
        2.0 * self.spacing_hz + self.width_hz
    }

    /// The power in each of those bands.
    pub(crate) fn powers(&self, spectrum: &Spectrum, sample_rate: f64) -> [f64; 3] {
        let bands = self.as_shares_of(sample_rate).bands_hz();
        bands.map(|band| spectrum.power_in(band))
    }

    pub(crate) fn obstacle(
        &self,
        spectrum: &Spectrum,
        sample_rate: f64,
        passband_hz: Option<f64>,
    ) -> Option<Obstacle> {
        let (span_hz, width_hz) = (self.span_hz(), self.width_hz);
        let guard_hz = (self.spacing_hz - width_hz).clamp(LOBE_SHARE * width_hz, width_hz);
        if span_hz > sample_rate {
            Some(Obstacle::SampleRate)
        } else if passband_hz.is_some_and(|hz| hz < span_hz) {
            Some(Obstacle::Passband)
        } else {
            let lobe_hz = LOBE_BINS * sample_rate / spectrum.len() as f64;
            (lobe_hz > guard_hz).then_some(Obstacle::Resolution)
        }
    }
}
