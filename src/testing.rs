//! Helpers shared by the unit tests.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::dsp::{C32, narrow, turn};

pub(crate) fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// Complex Gaussian noise of unit power.
pub(crate) fn noise(seed: u64, len: usize) -> Vec<C32> {
    let mut rng = rng(seed);
    let mut draw = || rng.sample::<f32, _>(StandardNormal) * 0.5f32.sqrt();
    (0..len).map(|_| C32::new(draw(), draw())).collect()
}

pub(crate) fn tone(cycles_per_sample: f64, len: usize) -> Vec<C32> {
    (0..len)
        .map(|n| narrow(turn(cycles_per_sample * n as f64)))
        .collect()
}

#[track_caller]
pub(crate) fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not {expected}"
    );
}

pub(crate) fn random_bytes(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = rng(seed);
    (0..len).map(|_| rng.random()).collect()
}

/// The power of the difference over the power of `expected`, in dB.
pub(crate) fn error_db(actual: &[C32], expected: &[C32]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    let error: f64 = actual
        .iter()
        .zip(expected)
        .map(|(a, e)| f64::from((a - e).norm_sqr()))
        .sum();
    let power: f64 = expected.iter().map(|e| f64::from(e.norm_sqr())).sum();
    10.0 * (error / power).log10()
}

/// The cases of one file in `tests/data/vectors`.
pub(crate) fn cases(name: &str) -> Vec<Value> {
    let path = format!(
        "{}/tests/data/vectors/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    );
    let file: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let cases = file["cases"].as_array().unwrap().clone();
    assert!(!cases.is_empty());
    cases
}

pub(crate) fn int(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

pub(crate) fn bytes(value: &Value) -> Vec<u8> {
    let hex = value["hex"].as_str().unwrap();
    (0..hex.len())
        .step_by(2)
        .map(|i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap())
        .collect()
}

pub(crate) fn unpack(bytes: &[u8]) -> Vec<u8> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |i| byte >> i & 1))
        .collect()
}

/// A vector's bit string, one bit to a byte.
pub(crate) fn bits(value: &Value) -> Vec<u8> {
    unpack(&bytes(value))[..int(&value["bits"])].to_vec()
}

/// Groups bits into labels, first bit most significant.
pub(crate) fn labels(bits: &[u8], width: usize) -> Vec<u32> {
    bits.chunks(width)
        .map(|label| label.iter().fold(0, |sum, &bit| sum << 1 | u32::from(bit)))
        .collect()
}

pub(crate) fn complexes(value: &Value) -> Vec<C32> {
    let part = |pair: &Value, i: usize| pair[i].as_f64().unwrap() as f32;
    value
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| C32::new(part(pair, 0), part(pair, 1)))
        .collect()
}
