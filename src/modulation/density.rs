//! How likely a received symbol is at each place, whatever was sent: the constellation, blurred by
//! several levels of noise.

use super::{Constellation, Modulation};
use crate::dsp::C32;

/// The noises' standard deviations on each axis, over the spacing of the points.
pub(crate) const DEVIATIONS: [f32; 4] = [0.2, 0.3, 0.45, 0.8];
const CELLS_PER_SPACING: f32 = 8.0;
const MAX_SIDE: usize = 512;
/// The density far from every point, which keeps a wild symbol from outvoting the rest.
const BACKGROUND: f32 = 1e-3;
const STEPS_PER_NAT: f32 = 256.0;

pub(crate) struct DensityMap {
    /// Between neighbours, as it would be for square QAM of as many points.
    pub(crate) spacing: f32,
    cells_per_unit: f32,
    side: usize,
    logarithms: Vec<[i16; DEVIATIONS.len()]>,
}

impl DensityMap {
    /// For one user.
    pub(crate) fn new(modulation: &Modulation, constellation: &dyn Constellation) -> Self {
        let (labels, span) = (1u32 << modulation.label_bits(), modulation.label_symbols());
        let chances = modulation.shaping().map(|shaping| shaping.probabilities());
        let (mut points, mut symbols) = (Vec::new(), vec![C32::ZERO; span]);
        for label in 0..labels {
            let chance = chances
                .as_ref()
                .map_or(1.0 / f64::from(labels), |all| all[label as usize]);
            constellation.map(0, &[label], &mut symbols);
            points.extend(
                symbols
                    .iter()
                    .map(|&point| (point, chance as f32 / span as f32)),
            );
        }
        points.sort_unstable_by_key(|(point, _)| (point.re.to_bits(), point.im.to_bits()));
        points.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 += if same { next.1 } else { 0.0 };
            same
        });
        let peak =
            (points.iter()).fold(0.0f32, |peak, (x, _)| peak.max(x.re.abs()).max(x.im.abs()));
        let spacing = 2.0 * peak / ((points.len() as f32).sqrt() - 1.0);
        let reach = peak + 4.0 * spacing;
        let side = ((2.0 * reach / spacing * CELLS_PER_SPACING) as usize).min(MAX_SIDE);
        let cells_per_unit = side as f32 / (2.0 * reach);
        let mut densities = vec![[BACKGROUND; DEVIATIONS.len()]; side * side];
        for (lane, deviation) in DEVIATIONS
            .map(|share| share * spacing)
            .into_iter()
            .enumerate()
        {
            let bell = |middle: f32| {
                let cell = |at: f32| (((at + reach) * cells_per_unit) as usize).min(side - 1);
                (cell(middle - 4.0 * deviation)..=cell(middle + 4.0 * deviation)).map(move |cell| {
                    let away = ((cell as f32 + 0.5) / cells_per_unit - reach - middle) / deviation;
                    (
                        cell,
                        (-away * away / 2.0).exp() / (deviation * std::f32::consts::TAU.sqrt()),
                    )
                })
            };
            for (point, chance) in &points {
                let across = Vec::from_iter(bell(point.re));
                for (y, height) in bell(point.im) {
                    for (x, width) in &across {
                        densities[y * side + x][lane] += chance * height * width;
                    }
                }
            }
        }
        let steps = |density: f32| (density.ln() * STEPS_PER_NAT).round() as i16;
        Self {
            spacing,
            cells_per_unit,
            side,
            logarithms: densities.iter().map(|cell| cell.map(steps)).collect(),
        }
    }

    /// The log-likelihood of these symbols times `gain`, in each noise. Each symbol comes with the
    /// index of the least noise that it can have.
    pub(crate) fn log_likelihoods(
        &self,
        symbols: &[(C32, usize)],
        gain: C32,
    ) -> [f32; DEVIATIONS.len()] {
        let (scaled, mut sums) = (gain * self.cells_per_unit, [0i32; DEVIATIONS.len()]);
        for &(symbol, least) in symbols {
            let place = symbol * scaled;
            let cell = |at: f32| ((at + self.side as f32 / 2.0) as usize).min(self.side - 1);
            let own = &self.logarithms[cell(place.im) * self.side + cell(place.re)];
            for (lane, sum) in sums.iter_mut().enumerate() {
                *sum += i32::from(own[lane.max(least) % DEVIATIONS.len()]);
            }
        }
        // A smaller gain crowds the symbols together, which is no evidence for it.
        sums.map(|sum| sum as f32 / STEPS_PER_NAT + symbols.len() as f32 * gain.norm_sqr().ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn it_is_the_sum_over_the_points() {
        let modulation = Modulation::of_order(6);
        let (constellation, mut points) = (modulation.constellation(), [C32::ZERO; 64]);
        constellation.map(0, &Vec::from_iter(0..64), &mut points);
        let map = DensityMap::new(&modulation, &*constellation);
        assert!((map.spacing.powi(2) - 4.0 / 42.0).abs() < 1e-6);
        let symbols = Vec::from_iter(noise(1, 2000).iter().map(|x| (x * 0.8, 0)));
        let found = map.log_likelihoods(&symbols, C32::ONE);
        for (found, deviation) in found.iter().zip(DEVIATIONS) {
            let variance = 2.0 * (deviation * map.spacing).powi(2);
            let density = |y: C32| {
                let bells = points
                    .iter()
                    .map(|x| (-(y - x).norm_sqr() / variance).exp());
                bells.sum::<f32>() / (64.0 * std::f32::consts::PI * variance) + BACKGROUND
            };
            let plain: f32 = symbols.iter().map(|(y, _)| density(*y).ln()).sum();
            assert!((found - plain).abs() < 0.02 * 2000.0, "{found} {plain}");
        }
    }
}
