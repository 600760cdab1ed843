//! The rows of MCS tables with their SNR thresholds, and the sweeps behind those.

pub(crate) mod rebuild;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use super::sweep::{plan::SweepConfig, run::sweep, target::Target};
use crate::coding::rate::CodeRate;
use crate::error::Result;
use crate::link::adaptation::mcs::McsTable;
use crate::link::adaptation::miesm::{EffectiveSinrMap, HEADER_SNR_DB, ThresholdBasis};
use crate::link::adaptation::thresholds::{BLER, backoff_db};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::run::Context;
use crate::run::config::EngineConfig;
use crate::run::progress::ProgressLine;
use crate::run::summary::CarrierSummary;
use crate::units::{count, round_to};
use crate::waveform::{Waveform, slot_format::SlotFormat};

/// Block errors at each point of a sweep for a row's threshold.
const ERRORS: u64 = 200;

pub(crate) struct TableConfig {
    pub(crate) tables: Vec<McsTable>,
    pub(crate) slot: SlotFormat,
    /// Whether each row is swept for its threshold, with the decoder of `engine`.
    pub(crate) measure: bool,
    pub(crate) engine: EngineConfig,
}

#[derive(Serialize)]
pub(crate) struct TableResult {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    waveform: String,
    pub(crate) tables: Vec<TableListing>,
    /// If anything was measured.
    #[serde(skip)]
    pub(crate) seed: Option<u64>,
}

#[derive(Serialize)]
pub(crate) struct TableListing {
    pub(crate) name: String,
    pub(crate) rows: Vec<TableRow>,
    /// The rows that cannot be sent on this carrier.
    #[serde(skip)]
    pub(crate) left_out: usize,
}

/// Under the names that a table's file has.
#[derive(Serialize)]
pub(crate) struct TableRow {
    pub(crate) mcs: Option<usize>,
    pub(crate) cqi: Option<usize>,
    pub(crate) modulation: String,
    code_rate: f64,
    #[serde(skip)]
    pub(crate) exact_rate: CodeRate,
    pub(crate) tbs_bits: usize,
    pub(crate) efficiency: f64,
    pub(crate) snr_db: Option<f64>,
    pub(crate) basis: &'static str,
    pub(crate) output_backoff_db: Option<f64>,
}

/// Finds thresholds with the ideal receiver in white noise.
struct Sweeper {
    engine: EngineConfig,
    silent: Context,
    progress: ProgressLine,
}

impl Sweeper {
    fn new(engine: EngineConfig, context: &Context) -> Self {
        Self {
            engine,
            silent: Context::silent(context.stop.clone()),
            progress: ProgressLine::new(&*context.progress, None, |done| count(done, "sweep")),
        }
    }

    /// The bits of a block and its threshold, or `None` if it cannot be sent in these slots.
    fn threshold(
        &self,
        slot: SlotFormat,
        signal: &TransmitFormat,
        errors: u64,
    ) -> Result<Option<(usize, f64)>> {
        let fitted = SlotConfig::codec_alone(slot, signal, None).ok();
        let Some(codec) = fitted.filter(|codec| codec.decodes(self.engine.level(), None)) else {
            return Ok(None);
        };
        let config = SweepConfig {
            signals: vec![(signal.to_string(), signal.clone())],
            target: Some(Target::Bler(BLER)),
            min_errors: Some(errors),
            max_blocks: Some((4.0 * errors as f64 / BLER) as u64),
            ..SweepConfig::new(slot, self.engine)
        };
        let result = sweep(&config, &self.silent)?;
        super::completed(&result.status, &self.silent)?;
        self.progress.done.fetch_add(1, Relaxed);
        Ok((result.curves[0].snr_at_target_db).map(|db| (8 * codec.block_bytes(), db)))
    }
}

pub(crate) fn table(config: &TableConfig, context: &Context) -> Result<TableResult> {
    let (slot, sweeper) = (config.slot, Sweeper::new(config.engine, context));
    slot.waveform.check(slot.carrier.prb())?;
    let mut tables = Vec::new();
    for table in &config.tables {
        let map = EffectiveSinrMap::new(config.engine.level(), table, |_| true, slot, true);
        let mut rows = Vec::new();
        for entry in &map.entries {
            let signal = &entry.signal;
            let (snr_db, basis) = match entry.basis {
                _ if config.measure => {
                    let found = sweeper.threshold(slot, signal, ERRORS)?;
                    (found.map(|(_, db)| db.max(HEADER_SNR_DB)), "measured")
                }
                ThresholdBasis::Given => (Some(entry.snr_db), "given"),
                ThresholdBasis::Swept => (Some(entry.snr_db), "built in"),
                ThresholdBasis::Estimated => (Some(entry.snr_db), "estimated"),
            };
            rows.push(TableRow {
                mcs: entry.row.mcs,
                cqi: entry.row.cqi,
                modulation: format!("{}{}", signal.modulation, entry.row.keys.typed()),
                code_rate: signal.code_rate.value(),
                exact_rate: signal.code_rate,
                tbs_bits: 8 * entry.codec.block_bytes(),
                efficiency: entry.efficiency(&slot),
                snr_db: snr_db.map(|db| round_to(db, 2)).filter(|db| db.is_finite()),
                basis,
                // The back-offs were measured on plain DFT-s-OFDM.
                output_backoff_db: backoff_db(&signal.modulation, signal.code_rate).filter(|_| {
                    signal.waveform == Waveform::DftSOfdm && signal.reduction.is_none()
                }),
            });
        }
        tables.push(TableListing {
            name: table.name.clone(),
            left_out: table.rows.len() - rows.len(),
            rows,
        });
    }
    Ok(TableResult {
        carrier: slot.carrier.into(),
        waveform: slot.waveform.to_string(),
        tables,
        seed: config.measure.then_some(0),
    })
}
