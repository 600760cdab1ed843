//! Times the parts that other modems publish figures for, each alone on one thread.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use serde::Serialize;

use super::costs::{DEMAPPED, demap_seconds, transmit_seconds};
use super::stages::{ROUNDS, best_time, in_reads, lost_burst, one_burst, slot_config};
use crate::channel::Random;
use crate::coding::ldpc::{Code, Decoder, DecoderSettings, Encoder, Graph, LARGEST_Z};
use crate::dsp::{C32, bits::Bits, soft::Llrs};
use crate::error::Result;
use crate::link::receiver::StreamReceiver;
use crate::modulation::Modulation;
use crate::phy::codec::KernelConfig;
use crate::phy::sync::{Event, Framing};
use crate::waveform::{Waveform, carrier::Carrier};

const ITERATIONS: usize = 6;
const NOISE_SAMPLES: usize = 1 << 17;

#[derive(Serialize)]
pub(crate) struct Kernel {
    pub(crate) name: String,
    pub(crate) per_second: f64,
    pub(crate) unit: &'static str,
}

fn kernel(name: String, count: usize, unit: &'static str, seconds: f64) -> Kernel {
    let per_second = count as f64 / seconds;
    Kernel {
        name,
        per_second,
        unit,
    }
}

pub(crate) fn run(engine: KernelConfig) -> Result<Vec<Kernel>> {
    let mut best = round(engine)?;
    for _ in 1..ROUNDS {
        for (best, next) in best.iter_mut().zip(round(engine)?) {
            best.per_second = best.per_second.max(next.per_second);
        }
    }
    Ok(best)
}

fn round(engine: KernelConfig) -> Result<Vec<Kernel>> {
    let parts = StandardNormal.sample_iter(Random::seed_from_u64(1));
    let parts: Vec<f32> = parts.take(2 * NOISE_SAMPLES).collect();
    let noise: &[C32] = bytemuck::cast_slice(&parts);
    let mut kernels = Vec::new();
    for (graph, rows) in [
        (Graph::One, 4),
        (Graph::One, 46),
        (Graph::Two, 4),
        (Graph::Two, 42),
    ] {
        kernels.extend(ldpc(engine, Code::at_least(graph, LARGEST_Z), rows, &parts));
    }
    for modulation in [4, 6, 8].map(Modulation::of_order) {
        let seconds = demap_seconds(engine, &modulation, &noise[..DEMAPPED], 1e3);
        kernels.push(kernel(
            format!("demap {modulation}"),
            1,
            "symbol/s",
            seconds,
        ));
    }
    kernels.extend(link(engine)?);
    let mut receiver = StreamReceiver::new(engine, &Framing::bursts(Carrier::DEFAULT));
    let seconds = best_time(|| in_reads(&mut receiver, noise, StreamReceiver::find));
    kernels.push(kernel(
        "search noise on the default carrier".to_owned(),
        noise.len(),
        "S/s",
        seconds,
    ));
    Ok(kernels)
}

/// Noise serves as LLRs that never converge.
fn ldpc(engine: KernelConfig, code: Code, rows: usize, noise: &[f32]) -> [Kernel; 2] {
    let (bits, llrs) = (code.message_bits(), &noise[..code.bits_in_rows(rows)]);
    let rate = bits as f32 / (llrs.len() - 2 * code.z) as f32;
    let what = format!("graph {}, rate {rate:.3}", code.graph as u8 + 1);
    let settings = DecoderSettings {
        early_stop: false,
        ..engine.decoder
    };
    let mut decoder = Decoder::new(engine.level, code, rows, settings);
    let mut message = vec![0; bits / 8];
    let decoding = best_time(|| {
        decoder.put(0, Llrs::Nats(llrs));
        decoder.decode(ITERATIONS, &mut message, &mut |_| true);
    });
    let (mut encoder, mut codeword) = (Encoder::new(engine.level, code), Bits::default());
    let encoding = best_time(|| encoder.encode(&message, rows, &mut codeword));
    [
        kernel(
            format!("LDPC decode, {what}, {ITERATIONS} iterations"),
            bits,
            "bit/s",
            decoding,
        ),
        kernel(format!("LDPC encode, {what}"), bits, "bit/s", encoding),
    ]
}

/// Both ends of a link with an FFT of 1024. Receiving includes finding the burst.
fn link(engine: KernelConfig) -> Result<[Kernel; 2]> {
    let carrier = Carrier::new(30, 51, None)?;
    let slot_config = slot_config(carrier, Waveform::CpOfdm, &Modulation::of_order(4), 0.75)?;
    let stream = one_burst(engine, &slot_config)?;
    let mut receiver = StreamReceiver::new(engine, &Framing::bursts(carrier));
    let mut last = None;
    let receiving = best_time(|| {
        in_reads(&mut receiver, &stream, |receiver| {
            if let (Event::Slot(event), _) = receiver.receive()? {
                last = Some(event.slot);
            }
            Some(())
        })
    });
    let (slot, what) = (last.ok_or_else(lost_burst)?, "51 PRB of qam16 at rate 3/4");
    Ok([
        kernel(
            format!("send {what}"),
            slot.samples(),
            "S/s",
            transmit_seconds(engine, &slot),
        ),
        kernel(format!("receive {what}"), stream.len(), "S/s", receiving),
    ])
}
