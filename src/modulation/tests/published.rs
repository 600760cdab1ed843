//! Points and figures against their sources.

use std::collections::BTreeSet;

use super::*;

#[test]
fn figures_match_the_published_table() {
    // Bits a symbol, energy at distance 2 (0 where none is published), peak, and the most Gray penalty.
    let published = [
        ("pi2-bpsk", 1.0, 0.0, 0.0, 1.0),
        ("qpsk", 2.0, 2.0, 0.0, 1.0),
        ("qam16", 4.0, 10.0, 2.553, 1.0),
        ("qam64", 6.0, 42.0, 3.68, 1.0),
        ("qam256", 8.0, 170.0, 4.228, 1.0),
        ("qam1024", 10.0, 682.0, 4.5, 1.0),
        ("qam4096", 12.0, 2730.0, 4.635, 1.0),
        ("cross12", 3.5, 8.0, 0.969, 1.0),
        ("cross48", 5.5, 34.0, 2.319, 1.0),
        ("cross192", 7.5, 138.0, 2.979, 1.0),
        ("cross768", 9.5, 554.0, 3.306, 1.0),
        ("frac24", 4.5, 14.0, 2.688, 1.13),
        ("d4-128", 3.5, 0.0, 3.162, 2.0),
        ("dicyclic128", 3.5, 0.0, 3.01, 1.0),
        ("theta64", 6.0, 37.0, 4.003, 1.34),
        ("theta256", 8.0, 149.0, 4.385, 1.34),
        ("theta1024", 10.0, 597.0, 4.578, 1.34),
        ("theta4096", 12.0, 2389.0, 4.674, 1.34),
        ("stepped64", 6.0, 35.625, 3.116, 1.4),
        ("stepped256", 8.0, 143.5, 3.577, 1.45),
        ("stepped1024", 10.0, 575.0, 3.805, 1.45),
        ("stepped4096", 12.0, 2301.0, 3.919, 1.45),
    ];
    for (name, bits, energy, peak_db, penalty) in published {
        let (figures, closest) = (
            Figures::of(&named(name)),
            named(name).constellation().min_distance_squared(),
        );
        let mean = crate::dsp::vector::energy(Level::new(), &figures.symbols)
            / figures.symbols.len() as f64;
        let distance = figures.neighbourhood.min_distance.powi(2);
        assert_eq!(named(name).bits_per_symbol(), bits);
        assert!(
            (mean - 1.0).abs() < 1e-5 && (figures.peak_db - peak_db).abs() < 1e-3,
            "{name}"
        );
        assert!(
            energy == 0.0 || (distance * energy - 4.0).abs() < 1e-4,
            "{name}"
        );
        assert!((f64::from(closest) / distance - 1.0).abs() < 1e-4, "{name}");
        assert!(
            (1.0..=penalty).contains(&figures.neighbourhood.gray_penalty),
            "{name}"
        );
    }
}

#[test]
fn neighbourhoods_match_a_search_of_all_pairs() {
    for name in [
        "cross48",
        "frac24",
        "d4-128",
        "stepped256:theta=40",
        "cross12:labels=sorted",
        "must:near=qam16:alpha=0.6",
    ] {
        let (points, found) = (unscaled(name), Figures::of(&named(name)).neighbourhood);
        let (mut neighbours, mut penalty) = (0.0, 0.0);
        for (label, point) in points.iter().enumerate() {
            let apart = |other: usize| {
                point
                    .iter()
                    .zip(&points[other])
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f32>()
            };
            let others = (0..points.len()).filter(|&other| other != label);
            let least = others.clone().map(apart).fold(f32::MAX, f32::min);
            let bits: Vec<u32> = others
                .filter(|&other| apart(other) < least * 1.001)
                .map(|other| (label ^ other).count_ones())
                .collect();
            assert!(least > 3.999);
            neighbours += bits.len() as f64 / points.len() as f64;
            penalty += f64::from(bits.iter().sum::<u32>()) / (bits.len() * points.len()) as f64;
        }
        assert!(
            (found.neighbours - neighbours).abs() + (found.gray_penalty - penalty).abs() < 1e-9,
            "{name}"
        );
    }
}

#[test]
fn the_crosses_have_the_published_labels() {
    let cross = whole(&unscaled("cross12"));
    assert_eq!(cross[0b011_0011], [1, -3, -3, 1]);
    let magnitudes = [
        [1, 3, 1, 3],
        [1, 3, 1, 1],
        [1, 3, 3, 1],
        [1, 1, 3, 1],
        [3, 1, 3, 1],
        [3, 1, 1, 1],
        [3, 1, 1, 3],
        [1, 1, 1, 3],
    ];
    assert_eq!(
        [0b000, 0b001, 0b011, 0b010, 0b110, 0b111, 0b101, 0b100].map(|label| cross[label].clone()),
        magnitudes
    );
    let basis_first = whole(&unscaled("cross12:order=basis-first"));
    assert!((0..128).all(|label| basis_first[(label & 7) << 4 | label >> 3] == cross[label]));
    assert_eq!(
        whole(&unscaled("cross12:labels=sorted")),
        Vec::from_iter(BTreeSet::from_iter(cross))
    );
    assert_eq!(
        whole(&unscaled("cross48"))[0b101_1011_0110],
        [-3, 7, -7, -3]
    );
}

#[test]
fn the_other_four_dimensional_ones_have_the_published_points() {
    let frac = BTreeSet::from_iter(whole(&unscaled("frac24")));
    let places = BTreeSet::from_iter(
        frac.iter()
            .flat_map(|point| point.chunks(2))
            .map(|place| (place[0].abs(), place[1].abs())),
    );
    assert_eq!(
        (frac.len(), Vec::from_iter(places)),
        (512, vec![(1, 1), (1, 3), (1, 5), (3, 1), (3, 3), (5, 1)])
    );

    let d4: Vec<Vec<f32>> = unscaled("d4-128")
        .iter()
        .map(|point| point.iter().map(|x| x / 2f32.sqrt()).collect())
        .collect();
    let shell = |energy: i32| {
        whole(&d4)
            .iter()
            .filter(|point| point.iter().map(|x| x * x).sum::<i32>() == energy)
            .count()
    };
    assert_eq!([0, 2, 4, 6].map(shell), [1, 24, 24, 79]);
    assert!((0..4).all(|axis| d4.iter().map(|point| point[axis]).sum::<f32>().abs() < 1e-3));
    assert!((13.2..13.7).contains(&Figures::of(&named("d4-128")).neighbourhood.neighbours));

    for (label, pair) in Figures::of(&named("dicyclic128"))
        .symbols
        .chunks(2)
        .enumerate()
    {
        assert_eq!(pair[1 - label / 64], C32::ZERO);
        assert!((pair[label / 64].powi(64) / 2f32.powi(32) + 1.0).norm() < 1e-3);
    }
}

#[test]
fn theta_points_follow_the_published_formula() {
    for (side, stepped, degrees) in [8, 16, 32, 64]
        .into_iter()
        .flat_map(|side: i32| [(side, false, 47.5), (side, true, 30.0), (side, true, 83.0)])
    {
        let (sin, cos) = f32::to_radians(degrees).sin_cos();
        let (rows, flip) = if stepped {
            (5 * side / 4, if side == 8 { 1.0 } else { -1.0 })
        } else {
            (side, 1.0)
        };
        let mut expected = Vec::new();
        for m in 1..=rows {
            let cut = if stepped {
                2 * (rows + 1 - 2 * m).abs() / side * side / 8
            } else {
                0
            };
            let point = |n: i32| {
                C32::new(
                    (2 * n - 1 - side) as f32 + (2 * (m % 2) - 1) as f32 * cos,
                    flip * (2 * m - 1 - rows) as f32 * sin,
                )
            };
            expected.extend((1 + cut..=side - cut).map(point));
        }
        let scale = (expected
            .iter()
            .map(|x| f64::from(x.norm_sqr()))
            .sum::<f64>()
            / expected.len() as f64)
            .sqrt() as f32;
        let name = format!(
            "{}{}:theta={degrees}",
            if stepped { "stepped" } else { "theta" },
            side * side
        );
        let mut actual: Vec<C32> = Figures::of(&named(&name))
            .symbols
            .iter()
            .map(|x| x * scale)
            .collect();
        for points in [&mut actual, &mut expected] {
            points.sort_by_key(|x| ((x.im / sin).round() as i32, x.re.floor() as i32));
        }
        assert!(error_db(&actual, &expected) < -110.0, "{name}");
    }
    assert_eq!(
        whole(&unscaled("theta1024:theta=90")),
        whole(&unscaled("qam1024"))
    );
}

/// Recordings depend on every label, and nothing else would notice if one moved.
#[test]
fn labels_are_those_of_the_air_format() {
    let digest = |name: &str| {
        let coordinates = unscaled(name).concat();
        coordinates.iter().fold(0u32, |hash, x| {
            hash.wrapping_mul(31)
                .wrapping_add((x * 3.0 + 0.25).floor() as i32 as u32)
        })
    };
    let names = [
        "frac24",
        "d4-128",
        "dicyclic128",
        "theta256",
        "stepped64",
        "stepped256",
        "stepped1024",
        "stepped4096",
    ];
    assert_eq!(
        names.map(digest),
        [
            2866544640, 658864990, 4146137984, 739893328, 2640087700, 402181456, 1022950176,
            481466368
        ]
    );
}
