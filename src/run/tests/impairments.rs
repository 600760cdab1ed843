//! The impairments of radios and channels that the receiver corrects.

use super::*;

#[test]
fn every_carrier_bears_every_impairment_at_once_in_both_framings() {
    let pusch = PuschConfig {
        rnti: 9,
        n_id: 30,
        schedule: Schedule {
            first_slot: Some(3),
            pattern: None,
        },
        ..PuschConfig::default()
    };
    for (scs, prb, sign) in [
        (15, 1, 1.0),
        (120, 2, -1.0),
        (60, 9, 1.0),
        (15, 108, -1.0),
        (30, 270, 1.0),
        (120, 275, -1.0),
    ] {
        for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm]
            .into_iter()
            .filter(|waveform| waveform.allows(prb))
        {
            let carrier = Carrier::new(scs, prb, None).unwrap();
            let signal = signal(waveform, "qam256", "0.8");
            let slots = (BurstFormat::new(carrier).slots() as u64 + 2).min(30_000 / prb as u64);
            for slot_config in [
                SlotConfig::burst(carrier, &signal).unwrap(),
                SlotConfig::pusch(carrier, &signal, &pusch).unwrap(),
            ] {
                let crc_ok = good_blocks(&slot_config, &worst(1e3 * scs as f64, sign, 29.0), slots);
                assert_eq!(
                    crc_ok as u64,
                    slots,
                    "{carrier}, {waveform}, burst framing {}",
                    slot_config.is_burst_framing()
                );
            }
        }
    }
}

#[test]
fn multipath_within_two_thirds_of_the_cyclic_prefix_costs_no_noise() {
    let paths = [
        [(0, 1.0), (24, 0.5)],
        [(0, 0.3), (24, 1.0)],
        [(0, 1.0), (24, 0.95)],
        [(0, 1.0), (1, 0.6)],
    ];
    for (waveform, paths) in [Waveform::DftSOfdm, Waveform::CpOfdm]
        .into_iter()
        .flat_map(|w| paths.map(|paths| (w, paths)))
    {
        let slot_config =
            SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, "qam256", "0.7")).unwrap();
        let sent = air(engine(), &slot_config, &Impairments::default(), 60, 4).unwrap();
        let mut received = vec![C32::ZERO; sent.len() + 24];
        for (delay, gain) in paths {
            received[delay..]
                .iter_mut()
                .zip(&sent)
                .for_each(|(sum, x)| *sum += x * C32::from_polar(gain, delay as f32));
        }
        let power = received
            .iter()
            .map(|x| f64::from(x.norm_sqr()))
            .sum::<f64>()
            / (3.0 * 161_676.0);
        let input = Input {
            span_hz: None,
            sample_rate: 15.36e6,
            power,
            occupancy: 288.0 / 512.0,
        };
        Channel::new(engine().level, &worst(30e3, 1.0, 33.0), input, 4)
            .unwrap()
            .process(&mut received, true);
        let (_, crc_ok, quality) = receive(&slot_config, 4, &received);
        assert_eq!(crc_ok.len(), 60, "{waveform} {paths:?}");
        assert!(
            (quality.snr_db().unwrap() - 33.0).abs() < 0.5,
            "{waveform} {paths:?}: {:?}",
            quality.snr_db()
        );
    }
}

#[test]
fn the_senders_image_and_leakage_are_removed_with_the_receivers() {
    for (waveform, cfo_hz) in [Waveform::DftSOfdm, Waveform::CpOfdm]
        .into_iter()
        .flat_map(|w| [0.0, 300.0, -41e3].map(|hz| (w, hz)))
    {
        let slot_config =
            SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, "qam1024", "5/6")).unwrap();
        let sender = Impairments {
            iq_imbalance: Some((-0.5, 3.0)),
            dc_db: Some(-25.0),
            ..Default::default()
        };
        let mut stream = air(engine(), &slot_config, &sender, 60, 9).unwrap();
        let input = Input {
            span_hz: None,
            sample_rate: 15.36e6,
            power: mean_power(&slot_config, None, 1),
            occupancy: 288.0 / 512.0,
        };
        Channel::new(
            engine().level,
            &Impairments {
                cfo_hz,
                ..worst(30e3, 1.0, 30.0)
            },
            input,
            9,
        )
        .unwrap()
        .process(&mut stream, true);
        let (_, crc_ok, quality) = receive(&slot_config, 9, &stream);
        let evm = quality.evm_percent().unwrap();
        assert!(
            crc_ok.len() == 60 && evm < 3.4,
            "{waveform} at {cfo_hz} Hz: {} blocks, {evm}%",
            crc_ok.len()
        );
    }
}

#[test]
fn a_dc_notch_costs_the_same_under_a_small_carrier_offset_as_under_none() {
    for prb in [6, 24, 100, 270] {
        let slot_config = slot_config(prb, "qam16", "1/2");
        let slots = (4 * BurstFormat::new(slot_config.carrier()).slots() as u64).min(120);
        let evm = |cfo_hz: f64| {
            let impairments = Impairments {
                cfo_hz,
                snr_db: Some(35.0),
                ..Default::default()
            };
            let mut stream = air(engine(), &slot_config, &impairments, slots, 2).unwrap();
            // A first-order high-pass at 10 kHz.
            let share = (std::f64::consts::TAU * 10e3 / slot_config.carrier().sample_rate()) as f32;
            let mut mean = C32::ZERO;
            for x in &mut stream {
                *x -= mean;
                mean += *x * share;
            }
            let (_, crc_ok, quality) = receive(&slot_config, 2, &stream);
            assert_eq!(crc_ok.len() as u64, slots, "{prb} PRB at {cfo_hz} Hz");
            quality.evm_percent().unwrap()
        };
        let at_rest = evm(0.0);
        for cfo_hz in [27.0, -90.0] {
            assert!(evm(cfo_hz) < 1.1 * at_rest, "{prb} PRB at {cfo_hz} Hz");
        }
    }
}

#[test]
fn nr_framing_is_not_misled_by_a_late_strong_path() {
    for (prb, n_id) in [(6, 0), (24, 0), (24, 29), (48, 1), (270, 0)] {
        let bursts = slot_config(prb, "qam16", "1/2");
        let pusch = PuschConfig {
            n_id,
            ..PuschConfig::default()
        };
        let slot_config = SlotConfig::pusch(bursts.carrier(), &bursts.signal, &pusch).unwrap();
        let sent = air(
            engine(),
            &slot_config,
            &Impairments {
                snr_db: Some(20.0),
                ..Default::default()
            },
            4,
            10,
        )
        .unwrap();
        for delay in (1..=6).map(|ninths| ninths * bursts.carrier().cyclic_prefix() / 9) {
            let mut received: Vec<C32> = sent.iter().map(|x| x * 0.5).collect();
            received[delay..]
                .iter_mut()
                .zip(&sent)
                .for_each(|(sum, x)| *sum += x * C32::cis(1.0));
            let (_, crc_ok, quality) = receive(&slot_config, 10, &received);
            assert!(
                crc_ok.len() == 4 && quality.cfo_hz().unwrap().abs() < 50.0,
                "{prb} PRB, delay {delay}"
            );
        }
    }
}

#[test]
fn doppler_and_phase_noise_are_followed() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let slot_config =
            SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, "qam64", "1/2")).unwrap();
        let fading = "tdl-c:delay=180ns:doppler=150".parse().unwrap();
        assert!(
            good_blocks(
                &slot_config,
                &Impairments {
                    fading,
                    ..worst(30e3, 1.0, 30.0)
                },
                400
            ) >= 392
        );
        // From pilots alone this linewidth would leave an EVM of 8%; within a symbol it is 2.7%.
        let impairments = Impairments {
            phase_noise: PhaseNoise::Linewidth(15.0),
            ..worst(30e3, -1.0, 40.0)
        };
        let (_, crc_ok, quality) = receive(
            &slot_config,
            5,
            &air(engine(), &slot_config, &impairments, 100, 5).unwrap(),
        );
        assert!(
            crc_ok.len() == 100 && quality.evm_percent().unwrap() < 3.5,
            "{:?}",
            quality.evm_percent()
        );
    }
}
