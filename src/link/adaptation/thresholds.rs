//! The SNR at which a block has 10% errors in white noise, from the sweeps that
//! `qamlink table --rebuild` made.
//!
//! What is interpolated is the gap to Shannon's limit, which changes slowly: by efficiency among
//! sweeps of one size, and then by the logarithm of the size.

use std::sync::LazyLock;

use crate::coding::rate::CodeRate;
use crate::dsp::Level;
use crate::modulation::Modulation;
use crate::modulation::bicm::BicmCurve;
use crate::phy::codec::CodecSpec;
use crate::table::{self, number};
use crate::units::{db_to_power, power_to_db};

/// The block error rate that a threshold and a CQI are for.
pub(crate) const BLER: f64 = 0.1;
/// Sweeps speak for efficiencies this far beyond them, since block sizes are rounded.
const REACH: f64 = 1.06;

struct Swept {
    modulation: &'static str,
    code_rate: &'static str,
    elements: f64,
    efficiency: f64,
    snr_db: f64,
    backoff_db: Option<f64>,
}

/// By size, and then by efficiency.
static SWEEPS: LazyLock<Vec<Swept>> = LazyLock::new(|| {
    let read = |row: Vec<&'static str>| Swept {
        modulation: row[0],
        code_rate: row[1],
        elements: number(row[2]),
        efficiency: number::<f64>(row[3]) / number::<f64>(row[2]),
        snr_db: number(row[4]),
        backoff_db: row[5].parse().ok(),
    };
    let csv = include_str!("tables/thresholds.csv");
    let mut all: Vec<Swept> = table::rows(csv).map(read).collect();
    all.sort_by(|a, b| {
        (a.elements.total_cmp(&b.elements)).then(a.efficiency.total_cmp(&b.efficiency))
    });
    all
});

pub(crate) fn shannon_db(bits: f64) -> f64 {
    power_to_db(bits.exp2() - 1.0)
}

/// Straight between the two points around `x`, and level beyond the ends.
fn interpolate(points: &[(f64, f64)], x: f64) -> Option<f64> {
    let after = points.partition_point(|point| point.0 < x);
    match (points[..after].last(), points.get(after)) {
        (Some(a), Some(b)) => Some(a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0)),
        (a, b) => a.or(b).map(|point| point.1),
    }
}

/// `None` unless the sizes on both sides have sweeps within `reach` of this efficiency.
fn from_sweeps(modulation: &str, efficiency: f64, elements: f64, reach: f64) -> Option<f64> {
    let sizes: Vec<&[Swept]> = SWEEPS.chunk_by(|a, b| a.elements == b.elements).collect();
    let from = sizes.partition_point(|size| size[0].elements <= elements);
    let to = sizes.partition_point(|size| size[0].elements < elements);
    let gap = |size: &&[Swept]| {
        let own = size.iter().filter(|swept| swept.modulation == modulation);
        let gaps: Vec<(f64, f64)> = own
            .map(|swept| {
                (
                    swept.efficiency,
                    swept.snr_db - shannon_db(swept.efficiency),
                )
            })
            .collect();
        let covered = gaps.first()?.0 / reach..=gaps.last()?.0 * reach;
        let gap = interpolate(&gaps, efficiency).filter(|_| covered.contains(&efficiency))?;
        Some((size[0].elements.ln(), gap))
    };
    let around = &sizes[from.saturating_sub(1)..(to + 1).min(sizes.len())];
    let gaps: Vec<(f64, f64)> = around.iter().map(gap).collect::<Option<_>>()?;
    Some(shannon_db(efficiency) + interpolate(&gaps, elements.ln())?)
}

/// From sweeps of this modulation, as it was named before its block size was known.
pub(super) fn swept_db(modulation: &Modulation, codec: &CodecSpec) -> Option<f64> {
    // NR's own modulations are swept over all their rates.
    let reach = if modulation.is_standard() { 1e3 } else { REACH };
    let (name, elements) = (modulation.to_string(), codec.symbols() as f64);
    from_sweeps(&name, codec.efficiency(), elements, reach)
}

/// For any modulation: the code is taken to clear the same share of its parity in conditional
/// entropy as it does on square QAM at the same rate.
pub(super) fn estimated_db(level: Level, codec: &CodecSpec) -> Option<f64> {
    let modulation = &codec.modulation;
    let bits = modulation.bits_per_symbol();
    let parity = modulation.entropy_per_symbol() - codec.efficiency();
    let square = Modulation::of_order(2 * (bits / 2.0).ceil() as usize);
    let scale = square.bits_per_symbol() / bits;
    let efficiency = square.bits_per_symbol() - parity * scale;
    let elements = codec.symbols() as f64 / scale;
    let square_db = from_sweeps(&square.to_string(), efficiency, elements, 1e3)?;
    let entropy = BicmCurve::of(level, &square).entropy(db_to_power(square_db) as f32);
    let snr = BicmCurve::of(level, modulation).snr(entropy / scale as f32);
    Some(power_to_db(snr.into()))
}

/// For a signal that is in no table.
pub(super) fn threshold_db(level: Level, codec: &CodecSpec) -> Option<f64> {
    swept_db(&codec.modulation, codec).or_else(|| estimated_db(level, codec))
}

/// How far below its saturation a Rapp amplifier must run for this signal, if that was measured.
pub(crate) fn backoff_db(modulation: &Modulation, code_rate: CodeRate) -> Option<f64> {
    let (name, rate) = (modulation.to_string(), code_rate.to_string());
    // Only shaping changes the symbols with the rate.
    let alike = |swept: &&Swept| {
        swept.modulation == name && (modulation.shaping().is_none() || swept.code_rate == rate)
    };
    SWEEPS
        .iter()
        .filter(alike)
        .find_map(|swept| swept.backoff_db)
}
