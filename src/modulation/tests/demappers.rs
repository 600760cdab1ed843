//! Demappers and decisions against a plain sum over all points.

use rand::RngExt;

use super::*;
use crate::testing::rng;

const COUNT: usize = 37;

/// Every built-in modulation and each kind of parameter, and random points in two and four dimensions.
fn modulations() -> Vec<Modulation> {
    let others = [
        "cross12:order=basis-first",
        "cross192:order=basis-first",
        "cross12:labels=sorted",
        "theta64:theta=30",
        "theta256:theta=90",
        "stepped64:theta=75",
        "stepped1024:theta=30",
        "pas16:bits=0.5",
        "pas256:bits=1.6",
        "pas1024:bits=3.672",
        "must:near=qam16:alpha=0.6",
        "must:far=qam64:near=qam16:alpha=0.3:map=direct",
        "must:far=qam16:near=qam256:alpha=0.01",
        "must:far=qam256:near=qam64:alpha=0.999",
    ];
    let own = [(2, 8), (4, 64)].map(|(dimensions, symbols)| {
        let coordinates: Vec<f64> = noise(1, symbols)
            .iter()
            .flat_map(|x| [x.re.into(), x.im.into()])
            .collect();
        Modulation::of_points(CustomConstellation::new("", dimensions, &coordinates).unwrap())
    });
    Modulation::built_in()
        .chain(others.map(named))
        .flat_map(|each| each.each_user())
        .chain(own)
        .collect()
}

/// Symbols in noise that differs from one to the next, with their SINRs.
fn received_near(modulation: &Modulation, sinr: f32) -> (Vec<C32>, Vec<f32>) {
    let (mut random, bits) = (rng(2), modulation.label_bits() + modulation.other_bits());
    let labels: Vec<u32> = (0..COUNT)
        .map(|_| random.random_range(0..1 << bits))
        .collect();
    let sent = map(modulation, 5, &labels);
    sent.iter()
        .zip(noise(3, sent.len()))
        .map(|(x, noise)| {
            let sinr = sinr * random.random_range(0.6..1.6);
            (x + noise / sinr.sqrt(), sinr)
        })
        .unzip()
}

/// For each bit of each label received, in planes: its exact LLR and its max-log one.
fn plain_llrs(modulation: &Modulation, symbols: &[C32], weights: &[f32]) -> Vec<(f64, f64)> {
    let (width, span) = (modulation.label_bits(), modulation.label_symbols());
    let labels: Vec<u32> = (0..1 << (width + modulation.other_bits())).collect();
    let points = map(modulation, 0, &labels);
    let prior = modulation.shaping().map_or(0.0, |shaping| {
        let energy = shaping.shaper().mean_energy();
        shaped::boltzmann(1 << shaping.letter_bits, energy) * 2.0 * energy
    });
    let mut llrs = vec![(0.0, 0.0); width * COUNT];
    for index in 0..COUNT {
        let turned: Vec<C32> = if width == 1 {
            [0, 1]
                .map(|label| map(modulation, 5 + index, &[label])[0])
                .to_vec()
        } else {
            Vec::new()
        };
        let cost = |point: &[C32]| -> f64 {
            let terms = point.iter().zip(index * span..);
            terms
                .map(|(x, at)| {
                    f64::from((x - symbols[at]).norm_sqr() * weights[at])
                        + prior * f64::from(x.norm_sqr())
                })
                .sum()
        };
        let costs: Vec<f64> = if width == 1 { &turned } else { &points }
            .chunks(span)
            .map(cost)
            .collect();
        let best = costs.iter().copied().fold(f64::MAX, f64::min);
        let (mut sums, mut least) = (vec![[1e-300; 2]; width], vec![[f64::MAX; 2]; width]);
        for (label, cost) in costs.iter().enumerate() {
            let likelihood = if cost - best < 100.0 {
                (best - cost).exp()
            } else {
                0.0
            };
            for bit in 0..width {
                let value = label >> (width - 1 - bit) & 1;
                sums[bit][value] += likelihood;
                least[bit][value] = cost.min(least[bit][value]);
            }
        }
        for bit in 0..width {
            llrs[bit * COUNT + index] = (
                sums[bit][0].ln() - sums[bit][1].ln(),
                least[bit][1] - least[bit][0],
            );
        }
    }
    llrs
}

#[test]
fn demappers_match_a_sum_over_all_points() {
    // Nats between the closest points: where rate 1/2 works for the largest sizes, and far above.
    for (modulation, nats) in modulations()
        .into_iter()
        .flat_map(|modulation| [(modulation.clone(), 0.3), (modulation, 6.0)])
    {
        let mut constellation = modulation.constellation();
        let usual = nats / constellation.min_distance_squared();
        let (symbols, weights) = received_near(&modulation, usual);
        let sinr: Vec<f32> = weights.iter().map(|weight| 2.0 * weight).collect();
        let received = DemapInput {
            scale: 0.5,
            ceiling: 1.5 * usual,
            first: 5,
            ..DemapInput::plain(&symbols, &sinr)
        };
        let expected = plain_llrs(
            &modulation,
            &symbols,
            &weights
                .iter()
                .map(|weight| weight.min(received.ceiling))
                .collect::<Vec<_>>(),
        );
        let on_grid = ["qam", "cross", "pas"]
            .iter()
            .any(|family| modulation.family().starts_with(family))
            && !modulation.to_string().contains("sorted");

        for metric in [Metric::Exact, Metric::Fast] {
            let mut at_each_level = levels().map(|level| {
                let mut planes = vec![0.0; expected.len()];
                constellation.demap(level, metric, received, &mut planes);
                planes
            });
            let planes = at_each_level.next().unwrap();
            assert!(at_each_level.all(|other| other == planes), "{modulation}");
            let worst = |max_log: bool, limit: f64, relative: f64| {
                let error = |(&actual, &(exact, nearest)): (&f32, &(f64, f64))| {
                    let wanted = if max_log { nearest } else { exact }.clamp(-limit, limit);
                    (f64::from(actual).clamp(-limit, limit) - wanted).abs()
                        - relative * wanted.abs()
                };
                planes.iter().zip(&expected).map(error).fold(0.0, f64::max)
            };
            // A strong prior can make the symbols sure enough for max-log.
            let (max_log, sum) = (worst(true, 1e9, 1e-4), worst(false, 12.0, 0.08));
            match metric {
                Metric::Exact => assert!(worst(false, 28.0, 0.0) < 0.005, "{modulation} at {nats}"),
                _ if on_grid && nats > 1.0 => assert!(max_log < 0.002, "{modulation}: {max_log}"),
                _ => assert!(
                    sum < 0.13 || modulation.shaping().is_some() && max_log < 0.002,
                    "{modulation} at {nats}: {sum}"
                ),
            }
        }
    }
}

#[test]
fn wild_symbols_and_precisions_give_finite_llrs() {
    let values = [0.0, 1e-30, 0.7, -3.0, 1e6];
    let symbols: Vec<C32> = (0..150)
        .map(|index| C32::new(values[index % 5], values[index / 5 % 5]))
        .collect();
    let sinr: Vec<f32> = (0..150)
        .map(|index| [0.0, 1e-30, 1e-3, 1.0, 1e4, 1e30][index / 25])
        .collect();
    for (modulation, metric, typical) in modulations().into_iter().flat_map(|it| {
        [
            (it.clone(), Metric::Exact, 1.0),
            (it.clone(), Metric::Fast, 1e-3),
            (it, Metric::Fast, 1e9),
        ]
    }) {
        let (mut constellation, mut planes) = (
            modulation.constellation(),
            vec![0.0; (150.0 * modulation.bits_per_symbol()) as usize],
        );
        let received = DemapInput {
            ceiling: 16.0 / constellation.min_distance_squared(),
            typical,
            ..DemapInput::plain(&symbols, &sinr)
        };
        constellation.demap(Level::new(), metric, received, &mut planes);
        assert!(
            planes.iter().all(|llr| llr.is_finite()),
            "{modulation} {metric:?}"
        );
    }
}

#[test]
fn decisions_are_the_nearest_points() {
    for modulation in modulations() {
        let (received, places) = (noise(6, 101), Figures::of(&modulation).symbols);
        for level in levels() {
            let mut decided = received.clone();
            modulation.constellation().decide(level, &mut decided);
            for (index, (received, decided)) in received
                .iter()
                .zip(decided)
                .enumerate()
                .step_by(1 + places.len() / 100_000)
            {
                let turn = if places.len() == 2 && index % 2 == 1 {
                    C32::I
                } else {
                    C32::ONE
                };
                let nearest = |x: C32| {
                    places
                        .iter()
                        .map(|place| (place * turn - x).norm_sqr())
                        .fold(f32::MAX, f32::min)
                        .sqrt()
                };
                assert!(
                    nearest(decided) < 1e-5
                        && (received - decided).norm() < nearest(*received) + 1e-5,
                    "{modulation}"
                );
            }
        }
    }
}

#[test]
fn limits_are_near_the_published_bit_metric_ones() {
    let cases = [
        ("must:alpha=0.8", 379.0 / 512.0, [0.13, 5.58]),
        ("must:alpha=0.8:map=direct", 379.0 / 512.0, [0.13, 7.77]),
    ];
    for (name, bits, limits_db) in cases {
        for (modulation, expected) in named(name).each_user().zip(limits_db) {
            let found = limit::snr_for_entropy_db(Level::new(), &modulation, 2.0 - bits).unwrap();
            assert!((found - expected).abs() < 0.5, "{modulation}: {found}");
        }
    }
    // Half of the levels coincide, and lose the far user's bit.
    assert_eq!(
        limit::snr_for_code_db(Level::new(), &named("must:alpha=0.5"), 1.5),
        None
    );
}
