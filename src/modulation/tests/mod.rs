//! Mappers against published points, and demappers against a plain search of every label.

mod demappers;
mod names;
mod published;
mod superposition;

use super::figures::Figures;
use super::*;
use crate::dsp::simd::levels;
use crate::testing::{bits, cases, complexes, error_db, labels, noise};
use crate::waveform::{Waveform, precoder::TransformPrecoder};

fn map(modulation: &Modulation, first: usize, labels: &[u32]) -> Vec<C32> {
    let mut symbols = vec![C32::ZERO; labels.len() * modulation.label_symbols()];
    modulation.constellation().map(first, labels, &mut symbols);
    symbols
}

fn named(name: &str) -> Modulation {
    name.parse().unwrap()
}

/// The coordinates of each label, at minimum distance 2.
fn unscaled(name: &str) -> Vec<Vec<f32>> {
    let figures = Figures::of(&named(name));
    let scale = 2.0 / figures.neighbourhood.min_distance as f32;
    let points = figures.symbols.chunks(named(name).label_symbols());
    points
        .map(|point| {
            point
                .iter()
                .flat_map(|x| [x.re * scale, x.im * scale])
                .collect()
        })
        .collect()
}

fn whole(points: &[Vec<f32>]) -> Vec<Vec<i32>> {
    points
        .iter()
        .map(|point| point.iter().map(|x| x.round() as i32).collect())
        .collect()
}

fn map_case(case: &serde_json::Value) -> Vec<C32> {
    let modulation: Modulation = case["modulation"].as_str().unwrap().parse().unwrap();
    map(
        &modulation,
        0,
        &labels(&bits(&case["input"]), modulation.label_bits()),
    )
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
        TransformPrecoder::new(symbols.len()).precode_unitary(Waveform::DftSOfdm, &mut symbols);
        assert!(error_db(&symbols, &complexes(&case["output"])) < -115.0);
    }
}
