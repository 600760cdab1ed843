//! The highest CQI that the slots of a run would carry with 10% block errors.

use super::mcs::McsTable;
use super::miesm::{EffectiveSinrMap, shaping_loss_db};
use super::thresholds::{BLER, threshold_db};
use crate::dsp::Level;
use crate::link::statistics::quality::Quality;
use crate::modulation::{Modulation, figures::kurtosis};
use crate::phy::codec::CodecSpec;
use crate::phy::receive::PostEqSinr;
use crate::phy::slot::Slot;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::units::power_to_db;

/// Margins are counted in bins this wide, and up to this many each side of zero.
const BIN_DB: f64 = 0.02;
const BINS: usize = 500;
/// Of slots with more elements than this, only some are weighed.
const AMPLE_ELEMENTS: usize = 8192;
/// The error of measurement alone puts a tenth of the slots 1.3 deviations below the median. A
/// little more is put down to it, for the chance in a short run.
const CHANCE: f64 = 1.6;
/// What a margin must reach, for the error in the thresholds and in the average over subcarriers.
const GUARD_DB: f64 = 0.1;
/// More is asked of rows that need less SNR than this, where a selective channel is poorly estimated.
const WEAK_SNR_DB: f64 = 2.0;
const WEAK_GUARD_DB: f64 = 0.3;
/// A block does not fail by chance this far above its threshold.
const CONTRADICTION_DB: f64 = 0.5;

/// On DFT-s-OFDM an amplifier's errors fall on a few outer points, and do this much more harm than
/// noise of their power.
const DISTORTION_HARM: f64 = 1.8;
/// On CP-OFDM, phase noise and an amplifier spoil some symbols far more than others, and with them
/// a code block.
const UNEVEN_GUARD_DB: f64 = 1.0;

/// The variance of DFT-s-OFDM's power over time, by which an amplifier's distortion grows. Between
/// the symbols a third of it is that of Gaussian noise.
fn envelope_variance(modulation: &Modulation) -> f64 {
    match modulation.label_bits() {
        // Neighbours in quadrature halve it.
        1 => 1.0 / 6.0,
        _ => (1.0 + 2.0 * (kurtosis(modulation) - 1.0)) / 3.0,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Cqi {
    pub(crate) table: String,
    /// 0 if not even the first is carried.
    pub(crate) index: usize,
    pub(crate) signal: Option<TransmitFormat>,
    /// Whether blocks of unknown data failed at an SNR that should have done, so that it is only a
    /// bound.
    pub(crate) upper_bound: bool,
}

pub(crate) struct CqiMeter {
    level: Level,
    pub(crate) table: McsTable,
    /// For the slots' format. If that changes, the count starts again.
    sinr_map: Option<EffectiveSinrMap>,
    margins: Vec<f64>,
    /// For each entry, the slots by their margin.
    counts: Vec<[u32; 2 * BINS + 1]>,
    slots: u32,
    /// Summed over them.
    deviation_db: f64,
    distortion: f64,
    /// That of the latest.
    modulation: Option<Modulation>,
    /// Those whose margins were cut down to what their failure allows.
    contradicted: u32,
    /// The threshold of the last signal that failed.
    failing: Option<(CodecSpec, Option<f64>)>,
}

impl CqiMeter {
    pub(crate) fn new(level: Level, table: McsTable) -> Self {
        Self {
            level,
            table,
            sinr_map: None,
            margins: Vec::new(),
            counts: Vec::new(),
            slots: 0,
            deviation_db: 0.0,
            distortion: 0.0,
            modulation: None,
            contradicted: 0,
            failing: None,
        }
    }

    /// The most SNR that a slot can be credited with. A block that fails by itself cannot have had much
    /// more than its threshold, whatever its errors show.
    fn ceiling_db(&mut self, slot_config: &SlotConfig, failed: bool) -> Option<f64> {
        let alone =
            !slot_config.harq.retransmission && slot_config.signal.modulation.other_bits() == 0;
        // A PUSCH slot also fails when the receiver is told the wrong signal.
        if !(failed && alone && slot_config.is_burst_framing()) {
            return None;
        }
        self.failing
            .take_if(|(codec, _)| *codec != slot_config.codec);
        let find = || {
            (
                slot_config.codec.clone(),
                threshold_db(self.level, &slot_config.codec),
            )
        };
        self.failing.get_or_insert_with(find).1
    }

    pub(crate) fn add(&mut self, slot: &Slot, post_eq_sinr: &PostEqSinr) {
        let mut format = slot.slot_config.format;
        (format.extension, format.dmrs.chirp) = (0, false);
        let period = format.resource_elements().div_ceil(AMPLE_ELEMENTS) as u64;
        if self.slots > 0 && !slot.ordinal().is_multiple_of(period) || self.slots == u32::MAX {
            return;
        }
        let ceiling_db = self
            .ceiling_db(&slot.slot_config, post_eq_sinr.failed)
            .unwrap_or(f64::MAX);
        self.sinr_map.take_if(|sinr_map| sinr_map.format != format);
        let sinr_map = self.sinr_map.get_or_insert_with(|| {
            let bursts = slot.slot_config.is_burst_framing();
            let sinr_map = EffectiveSinrMap::new(
                self.level,
                &self.table,
                |row| row.cqi.is_some(),
                format,
                bursts,
            );
            self.counts = vec![[0; _]; sinr_map.entries.len()];
            (self.slots, self.contradicted) = (0, 0);
            (self.deviation_db, self.distortion) = (0.0, 0.0);
            sinr_map
        });
        sinr_map.margins(&post_eq_sinr.snrs, &mut self.margins);
        // If any modulation sees less than that, the channel's shape may explain the failure.
        let entries = self.margins.iter().zip(&sinr_map.entries);
        let snrs_db = entries.map(|(margin, entry)| margin + entry.snr_db);
        let excess_db = (snrs_db.fold(f64::MAX, f64::min) - ceiling_db).max(0.0);
        let loss_db = shaping_loss_db(&slot.slot_config.signal, &post_eq_sinr.snrs);
        for (counts, margin) in self.counts.iter_mut().zip(&self.margins) {
            let bin = ((margin + loss_db - excess_db) / BIN_DB + BINS as f64).round() as usize;
            counts[bin.min(2 * BINS)] += 1;
        }
        self.contradicted += u32::from(post_eq_sinr.blind && excess_db > CONTRADICTION_DB);
        self.slots += 1;
        self.distortion += post_eq_sinr.distortion;
        self.modulation = Some(slot.slot_config.signal.modulation.clone());
        self.deviation_db += post_eq_sinr.deviation_db;
    }

    /// The margin that nine slots in ten have, without the spread that measuring them adds.
    fn margin_db(&self, counts: &[u32]) -> f64 {
        let quantile = |share: f64| {
            let mut below = 0;
            let bin = counts.iter().position(|count| {
                below += count;
                f64::from(below) > share * f64::from(self.slots)
            });
            (bin.unwrap_or(0) as f64 - BINS as f64) * BIN_DB
        };
        let median = quantile(0.5);
        let chance = CHANCE * self.deviation_db / f64::from(self.slots);
        let spread = (median - quantile(BLER)).powi(2) - chance * chance;
        median - spread.max(0.0).sqrt()
    }

    /// What an entry loses to distortion beyond its power in the signal that was measured.
    fn distortion_db(&self, signal: &TransmitFormat, quality: &Quality) -> f64 {
        let precoded = signal.waveform.is_precoded();
        match &self.modulation {
            Some(own) if precoded && quality.is_compressed() => {
                let ratio = envelope_variance(&signal.modulation) / envelope_variance(own);
                let share = self.distortion / f64::from(self.slots);
                power_to_db(1.0 - share + share * ratio.powf(1.5) * DISTORTION_HARM)
            }
            _ if !precoded && (quality.has_phase_noise() || quality.is_compressed()) => {
                UNEVEN_GUARD_DB
            }
            _ => 0.0,
        }
    }

    /// `None` if no slot was measured.
    pub(crate) fn cqi(&self, quality: &Quality) -> Option<Cqi> {
        let entries = self.sinr_map.as_ref()?.entries.iter().zip(&self.counts);
        let carried = entries.filter(|(entry, counts)| {
            let weak = entry.snr_db < WEAK_SNR_DB;
            let spare_db =
                self.margin_db(&counts[..]) - if weak { WEAK_GUARD_DB } else { GUARD_DB };
            spare_db >= self.distortion_db(&entry.signal, quality)
        });
        let best = carried
            .map(|(entry, _)| entry)
            .max_by_key(|entry| entry.row.cqi);
        Some(Cqi {
            table: self.table.name.clone(),
            index: best.and_then(|entry| entry.row.cqi).unwrap_or(0),
            signal: best.map(|entry| entry.signal.clone()),
            upper_bound: f64::from(self.contradicted) > BLER * f64::from(self.slots),
        })
    }
}
