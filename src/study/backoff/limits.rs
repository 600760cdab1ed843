//! The limits that one signal must keep, and how a measurement stands against each.

use serde::{Deserialize, Serialize};

use crate::measure::handset::{
    Allocation, EqualiserMask, MAX_RIPPLE_DB, MAX_TAIL_DB, MaskBand, impulse_tail, leakage_limit,
    nearest_emission_limit,
};
use crate::measure::spectrum::floor::PILOT_UNCERTAINTY;
use crate::units::{db_to_power, power_to_db, round_to};

/// Less than this share of the noise cannot be told from it, and breaks no limit.
const DISCERNIBLE: f64 = 0.2;
/// Less than this share of the signal is only rounding.
const NO_NOISE: f64 = 1e-9;

/// What sets a signal's highest power.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Bound {
    Aclr,
    Evm,
    Mask,
    InBand,
    Flatness,
    /// These two end the sweep with every limit kept: the amplifier's, and the signal's own back-off.
    Saturation,
    Backoff,
}

impl Bound {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Aclr => "aclr",
            Self::Evm => "evm",
            Self::Mask => "mask",
            Self::InBand => "in-band",
            Self::Flatness => "flatness",
            Self::Saturation => "saturation",
            Self::Backoff => "backoff",
        }
    }
}

/// An unwanted power, and the noise that was taken out of it, as shares of the signal.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Unwanted {
    /// If the noise hides it, this only steers the power sweep.
    pub(crate) share: f64,
    pub(crate) noise: f64,
    pub(crate) known: bool,
}

impl Unwanted {
    pub(super) fn new(share: f64, noise: f64) -> Self {
        Self {
            share: share.max(PILOT_UNCERTAINTY * noise).max(1e-12),
            noise,
            known: share >= DISCERNIBLE * noise || noise < NO_NOISE,
        }
    }

    /// To 0.01 dB, for a picture.
    fn trace_db(self, offset_db: f64) -> Option<f64> {
        self.known
            .then(|| round_to(power_to_db(self.share) + offset_db, 2))
    }
}

/// One limit, at the place where it is nearest to being broken.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Check {
    pub(crate) bound: Bound,
    #[serde(flatten)]
    pub(crate) unwanted: Unwanted,
    pub(crate) limit: f64,
}

impl Check {
    /// The share of its limit that is used.
    pub(super) fn load(&self) -> f64 {
        self.unwanted.share / self.limit.max(DISCERNIBLE * self.unwanted.noise)
    }

    pub(crate) fn margin_db(&self) -> f64 {
        -power_to_db(self.load())
    }

    fn worst(bound: Bound, places: impl Iterator<Item = (Unwanted, f64)>) -> Option<Self> {
        let checks = places.map(|(unwanted, limit)| Self {
            bound,
            unwanted,
            limit,
        });
        checks.max_by(|a, b| a.load().total_cmp(&b.load()))
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) aclr_db: f64,
    pub(crate) evm_percent: f64,
    /// NR's own, or 0 if it has none.
    pub(super) nr_evm_percent: f64,
    /// If the signal is shaped.
    pub(super) equaliser: Option<EqualiserMask>,
    /// The highest drive that the signal allows itself.
    pub(super) max_drive_dbfs: Option<f64>,
}

/// What NR's further limits apply to. Powers are shares of the whole output.
pub(super) struct Emissions<'a> {
    pub(super) allocation: Allocation,
    pub(super) scs_khz: usize,
    pub(super) power_dbm: f64,
    pub(super) mask: Vec<(&'a MaskBand, Unwanted)>,
    /// In each PRB of the carrier, and any tone at its centre if that is not allocated.
    pub(super) prbs: Vec<Unwanted>,
    pub(super) leakage: Option<Unwanted>,
    /// The amplitude on each subcarrier that is no copy.
    pub(super) response: Vec<f64>,
}

/// A point's emissions, where the noise does not hide them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Traces {
    /// In each band of the mask.
    pub(crate) mask_dbm: Vec<Option<f64>>,
    /// In each PRB, and its limit, over the mean allocated PRB.
    pub(crate) in_band_db: Vec<Option<f64>>,
    pub(crate) in_band_limit_db: Vec<Option<f64>>,
}

impl Limits {
    pub(super) fn aclr(&self, unwanted: Unwanted) -> Check {
        Check {
            bound: Bound::Aclr,
            unwanted,
            limit: db_to_power(-self.aclr_db),
        }
    }

    pub(super) fn evm(&self, unwanted: Unwanted) -> Check {
        Check {
            bound: Bound::Evm,
            unwanted,
            limit: (self.evm_percent / 100.0).powi(2),
        }
    }

    /// NR's limit on the PRBs on either side of the signal, which has `count` of its own.
    pub(super) fn beside(&self, prbs: [Unwanted; 2], count: usize) -> Option<Check> {
        let limit =
            nearest_emission_limit(self.evm_percent.max(self.nr_evm_percent)) / count as f64;
        Check::worst(Bound::InBand, prbs.into_iter().map(|own| (own, limit)))
    }

    /// Also returns the error that the equaliser's mask adds to the EVM.
    fn flatness(&self, response: &[f64], width: usize) -> (Option<Check>, f64) {
        let exact = |share: f64, limit: f64| (Unwanted::new(share, 0.0), limit);
        let Some(mask) = self.equaliser else {
            let (least, most) = response
                .iter()
                .fold((f64::MAX, 0f64), |(least, most), own| {
                    (least.min(*own), most.max(*own))
                });
            let ripple_db = 2.0 * power_to_db(most / least.max(1e-6 * most));
            return (
                Check::worst(
                    Bound::Flatness,
                    [exact(ripple_db.powi(2), MAX_RIPPLE_DB.powi(2))].into_iter(),
                ),
                0.0,
            );
        };
        let error = mask.error(response, width);
        let whole = mask == EqualiserMask::PI2_BPSK && response.len() == width;
        let tail = whole.then(|| exact(impulse_tail(response), db_to_power(MAX_TAIL_DB)));
        let places = [exact(error, (self.evm_percent / 100.0).powi(2))]
            .into_iter()
            .chain(tail);
        (Check::worst(Bound::Flatness, places), error)
    }

    /// The checks of EVM, flatness, the mask and the in-band emissions.
    pub(super) fn handset(
        &self,
        mut error: Unwanted,
        seen: &Emissions<'_>,
    ) -> (Vec<Check>, Traces) {
        let Emissions {
            allocation,
            power_dbm,
            ..
        } = *seen;
        let (flatness, forced) = self.flatness(&seen.response, 12 * allocation.count);
        error.share += forced;
        let allocated = seen.prbs[allocation.prbs()].iter().map(|own| own.share);
        let mean = allocated.clone().sum::<f64>() / allocation.count as f64;
        let strongest = self.equaliser == Some(EqualiserMask::PI2_BPSK);
        let reference = if strongest {
            allocated.fold(0.0, f64::max) / mean
        } else {
            1.0
        };
        let limit = |prb| {
            allocation.emission_limit(prb, seen.scs_khz, self.evm_percent, power_dbm, reference)
        };
        let limits = Vec::from_iter((0..allocation.of).map(limit));
        let in_band = seen
            .prbs
            .iter()
            .zip(&limits)
            .filter_map(|(own, limit)| Some((*own, mean * (*limit)?)));
        let leakage = seen.leakage.map(|own| (own, leakage_limit(power_dbm)));
        let mask = seen
            .mask
            .iter()
            .filter_map(|(band, own)| Some((*own, db_to_power(band.limit_dbm? - power_dbm))));
        let checks = [
            Some(self.evm(error)),
            flatness,
            Check::worst(Bound::Mask, mask),
            Check::worst(Bound::InBand, in_band.chain(leakage)),
        ];
        let traces = Traces {
            mask_dbm: seen
                .mask
                .iter()
                .map(|(_, own)| own.trace_db(power_dbm))
                .collect(),
            in_band_db: seen
                .prbs
                .iter()
                .map(|own| own.trace_db(-power_to_db(mean)))
                .collect(),
            in_band_limit_db: limits
                .iter()
                .map(|limit| limit.map(|own| round_to(power_to_db(own), 2)))
                .collect(),
        };
        (checks.into_iter().flatten().collect(), traces)
    }
}
