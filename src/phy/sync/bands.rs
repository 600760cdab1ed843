//! Measures how far a pilot symbol has turned and slipped against a reference response.

use crate::dsp::C64;

/// The pilots are compared in this many sub-bands.
pub(super) const BANDS: usize = 6;

/// One sub-band of a pilot symbol against the reference.
pub(super) struct SubBand {
    pub(super) subcarrier: f64,
    pub(super) product: C64,
    /// Of the reference.
    pub(super) energy: f64,
}

/// A line through the sub-bands' phases, weighted by their energies.
pub(super) struct PhaseFit {
    /// The weighted middle of the band, and the phase there.
    pub(super) subcarrier: f64,
    pub(super) radians: f64,
    /// Radians per subcarrier.
    pub(super) slope: f64,
    /// The weighted sum of squared distances from the middle.
    pub(super) leverage: f64,
    /// The weighted variance about the line.
    pub(super) scatter: f64,
    /// The pilots' amplitude over the reference's.
    pub(super) gain: f64,
}

impl PhaseFit {
    pub(super) fn new(bands: &[SubBand; BANDS], product: C64, energy: f64) -> Option<Self> {
        let weighted = |f: &dyn Fn(&SubBand) -> f64| {
            bands.iter().map(|band| band.energy * f(band)).sum::<f64>()
        };
        // Holding the real part up keeps a band that is mostly noise from giving a wild angle.
        let angle = |band: &SubBand| {
            let turned = band.product * product.conj();
            turned.im.atan2(
                turned
                    .re
                    .max(0.7 * product.norm_sqr() * band.energy / energy),
            )
        };
        let subcarrier = weighted(&|band| band.subcarrier) / energy;
        let leverage = weighted(&|band| (band.subcarrier - subcarrier).powi(2));
        let mean = weighted(&angle) / energy;
        let slope = weighted(&|band| angle(band) * (band.subcarrier - subcarrier)) / leverage;
        let on_line = |band: &SubBand| mean + slope * (band.subcarrier - subcarrier);
        let scatter = weighted(&|band| (angle(band) - on_line(band)).powi(2)) / (BANDS - 2) as f64;
        let gain = bands
            .iter()
            .map(|band| band.product * C64::cis(-on_line(band)))
            .sum::<C64>()
            .norm()
            / energy;
        (slope.is_finite() && gain > 1e-9).then_some(Self {
            subcarrier,
            radians: product.arg() + mean,
            slope,
            leverage,
            scatter,
            gain,
        })
    }
}
