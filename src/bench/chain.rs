//! Times the whole receiver, threads and all, on a burst that is held in memory and received over
//! and over.

use std::sync::Arc;
use std::time::Instant;

use cpu_time::ProcessTime;

use super::stages::{densest, floor_seconds, lost_burst, one_burst};
use crate::dsp::{C32, Level, format::SampleFormat};
use crate::error::{Result, ensure};
use crate::io::{BLOCK_SAMPLES, SampleBlock, Source};
use crate::phy::burst::BurstFormat;
use crate::phy::codec::KernelConfig;
use crate::phy::sync::{Event, Framing};
use crate::pipeline::latency::{Latency, LatencyMeter};
use crate::pipeline::slots::{Job, Slots};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::throttle::Throttle;
use crate::stop::Stop;
use crate::waveform::carrier::Carrier;

/// Some of NR's channels: the width in MHz, the spacing in kHz and the PRB.
const CHANNELS: [(u32, usize, usize); 10] = [
    (5, 30, 11),
    (10, 30, 24),
    (20, 30, 51),
    (40, 30, 106),
    (50, 30, 133),
    (60, 30, 162),
    (80, 30, 217),
    (100, 30, 273),
    (200, 120, 132),
    (400, 120, 264),
];
/// A carrier is held if it is received this many times faster than real time.
pub(crate) const HEADROOM: f64 = 1.1;
/// The bursts of a timed run, of which each takes 10 ms or so, and the runs of which the best counts.
const BURSTS: usize = 12;
const RUNS: usize = 3;
const PACED_BURSTS: usize = 50;
const MAX_LOST: f64 = 0.1;
const FORMAT: SampleFormat = SampleFormat::CI16;

/// How the receiver does on one carrier.
pub(crate) struct ChannelTiming {
    pub(crate) channel_mhz: u32,
    pub(crate) carrier: Carrier,
    pub(crate) floor_seconds: f64,
    /// CPU time of all threads over air time, and air time over the time by the clock.
    pub(crate) cores: f64,
    pub(crate) times_real_time: f64,
    /// From a paced source, if the carrier is held.
    pub(crate) latency: Option<Latency>,
}

impl ChannelTiming {
    pub(crate) fn held(&self) -> bool {
        self.times_real_time >= HEADROOM
    }

    pub(crate) fn held_by_one_core(&self) -> bool {
        self.held() && self.cores * HEADROOM <= 1.0
    }
}

struct Replay {
    level: Level,
    bytes: Arc<[u8]>,
    at: usize,
    passes: usize,
}

impl Source for Replay {
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let block = block.only_mut();
        if self.at == self.bytes.len() {
            (self.at, self.passes) = (0, self.passes.saturating_sub(1));
        }
        let size = FORMAT.bytes_per_sample();
        block.resize(
            BLOCK_SAMPLES.min((self.bytes.len() - self.at) / size),
            C32::ZERO,
        );
        FORMAT.decode(self.level, &self.bytes[self.at..], block);
        self.at += size * block.len();
        Ok(self.passes > 0)
    }

    fn is_light(&self) -> bool {
        true
    }
}

/// Times the channels up to the first that is not held, and the wide case whatever happens.
pub(crate) fn time_channels(
    engine: KernelConfig,
    threads: usize,
    stop: &Stop,
) -> Result<Vec<ChannelTiming>> {
    let mut rows: Vec<ChannelTiming> = Vec::new();
    for (channel_mhz, scs_khz, prb) in CHANNELS {
        if stop.requested() || channel_mhz != 100 && !rows.iter().all(ChannelTiming::held) {
            continue;
        }
        let carrier = Carrier::new(scs_khz, prb, None)?;
        let stream = one_burst(engine, &densest(carrier)?)?;
        let mut bytes = vec![0; FORMAT.bytes_per_sample() * stream.len()];
        FORMAT.encode(engine.level, &stream, true, &mut bytes);
        let slots = Slots::new(engine, threads, &Framing::bursts(carrier));
        let bytes = Arc::<[u8]>::from(bytes);
        let replay = |passes: usize| {
            let (level, bytes) = (engine.level, Arc::clone(&bytes));
            Box::new(Replay {
                level,
                bytes,
                at: 0,
                passes,
            })
        };
        let mut row = ChannelTiming {
            channel_mhz,
            carrier,
            floor_seconds: f64::MAX,
            cores: f64::MAX,
            times_real_time: 0.0,
            latency: None,
        };
        for _ in 0..RUNS {
            let run = receive(&slots, replay(BURSTS), stop)?;
            row.floor_seconds = row.floor_seconds.min(floor_seconds(carrier));
            row.cores = row.cores.min(run.cpu_seconds / run.air_seconds);
            row.times_real_time = row.times_real_time.max(run.air_seconds / run.seconds);
        }
        if row.held() {
            let paced = Throttle::new(replay(PACED_BURSTS), carrier);
            row.latency = receive(&slots, Box::new(paced), stop)?.meter.latency();
        }
        rows.push(row);
    }
    Ok(rows)
}

/// What follows the first burst, which sets everything up.
#[derive(Default)]
struct ChainTiming {
    air_seconds: f64,
    seconds: f64,
    cpu_seconds: f64,
    lost_seconds: f64,
    meter: LatencyMeter,
}

fn receive(slots: &Slots, source: Box<dyn Source>, stop: &Stop) -> Result<ChainTiming> {
    let (mut run, mut start, carrier) = (ChainTiming::default(), None, slots.framing.carrier());
    let (mut warm_up, slot_seconds) = (BurstFormat::new(carrier).slots(), carrier.slot_seconds());
    let mut take = |job: &mut Job<()>| {
        if !matches!(job.event, Some(Event::Slot(_))) {
            return;
        }
        if start.is_none() {
            warm_up -= 1;
            start = (warm_up == 0).then(|| (Instant::now(), ProcessTime::now()));
            return;
        }
        job.arrival
            .inspect(|arrival| run.meter.add(arrival.at.elapsed()));
        run.air_seconds += slot_seconds;
        run.lost_seconds += if job.outcome.crc_ok {
            0.0
        } else {
            slot_seconds
        };
    };
    let failure = ThreadGroup::run(stop, |thread_group| {
        let mut collector = slots.start_probing(thread_group, source, || |_, _, _| {})?;
        while collector.next(&mut take).is_some() {}
        Ok(())
    });
    let (clock, cpu) = failure.map_or(start.ok_or_else(lost_burst), Err)?;
    (run.seconds, run.cpu_seconds) = (clock.elapsed().as_secs_f64(), cpu.elapsed().as_secs_f64());
    ensure!(
        run.lost_seconds <= MAX_LOST * run.air_seconds,
        "--iterations {} loses {:.0}% of the benchmark's blocks, so its times would mean nothing; give more",
        slots.engine.decoder.iterations,
        100.0 * run.lost_seconds / run.air_seconds
    );
    Ok(run)
}
