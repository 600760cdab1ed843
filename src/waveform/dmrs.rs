//! The demodulation reference signal (DMRS): its settings and its sequences (38.211 6.4.1.1.1).

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;

use super::carrier::SYMBOLS_PER_SLOT;
use super::comb::Comb;
use crate::dsp::{C32, gold::Gold, narrow, turn};
use crate::table;

/// The groups of low-PAPR sequences. From the second length on, each has two base sequences.
pub(crate) const SEQUENCE_GROUPS: u32 = 30;
const TWO_BASES_FROM: usize = 72;

/// Some of a slot's symbols.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SymbolSet(u16);

impl SymbolSet {
    pub(crate) fn contains(self, symbol: usize) -> bool {
        self.0 >> symbol & 1 == 1
    }

    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        (0..SYMBOLS_PER_SLOT).filter(move |&symbol| self.contains(symbol))
    }
}

impl FromIterator<usize> for SymbolSet {
    fn from_iter<T: IntoIterator<Item = usize>>(symbols: T) -> Self {
        Self(symbols.into_iter().fold(0, |set, symbol| set | 1 << symbol))
    }
}

/// Of DFT-s-OFDM's sequence, from one DMRS position to the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Hopping {
    #[default]
    Neither,
    Group,
    Sequence,
}

/// One port's DMRS.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct DmrsConfig {
    pub(crate) symbols: SymbolSet,
    /// Whether they come in pairs.
    pub(crate) double: bool,
    pub(crate) comb: Comb,
    pub(crate) port: usize,
    pub(crate) n_id: u32,
    pub(crate) n_scid: u32,
    pub(crate) hopping: Hopping,
    /// Whether DFT-s-OFDM has [`chirp`] in place of NR's sequence.
    pub(crate) chirp: bool,
    /// A pilot's amplitude over the data's.
    pub(crate) boost: f32,
}

impl DmrsConfig {
    /// Type 1 on port 0, for a whole slot with from 0 to 3 `additional` positions.
    pub(crate) fn of_slot(additional: usize) -> Self {
        let positions: [&[usize]; 4] = [&[2], &[2, 11], &[2, 7, 11], &[2, 5, 8, 11]];
        Self {
            symbols: positions[additional].iter().copied().collect(),
            double: false,
            comb: Comb::EVEN,
            port: 0,
            n_id: 0,
            n_scid: 0,
            hopping: Hopping::Neither,
            chirp: false,
            boost: Comb::EVEN.boost(),
        }
    }

    /// The places in time, each of one symbol or a pair.
    pub(crate) fn positions(&self) -> usize {
        self.symbols.len() / (1 + usize::from(self.double))
    }

    /// Applies the port's cover codes to the sequence of a single symbol, or the `second` of a pair.
    pub(super) fn cover(&self, second: bool, sequence: &mut [C32]) {
        if self.port % 2 == 1 {
            sequence[1..]
                .iter_mut()
                .step_by(2)
                .for_each(|pilot| *pilot = -*pilot);
        }
        if second && self.port >= 2 * self.comb.all_groups() {
            sequence.iter_mut().for_each(|pilot| *pilot = -*pilot);
        }
    }

    /// Whether a low-PAPR sequence of this length changes with the time.
    pub(super) fn hops(&self, len: usize) -> bool {
        self.hopping == Hopping::Group || self.hopping == Hopping::Sequence && len >= TWO_BASES_FROM
    }

    /// The group and the base sequence at symbol `time` of the frame (6.4.1.1.1.2).
    pub(super) fn base_sequence(&self, time: usize, len: usize) -> (usize, usize) {
        let bits = |c_init: u32, count: usize| {
            let mut gold = Gold::new(c_init);
            gold.skip(count * time);
            gold.take(count as u32).reverse_bits() >> (32 - count)
        };
        let (hop, base) = match self.hopping {
            Hopping::Group => (bits(self.n_id / SEQUENCE_GROUPS, 8), 0),
            Hopping::Sequence if self.hops(len) => (0, bits(self.n_id, 1)),
            _ => (0, 0),
        };
        (
            ((hop + self.n_id) % SEQUENCE_GROUPS) as usize,
            base as usize,
        )
    }
}

/// Appends the CP-OFDM sequence of symbol `time` of the frame, from element `first` on.
pub(super) fn pseudo_random(
    dmrs: &DmrsConfig,
    time: usize,
    first: usize,
    len: usize,
    out: &mut Vec<C32>,
) {
    const PER_WORD: usize = 14;
    let c_init = ((time as u32 + 1) * (2 * dmrs.n_id + 1))
        .wrapping_shl(17)
        .wrapping_add(2 * dmrs.n_id + dmrs.n_scid)
        & 0x7fff_ffff;
    let mut gold = Gold::new(c_init);
    gold.skip(2 * first);
    let signed = |bit: u32| f32::from_bits(FRAC_1_SQRT_2.to_bits() | bit << 31);
    for done in (0..len).step_by(PER_WORD) {
        let word = gold.take(2 * PER_WORD as u32);
        let points: [C32; PER_WORD] = std::array::from_fn(|i| {
            C32::new(signed(word >> (27 - 2 * i)), signed(word >> (26 - 2 * i)))
        });
        out.extend_from_slice(&points[..PER_WORD.min(len - done)]);
    }
}

/// A chirp that dwells on the middle of the band. Its magnitude is flat, as an estimator wants, and
/// with any three taps of shaping its peaks are below those of π/2-BPSK's data.
pub(super) fn chirp(len: usize, falling: bool) -> impl Iterator<Item = C32> {
    const DWELL: [f64; 2] = [0.72, 0.32];
    (0..len).map(move |m| {
        let x = (m as f64 + 0.25) / len as f64 - 0.5;
        let term = |n: f64| (TAU * n * x).cos() / (TAU * n).powi(2);
        let cycles = len as f64 * (x * x / 2.0 - DWELL[0] * term(1.0) - DWELL[1] * term(2.0));
        narrow(turn(if falling { cycles } else { -cycles }))
    })
}

/// The low-PAPR sequence of DFT-s-OFDM (5.2.2), for a length that is a multiple of 6.
pub(super) fn low_papr((group, base): (usize, usize), len: usize) -> Vec<C32> {
    let tabulated = |csv: &'static str| -> Vec<f64> {
        let row = table::rows(csv).nth(group).unwrap_or_default();
        row.iter()
            .skip(1)
            .map(|phi| table::number::<f64>(phi) / 8.0)
            .collect()
    };
    let zadoff_chu = |prime: usize, root: usize, first: usize| -> Vec<f64> {
        let phase = |t: usize| -((root * t * (t + 1) / 2 % prime) as f64) / prime as f64;
        (first..first + len).map(|m| phase(m % prime)).collect()
    };
    let cycles = match len {
        6 => tabulated(include_str!("tables/low_papr_phi_6.csv")),
        12 => tabulated(include_str!("tables/low_papr_phi_12.csv")),
        18 => tabulated(include_str!("tables/low_papr_phi_18.csv")),
        24 => tabulated(include_str!("tables/low_papr_phi_24.csv")),
        30 => zadoff_chu(31, group + 1, 1),
        _ => {
            let is_prime = |n: &usize| (2..=n.isqrt()).all(|factor| !n.is_multiple_of(factor));
            let prime = (2..len).rfind(is_prime).unwrap_or(2);
            let twice = 2 * prime * (group + 1);
            let nearest = (twice + 31) / 62;
            let root = if (twice / 31).is_multiple_of(2) {
                nearest + base
            } else {
                nearest - base
            };
            zadoff_chu(prime, root, 0)
        }
    };
    cycles
        .into_iter()
        .map(|cycles| narrow(turn(cycles)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cases, complexes, error_db, int};

    #[test]
    fn cp_ofdm_sequences_match_the_vectors() {
        for case in cases("dmrs_cp_ofdm") {
            for symbol in case["symbols"].as_array().unwrap() {
                let expected = complexes(&symbol["r"]);
                let [n_id, slot, l] =
                    [&case["n_id"], &case["slot"], &symbol["l"]].map(|value| int(value) as u32);
                for first in [0, 5] {
                    let mut actual = Vec::new();
                    pseudo_random(
                        &DmrsConfig {
                            n_id,
                            ..DmrsConfig::of_slot(0)
                        },
                        (14 * slot + l) as usize,
                        first,
                        6 * int(&case["prb"]) - first,
                        &mut actual,
                    );
                    assert!(error_db(&actual, &expected[first..]) < -120.0);
                }
            }
        }
    }

    #[test]
    fn dft_s_ofdm_sequences_match_the_vectors() {
        for case in cases("dmrs_dft_s_ofdm") {
            let actual = low_papr((int(&case["n_id"]) % 30, 0), 6 * int(&case["prb"]));
            assert!(
                error_db(&actual, &complexes(&case["r"])) < -120.0,
                "{} PRB",
                case["prb"]
            );
        }
    }
}
