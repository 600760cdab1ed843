//! Properties of the transmitted signal, and fixtures for other tests.

use super::codec::KernelConfig;
use super::header::Header;
use super::slot::Transfer;
use super::slot_config::{SlotConfig, TransmitFormat};
use super::transmit::Transmitter;
use super::users::Users;
use crate::coding::ldpc::DecoderKind;
use crate::dsp::fractional_delay::resample;
use crate::dsp::{C32, Level, vector};
use crate::testing::random_bytes;
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) fn engine() -> KernelConfig {
    KernelConfig::new(Level::new(), DecoderKind::Fast)
}

pub(crate) fn signal(waveform: Waveform, modulation: &str, rate: &str) -> TransmitFormat {
    TransmitFormat {
        waveform,
        modulation: modulation.parse().unwrap(),
        code_rate: rate.parse().unwrap(),
        dmrs_additional: 1,
    }
}

/// DFT-s-OFDM at 30 kHz.
pub(crate) fn slot_config(prb: usize, modulation: &str, rate: &str) -> SlotConfig {
    SlotConfig::burst(
        Carrier::new(30, prb, None).unwrap(),
        signal(Waveform::DftSOfdm, modulation, rate),
    )
    .unwrap()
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
    let header = |slot_config| Header {
        slot_config,
        slots: 3,
        transfer: Transfer {
            id: 1,
            pattern: false,
        },
        offset: 0,
        remaining: 9999,
        ends: true,
        digest: 0,
    };
    let (far, near) = (header(far), header(far.partner().unwrap()));
    let [both, first, second] = [
        Users {
            far,
            near: Some(near),
        },
        Users::one(far),
        Users::one(near),
    ]
    .map(|headers| {
        let mut samples = Vec::new();
        Transmitter::new(engine(), &far.slot_config, 0.1).lead(&headers, &mut samples);
        samples
    });
    // Only the second header's edge differs, since it follows another symbol.
    let (edge, rest) = both[first.len()..].split_at(9);
    assert!(both[..first.len()] == first && rest == &second[4 * 512 + 9..]);
    assert_ne!(edge, &second[4 * 512..][..9]);
}

#[test]
fn the_lead_has_the_datas_power_and_no_higher_peaks_than_qpsk() {
    for prb in [1, 6, 24, 100] {
        let slot_config = slot_config(prb, "qpsk", "1/2");
        let mut transmitter = Transmitter::new(engine(), &slot_config, 0.1);
        let (mut leads, mut slots, mut piece) = (Vec::new(), Vec::new(), Vec::new());
        for id in 0..60 {
            let header = Header {
                slot_config,
                slots: 3,
                transfer: Transfer { id, pattern: false },
                offset: 0,
                remaining: 1 << 20,
                ends: true,
                digest: 0,
            };
            transmitter.lead(&Users::one(header), &mut piece);
            leads.extend_from_slice(&piece);
            for slot in (0..3).map(|index| header.slot(index)) {
                transmitter.slot(
                    &Users::one(slot),
                    &[random_bytes(id.into(), slot.len), Vec::new()],
                    &mut piece,
                );
                slots.extend_from_slice(&piece);
            }
        }
        for samples in [&leads, &slots] {
            // A cross-fade has three quarters of the power, for 9 samples in 548.
            let power = vector::energy(Level::new(), samples) / samples.len() as f64;
            assert!(
                (power - 0.1 * (1.0 - 0.25 * 9.0 / 548.0)).abs() < 1e-3,
                "{prb} PRB: {power}"
            );
        }
        assert!(peak_power(&leads) < 1.02 * peak_power(&slots), "{prb} PRB");
    }
}
