//! The library's items against formulas, and what they refuse.

use super::*;
use crate::testing::{noise, random_bytes};

fn refusal<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    result.unwrap_err().to_string()
}

#[test]
fn qpsk_has_the_points_and_the_llrs_of_its_formula() {
    let (qpsk, half) = ("qpsk".parse::<Modulation>().unwrap(), 0.5f32.sqrt());
    let points = qpsk.map(&[0, 1, 1, 0]).unwrap();
    assert!((points[0] - C32::new(half, -half)).norm() < 1e-6 && points[1] == -points[0]);
    let received = noise(1, 101);
    let expected = received
        .iter()
        .flat_map(|x| [x.re, x.im])
        .map(|x| 4.0 * half * x / 0.8);
    let llrs = qpsk.demap(&received, 0.8).unwrap();
    assert!(
        llrs.len() == 202
            && llrs
                .iter()
                .zip(expected)
                .all(|(llr, expected)| (llr - expected).abs() < 1e-3)
    );
}

#[test]
fn every_plain_modulation_demaps_its_own_bits_at_any_noise_variance() {
    let plain = crate::modulation::Modulation::built_in()
        .filter(|each| each.shaping().is_none() && each.superposition().is_none());
    for modulation in plain.filter_map(|each| Modulation::of(&each)) {
        let bits: Vec<u8> = random_bytes(2, 19 * modulation.label_bits())
            .iter()
            .map(|byte| byte & 1)
            .collect();
        let symbols = modulation.map(&bits).unwrap();
        for variance in [1e-10, 1e-5] {
            let llrs = modulation.demap(&symbols, variance).unwrap();
            assert!(
                llrs.iter()
                    .map(|llr| u8::from(*llr < 0.0))
                    .eq(bits.iter().copied()),
                "{modulation}"
            );
        }
        let wild = vec![C32::new(1e3, -1e3); symbols.len()];
        for (symbols, variance) in [(&symbols, 1e10), (&wild, 1e-10), (&wild, 1e10)] {
            assert!(
                modulation
                    .demap(symbols, variance)
                    .unwrap()
                    .iter()
                    .all(|llr| llr.is_finite()),
                "{modulation}"
            );
        }
        assert!(
            modulation.map(&[]).unwrap().is_empty()
                && modulation.demap(&[], 1.0).unwrap().is_empty()
        );
    }
}

#[test]
fn two_equal_tones_peak_at_3_db() {
    let tone = |cycles: f64, n: u32| crate::dsp::narrow(crate::dsp::turn(cycles * f64::from(n)));
    let samples: Vec<C32> = (0..100_000)
        .map(|n| 0.1 * (tone(0.031, n) + tone(-0.1007, n)))
        .collect();
    let found = papr(&samples, None).unwrap();
    assert!(
        (found.peak_db - 3.01).abs() < 0.04 && (found.mean_dbfs + 16.99).abs() < 0.01,
        "{found:?}"
    );
    // The power is 1 + cos of an even phase, so a tenth of it lies above 1 + cos(π/10).
    assert!((found.per_sample_db(0.1).unwrap() - 2.903).abs() < 0.02);
    assert_eq!(
        (found.per_symbol_db(0.1), found.per_sample_db(0.2)),
        (None, None)
    );
}

#[test]
fn wrong_arguments_are_named() {
    let (carrier, named) = (Carrier::default(), |name: &str| {
        name.parse::<Modulation>().unwrap()
    });
    let sender = |name, rate| Transmitter::new(carrier, Waveform::CpOfdm, named(name), rate);
    let nan = [C32::ZERO, C32::new(f32::NAN, 0.0)];
    for (message, word) in [
        (refusal(Carrier::new(30, 276)), "276"),
        (refusal(carrier.with_fft(200)), "200"),
        (refusal("qam17".parse::<Modulation>()), "qam17"),
        (refusal("file:path=a.csv".parse::<Modulation>()), "program"),
        (refusal("ofdma".parse::<Waveform>()), "cp-ofdm"),
        (
            refusal(named("qpsk").demap(&[C32::new(2e3, 0.0)], 1.0)),
            "1e3",
        ),
        (refusal(sender("qpsk", f64::NAN)), "NaN"),
        (refusal(sender("pi2-bpsk", 0.5)), "dft-s-ofdm"),
        (
            refusal(sender("qpsk", 0.5).unwrap().superpose(b"a", b"b")),
            "one user",
        ),
        (refusal(named("qam16").map(&[0; 5])), "5"),
        (refusal(named("qpsk").map(&[0, 2])), "index 1"),
        (refusal(named("pas64").map(&[0; 6])), "Transmitter"),
        (refusal(named("cross12").demap(&nan[..1], 1.0)), "2 symbols"),
        (refusal(named("qpsk").demap(&nan, 1.0)), "index 1"),
        (refusal(named("qpsk").demap(&nan[..1], 0.0)), "variance 0"),
        (refusal(papr(&nan, None)), "NaN"),
        (refusal(papr(&[], Some(carrier))), "no signal"),
        (refusal(papr(&[C32::ZERO; 999], None)), "no signal"),
    ] {
        assert!(message.contains(word), "{message}");
    }
}

#[test]
fn a_header_cannot_make_the_receiver_take_more_than_its_limit() {
    let carrier = Carrier::default();
    let sender = Transmitter::new(carrier, Waveform::CpOfdm, "qpsk".parse().unwrap(), 0.5).unwrap();
    let samples = sender.modulate(&[1; 1001]).unwrap();
    let refused = Receiver::new(carrier)
        .with_max_bytes(1000)
        .demodulate(&samples);
    assert!(refused.payload.is_empty() && !refused.complete && refused.hints[0].contains("1001"));
    assert!(
        Receiver::new(carrier)
            .with_max_bytes(1001)
            .demodulate(&samples)
            .complete
    );
}

#[test]
fn transfers_back_to_back_are_received_in_turn_with_their_signals() {
    let carrier = Carrier::default();
    let sent = [
        ("cp-ofdm", "qam64", 0.75, 9000),
        ("dft-s-ofdm", "cross12", 0.5, 1),
        ("cp-ofdm", "pas64", 0.75, 0),
    ];
    let modulate = |(waveform, name, rate, len): (&str, &str, f64, usize)| {
        let sender = Transmitter::new(carrier, waveform.parse()?, name.parse()?, rate)?;
        sender.modulate(&random_bytes(3, len))
    };
    let samples = sent.map(|each| modulate(each).unwrap()).concat();
    let mut left = Some(&samples[..]);
    for (waveform, name, rate, len) in sent {
        let received = Receiver::new(carrier).demodulate(left.unwrap());
        assert!(received.complete && received.payload == random_bytes(3, len));
        assert_eq!(received.waveform.unwrap().to_string(), waveform);
        assert!(
            received.modulation.unwrap().to_string().starts_with(name)
                && received.code_rate == Some(rate)
        );
        left = received.rest.map(|rest| &left.unwrap()[rest..]);
    }
    assert!(left.is_none());
}
