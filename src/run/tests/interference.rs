//! Other people's signals: what they cost, and what is reported of them.

use super::*;
use crate::dsp::fft::Fft;
use crate::link::statistics::interference::Interference;
use crate::testing::assert_near;

fn jammed(interferers: &str, snr_db: f64) -> Impairments {
    Impairments {
        interferers: interferers
            .split_whitespace()
            .map(|spec| spec.parse().unwrap())
            .collect(),
        snr_db: Some(snr_db),
        ..Default::default()
    }
}

/// The blocks that decode of 20, the SINR, and the interference.
fn reported(
    slot_config: &SlotConfig,
    impairments: &Impairments,
) -> (usize, f64, Vec<Interference>) {
    let stream = air(engine(), slot_config, impairments, 20, 3).unwrap();
    let (_, crc_ok, meter) = metered(slot_config, 3, &stream);
    let (quality, profile) = meter.measurements();
    (
        crc_ok.len(),
        quality.sinr_db().unwrap(),
        profile.interference,
    )
}

#[test]
fn tones_and_bands_are_taken_out_and_reported_as_they_were_made() {
    for (waveform, modulation, offset_hz, width_hz, level_db) in [
        (Waveform::DftSOfdm, "qam256", 1.2e6, 0.0, -20.0),
        (Waveform::DftSOfdm, "qam256", -3.01e6, 0.0, 40.0),
        (Waveform::DftSOfdm, "qam64", 1.1e6, 2e5, 10.0),
        (Waveform::CpOfdm, "qam256", -2e6, 5e5, 30.0),
        (Waveform::CpOfdm, "qam64", 2e6, 1e6, -12.0),
        (Waveform::DftSOfdm, "qam256", 6e6, 2e6, 30.0),
        (Waveform::CpOfdm, "qpsk", -2e6, 5e6, 15.0),
    ] {
        let spec = match width_hz {
            0.0 => format!("tone:offset={offset_hz}:level={level_db}"),
            _ => format!("noise:offset={offset_hz}:width={width_hz}:level={level_db}"),
        };
        let (blocks, sinr_db, found) = reported(
            &config(
                waveform,
                modulation,
                if width_hz > 4e6 { "1/4" } else { "3/4" },
            ),
            &jammed(&spec, 30.0),
        );
        // The stream ends with its last slot, which leaves that no margin.
        assert!(blocks >= 19, "{spec}");
        let (level, offset, width) = match found[..] {
            [
                Interference::Tone {
                    level_db,
                    offset_hz,
                    ..
                },
            ] => (level_db, offset_hz, 0.0),
            [
                Interference::Band {
                    level_db,
                    offset_hz,
                    width_hz,
                },
            ] => (level_db, offset_hz, width_hz),
            _ => panic!("{spec}: {found:?}"),
        };
        assert_near(level, level_db, 1.0);
        assert_near(offset, offset_hz, 2e3 + 0.05 * width_hz);
        assert_near(width, width_hz, 0.1 * width_hz);
        if offset_hz < 4e6 {
            assert_near(
                sinr_db,
                -10.0 * (1e-3 + 10f64.powf(level_db / 10.0)).log10(),
                0.7,
            );
        }
    }
}

#[test]
fn pulses_are_reported_with_their_level_and_duty() {
    for level in [-5.0, 3.0, 35.0] {
        let spec = format!("pulses:length=10us:period=0.43ms:level={level}");
        let (blocks, _, found) = reported(&slot_config(24, "qam64", "3/4"), &jammed(&spec, 25.0));
        let [
            Interference::Pulses {
                level_db: Some(level_db),
                duty: Some(duty),
            },
        ] = found[..]
        else {
            panic!("{spec}: {found:?}");
        };
        assert_eq!(blocks, 20, "{spec}");
        assert_near(level_db, level, 1.0);
        assert_near(duty, 1.0 / 43.0, 0.004);
    }
}

#[test]
fn long_pulses_have_their_level_and_no_duty_that_is_too_low() {
    let impairments = jammed("pulses:length=0.4ms:period=2.1ms:level=15", 25.0);
    let found = reported(&slot_config(24, "qpsk", "1/4"), &impairments).2;
    let [Interference::Pulses { level_db, duty }] = found[..] else {
        panic!("{found:?}")
    };
    assert_near(level_db.unwrap(), 15.0, 1.5);
    assert!(
        duty.is_none_or(|duty| (duty - 0.19).abs() < 0.04),
        "{duty:?}"
    );
}

#[test]
fn a_tone_that_comes_and_goes_costs_no_burst() {
    let slot_config = slot_config(24, "qam16", "1/2");
    let clean = air(engine(), &slot_config, &jammed("", 25.0), 40, 3).unwrap();
    let tone = crate::testing::tone(0.071, clean.len());
    for phase in [0, 4000, 8000, 12_000] {
        let gate = |n: usize| {
            if (n + phase) % 15_000 < 5000 {
                2.5
            } else {
                0.0
            }
        };
        let stream = Vec::from_iter((0..clean.len()).map(|n| clean[n] + tone[n] * gate(n)));
        assert_eq!(receive(&slot_config, 3, &stream).1.len(), 40, "{phase}");
    }
}

#[test]
fn fading_and_distortion_are_not_taken_for_interference() {
    let quiet = jammed("", 45.0);
    let fading = |spec: &str| Impairments {
        fading: spec.parse().unwrap(),
        ..quiet.clone()
    };
    for impairments in [
        fading("tdl-c:delay=1000ns"),
        fading("tdl-c:delay=300ns:doppler=300"),
        Impairments {
            amplifier: "rapp:saturation=-9".parse().ok(),
            ..fading("tdl-b:delay=100ns")
        },
        Impairments {
            phase_noise: PhaseNoise::Linewidth(100.0),
            ..quiet.clone()
        },
        worst(30e3, 1.0, 45.0),
    ] {
        for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
            assert_eq!(
                reported(&config(waveform, "qpsk", "1/2"), &impairments).2,
                [],
                "{impairments:?}"
            );
        }
    }
}

/// Each SNR is about a dB above the one at which the erased stream begins to decode.
#[test]
fn an_interferer_costs_no_more_than_erasing_its_band_or_its_samples() {
    for (slot_config, spec, snr_db) in [
        (
            config(Waveform::CpOfdm, "qam256", "3/4"),
            "noise:offset=-3M:width=1M",
            24.5,
        ),
        (
            config(Waveform::DftSOfdm, "qam16", "1/2"),
            "noise:offset=-3M:width=1M",
            9.5,
        ),
        (
            config(Waveform::DftSOfdm, "qam64", "3/4"),
            "pulses:length=3us:period=103us",
            17.4,
        ),
    ] {
        let stream =
            |spec: &str| air(engine(), &slot_config, &jammed(spec, snr_db), 20, 3).unwrap();
        let mut erased = stream("");
        let len = erased.len();
        if spec.starts_with("noise") {
            Fft::forward(len).run(&mut erased);
            let bin = |mhz: f64| ((1.0 + mhz / 15.36) * len as f64) as usize;
            erased[bin(-3.5)..bin(-2.5)].fill(C32::ZERO);
            Fft::inverse(len).run(&mut erased);
        } else {
            for (sample, hit) in erased.iter_mut().zip(stream(spec)) {
                *sample *= f32::from(*sample == hit);
            }
        }
        let blocks = |stream: &[C32]| receive(&slot_config, 3, stream).1.len();
        assert!(blocks(&erased) >= 19, "{spec}");
        for level in [-5, 0, 25] {
            assert!(
                blocks(&stream(&format!("{spec}:level={level}"))) >= 19,
                "{spec} at {level} dB"
            );
        }
    }
}

#[test]
fn nr_framing_and_other_carriers_bear_them_too() {
    let pusch = PuschConfig::default();
    let impairments = Impairments {
        cfo_hz: 5e3,
        ..jammed(
            "tone:offset=-400k:level=20 noise:offset=500k:width=100k:level=10 pulses:length=5us:period=0.7ms:level=20",
            25.0,
        )
    };
    for prb in [6, 24, 100] {
        let bursts = slot_config(prb, "qam16", "1/3");
        let nr = SlotConfig::pusch(bursts.carrier(), &bursts.signal, &pusch).unwrap();
        for slot_config in [bursts, nr] {
            assert_eq!(good_blocks(&slot_config, &impairments, 10), 10, "{prb} PRB");
        }
    }
    let tone = jammed("tone:offset=130k:level=20", 25.0);
    assert_eq!(good_blocks(&slot_config(1, "qam16", "1/2"), &tone, 10), 10);
}
