//! The adjacent channel leakage ratio: its bands, when a spectrum can show it, and its value with
//! the noise floor taken out.

use std::ops::Range;

use super::floor::Floor;
use super::{LOBE_BINS, Spectrum};
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

/// Subcarriers between a signal and each of its neighbours.
const GUARD_SUBCARRIERS: f64 = 48.0;
/// With no guard, the window's lobe may take this share of a band.
const LOBE_SHARE: f64 = 0.02;
/// The most that the floor's bounds may move a ratio by.
pub(crate) const TOLERANCE_DB: f64 = 0.5;

/// A signal's band and its two neighbours, all equally wide.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Channels {
    pub(crate) centre_hz: f64,
    pub(crate) width_hz: f64,
    pub(crate) spacing_hz: f64,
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

/// What one adjacent channel holds, as shares of the signal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Leakage {
    /// With the floor taken out at its least, its likeliest and its most, which may leave less than 0.
    shares: [f64; 3],
    pub(crate) noise: f64,
}

impl Leakage {
    pub(crate) fn share(&self) -> f64 {
        self.shares[1]
    }

    /// `None` if the floor leaves too little, or is known too badly.
    pub(crate) fn aclr_db(&self) -> Option<f64> {
        let near = |bound: &f64| power_to_db(bound / self.share()).abs() <= TOLERANCE_DB;
        (self.share() > 0.0 && self.shares.iter().all(near)).then(|| -power_to_db(self.share()))
    }

    /// The least that the ratio can be: all that may not be noise counts as leakage.
    pub(crate) fn min_aclr_db(&self) -> Option<f64> {
        // The floor's doubt stands in for the scatter of the measurement itself.
        let [most, share, _] = self.shares;
        let most = most.max(most - share);
        (most > 0.0).then(|| -power_to_db(most))
    }
}

/// The leakage below a signal and above it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Aclr(pub(crate) [Leakage; 2]);

impl Aclr {
    /// `None` if the signal's own band holds little but noise.
    pub(crate) fn new(
        channels: &Channels,
        spectrum: &Spectrum,
        floor: &Floor,
        sample_rate: f64,
    ) -> Option<Self> {
        let powers = channels.powers(spectrum, sample_rate);
        let noises = (floor.bounds.each_ref()).map(|floor| channels.powers(floor, sample_rate));
        let signal = powers[1] - noises[1][1];
        let leakage = |band: usize| Leakage {
            shares: noises.map(|noise| (powers[band] - noise[band]) / (powers[1] - noise[1])),
            noise: noises[1][band] / signal,
        };
        (signal > noises[1][1] / 2.0 && powers[1] > noises[2][1]).then(|| Self([0, 2].map(leakage)))
    }

    /// The side with more leakage. Its bounds allow for the other's being the worse after all.
    pub(crate) fn worse(&self) -> Leakage {
        let [lower, upper] = self.0;
        let worse = if lower.share() > upper.share() {
            lower
        } else {
            upper
        };
        Leakage {
            shares: [0, 1, 2].map(|bound| lower.shares[bound].max(upper.shares[bound])),
            ..worse
        }
    }
}
