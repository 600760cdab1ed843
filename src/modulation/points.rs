//! Any constellation given as a list of points.

use super::kd_tree::KdTree;
use super::product_demapper::ProductDemapper;
use super::{Constellation, DemapInput, Metric};
use crate::dsp::lanes::{Complexes, Nearest, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

pub(super) struct Points {
    label_symbols: usize,
    /// The symbols of each label in turn.
    symbols: Vec<C32>,
    /// The places that one symbol can be.
    places: Vec<C32>,
    demapper: ProductDemapper,
}

impl Points {
    /// Takes 2^k labels of one or two symbols each, at any scale.
    pub(super) fn new(label_symbols: usize, mut symbols: Vec<C32>) -> Self {
        normalise(&mut symbols);
        Self::scaled(label_symbols, symbols)
    }

    /// The same, for symbols that already have unit mean energy.
    pub(super) fn scaled(label_symbols: usize, symbols: Vec<C32>) -> Self {
        let coordinates =
            bytemuck::cast_slice::<C32, f32>(&symbols).chunks_exact(2 * label_symbols);
        let joint_planes = (0..coordinates.len().ilog2() as usize).collect();
        let products =
            coordinates.map(|point| point.iter().map(|&level| vec![(level, 0)]).collect());
        let demapper =
            ProductDemapper::new(joint_planes, vec![Vec::new(); 2 * label_symbols], products);
        Self::factored(label_symbols, symbols, demapper)
    }

    /// Takes 2^k pairs of symbols in the first quadrant. A label is four sign bits, 1 meaning
    /// negative, and then the number of a pair.
    pub(super) fn mirrored(mut magnitudes: Vec<C32>) -> Self {
        normalise(&mut magnitudes);
        let pairs: &[[f32; 4]] = bytemuck::cast_slice(&magnitudes);
        let point = |label: usize| -> [f32; 4] {
            let (signs, pair) = (label / pairs.len(), pairs[label % pairs.len()]);
            std::array::from_fn(|axis| {
                if signs >> (3 - axis) & 1 == 1 {
                    -pair[axis]
                } else {
                    pair[axis]
                }
            })
        };
        let points: Vec<[f32; 4]> = (0..16 * pairs.len()).map(point).collect();
        let demapper = ProductDemapper::new(
            (4..points.len().ilog2() as usize).collect(),
            (0..4).map(|axis| vec![axis]).collect(),
            pairs
                .iter()
                .map(|pair| pair.map(|level| vec![(level, 0), (-level, 1)]).to_vec()),
        );
        Self::factored(2, bytemuck::cast_slice(&points).to_vec(), demapper)
    }

    fn factored(label_symbols: usize, symbols: Vec<C32>, demapper: ProductDemapper) -> Self {
        let mut places = symbols.clone();
        places.sort_by_key(|x| (x.re.to_bits(), x.im.to_bits()));
        places.dedup();
        Self {
            label_symbols,
            symbols,
            places,
            demapper,
        }
    }
}

fn normalise(symbols: &mut [C32]) {
    let energy =
        symbols.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / symbols.len() as f64;
    let scale = energy.sqrt().recip() as f32;
    symbols.iter_mut().for_each(|x| *x *= scale);
}

/// Maps labels through a table with `N` symbols for each.
pub(super) fn look_up<const N: usize>(table: &[C32], labels: &[u32], symbols: &mut [C32]) {
    let table = table.as_chunks::<N>().0;
    let points = symbols.as_chunks_mut::<N>().0;
    let count = points.len().min(labels.len());
    // Eight a turn: a loop of one is so short that its speed depends on where the linker puts it.
    let (runs, last_points) = points[..count].as_chunks_mut::<8>();
    let (label_runs, last_labels) = labels[..count].as_chunks::<8>();
    for (run, labels) in runs.iter_mut().zip(label_runs) {
        for (point, &label) in run.iter_mut().zip(labels) {
            *point = table[label as usize];
        }
    }
    for (point, &label) in last_points.iter_mut().zip(last_labels) {
        *point = table[label as usize];
    }
}

impl Constellation for Points {
    fn min_distance_squared(&self) -> f32 {
        KdTree::new(&self.symbols, self.label_symbols)
            .neighbourhood()
            .min_distance
            .powi(2) as f32
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        match self.label_symbols {
            1 => look_up::<1>(&self.symbols, labels, symbols),
            _ => look_up::<2>(&self.symbols, labels, symbols),
        }
    }

    fn demap(
        &mut self,
        level: Level,
        metric: Metric,
        received: DemapInput<'_>,
        planes: &mut [f32],
    ) {
        self.demapper.demap(level, metric, received, planes);
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        dispatch!(level, simd => {
            for at in starts(symbols.len()) {
                let mut nearest = Nearest::to(simd, Complexes::load(simd, symbols, at));
                for &place in &self.places {
                    nearest.offer(Complexes::splat(simd, place));
                }
                nearest.place.store(symbols, at);
            }
        });
    }
}
