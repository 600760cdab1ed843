//! A quick estimate of the SNR that a binary code needs through a constellation.

use fearless_simd::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, weighted::WeightedIndex};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Heard, Metric, Modulation};
use crate::dsp::lanes::{self, exp_neg, ln, load, splat, starts};
use crate::dsp::simd::dispatch;
use crate::dsp::{C32, Level};
use crate::units::db_to_power;

/// Enough for about half a dB.
const LABELS: usize = 512;
const LOWEST_DB: f64 = -24.0;
const SPAN_DB: f64 = 128.0;
const HALVINGS: i32 = 9;

/// The SNR in dB at which NR's code can carry `bits` a symbol, about, if there is one.
pub(crate) fn snr_for_code_db(level: Level, modulation: Modulation, bits: f64) -> Option<f64> {
    // An ideal code clears as much doubt as it has parity. NR's clears less, by a rough rule.
    let parity = modulation.entropy_per_symbol() - bits;
    let rate = (1.0 - parity / modulation.bits_per_symbol()).clamp(0.0, 0.95);
    snr_for_doubt_db(
        level,
        modulation,
        parity * (1.0 - 0.16 * rate.sqrt() / (1.0 - rate).powf(0.4)),
    )
}

/// The SNR in dB at which a symbol's LLRs leave this many bits in doubt, if there is one.
pub(super) fn snr_for_doubt_db(level: Level, modulation: Modulation, doubt: f64) -> Option<f64> {
    let (width, span) = (modulation.label_bits(), modulation.label_symbols());
    let (mut constellation, mut random) = (
        modulation.constellation(),
        Xoshiro256PlusPlus::seed_from_u64(1),
    );
    let shaped = modulation
        .shaping()
        .and_then(|shaping| WeightedIndex::new(shaping.probabilities()).ok());
    let label = |_| match &shaped {
        Some(shaped) => random.sample(shaped) as u32,
        None => random.random_range(0..1 << (width + modulation.other_bits())),
    };
    let labels: Vec<u32> = (0..LABELS).map(label).collect();
    let mut draw = || random.sample::<f32, _>(StandardNormal);
    let noise: Vec<C32> = (0..LABELS * span)
        .map(|_| C32::new(draw(), draw()))
        .collect();
    let (mut sent, mut planes) = (noise.clone(), vec![0.0; LABELS * width]);
    constellation.map(0, &labels, &mut sent);

    let mut falls_short = |snr_db: f64| {
        let snr = db_to_power(snr_db) as f32;
        let heard: Vec<C32> = sent
            .iter()
            .zip(&noise)
            .map(|(x, n)| x + n * (0.5 / snr).sqrt())
            .collect();
        constellation.demap(
            level,
            Metric::Exact,
            Heard::plain(&heard, &vec![snr; heard.len()]),
            &mut planes,
        );
        f64::from(entropy(level, &planes)) > doubt * sent.len() as f64
    };
    let mut short_db = LOWEST_DB;
    for halving in 1..=HALVINGS {
        let tried = short_db + SPAN_DB / 2f64.powi(halving);
        short_db = if falls_short(tried) { tried } else { short_db };
    }
    (short_db < LOWEST_DB + SPAN_DB - 1.0).then_some(short_db + SPAN_DB / 2f64.powi(HALVINGS + 1))
}

/// The doubt, in bits, that exact LLRs leave. There must be a whole number of vectors of them.
fn entropy(level: Level, llrs: &[f32]) -> f32 {
    dispatch!(level, simd => {
        let mut total = splat(simd, 0.0);
        for at in starts(llrs.len()) {
            let sure = load(simd, llrs, at).abs().min(30.0);
            let odds = exp_neg(sure);
            total += ln(odds + 1.0) + sure * odds / (odds + 1.0);
        }
        lanes::sum(total) * std::f32::consts::LOG2_E
    })
}
