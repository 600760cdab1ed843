//! A constellation's figures, measured on the points that its mapper gives.

use super::{Modulation, User};
use crate::dsp::C32;
use crate::units::power_to_db;

/// Squared distances within this ratio are equal but for rounding.
const TIE: f32 = 1.001;
/// And so are those below this.
const COINCIDENT: f32 = 1e-12;
/// Points that are searched one by one.
const LEAF: usize = 8;

pub(crate) struct Figures {
    /// Of both users, where there are two.
    pub(crate) label_bits: usize,
    /// The symbols of each label in turn. The far user's bits come first.
    pub(crate) symbols: Vec<C32>,
    /// How often each label is sent, if not equally often.
    pub(crate) probabilities: Option<Vec<f64>>,
    /// The strongest symbol that is sent, over the mean.
    pub(crate) peak_db: f64,
    pub(crate) neighbourhood: Neighbourhood,
}

impl Figures {
    pub(crate) fn of(modulation: Modulation) -> Self {
        let (joint, span) = (modulation.seen_by(User::Near), modulation.label_symbols());
        let label_bits = joint.label_bits() + joint.other_bits();
        let labels: Vec<u32> = (0..1 << label_bits).collect();
        let (constellation, mut symbols) =
            (joint.constellation(), vec![C32::ZERO; span * labels.len()]);
        // Each is mapped as the first of a slot, since π/2-BPSK turns from one to the next.
        for (label, point) in labels.chunks(1).zip(symbols.chunks_mut(span)) {
            constellation.map(0, label, point);
        }
        let probabilities = modulation.shaping().map(|shaping| shaping.probabilities());
        let (mut mean, mut peak) = (0.0, 0.0);
        for (index, symbol) in symbols.iter().enumerate() {
            let share = probabilities
                .as_ref()
                .map_or((symbols.len() as f64).recip(), |all| all[index]);
            mean += share * f64::from(symbol.norm_sqr());
            peak = if share > 0.0 {
                symbol.norm_sqr().max(peak)
            } else {
                peak
            };
        }
        let neighbourhood = Cloud::new(&symbols, span).neighbourhood();
        Self {
            label_bits,
            symbols,
            probabilities,
            peak_db: power_to_db(f64::from(peak) / mean).max(0.0),
            neighbourhood,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Neighbourhood {
    pub(crate) min_distance: f64,
    /// The mean number of a point's nearest neighbours.
    pub(crate) neighbours: f64,
    /// The mean over points of the mean number of bits in which those differ from it.
    pub(crate) gray_penalty: f64,
}

type Labelled = ([f32; 4], u32);

/// Labelled points as a k-d tree: the middle one of each stretch splits the rest on one axis.
pub(super) struct Cloud {
    axes: usize,
    points: Vec<Labelled>,
}

impl Cloud {
    pub(super) fn new(symbols: &[C32], label_symbols: usize) -> Self {
        fn arrange(points: &mut [Labelled], axis: usize, axes: usize) {
            if points.len() > LEAF {
                let (before, _, after) = points.select_nth_unstable_by(points.len() / 2, |a, b| {
                    a.0[axis].total_cmp(&b.0[axis])
                });
                arrange(before, (axis + 1) % axes, axes);
                arrange(after, (axis + 1) % axes, axes);
            }
        }
        let axes = 2 * label_symbols;
        let coordinates = bytemuck::cast_slice::<C32, f32>(symbols).chunks_exact(axes);
        let mut points: Vec<Labelled> = coordinates
            .map(|point| crate::dsp::lanes::padded(point, 0))
            .zip(0..)
            .collect();
        arrange(&mut points, 0, axes);
        Self { axes, points }
    }

    pub(super) fn neighbourhood(&self) -> Neighbourhood {
        let (mut least, mut neighbours, mut penalty, mut found) = (f32::MAX, 0.0, 0.0, Vec::new());
        for point in &self.points {
            let mut nearest = f32::MAX / 2.0;
            found.clear();
            self.search(&self.points, 0, point, &mut nearest, &mut found);
            found.retain(|&(distance, _)| distance <= nearest * TIE + COINCIDENT);
            least = least.min(nearest);
            neighbours += found.len() as f64;
            penalty += found
                .iter()
                .map(|(_, label)| f64::from((label ^ point.1).count_ones()))
                .sum::<f64>()
                / found.len() as f64;
        }
        let count = self.points.len() as f64;
        Neighbourhood {
            min_distance: if least < COINCIDENT {
                0.0
            } else {
                f64::from(least).sqrt()
            },
            neighbours: neighbours / count,
            gray_penalty: penalty / count,
        }
    }

    /// Adds every other point that ties with the nearest so far, with its squared distance.
    fn search(
        &self,
        stretch: &[Labelled],
        axis: usize,
        point: &Labelled,
        nearest: &mut f32,
        found: &mut Vec<(f32, u32)>,
    ) {
        let middle = stretch.len() / 2;
        for (other, label) in if stretch.len() > LEAF {
            &stretch[middle..=middle]
        } else {
            stretch
        } {
            let distance: f32 = other
                .iter()
                .zip(point.0)
                .map(|(a, b)| (a - b) * (a - b))
                .sum();
            if *label != point.1 && distance <= *nearest * TIE + COINCIDENT {
                *nearest = nearest.min(distance);
                found.push((distance, *label));
            }
        }
        if stretch.len() > LEAF {
            let (beyond, mut sides) = (
                point.0[axis] - stretch[middle].0[axis],
                [&stretch[..middle], &stretch[middle + 1..]],
            );
            sides.rotate_left((beyond > 0.0).into());
            self.search(sides[0], (axis + 1) % self.axes, point, nearest, found);
            if beyond * beyond <= *nearest * TIE + COINCIDENT {
                self.search(sides[1], (axis + 1) % self.axes, point, nearest, found);
            }
        }
    }
}
