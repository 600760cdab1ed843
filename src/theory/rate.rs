//! The rates that a modulation can carry in white noise, in bits for each symbol of two dimensions.
//!
//! A decoder of whole labels achieves H(X) - H(X|Y). One that takes an LLR for each bit (BICM), as ours
//! does, achieves H(X) - Σ H(Bi|Y), or nothing if that is negative.

use std::f64::consts::LN_2;

use super::axis::PamAxis;
use super::coordinates;
use super::cross::CrossConstellation;
use super::entropy::{ConditionalEntropy, of_labels};
use super::grid::Grid;
use super::search::{crossing, least};
use crate::error::{Error, Result};
use crate::modulation::Modulation;
use crate::stop::Stop;
use crate::units::{db_to_power, power_to_db};

/// A rate nearer than this to nothing, or to the most there can be, does not fix an SNR well.
pub(crate) const MARGIN_BITS: f64 = 1e-3;
/// No limit is looked for above this.
const HIGHEST_DB: f64 = 150.0;
/// At this ν all but one amplitude in 1e13 are the least.
const STEEPEST: f64 = 4.0;
const SCANNED_SHAPES: u8 = 48;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decoding {
    SymbolMetric,
    BitMetric,
}

impl Decoding {
    pub(crate) const BOTH: [Self; 2] = [Self::SymbolMetric, Self::BitMetric];
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rate {
    pub(crate) snr_db: f64,
    pub(crate) bits: f64,
    /// Of the symbols that are sent.
    pub(crate) entropy_bits: f64,
}

impl Rate {
    /// How much less SNR capacity needs for as many bits.
    pub(crate) fn gap_db(self) -> Option<f64> {
        (self.bits >= MARGIN_BITS / 2.0)
            .then(|| (self.snr_db - capacity_snr_db(self.bits)).max(0.0))
    }
}

pub(crate) fn capacity_bits(snr_db: f64) -> f64 {
    db_to_power(snr_db).ln_1p() / LN_2
}

pub(crate) fn capacity_snr_db(bits: f64) -> f64 {
    power_to_db((bits * LN_2).exp_m1())
}

enum RateSource {
    Axes(PamAxis),
    /// These levels, with the Maxwell-Boltzmann distribution that suits each SNR best.
    BestShape(Vec<(f64, usize)>),
    Cross(Box<CrossConstellation>),
    Listed(Grid),
}

pub(crate) struct AchievableRates {
    source: RateSource,
    /// The most that is sent.
    entropy_bits: f64,
}

/// Odd levels `a`, as likely as exp(-ν a²). `steepness` runs from 0 to 1, and ν with it: first in
/// proportion, while only the outermost levels feel it, and then by equal factors.
fn boltzmann(levels: &[(f64, usize)], steepness: f64) -> PamAxis {
    let span = (levels.len() * levels.len()) as f64;
    let nu = ((STEEPEST * span).ln_1p() * steepness).exp_m1() / span;
    PamAxis::new(levels, |a| (-nu * (a * a - 1.0)).exp())
}

fn entropy_bits(axis: &PamAxis) -> f64 {
    2.0 * of_labels(axis) / LN_2
}

/// Not yet held above zero, so that a search has a slope to follow.
fn achieved(entropy_bits: f64, conditional: ConditionalEntropy, decoding: Decoding) -> f64 {
    let nats = match decoding {
        Decoding::SymbolMetric => conditional.label,
        Decoding::BitMetric => conditional.bits,
    };
    entropy_bits - nats.max(0.0) / LN_2
}

/// The highest rate, and the entropy that gives it.
fn best_shape(levels: &[(f64, usize)], snr: f64, decoding: Decoding) -> (f64, f64) {
    let loss = |steepness: f64| {
        let axis = boltzmann(levels, steepness);
        -achieved(
            entropy_bits(&axis),
            ConditionalEntropy::of_axes(&axis, snr),
            decoding,
        )
    };
    let scan: Vec<(f64, f64)> = (0..=SCANNED_SHAPES)
        .map(|index| f64::from(index) / f64::from(SCANNED_SHAPES))
        .map(|steepness| (steepness, loss(steepness)))
        .collect();
    let (steepness, loss) = least(&scan, loss, 1e-5);
    (-loss, entropy_bits(&boltzmann(levels, steepness)))
}

impl AchievableRates {
    pub(crate) fn new(modulation: &Modulation) -> Result<Self> {
        let entropy = modulation.entropy_per_symbol();
        let shaped = modulation.shaping().map(|shaping| shaping.block_bits);
        let source = match (modulation.axis_levels(), shaped, modulation.cross_parts()) {
            (Some(levels), None, _) => RateSource::Axes(PamAxis::new(&levels, |_| 1.0)),
            (Some(levels), Some(None), _) => RateSource::BestShape(levels),
            (Some(levels), Some(Some(_)), _) => {
                let lack =
                    |steepness: f64| Ok(entropy - entropy_bits(&boltzmann(&levels, steepness)));
                let steepness = crossing(lack, 0.0, (0.0, 1.0), 1e-12)?;
                RateSource::Axes(boltzmann(&levels, steepness.unwrap_or(0.0)))
            }
            (None, _, Some((levels, patterns))) => {
                RateSource::Cross(Box::new(CrossConstellation::new(&levels, patterns)))
            }
            (None, _, None) => RateSource::Listed(Grid::new(
                2 * modulation.label_symbols(),
                &coordinates(modulation),
            )),
        };
        Ok(Self {
            source,
            entropy_bits: entropy,
        })
    }

    /// Each rate with its entropy.
    fn unbounded<const N: usize>(
        &self,
        snr_db: f64,
        decodings: [Decoding; N],
        stop: &Stop,
    ) -> Result<[(f64, f64); N]> {
        if stop.requested() {
            return Err(Error::Stopped);
        }
        let snr = db_to_power(snr_db);
        let (entropy, conditional) = match &self.source {
            RateSource::BestShape(levels) => {
                return Ok(decodings.map(|decoding| best_shape(levels, snr, decoding)));
            }
            RateSource::Axes(axis) => (entropy_bits(axis), ConditionalEntropy::of_axes(axis, snr)),
            RateSource::Cross(cross) => (self.entropy_bits, cross.entropy(snr)),
            RateSource::Listed(grid) => (self.entropy_bits, grid.entropy(snr, stop)?),
        };
        Ok(decodings.map(|decoding| (achieved(entropy, conditional, decoding), entropy)))
    }

    /// In the order of [`Decoding::BOTH`].
    pub(crate) fn at(&self, snr_db: f64, stop: &Stop) -> Result<[Rate; 2]> {
        let bounded = |(bits, entropy_bits): (f64, f64)| Rate {
            snr_db,
            bits: bits.clamp(0.0, capacity_bits(snr_db).min(self.entropy_bits)),
            entropy_bits,
        };
        Ok(self.unbounded(snr_db, Decoding::BOTH, stop)?.map(bounded))
    }

    /// The rate without noise. Only levels that coincide hold it below the entropy.
    pub(crate) fn max_bits(&self, decoding: Decoding) -> f64 {
        match &self.source {
            RateSource::Axes(axis) => achieved(
                self.entropy_bits,
                ConditionalEntropy::of_axes(axis, db_to_power(HIGHEST_DB)),
                decoding,
            )
            .max(0.0),
            _ => self.entropy_bits,
        }
    }

    /// The least SNR that carries `bits`, unless they are within [`MARGIN_BITS`] of the most.
    pub(crate) fn limit(&self, bits: f64, decoding: Decoding, stop: &Stop) -> Result<Option<Rate>> {
        if bits > self.max_bits(decoding) - MARGIN_BITS + 1e-9 {
            return Ok(None);
        }
        let (shannon_db, mut entropy_bits) = (capacity_snr_db(bits), self.entropy_bits);
        let excess = |snr_db: f64| {
            let [(achieved, entropy)] = self.unbounded(snr_db, [decoding], stop)?;
            entropy_bits = entropy;
            Ok(achieved - bits)
        };
        let found = crossing(
            excess,
            shannon_db + 0.5,
            (shannon_db - 1.0, HIGHEST_DB),
            2e-4,
        )?;
        Ok(found.map(|snr_db| Rate {
            snr_db: snr_db.max(shannon_db),
            bits,
            entropy_bits,
        }))
    }
}
