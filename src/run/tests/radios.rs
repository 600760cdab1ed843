//! Paths past the cyclic prefix, and the faults of real radios.

use super::*;
use crate::channel::add_noise;
use crate::dsp::vector;

fn sent(slot_config: &SlotConfig, impairments: Impairments, slots: u64) -> Vec<C32> {
    air(engine(), slot_config, &impairments, slots, 3).unwrap()
}

/// The good blocks and the quality, once noise is added.
fn in_noise(slot_config: &SlotConfig, mut stream: Vec<C32>, snr_db: f64) -> (usize, Quality) {
    let noise = mean_power(slot_config, None, 1) / Carrier::DEFAULT.occupancy();
    add_noise(&mut rng(1), noise * 10f64.powf(-snr_db / 10.0), &mut stream);
    let (_, crc_ok, quality) = receive(slot_config, 3, &stream);
    (crc_ok.len(), quality)
}

/// A window that takes `n` samples of a path from another symbol leaves `2n/N` of its power as
/// interference. Zero forcing divides that by `1 - |gain|²`. Shaped edges change that
/// little, once the window may reach into them.
#[test]
fn a_path_past_the_prefix_costs_what_a_one_tap_equaliser_must() {
    for (windowed, delay) in [true, false]
        .into_iter()
        .flat_map(|each| [40, 50, 72, -45].map(|delay: isize| (each, delay)))
    {
        let mut slot_config = config(Waveform::CpOfdm, "qpsk", "1/2");
        slot_config.format.windowed = windowed;
        let mut direct = sent(&slot_config, Impairments::default(), 20);
        direct.extend([C32::ZERO; 100]);
        let mut echo = direct.clone();
        echo.rotate_right(delay.rem_euclid(direct.len() as isize) as usize);
        vector::add_scaled(engine().level, &echo, C32::I / 2.0, &mut direct);
        let (blocks, quality) = in_noise(&slot_config, direct, 50.0);
        let beyond = delay.abs() as f64 - 36.0;
        let bound_db = -10.0 * (0.25 * 2.0 * beyond / 512.0 / 0.75).log10();
        let sinr_db = quality.sinr_db().unwrap();
        assert!(
            blocks == 20 && (sinr_db - bound_db).abs() < 1.5,
            "{windowed} {delay}: {sinr_db} against {bound_db}"
        );
    }
}

/// White noise of that power is 29.1 dB down, and with it these blocks need 27.7 dB.
#[test]
fn a_plls_phase_noise_costs_no_more_than_white_noise_of_its_power() {
    for (waveform, bandwidth) in [
        (Waveform::DftSOfdm, "5k"),
        (Waveform::CpOfdm, "5k"),
        (Waveform::DftSOfdm, "20k"),
    ] {
        let slot_config = config(waveform, "qam1024", "3/4");
        let phase_noise = format!("pll:rms=2:bandwidth={bandwidth}").parse().unwrap();
        let stream = sent(
            &slot_config,
            Impairments {
                phase_noise,
                ..Default::default()
            },
            20,
        );
        assert_eq!(
            in_noise(&slot_config, stream, 27.5).0,
            20,
            "{waveform} {bandwidth}"
        );
    }
}

#[test]
fn steps_of_a_db_in_the_gain_cost_no_block() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let slot_config = config(waveform, "qam1024", "3/4");
        let mut stream = sent(&slot_config, Impairments::default(), 20);
        for raised in stream.chunks_mut(8191).step_by(2) {
            raised.iter_mut().for_each(|sample| *sample *= 1.122);
        }
        assert_eq!(in_noise(&slot_config, stream, 30.0).0, 20, "{waveform}");
    }
}

#[test]
fn a_few_lost_or_repeated_samples_cost_only_their_slot() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let slot_config = config(waveform, "qam256", "3/4");
        let stream = sent(
            &slot_config,
            Impairments {
                cfo_hz: 7e3,
                ..Default::default()
            },
            20,
        );
        for (at, lost) in [(40_000, 1isize), (42_500, 13), (45_000, 100), (41_000, -30)] {
            let cut = [&stream[..at], &stream[at.wrapping_add_signed(lost)..]].concat();
            let (blocks, quality) = in_noise(&slot_config, cut, 28.0);
            assert!(
                blocks >= 19 && (quality.cfo_hz().unwrap() - 7e3).abs() < 5.0,
                "{waveform} {lost}: {blocks}"
            );
        }
    }
}

/// Noise alone would leave an EVM of 1.78%.
#[test]
fn the_senders_image_is_corrected_under_any_small_carrier_offset() {
    let slot_config = config(Waveform::DftSOfdm, "qam256", "0.9");
    let skewed = sent(
        &slot_config,
        Impairments {
            iq_imbalance: Some((0.5, 3.0)),
            ..Default::default()
        },
        40,
    );
    for cfo_hz in [3.0, 30.0, -47.5] {
        let mut stream = skewed.clone();
        vector::rotate(engine().level, &mut stream, 1.0.into(), cfo_hz / 15.36e6);
        let (blocks, quality) = in_noise(&slot_config, stream, 35.0);
        let evm = quality.evm_percent().unwrap();
        assert!(
            blocks == 40 && evm < 1.85,
            "{cfo_hz} Hz: {blocks} blocks, {evm}%"
        );
    }
}
