//! The linear MMSE equaliser of a receiver that is told the channel and the noise.

use crate::channel::grid::Antenna;
use crate::dsp::{C32, C64, fft::Fft, narrow, widen};
use crate::phy::codec::Equalised;

/// What is on an element beside the beams.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NoiseAndDistortion {
    /// At each antenna.
    pub(crate) noise: f64,
    /// The sender's own, over its signal. No antenna can tell it from the signal.
    pub(crate) distortion: f64,
}

/// One element of a beam without bias, and its SINR. Any other beam counts as Gaussian noise.
fn combine(
    antennas: &[Antenna],
    beam: usize,
    at: usize,
    disturbance: NoiseAndDistortion,
) -> (C64, f64) {
    let (mut own, mut matched) = (0.0, C64::ZERO);
    let (mut other, mut overlap, mut other_matched) = (disturbance.noise, C64::ZERO, C64::ZERO);
    for Antenna {
        received,
        responses,
    } in antennas
    {
        let (y, h) = (widen(received[at]), widen(responses[beam][at]));
        (own, matched) = (own + h.norm_sqr(), matched + h.conj() * y);
        if let Some(response) = responses.get(1 - beam) {
            let g = widen(response[at]);
            other += g.norm_sqr();
            (overlap, other_matched) = (overlap + h.conj() * g, other_matched + g.conj() * y);
        }
    }
    let gain = (own - overlap.norm_sqr() / other).max(1e-30);
    (
        (matched - overlap * other_matched / other) / gain,
        gain / (disturbance.noise + gain * disturbance.distortion),
    )
}

/// `despread` is the inverse transform of one symbol, and its length, where the data was spread.
pub(crate) fn equalise(
    antennas: &[Antenna],
    beam: usize,
    disturbance: NoiseAndDistortion,
    despread: Option<(&mut Fft, usize)>,
    out: &mut Equalised,
) {
    let len = antennas[0].received.len();
    out.symbols.resize(len, C32::ZERO);
    out.sinr.resize(len, 0.0);
    for (at, (symbol, sinr)) in out.symbols.iter_mut().zip(&mut out.sinr).enumerate() {
        let (value, combined) = combine(antennas, beam, at, disturbance);
        (*symbol, *sinr) = (narrow(value), combined as f32);
    }
    let Some((fft, width)) = despread else { return };
    for (row, sinrs) in out
        .symbols
        .chunks_exact_mut(width)
        .zip(out.sinr.chunks_exact_mut(width))
    {
        let (mut kept, mut error) = (0.0, 0.0);
        for (symbol, sinr) in row.iter_mut().zip(&*sinrs) {
            let share = (1.0 + sinr).recip();
            *symbol *= sinr * share;
            (kept, error) = (kept + sinr * share, error + share);
        }
        fft.run(row);
        let scale = (width as f32).sqrt() / kept.max(1e-20);
        row.iter_mut().for_each(|symbol| *symbol *= scale);
        sinrs.fill(kept / error);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// The textbook form: W = (HᴴH + N₀I)⁻¹Hᴴ, whose error is the diagonal of N₀(HᴴH + N₀I)⁻¹.
    #[test]
    fn two_beams_match_the_matrix_inverse() {
        let antennas = [0, 10].map(|seed| Antenna {
            received: noise(seed, 20),
            responses: vec![noise(seed + 1, 20), noise(seed + 2, 20)],
        });
        let disturbance = NoiseAndDistortion {
            noise: 0.05,
            distortion: 0.0,
        };
        for (beam, at) in (0..2).flat_map(|beam| (0..20).map(move |at| (beam, at))) {
            let column = |beam: usize| {
                antennas
                    .each_ref()
                    .map(|antenna| widen(antenna.responses[beam][at]))
            };
            let dot = |a: [C64; 2], b: [C64; 2]| a[0].conj() * b[0] + a[1].conj() * b[1];
            let (h, g, y) = (
                column(beam),
                column(1 - beam),
                antennas
                    .each_ref()
                    .map(|antenna| widen(antenna.received[at])),
            );
            let (a, b, d) = (dot(h, h) + 0.05, dot(h, g), dot(g, g) + 0.05);
            let determinant = (a * d).re - b.norm_sqr();
            let (biased, error) = (
                (d * dot(h, y) - b * dot(g, y)) / determinant,
                0.05 * d.re / determinant,
            );
            let (value, sinr) = combine(&antennas, beam, at, disturbance);
            assert!(
                (value - biased / (1.0 - error)).norm() < 1e-9
                    && (sinr * error / (1.0 - error) - 1.0).abs() < 1e-9
            );
        }
    }
}
