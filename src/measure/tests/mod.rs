//! Each meter against a formula, or against sorting all the values.

mod stream;

use std::f64::consts::PI;

use super::ccdf::Ccdf;
use super::clipping::{Ceiling, ClipMeter, Clipping};
use super::distortion::{AmAmSums, residual};
use super::papr::{Peaks, Synthesiser};
use super::power::PowerMeter;
use super::spectrum::{Channels, NOISE_BINS, Spectrum, Welch};
use super::{Meter, Sums};
use crate::dsp::{C32, Level, narrow, simd::levels, turn};
use crate::testing::{assert_near, noise, tone};
use crate::units::{db_to_power, power_to_db};

fn powers(samples: &[C32]) -> Vec<f32> {
    samples.iter().map(C32::norm_sqr).collect()
}

fn at(db: f64, samples: Vec<C32>) -> Vec<C32> {
    let gain = db_to_power(db).sqrt() as f32;
    samples.into_iter().map(|x| x * gain).collect()
}

fn sum(a: &[C32], b: &[C32]) -> Vec<C32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

/// Each of `signals` in turn, for 8192 samples at a time.
fn in_turn(signals: &[Vec<C32>]) -> Vec<C32> {
    (0..signals[0].len())
        .map(|n| signals[n / 8192 % signals.len()][n])
        .collect()
}

#[test]
fn a_histogram_gives_the_quantiles_that_sorting_does() {
    let mut values = powers(&noise(1, 200_000));
    let mut whole = Ccdf::default();
    // Pieces that reach ever lower, then ever higher.
    values.sort_by(f32::total_cmp);
    for piece in [150_000..180_000, 0..150_000, 180_000..200_000] {
        let mut part = Ccdf::default();
        part.add(&values[piece]);
        whole.merge(&part);
    }
    whole.merge(&Ccdf::default());
    for (probability, beyond) in [(1e-1, 20_000), (1e-2, 2000), (1e-3, 200)] {
        let sorted = power_to_db(values[200_000 - beyond].into());
        assert_near(
            whole.quantile(probability, 1.0, 2e5).unwrap().db,
            sorted,
            0.01,
        );
    }
    assert_eq!(whole.peak(), f64::from(values[199_999]));
    for (db, probability) in whole.curve(1.0, 2e5) {
        let beyond = |db: f64| {
            200_000 - values.partition_point(|value| f64::from(*value) <= db_to_power(db))
        };
        let count = (probability * 2e5).round() as usize;
        assert!(
            (beyond(db + 0.04)..=beyond(db - 0.04)).contains(&count),
            "{db}"
        );
        assert!(count >= 10);
    }
}

#[test]
fn an_interval_holds_the_true_level_nineteen_times_in_twenty() {
    for (probability, len) in [(1e-1, 1000), (1e-2, 1000), (1e-2, 5000)] {
        let truth = power_to_db(-f64::ln(probability));
        let holds = |seed: &u64| {
            let mut ccdf = Ccdf::default();
            ccdf.add(&powers(&noise(*seed, len)));
            let [low, high] = ccdf
                .quantile(probability, 1.0, len as f64)
                .unwrap()
                .interval_db;
            (low..=high).contains(&truth)
        };
        let held = (0..1000).filter(holds).count();
        assert!(
            (920..=980).contains(&held),
            "{probability} of {len}: {held}"
        );
    }
}

#[test]
fn a_probability_needs_ten_values_beyond_it() {
    let mut ccdf = Ccdf::default();
    ccdf.add(&powers(&noise(1, 10_000)));
    assert!(ccdf.quantile(1e-3, 1.0, 10_000.0).is_some());
    assert!(ccdf.quantile(1e-3, 1.0, 9999.0).is_none());
}

#[test]
fn gaussian_symbols_have_the_peaks_and_the_cubic_metric_of_theory() {
    let mut peaks = Peaks::default();
    for symbol in at(-20.0, noise(2, 30_000 * 61)).chunks(61) {
        peaks.add_symbol(symbol);
    }
    let papr = peaks.of_symbols(61);
    assert_near(papr.mean_dbfs.unwrap(), -20.0, 0.01);
    // The mean cube of an exponential is 3!.
    assert_near(papr.raw_cubic_metric_db.unwrap(), power_to_db(6.0), 0.03);
    assert_near(papr.cubic_metric_db().unwrap(), 4.01, 0.03);
    for (index, probability) in [1e-1, 1e-2f64].into_iter().enumerate() {
        let per_sample = 1.0 - (1.0 - probability).powf(1.0 / 61.0);
        let level = |of: f64| power_to_db(-of.ln());
        assert_near(
            papr.per_symbol.table[index].unwrap().db,
            level(per_sample),
            0.06,
        );
        assert_near(
            papr.per_sample.table[index].unwrap().db,
            level(probability),
            0.03,
        );
    }
}

#[test]
fn a_synthesised_symbol_is_the_sum_of_its_subcarriers() {
    let row = noise(3, 7);
    for (n, sample) in Synthesiser::new(20).samples(&row).iter().enumerate() {
        let term = |(k, value): (i32, &C32)| value * narrow(turn(f64::from(k) * n as f64 / 20.0));
        assert!((sample - (-3..).zip(&row).map(term).sum::<C32>()).norm() < 1e-5);
    }
}

/// The same at every SIMD level, however the samples are cut up.
fn clipping(samples: &[C32]) -> Option<Clipping> {
    let found: Vec<Option<Clipping>> = (levels().zip([1, 77, 1000, 30_000].into_iter().cycle()))
        .map(|(level, piece)| {
            let mut meter = ClipMeter::new(level);
            samples.chunks(piece).for_each(|piece| meter.add(piece));
            meter.clipping()
        })
        .collect();
    assert!(found.iter().all(|each| *each == found[0]), "{found:?}");
    found[0]
}

/// Through a converter whose full scale is `steps`, into a format whose own is `word`.
fn converted(samples: &[C32], steps: f32, word: f32) -> Vec<C32> {
    let convert = |part: f32| (part * steps).round().clamp(-steps, steps - 1.0) / word;
    (samples.iter())
        .map(|x| C32::new(convert(x.re), convert(x.im)))
        .collect()
}

#[test]
fn clipping_is_counted_whatever_the_converter() {
    for db in [-8.0, -6.0, 0.0, 12.0, 20.0, 30.0] {
        let signal = at(db, noise(1, 100_000));
        for (steps, word) in [
            (32768.0, 32768.0),
            (128.0, 128.0),
            (8192.0, 32768.0),
            (2048.0, 32768.0),
            (512.0, 32768.0),
            (128.0, 32768.0),
            (3000.0, 32768.0),
            (2048.0, 1.0),
        ] {
            let samples = converted(&signal, steps, word);
            let on_rail = |x: &&C32| x.re.abs().max(x.im.abs()) >= (steps - 1.0) / word;
            let share = samples.iter().filter(on_rail).count() as f64 / 1e5;
            let found = clipping(&samples);
            // So few are told from chance only on a converter's own rail.
            if share < 1e-3 && (steps == 3000.0 || word == 1.0) {
                continue;
            }
            let found = found.unwrap_or_else(|| panic!("{db} dB, {steps} in {word}"));
            assert_near(found.share, share, 0.05 * share + 2e-5);
            assert_eq!(found.ceiling == Ceiling::FullScale, steps == word);
        }
    }
    // The magnitude passes 1 with a probability of exp(-10^0.6).
    let limit = |x: &C32| 0.1 * x / x.norm().max(1.0);
    let limited: Vec<C32> = at(-6.0, noise(1, 200_000)).iter().map(limit).collect();
    let round = clipping(&limited).unwrap();
    assert_near(round.share, f64::exp(-3.981), 0.001);
    assert!(matches!(round.ceiling, Ceiling::Envelope(power) if (power - 0.01).abs() < 1e-6));
}

#[test]
fn clean_signals_are_not_called_clipped() {
    let len = 40_000;
    let keyed = |samples: Vec<C32>| in_turn(&[samples, at(-70.0, noise(1, len))]);
    let peak = |samples: &[C32]| {
        (samples.iter()).fold(0.0f32, |peak, x| peak.max(x.re.abs()).max(x.im.abs()))
    };
    let period = noise(2, 2000);
    let symbols = |x: &C32| {
        C32::new(
            x.re.clamp(-1.9, 1.9).floor() + 0.5,
            x.im.clamp(-1.9, 1.9).floor() + 0.5,
        ) / 3.0
    };
    let mut clean = vec![
        noise(1, len),
        at(-3.0, tone(0.0123, len)),
        tone(0.0123, len),
        at(-6.0, tone(0.125, len)),
        keyed(at(-6.0, tone(0.0123, len))),
        at(-12.0, sum(&tone(0.01, len), &tone(0.0173, len))),
        noise(3, len).iter().map(symbols).collect(),
        period
            .iter()
            .map(|x| x / peak(&period))
            .collect::<Vec<_>>()
            .repeat(20),
    ];
    // Weak noise has only a few steps, each of which many samples share.
    clean.extend((0..60).map(|seed| {
        converted(
            &at(-50.0 + 0.6 * seed as f64, noise(seed, len)),
            128.0,
            128.0,
        )
    }));
    for (index, samples) in clean.iter().enumerate() {
        assert_eq!(clipping(samples), None, "{index}");
    }
}

fn spectrum(samples: &[C32], bins: usize) -> Spectrum {
    let mut welch = Welch::new(Level::new(), bins, 4);
    samples.chunks(777).for_each(|piece| welch.add(piece));
    welch.take()
}

#[test]
fn a_tone_has_its_power_and_its_place_in_the_spectrum() {
    let spectrum = spectrum(&at(-10.0, tone(-0.125, 20_000)), 1024);
    let (frequency, top) = spectrum.bins().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
    assert_eq!(frequency, -0.125);
    assert_near(top * NOISE_BINS, 0.1, 1e-4);
    assert_near(spectrum.power(), 0.1, 1e-6);
}

#[test]
fn bands_of_known_power_give_their_ratios_and_their_width() {
    let (len, mut row) = (1 << 18, Vec::new());
    // Each band is a fifth of the sample rate wide.
    for (seed, (twentieths, db)) in (0..).zip([
        (3, -90.0),
        (4, -50.0),
        (1, -90.0),
        (4, 0.0),
        (1, -90.0),
        (4, -35.0),
        (3, -90.0),
    ]) {
        row.extend(at(db, noise(seed, twentieths * len / 20)));
    }
    let spectrum = spectrum(Synthesiser::new(len).samples(&row), 2048);
    let channels = Channels {
        centre_hz: 0.0,
        width_hz: 2e6,
        spacing_hz: 2.5e6,
    };
    let [lower, signal, upper] = channels.powers(&spectrum, 1e7);
    assert_near(power_to_db(signal / lower), 50.0, 0.1);
    assert_near(power_to_db(signal / upper), 35.0, 0.1);
    let band = spectrum.occupied().unwrap();
    assert_near(band.start, -0.099, 3e-4);
    assert_near(band.end, 0.099, 3e-4);
    assert_near(
        spectrum.over_floor_db().unwrap(),
        90.0 - power_to_db(5.0),
        0.3,
    );
}

#[test]
fn a_short_stream_gets_a_coarser_spectrum_or_none() {
    assert_eq!(spectrum(&noise(1, 300), 4096).len(), 256);
    assert_eq!(spectrum(&noise(1, 63), 4096).occupied(), None);
}

#[test]
fn the_residual_is_the_noise_whatever_the_filter_and_the_phases() {
    let (width, rows) = (600, 12);
    let sent = noise(1, width * rows);
    let filtered = |(n, x): (usize, &C32)| {
        let response = 2.0 * turn(0.1 * ((n % width) as f64 / 50.0).sin());
        x * narrow(response * turn(0.07 * (n / width) as f64))
    };
    let clean: Vec<C32> = sent.iter().enumerate().map(filtered).collect();
    let received = sum(&clean, &at(-14.0, noise(2, sent.len())));
    let crate::measure::distortion::Residual { error, gain, .. } =
        residual(Level::new(), &sent, &received, width);
    assert_near(power_to_db(error), -20.02, 0.25);
    assert_near(gain, 4.0, 0.03);
}

#[test]
fn the_transfer_curve_is_the_amplifiers() {
    let input = noise(1, 100_000);
    let gain = |power: f64| (1.0 + power / 4.0).recip();
    let amplify = |x: &C32| {
        let power = f64::from(x.norm_sqr());
        x * narrow(gain(power) * turn(0.3 + power / 360.0))
    };
    let mut transfer = AmAmSums::default();
    transfer.add(&input, &input.iter().map(amplify).collect::<Vec<_>>(), 10.0);
    let curve = transfer.curve();
    assert!(curve[0].input_db < -20.0 && curve.last().unwrap().input_db > 8.0);
    for point in curve {
        let power = db_to_power(point.input_db);
        assert_near(point.gain_db, 20.0 + 2.0 * power_to_db(gain(power)), 0.01);
        assert_near(point.phase_deg, power, 0.03);
    }
}

#[test]
fn the_meter_leaves_out_silence() {
    let burst = noise(6, 50_000);
    let mut meter = PowerMeter::default();
    meter.add(&[C32::ZERO; 9999]);
    meter.add(&burst);
    meter.add(
        &noise(7, 500_000)
            .iter()
            .map(|x| x * 0.01)
            .collect::<Vec<_>>(),
    );
    assert_near(meter.power().unwrap(), 1.0, 0.02);
    assert_eq!(PowerMeter::default().power(), None);
}
