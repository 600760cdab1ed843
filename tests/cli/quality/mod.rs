//! The signal quality that `rx` and `loopback` report, against faults of known size.

mod damage;

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

const FAULTS: [&str; 4] = ["dc_db", "image_db", "sender_dc_db", "sender_image_db"];

fn list(report: &Value, key: &str) -> Vec<f64> {
    let values = report[key].as_array().unwrap();
    values
        .iter()
        .map(|value| value.as_f64().unwrap_or(f64::NAN))
        .collect()
}

/// Receives 100 slots at -12 dBFS, after `change` and then the `channel` options.
fn after(signal: &str, change: impl Fn(usize, &[Complex32]) -> Complex32, channel: &str) -> Value {
    let folder = Folder::new();
    folder.report(
        0,
        &format!("tx {signal} --backoff 12 --slots 100 -o a.cf32"),
    );
    let sent = folder.samples("a.cf32");
    folder.write_samples("b.cf32", (0..sent.len()).map(|n| change(n, &sent)));
    folder.report(0, &format!("channel b.cf32 {channel} -o c.cf32"));
    folder.report(0, "rx c.cf32")
}

#[test]
fn evm_is_against_the_data_sent_however_noisy() {
    for waveform in ["dft-s-ofdm", "cp-ofdm"] {
        let folder = Folder::new();
        folder.payload("file", 30_000);
        // The nearest points would give about 17%.
        let report = folder.report(
            0,
            &format!("loopback file --waveform {waveform} --mod qam64 --code-rate 1/5 --snr 6 --plot a.svg --csv a.csv"),
        );
        assert_near(&report, "evm_percent", 50.1, 0.8);
        let (across, along) = (
            list(&report, "evm_by_subcarrier_percent"),
            list(&report, "evm_by_symbol_percent"),
        );
        assert!(across.len() == 288 && across.iter().all(|evm| (evm - 50.1).abs() < 6.0));
        for (symbol, evm) in along.into_iter().enumerate() {
            assert_eq!(
                (evm - 50.1).abs() < 1.5,
                ![2, 11].contains(&symbol),
                "{symbol}: {evm}"
            );
        }
        assert!(FAULTS.iter().all(|key| report[key].is_null()), "{report}");

        let title = format!("qam64, EVM {:.2}%", number(&report["evm_percent"]));
        assert!(text(&folder.read("a.svg")).contains(&title));
        let points = folder.curve("a.csv", "Received", ["i", "q"]);
        let power = points.iter().map(|[i, q]| i * i + q * q).sum::<f64>() / points.len() as f64;
        assert!((power - 1.25).abs() < 0.04, "{power}");
        assert_eq!(folder.curve("a.csv", "Sent", ["i", "q"]).len(), 64);
    }
}

#[test]
fn a_tone_shows_on_its_subcarrier() {
    for signal in ["--waveform cp-ofdm", "--waveform dft-s-ofdm"] {
        // A subcarrier is at -36.6 dBFS. The tone is 20 dB lower, where no pilot is.
        let report = after(
            signal,
            |n, sent| sent[n] + tone(-56.59, -51.0 / 512.0, n),
            "--snr 40",
        );
        assert_eq!(report["first_subcarrier"], -144);
        for (subcarrier, evm) in (-144..).zip(list(&report, "evm_by_subcarrier_percent")) {
            let expected = if subcarrier == -51 { 10.05 } else { 1.0 };
            assert!(
                (evm - expected).abs() < 0.15,
                "{signal} {subcarrier}: {evm}"
            );
        }
    }
}

#[test]
fn a_weak_symbol_shows_in_its_place() {
    let change = |n: usize, sent: &[Complex32]| {
        let within = (n % BURST_SAMPLES)
            .checked_sub(LEAD_SAMPLES)
            .map(|n| n % SLOT_SAMPLES);
        let weak = within.is_some_and(|n| (8 + 5 * 548..8 + 6 * 548).contains(&n));
        sent[n] * if weak { 0.92 } else { 1.0 }
    };
    let evm = list(&after("", change, "--snr 40"), "evm_by_symbol_percent");
    assert!(
        (evm[5] - 8.06).abs() < 0.1 && (evm[4] - 1.0).abs() < 0.1 && (evm[6] - 1.0).abs() < 0.1,
        "{evm:?}"
    );
}

#[test]
fn an_echo_shows_in_the_response() {
    let echo = Complex32::from_polar(0.4, 1.0);
    let report = after(
        "",
        |n, sent| sent[n] + echo * sent[n.saturating_sub(8)],
        "--snr 35 --cfo -7k --clock-ppm 12",
    );
    assert_near(&report, "cfo_hz", -7000.0, 1.0);
    assert_near(&report, "clock_ppm", 12.0, 0.2);
    let truth: Vec<Complex32> = (-144..144)
        .map(|k| 1.0 + echo * tone(0.0, f64::from(-k) / 512.0, 8))
        .collect();
    let mean = truth.iter().map(Complex32::norm_sqr).sum::<f32>() / 288.0;
    let (db, degrees) = (list(&report, "response_db"), list(&report, "response_deg"));
    for (k, truth) in truth.into_iter().enumerate() {
        assert!(
            (db[k] - f64::from(10.0 * (truth.norm_sqr() / mean).log10())).abs() < 0.1,
            "{k}"
        );
        // The timing that the receiver chose adds a slope.
        assert!(
            (degrees[k] - f64::from(truth.arg().to_degrees())).abs() < 6.0,
            "{k}: {}",
            degrees[k]
        );
    }
}

#[test]
fn each_mixers_faults_are_laid_at_its_own_door() {
    let (half_gain, half_angle) = (10f32.powf(0.4 / 40.0), 1f32.to_radians());
    let mixer = |n: usize, sent: &[Complex32]| {
        sent[n].re * Complex32::from_polar(half_gain, half_angle)
            + sent[n].im * Complex32::I * Complex32::from_polar(half_gain.recip(), -half_angle)
            + tone(-42.0, 0.0, n)
    };
    let report = after(
        "",
        mixer,
        "--snr 35 --cfo 5k --dc -22 --iq-imbalance -0.3,3",
    );
    for (key, expected, tolerance) in [
        ("dc_db", -22.0, 0.2),
        ("iq_imbalance_db", -0.3, 0.02),
        ("iq_imbalance_deg", 3.0, 0.1),
        ("image_db", -30.07, 0.3),
        ("sender_dc_db", -30.0, 0.3),
        ("sender_iq_imbalance_db", 0.4, 0.02),
        ("sender_iq_imbalance_deg", 2.0, 0.1),
    ] {
        assert_near(&report, key, expected, tolerance);
    }
}

#[test]
fn an_amplifiers_distortion_is_not_taken_for_a_mixers_fault() {
    let folder = Folder::new();
    for seed in [3, 16, 21, 50] {
        let options = "--mod qam16 --amplifier clip:saturation=-9 --oversample 4 --slots 20";
        let report = folder.report(0, &format!("loopback {options} --seed {seed}"));
        assert!(
            FAULTS.iter().all(|key| report[key].as_f64() < Some(-50.0)),
            "{seed}"
        );
    }
}

#[test]
fn clipped_samples_are_counted() {
    let folder = Folder::new();
    let sent = folder.report(
        0,
        "tx --waveform cp-ofdm --mod qpsk --backoff 6 --slots 100 --format ci16 -o a.sigmf-meta",
    );
    let report = folder.report(0, "rx a.sigmf-meta");
    // Gaussian I and Q each pass full scale with a probability of erfc(10^0.3).
    assert_near(&report, "clipped_percent", 200.0 * libm::erfc(1.9953), 0.1);
    assert_near(
        &report,
        "clipped_percent",
        100.0 * number(&sent["clipped_samples"]) / number(&sent["samples"]),
        0.06,
    );
    assert_eq!(
        folder.report(0, "loopback --slots 20")["clipped_percent"],
        0.0
    );
}

#[test]
fn a_few_large_slots_from_the_middle_of_a_transfer_get_a_closer_look() {
    let folder = Folder::new();
    folder.report(
        0,
        "tx --mod qam1024 --code-rate 9/10 --prb 100 --slots 30 -o a.sigmf-meta",
    );
    folder.report(
        0,
        "channel a.sigmf-meta --snr 40 --start 9ms --duration 5ms -o b.sigmf-meta",
    );
    let evm = list(
        &folder.report(0, "rx b.sigmf-meta"),
        "evm_by_symbol_percent",
    );
    assert!((evm[0] - 1.0).abs() < 0.1, "{evm:?}");
}
