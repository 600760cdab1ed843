//! Prints the table of `frac24` or `d4-128`, as `src/modulation/tables` holds it.
//!
//!     cargo run --example search-labels -- frac24
//!
//! The search is seeded and uses only integers, so every machine finds the same labels. They are
//! part of the air format: a change here that changes them needs a new name for the modulation.

use std::process::ExitCode;

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

type Point = [i64; 4];

/// The weight that a point shares among its nearest neighbours.
const WHOLE: i64 = 1_000_000;
/// Pairs of nearest neighbours in `d4-128`, which give the published 13.58 for each point.
const D4_EDGES: i64 = 869;

fn distance(a: &Point, b: &Point) -> i64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Threshold accepting: swaps two items unless `rise` says that the cost goes up by more than a
/// random threshold, whose bound falls from `heat` to zero.
fn anneal<T>(
    items: &mut [T],
    random: &mut SplitMix64,
    steps: i64,
    heat: i64,
    rise: impl Fn(&[T], usize, usize) -> i64,
) {
    let mut below = |bound: usize| (random.next_u64() % bound as u64) as usize;
    for left in (0..steps).rev() {
        let (a, b) = (below(items.len()), below(items.len()));
        if rise(items, a, b) <= below((heat * left / steps + 1) as usize) as i64 {
            items.swap(a, b);
        }
    }
}

/// Orders `points` by the labels with the least Gray penalty found in `tries` searches. `mirrored`
/// counts a point's further nearest neighbours, which differ from it only in a sign bit.
fn label(
    points: &[Point],
    nearest: i64,
    mirrored: fn(&Point) -> usize,
    tries: usize,
    steps: i64,
    heat: i64,
) -> Vec<Point> {
    let beside = |point: &Point| -> Vec<usize> {
        (0..points.len())
            .filter(|&other| distance(point, &points[other]) == nearest)
            .collect()
    };
    let share = |point: &Point| WHOLE / (beside(point).len() + mirrored(point)) as i64;
    let edges: Vec<Vec<(usize, i64)>> = points
        .iter()
        .map(|point| {
            beside(point)
                .into_iter()
                .map(|other| (other, share(point) + share(&points[other])))
                .collect()
        })
        .collect();
    // What a point's edges would cost with this label, leaving out the one to `except`.
    let cost = |labels: &[usize], point: usize, label: usize, except: usize| -> i64 {
        let counted = edges[point].iter().filter(|(other, _)| *other != except);
        counted
            .map(|&(other, weight)| weight * i64::from((label ^ labels[other]).count_ones()))
            .sum()
    };
    let rise = |labels: &[usize], a: usize, b: usize| {
        cost(labels, a, labels[b], b) + cost(labels, b, labels[a], a)
            - cost(labels, a, labels[a], b)
            - cost(labels, b, labels[b], a)
    };
    let mut random = SplitMix64::seed_from_u64(1);
    let search = |_| {
        let mut labels: Vec<usize> = (0..points.len()).collect();
        anneal(&mut labels, &mut random, steps, heat, rise);
        labels
    };
    let total = |labels: &Vec<usize>| -> i64 {
        (0..points.len())
            .map(|point| cost(labels, point, labels[point], point))
            .sum()
    };
    let mut ordered = points.to_vec();
    for (point, label) in points
        .iter()
        .zip((0..tries).map(search).min_by_key(total).unwrap_or_default())
    {
        ordered[label] = *point;
    }
    ordered
}

/// The magnitudes of `frac24`: the 32 lowest-energy pairs of six points.
fn frac24() -> Vec<Point> {
    let quadrant = [[1, 1], [1, 3], [3, 1], [3, 3], [5, 1], [1, 5]];
    let mut pairs: Vec<Point> = quadrant
        .iter()
        .flat_map(|a| quadrant.map(|b| [a[0], a[1], b[0], b[1]]))
        .collect();
    pairs.sort_by_key(|pair| distance(pair, &[0; 4]));
    label(
        &pairs[..32],
        4,
        |point| point.iter().filter(|&&x| x == 1).count(),
        40,
        100_000,
        WHOLE,
    )
}

/// The 49 points of the three inner shells of D4 and 79 of the next, with no mean and with equal
/// energy in the two symbols, and then as near to the published count of neighbours as may be.
fn d4() -> Vec<Point> {
    let mut lattice: Vec<Point> = (0..625)
        .map(|n| [125, 25, 5, 1].map(|place| n / place % 5 - 2))
        .collect();
    lattice.retain(|point| matches!(distance(point, &[0; 4]), 0 | 2 | 4 | 6));
    lattice.sort_by_key(|point| distance(point, &[0; 4]));
    let edges = |a: &[Point], b: &[Point]| {
        a.iter()
            .flat_map(|a| b.iter().filter(|b| distance(a, b) == 2))
            .count() as i64
    };
    let all = lattice.clone();
    let all_edges = edges(&all, &all) / 2;
    let flaws = |dropped: &[Point]| -> i64 {
        let mean = (0..4).map(|axis| dropped.iter().map(|point| point[axis]).sum::<i64>().abs());
        let imbalance: i64 = dropped
            .iter()
            .map(|[a, b, c, d]| a * a + b * b - c * c - d * d)
            .sum();
        let kept_edges = all_edges - edges(dropped, &all) + edges(dropped, dropped) / 2;
        3 * (mean.sum::<i64>() + imbalance.abs() / 2) + (kept_edges - D4_EDGES).abs()
    };
    let rise = |shell: &[Point], a: usize, b: usize| {
        let mut swapped = shell.to_vec();
        swapped.swap(a, b);
        flaws(&swapped[79..]) - flaws(&shell[79..])
    };
    let mut random = SplitMix64::seed_from_u64(1);
    let choose = |_| {
        anneal(&mut lattice[49..], &mut random, 20_000, 16, rise);
        lattice.clone()
    };
    let lattice = (0..40)
        .map(choose)
        .min_by_key(|lattice| flaws(&lattice[128..]))
        .unwrap_or_default();
    label(&lattice[..128], 2, |_| 0, 6, 2_000_000, 2 * WHOLE)
}

fn main() -> ExitCode {
    let points = match std::env::args().nth(1).as_deref() {
        Some("frac24") => frac24(),
        Some("d4-128") => d4(),
        _ => {
            eprintln!("name the table to print: frac24 or d4-128");
            return ExitCode::from(2);
        }
    };
    println!("x1,y1,x2,y2");
    for [a, b, c, d] in points {
        println!("{a},{b},{c},{d}");
    }
    ExitCode::SUCCESS
}
