//! BPSK whose axis turns by a right angle on every odd symbol (38.211 5.1.1).

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use fearless_simd::prelude::*;

use super::{Constellation, DemapInput, Metric};
use crate::dsp::lanes::{Complexes, Reals, starts, store};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};

pub(super) struct Pi2Bpsk;

/// The symbol for bit 0 at this index of a slot.
fn axis(index: usize) -> C32 {
    C32::new(
        if index.is_multiple_of(2) {
            FRAC_1_SQRT_2
        } else {
            -FRAC_1_SQRT_2
        },
        FRAC_1_SQRT_2,
    )
}

impl Constellation for Pi2Bpsk {
    fn min_distance_squared(&self) -> f32 {
        4.0
    }

    fn map(&self, first: usize, labels: &[u32], symbols: &mut [C32]) {
        for (index, (symbol, &label)) in (first..).zip(symbols.iter_mut().zip(labels)) {
            *symbol = axis(index) * (1.0 - 2.0 * label as f32);
        }
    }

    fn demap(&mut self, level: Level, _: Metric, received: DemapInput<'_>, planes: &mut [f32]) {
        dispatch!(level, simd => {
            let signs = Reals::from_fn(simd, |lane| axis(received.first + lane).re.signum());
            for at in starts(received.symbols.len()) {
                let symbol = Complexes::load(simd, received.symbols, at);
                store((symbol.re * signs + symbol.im) * received.weights(simd, at) * (2.0 * SQRT_2), planes, at);
            }
        });
    }

    fn decide(&self, _: Level, symbols: &mut [C32]) {
        for (index, symbol) in symbols.iter_mut().enumerate() {
            *symbol = axis(index) * (*symbol * axis(index).conj()).re.signum();
        }
    }
}
