//! The constellations that are no more than a list of points. A new one is a row of [`LISTED`].
//!
//! `tools/search_labels.rs` prints the two tables.

use std::f64::consts::PI;

use super::cross::{BitOrder, Cross};
use super::points::Points;
use super::{Constellation, pam};
use crate::dsp::{C32, C64, narrow};
use crate::table::{number, rows};

pub(super) struct Listed {
    /// Its name, and then other ways to write it, in lower case without punctuation.
    pub(super) names: &'static [&'static str],
    /// Its family's number in a header, which has 6 bits for it. 0 to 27 are taken.
    pub(super) id: u8,
    pub(super) label_bits: usize,
    /// 1, or 2 in four dimensions.
    pub(super) label_symbols: usize,
    pub(super) points: fn() -> Points,
}

pub(super) const LISTED: &[Listed] = &[
    Listed {
        names: &["frac24", "qam24", "24qam"],
        id: 11,
        label_bits: 9,
        label_symbols: 2,
        points: frac24,
    },
    Listed {
        names: &["d4-128"],
        id: 12,
        label_bits: 7,
        label_symbols: 2,
        points: d4,
    },
    Listed {
        names: &["dicyclic128"],
        id: 13,
        label_bits: 7,
        label_symbols: 2,
        points: dicyclic,
    },
];

fn read(csv: &'static str) -> Vec<C32> {
    rows(csv)
        .flat_map(|row| [0, 2].map(|at| C32::new(number(row[at]), number(row[at + 1]))))
        .collect()
}

fn frac24() -> Points {
    Points::mirrored(read(include_str!("tables/frac24.csv")))
}

fn d4() -> Points {
    Points::new(2, read(include_str!("tables/d4-128.csv")))
}

/// The first bit says which symbol is zero, and the other six are Gray-coded 64-PSK.
fn dicyclic() -> Points {
    let pair = |label: usize| {
        let point = narrow(C64::cis(f64::from(pam::level(label, 6)) * PI / 64.0));
        if label < 64 {
            [point, C32::ZERO]
        } else {
            [C32::ZERO, point]
        }
    };
    Points::new(2, (0..128).flat_map(pair).collect())
}

/// The points of `cross12`, numbered in the order of their coordinates.
pub(super) fn sorted_cross12() -> Points {
    let mut pairs = [[C32::ZERO; 2]; 128];
    let labels: Vec<u32> = (0..128).collect();
    Cross::new(0, BitOrder::SignsFirst).map(0, &labels, pairs.as_flattened_mut());
    pairs.sort_by_key(|[a, b]| [a.re, a.im, b.re, b.im].map(|x| (x * 100.0) as i32));
    Points::new(2, pairs.concat())
}
