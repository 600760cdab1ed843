//! Demodulation reference signal (DMRS) sequences (38.211 6.4.1.1.1), without their power boost.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::dsp::{C32, gold::Gold, narrow, turn};
use crate::table;

/// Appends the CP-OFDM sequence of one symbol, from element `first` on.
pub(super) fn pseudo_random(
    n_id: u32,
    slot_in_frame: u32,
    symbol: u32,
    first: usize,
    len: usize,
    out: &mut Vec<C32>,
) {
    const PER_WORD: usize = 14;
    let time = 14 * slot_in_frame + symbol + 1;
    let c_init = (time * (2 * n_id + 1))
        .wrapping_shl(17)
        .wrapping_add(2 * n_id)
        & 0x7fff_ffff;
    let mut gold = Gold::new(c_init);
    for _ in 0..first {
        gold.take(2);
    }
    let signed = |bit: u32| f32::from_bits(FRAC_1_SQRT_2.to_bits() | bit << 31);
    for done in (0..len).step_by(PER_WORD) {
        let word = gold.take(2 * PER_WORD as u32);
        let points: [C32; PER_WORD] = std::array::from_fn(|i| {
            C32::new(signed(word >> (27 - 2 * i)), signed(word >> (26 - 2 * i)))
        });
        out.extend_from_slice(&points[..PER_WORD.min(len - done)]);
    }
}

/// The low-PAPR sequence of DFT-s-OFDM (5.2.2), for a length that is a multiple of 6.
pub(super) fn low_papr(n_id: u32, len: usize) -> Vec<C32> {
    let group = n_id as usize % 30;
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
            zadoff_chu(prime, (2 * prime * (group + 1) + 31) / 62, 0)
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
                        n_id,
                        slot,
                        l,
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
            let actual = low_papr(int(&case["n_id"]) as u32, 6 * int(&case["prb"]));
            assert!(
                error_db(&actual, &complexes(&case["r"])) < -120.0,
                "{} PRB",
                case["prb"]
            );
        }
    }
}
