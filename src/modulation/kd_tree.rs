//! Finds the nearest of a constellation's points.

use crate::dsp::C32;

/// Squared distances within this ratio are equal but for rounding.
const TIE: f32 = 1.001;
/// And so are those below this.
const COINCIDENT: f32 = 1e-12;
/// Points that are searched one by one.
const LEAF: usize = 8;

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
pub(super) struct KdTree {
    axes: usize,
    points: Vec<Labelled>,
}

impl KdTree {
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

    /// The label of the nearest point, where each axis's squared distance has a weight.
    pub(super) fn nearest(&self, to: [f32; 4], weights: [f32; 4]) -> u32 {
        let mut best = (f32::INFINITY, 0);
        self.approach(&self.points, 0, [&to, &weights], &mut best);
        best.1
    }

    fn approach(
        &self,
        stretch: &[Labelled],
        axis: usize,
        [to, weights]: [&[f32; 4]; 2],
        best: &mut (f32, u32),
    ) {
        let offer = |(point, label): &Labelled, best: &mut (f32, u32)| {
            let distance: f32 = (0..4)
                .map(|axis| (point[axis] - to[axis]).powi(2) * weights[axis])
                .sum();
            if distance < best.0 {
                *best = (distance, *label);
            }
        };
        if stretch.len() <= LEAF {
            return stretch.iter().for_each(|point| offer(point, best));
        }
        let (middle, next) = (
            stretch.len() / 2,
            if axis + 1 == self.axes { 0 } else { axis + 1 },
        );
        let (beyond, sides) = (
            to[axis] - stretch[middle].0[axis],
            [&stretch[..middle], &stretch[middle + 1..]],
        );
        self.approach(sides[usize::from(beyond > 0.0)], next, [to, weights], best);
        if beyond * beyond * weights[axis] < best.0 {
            offer(&stretch[middle], best);
            self.approach(sides[usize::from(beyond <= 0.0)], next, [to, weights], best);
        }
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
