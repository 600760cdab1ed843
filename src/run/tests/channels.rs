//! The ideal receiver's channels and codes against closed forms, and against the real receiver.

use super::*;
use crate::modulation::User;
use crate::phy::slot_config::TransmitFormat;
use crate::study::sweep::error_count::ErrorCount;
use crate::units::db_to_power;

fn q(x: f64) -> f64 {
    libm::erfc(x / 2f64.sqrt()) / 2.0
}

/// QPSK's bit error rate with this many equal Rayleigh branches, each at this Es/N0 (Proakis).
fn diverse(branches: i32, snr: f64) -> f64 {
    let p = (1.0 - (snr / (2.0 + snr)).sqrt()) / 2.0;
    let (mut choose, mut sum) = (1.0, 0.0);
    for k in 0..branches {
        sum += choose * (1.0 - p).powi(k);
        choose *= f64::from(branches + k) / f64::from(k + 1);
    }
    p.powi(branches) * sum
}

/// Within 1.5 times the interval, which may be no wider than 12% each way.
#[track_caller]
fn assert_rate(count: ErrorCount, expected: f64, case: &str) {
    let (rate, [low, high]) = (count.rate().unwrap(), count.interval(0.0).unwrap());
    assert!(
        (rate - expected).abs() < 0.75 * (high - low) && high - low < 0.24 * rate,
        "{case}: {low} to {high}, not {expected}"
    );
}

fn on(waveform: Waveform, prb: usize, modulation: &str) -> SlotConfig {
    SlotConfig::burst(
        Carrier::new(30, prb, None).unwrap(),
        &signal(waveform, modulation, "1/2"),
    )
    .unwrap()
}

fn faded(slot_config: &SlotConfig, code: SweepCode, fading: &str, antennas: usize) -> Setup {
    let impairments = Impairments {
        fading: fading.parse().unwrap(),
        ..Default::default()
    };
    Setup {
        code,
        antennas,
        impairments,
        ..setup(engine(), slot_config)
    }
}

#[test]
fn uncoded_errors_in_white_noise_are_the_textbooks() {
    let uncoded = |name, antennas, snr_db| {
        let slot_config = on(Waveform::DftSOfdm, 6, name);
        tally(
            &faded(&slot_config, SweepCode::None, "awgn", antennas),
            &slot_config,
            snr_db,
            300,
        )
    };
    assert_rate(
        uncoded("pi2-bpsk", 1, 3.0).bits,
        q((2.0 * db_to_power(3.0)).sqrt()),
        "pi2-bpsk",
    );
    assert_rate(
        uncoded("qpsk", 2, 3.0).bits,
        q((2.0 * db_to_power(3.0)).sqrt()),
        "two antennas",
    );
    let (found, x) = (uncoded("qam16", 1, 10.0), 2f64.sqrt());
    assert_rate(
        found.bits,
        (3.0 * q(x) + 2.0 * q(3.0 * x) - q(5.0 * x)) / 4.0,
        "bits",
    );
    let ser = 1.0 - (1.0 - 1.5 * q(x)).powi(2);
    assert_rate(found.symbols, ser, "symbols");
    let coded = slot_config(24, "qam16", "0.9");
    assert_rate(
        tally(&setup(engine(), &coded), &coded, 10.0, 100).symbols,
        ser,
        "before decoding",
    );
}

/// On CP-OFDM every subcarrier of TDL-A to C is a Rayleigh path, and Nakagami's m counts branches.
#[test]
fn uncoded_errors_in_fading_are_the_textbooks() {
    let (slot_config, snr) = (on(Waveform::CpOfdm, 1, "qpsk"), db_to_power(5.0));
    for (fading, antennas, expected) in [
        ("nakagami:m=1", 1, diverse(1, snr)),
        ("nakagami:m=3", 1, diverse(3, snr / 3.0)),
        ("nakagami:m=2:doppler=100", 2, diverse(4, snr / 2.0)),
        ("tdl-a:delay=100ns", 1, diverse(1, snr)),
        ("tdl-c:delay=100ns", 2, diverse(2, snr)),
    ] {
        assert_rate(
            tally(
                &faded(&slot_config, SweepCode::None, fading, antennas),
                &slot_config,
                5.0,
                4000,
            )
            .bits,
            expected,
            fading,
        );
    }
}

/// With no noise, the leakage of Doppler leaves the errors that as much noise would.
#[test]
fn doppler_leaves_an_error_floor() {
    let slot_config = on(Waveform::CpOfdm, 6, "qpsk");
    let found = tally(
        &faded(&slot_config, SweepCode::None, "nakagami:doppler=3000", 1),
        &slot_config,
        60.0,
        400,
    );
    let floor = diverse(1, 6.0 / (std::f64::consts::PI * 0.1).powi(2));
    assert!(
        (found.bits.rate().unwrap() / floor - 1.0).abs() < 0.2,
        "{found:?} {floor}"
    );
}

/// At high SNR, MMSE on two by two paths is zero-forcing, which leaves each beam one Rayleigh path.
#[test]
fn a_second_layer_costs_one_branch_and_half_the_power() {
    let slot_config = on(Waveform::CpOfdm, 1, "qpsk");
    let modulation: crate::modulation::Modulation = "must:alpha=0.999:layers=2".parse().unwrap();
    let user = |user, snr_db| {
        let signal = TransmitFormat {
            modulation: modulation.seen_by(user),
            ..slot_config.signal.clone()
        };
        tally(
            &faded(&slot_config, SweepCode::None, "nakagami", 2),
            &SlotConfig {
                signal,
                ..slot_config.clone()
            },
            snr_db,
            6000,
        )
    };
    // So weak a beam leaves the far user both branches.
    assert_rate(
        user(User::Far, 5.0).bits,
        diverse(2, 0.999 * db_to_power(5.0)),
        "far",
    );
    // The near user's first layer has its 0.0005 of the power, less the part along the other beam.
    let near = user(User::Near, 53.0).bits.rate().unwrap();
    let zero_forced = diverse(1, 0.0005 * db_to_power(53.0));
    assert!(
        (0.6..1.1).contains(&(near / zero_forced)),
        "{near} {zero_forced}"
    );
}

#[test]
fn both_receivers_agree_behind_an_amplifier() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let slot_config = SlotConfig::burst(
            Carrier::new(30, 6, Some(512)).unwrap(),
            &signal(waveform, "qam64", "3/4"),
        )
        .unwrap();
        let plain = setup(engine(), &slot_config);
        let amplified = Impairments {
            amplifier: "rapp:saturation=-6".parse().ok(),
            ..Default::default()
        };
        let crossing = |real, impairments: &Impairments| {
            let points = sweep(
                &Setup {
                    real,
                    impairments: impairments.clone(),
                    ..plain.clone()
                },
                &slot_config,
                None,
            );
            Target::Bler(0.1)
                .crossing(&points, Default::default())
                .unwrap()
                .snr_db
        };
        let [clean, ideal, real] = [
            crossing(false, &plain.impairments),
            crossing(false, &amplified),
            crossing(true, &amplified),
        ];
        assert!(
            ideal > clean + 0.25 && (-0.05..0.5).contains(&(real - ideal)),
            "{waveform}: {clean} {ideal} {real}"
        );
    }
}

/// The threshold of the (3,6) ensemble is an Eb/N0 of 1.11 dB, which for QPSK at rate 1/2 is Es/N0 too.
#[test]
fn the_regular_code_is_near_its_threshold() {
    let slot_config = slot_config(24, "qpsk", "1/2");
    let setup = Setup {
        code: SweepCode::Regular,
        ..setup(
            KernelConfig::new(engine().level, DecoderKind::Accurate),
            &slot_config,
        )
    };
    let [below, above] = [1.0, 1.9].map(|snr_db| {
        tally(&setup, &slot_config, snr_db, 200)
            .blocks
            .rate()
            .unwrap()
    });
    assert!(below > 0.6 && above < 0.04, "{below} {above}");
}

/// It takes half of the band, since the edges have less distortion than the middle.
#[test]
fn a_short_block_is_distorted_as_much_as_a_full_one() {
    let slot_config = SlotConfig::burst(
        Carrier::DEFAULT.oversampled(4).unwrap(),
        &signal(Waveform::CpOfdm, "qam256", "1/2"),
    )
    .unwrap();
    let mut setup = faded(&slot_config, SweepCode::None, "awgn", 1);
    setup.impairments.amplifier = "rapp:saturation=-5".parse().ok();
    let full = tally(&setup, &slot_config, 40.0, 60)
        .symbols
        .rate()
        .unwrap();
    setup.block_bits = Some(8 * 144);
    assert_rate(
        tally(&setup, &slot_config, 40.0, 1000).symbols,
        full,
        "short",
    );
}

#[test]
fn a_burst_that_is_missed_has_half_its_bits_wrong() {
    let slot_config = slot_config(24, "qpsk", "1/2");
    let found = tally(
        &Setup {
            real: true,
            ..setup(engine(), &slot_config)
        },
        &slot_config,
        -25.0,
        20,
    );
    assert_eq!(
        [found.blocks.rate(), found.bits.rate()],
        [Some(1.0), Some(0.5)]
    );
}
