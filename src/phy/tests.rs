//! Properties of the transmitted signal, and fixtures for other tests.

use super::codec::KernelConfig;
use super::header::Header;
use super::receive::{SlotReceiver, SlotResult};
use super::slot::Transfer;
use super::slot_config::{SlotConfig, TransmitFormat};
use super::sync::{Event, Framing, Synchroniser};
use super::transmit::Transmitter;
use super::users::Users;
use crate::coding::ldpc::DecoderKind;
use crate::dsp::fractional_delay::resample;
use crate::dsp::{C32, Level, antennas::PerAntenna, history::SampleBuffer, vector};
use crate::testing::{noise, random_bytes};
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) fn engine() -> KernelConfig {
    KernelConfig::new(Level::new(), DecoderKind::Fast)
}

pub(crate) fn signal(waveform: Waveform, modulation: &str, rate: &str) -> TransmitFormat {
    TransmitFormat::plain(
        waveform,
        modulation.parse().unwrap(),
        rate.parse().unwrap(),
        1,
    )
}

/// DFT-s-OFDM at 30 kHz.
pub(crate) fn slot_config(prb: usize, modulation: &str, rate: &str) -> SlotConfig {
    SlotConfig::burst(
        Carrier::new(30, prb, None).unwrap(),
        &signal(Waveform::DftSOfdm, modulation, rate),
    )
    .unwrap()
}

/// That of a burst of three full slots.
fn header(slot_config: &SlotConfig, id: u32) -> Header {
    Header {
        slot_config: slot_config.clone(),
        slots: 3,
        transfer: Transfer { id, pattern: false },
        offset: 0,
        remaining: 1 << 20,
        ends: true,
        digest: 0,
    }
}

/// The power that one sample in 10,000 exceeds, with four times oversampling.
fn peak_power(samples: &[C32]) -> f32 {
    let mut between = vec![C32::ZERO; samples.len() - 64];
    let mut powers = Vec::new();
    for start in [16.0, 16.25, 16.5, 16.75] {
        resample(Level::new(), samples, start, 1.0, &mut between);
        powers.extend(between.iter().map(C32::norm_sqr));
    }
    let rank = powers.len() - powers.len() / 10_000;
    *powers.select_nth_unstable_by(rank, f32::total_cmp).1
}

#[test]
fn two_users_have_one_preamble_and_then_a_header_each() {
    let far = slot_config(24, "must", "1/2");
    let (far, near) = (header(&far, 1), header(&far.partner().unwrap(), 1));
    let [both, first, second] = [
        Users {
            far: far.clone(),
            near: Some(near.clone()),
        },
        Users::one(far.clone()),
        Users::one(near),
    ]
    .map(|headers| {
        let mut samples = Vec::new();
        Transmitter::new(engine(), &far.slot_config, 0.1).burst_prefix(&headers, &mut samples);
        samples
    });
    // Only the second header's edge differs, since it follows another symbol.
    let (edge, rest) = both[first.len()..].split_at(9);
    assert!(both[..first.len()] == first && rest == &second[4 * 512 + 9..]);
    assert_ne!(edge, &second[4 * 512..][..9]);
}

#[test]
fn preamble_and_header_have_the_datas_power_and_no_higher_peaks_than_qpsk() {
    for prb in [1, 6, 24, 100] {
        let slot_config = slot_config(prb, "qpsk", "1/2");
        let mut transmitter = Transmitter::new(engine(), &slot_config, 0.1);
        let (mut leads, mut slots, mut piece) = (Vec::new(), Vec::new(), Vec::new());
        for id in 0..60 {
            let header = header(&slot_config, id);
            transmitter.burst_prefix(&Users::one(header.clone()), &mut piece);
            leads.extend_from_slice(&piece);
            for slot in (0..3).map(|index| header.slot(index)) {
                transmitter.slot(
                    &Users::one(slot.clone()),
                    &[random_bytes(id.into(), slot.len), Vec::new()],
                    &mut piece,
                );
                slots.extend_from_slice(&piece);
            }
        }
        for samples in [&leads, &slots] {
            // A WOLA overlap has three quarters of the power, for 9 samples in 548.
            let power = vector::energy(Level::new(), samples) / samples.len() as f64;
            assert!(
                (power - 0.1 * (1.0 - 0.25 * 9.0 / 548.0)).abs() < 1e-3,
                "{prb} PRB: {power}"
            );
        }
        assert!(peak_power(&leads) < 1.02 * peak_power(&slots), "{prb} PRB");
    }
}

#[test]
fn two_antennas_have_their_own_dc_offsets_and_their_snrs_add() {
    let header = header(&slot_config(24, "qam16", "1/2"), 1);
    let mut transmitter = Transmitter::new(engine(), &header.slot_config, 0.1);
    let (mut sent, mut piece) = (Vec::new(), Vec::new());
    transmitter.burst_prefix(&Users::one(header.clone()), &mut sent);
    let payloads = [random_bytes(1, header.slot(0).len), Vec::new()];
    transmitter.slot(&Users::one(header.slot(0)), &payloads, &mut piece);
    sent.extend(piece);
    let paths = [(1, C32::ONE, 0.05), (2, C32::I * 3.0, -0.2)];
    let received = paths.map(|(seed, gain, dc): (u64, C32, f32)| -> Vec<C32> {
        let noisy = sent.iter().zip(noise(seed, sent.len()));
        noisy.map(|(x, n)| (x + n * 0.05) * gain + dc).collect()
    });
    let [one, two] = [1, 2].map(|antennas| {
        let mut synchroniser = Synchroniser::new(Level::new(), &Framing::bursts(Carrier::DEFAULT));
        synchroniser.push(PerAntenna::from_fn(antennas, |index| &received[index][..]));
        synchroniser.finish();
        let (mut samples, mut result) = (PerAntenna::default(), SlotResult::default());
        let second = std::iter::from_fn(|| synchroniser.next_event(&mut samples)).nth(1);
        let Some(Event::Slot(event)) = second else {
            panic!("{second:?}")
        };
        for (antenna, (.., dc)) in paths[..antennas].iter().enumerate() {
            assert!((event.sync.front_end[antenna].impairments().0 - dc).norm() < 0.01);
        }
        let streams = samples.map(SampleBuffer::stretch);
        SlotReceiver::new(engine()).receive(&event.slot, streams, &event.sync, &mut result);
        assert!(result.crc_ok && result.payload == payloads[0]);
        result.error_vectors.energy
    });
    assert!((one / two - 2.0).abs() < 0.2, "{one} {two}");
}
