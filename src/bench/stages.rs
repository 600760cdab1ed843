//! Times each stage on the wide case, on one thread.
//!
//! The yardstick is the *FFT time*: the time that the 14 FFTs of one slot take in the same run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use crate::channel::Impairments;
use crate::coding::rate::CodeRate;
use crate::dsp::{C32, fft::Fft, format::SampleFormat, zeros};
use crate::dsp::{antennas::PerAntenna, history::SampleView};
use crate::error::{Error, Result};
use crate::io::BLOCK_SAMPLES;
use crate::link::receiver::StreamReceiver;
use crate::modulation::Modulation;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Equalised, KernelConfig};
use crate::phy::receive::{OfdmReceiver, SlotReceiver};
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::{Event, Framing, SlotEvent};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;
use crate::run::air::air;
use crate::waveform::carrier::{Carrier, SYMBOLS_PER_SLOT};
use crate::waveform::{Waveform, layout::GridLayout, modulator::Modulator};

pub(crate) const SNR_DB: f64 = 28.0;
/// A host's speed comes and goes, so every stage is timed in each of several rounds.
pub(super) const ROUNDS: usize = 4;
/// In a burst of the wide case.
const SLOTS: usize = 20;

/// The time that one stage takes for one slot.
pub(crate) struct TimedStage {
    pub(crate) name: &'static str,
    /// Whether it is part of the stage before it that is not.
    pub(crate) nested: bool,
    pub(crate) seconds: f64,
}

pub(crate) struct StageBench {
    pub(crate) slot_config: SlotConfig,
    pub(crate) floor_seconds: f64,
    pub(crate) transmit: Vec<TimedStage>,
    pub(crate) receive: Vec<TimedStage>,
}

impl StageBench {
    /// Of the receiver's stages that only one worker at a time can run.
    pub(crate) fn serial_seconds(&self) -> f64 {
        self.receive[..2].iter().map(|stage| stage.seconds).sum()
    }
}

/// The best time of several rounds, each of which repeats `work` often enough to be timed.
pub(super) fn best_time(mut work: impl FnMut()) -> f64 {
    let (start, mut best) = (Instant::now(), f64::MAX);
    while start.elapsed() < Duration::from_millis(40) {
        let (begun, mut runs) = (Instant::now(), 0.0);
        while begun.elapsed() < Duration::from_millis(2) {
            work();
            runs += 1.0;
        }
        best = best.min(begun.elapsed().as_secs_f64() / runs);
    }
    best
}

pub(super) fn floor_seconds(carrier: Carrier) -> f64 {
    let (mut fft, mut bins) = (Fft::forward(carrier.fft()), zeros(carrier.fft()));
    SYMBOLS_PER_SLOT as f64 * best_time(|| fft.run(black_box(&mut bins)))
}

fn stage(name: &'static str, nested: bool, work: impl FnMut()) -> TimedStage {
    TimedStage {
        name,
        nested,
        seconds: best_time(work),
    }
}

/// A stage whose `work` is a whole burst.
fn burst_stage(name: &'static str, nested: bool, work: impl FnMut()) -> TimedStage {
    let mut stage = stage(name, nested, work);
    stage.seconds /= SLOTS as f64;
    stage
}

pub(super) fn lost_burst() -> Error {
    Error::System("the benchmark's own burst was not found".to_owned())
}

pub(super) fn slot_config(
    carrier: Carrier,
    waveform: Waveform,
    modulation: &Modulation,
    code_rate: f64,
) -> Result<SlotConfig> {
    let signal = TransmitFormat::plain(waveform, modulation.clone(), CodeRate::new(code_rate)?, 1);
    SlotConfig::burst(carrier, &signal)
}

/// 256QAM at NR's highest rate.
pub(super) fn densest(carrier: Carrier) -> Result<SlotConfig> {
    slot_config(
        carrier,
        Waveform::CpOfdm,
        &Modulation::of_order(8),
        948.0 / 1024.0,
    )
}

/// A full burst, as it is received.
pub(super) fn one_burst(engine: KernelConfig, slot_config: &SlotConfig) -> Result<Vec<C32>> {
    let impairments = Impairments {
        snr_db: Some(SNR_DB),
        cfo_hz: 1000.0,
        ..Impairments::default()
    };
    let slots = BurstFormat::of(slot_config).slots() as u64;
    air(engine, slot_config, &impairments, slots, 1)
}

pub(crate) fn run(engine: KernelConfig) -> Result<StageBench> {
    let slot_config = densest(Carrier::new(30, 273, None)?)?;
    let (carrier, mut slots) = (slot_config.carrier(), Vec::new());
    let stream = one_burst(engine, &slot_config)?;
    let mut receiver = StreamReceiver::new(engine, &Framing::bursts(carrier));
    in_reads(&mut receiver, &stream, |receiver| {
        if let Event::Slot(event) = receiver.find()? {
            slots.push(event);
        }
        Some(())
    });
    let first = slots.first().ok_or_else(lost_burst)?;

    let round = || StageBench {
        slot_config: slot_config.clone(),
        floor_seconds: floor_seconds(carrier),
        transmit: transmit(engine, first),
        receive: receive(engine, &stream, &slots),
    };
    let mut best = round();
    for next in (1..ROUNDS).map(|_| round()) {
        best.floor_seconds = best.floor_seconds.min(next.floor_seconds);
        let stages = best.transmit.iter_mut().chain(&mut best.receive);
        for (best, next) in stages.zip(next.transmit.iter().chain(&next.receive)) {
            best.seconds = best.seconds.min(next.seconds);
        }
    }
    Ok(best)
}

/// Pushes `stream` as a source would give it, and after each read calls `next` until that gives nothing.
pub(super) fn in_reads<T>(
    receiver: &mut StreamReceiver,
    stream: &[C32],
    mut next: impl FnMut(&mut StreamReceiver) -> Option<T>,
) {
    for block in stream.chunks(BLOCK_SAMPLES) {
        receiver.push(PerAntenna::one(block), false);
        while next(receiver).is_some() {}
    }
}

fn transmit(engine: KernelConfig, event: &SlotEvent) -> Vec<TimedStage> {
    let (slot, slot_config) = (&event.slot, &event.slot.slot_config);
    let mut transmitter = Transmitter::new(engine, slot_config, 0.04);
    let mut codec = slot_config.codec.build(engine);
    let block = vec![0x5a; slot_config.codec.block_bytes()];
    let mut symbols = vec![C32::ZERO; slot_config.codec.symbols()];
    let (mut layout, mut samples) = (GridLayout::default(), Vec::new());
    layout.set_slot(&slot_config.format, slot.number);
    let mut modulator = Modulator::new(engine.level, slot_config.carrier(), layout.width);
    let mut bytes = vec![0; 4 * layout.len];
    let payloads = [block[..slot.len].to_vec(), Vec::new()];
    vec![
        stage("slot", false, || {
            transmitter.slot(&Users::one(slot.clone()), &payloads, &mut samples)
        }),
        stage("encode and map", true, || {
            codec.encode(&block, &mut symbols)
        }),
        stage("IFFT and prefix", true, || {
            modulator.modulate(&layout, &mut symbols, 0.003, &mut samples)
        }),
        stage("convert to ci16", false, || {
            _ = black_box(SampleFormat::CI16.encode(engine.level, &samples, true, &mut bytes))
        }),
    ]
}

/// Decoding takes longer for some noise than for other, so it is timed over all the `slots`.
fn receive(engine: KernelConfig, stream: &[C32], slots: &[SlotEvent]) -> Vec<TimedStage> {
    let event = &slots[slots.len() / 2];
    let streams = PerAntenna::one(SampleView {
        origin: 0,
        samples: stream,
    });
    let (slot_config, sync, mut layout) = (
        event.slot.slot_config.clone(),
        &event.sync,
        GridLayout::default(),
    );
    let mut equaliser = OfdmReceiver::new(
        engine.level,
        slot_config.carrier(),
        slot_config.format.subcarriers(),
    );
    let equalise = |event: &SlotEvent| {
        let mut received = Equalised::default();
        layout.set_slot(&slot_config.format, event.slot.number);
        equaliser.estimate(streams, &event.sync, &layout);
        equaliser.equalise(streams, &event.sync, &layout, &mut received);
        received
    };
    let all: Vec<Equalised> = slots.iter().map(equalise).collect();
    layout.set_slot(&slot_config.format, event.slot.number);
    let (mut bytes, mut converted) = (vec![0; 4 * layout.len], vec![C32::ZERO; layout.len]);
    SampleFormat::CI16.encode(engine.level, &stream[..layout.len], true, &mut bytes);
    let mut finding = StreamReceiver::new(engine, &Framing::bursts(slot_config.carrier()));
    let (mut receiver, mut codec) = (SlotReceiver::new(engine), slot_config.codec.build(engine));
    let (mut received, mut outcome) = Default::default();
    vec![
        stage("convert from ci16", false, || {
            _ = black_box(SampleFormat::CI16.decode(engine.level, &bytes, &mut converted))
        }),
        burst_stage("synchronise", false, || {
            in_reads(&mut finding, stream, StreamReceiver::find)
        }),
        burst_stage("slot", false, || {
            for event in slots {
                receiver.receive(&event.slot, streams, &event.sync, &mut outcome);
            }
        }),
        stage("estimate", true, || {
            _ = black_box(equaliser.estimate(streams, sync, &layout))
        }),
        stage("FFT and equalise", true, || {
            equaliser.equalise(streams, sync, &layout, &mut received)
        }),
        burst_stage("demap and decode", true, || {
            all.iter()
                .for_each(|received| _ = black_box(codec.decode(received)))
        }),
    ]
}
