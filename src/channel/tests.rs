//! Each impairment against its formula.

use std::f64::consts::TAU;

use super::*;
use crate::testing::{assert_near, error_db, noise, rng, tone};

const RATE: f64 = 1e6;

fn through(impairments: &Impairments, seed: u64, samples: &[C32], piece: usize) -> Vec<C32> {
    let input = Input {
        span_hz: None,
        sample_rate: RATE,
        power: 1.0,
        occupancy: 0.5,
    };
    let mut channel = Channel::new(Level::new(), impairments, input, seed).unwrap();
    let mut out = Vec::new();
    for (mut block, last) in samples
        .chunks(piece)
        .map(|piece| (piece.to_vec(), false))
        .chain([(Vec::new(), true)])
    {
        channel.process(&mut block, last);
        out.extend(block);
    }
    out
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn no_impairment_changes_nothing_and_reads_do_not_matter() {
    let samples = noise(1, 20_000);
    assert_eq!(through(&Impairments::default(), 0, &samples, 777), samples);
    let all = Impairments {
        last_snr_db: None,
        amplifier: "saleh".parse().ok(),
        fading: "tdl-d:delay=1us:doppler=50".parse().unwrap(),
        clock_ppm: -40.0,
        cfo_hz: 1234.0,
        phase_noise: PhaseNoise::Linewidth(5.0),
        interferers: [
            "tone:offset=9k",
            "noise:width=50k",
            "pulses:length=30us:period=1ms",
        ]
        .map(|spec| spec.parse().unwrap())
        .into(),
        snr_db: Some(10.0),
        iq_imbalance: Some((0.5, 3.0)),
        dc_db: Some(-20.0),
    };
    assert_eq!(
        through(&all, 1, &samples, 1),
        through(&all, 1, &samples, 20_000)
    );
    assert_ne!(
        through(&all, 1, &samples, 999),
        through(&all, 2, &samples, 999)
    );
}

#[test]
fn offsets_move_a_tone_to_where_they_should() {
    let impairments = Impairments {
        clock_ppm: 50.0,
        cfo_hz: -9000.0,
        ..Default::default()
    };
    let out = through(&impairments, 0, &tone(0.3, 100_000), 5000);
    assert_eq!(out.len(), 99_996);
    assert!(error_db(&out[20..99_900], &tone(0.3 * 1.00005 - 0.009, 99_900)[20..]) < -62.0);
}

#[test]
fn noise_dc_and_image_have_their_levels() {
    let impairments = Impairments {
        snr_db: Some(10.0),
        dc_db: Some(-20.0),
        iq_imbalance: Some((0.5, 3.0)),
        ..Default::default()
    };
    let (sent, level) = (tone(0.1, 2_000_000), Level::new());
    let out = through(&impairments, 3, &sent, 65_536);
    let power_at = |f: f64| {
        (vector::correlate(level, &out, &tone(f, out.len())) / out.len() as f64).norm_sqr()
    };
    let (g, c) = (db_to_amplitude(0.5), 3f64.to_radians().cos());
    let image = (1.0 - 2.0 * g * c + g * g) / (1.0 + 2.0 * g * c + g * g);
    assert!((power_at(-0.1) / power_at(0.1) / image - 1.0).abs() < 0.05);
    assert!((power_at(0.0) - 0.01).abs() < 2e-4);
    // Half the band holds the signal, so the noise over all of it is twice a tenth.
    assert!((vector::energy(level, &out) / out.len() as f64 - 1.21).abs() < 2e-3);
}

#[test]
fn phase_noise_has_its_linewidth() {
    let out = through(
        &Impairments {
            phase_noise: PhaseNoise::Linewidth(1000.0),
            ..Default::default()
        },
        4,
        &tone(0.0, 1_000_000),
        65_536,
    );
    let coherence = mean(
        out.windows(201)
            .map(|w| f64::from((w[200] * w[0].conj()).re)),
    );
    assert!((coherence - (-std::f64::consts::PI * 1000.0 * 200.0 / RATE).exp()).abs() < 0.02);
}

#[test]
fn a_plls_phase_has_its_rms_and_its_corner() {
    let impairments = Impairments {
        phase_noise: "pll:rms=2°:bandwidth=5k".parse().unwrap(),
        ..Default::default()
    };
    let out = through(&impairments, 4, &tone(0.0, 400_000), 65_536);
    let product = |lag: usize| {
        mean(
            out.windows(lag + 1)
                .map(|w| f64::from(w[lag].arg() * w[0].arg())),
        )
    };
    assert_near(product(0).sqrt().to_degrees(), 2.0, 0.04);
    assert_near(
        product(32) / product(0),
        (-TAU * 5e3 * 32.0 / RATE).exp(),
        0.02,
    );
}

#[test]
fn interferers_have_their_levels_and_their_places() {
    let alone = |spec: &str| {
        let impairments = Impairments {
            interferers: vec![spec.parse().unwrap()],
            ..Default::default()
        };
        through(&impairments, 1, &[C32::ZERO; 1 << 17], 5000)
    };
    let power = |samples: &[C32]| mean(samples.iter().map(|x| f64::from(x.norm_sqr())));
    let out = alone("tone:offset=-100k:level=-20");
    assert!(
        error_db(
            &out,
            &Vec::from_iter(tone(-0.1, out.len()).iter().map(|x| x * out[0]))
        ) < -80.0
    );
    assert_near(power(&out), 0.01, 1e-5);

    let out = alone("pulses:length=30us:period=1ms:level=10");
    let on = Vec::from_iter(out.iter().copied().filter(|x| *x != C32::ZERO));
    assert_near(on.len() as f64 / out.len() as f64, 0.03, 3e-4);
    assert_near(power(&on), 10.0, 0.5);

    let mut out = alone("noise:offset=-200k:width=100k:level=10");
    assert_near(power(&out), 10.0, 0.3);
    assert_near(power(&out[..2000]), 10.0, 2.0);
    let (len, window) = (out.len(), crate::dsp::fft::hann(out.len()));
    vector::multiply(Level::new(), &mut out, &window);
    crate::dsp::fft::Fft::forward(len).run(&mut out);
    let between =
        |from: f64, to: f64| power(&out[(from * len as f64) as usize..(to * len as f64) as usize]);
    assert_near(between(0.751, 0.8) / between(0.8, 0.849), 1.0, 0.1);
    assert!(between(0.0, 0.748).max(between(0.852, 1.0)) < 1e-7 * between(0.75, 0.85));
}

#[test]
fn amplifiers_follow_their_curves() {
    let output = |spec: &str, input: f32| {
        let mut sample = [C32::new(0.0, input)];
        spec.parse::<Amplifier>()
            .unwrap()
            .start(1.0, None)
            .unwrap()
            .cyclic(&mut sample);
        sample[0]
    };
    assert!((output("rapp:p=2", 1.0).im - 2f32.powf(-0.25)).abs() < 1e-6);
    assert!(
        (output("rapp:p=3:saturation=-6.0206", 0.25).im
            - 0.25 / (1.0 + 0.5f32.powi(6)).powf(1.0 / 6.0))
        .abs()
            < 1e-6
    );
    assert!((output("rapp:p=100", 1e6).im - 1.0).abs() < 1e-5);
    assert_eq!(output("rapp", 0.0), C32::ZERO);
    assert!((output("clip:saturation=-20", 0.7).im - 0.1).abs() < 1e-6);
    assert!((output("saleh", 2.0).norm() - 1.0).abs() < 1e-6);
    assert!((output("saleh", 2.0).arg().to_degrees() - 90.0 - 22.37).abs() < 0.05);
}

#[test]
fn the_filter_is_the_sum_of_its_paths() {
    let fading: Fading = "tdl-c:delay=2us:doppler=20".parse().unwrap();
    let paths = fading.profile().draw(multipath::Rays::Equal, &mut rng(5));
    let mut fader = Fader::new(Level::new(), &fading, RATE, &mut rng(5))
        .unwrap()
        .unwrap();
    let mut out = Vec::new();
    fader.process(&tone(0.37, 5000), true, &mut out);
    let sample = |n: usize| {
        narrow(
            paths
                .iter()
                .map(|path| {
                    path.gain(n as f64 / RATE) * turn(0.37 * (n as f64 - path.delay_s * RATE))
                })
                .sum(),
        )
    };
    assert!(error_db(&out[50..4900], &(50..4900).map(sample).collect::<Vec<_>>()) < -55.0);
    assert_eq!(out.len(), 5018);
}

#[test]
fn delay_lines_have_unit_gain_their_spread_and_clarkes_correlation() {
    for name in ["a", "b", "c", "d", "e"] {
        let fading: Fading = format!("tdl-{name}:delay=100ns:doppler=100")
            .parse()
            .unwrap();
        let draws: Vec<_> = (0..1500)
            .map(|seed| {
                fading
                    .profile()
                    .draw(multipath::Rays::Equal, &mut rng(seed))
            })
            .collect();
        let moment = |n: i32| {
            mean(draws.iter().map(|paths| {
                paths
                    .iter()
                    .map(|p| p.gain(0.0).norm_sqr() * (p.delay_s * 1e9).powi(n))
                    .sum()
            }))
        };
        assert!((moment(0) - 1.0).abs() < 0.04);
        assert!(
            ((moment(2) - moment(1).powi(2)).sqrt() - 100.0).abs() < 5.0,
            "TDL-{name}"
        );
    }
    let path = &"tdl-a:doppler=100"
        .parse::<Fading>()
        .unwrap()
        .profile()
        .draw(multipath::Rays::Equal, &mut rng(1))[1];
    let correlation = |lag: f64| {
        mean(
            (0..5000)
                .map(|i| f64::from(i) * 0.0137)
                .map(|t| (path.gain(t + lag) * path.gain(t).conj()).re),
        )
    };
    assert!((correlation(2e-3) / correlation(0.0) - libm::j0(TAU * 0.2)).abs() < 0.03);
}

#[test]
fn nakagami_power_has_variance_one_over_m() {
    for m in [0.5, 1.0, 3.0, 10.0] {
        let path = &Fading::Nakagami {
            m,
            doppler_hz: 100.0,
        }
        .profile()
        .draw(multipath::Rays::Equal, &mut rng(2))[0];
        let moment =
            |n: i32| mean((0..40_000).map(|i| path.gain(f64::from(i) * 0.0137).norm_sqr().powi(n)));
        assert!((moment(1) - 1.0).abs() < 0.03);
        assert!(
            ((moment(2) - moment(1).powi(2)) * m - 1.0).abs() < 0.1,
            "m = {m}"
        );
    }
}
