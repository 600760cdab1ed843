//! The adjacent channel leakage ratio, with the noise floor taken out.

use super::floor::Floor;
use super::{Channels, Spectrum};
use crate::units::power_to_db;

/// The most that the floor's bounds may move a ratio by.
pub(crate) const TOLERANCE_DB: f64 = 0.5;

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
        // The floor's uncertainty stands in for the scatter of the measurement itself.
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
