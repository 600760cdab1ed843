//! The decoders against published error rates, and the real receiver against the ideal one.

use super::*;

/// ZTE's figures in 3GPP R1-2007977, for CQI 1, 3, 6 and 15 on 6 PRB.
#[test]
fn the_fast_decoder_beats_the_published_points_and_is_near_the_accurate_one() {
    let accurate = KernelConfig::new(engine().level, DecoderKind::Accurate);
    let published = [
        ("qpsk", "78/1024", -6.98),
        ("qpsk", "449/1024", 0.74),
        ("qam64", "567/1024", 11.47),
        ("qam1024", "948/1024", 30.27),
    ];
    for (modulation, rate, snr_db) in published {
        let [fast, accurate] = [engine(), accurate]
            .map(|engine| ten_percent_db(engine, &slot_config(6, modulation, rate)));
        assert!(fast < snr_db, "{modulation} {rate}: {fast}");
        assert!(
            (0.0..0.3).contains(&(fast - accurate)),
            "{modulation} {rate}: {fast} and {accurate}"
        );
    }
}

#[test]
fn the_fast_decoder_has_no_error_floor() {
    for (slot_config, snr_db) in [
        (slot_config(24, "qpsk", "1/2"), 2.5),
        (slot_config(12, "qam256", "0.92"), 27.0),
    ] {
        assert_eq!(
            tally(&setup(engine(), &slot_config), &slot_config, snr_db, 4000)
                .blocks
                .wrong,
            0
        );
    }
}

#[test]
fn the_real_receiver_is_within_a_quarter_of_a_db_of_the_ideal_one() {
    for (modulation, rate) in [
        ("qpsk", "1/2"),
        ("cross12", "1/2"),
        ("qam64", "3/4"),
        ("qam1024", "5/6"),
    ] {
        let snr_db = ten_percent_db(engine(), &slot_config(24, modulation, rate)) + 0.25;
        for (waveform, sign) in [(Waveform::DftSOfdm, 1.0), (Waveform::CpOfdm, -1.0)] {
            let slot_config =
                SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, modulation, rate)).unwrap();
            let (bursts, crc_ok, quality) = receive(
                &slot_config,
                2,
                &air(engine(), &slot_config, &worst(30e3, sign, snr_db), 200, 2).unwrap(),
            );
            assert!(
                bursts == 10 && crc_ok.len() >= 180,
                "{modulation} {waveform}: {}",
                crc_ok.len()
            );
            assert!((quality.snr_db().unwrap() - snr_db).abs() < 0.2);
            assert!((quality.cfo_hz().unwrap() - 90e3 * sign).abs() < 5.0);
            assert!((quality.clock_ppm().unwrap() - 50.0 * sign).abs() < 1.0);
            assert!(
                (20.0 * (quality.evm_percent().unwrap() / 100.0).log10() + snr_db).abs() < 0.25
            );
        }
    }
}

#[test]
fn nine_headers_in_ten_decode_at_the_lowest_snr() {
    for (scs, prb) in [(30, 1), (15, 5), (30, 24), (120, 32), (60, 135)] {
        let slot_config = SlotConfig::burst(
            Carrier::new(scs, prb, None).unwrap(),
            &signal(Waveform::CpOfdm, "qpsk", "0.2"),
        )
        .unwrap();
        let found = |seed: u64| {
            let impairments = worst(1e3 * scs as f64, rng(seed).random_range(-1.0..1.0), -8.5);
            receive(
                &slot_config,
                seed,
                &air(engine(), &slot_config, &impairments, 1, seed).unwrap(),
            )
            .0
        };
        let total: u64 = (0..200).map(found).sum();
        assert!((180..=200).contains(&total), "{prb} PRB: {total}");
    }
}

/// The decoder's LLRs have the right scale if each symbol errs by as much as its SINR says.
#[test]
fn post_equaliser_sinr_matches_the_errors_in_a_selective_channel() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let slot_config =
            SlotConfig::burst(Carrier::DEFAULT, &signal(waveform, "qam16", "1/2")).unwrap();
        let equalised = |impairments: &Impairments| {
            let stream = air(engine(), &slot_config, impairments, 20, 6).unwrap();
            let mut equaliser = OfdmReceiver::new(engine().level, Carrier::DEFAULT, 288);
            let mut layout = GridLayout::default();
            let mut slots = Vec::new();
            listen(
                engine(),
                &Framing::bursts(Carrier::DEFAULT),
                &stream,
                |event, _| {
                    let Event::Slot(slot) = event else { return };
                    let stream = PerAntenna::one(SampleView {
                        origin: 0,
                        samples: &stream,
                    });
                    let mut received = Equalised::default();
                    layout.set_slot(&slot_config.format, slot.slot.number);
                    equaliser.estimate(stream, &slot.sync, &layout);
                    equaliser.equalise(stream, &slot.sync, &layout, &mut received);
                    slots.push(received);
                },
            );
            slots
        };
        let fading = "tdl-b:delay=300ns".parse().unwrap();
        let sent = equalised(&Impairments::default());
        let received = equalised(&Impairments {
            fading,
            snr_db: Some(15.0),
            ..Default::default()
        });
        let weighted = |(sent, received): (&Equalised, &Equalised)| -> f32 {
            sent.symbols
                .iter()
                .zip(&received.symbols)
                .zip(&received.sinr)
                .map(|((a, b), sinr)| (a - b).norm_sqr() * sinr)
                .sum()
        };
        let mean = sent.iter().zip(&received).map(weighted).sum::<f32>() / (20.0 * 3456.0);
        assert!((mean - 1.0).abs() < 0.06, "{waveform}: {mean}");
    }
}
