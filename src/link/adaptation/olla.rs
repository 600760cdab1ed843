//! Link adaptation: chooses the MCS of each burst from the receiver's CSI, and its ACKs and NACKs.
//!
//! The inner loop predicts the effective SINR, and takes the MCS that should deliver most among those
//! that should keep the target BLER. Outer-loop link adaptation (OLLA) backs that SINR off while more
//! blocks fail than the target. Its offset never goes below zero, so a channel that needs no errors
//! is not pushed into them.

use super::mcs::McsTable;
use super::miesm::{EffectiveSinrMap, MIN_SNR, ThresholdBasis, shaping_loss_db};
use super::predictor::{ChannelPredictor, Forecast, Forecasts};
use crate::dsp::Level;
use crate::error::{Result, ensure};
use crate::phy::burst::BurstFormat;
use crate::phy::receive::PostEqSinr;
use crate::phy::slot_config::SlotConfig;
use crate::phy::transmit::default_backoff_db;
use crate::units::{db_to_amplitude, db_to_power, power_to_db};
use crate::waveform::slot_format::SlotFormat;

/// The outer loop steers for this share of the target, which leaves room for its own settling.
const AIM: f64 = 0.7;
/// A whole burst of errors adds this many dB over the target, within these limits.
const STEP_DB: (f64, [f64; 2]) = (0.05, [0.25, 3.0]);
/// While the recent errors are over the target, a smaller step up grows with the square of that, as far
/// as this. More would overshoot, since the bursts on their way fail too.
const FAST_STEP_DB: f64 = 2.0;
/// The blocks that count as recent. A run begins as if the first number of them had been good.
const RECENT_BLOCKS: [f64; 2] = [200.0, 2000.0];
const MAX_OFFSET_DB: f64 = 20.0;
/// The slots over which the shape of the channel across the band is averaged.
const SHAPE_SLOTS: usize = 10;
/// The standard deviations from the middle of a waterfall to its 10% point.
const TENTH: f64 = 1.2816;
/// Held against every threshold, and against one that is only estimated.
const GUARD_DB: [f64; 2] = [0.03, 0.3];

/// What was decided for one burst.
#[derive(Debug, Clone)]
pub(crate) struct McsChoice {
    pub(crate) slot_config: SlotConfig,
    /// False if no MCS was expected to keep the target, and this is only the most robust.
    meets_target: bool,
    predicted: Option<Forecasts>,
}

/// One slot as the sender learns of it.
pub(crate) struct CsiReport<'a> {
    /// When it was sent, in samples.
    pub(crate) time: u64,
    pub(crate) first_transmission: bool,
    pub(crate) ack: bool,
    pub(crate) post_eq_sinr: Option<&'a PostEqSinr>,
}

/// The outer loop.
#[derive(Clone)]
struct Olla {
    /// What is taken off the predicted SINR.
    offset_db: f64,
    /// The recent block error rate, and the blocks behind it.
    recent_bler: f64,
    recent_blocks: f64,
    burst_slots: usize,
}

impl Olla {
    /// Steps down for the ACK of a block's first transmission, or up for its NACK.
    fn update(&mut self, ack: bool, target_bler: f64) {
        self.recent_blocks = RECENT_BLOCKS[1].min(self.recent_blocks + 1.0);
        self.recent_bler += (f64::from(!ack) - self.recent_bler) / self.recent_blocks;
        let (per_target, [least, most]) = STEP_DB;
        let mut step_db = (per_target / target_bler).clamp(least, most);
        if !ack {
            let fast_db = step_db * (self.recent_bler / target_bler).powi(2);
            step_db = fast_db.min(FAST_STEP_DB).max(step_db);
        }
        step_db /= self.burst_slots as f64;
        let excess = f64::from(!ack) - AIM * target_bler;
        self.offset_db = (self.offset_db + step_db * excess).clamp(0.0, MAX_OFFSET_DB);
    }
}

#[derive(Clone)]
pub(crate) struct LinkAdaptation {
    sinr_map: EffectiveSinrMap,
    /// For each entry.
    pub(crate) slot_configs: Vec<SlotConfig>,
    /// How far its margin has lately been above the predictor's SNR.
    offsets_db: Vec<f64>,
    /// The slots behind that.
    measured: usize,
    /// Of the SNR at which white noise has the channel's capacity.
    predictor: ChannelPredictor,
    /// The entry that needs least.
    robust: usize,
    pub(crate) target_bler: f64,
    olla: Olla,
}

fn own_backoff_db(slot_config: &SlotConfig) -> f64 {
    slot_config.signal.backoff_db.unwrap_or(0.0)
}

impl LinkAdaptation {
    /// `backoff_db` is that of the rows that have none of their own.
    pub(crate) fn new(
        level: Level,
        table: &McsTable,
        format: SlotFormat,
        backoff_db: Option<f64>,
        target_bler: f64,
    ) -> Result<Self> {
        format.waveform.check(format.prb)?;
        let sinr_map = EffectiveSinrMap::new(level, table, |row| row.mcs.is_some(), format, true);
        let entries = &sinr_map.entries;
        ensure!(
            !entries.is_empty(),
            "no MCS of table {} can be sent on {} PRB; it needs more PRB, or another table",
            table.name,
            format.prb
        );
        let slot_configs = entries.iter().map(|entry| {
            let mut own = SlotConfig::of_format(format, &entry.signal)?;
            let usual_db = backoff_db.unwrap_or(default_backoff_db(own.signal.waveform));
            own.signal.backoff_db.get_or_insert(usual_db);
            Ok(own)
        });
        let slot_configs: Vec<SlotConfig> = slot_configs.collect::<Result<_>>()?;
        let needed_db =
            |index: &usize| entries[*index].snr_db + own_backoff_db(&slot_configs[*index]);
        let burst_slots = BurstFormat::new(format.carrier).slots();
        Ok(Self {
            offsets_db: vec![0.0; entries.len()],
            measured: 0,
            predictor: ChannelPredictor::new(burst_slots),
            robust: (0..entries.len())
                .min_by(|a, b| needed_db(a).total_cmp(&needed_db(b)))
                .unwrap_or(0),
            slot_configs,
            sinr_map,
            target_bler,
            olla: Olla {
                offset_db: 0.0,
                recent_bler: 0.0,
                recent_blocks: RECENT_BLOCKS[0],
                burst_slots,
            },
        })
    }

    /// What it sends before it knows anything, but at the run's own level.
    pub(crate) fn opening(&self) -> SlotConfig {
        let mut opening = self.slot_configs[self.robust].clone();
        opening.signal.backoff_db = None;
        opening
    }

    /// The rows whose threshold is only an estimate.
    pub(crate) fn estimated_rows(&self) -> u64 {
        let entries = self.sinr_map.entries.iter();
        entries
            .filter(|entry| entry.basis == ThresholdBasis::Estimated)
            .count() as u64
    }

    /// The chance that an entry's block fails. `scale` makes its threshold an amplitude of 1.
    fn expected_bler(&self, index: usize, forecast: Forecast) -> f64 {
        let entry = &self.sinr_map.entries[index];
        let guard_db = GUARD_DB[usize::from(entry.basis == ThresholdBasis::Estimated)];
        let scale = db_to_amplitude(self.offsets_db[index] - self.olla.offset_db - guard_db);
        let width = db_to_amplitude(entry.waterfall_db()) - 1.0;
        let variance = width * width + scale * scale * forecast.variance;
        let clearance = scale * forecast.value - (1.0 - TENTH * width);
        libm::erfc(clearance / (2.0 * variance).sqrt()) / 2.0
    }

    /// For a burst that begins and ends at these times, in samples.
    pub(crate) fn choose(&self, start: u64, end: u64) -> McsChoice {
        let rate = self.sinr_map.format.carrier.sample_rate();
        let times = [0.25, 0.75].map(|share| (start as f64 + share * (end - start) as f64) / rate);
        let predicted = self.predictor.forecasts(times);
        let forecast = predicted.as_ref().map(|all| self.predictor.best(all));
        let worth = |index: usize| {
            let expected_bler = self.expected_bler(index, forecast?);
            let bytes = (1.0 - expected_bler) * self.slot_configs[index].payload_bytes() as f64;
            (expected_bler <= self.target_bler).then_some((index, bytes))
        };
        let fit = (0..self.slot_configs.len()).filter_map(worth);
        let best = fit.max_by(|a, b| a.1.total_cmp(&b.1));
        McsChoice {
            slot_config: self.slot_configs[best.map_or(self.robust, |(index, _)| index)].clone(),
            meets_target: best.is_some(),
            predicted,
        }
    }

    /// Adds a slot to what is known of the channel.
    fn measure(&mut self, time: u64, post_eq_sinr: &PostEqSinr, choice: &McsChoice) {
        let nats = post_eq_sinr.snrs.iter().map(|snr| f64::from(*snr).ln_1p());
        let snr = (nats.sum::<f64>() / post_eq_sinr.snrs.len() as f64)
            .exp_m1()
            .max(MIN_SNR.into());
        // The predictor follows a plain signal at the level of the first entry.
        let level_db =
            |own: &SlotConfig| own_backoff_db(&self.slot_configs[0]) - own_backoff_db(own);
        let loss_db = shaping_loss_db(&choice.slot_config.signal, &post_eq_sinr.snrs)
            - level_db(&choice.slot_config);
        let (measured_db, snr) = (power_to_db(snr), snr * db_to_power(loss_db));
        let deviation = db_to_amplitude(post_eq_sinr.deviation_db) - 1.0;
        // A blind slot can show that the channel has fallen, but not that it has risen.
        let expected = choice.predicted.map(|all| self.predictor.best(&all).value);
        if post_eq_sinr.blind
            && choice.meets_target
            && Some(snr.sqrt() * (1.0 - 3.0 * deviation)) > expected
        {
            return;
        }
        let mut margins = Vec::new();
        self.sinr_map.margins(&post_eq_sinr.snrs, &mut margins);
        self.measured = SHAPE_SLOTS.min(self.measured + 1);
        for ((offset_db, margin_db), own) in self
            .offsets_db
            .iter_mut()
            .zip(margins)
            .zip(&self.slot_configs)
        {
            *offset_db +=
                (margin_db + level_db(own) - measured_db - *offset_db) / self.measured as f64;
        }
        let seconds = time as f64 / self.sinr_map.format.carrier.sample_rate();
        (self.predictor).add(
            seconds,
            snr.sqrt(),
            deviation * deviation,
            choice.predicted.as_ref(),
        );
    }

    /// Takes in one slot of a burst. Only first transmissions move the outer loop.
    pub(crate) fn learn(&mut self, choice: &McsChoice, report: &CsiReport<'_>) {
        if let Some(post_eq_sinr) = report.post_eq_sinr {
            self.measure(report.time, post_eq_sinr, choice);
        }
        // More margin would not have saved a block that had the most robust MCS for want of any.
        if report.first_transmission && (report.ack || choice.meets_target) {
            self.olla.update(report.ack, self.target_bler);
        }
    }
}
