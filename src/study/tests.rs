//! The decoders against published error rates, and the real receiver against the ideal one.

use rand::RngExt;

use super::sweep::{Point, Sweep, snr_at};
use super::trial::{Errors, Receiver, Trial, air, listen};
use crate::backend::file::Stop;
use crate::channel::{Channel, Impairments, Input};
use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::{C32, history::Stretch};
use crate::link::{quality::Quality, sender::pattern_transfer};
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Engine, Equalised};
use crate::phy::receive::Equaliser;
use crate::phy::scheme::{Bare, Scheme};
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::tests::{engine, scheme, signal};
use crate::testing::rng;
use crate::waveform::{Waveform, carrier::Carrier, layout::Layout};

fn sweep(engine: Engine, scheme: Scheme, receiver: Receiver, max_blocks: u64) -> Sweep {
    Sweep {
        trial: Trial {
            engine,
            scheme,
            receiver,
        },
        threads: 2,
        seed: 1,
        min_errors: 100,
        max_blocks,
        stop: Stop::default(),
    }
}

fn ten_percent_db(engine: Engine, scheme: Scheme) -> f64 {
    let mut points = Vec::new();
    sweep(engine, scheme, Receiver::Ideal, 2000)
        .bracket(0.1, &mut points)
        .unwrap();
    snr_at(&points, 0.1).unwrap()
}

/// Every fault that the receiver is specified for, at its limit.
fn worst(scs_hz: f64, sign: f64, snr_db: f64) -> Impairments {
    let (cfo_hz, clock_ppm) = (3.0 * scs_hz * sign, 50.0 * sign);
    Impairments {
        cfo_hz,
        clock_ppm,
        snr_db: Some(snr_db),
        dc_db: Some(-20.0),
        iq_imbalance: Some((0.5, 3.0)),
        ..Default::default()
    }
}

/// Bursts found, the offsets of the good blocks, and the signal's quality.
fn receive(scheme: Scheme, seed: u64, stream: &[C32]) -> (u64, Vec<u64>, Quality) {
    let framing = if scheme.guarded() {
        Framing::Bursts(scheme.carrier())
    } else {
        Framing::Bare(scheme, pattern_transfer(seed))
    };
    let (mut bursts, mut good, mut quality) = (0, Vec::new(), Quality::default());
    listen(engine(), framing, stream, |event, outcome| {
        match (event, outcome) {
            (Event::Slot(slot), Some(outcome)) => {
                assert!(!outcome.good || outcome.bit_errors == 0);
                good.extend(outcome.good.then_some(slot.slot.offset));
                quality.add(slot, outcome);
            }
            _ => bursts += 1,
        }
    });
    (bursts, good, quality)
}

fn good_blocks(scheme: Scheme, impairments: &Impairments, slots: u64) -> usize {
    receive(
        scheme,
        3,
        &air(engine(), scheme, impairments, slots, 3).unwrap(),
    )
    .1
    .len()
}

/// ZTE's figures in 3GPP R1-2007977, for CQI 1, 3, 6 and 15 on 6 PRB.
#[test]
fn ten_percent_points_are_the_published_ones() {
    let accurate = Engine {
        decoder: DecoderSettings::new(DecoderKind::Accurate),
        ..engine()
    };
    let published = [
        ("qpsk", "78/1024", -6.98),
        ("qpsk", "449/1024", 0.74),
        ("qam64", "567/1024", 11.47),
        ("qam1024", "948/1024", 30.27),
    ];
    for (modulation, rate, snr_db) in published {
        let [fast, accurate] =
            [engine(), accurate].map(|engine| ten_percent_db(engine, scheme(6, modulation, rate)));
        assert!((fast - snr_db).abs() < 0.2, "{modulation} {rate}: {fast}");
        assert!(
            (0.1..0.7).contains(&(fast - accurate)),
            "{modulation} {rate}: {fast} and {accurate}"
        );
    }
}

#[test]
fn the_fast_decoder_has_no_error_floor() {
    for (scheme, snr_db) in [
        (scheme(24, "qpsk", "1/2"), 2.5),
        (scheme(12, "qam256", "0.92"), 27.0),
    ] {
        assert_eq!(
            sweep(engine(), scheme, Receiver::Ideal, 4000)
                .point(snr_db)
                .unwrap()
                .errors
                .block_errors,
            0
        );
    }
}

#[test]
fn a_target_is_interpolated_on_a_log_scale() {
    let point = |snr_db, block_errors| Point {
        snr_db,
        errors: Errors {
            blocks: 1000,
            block_errors,
            ..Errors::default()
        },
    };
    assert!(
        (snr_at(&[point(0.0, 900), point(1.0, 400), point(2.0, 25)], 0.1).unwrap() - 1.5).abs()
            < 1e-9
    );
    assert_eq!(snr_at(&[point(0.0, 900), point(1.0, 0)], 0.1), None);
}

#[test]
fn the_real_receiver_is_within_a_quarter_of_a_db_of_the_ideal_one() {
    for (modulation, rate) in [
        ("qpsk", "1/2"),
        ("cross12", "1/2"),
        ("qam64", "3/4"),
        ("qam1024", "5/6"),
    ] {
        let snr_db = ten_percent_db(engine(), scheme(24, modulation, rate)) + 0.25;
        for (waveform, sign) in [(Waveform::DftSOfdm, 1.0), (Waveform::CpOfdm, -1.0)] {
            let scheme =
                Scheme::burst(Carrier::DEFAULT, signal(waveform, modulation, rate)).unwrap();
            let (bursts, good, quality) = receive(
                scheme,
                2,
                &air(engine(), scheme, &worst(30e3, sign, snr_db), 200, 2).unwrap(),
            );
            assert!(
                bursts == 10 && good.len() >= 180,
                "{modulation} {waveform}: {}",
                good.len()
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
        let scheme = Scheme::burst(
            Carrier::new(scs, prb, None).unwrap(),
            signal(Waveform::CpOfdm, "qpsk", "0.2"),
        )
        .unwrap();
        let found = |seed: u64| {
            let impairments = worst(1e3 * scs as f64, rng(seed).random_range(-1.0..1.0), -8.5);
            receive(
                scheme,
                seed,
                &air(engine(), scheme, &impairments, 1, seed).unwrap(),
            )
            .0
        };
        let total: u64 = (0..200).map(found).sum();
        assert!((180..=200).contains(&total), "{prb} PRB: {total}");
    }
}

#[test]
fn every_carrier_bears_every_fault_at_once_in_both_framings() {
    let bare = Bare {
        rnti: 9,
        n_id: 30,
        allocation: None,
        start_symbol: 0,
        first_slot: 3,
        phase_compensation_hz: 0.0,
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
            let (carrier, signal) = (
                Carrier::new(scs, prb, None).unwrap(),
                signal(waveform, "qam256", "0.8"),
            );
            let slots = (BurstFormat::new(carrier).slots() as u64 + 2).min(30_000 / prb as u64);
            for scheme in [
                Scheme::burst(carrier, signal).unwrap(),
                Scheme::bare(carrier, signal, bare).unwrap(),
            ] {
                let good = good_blocks(scheme, &worst(1e3 * scs as f64, sign, 29.0), slots);
                assert_eq!(
                    good as u64,
                    slots,
                    "{carrier}, {waveform}, burst framing {}",
                    scheme.guarded()
                );
            }
        }
    }
}

#[test]
fn echoes_within_two_thirds_of_the_prefix_cost_no_noise() {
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
        let scheme = Scheme::burst(Carrier::DEFAULT, signal(waveform, "qam256", "0.7")).unwrap();
        let sent = air(engine(), scheme, &Impairments::default(), 60, 4).unwrap();
        let mut heard = vec![C32::ZERO; sent.len() + 24];
        for (delay, gain) in paths {
            heard[delay..]
                .iter_mut()
                .zip(&sent)
                .for_each(|(sum, x)| *sum += x * C32::from_polar(gain, delay as f32));
        }
        let power = heard.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / (3.0 * 161_676.0);
        let input = Input {
            sample_rate: 15.36e6,
            power,
            occupancy: 288.0 / 512.0,
        };
        Channel::new(engine().level, &worst(30e3, 1.0, 33.0), input, 4)
            .unwrap()
            .process(&mut heard, true);
        let (_, good, quality) = receive(scheme, 4, &heard);
        assert_eq!(good.len(), 60, "{waveform} {paths:?}");
        assert!(
            (quality.snr_db().unwrap() - 33.0).abs() < 0.5,
            "{waveform} {paths:?}: {:?}",
            quality.snr_db()
        );
    }
}

#[test]
fn doppler_and_phase_noise_are_followed() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let scheme = Scheme::burst(Carrier::DEFAULT, signal(waveform, "qam64", "1/2")).unwrap();
        let fading = "tdl-c:delay=180ns:doppler=150".parse().unwrap();
        assert!(
            good_blocks(
                scheme,
                &Impairments {
                    fading,
                    ..worst(30e3, 1.0, 30.0)
                },
                400
            ) >= 392
        );
        // From pilots alone this linewidth would leave an EVM of 8%; within a symbol it is 2.7%.
        let impairments = Impairments {
            linewidth_hz: 15.0,
            ..worst(30e3, -1.0, 40.0)
        };
        let (_, good, quality) = receive(
            scheme,
            5,
            &air(engine(), scheme, &impairments, 100, 5).unwrap(),
        );
        assert!(
            good.len() == 100 && quality.evm_percent().unwrap() < 3.5,
            "{:?}",
            quality.evm_percent()
        );
    }
}

/// The decoder's LLRs have the right scale if each symbol errs by as much as its precision says.
#[test]
fn precision_matches_the_errors_in_a_selective_channel() {
    for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
        let scheme = Scheme::burst(Carrier::DEFAULT, signal(waveform, "qam16", "1/2")).unwrap();
        let equalised = |impairments: &Impairments| {
            let stream = air(engine(), scheme, impairments, 20, 6).unwrap();
            let (mut equaliser, mut layout) = (
                Equaliser::new(engine().level, Carrier::DEFAULT, 288),
                Layout::default(),
            );
            let mut slots = Vec::new();
            listen(
                engine(),
                Framing::Bursts(Carrier::DEFAULT),
                &stream,
                |event, _| {
                    let Event::Slot(slot) = event else { return };
                    let (stream, mut heard) = (
                        Stretch {
                            origin: 0,
                            samples: &stream,
                        },
                        Equalised::default(),
                    );
                    layout.set_slot(&scheme.format, slot.slot.number);
                    equaliser.estimate(stream, &slot.lock, &layout);
                    equaliser.equalise(stream, &slot.lock, &layout, &mut heard);
                    slots.push(heard);
                },
            );
            slots
        };
        let fading = "tdl-b:delay=300ns".parse().unwrap();
        let (sent, heard) = (
            equalised(&Impairments::default()),
            equalised(&Impairments {
                fading,
                snr_db: Some(15.0),
                ..Default::default()
            }),
        );
        let weighted = |(sent, heard): (&Equalised, &Equalised)| -> f32 {
            sent.symbols
                .iter()
                .zip(&heard.symbols)
                .zip(&heard.precision)
                .map(|((a, b), precision)| (a - b).norm_sqr() * precision)
                .sum()
        };
        let mean = sent.iter().zip(&heard).map(weighted).sum::<f32>() / (20.0 * 3456.0);
        assert!((mean - 1.0).abs() < 0.06, "{waveform}: {mean}");
    }
}

#[test]
fn a_cut_costs_only_the_bursts_that_it_touches() {
    for (prb, dmrs_additional, waveform) in [
        (24, 1, Waveform::DftSOfdm),
        (24, 0, Waveform::CpOfdm),
        (2, 1, Waveform::DftSOfdm),
        (100, 0, Waveform::DftSOfdm),
    ] {
        let carrier = Carrier::new(30, prb, None).unwrap();
        let scheme = Scheme::burst(
            carrier,
            crate::phy::scheme::Signal {
                dmrs_additional,
                ..signal(waveform, "qam16", "1/2")
            },
        )
        .unwrap();
        let format = BurstFormat::new(carrier);
        let (slots, slot_len, lead) = (format.slots(), carrier.slot_len(0), format.lead_len());
        let burst = lead + slots * slot_len;
        let padded = air(
            engine(),
            scheme,
            &Impairments {
                snr_db: Some(20.0),
                cfo_hz: 700.0,
                ..Default::default()
            },
            3 * slots as u64,
            7,
        )
        .unwrap();
        let (stream, mut random) = (&padded[padded.len() - 3 * burst..], rng(7));
        let lengths = [
            1,
            9,
            100,
            slot_len,
            3 * slot_len,
            lead,
            lead + slot_len,
            burst,
        ];
        let mut cuts: Vec<(usize, usize)> = lengths
            .map(|len| (random.random_range(0..burst / 2), len))
            .to_vec();
        cuts.extend([
            (lead + slot_len + slot_len / 3, lead + 2 * slot_len),
            (lead - 500, burst - lead + 500),
            (burst - 700, 700),
            (100, burst - 100),
        ]);
        cuts.extend(
            (0..12).map(|_| (random.random_range(0..burst), random.random_range(1..burst))),
        );
        for (start, len) in cuts {
            let (_, good, _) = receive(
                scheme,
                7,
                &[&stream[..start], &stream[start + len..]].concat(),
            );
            for block in (0..3 * slots).filter(|block| {
                !(start / burst..=(start + len - 1) / burst).contains(&(block / slots))
            }) {
                assert!(
                    good.contains(&((block * scheme.payload_bytes()) as u64)),
                    "{prb} PRB, {len} cut at {start}: block {block}"
                );
            }
        }
    }
}

#[test]
fn events_do_not_depend_on_how_the_stream_is_read() {
    let bursts = scheme(6, "qam16", "1/2");
    let bare = Bare {
        rnti: 1,
        n_id: 0,
        allocation: Some((1, 4)),
        start_symbol: 1,
        first_slot: 0,
        phase_compensation_hz: 2e9,
    };
    let bare = Scheme::bare(bursts.carrier(), bursts.signal, bare).unwrap();
    for (scheme, framing) in [
        (bursts, Framing::Bursts(bursts.carrier())),
        (bare, Framing::Bare(bare, pattern_transfer(8))),
    ] {
        let mut stream = air(engine(), scheme, &worst(30e3, 0.7, 12.0), 70, 8).unwrap();
        stream.drain(60_000..63_333);
        let events = |piece: usize| {
            let (mut synchroniser, mut samples, mut events) = (
                Synchroniser::new(engine().level, framing),
                Vec::new(),
                Vec::new(),
            );
            for piece in stream.chunks(piece).map(Some).chain([None]) {
                match piece {
                    Some(piece) => synchroniser.push(piece),
                    None => synchroniser.finish(),
                }
                while let Some(event) = synchroniser.next(&mut samples) {
                    events.push((event, samples.clone()));
                }
            }
            events
        };
        let whole = events(stream.len());
        assert!(whole.len() > 60 && whole == events(1) && whole == events(4999));
    }
}
