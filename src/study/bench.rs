//! Times each stage on the wide case, on one thread.
//!
//! The yardstick is the *floor*: the time that the 14 FFTs of one slot take in the same run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use super::air::air;
use crate::channel::Impairments;
use crate::coding::ldpc::{Code, Decoder, DecoderSettings, Encoder, Graph};
use crate::coding::rate::CodeRate;
use crate::dsp::bits::Bits;
use crate::dsp::{C32, fft::Fft, format::SampleFormat, history::Stretch};
use crate::error::{Error, Result};
use crate::modulation::Modulation;
use crate::phy::codec::{Engine, Equalised};
use crate::phy::receive::{Equaliser, Outcome, SlotReceiver};
use crate::phy::scheme::{Scheme, Signal};
use crate::phy::sync::{Event, Framing, SlotEvent, Synchroniser};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;
use crate::waveform::{Waveform, carrier::Carrier, layout::Layout, modulator::Modulator};

const SLOTS: u64 = 20;
pub(crate) const SNR_DB: f64 = 28.0;

/// The time that one stage takes for one slot.
pub(crate) struct Stage {
    pub(crate) name: &'static str,
    /// Whether it is part of the stage before it that is not.
    pub(crate) nested: bool,
    pub(crate) seconds: f64,
}

/// The throughput of one kernel alone.
pub(crate) struct Kernel {
    pub(crate) name: String,
    pub(crate) per_second: f64,
    pub(crate) unit: &'static str,
}

pub(crate) struct Bench {
    pub(crate) scheme: Scheme,
    pub(crate) floor_seconds: f64,
    pub(crate) transmit: Vec<Stage>,
    pub(crate) receive: Vec<Stage>,
    pub(crate) kernels: Vec<Kernel>,
}

/// The best time of several tries, each of which repeats `work` often enough to be timed.
pub(super) fn best_time(mut work: impl FnMut()) -> f64 {
    let (start, mut best) = (Instant::now(), f64::MAX);
    while start.elapsed() < Duration::from_millis(60) {
        let (begun, mut runs) = (Instant::now(), 0.0);
        while begun.elapsed() < Duration::from_millis(2) {
            work();
            runs += 1.0;
        }
        best = best.min(begun.elapsed().as_secs_f64() / runs);
    }
    best
}

fn stage(name: &'static str, nested: bool, work: impl FnMut()) -> Stage {
    Stage {
        name,
        nested,
        seconds: best_time(work),
    }
}

/// NR's widest carrier below 7 GHz, at its highest rate for 256QAM.
fn wide_case() -> Result<Scheme> {
    let code_rate = CodeRate::new(948.0 / 1024.0)?;
    let signal = Signal {
        waveform: Waveform::CpOfdm,
        modulation: Modulation::of_order(8),
        code_rate,
        dmrs_additional: 1,
    };
    Scheme::burst(Carrier::new(30, 273, None)?, signal)
}

pub(crate) fn run(engine: Engine) -> Result<Bench> {
    let scheme = wide_case()?;
    let carrier = scheme.carrier();
    let impairments = Impairments {
        snr_db: Some(SNR_DB),
        cfo_hz: 1000.0,
        ..Impairments::default()
    };
    let stream = air(engine, scheme, &impairments, SLOTS, 1)?;
    let (mut slots, mut samples) = (Vec::new(), Vec::new());
    scan(
        &mut Synchroniser::new(engine.level, Framing::bursts(carrier)),
        &stream,
        &mut samples,
        |event, samples| slots.push((event, samples.to_vec())),
    );
    let (event, _) = slots
        .first()
        .ok_or_else(|| Error::System("the benchmark's own burst was not found".to_owned()))?;

    let (mut fft, mut bins) = (Fft::forward(carrier.fft()), vec![C32::ZERO; carrier.fft()]);
    let floor_seconds = 14.0 * best_time(|| fft.run(black_box(&mut bins)));
    Ok(Bench {
        scheme,
        floor_seconds,
        transmit: transmit(engine, event),
        receive: receive(engine, &stream, &slots),
        kernels: kernels(engine, &stream),
    })
}

fn scan(
    synchroniser: &mut Synchroniser,
    stream: &[C32],
    samples: &mut Vec<C32>,
    mut take: impl FnMut(SlotEvent, &[C32]),
) {
    for block in stream.chunks(1 << 15) {
        synchroniser.push(block);
        while let Some(event) = synchroniser.next(samples) {
            if let Event::Slot(event) = event {
                take(event, samples);
            }
        }
    }
}

fn transmit(engine: Engine, event: &SlotEvent) -> Vec<Stage> {
    let (slot, scheme) = (&event.slot, event.slot.scheme);
    let (mut transmitter, mut codec) = (
        Transmitter::new(engine, &scheme, 0.04),
        scheme.codec.build(engine),
    );
    let (block, mut symbols) = (
        vec![0x5a; scheme.codec.block_bytes()],
        vec![C32::ZERO; scheme.codec.symbols()],
    );
    let (mut layout, mut samples) = (Layout::default(), Vec::new());
    layout.set_slot(&scheme.format, slot.number);
    let mut modulator = Modulator::new(engine.level, scheme.carrier(), layout.width);
    let (mut bytes, payloads) = (
        vec![0; 4 * layout.len],
        [block[..slot.len].to_vec(), Vec::new()],
    );
    vec![
        stage("slot", false, || {
            transmitter.slot(&Users::one(*slot), &payloads, &mut samples)
        }),
        stage("encode and map", true, || {
            codec.encode(&block, &mut symbols)
        }),
        stage("IFFT and prefix", true, || {
            modulator.modulate(&layout, &mut symbols, 0.003, &mut samples)
        }),
        stage("convert to ci16", false, || {
            _ = black_box(SampleFormat::Ci16.encode(engine.level, &samples, true, &mut bytes))
        }),
    ]
}

fn receive(engine: Engine, stream: &[C32], slots: &[(SlotEvent, Vec<C32>)]) -> Vec<Stage> {
    let (event, samples) = &slots[slots.len() / 2];
    let (scheme, lock, stretch) = (
        event.slot.scheme,
        &event.lock,
        Stretch {
            origin: event.origin,
            samples,
        },
    );
    let (mut layout, mut heard, mut outcome) =
        (Layout::default(), Equalised::default(), Outcome::default());
    layout.set_slot(&scheme.format, event.slot.number);
    let (mut bytes, mut converted) = (vec![0; 4 * layout.len], vec![C32::ZERO; layout.len]);
    SampleFormat::Ci16.encode(engine.level, &samples[..layout.len], true, &mut bytes);
    let mut synchroniser = Synchroniser::new(engine.level, Framing::bursts(scheme.carrier()));
    let (mut receiver, mut codec) = (SlotReceiver::new(engine), scheme.codec.build(engine));
    let mut equaliser = Equaliser::new(engine.level, scheme.carrier(), layout.width);
    let mut scratch = Vec::new();
    let per_burst = best_time(|| scan(&mut synchroniser, stream, &mut scratch, |_, _| {}));
    vec![
        stage("convert from ci16", false, || {
            _ = black_box(SampleFormat::Ci16.decode(engine.level, &bytes, &mut converted))
        }),
        Stage {
            name: "synchronise",
            nested: false,
            seconds: per_burst / SLOTS as f64,
        },
        stage("slot", false, || {
            receiver.receive(&event.slot, stretch, lock, &mut outcome)
        }),
        stage("estimate", true, || {
            _ = black_box(equaliser.estimate(stretch, lock, &layout))
        }),
        stage("FFT and equalise", true, || {
            equaliser.equalise(stretch, lock, &layout, &mut heard)
        }),
        stage("demap and decode", true, || {
            _ = black_box(codec.decode(&heard))
        }),
    ]
}

fn kernels(engine: Engine, stream: &[C32]) -> Vec<Kernel> {
    let (level, mut kernels) = (engine.level, Vec::new());
    let mut add = |name: String, count: usize, unit: &'static str, seconds: f64| {
        kernels.push(Kernel {
            name,
            per_second: count as f64 / seconds,
            unit,
        })
    };
    // Any samples will do as noise, and as LLRs that never converge.
    let noise: &[C32] = &stream[stream.len() / 2..];
    for (graph, number, rows) in [
        (Graph::One, 1, 4),
        (Graph::One, 1, 46),
        (Graph::Two, 2, 4),
        (Graph::Two, 2, 42),
    ] {
        let code = Code::at_least(graph, 384);
        let rate = code.message_bits() as f32 / (code.bits_in_rows(rows) - 2 * code.z) as f32;
        let llrs: Vec<f32> = noise[..code.bits_in_rows(rows)]
            .iter()
            .map(|x| 30.0 * x.re)
            .collect();
        let settings = DecoderSettings {
            iterations: 6,
            early_stop: false,
            ..engine.decoder
        };
        let (mut decoder, mut message) = (
            Decoder::new(level, code, rows, settings),
            vec![0; code.message_bits() / 8],
        );
        let seconds = best_time(|| _ = decoder.decode(&llrs, &mut message, &mut |_| true));
        add(
            format!("LDPC decode, graph {number}, rate {rate:.3}, 6 iterations"),
            code.message_bits(),
            "bit/s",
            seconds,
        );
        let (mut encoder, mut codeword) = (Encoder::new(level, code), Bits::default());
        let seconds = best_time(|| encoder.encode(&message, rows, &mut codeword));
        add(
            format!("LDPC encode, graph {number}, rate {rate:.3}"),
            code.message_bits(),
            "bit/s",
            seconds,
        );
    }
    let (mut synchroniser, mut scratch) = (
        Synchroniser::new(level, Framing::bursts(Carrier::DEFAULT)),
        Vec::new(),
    );
    let seconds = best_time(|| scan(&mut synchroniser, noise, &mut scratch, |_, _| {}));
    add(
        "search on the default carrier".to_owned(),
        noise.len(),
        "S/s",
        seconds,
    );
    kernels
}
