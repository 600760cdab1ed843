//! The result of a reception.

use serde::Serialize;

use crate::link::adaptation::mcs::McsTable;
use crate::link::statistics::interference::Interference;
use crate::link::statistics::period::Period;
use crate::link::statistics::rx::{FoundBlock, RxStatistics};
use crate::link::transfer::scanner::Scanned;
use crate::phy::sync::Framing;
use crate::run::config::FeedbackConfig;
use crate::run::diagnosis::reception::RxDiagnosis;
use crate::run::radio_session::RadioSummary;
use crate::run::recorder::RecordSummary;
use crate::run::summary::{
    CarrierSummary, ChannelSummary, LatencySummary, RunStatus, SignalSummary, Speed,
};
use crate::units::{power_to_db, round_to};

#[derive(Debug, Serialize)]
pub(crate) struct ReceiveResult {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) recording: Option<RecordingSummary>,
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    #[serde(flatten)]
    pub(crate) signal: SignalSummary,
    /// This and the channel are a loopback's.
    #[serde(flatten)]
    pub(crate) feedback: Option<FeedbackConfig>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) channel: Option<ChannelSummary>,
    #[serde(flatten)]
    pub(crate) radio: Option<RadioSummary>,
    #[serde(flatten)]
    pub(crate) counts: RxCounts,
    #[serde(flatten)]
    pub(crate) nr: Option<NrSummary>,
    #[serde(flatten)]
    pub(crate) link: LinkSummary,
    #[serde(flatten)]
    pub(crate) quality: QualitySummary,
    pub(crate) latency_us: Option<LatencySummary>,
    #[serde(flatten)]
    pub(crate) speed: Speed,
    #[serde(skip)]
    pub(crate) status: RunStatus,
    #[serde(skip)]
    pub(crate) stats: RxStatistics,
    #[serde(skip)]
    pub(crate) record: RecordSummary,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<RxDiagnosis>,
}

/// A recording that was received, as it is stored.
#[derive(Debug, Serialize)]
pub(crate) struct RecordingSummary {
    pub(crate) format: String,
    pub(crate) sample_rate: f64,
    pub(crate) channel: usize,
    pub(crate) offset_hz: f64,
    pub(crate) resampled: bool,
    /// Whether its samples were changed in any way.
    #[serde(skip)]
    pub(crate) altered: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct RxCounts {
    pub(crate) bursts: u64,
    pub(crate) blocks: u64,
    pub(crate) blocks_ok: u64,
    pub(crate) iq_swapped: bool,
    pub(crate) abandoned_blocks: u64,
    pub(crate) bler: Option<f64>,
    pub(crate) bler_interval: Option<[f64; 2]>,
    pub(crate) bytes: u64,
    /// Offsets and lengths.
    pub(crate) missing: Vec<[u64; 2]>,
    pub(crate) complete: bool,
    pub(crate) passed: bool,
    pub(crate) ber: Option<f64>,
    pub(crate) snr_db: Option<f64>,
    pub(crate) sinr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
    pub(crate) slots_left_out: u64,
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) cfo_hz: Option<f64>,
    pub(crate) clock_ppm: Option<f64>,
    pub(crate) goodput_mbps: f64,
    pub(crate) samples: u64,
    pub(crate) overflows: u64,
    pub(crate) silent_gaps: u64,
    pub(crate) lost_samples: u64,
}

impl RxCounts {
    pub(super) fn of(stats: &RxStatistics, scanned: &Scanned, passed: bool, failed: bool) -> Self {
        let (quality, losses) = (&stats.quality, scanned.losses);
        Self {
            bursts: stats.bursts,
            blocks: stats.blocks,
            blocks_ok: stats.blocks_ok,
            iq_swapped: scanned.swapped,
            abandoned_blocks: stats.abandoned,
            bler: stats.bler(),
            bler_interval: stats.bler_interval(),
            bytes: stats.bytes(),
            missing: stats.missing.clone(),
            complete: stats.proved_complete() && !failed,
            passed: passed && !failed,
            ber: stats.ber(),
            snr_db: quality.snr_db(),
            sinr_db: quality.sinr_db(),
            evm_percent: quality.evm_percent(),
            slots_left_out: quality.left_out,
            level_dbfs: quality.level_dbfs(),
            cfo_hz: quality.cfo_hz(),
            clock_ppm: quality.clock_ppm(),
            goodput_mbps: stats.goodput_mbps(),
            samples: scanned.samples,
            overflows: losses.overflows,
            silent_gaps: losses.silent,
            lost_samples: losses.samples,
        }
    }
}

/// What only NR framing has.
#[derive(Debug, Serialize)]
pub(crate) struct NrSummary {
    pub(crate) evm_3gpp_percent: Option<f64>,
    /// Over the data's.
    pub(crate) dmrs_power_db: Option<f64>,
    pub(crate) idle_slots: u64,
    pub(crate) cuts: u64,
    pub(crate) found_blocks: Vec<FoundBlock>,
}

impl NrSummary {
    pub(super) fn of(stats: &RxStatistics, framing: &Framing) -> Option<Self> {
        matches!(framing, Framing::Nr(_)).then(|| Self {
            evm_3gpp_percent: stats.quality.evm_3gpp.percent(),
            dmrs_power_db: stats
                .nr
                .boost
                .and_then(|boost| rounded(power_to_db(f64::from(boost).powi(2)), 2)),
            idle_slots: stats.nr.slots.idle,
            cuts: stats.nr.cuts,
            found_blocks: stats.found.clone(),
        })
    }
}

/// CQI, link adaptation and HARQ.
#[derive(Debug, Serialize)]
pub(crate) struct LinkSummary {
    pub(crate) cqi: Option<usize>,
    pub(crate) first_try_bler: Option<f64>,
    pub(crate) residual_bler: Option<f64>,
    pub(crate) retransmissions: u64,
    /// The most that the HARQ soft buffers held.
    pub(crate) soft_bytes: usize,
    pub(crate) mean_mcs: Option<f64>,
    pub(crate) timeline: Option<Vec<PeriodSummary>>,
    pub(crate) table: String,
}

impl LinkSummary {
    pub(super) fn of(stats: &RxStatistics, soft_bytes: usize, table: &McsTable) -> Self {
        let periods = stats.timeline.iter().map(PeriodSummary::of);
        Self {
            cqi: stats.cqi.as_ref().map(|cqi| cqi.index),
            first_try_bler: stats.first_try_bler(),
            residual_bler: stats.bler(),
            retransmissions: stats.retransmissions,
            soft_bytes,
            mean_mcs: rounded(Period::sum(&stats.timeline).mcs(), 3),
            timeline: stats.eventful().then(|| periods.collect()),
            table: table.name.clone(),
        }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct PeriodSummary {
    pub(crate) seconds: Option<f64>,
    pub(crate) mcs: Option<f64>,
    pub(crate) efficiency: Option<f64>,
    pub(crate) snr_db: Option<f64>,
    pub(crate) blocks: u64,
    pub(crate) first_try_errors: u64,
    pub(crate) goodput_mbps: Option<f64>,
}

impl PeriodSummary {
    fn of(period: &Period) -> Self {
        Self {
            seconds: rounded(period.seconds, 5),
            mcs: rounded(period.mcs(), 2),
            efficiency: rounded(period.efficiency(), 3),
            snr_db: rounded(period.snr_db(), 2),
            blocks: period.blocks,
            first_try_errors: period.first_try_errors(),
            goodput_mbps: rounded(period.goodput_mbps(), 4),
        }
    }
}

/// JSON has no NaN, and a long list is kept to the digits that mean something.
fn rounded(value: f64, places: i32) -> Option<f64> {
    value.is_finite().then(|| round_to(value, places))
}

/// Interference, both ends' mixers, and the signal by subcarrier and by symbol.
#[derive(Debug, Serialize)]
pub(crate) struct QualitySummary {
    pub(crate) interference: Vec<Interference>,
    pub(crate) dc_db: Option<f64>,
    pub(crate) iq_imbalance_db: Option<f64>,
    pub(crate) iq_imbalance_deg: Option<f64>,
    pub(crate) image_db: Option<f64>,
    pub(crate) sender_dc_db: Option<f64>,
    pub(crate) sender_iq_imbalance_db: Option<f64>,
    pub(crate) sender_iq_imbalance_deg: Option<f64>,
    pub(crate) sender_image_db: Option<f64>,
    /// Of all the samples.
    pub(crate) clipped_percent: Option<f64>,
    pub(crate) first_subcarrier: Option<isize>,
    pub(crate) evm_by_symbol_percent: Option<Vec<Option<f64>>>,
    pub(crate) evm_by_subcarrier_percent: Option<Vec<f64>>,
    pub(crate) response_db: Option<Vec<f64>>,
    pub(crate) response_deg: Option<Vec<f64>>,
}

impl QualitySummary {
    pub(super) fn of(stats: &RxStatistics, scanned: &Scanned) -> Self {
        let profile = &stats.profile;
        let ([rx, tx], (response_db, response_deg)) = (profile.mixers(), profile.response());
        let by_symbol = profile.evm_by_symbol_percent();
        let clipped = (scanned.findings.clipping).map_or(0.0, |clipping| 100.0 * clipping.share);
        let list = |values: Vec<f64>| {
            (!values.is_empty()).then(|| values.iter().map(|&value| round_to(value, 3)).collect())
        };
        Self {
            interference: profile.interference.clone(),
            dc_db: rx.dc_db,
            iq_imbalance_db: rx.imbalance.unzip().0,
            iq_imbalance_deg: rx.imbalance.unzip().1,
            image_db: rx.image_db,
            sender_dc_db: tx.dc_db,
            sender_iq_imbalance_db: tx.imbalance.unzip().0,
            sender_iq_imbalance_deg: tx.imbalance.unzip().1,
            sender_image_db: tx.image_db,
            clipped_percent: (scanned.samples > 0).then_some(clipped),
            first_subcarrier: (!response_db.is_empty()).then_some(profile.first_subcarrier),
            evm_by_symbol_percent: by_symbol
                .iter()
                .any(Option::is_some)
                .then(|| by_symbol.to_vec()),
            evm_by_subcarrier_percent: list(profile.evm_by_subcarrier_percent()),
            response_db: list(response_db),
            response_deg: list(response_deg),
        }
    }
}
