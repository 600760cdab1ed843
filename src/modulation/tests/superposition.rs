//! Superposition against 3GPP's definition and its thresholds.

use super::*;

const NAMES: [&str; 4] = ["qpsk", "qam16", "qam64", "qam256"];

fn superposed(far: usize, near: usize, alpha: f64, map: &str) -> Modulation {
    named(&format!(
        "must:far={}:near={}:alpha={alpha}:map={map}",
        NAMES[far - 1],
        NAMES[near - 1]
    ))
}

fn pairs() -> impl Iterator<Item = (usize, usize)> {
    (1..=4).flat_map(|far| (1..=4).map(move |near| (far, near)))
}

/// The I of each label whose Q bits are zero, as the far user's mapper gives it.
fn levels_of(modulation: &Modulation, far: usize, near: usize) -> Vec<(f32, u32, u32)> {
    let of_i = |bits: usize| (0..1u32 << (2 * bits)).filter(|label| label & 0x55 == 0);
    let labels: Vec<(u32, u32)> = of_i(far)
        .flat_map(|a| of_i(near).map(move |b| (a, b)))
        .collect();
    let joint: Vec<u32> = labels.iter().map(|(a, b)| b << (2 * far) | a).collect();
    map(modulation, 0, &joint)
        .iter()
        .zip(labels)
        .map(|(x, (a, b))| (x.re, a, b))
        .collect()
}

#[test]
fn each_map_follows_its_formula() {
    for ((far, near), name) in
        pairs().flat_map(|pair| ["direct", "gnc", "gnc-swapped"].map(|name| (pair, name)))
    {
        let (far_points, near_points) = (
            Figures::of(&named(NAMES[far - 1])).symbols,
            Figures::of(&named(NAMES[near - 1])).symbols,
        );
        for (level, a, b) in levels_of(&superposed(far, near, 0.7, name), far, near) {
            let sign = |mirrors: bool, bits: usize, label: u32| {
                if mirrors {
                    (-1f32).powi(bits as i32 + label.count_ones() as i32)
                } else {
                    1.0
                }
            };
            let expected =
                0.7f32.sqrt() * far_points[a as usize].re * sign(name == "gnc-swapped", near, b)
                    + 0.3f32.sqrt() * near_points[b as usize].re * sign(name == "gnc", far, a);
            assert!((level - expected).abs() < 1e-6, "{far} {near} {name}");
        }
    }
}

#[test]
fn at_the_right_share_it_is_the_larger_qam() {
    for (users, share, name) in [
        ("", "4/5", "qam16"),
        (":near=qam16", "32/42", "qam64"),
        (":far=qam16", "40/42", "qam64"),
        (":far=qam16:near=qam16", "160/170", "qam256"),
    ] {
        let modulation = named(&format!("must{users}:alpha={share}"));
        assert!(
            error_db(
                &Figures::of(&modulation).symbols,
                &Figures::of(&named(name)).symbols
            ) < -120.0
        );
        assert_eq!(named(&format!("must{users}")), modulation);
    }
}

#[test]
fn the_gray_limits_are_the_published_ones() {
    let published = [
        (1, 1, 1.0),
        (2, 1, 0.2),
        (1, 2, 5.0 / 9.0),
        (2, 2, 1.0 / 9.0),
        (3, 1, 1.0 / 21.0),
        (1, 3, 3.0 / 7.0),
        (3, 2, 5.0 / 189.0),
        (2, 3, 3.0 / 35.0),
        (3, 3, 1.0 / 49.0),
    ];
    for (far, near, ratio) in published {
        let limits = |far, near| {
            superposed(far, near, 0.5, "gnc")
                .superposition()
                .unwrap()
                .gray_limits()
        };
        assert!(
            (limits(far, near).1 - 1.0 / (1.0 + ratio)).abs()
                + (limits(near, far).0 - ratio / (1.0 + ratio)).abs()
                < 1e-12
        );
    }
}

#[test]
fn it_is_gray_when_neighbouring_levels_differ_in_one_bit() {
    for ((far, near), alpha) in pairs().flat_map(|pair| {
        [0.001, 0.03, 0.15, 0.4, 0.5, 0.62, 0.8, 0.95, 0.999].map(|alpha| (pair, alpha))
    }) {
        let gray = ["gnc", "gnc-swapped", "direct"].map(|name| {
            let modulation = superposed(far, near, alpha, name);
            let mut levels = levels_of(&modulation, far, near);
            levels.sort_by(|a, b| a.0.total_cmp(&b.0));
            let gray = levels.windows(2).all(|pair| {
                pair[1].0 - pair[0].0 > 1e-6
                    && (pair[0].1 ^ pair[1].1).count_ones() + (pair[0].2 ^ pair[1].2).count_ones()
                        == 1
            });
            assert_eq!(
                modulation.superposition().unwrap().is_gray(),
                gray,
                "{modulation}"
            );
            gray
        });
        for (automatic, fallback) in [("auto", "gnc"), ("auto-direct", "direct")] {
            let chosen = if gray[0] {
                "gnc"
            } else if gray[1] {
                "gnc-swapped"
            } else {
                fallback
            };
            assert_eq!(
                superposed(far, near, alpha, automatic),
                superposed(far, near, alpha, chosen)
            );
        }
    }
}
