//! NR's rules for a handset of power class 3 below 7 GHz (38.101-1), apart from ACLR.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use crate::dsp::{C32, fft::Fft};
use crate::modulation::Modulation;
use crate::units::{db_to_amplitude, db_to_power, power_to_db};
use crate::waveform::Waveform;

pub(crate) const MAX_POWER_DBM: f64 = 23.0;
/// The EVM limits (6.4.2.1), by the bits of a symbol.
const EVM_PERCENT: [(f64, f64); 5] = [
    (1.0, 30.0),
    (2.0, 17.5),
    (4.0, 12.5),
    (6.0, 8.0),
    (8.0, 3.5),
];
/// No limit on an in-band emission is below this (6.4.2.3).
const IN_BAND_FLOOR_DB: f64 = -30.0;
/// The mask's measuring filter moves in steps of this share of its width.
const MASK_STEP: f64 = 0.1;
/// An equaliser's ripple without spectral shaping, 3 MHz or more inside the operating band (6.4.2.4).
pub(crate) const MAX_RIPPLE_DB: f64 = 4.0;
/// Of the impulse response of π/2-BPSK's shaping, from lag 2 on (6.4.2.4.1).
pub(crate) const MAX_TAIL_DB: f64 = -15.0;

/// That of the next of NR's modulations up, if there is one.
pub(crate) fn nr_evm_percent(modulation: &Modulation) -> Option<f64> {
    let bits = modulation.bits_per_symbol() + modulation.other_bits() as f64;
    EVM_PERCENT
        .into_iter()
        .find(|(most, _)| bits <= *most)
        .map(|(_, percent)| percent)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Region {
    Edge,
    Outer,
    Inner,
}

/// Some PRBs of a carrier that has `of`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub(crate) struct Allocation {
    pub(crate) first: usize,
    pub(crate) count: usize,
    pub(crate) of: usize,
}

impl fmt::Display for Allocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{} of {} PRB", self.first, self.count, self.of)
    }
}

/// The limit on the PRBs right beside an allocation, over an allocated one.
pub(crate) fn nearest_emission_limit(evm_percent: f64) -> f64 {
    db_to_power((2.0 * power_to_db(evm_percent / 100.0) - 3.0).max(IN_BAND_FLOOR_DB))
}

/// That on the carrier's leakage, over the whole signal (6.4.2.2).
pub(crate) fn leakage_limit(power_dbm: f64) -> f64 {
    db_to_power(match power_dbm {
        dbm if dbm > 10.0 => -28.0,
        0.0.. => -25.0,
        -30.0.. => -20.0,
        _ => -10.0,
    })
}

impl Allocation {
    pub(crate) fn prbs(self) -> Range<usize> {
        self.first..self.first + self.count
    }

    /// Of 6.2.2.
    pub(crate) fn region(self) -> Region {
        let (Self { first, count, of }, margin) = (self, (self.count / 2).max(1));
        if first >= margin && first + count + margin <= of && count <= of.div_ceil(2) {
            Region::Inner
        } else if count <= 2 && (first == 0 || first + count == of) {
            Region::Edge
        } else {
            Region::Outer
        }
    }

    /// The subcarriers from the carrier's centre to its own.
    pub(crate) fn offset(self) -> isize {
        6 * ((2 * self.first + self.count) as isize - self.of as isize)
    }

    /// The most that a handset may back off (6.2.2), for NR's own modulations. Shaped π/2-BPSK
    /// has the row of its low-PAPR DMRS.
    pub(crate) fn allowed_mpr_db(
        self,
        bandwidth_hz: f64,
        waveform: Waveform,
        modulation: &Modulation,
        shaped: bool,
    ) -> Option<f64> {
        let edge = if bandwidth_hz <= 3e6 { 1.0 } else { 0.5 };
        let bits = [1, 2, 4, 6, 8]
            .into_iter()
            .find(|&bits| *modulation == Modulation::of_order(bits))?;
        let by_region = match (waveform, bits) {
            (Waveform::DftSOfdm, 1) => [edge, if shaped { 0.0 } else { 0.5 }, 0.0],
            (Waveform::DftSOfdm, 2) => [1.0, 1.0, 0.0],
            (Waveform::DftSOfdm, 4) => [2.0, 2.0, 1.0],
            (Waveform::DftSOfdm, 6) => [2.5; 3],
            (Waveform::DftSOfdm, _) => [4.5; 3],
            (Waveform::CpOfdm, 2) => [3.0, 3.0, 1.5],
            (Waveform::CpOfdm, 4) => [3.0, 3.0, 2.0],
            (Waveform::CpOfdm, 6) => [3.5; 3],
            (Waveform::CpOfdm, _) => [6.5; 3],
        };
        Some(by_region[self.region() as usize])
    }

    /// The limit on the in-band emission in `prb` (6.4.2.3), over the mean allocated PRB. The
    /// general and the image's terms refer to a PRB that is `reference` times that mean.
    pub(crate) fn emission_limit(
        self,
        prb: usize,
        scs_khz: usize,
        evm_percent: f64,
        power_dbm: f64,
        reference: f64,
    ) -> Option<f64> {
        let (own, count) = (self.prbs(), self.count as f64);
        let beyond = if prb < own.start {
            own.start - 1 - prb
        } else {
            prb.checked_sub(own.end)?
        };
        let general_db = [
            -25.0 - power_to_db(self.of as f64 / count),
            2.0 * power_to_db(evm_percent / 100.0) - 3.0 - 5.0 * beyond as f64 / count,
            -57.0 + power_to_db(scs_khz as f64 / 15.0) - (power_dbm - power_to_db(count)),
        ];
        let mut limit = reference * db_to_power(general_db.into_iter().fold(f64::MIN, f64::max));
        if own.contains(&(self.of - 1 - prb)) {
            limit += reference * db_to_power(if power_dbm > 10.0 { -28.0 } else { -25.0 });
        }
        if ((self.of - 1) / 2..=self.of / 2).contains(&prb) {
            limit += count * leakage_limit(power_dbm);
        }
        Some(limit.max(reference * db_to_power(IN_BAND_FLOOR_DB)))
    }
}

/// One place of the measuring filter, in Hz from the carrier.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct MaskBand {
    pub(crate) band_hz: Range<f64>,
    /// There is none within the channel.
    pub(crate) limit_dbm: Option<f64>,
}

/// The spectrum emission mask (6.5.2.2) and the channel between its halves, by rising frequency.
pub(crate) fn emission_mask(bandwidth_hz: f64) -> Vec<MaskBand> {
    let mhz = bandwidth_hz / 1e6;
    // Each ends this far from the channel's edge, and has this filter and this limit.
    let first = if mhz >= 50.0 {
        (1.0, 0.03, -24.0)
    } else {
        (1.0, mhz / 100.0, -13.0)
    };
    let further: &[_] = match mhz {
        ..=3.0 => &[(6.0, 1.0, -25.0)],
        ..=5.0 => &[(6.0, 1.0, -13.0), (10.0, 1.0, -25.0)],
        _ => &[(mhz, 1.0, -13.0), (mhz + 5.0, 1.0, -25.0)],
    };
    let band = |from: f64, width: f64, limit_dbm| MaskBand {
        band_hz: 1e6 * from..1e6 * (from + width),
        limit_dbm,
    };
    let mut upper =
        Vec::from_iter((0..50).map(|step| band(f64::from(step) * mhz / 100.0, mhz / 100.0, None)));
    let mut start = 0.0;
    for &(end, width, limit) in [first, (5.0, 1.0, -10.0)].iter().chain(further) {
        let room = end - start - width;
        let steps = (room / (MASK_STEP * width)).round() as u32;
        let from = |step: u32| mhz / 2.0 + start + room * f64::from(step) / f64::from(steps.max(1));
        upper.extend((0..=steps).map(|step| band(from(step), width, Some(limit))));
        start = end;
    }
    let mirrored = |own: &MaskBand| MaskBand {
        band_hz: -own.band_hz.end..-own.band_hz.start,
        ..*own
    };
    upper
        .iter()
        .rev()
        .map(mirrored)
        .chain(upper.iter().cloned())
        .collect()
}

/// How far the equaliser's gain may rise above its floor for a shaped signal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct EqualiserMask {
    /// The share of the allocation on each side of its centre in which the first applies.
    middle: f64,
    rises_db: [f64; 2],
}

impl EqualiserMask {
    /// That of 6.4.2.4.1.
    pub(crate) const PI2_BPSK: Self = Self {
        middle: 0.25,
        rises_db: [6.0, 14.0],
    };
    /// That of 6.4.2.4.2, which NR has for QPSK.
    pub(crate) const OTHERS: Self = Self {
        middle: 0.35,
        rises_db: [6.0, 10.0],
    };

    /// The error that an equaliser within it leaves, over the signal. `response` has the
    /// amplitudes of the middle subcarriers of an allocation of `width`.
    pub(crate) fn error(self, response: &[f64], width: usize) -> f64 {
        let gains_db = Vec::from_iter(response.iter().map(|own| -2.0 * power_to_db(own.max(1e-6))));
        let changes_db = |floor_db: f64| {
            gains_db.iter().enumerate().map(move |(k, gain_db)| {
                let from_centre =
                    (k as f64 + 0.5 - response.len() as f64 / 2.0).abs() / width as f64;
                gain_db.clamp(
                    floor_db,
                    floor_db + self.rises_db[usize::from(from_centre > self.middle)],
                ) - gain_db
            })
        };
        // The sum of the changes' squares is least where they add up to zero.
        let mut ends = [-200.0f64, 200.0];
        for _ in 0..30 {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(changes_db(middle).sum::<f64>() > 0.0)] = middle;
        }
        let moment = |order: f64| {
            changes_db(ends[0])
                .map(|db| db_to_amplitude(order * db))
                .sum::<f64>()
                / response.len() as f64
        };
        (moment(2.0) / moment(1.0).powi(2) - 1.0).max(0.0)
    }
}

/// The strongest of a response's taps from lag 2 on, over that at lag 0.
pub(crate) fn impulse_tail(response: &[f64]) -> f64 {
    let mut taps = Vec::from_iter(response.iter().map(|&own| C32::from(own as f32)));
    Fft::inverse(taps.len()).run(&mut taps);
    let tail = taps[2..taps.len() - 1]
        .iter()
        .map(C32::norm_sqr)
        .fold(0.0, f32::max);
    (tail / taps[0].norm_sqr()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allocation(first: usize, count: usize) -> Allocation {
        Allocation {
            first,
            count,
            of: 106,
        }
    }

    #[test]
    fn allocations_fall_in_the_regions_of_the_standard() {
        use Region::*;
        let cases = [
            (25, 50, Inner),
            (24, 50, Outer),
            (31, 50, Inner),
            (32, 50, Outer),
            (26, 54, Outer),
            (0, 2, Edge),
            (105, 1, Edge),
            (1, 1, Inner),
            (0, 3, Outer),
        ];
        for (first, count, region) in cases {
            assert_eq!(allocation(first, count).region(), region, "{first}:{count}");
        }
    }

    #[test]
    fn in_band_limits_add_up_their_terms() {
        let limit = |own: Allocation, prb| {
            own.emission_limit(prb, 15, 17.5, 23.0, 1.0)
                .map(power_to_db)
        };
        let near = |found: Option<f64>, db: f64| {
            assert!((found.unwrap() - db).abs() < 0.01, "{found:?} {db}")
        };
        assert_eq!(limit(allocation(10, 10), 19), None);
        near(limit(allocation(10, 10), 20), -18.14);
        near(limit(allocation(10, 10), 7), -19.14);
        near(limit(allocation(10, 10), 80), -30.0);
        // -35.25 dB in general, with the image's -28 dB or the leakage's -18 dB.
        near(limit(allocation(10, 10), 90), -27.25);
        near(limit(allocation(10, 10), 53), -17.91);
    }

    #[test]
    fn the_mask_has_the_ranges_of_the_standard() {
        let limit = |mhz: f64, offset: f64| {
            let mask = emission_mask(mhz * 1e6);
            let own = mask
                .iter()
                .find(|own| own.band_hz.contains(&(-1e6 * (mhz / 2.0 + offset))))?;
            Some((
                ((own.band_hz.end - own.band_hz.start) / 1e3).round(),
                own.limit_dbm?,
            ))
        };
        let found = [0.5, 1.1, 19.9, 24.9, 25.1, -0.1].map(|offset| limit(20.0, offset));
        assert_eq!(
            found,
            [
                Some((200.0, -13.0)),
                Some((1e3, -10.0)),
                Some((1e3, -13.0)),
                Some((1e3, -25.0)),
                None,
                None
            ]
        );
        assert_eq!(
            [limit(100.0, 0.5), limit(5.0, 5.5), limit(3.0, 5.5)],
            [Some((30.0, -24.0)), Some((1e3, -13.0)), Some((1e3, -25.0))]
        );
    }

    /// Half of the subcarriers lie 2 dB beyond the mask, so each half moves by 1 dB.
    #[test]
    fn an_equaliser_is_forced_within_its_mask() {
        let response = |edge_db: f64| {
            Vec::from_iter(
                (0..48)
                    .map(|k| db_to_amplitude(if (12..36).contains(&k) { 0.0 } else { -edge_db })),
            )
        };
        assert!(EqualiserMask::PI2_BPSK.error(&response(13.9), 48) < 1e-9);
        let expected = (std::f64::consts::LN_10 / 20.0).tanh().powi(2);
        assert!((EqualiserMask::PI2_BPSK.error(&response(16.0), 48) / expected - 1.0).abs() < 1e-3);
    }
}
