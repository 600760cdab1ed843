//! Linear MMSE in its plain form, one resource element at a time and in double precision.

use crate::dsp::{C32, C64, antennas::PerAntenna, narrow, widen};

/// There are never more layers than antennas.
pub(super) type PerLayer<T> = PerAntenna<T>;

/// One antenna's subcarriers, each layer's response on them, and the noise in equal parts of them.
pub(super) struct AntennaRows<'a> {
    pub(super) received: &'a [C32],
    pub(super) responses: PerLayer<&'a [C32]>,
    pub(super) noise: &'a [f64],
}

/// One resource element of a layer without bias, and the gain that was divided out. Any other layer
/// counts as Gaussian noise. `weights` make each antenna's noise `noise`.
fn combine(
    antennas: &[AntennaRows<'_>],
    weights: &[f64],
    noise: f64,
    layer: usize,
    at: usize,
) -> (C64, f64) {
    let (mut own, mut matched) = (0.0, C64::ZERO);
    let (mut other, mut overlap, mut other_matched) = (noise, C64::ZERO, C64::ZERO);
    for (antenna, weight) in antennas.iter().zip(weights) {
        let y = widen(antenna.received[at]) * weight;
        let h = widen(antenna.responses[layer][at]);
        (own, matched) = (own + h.norm_sqr() * weight, matched + h.conj() * y);
        if let Some(response) = antenna.responses.get(1 - layer) {
            let g = widen(response[at]);
            other += g.norm_sqr() * weight;
            overlap += h.conj() * g * weight;
            other_matched += g.conj() * y;
        }
    }
    let gain = (own - overlap.norm_sqr() / other).max(1e-30);
    ((matched - overlap * other_matched / other) / gain, gain)
}

/// Writes one layer's subcarriers and their SINRs. `distortion` is the sender's, over its signal.
pub(super) fn equalise(
    antennas: &PerAntenna<AntennaRows<'_>>,
    layer: usize,
    distortion: f64,
    subcarriers: &mut [C32],
    sinr: &mut [f32],
) {
    let span = subcarriers.len() / antennas[0].noise.len();
    for part in 0..antennas[0].noise.len() {
        let noises = antennas.map(|antenna| antenna.noise[part]);
        let noise = noises.iter().copied().fold(0.0, f64::max);
        let weights = noises.map(|own| noise / own);
        for at in part * span..(part + 1) * span {
            let (value, gain) = combine(antennas, &weights, noise, layer, at);
            subcarriers[at] = narrow(value);
            sinr[at] = (gain / (noise + gain * distortion)) as f32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// The textbook form: W = (HᴴR⁻¹H + I)⁻¹HᴴR⁻¹, whose error is the diagonal of that inverse.
    #[test]
    fn two_layers_match_the_matrix_inverse() {
        let rows = [0, 10].map(|seed| [0, 1, 2].map(|row| noise(seed + row, 24)));
        let noises = [[0.05, 0.05], [0.05, 0.4]];
        let antennas = PerAntenna::from_fn(2, |antenna| AntennaRows {
            received: &rows[antenna][2],
            responses: PerLayer::from_fn(2, |layer| &rows[antenna][layer][..]),
            noise: &noises[antenna],
        });
        let (mut values, mut sinr) = ([C32::ZERO; 24], [0.0; 24]);
        for (layer, at) in (0..2).flat_map(|layer| (0..24).map(move |at| (layer, at))) {
            equalise(&antennas, layer, 0.0, &mut values, &mut sinr);
            let whitened =
                |row: usize| [0, 1].map(|n| widen(rows[n][row][at]) / noises[n][at / 12].sqrt());
            let dot = |a: [C64; 2], b: [C64; 2]| a[0].conj() * b[0] + a[1].conj() * b[1];
            let [h, g, y] = [layer, 1 - layer, 2].map(whitened);
            let (a, b, d) = (dot(h, h) + 1.0, dot(h, g), dot(g, g) + 1.0);
            let determinant = (a * d).re - b.norm_sqr();
            let biased = (d * dot(h, y) - b * dot(g, y)) / determinant;
            let error = d.re / determinant;
            assert!((widen(values[at]) * (1.0 - error) / biased - 1.0).norm() < 1e-6);
            assert!((f64::from(sinr[at]) * error / (1.0 - error) - 1.0).abs() < 1e-6);
        }
    }
}
