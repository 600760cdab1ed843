//! The carrier: subcarrier spacing, width and FFT size, and the symbol timing that follows.

use std::fmt;

use super::Waveform;
use crate::error::{Result, ensure, invalid};
use crate::table::{self, number};
use crate::units::format_si;

pub(crate) const SUBCARRIERS_PER_PRB: usize = 12;
pub(crate) const SYMBOLS_PER_SLOT: usize = 14;
pub(crate) const MAX_PRB: usize = 275;
pub(crate) const SPACINGS_KHZ: [usize; 4] = [15, 30, 60, 120];
pub(crate) const LARGEST_FFT: usize = 32768;
const MAX_PRB_TABLE: &str = include_str!("tables/max_prb.csv");

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Carrier {
    scs_khz: usize,
    prb: usize,
    fft: usize,
}

/// The smallest power of two from 128 that is at most 85% full.
pub(crate) fn default_fft(subcarriers: usize) -> usize {
    (subcarriers * 100)
        .div_ceil(85)
        .next_power_of_two()
        .max(128)
}

impl Waveform {
    /// Transform precoding needs a count with no prime factor above 5 (38.211 6.3.1.4).
    pub(crate) fn allows(self, prb: usize) -> bool {
        // A large enough power of 30 is a multiple of every such count.
        self == Self::CpOfdm || 30u64.pow(8).is_multiple_of(prb as u64)
    }

    pub(crate) fn check(self, prb: usize) -> Result<()> {
        if self.allows(prb) {
            return Ok(());
        }
        let below = (1..prb).rfind(|&count| self.allows(count));
        let above = (prb..=MAX_PRB).find(|&count| self.allows(count));
        let nearest: Vec<String> = below.iter().chain(&above).map(usize::to_string).collect();
        Err(invalid!(
            "dft-s-ofdm needs a PRB count of the form 2^a 3^b 5^c, which {prb} is not; use {} PRB, or the waveform cp-ofdm",
            nearest.join(" or ")
        ))
    }
}

impl Carrier {
    pub(crate) const DEFAULT: Self = Self {
        scs_khz: 30,
        prb: 24,
        fft: 512,
    };

    /// Without `fft`, takes the default.
    pub(crate) fn new(scs_khz: usize, prb: usize, fft: Option<usize>) -> Result<Self> {
        ensure!(
            SPACINGS_KHZ.contains(&scs_khz),
            "the subcarrier spacing {scs_khz} kHz is not one of 15, 30, 60 and 120"
        );
        ensure!(
            (1..=MAX_PRB).contains(&prb),
            "{prb} PRB is outside 1 to {MAX_PRB}"
        );
        let subcarriers = SUBCARRIERS_PER_PRB * prb;
        let default_size = default_fft(subcarriers);
        let fft = fft.unwrap_or(default_size);
        ensure!(
            fft.is_multiple_of(128) && (subcarriers..=LARGEST_FFT).contains(&fft),
            "the FFT size {fft} must be a multiple of 128 that holds the {subcarriers} subcarriers of {prb} PRB, up to {LARGEST_FFT}; {default_size} would do"
        );
        Ok(Self { scs_khz, prb, fft })
    }

    /// The most PRBs that NR (38.104 5.3.2) and the waveform allow in a channel. Where both
    /// frequency ranges have that channel, the one below 7 GHz counts.
    pub(crate) fn prb_in(bandwidth_hz: f64, scs_khz: usize, waveform: Waveform) -> Result<usize> {
        Self::new(scs_khz, 1, None)?;
        let mut channels: Vec<(u32, usize)> = table::rows(MAX_PRB_TABLE)
            .filter(|row| number::<usize>(row[1]) == scs_khz)
            .map(|row| (number(row[2]), number(row[3])))
            .collect();
        channels.sort_by_key(|&(mhz, _)| mhz);
        channels.dedup_by_key(|&mut (mhz, _)| mhz);
        let found = channels
            .iter()
            .find(|&&(mhz, _)| f64::from(mhz) * 1e6 == bandwidth_hz);
        found
            .and_then(|&(_, most)| (1..=most).rfind(|&prb| waveform.allows(prb)))
            .ok_or_else(|| {
                let choices: Vec<String> =
                    channels.iter().map(|(mhz, _)| format!("{mhz}M")).collect();
                let bandwidth = format_si(bandwidth_hz, "Hz");
                invalid!(
                    "NR has no channel of {bandwidth} at {scs_khz} kHz; choose {}, or give a PRB count",
                    choices.join(", ")
                )
            })
    }

    /// That of NR's channel that has just its PRBs, if there is one.
    pub(crate) fn nr_bandwidth_hz(self) -> Option<f64> {
        let mut rows = table::rows(MAX_PRB_TABLE);
        let own =
            rows.find(|row| [row[1], row[3]].map(number::<usize>) == [self.scs_khz, self.prb])?;
        Some(1e6 * number::<f64>(own[2]))
    }

    /// The carriers that fill that same channel, one for each spacing of its frequency range.
    pub(crate) fn filling(bandwidth_hz: f64, scs_khz: usize) -> impl Iterator<Item = Self> {
        let rows = || {
            table::rows(MAX_PRB_TABLE)
                .filter(move |row| number::<f64>(row[2]) * 1e6 == bandwidth_hz)
        };
        let own = rows().find(|row| number::<usize>(row[1]) == scs_khz);
        rows()
            .filter(move |row| own.as_ref().is_some_and(|own| own[0] == row[0]))
            .filter_map(|row| Self::new(number(row[1]), number(row[3]), None).ok())
    }

    /// The same signal with `factor` times as many samples.
    pub(crate) fn oversampled(self, factor: usize) -> Result<Self> {
        let most = LARGEST_FFT / self.fft;
        ensure!(
            (1..=most).contains(&factor),
            "the oversampling factor {factor} is outside 1 to {most}, for an FFT of {}",
            self.fft
        );
        Self::new(self.scs_khz, self.prb, Some(factor * self.fft))
    }

    pub(crate) fn scs_khz(self) -> usize {
        self.scs_khz
    }

    pub(crate) fn prb(self) -> usize {
        self.prb
    }

    pub(crate) fn fft(self) -> usize {
        self.fft
    }

    pub(crate) fn subcarriers(self) -> usize {
        SUBCARRIERS_PER_PRB * self.prb
    }

    pub(crate) fn sample_rate(self) -> f64 {
        (self.fft * self.scs_khz * 1000) as f64
    }

    /// The band that its subcarriers fill.
    pub(crate) fn width_hz(self) -> f64 {
        (self.subcarriers() * self.scs_khz * 1000) as f64
    }

    pub(crate) fn spacing_hz(self) -> f64 {
        (self.scs_khz * 1000) as f64
    }

    /// The share of its sample rate that its subcarriers fill.
    pub(crate) fn occupancy(self) -> f64 {
        self.width_hz() / self.sample_rate()
    }

    /// The normal cyclic prefix, in samples.
    pub(crate) fn cyclic_prefix(self) -> usize {
        9 * self.fft / 128
    }

    pub(crate) fn slot_seconds(self) -> f64 {
        1e-3 / self.slots_per_ms() as f64
    }

    pub(crate) fn slots_per_ms(self) -> u64 {
        self.scs_khz as u64 / 15
    }

    pub(crate) fn slots_per_frame(self) -> u64 {
        10 * self.slots_per_ms()
    }

    /// The cyclic prefix of one symbol; the first of each half millisecond is longer (38.211
    /// 5.3.1).
    pub(crate) fn cyclic_prefix_of(self, slot: u64, symbol: usize) -> usize {
        let h = self.scs_khz / 15;
        let in_subframe = (slot % h as u64) as usize * SYMBOLS_PER_SLOT + symbol;
        self.cyclic_prefix()
            + if in_subframe.is_multiple_of(7 * h) {
                h * self.fft / 128
            } else {
                0
            }
    }

    pub(crate) fn slot_len(self, slot: u64) -> usize {
        (0..SYMBOLS_PER_SLOT)
            .map(|symbol| self.cyclic_prefix_of(slot, symbol) + self.fft)
            .sum()
    }

    /// Samples from the start of slot 0 to the start of `slot`.
    pub(crate) fn slot_start(self, slot: u64) -> u64 {
        let (subframes, within) = (slot / self.slots_per_ms(), slot % self.slots_per_ms());
        subframes * (self.fft * self.scs_khz) as u64
            + (0..within)
                .map(|slot| self.slot_len(slot) as u64)
                .sum::<u64>()
    }
}

impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = format_si(self.sample_rate(), "S/s");
        write!(
            f,
            "{} PRB at {} kHz, FFT {}, {rate}",
            self.prb, self.scs_khz, self.fft
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_fill_a_millisecond_at_every_spacing() {
        for scs in [15, 30, 60, 120] {
            let carrier = Carrier::new(scs, 24, None).unwrap();
            let slots = carrier.slots_per_ms();
            let total: usize = (0..slots).map(|slot| carrier.slot_len(slot)).sum();
            assert_eq!(total as f64, carrier.sample_rate() / 1e3);
            assert_eq!(
                carrier.slot_start(3 * slots + 1),
                3 * total as u64 + carrier.slot_len(0) as u64
            );
        }
    }

    #[test]
    fn sizes_follow_the_published_tables() {
        let fft = |prb| Carrier::new(30, prb, None).unwrap().fft();
        assert_eq!(
            [1, 9, 10, 24, 51, 106, 145, 146, 273].map(fft),
            [128, 128, 256, 512, 1024, 2048, 2048, 4096, 4096]
        );
        assert_eq!(Carrier::prb_in(100e6, 30, Waveform::CpOfdm), Ok(273));
        assert_eq!(Carrier::prb_in(100e6, 30, Waveform::DftSOfdm), Ok(270));
        assert_eq!(Carrier::prb_in(20e6, 30, Waveform::DftSOfdm), Ok(50));
        assert_eq!(Carrier::prb_in(100e6, 60, Waveform::CpOfdm), Ok(135));
        assert!(
            Carrier::prb_in(21e6, 30, Waveform::CpOfdm)
                .unwrap_err()
                .to_string()
                .contains("20M")
        );
        assert!(
            Waveform::DftSOfdm
                .check(51)
                .unwrap_err()
                .to_string()
                .contains("50 or 54")
        );
    }
}
