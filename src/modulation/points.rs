//! Any constellation given as a list of points, demapped by trying every one.

use fearless_simd::{Simd, dispatch, prelude::*};

use super::{Constellation, Heard, Metric};
use crate::dsp::lanes::{Complexes, LANES, Reals, exp_neg, ln, splat, starts, store};
use crate::dsp::{C32, Level};

const MOST_BITS: usize = 12;

pub(super) struct Points {
    label_symbols: usize,
    /// The symbols of each label in turn.
    symbols: Vec<C32>,
    /// The places that one symbol can be.
    places: Vec<C32>,
}

impl Points {
    /// Takes 2^k labels of one or two symbols each, at any scale.
    pub(super) fn new(label_symbols: usize, mut symbols: Vec<C32>) -> Self {
        let energy =
            symbols.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / symbols.len() as f64;
        let scale = energy.sqrt().recip() as f32;
        symbols.iter_mut().for_each(|x| *x *= scale);
        let mut places = symbols.clone();
        places.sort_by_key(|x| (x.re.to_bits(), x.im.to_bits()));
        places.dedup();
        Self {
            label_symbols,
            symbols,
            places,
        }
    }
}

/// LLRs of 16 labels. `points` holds each label's coordinates, as many as `heard` has pairs of a
/// coordinate and its precision.
#[inline(always)]
pub(super) fn search<S: Simd>(
    simd: S,
    metric: Metric,
    points: &[f32],
    heard: &[(Reals<S>, Reals<S>)],
) -> [Reals<S>; MOST_BITS] {
    let bits = (points.len() / heard.len()).ilog2() as usize;
    let mut nearest = [[splat(simd, f32::MAX); 2]; MOST_BITS];
    for (label, point) in points.chunks_exact(heard.len()).enumerate() {
        let distance = distance(simd, point, heard);
        for (bit, nearest) in nearest[..bits].iter_mut().enumerate() {
            let nearest = &mut nearest[label >> (bits - 1 - bit) & 1];
            *nearest = nearest.min(distance);
        }
    }
    let mut llrs = [splat(simd, 0.0); MOST_BITS];
    for (llr, [zero, one]) in llrs.iter_mut().zip(nearest) {
        *llr = one - zero;
    }
    if metric == Metric::Exact {
        let best = nearest[0][0].min(nearest[0][1]);
        let mut sums = [[splat(simd, 0.0); 2]; MOST_BITS];
        for (label, point) in points.chunks_exact(heard.len()).enumerate() {
            let likelihood = exp_neg(distance(simd, point, heard) - best);
            for (bit, sums) in sums[..bits].iter_mut().enumerate() {
                sums[label >> (bits - 1 - bit) & 1] += likelihood;
            }
        }
        // Where the lesser sum would underflow, max-log is as good as exact.
        for (llr, [zero, one]) in llrs[..bits].iter_mut().zip(sums) {
            *llr = llr.abs().simd_lt(60.0).select(ln(zero / one), *llr);
        }
    }
    llrs
}

#[inline(always)]
fn distance<S: Simd>(simd: S, point: &[f32], heard: &[(Reals<S>, Reals<S>)]) -> Reals<S> {
    let mut total = splat(simd, 0.0);
    for (&coordinate, &(value, precision)) in point.iter().zip(heard) {
        total += (value - coordinate) * (value - coordinate) * precision;
    }
    total
}

impl Constellation for Points {
    fn label_bits(&self) -> usize {
        (self.symbols.len() / self.label_symbols).ilog2() as usize
    }

    fn label_symbols(&self) -> usize {
        self.label_symbols
    }

    fn min_distance_squared(&self) -> f32 {
        let labels = self.symbols.chunks_exact(self.label_symbols);
        let apart = |a: &[C32], b: &[C32]| {
            a.iter()
                .zip(b)
                .map(|(a, b)| (a - b).norm_sqr())
                .sum::<f32>()
        };
        let pairs = labels
            .clone()
            .enumerate()
            .flat_map(|(i, a)| labels.clone().take(i).map(move |b| apart(a, b)));
        pairs.fold(f32::MAX, f32::min)
    }

    fn map(&self, _: usize, labels: &[u32], symbols: &mut [C32]) {
        fn look_up<const N: usize>(table: &[C32], labels: &[u32], symbols: &mut [C32]) {
            let table = table.as_chunks::<N>().0;
            for (point, &label) in symbols.as_chunks_mut().0.iter_mut().zip(labels) {
                *point = table[label as usize];
            }
        }
        match self.label_symbols {
            1 => look_up::<1>(&self.symbols, labels, symbols),
            _ => look_up::<2>(&self.symbols, labels, symbols),
        }
    }

    fn demap(&self, level: Level, metric: Metric, heard: Heard<'_>, planes: &mut [f32]) {
        let count = heard.symbols.len() / self.label_symbols;
        let points: &[f32] = bytemuck::cast_slice(&self.symbols);
        dispatch!(level, simd => {
            for at in starts(count) {
                let coordinates = if self.label_symbols == 1 {
                    let (x, weight) = (Complexes::load(simd, heard.symbols, at), heard.weights(simd, at));
                    [(x.re, weight), (x.im, weight), (x.re, weight), (x.im, weight)]
                } else {
                    let (x, y) = Complexes::load_pairs(simd, heard.symbols, 2 * at);
                    let (first, second) = heard.weights(simd, 2 * at).deinterleave(heard.weights(simd, 2 * at + LANES));
                    [(x.re, first), (x.im, first), (y.re, second), (y.im, second)]
                };
                let llrs = search(simd, metric, points, &coordinates[..2 * self.label_symbols]);
                for (plane, llr) in planes.chunks_exact_mut(count).zip(llrs) {
                    store(llr, plane, at);
                }
            }
        });
    }

    fn decide(&self, level: Level, symbols: &mut [C32]) {
        dispatch!(level, simd => {
            for at in starts(symbols.len()) {
                let heard = Complexes::load(simd, symbols, at);
                let (mut best, mut least) = (heard, splat(simd, f32::MAX));
                for &place in &self.places {
                    let place = Complexes::splat(simd, place);
                    let distance = (heard - place).power();
                    let nearer = distance.simd_lt(least);
                    best = Complexes { re: nearer.select(place.re, best.re), im: nearer.select(place.im, best.im) };
                    least = least.min(distance);
                }
                best.store(symbols, at);
            }
        });
    }
}
