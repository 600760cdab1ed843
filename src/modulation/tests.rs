//! Mappers against published points, and demappers against a plain search of every label.

use super::points::Points;
use super::*;
use crate::dsp::simd::levels;
use crate::testing::{bits, cases, complexes, error_db, labels, noise};
use crate::waveform::{carrier::Carrier, layout::Layout, modulator::Modulator};

fn map(constellation: &dyn Constellation, first: usize, labels: &[u32]) -> Vec<C32> {
    let mut symbols = vec![C32::ZERO; labels.len() * constellation.label_symbols()];
    constellation.map(first, labels, &mut symbols);
    symbols
}

fn all_points(constellation: &dyn Constellation, index: usize) -> Vec<Vec<C32>> {
    (0..1 << constellation.label_bits())
        .map(|label| map(constellation, index, &[label]))
        .collect()
}

fn map_case(case: &serde_json::Value) -> Vec<C32> {
    let modulation: Modulation = case["modulation"].as_str().unwrap().parse().unwrap();
    map(
        &*modulation.constellation(),
        0,
        &labels(&bits(&case["input"]), modulation.label_bits()),
    )
}

/// The catalogue, and plain lists of points in two and four dimensions.
fn constellations() -> Vec<Box<dyn Constellation>> {
    let mut all: Vec<_> = catalogue::all().map(Modulation::constellation).collect();
    all.push(Box::new(Points::new(1, noise(1, 8))));
    all.push(Box::new(Points::new(2, noise(2, 64))));
    all
}

#[test]
fn mapping_matches_the_vectors() {
    for case in cases("modulation") {
        let scale = (case["divide_by_sqrt"].as_f64().unwrap() as f32).sqrt();
        let expected: Vec<C32> = complexes(&case["symbols"])
            .iter()
            .map(|x| x / scale)
            .collect();
        assert!(
            error_db(&map_case(&case), &expected) < -130.0,
            "{}",
            case["modulation"]
        );
    }
}

#[test]
fn transform_precoding_matches_the_vectors() {
    for case in cases("transform_precoding") {
        let mut symbols = map_case(&case);
        let carrier = Carrier::new(30, symbols.len() / 12, None).unwrap();
        let scale = Modulator::new(Level::new(), carrier, symbols.len())
            .precode(&Layout::even(carrier, 1, 2, 0), &mut symbols);
        symbols.iter_mut().for_each(|x| *x *= scale as f32);
        assert!(error_db(&symbols, &complexes(&case["output"])) < -115.0);
    }
}

#[test]
fn figures_match_the_published_ones() {
    let published = [
        ("qpsk", 2.0, 0.0),
        ("qam16", 10.0, 2.553),
        ("qam1024", 682.0, 4.5),
        ("qam4096", 2730.0, 4.635),
        ("cross12", 8.0, 0.969),
    ];
    for (name, energy, peak_db) in published {
        let constellation = name.parse::<Modulation>().unwrap().constellation();
        let (points, closest) = (
            all_points(&*constellation, 0),
            constellation.min_distance_squared(),
        );
        let powers: Vec<f32> = points.iter().flatten().map(C32::norm_sqr).collect();
        assert!((powers.iter().sum::<f32>() / powers.len() as f32 - 1.0).abs() < 1e-4);
        assert!(
            (10.0 * powers.iter().fold(0.0, |a, &b| b.max(a)).log10() - peak_db).abs() < 1e-3,
            "{name}"
        );
        assert!((closest * energy - 4.0).abs() < 1e-4);
        for (i, j) in (0..points.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let apart: f32 = points[i]
                .iter()
                .zip(&points[j])
                .map(|(a, b)| (a - b).norm_sqr())
                .sum();
            assert!(
                apart > closest * 1.01 || (i ^ j).count_ones() == 1,
                "{name} is not Gray"
            );
        }
    }
}

#[test]
fn cross12_has_the_published_labels() {
    let cross = "12-QAM".parse::<Modulation>().unwrap().constellation();
    let coordinates = |label: u32| -> Vec<i32> {
        map(&*cross, 0, &[label])
            .iter()
            .flat_map(|x| [x.re, x.im])
            .map(|x| (x * 8f32.sqrt()).round() as i32)
            .collect()
    };
    assert_eq!(coordinates(0b011_0011), [1, -3, -3, 1]);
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
        [0b000, 0b001, 0b011, 0b010, 0b110, 0b111, 0b101, 0b100].map(coordinates),
        magnitudes
    );
}

#[test]
fn demappers_match_a_plain_search() {
    const COUNT: usize = 37;
    for constellation in constellations() {
        let (width, span) = (constellation.label_bits(), constellation.label_symbols());
        let symbols = noise(3, COUNT * span);
        let ceiling = 6.0 / constellation.min_distance_squared();
        let precision: Vec<f32> = noise(4, COUNT * span)
            .iter()
            .map(|x| x.norm_sqr() * ceiling)
            .collect();
        let heard = Heard {
            symbols: &symbols,
            precision: &precision,
            scale: 0.5,
            ceiling,
            first: 5,
        };
        let plain = |metric: Metric, bit: usize, index: usize| {
            let costs = |value: usize| -> Vec<f64> {
                let points = all_points(&*constellation, 5 + index)
                    .into_iter()
                    .enumerate();
                let cost = |point: Vec<C32>| -> f64 {
                    let terms = point.iter().zip(index * span..);
                    terms
                        .map(|(x, at)| {
                            f64::from(
                                (x - symbols[at]).norm_sqr() * (0.5 * precision[at]).min(ceiling),
                            )
                        })
                        .sum()
                };
                points
                    .filter(|(label, _)| label >> (width - 1 - bit) & 1 == value)
                    .map(|(_, point)| cost(point))
                    .collect()
            };
            let [zero, one] = [costs(0), costs(1)].map(|costs| {
                let least = costs.iter().fold(f64::MAX, |a, &b| a.min(b));
                least
                    - if metric == Metric::Exact {
                        costs.iter().map(|c| (least - c).exp()).sum::<f64>().ln()
                    } else {
                        0.0
                    }
            });
            one - zero
        };
        for metric in [Metric::MaxLog, Metric::Exact] {
            let expected: Vec<f64> = (0..width * COUNT)
                .map(|i| plain(metric, i / COUNT, i % COUNT))
                .collect();
            for level in levels() {
                let mut planes = vec![0.0; width * COUNT];
                constellation.demap(level, metric, heard, &mut planes);
                for (&actual, expected) in planes.iter().zip(&expected) {
                    let tolerance = if expected.abs() < 55.0 {
                        0.005
                    } else {
                        0.03 * expected.abs()
                    };
                    assert!(
                        (f64::from(actual) - expected).abs() < tolerance,
                        "{width} bits, {metric:?}: {actual} for {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn decisions_are_the_nearest_points() {
    for constellation in constellations() {
        let heard = noise(6, 41);
        let nearest = |(index, x): (usize, &C32)| {
            let places = all_points(&*constellation, index).concat();
            places
                .into_iter()
                .min_by(|a, b| (a - x).norm().total_cmp(&(b - x).norm()))
                .unwrap()
        };
        let expected: Vec<C32> = heard.iter().enumerate().map(nearest).collect();
        for level in levels() {
            let mut decided = heard.clone();
            constellation.decide(level, &mut decided);
            assert!(error_db(&decided, &expected) < -120.0);
        }
    }
}

#[test]
fn names_take_the_usual_spellings() {
    for (text, name) in [
        ("16QAM", "qam16"),
        ("16-qam", "qam16"),
        ("QAM16", "qam16"),
        ("12qam", "cross12"),
        ("pi/2-BPSK", "pi2-bpsk"),
    ] {
        assert_eq!(text.parse::<Modulation>().unwrap().to_string(), name);
    }
    assert!(
        "qam17"
            .parse::<Modulation>()
            .unwrap_err()
            .to_string()
            .contains("qam16")
    );
    assert!("qpsk:theta=3".parse::<Modulation>().is_err());
    for modulation in catalogue::all() {
        let (id, parameters) = modulation.to_header();
        assert_eq!(Modulation::from_header(id, parameters), Some(modulation));
    }
}
