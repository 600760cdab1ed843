//! Mutual-information effective SINR mapping (MIESM): how far a slot's channel is above the need of
//! each row of a table, fitted to one carrier and waveform.
//!
//! A code block sees many SINRs. Its effective SINR is that of white noise which leaves the same mean
//! BICM mutual information, and a transport block is as good as its worst code block.

use std::sync::{Arc, OnceLock};

use super::mcs::{McsRow, McsTable};
use super::shaping_loss::ShapingLoss;
use super::thresholds::{estimated_db, swept_db};
use crate::dsp::Level;
use crate::modulation::bicm::BicmCurve;
use crate::phy::codec::CodecSpec;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::units::{db_to_power, power_to_db};
use crate::waveform::slot_format::SlotFormat;

/// Below this SNR, more than a tenth of the headers are lost.
pub(crate) const HEADER_SNR_DB: f64 = -8.5;
/// Any lower SNR counts as this one.
pub(super) const MIN_SNR: f32 = 1e-3;
/// A block larger than this always has parity enough to decode without noise.
const SAFE_BYTES: usize = 200;
/// SNRs that differ by no more than this factor are averaged as they are.
const FLAT: f32 = 1.1;
/// A real code's waterfall is this much wider than the normal approximation's.
const WATERFALL_WIDENING: f64 = 1.3;

/// Where a threshold comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ThresholdBasis {
    Given,
    Swept,
    Estimated,
}

/// A row that can be sent.
#[derive(Debug, Clone)]
pub(crate) struct McsEntry {
    pub(crate) row: McsRow,
    /// With any shaping left open, as in the table.
    pub(crate) signal: TransmitFormat,
    pub(crate) codec: CodecSpec,
    /// For 10% block errors in white noise.
    pub(crate) snr_db: f64,
    pub(crate) basis: ThresholdBasis,
}

impl McsEntry {
    fn fit(level: Level, row: McsRow, format: SlotFormat, bursts: bool) -> Option<Self> {
        let mut signal = row.signal(format.waveform, format.dmrs_additional).ok()?;
        let codec = if bursts {
            let slot_config = SlotConfig::of_format(format, &signal).ok()?;
            signal.reduction = slot_config.signal.reduction;
            slot_config.codec
        } else {
            SlotConfig::codec_alone(format, &signal, None).ok()?
        };
        if codec.block_bytes() < SAFE_BYTES && !codec.decodes(level, None) {
            return None;
        }
        let (snr_db, basis) = match (row.snr_db, swept_db(&signal.modulation, &codec)) {
            (Some(db), _) => (db, ThresholdBasis::Given),
            (None, Some(db)) if signal.reduction.is_none() => (db, ThresholdBasis::Swept),
            (None, swept) => {
                let plain_db = swept.or_else(|| estimated_db(level, &codec))?;
                (
                    ShapingLoss::of(&signal, true).snr_db(plain_db)?,
                    ThresholdBasis::Estimated,
                )
            }
        };
        Some(Self {
            row,
            signal,
            codec,
            snr_db: if bursts {
                snr_db.max(HEADER_SNR_DB)
            } else {
                snr_db
            },
            basis,
        })
    }

    /// Bits of a block on each resource element, the copies of any extension included.
    pub(crate) fn efficiency(&self, format: &SlotFormat) -> f64 {
        let (width, reduction) = (format.subcarriers(), &self.signal.reduction);
        self.codec.efficiency() * (1.0 - (2 * reduction.extension_in(width)) as f64 / width as f64)
    }

    /// The standard deviation of the SNR at which one of its code blocks fails, from the normal
    /// approximation for a Gaussian channel (Polyanskiy, Poor and Verdú).
    pub(super) fn waterfall_db(&self) -> f64 {
        let snr = db_to_power(self.snr_db);
        let symbols = self.codec.symbols() / self.codec.code_blocks();
        WATERFALL_WIDENING * power_to_db(1.0 + ((snr + 2.0) / (snr * symbols as f64)).sqrt())
    }
}

/// How far the channel's own SNRs lie above those that a slot of this signal was equalised to.
pub(super) fn shaping_loss_db(signal: &TransmitFormat, snrs: &[f32]) -> f64 {
    if signal.reduction.is_none() {
        return 0.0;
    }
    let mean_db = power_to_db(
        (snrs.iter().sum::<f32>() / snrs.len() as f32)
            .max(MIN_SNR)
            .into(),
    );
    ShapingLoss::of(signal, false)
        .snr_db(mean_db)
        .map_or(0.0, |db| db - mean_db)
}

#[derive(Debug, Clone)]
pub(crate) struct EffectiveSinrMap {
    level: Level,
    pub(crate) format: SlotFormat,
    /// By rising efficiency. Rows that do not fit the carrier are left out.
    pub(crate) entries: Vec<McsEntry>,
    /// Each is made when first needed, which on a flat channel is never. A modulation has it at the
    /// place of its first entry.
    curves: Arc<[OnceLock<BicmCurve>]>,
    /// The running sum of the conditional entropy over a slot.
    sums: Vec<f64>,
}

impl EffectiveSinrMap {
    /// Of the rows that are `wanted`. Without `bursts`, it is for NR framing.
    pub(crate) fn new(
        level: Level,
        table: &McsTable,
        wanted: fn(&McsRow) -> bool,
        format: SlotFormat,
        bursts: bool,
    ) -> Self {
        let rows = table.rows.iter().filter(|&x| wanted(x)).cloned();
        let entries: Vec<McsEntry> =
            (rows.filter_map(|row| McsEntry::fit(level, row, format, bursts))).collect();
        Self {
            level,
            format,
            curves: entries.iter().map(|_| OnceLock::new()).collect(),
            entries,
            sums: Vec::new(),
        }
    }

    /// Sets each entry's margin in dB, from SNRs that are evenly spread over a slot's elements.
    pub(crate) fn margins(&mut self, snrs: &[f32], margins: &mut Vec<f64>) {
        let (least, most) = (snrs.iter()).fold((f32::MAX, 0.0f32), |(least, most), snr| {
            (least.min(*snr), most.max(*snr))
        });
        let margin =
            |entry: &McsEntry, snr: f32| power_to_db(snr.max(MIN_SNR).into()) - entry.snr_db;
        margins.clear();
        if most <= FLAT * least {
            let mean = snrs.iter().sum::<f32>() / snrs.len() as f32;
            return margins.extend(self.entries.iter().map(|entry| margin(entry, mean)));
        }
        let mut summed = None;
        for entry in &self.entries {
            let modulation = &entry.codec.modulation;
            let place = (self.entries.iter())
                .take_while(|other| other.codec.modulation != *modulation)
                .count();
            let curve = self.curves[place].get_or_init(|| BicmCurve::of(self.level, modulation));
            if summed.replace(place) != Some(place) {
                let mut sum = 0.0;
                self.sums.clear();
                self.sums.push(sum);
                self.sums.extend(snrs.iter().map(|snr| {
                    sum += f64::from(curve.entropy(*snr));
                    sum
                }));
            }
            let parts = entry.codec.code_blocks().min(snrs.len());
            let mean = |part: usize| {
                let [from, to] = [part, part + 1].map(|part| part * snrs.len() / parts);
                (self.sums[to] - self.sums[from]) / (to - from) as f64
            };
            let worst = (0..parts).map(mean).fold(0.0, f64::max);
            // Where no entropy is left, the curve can say no more than that.
            margins.push(margin(entry, curve.snr(worst as f32).clamp(least, most)));
        }
    }
}
