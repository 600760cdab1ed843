//! What holds for any carrier, modulation, payload size and cutting of the stream into reads.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{C32, Carrier, Modulation, Receiver, Transmitter, Waveform};
use crate::phy::burst::BurstFormat;
use crate::testing::{noise, random_bytes};

#[derive(Debug, Clone)]
struct RandomLink {
    carrier: Carrier,
    transmitter: Transmitter,
    payload_len: usize,
}

/// Narrow carriers are as likely as wide ones, and payloads often end at the edge of a block.
fn links() -> impl Strategy<Value = RandomLink> {
    let modulations: Vec<Modulation> = crate::modulation::Modulation::built_in()
        .filter_map(|each| Modulation::of(&each))
        .collect();
    let carriers = (0..4usize, 0.0..5.62f64, 0..3usize);
    let signals = (
        any::<bool>(),
        prop::sample::select(modulations),
        0.1..0.9f64,
    );
    let sizes = (0..45usize, prop_oneof![-1..=1isize, -40..40isize]);
    (carriers, signals, sizes).prop_filter_map(
        "a valid signal",
        |((scs, width, wider), (precoded, modulation, rate), (blocks, more))| {
            let usual = Carrier::new(15 << scs, width.exp() as usize).ok()?;
            let carrier = usual.with_fft(usual.fft() + 128 * wider).ok()?;
            let waveform = if precoded {
                Waveform::DftSOfdm
            } else {
                Waveform::CpOfdm
            };
            let transmitter = Transmitter::new(carrier, waveform, modulation, rate).ok()?;
            let blocks = blocks.min(600 / carrier.prb());
            let payload_len = (blocks * transmitter.block_bytes()).saturating_add_signed(more);
            Some(RandomLink {
                carrier,
                transmitter,
                payload_len,
            })
        },
    )
}

impl RandomLink {
    /// The payload, and its samples 60 dB above noise, after `wait` samples of that alone.
    fn air(&self, wait: usize) -> (Vec<u8>, Vec<C32>) {
        let payload = random_bytes(wait as u64, self.payload_len);
        let sent = self.transmitter.modulate(&payload).unwrap();
        let mut received: Vec<C32> = noise(1, wait + sent.len())
            .iter()
            .map(|x| x * 2e-4)
            .collect();
        received[wait..]
            .iter_mut()
            .zip(sent)
            .for_each(|(sum, x)| *sum += x);
        (payload, received)
    }
}

fn reads<'a>(mut samples: &'a [C32], sizes: &'a [usize]) -> impl Iterator<Item = &'a [C32]> {
    let mut sizes = sizes.iter().cycle();
    std::iter::from_fn(move || {
        samples
            .split_off(..samples.len().min(*sizes.next()?))
            .filter(|read| !read.is_empty())
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_payload_arrives_with_the_same_figures_however_it_is_read(
        link in links(),
        wait in 0..5000usize,
        sizes in prop::collection::vec(prop_oneof![1..4usize, 1..20_000usize], 1..4),
    ) {
        let (payload, received) = link.air(wait);
        let whole = Receiver::new(link.carrier).demodulate(&received);
        prop_assert!(whole.complete && whole.payload == payload, "{:?}", whole.hints);
        prop_assert_eq!(whole.blocks, payload.len().div_ceil(link.transmitter.block_bytes()) as u64);
        let cut = Receiver::new(link.carrier).in_reads(reads(&received, &sizes));
        prop_assert!(cut.payload == payload);
        prop_assert_eq!((cut.snr_db, cut.evm_percent, cut.cfo_hz), (whole.snr_db, whole.evm_percent, whole.cfo_hz));
    }

    #[test]
    fn damage_costs_only_what_is_listed_and_only_the_bursts_that_it_touches(
        link in links(),
        (place, share, kind) in (0.0..1.0f64, 0.0..0.3f64, 0..4u8),
    ) {
        let (mut payload, mut received) = link.air(0);
        let start = (place * received.len() as f64) as usize;
        let part = start..received.len().min(start + (share * received.len() as f64) as usize);
        let format = BurstFormat::new(link.carrier.0);
        let burst = 2 * format.prefix_len() + (format.slots() + 1) * link.carrier.0.slot_len(0);
        let burst_bytes = format.slots() * link.transmitter.block_bytes();
        let safe_bytes = start / burst * burst_bytes;
        let shortest = format.slots() * link.carrier.0.slot_len(1).min(link.carrier.0.slot_len(0));
        let touched_bytes = (part.end / shortest + 1) * burst_bytes;
        match kind {
            0 => drop(received.drain(part)),
            1 => received = [&received[..part.end], &received[start..]].concat(),
            2 => received[part].fill(C32::ZERO),
            _ => received[part].fill(C32::new(f32::NAN, f32::INFINITY)),
        }
        let reception = Receiver::new(link.carrier).demodulate(&received);
        let undetected = reception.blocks == 0 && reception.payload.is_empty() && !reception.complete;
        reception.missing.iter().for_each(|range| payload[range.clone()].fill(0));
        prop_assert!(reception.payload == payload || undetected && safe_bytes == 0);
        prop_assert!(reception.missing.iter().all(|range| range.start >= safe_bytes && range.end <= touched_bytes));
        prop_assert!(reception.complete || !reception.hints.is_empty());
    }
}

/// The strategy passes over what is refused, so this shows that it passes over no whole modulation.
#[test]
fn every_modulation_can_be_sent_on_the_default_carrier() {
    for modulation in
        crate::modulation::Modulation::built_in().filter_map(|each| Modulation::of(&each))
    {
        Transmitter::new(Carrier::default(), Waveform::DftSOfdm, modulation, 0.6).unwrap();
    }
}
