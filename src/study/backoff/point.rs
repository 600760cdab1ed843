//! One signal at one drive: the sums of its slots, held against its limits.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::limits::{Bound, Check, Emissions, Limits, Traces, Unwanted};
use super::probe::{Ceiling, Distortion};
use super::setup::{FINE_SPACINGS, Setup};
use crate::measure::distortion::TransferPoint;
use crate::measure::spectrum::{aclr::Aclr, floor::Floor};
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::SUBCARRIERS_PER_PRB;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct DrivePoint {
    pub(crate) drive_dbfs: f64,
    /// As if the power sent had been exactly that, and for a gain of 1 on small signals.
    pub(crate) output_dbfs: f64,
    /// In the worse adjacent channel, and on the signal's own subcarriers.
    pub(crate) leakage: Check,
    pub(crate) error: Check,
    /// With NR's limits, the rest of those.
    pub(crate) further: Vec<Check>,
    /// Without them, the PRBs beside the signal, where ACLR does not look.
    pub(crate) beside: Option<Check>,
    /// The standard error of the distortion's power.
    pub(crate) scatter_db: f64,
    /// As received, beside the signal.
    pub(crate) floor_dbfs_per_hz: Option<f64>,
    /// What the drive loses to its ceiling, as a share of the signal.
    pub(crate) clipping: f64,
    /// Its gains are from unit power to the output.
    pub(crate) transfer: Vec<TransferPoint>,
    pub(crate) traces: Traces,
}

impl Distortion {
    /// The level received for this drive.
    pub(super) fn received_dbfs(&self) -> f64 {
        power_to_db(self.received / self.sent)
    }

    /// What some bins hold after the FFT. They count from the signal's centre, and wrap round.
    fn in_bins(&self, bins: Range<isize>) -> Unwanted {
        let (len, slots) = (self.bins.len() as isize, self.slots as f64);
        let places = bins.map(|bin| (bin + len / 2).rem_euclid(len) as usize);
        let floor = |bin: usize| self.spectra.noise.power_at(bin / 2) * slots / 2.0;
        let (power, noise) = places.fold((0.0, 0.0), |sums, bin| {
            (sums.0 + self.bins[bin], sums.1 + floor(bin))
        });
        Unwanted::new((power - noise) / self.received, noise / self.received)
    }

    /// The same for a PRB, counted from the lowest of the `count` that are allocated.
    fn in_prb(&self, prb: isize, count: usize) -> Unwanted {
        let size = SUBCARRIERS_PER_PRB as isize;
        let first = size * prb - size * count as isize / 2;
        self.in_bins(first..first + size)
    }

    /// A subcarrier that was left out has its neighbour's.
    fn response(&self) -> Vec<f64> {
        let [products, energies] = &self.response;
        let measured = |k: usize| if energies[k] > 0.0 { k } else { k.abs_diff(1) };
        (0..products.len())
            .map(measured)
            .map(|k| products[k] / energies[k])
            .collect()
    }
}

impl DrivePoint {
    /// `None` if its signal was lost.
    pub(super) fn new(
        setup: &Setup,
        limits: &Limits,
        sums: &Distortion,
        [drive_dbfs, output_dbfs]: [f64; 2],
    ) -> Option<Self> {
        let (rate, slots, allocation) = (
            setup.carrier.sample_rate(),
            sums.slots as f64,
            setup.allocation,
        );
        let [spectrum, fine, noise] = [
            &sums.spectra.spectrum,
            &sums.fine.sharpened(),
            &sums.spectra.noise,
        ]
        .map(|own| own.shifted(allocation.offset() as f64 / setup.carrier.fft() as f64));
        let floor = Floor::between_pilots(&noise, &setup.channels, rate);
        let leakage = Aclr::new(&setup.channels, &spectrum, &floor, rate)?.worse();
        let error = Unwanted::new((sums.error - sums.noise) / slots, sums.noise / slots);
        (sums.received > 0.0 && sums.error.is_finite()).then_some(())?;
        let variance = (sums.squared_error / slots - (sums.error / slots).powi(2)).max(0.0);
        let ceiling_dbfs = if let Ceiling::Range(dbfs) = setup.probe.ceiling {
            dbfs
        } else {
            0.0
        };
        let chain_db = sums.received_dbfs() - output_dbfs;
        let mut transfer = sums.transfer.curve();
        transfer
            .iter_mut()
            .for_each(|step| step.gain_db -= chain_db);
        let mut point = Self {
            drive_dbfs,
            output_dbfs,
            leakage: limits.aclr(Unwanted {
                known: leakage.aclr_db().is_some(),
                ..Unwanted::new(leakage.share(), leakage.noise)
            }),
            error: limits.evm(error),
            further: Vec::new(),
            beside: None,
            scatter_db: power_to_db(1.0 + (variance / slots).sqrt() / error.share),
            floor_dbfs_per_hz: floor.density(rate).map(power_to_db),
            clipping: sums.peaks.overshoot(db_to_power(ceiling_dbfs - drive_dbfs))
                / sums.samples as f64,
            transfer,
            traces: Traces::default(),
        };
        let Some(handset) = &setup.handset else {
            let sides =
                [-1, allocation.count as isize].map(|prb| sums.in_prb(prb, allocation.count));
            point.beside = limits
                .beside(sides, allocation.count)
                .filter(|_| setup.unwatched);
            return Some(point);
        };
        let whole = sums.received / slots;
        let in_band = |hz: &Range<f64>| {
            let narrow = hz.end - hz.start < FINE_SPACINGS * 1e3 * setup.carrier.scs_khz() as f64;
            let own = if narrow && fine.segments() > 0 {
                &fine
            } else {
                &spectrum
            };
            let [power, noise] =
                [own, floor.spectrum()].map(|own| own.power_in(hz.start / rate..hz.end / rate));
            Unwanted::new((power - noise) / whole, noise / whole)
        };
        let centre = -allocation.offset();
        let [below, tone, above] =
            [-1, 0, 1].map(|step| sums.in_bins(centre + step..centre + step + 1));
        let emissions = Emissions {
            allocation,
            scs_khz: setup.carrier.scs_khz(),
            power_dbm: output_dbfs + handset.dbm_offset,
            mask: handset
                .mask
                .iter()
                .map(|own| (own, in_band(&own.band_hz)))
                .collect(),
            prbs: (0..allocation.of)
                .map(|prb| sums.in_prb(prb as isize - allocation.first as isize, allocation.count))
                .collect(),
            leakage: (centre.unsigned_abs() > 6 * allocation.count)
                .then(|| Unwanted::new(tone.share - below.share.midpoint(above.share), tone.noise)),
            response: sums.response(),
        };
        (point.further, point.traces) = limits.handset(error, &emissions);
        point.error = point.further.remove(0);
        Some(point)
    }

    pub(crate) fn checks(&self) -> impl Iterator<Item = &Check> {
        [&self.leakage, &self.error]
            .into_iter()
            .chain(&self.further)
    }

    pub(crate) fn check(&self, bound: Bound) -> Option<&Check> {
        self.checks().find(|check| check.bound == bound)
    }

    /// The limit that is furthest from being kept.
    pub(crate) fn worst(&self) -> &Check {
        self.checks().fold(&self.leakage, |worst, own| {
            if own.load() > worst.load() {
                own
            } else {
                worst
            }
        })
    }

    /// This and the EVM are `None` if they are lost in the noise.
    pub(crate) fn aclr_db(&self) -> Option<f64> {
        let Unwanted { share, known, .. } = self.leakage.unwanted;
        known.then(|| -power_to_db(share))
    }

    pub(crate) fn evm_percent(&self) -> Option<f64> {
        let Unwanted { share, known, .. } = self.error.unwanted;
        known.then(|| 100.0 * share.sqrt())
    }
}
