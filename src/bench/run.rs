//! The whole benchmark, from its config to its result. A *floor* is the time of a slot's FFTs.

use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use super::chain::{self, ChannelTiming};
use super::costs::cost;
use super::kernels::{self, Kernel};
use super::stages::{self, StageBench, TimedStage};
use crate::error::Result;
use crate::modulation::Modulation;
use crate::run::Context;
use crate::run::config::EngineConfig;
use crate::run::progress::ProgressLine;
use crate::run::summary::{CarrierSummary, LatencySummary, SignalSummary};
use crate::units::count;

pub(crate) struct BenchConfig {
    pub(crate) modulations: Vec<Modulation>,
    /// Only the whole receiver uses its threads.
    pub(crate) engine: EngineConfig,
}

#[derive(Serialize)]
pub(crate) struct BenchResult {
    #[serde(flatten)]
    pub(crate) carrier: CarrierSummary,
    #[serde(flatten)]
    pub(crate) signal: SignalSummary,
    pub(crate) simd: &'static str,
    pub(crate) floor_us: f64,
    pub(crate) transmit: StageTimes,
    pub(crate) receive: StageTimes,
    /// Of the receiver's stages that only one worker at a time can run.
    pub(crate) serial_us: f64,
    pub(crate) kernels: Vec<Kernel>,
    pub(crate) modulations: Vec<ModulationTimes>,
    pub(crate) threads: usize,
    pub(crate) carriers: Vec<CarrierTime>,
    /// That are received in real time. A cancelled run has not found them.
    pub(crate) widest: Option<NrChannel>,
    pub(crate) widest_on_one_core: Option<NrChannel>,
    #[serde(skip)]
    pub(crate) cancelled: bool,
}

#[derive(Serialize)]
pub(crate) struct SlotTime {
    pub(crate) us: f64,
    pub(crate) floors: f64,
    pub(crate) times_real_time: f64,
}

#[derive(Serialize)]
pub(crate) struct StageTime {
    pub(crate) name: &'static str,
    pub(crate) nested: bool,
    #[serde(flatten)]
    pub(crate) time: SlotTime,
}

#[derive(Serialize)]
pub(crate) struct StageTimes {
    #[serde(flatten)]
    pub(crate) total: SlotTime,
    pub(crate) stages: Vec<StageTime>,
}

#[derive(Serialize)]
pub(crate) struct ModulationTimes {
    pub(crate) name: String,
    pub(crate) user: Option<String>,
    pub(crate) snr_db: f64,
    pub(crate) demap_ns: f64,
    pub(crate) transmit_us: f64,
    pub(crate) receive_us: f64,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct NrChannel {
    pub(crate) channel_mhz: u32,
    pub(crate) scs_khz: usize,
    pub(crate) prb: usize,
}

/// Of the whole receiver: CPU time for a slot, and speed by the clock.
#[derive(Serialize)]
pub(crate) struct CarrierTime {
    #[serde(flatten)]
    pub(crate) channel: NrChannel,
    pub(crate) us: f64,
    pub(crate) floors: f64,
    pub(crate) cores: f64,
    pub(crate) times_real_time: f64,
    pub(crate) latency_us: Option<LatencySummary>,
}

fn stage_times(stages: &[TimedStage], bench: &StageBench) -> StageTimes {
    let time = |seconds: f64| SlotTime {
        us: seconds * 1e6,
        floors: seconds / bench.floor_seconds,
        times_real_time: bench.slot_config.carrier().slot_seconds() / seconds,
    };
    let each = |stage: &TimedStage| StageTime {
        name: stage.name,
        nested: stage.nested,
        time: time(stage.seconds),
    };
    let outer = stages.iter().filter(|stage| !stage.nested);
    StageTimes {
        total: time(outer.map(|stage| stage.seconds).sum()),
        stages: stages.iter().map(each).collect(),
    }
}

fn carrier_time(row: &ChannelTiming) -> CarrierTime {
    let seconds = row.cores * row.carrier.slot_seconds();
    CarrierTime {
        channel: NrChannel {
            channel_mhz: row.channel_mhz,
            scs_khz: row.carrier.scs_khz(),
            prb: row.carrier.prb(),
        },
        us: seconds * 1e6,
        floors: seconds / row.floor_seconds,
        cores: row.cores,
        times_real_time: row.times_real_time,
        latency_us: row.latency.map(LatencySummary::from),
    }
}

pub(crate) fn bench(config: &BenchConfig, context: &Context) -> Result<BenchResult> {
    let (engine, threads, stop) = (
        config.engine.kernels,
        config.engine.threads(),
        &context.stop,
    );
    let users = Vec::from_iter(config.modulations.iter().flat_map(|each| each.each_user()));
    let progress = ProgressLine::new(&*context.progress, Some(users.len() as u64 + 1), |done| {
        format!("{} timed", count(done, "modulation"))
    });
    let mut modulations = Vec::new();
    for modulation in users.into_iter().take_while(|_| !stop.requested()) {
        let cost = cost(engine, &modulation)?;
        let sent = &cost.slot_config.signal.modulation;
        modulations.push(ModulationTimes {
            name: sent.to_string(),
            user: sent.superposition().map(|choice| choice.user.to_string()),
            snr_db: cost.snr_db,
            demap_ns: cost.demap_seconds * 1e9,
            transmit_us: cost.transmit_seconds * 1e6,
            receive_us: cost.receive_seconds * 1e6,
        });
        progress.done.fetch_add(1, Relaxed);
    }
    let (bench, kernels) = (stages::run(engine)?, kernels::run(engine)?);
    let (rows, cancelled) = (
        chain::time_channels(engine, threads, stop)?,
        stop.requested(),
    );
    let widest = |held: fn(&ChannelTiming) -> bool| {
        let held = rows.iter().take_while(|row| !cancelled && held(row));
        held.last().map(|row| carrier_time(row).channel)
    };
    Ok(BenchResult {
        carrier: bench.slot_config.carrier().into(),
        signal: Some(&bench.slot_config).into(),
        simd: config.engine.simd,
        floor_us: bench.floor_seconds * 1e6,
        transmit: stage_times(&bench.transmit, &bench),
        receive: stage_times(&bench.receive, &bench),
        serial_us: bench.serial_seconds() * 1e6,
        kernels,
        modulations,
        threads,
        carriers: rows.iter().map(carrier_time).collect(),
        widest: widest(ChannelTiming::held),
        widest_on_one_core: widest(ChannelTiming::held_by_one_core),
        cancelled,
    })
}
