//! One axis of a constellation whose I and Q are alike and independent.

/// Levels this close are one. A superposition's `alpha` is rounded, so they never meet exactly.
const COINCIDENT: f64 = 1e-6;
/// In standard deviations of the noise.
const REACH: f64 = 9.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    pub(super) place: f64,
    /// The wanted user's bits. Several levels may have the same.
    pub(super) label: usize,
    pub(super) probability: f64,
}

/// Rising levels with half a unit of mean energy.
pub(super) struct PamAxis {
    pub(super) levels: Vec<Level>,
    pub(super) labels: usize,
}

impl PamAxis {
    /// Takes places at any scale with their labels, and how likely a place is, also at any scale.
    pub(super) fn new(places: &[(f64, usize)], weight: impl Fn(f64) -> f64) -> Self {
        let total: f64 = places.iter().map(|&(x, _)| weight(x)).sum();
        let energy = places
            .iter()
            .map(|&(x, _)| 2.0 * x * x * weight(x))
            .sum::<f64>()
            / total;
        let level = |&(x, label): &(f64, usize)| Level {
            place: x / energy.sqrt(),
            label,
            probability: weight(x) / total,
        };
        let mut levels: Vec<Level> = places.iter().map(level).collect();
        levels.sort_by(|a, b| a.place.total_cmp(&b.place));
        for group in levels.chunk_by_mut(|a, b| b.place - a.place < COINCIDENT) {
            let middle = f64::midpoint(group[0].place, group[group.len() - 1].place);
            group.iter_mut().for_each(|level| level.place = middle);
        }
        let labels = levels
            .iter()
            .map(|level| level.label + 1)
            .max()
            .unwrap_or(0);
        Self { levels, labels }
    }

    /// The trapezoid rule over all that can be received, at `step` standard deviations. It shows each
    /// place to `visit`, with the probability of that step and each label together.
    pub(super) fn integrate(&self, snr: f64, step: f64, mut visit: impl FnMut(f64, &[f64])) {
        let (scale, height) = ((2.0 * snr).sqrt(), step / std::f64::consts::TAU.sqrt());
        let (mut masses, mut next) = (vec![0.0; self.labels], i64::MIN);
        for level in &self.levels {
            let [first, end] =
                [-REACH, REACH].map(|reach| ((level.place * scale + reach) / step).round() as i64);
            for node in first.max(next)..end {
                let received = (node as f64 + 0.5) * step;
                masses.fill(0.0);
                for sent in &self.levels {
                    let noise = received - sent.place * scale;
                    if noise.abs() < REACH {
                        masses[sent.label] +=
                            height * sent.probability * (-noise * noise / 2.0).exp();
                    }
                }
                visit(received, &masses);
            }
            next = end;
        }
    }
}
