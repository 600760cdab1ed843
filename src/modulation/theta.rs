//! θ-QAM and stepped θ-QAM: their points and labels.
//!
//! Lee, Hong and Yoon, "Stepped θ-QAM for high-order modulation", Electronics Letters 53(25), 2017.
//! Both are a grid of odd integers whose rows are squeezed together by sin θ and pushed left and
//! right in turn by cos θ. A quadrant of the grid is 16 square *cells*. θ-QAM keeps the cells and
//! the labels of square QAM. The stepped form moves two cells from the corner to the top.

use super::points::look_up;
use super::product_demapper::{Class, ProductDemapper};
use super::theta_demapper::{ThetaDemapper, cell};
use super::{Constellation, DemapInput, Metric, pam};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

pub(super) struct Theta {
    min_distance_squared: f32,
    points: Vec<C32>,
    demapper: ThetaDemapper,
    exact: ProductDemapper,
}

/// The grid coordinate for the `depth` last bits of an axis, in a cell. Neighbouring cells are
/// mirror images, as in square QAM.
fn coordinate(sign: usize, cell: usize, label: usize, depth: usize) -> i32 {
    let mirror = if cell.is_multiple_of(2) { 1 } else { -1 };
    pam::level(sign, 1) * (((2 * cell as i32 + 1) << depth) + mirror * pam::level(label, depth))
}

/// The place on the grid for the first six bits of a label and the rest of those of each axis.
fn place(outer: usize, [x, y]: [usize; 2], depth: usize, stepped: bool) -> [i32; 2] {
    let (column, row) = cell(outer & 15, stepped);
    [
        coordinate(outer >> 5, column, x, depth),
        coordinate(outer >> 4, row, y, depth),
    ]
}

fn forward(row: i32) -> bool {
    row.rem_euclid(4) == 1
}

/// How far the row just above the real axis moves, as does every second one from it, and sin θ.
fn shift_and_sin(stepped: bool, degrees: f64) -> (f64, f64) {
    let (sin, cos) = degrees.to_radians().sin_cos();
    (if stepped { -cos } else { cos }, sin)
}

fn slanted([x, y]: [i32; 2], (shift, sin): (f64, f64)) -> [f64; 2] {
    [
        f64::from(x) + if forward(y) { shift } else { -shift },
        f64::from(y) * sin,
    ]
}

/// Each label's place on the grid, and its point before scaling.
pub(super) fn layout(axis_bits: usize, stepped: bool, degrees: f64) -> Vec<([i32; 2], [f64; 2])> {
    let (depth, slant) = (axis_bits - 3, shift_and_sin(stepped, degrees));
    (0..1 << (2 * axis_bits))
        .map(|label| {
            place(
                label >> (2 * depth),
                pam::split(label, depth),
                depth,
                stepped,
            )
        })
        .map(|place| (place, slanted(place, slant)))
        .collect()
}

impl Theta {
    pub(super) fn new(axis_bits: usize, stepped: bool, degrees: f64) -> Self {
        let (depth, (shift, sin)) = (axis_bits - 3, shift_and_sin(stepped, degrees));
        let grid = |outer: usize, inner: [usize; 2]| place(outer, inner, depth, stepped);
        let slant = |place: [i32; 2]| slanted(place, (shift, sin));
        let unscaled: Vec<[f64; 2]> = layout(axis_bits, stepped, degrees)
            .into_iter()
            .map(|(_, point)| point)
            .collect();
        let unit = (unscaled.len() as f64
            / unscaled.iter().map(|[x, y]| x * x + y * y).sum::<f64>())
        .sqrt();
        let scaled = |point: [f64; 2]| point.map(|x| (x * unit) as f32);

        // The rows of a cell that move the same way form a product with its columns.
        let product = |(outer, direction): (usize, bool)| -> Option<Vec<Class>> {
            let rows: Vec<usize> = (0..1 << depth)
                .filter(|&y| forward(grid(outer, [0, y])[1]) == direction)
                .collect();
            let (first, place) = (*rows.first()?, |x: usize, y: usize| {
                scaled(slant(grid(outer, [x, y])))
            });
            Some(vec![
                (0..1 << depth).map(|x| (place(x, first)[0], x)).collect(),
                rows.iter().map(|&y| (place(0, y)[1], y)).collect(),
            ])
        };
        let products = (0..64)
            .flat_map(|outer| [(outer, true), (outer, false)])
            .filter_map(product);
        let planes = |axis: usize| (0..depth).map(|bit| 6 + 2 * bit + axis).collect();
        Self {
            min_distance_squared: (4f64.min(8.0 * (1.0 - shift.abs())) * unit * unit) as f32,
            points: unscaled
                .iter()
                .map(|&point| bytemuck::cast(scaled(point)))
                .collect(),
            demapper: ThetaDemapper {
                depth,
                stepped,
                unit: unit as f32,
                shift: shift as f32,
                sin: sin as f32,
            },
            exact: ProductDemapper::new((0..6).collect(), vec![planes(0), planes(1)], products),
        }
    }
}

impl Constellation for Theta {
    fn min_distance_squared(&self) -> f32 {
        self.min_distance_squared
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        look_up::<1>(&self.points, labels, symbols);
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        match metric {
            Metric::Fast => self.demapper.demap(level, received, planes),
            Metric::Exact => self.exact.demap(level, metric, received, planes),
        }
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        dispatch!(level, simd => self.demapper.decide(simd, symbols));
    }
}
