//! Names the carrier of bursts that the receiver was not looking for.
//!
//! The preamble's period gives the spacing, and its chirp's slope the number of subcarriers. Both
//! show even in the middle part of a carrier that is wider than the sample rate.

use super::displaced;
use crate::dsp::{
    C32, C64, Level, antennas::PerAntenna, cycles, fft::Fft, narrow, turn, vector, widen,
};
use crate::phy::preamble::{MIN_BINS, Preamble};
use crate::phy::sync::{Framing, Synchroniser};
use crate::waveform::carrier::{Carrier, MAX_PRB, SPACINGS_KHZ, SUBCARRIERS_PER_PRB};

/// Quarter periods that are compared with those one period later. The up chirps hold eight.
const QUARTERS: usize = 7;
/// A candidate that fits this well has its header tried.
const WORTH_TRYING: f64 = 0.15;
/// Where no header can be tried, it is believed from this on.
const CONVINCING: f64 = 0.7;
/// NR's pilots are chirps that repeat too, but no down chirp that fits this well follows them.
const DOWN_CHIRP: f64 = 0.6;
const MAX_TRIED: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sighted {
    /// A header decoded on it.
    Confirmed(Carrier),
    /// It does not fit the sample rate, so only its preamble was recognised.
    Beyond { scs_khz: usize, prb: usize },
    /// It is ours, and a header decoded after any swap of I and Q, this far from the centre.
    Displaced { offset_hz: f64, swapped: bool },
}

pub(super) fn other_carrier(level: Level, ours: Carrier, mut samples: Vec<C32>) -> Option<Sighted> {
    let dc = narrow(vector::mean(level, &samples));
    samples.iter_mut().for_each(|sample| *sample -= dc);
    let rate_khz = ours.fft() * ours.scs_khz();
    let mut candidates: Vec<(f64, usize, usize, usize)> = Vec::new();
    for scs_khz in SPACINGS_KHZ {
        let counts: Vec<usize> = (1..=MAX_PRB).collect();
        let stretch = |prb: usize| Preamble::stretch(SUBCARRIERS_PER_PRB * prb);
        for alike in counts.chunk_by(|a, b| stretch(*a) == stretch(*b)) {
            let stretch = stretch(alike[0]);
            if let Some((likeness, start, spectrum)) =
                best_repetition(level, &samples, stretch * rate_khz / scs_khz)
            {
                let fit = |prb: usize| {
                    likeness * chirp_fit(&spectrum, stretch * SUBCARRIERS_PER_PRB * prb)
                };
                candidates.extend(alike.iter().map(|&prb| (fit(prb), scs_khz, prb, start)));
            }
        }
    }
    candidates.retain(|(fit, ..)| *fit > WORTH_TRYING);
    // Some carriers share a preamble. The sort is stable, so ours keeps its spacing where it can.
    candidates.sort_by_key(|(_, scs_khz, ..)| scs_khz.abs_diff(ours.scs_khz()));
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let within =
        |scs_khz: usize, prb: usize| Carrier::new(scs_khz, prb, Some(rate_khz / scs_khz)).ok();
    let mut tried = candidates
        .iter()
        .take(MAX_TRIED)
        .filter_map(|&(_, scs_khz, prb, _)| within(scs_khz, prb));
    if let Some(carrier) = tried.find(|&carrier| has_header(level, carrier, &samples)) {
        return (carrier != ours).then_some(Sighted::Confirmed(carrier));
    }
    if let Some((_, start, spectrum)) = best_repetition(level, &samples, Preamble::period(ours))
        && let Some((offset_hz, swapped)) = displaced::find(level, ours, &samples, start, &spectrum)
    {
        return Some(Sighted::Displaced { offset_hz, swapped });
    }
    let &(fit, scs_khz, prb, start) = candidates.first()?;
    let stretch = Preamble::stretch(SUBCARRIERS_PER_PRB * prb);
    let period = stretch * rate_khz / scs_khz;
    let down_chirp = |quarters: usize| {
        let window = samples
            .get(start + quarters * period / 4..)
            .and_then(|rest| rest.get(..period));
        let mut spectrum = window.unwrap_or_default().to_vec();
        spectrum.resize(period, C32::ZERO);
        Fft::forward(period).run(&mut spectrum);
        spectrum.iter_mut().for_each(|bin| *bin = bin.conj());
        chirp_fit(&spectrum, stretch * SUBCARRIERS_PER_PRB * prb) > DOWN_CHIRP
    };
    (fit > CONVINCING && within(scs_khz, prb).is_none() && (8..=16).any(down_chirp))
        .then_some(Sighted::Beyond { scs_khz, prb })
}

/// Finds where the samples best repeat after `period`. Returns how alike they are there, from 0 to
/// 1, that place, and one period's spectrum.
fn best_repetition(level: Level, samples: &[C32], period: usize) -> Option<(f64, usize, Vec<C32>)> {
    let quarter = period / 4;
    let pairs = samples
        .get(period..)?
        .chunks_exact(quarter)
        .zip(samples.chunks_exact(quarter));
    let products: Vec<C64> = pairs
        .map(|(later, earlier)| vector::correlate(level, later, earlier))
        .collect();
    let sums = products
        .windows(QUARTERS)
        .map(|window| window.iter().sum::<C64>());
    let (index, sum) = sums
        .enumerate()
        .max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
    let (start, len) = (index * quarter, QUARTERS * quarter);
    let energies =
        [start, start + period].map(|start| vector::energy(level, &samples[start..][..len]));
    let likeness = sum.norm() / (energies[0] * energies[1]).sqrt();
    let mut spectrum = samples[start + period..][..period].to_vec();
    vector::rotate(level, &mut spectrum, C64::ONE, -cycles(sum) / period as f64);
    Fft::forward(period).run(&mut spectrum);
    (likeness > WORTH_TRYING).then_some((likeness, start, spectrum))
}

/// How well a spectrum fits a chirp across this many bins, from 0 to 1. The product of two of a
/// chirp's bins turns at a rate that depends on its slope alone, not on the timing.
fn chirp_fit(spectrum: &[C32], bins: usize) -> f64 {
    let reach = spectrum.len() as isize * 2 / 5;
    let half = reach.min(bins as isize / 2);
    let apart = reach.min(MIN_BINS as isize / 2);
    let bin = |k: isize| widen(spectrum[k.rem_euclid(spectrum.len() as isize) as usize]);
    let product =
        |k: isize| bin(k + apart) * bin(k).conj() * turn((k * apart) as f64 / bins as f64);
    let energy: f64 = (-reach..reach).map(|k| bin(k).norm_sqr()).sum();
    (-half..half - apart).map(product).sum::<C64>().norm() / energy * (2 * half) as f64
        / (2 * half - apart) as f64
}

fn has_header(level: Level, carrier: Carrier, samples: &[C32]) -> bool {
    let mut synchroniser = Synchroniser::new(level, &Framing::bursts(carrier));
    synchroniser.push(PerAntenna::one(samples));
    synchroniser.finish();
    let found = synchroniser.next_event(&mut Default::default()).is_some();
    found || synchroniser.header_failures().unknown_points > 0
}
