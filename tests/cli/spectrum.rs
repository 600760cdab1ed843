//! `spectrum`, and the spectrum that `tx` gives.

use num_complex::Complex32;
use rustfft::FftPlannerScalar;
use serde_json::Value;

use crate::support::*;

/// What `tx` sends with these options, through Rapp's amplifier with p = 3, this far below its
/// saturation. The mean power is then made 1.
fn amplified(folder: &Folder, options: &str, backoff_db: f32) -> Vec<Complex32> {
    folder.report(0, &format!("tx {options} -o sent.cf32"));
    let at = |samples: Vec<Complex32>, db: f32| {
        let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
        let gain = (10f32.powf(db / 10.0) / power).sqrt();
        samples.into_iter().map(move |x| x * gain)
    };
    let input = at(folder.samples("sent.cf32"), -backoff_db);
    let output = input.map(|x| x / (1.0 + x.norm_sqr().powi(3)).powf(1.0 / 6.0));
    at(output.collect(), 0.0).collect()
}

/// The frequency in MHz of each bin of one DFT of all the samples, and its value.
fn dft(mut samples: Vec<Complex32>, rate_mhz: f64) -> Vec<(f64, Complex32)> {
    let len = samples.len();
    FftPlannerScalar::new()
        .plan_fft_forward(len)
        .process(&mut samples);
    let mhz = |bin: usize| ((bin as f64 / len as f64 + 0.5) % 1.0 - 0.5) * rate_mhz;
    (0..len).map(mhz).zip(samples).collect()
}

/// The occupied bandwidth in Hz, and the ACLR in bands of this centre, width and spacing in MHz.
fn naive(samples: &[Complex32], rate_mhz: f64, [centre, width, spacing]: [f64; 3]) -> [f64; 2] {
    // The recording's sudden ends are not the transmitter's leakage.
    let fade = |n: usize| (n.min(samples.len() - n) as f32 / 2000.0).min(1.0);
    let faded = samples.iter().enumerate().map(|(n, x)| x * fade(n));
    let mut padded: Vec<Complex32> = faded.collect();
    padded.resize(samples.len().next_power_of_two(), Complex32::ZERO);
    let mut bins = dft(padded, rate_mhz);
    bins.rotate_left(samples.len().next_power_of_two() / 2);
    let power = |from: f64, to: f64| -> f64 {
        let inside = bins.iter().filter(|(mhz, _)| (from..to).contains(mhz));
        inside.map(|(_, bin)| f64::from(bin.norm_sqr())).sum()
    };
    let band = |at: f64| power(centre + at - width / 2.0, centre + at + width / 2.0);
    let edge = |share: f64| {
        let mut left = share * power(-rate_mhz, rate_mhz);
        let passed = bins.iter().find(|(_, bin)| {
            left -= f64::from(bin.norm_sqr());
            left < 0.0
        });
        1e6 * passed.unwrap().0
    };
    let ratio = band(0.0) / band(-spacing).max(band(spacing));
    [edge(0.995) - edge(0.005), 10.0 * ratio.log10()]
}

const DEFAULT_BANDS: [f64; 3] = [-0.015, 8.64, 10.08];

/// Noise that has a power of 1 in the default carrier's width, times this gain at each frequency in MHz.
fn floor(len: usize, rate_mhz: f64, gain: fn(f64) -> f64) -> Vec<Complex32> {
    let len = len.next_power_of_two();
    let white = noise(10.0 * (rate_mhz as f32 / 8.64).log10(), len);
    let shape = |(mhz, bin): (f64, Complex32)| bin * gain(mhz).sqrt() as f32 / len as f32;
    let mut bins: Vec<Complex32> = dft(white, rate_mhz).into_iter().map(shape).collect();
    FftPlannerScalar::new()
        .plan_fft_inverse(len)
        .process(&mut bins);
    bins
}

fn in_noise(folder: &Folder, parts: [&[Complex32]; 2], snr_db: f64, options: &str) -> Value {
    let gain = 10f32.powf(-snr_db as f32 / 20.0);
    let sum = parts[0].iter().zip(parts[1]).map(|(x, y)| x + y * gain);
    folder.write_samples("received.cf32", sum);
    folder.report(0, &format!("spectrum received.cf32 {options}"))
}

#[test]
fn white_noise_is_no_part_of_the_width_or_of_the_leakage() {
    let folder = Folder::new();
    for (signal, factor, backoff_db) in [
        ("--mod qam16", 4, 5.0),
        ("--mod qam64 --waveform cp-ofdm", 3, 6.0),
        ("--mod qpsk", 8, 30.0),
    ] {
        let rate = 15.36 * f64::from(factor);
        let options = format!("{signal} --oversample {factor} --slots {}", 120 / factor);
        let sent = amplified(&folder, &options, backoff_db);
        let (hiss, [width_hz, aclr_db]) = (
            floor(sent.len(), rate, |_| 1.0),
            naive(&sent, rate, DEFAULT_BANDS),
        );
        let known = format!("--rate {rate}M --prb 24");
        for snr_db in [aclr_db - 3.0, aclr_db + 5.0] {
            let report = in_noise(&folder, [&sent, &hiss], snr_db, &known);
            assert_near(&report, "aclr_db", aclr_db, 0.35);
            assert_near(&report, "noise_floor_dbfs_per_hz", -snr_db - 69.37, 0.3);
        }
        for options in [known, format!("--rate {rate}M")] {
            let report = in_noise(&folder, [&sent, &hiss], 12.0, &options);
            assert_near(&report, "occupied_bandwidth_hz", width_hz, 1e5);
            assert!(report["aclr_db"].is_null(), "{report}");
            assert_hint(&report, &["ACLR is left out", "noise floor", "at least"]);
        }
    }
}

#[test]
fn a_floor_that_a_filter_shapes_gives_the_true_figure_or_none() {
    let folder = Folder::new();
    let sent = amplified(&folder, "--mod qam16 --oversample 4 --slots 30", 5.0);
    let [width_hz, aclr_db] = naive(&sent, 61.44, DEFAULT_BANDS);
    // Behind the narrower filters lies a lower floor, which is not that under the adjacent channels.
    type Shape = fn(f64) -> f64;
    let shapes: [(Shape, bool); 4] = [
        (|mhz| 1.0 / (1.0 + (mhz / 26.0).powi(40)) + 1e-3, true),
        (|mhz| 1.0 / (1.0 + (mhz / 16.0).powi(16)) + 1e-2, false),
        (|mhz| 1.0 / (1.0 + (mhz / 12.0).powi(4)) + 1e-3, false),
        (|mhz| 10f64.powf(mhz / 200.0), false),
    ];
    for (shape, level) in shapes {
        let hiss = floor(sent.len(), 61.44, shape);
        for snr_db in [18.0, aclr_db - 3.0, aclr_db + 3.0] {
            let report = in_noise(&folder, [&sent, &hiss], snr_db, "--rate 61.44M --prb 24");
            for (key, truth, within, due) in [
                (
                    "occupied_bandwidth_hz",
                    width_hz,
                    1e5,
                    level || snr_db > 30.0,
                ),
                ("aclr_db", aclr_db, 0.5, level && snr_db > aclr_db),
            ] {
                if due || !report[key].is_null() {
                    assert_near(&report, key, truth, within);
                } else {
                    assert_hint(&report, &["left out", "noise floor"]);
                }
            }
        }
    }
}

#[test]
fn a_transmitters_own_leakage_is_not_taken_for_noise() {
    let folder = Folder::new();
    // At twice the carrier's rate, regrowth and splatter fill all the band and lie level at its ends.
    for (options, backoff_db) in [("", 5.0), ("", 2.0), ("--edge-shaping off", 30.0)] {
        let options = format!("--mod qam16 --oversample 2 --slots 30 {options}");
        let sent = amplified(&folder, &options, backoff_db);
        let [width_hz, aclr_db] = naive(&sent, 30.72, DEFAULT_BANDS);
        folder.write_samples("a.cf32", sent);
        let report = folder.report(0, "spectrum a.cf32 --rate 30.72M --prb 24");
        assert_near(&report, "aclr_db", aclr_db, 0.1);
        assert_near(&report, "occupied_bandwidth_hz", width_hz, 3e4);
        assert!(report["noise_floor_dbfs_per_hz"].is_null(), "{report}");
    }
}

#[test]
fn a_bandwidth_brings_nrs_bands() {
    let folder = Folder::new();
    // The widths are those of 38.101-1 6.5.2.4.1.
    for (carrier, rate, width, spacing) in [
        ("--bandwidth 5M --scs 15", 30.72, 4.515, 5.0),
        ("--bandwidth 20M --scs 30", 122.88, 19.095, 20.0),
        ("--bandwidth 100M --scs 60", 491.52, 98.31, 100.0),
    ] {
        let options = format!("{carrier} --mod qam16 --oversample 4 --slots 6");
        let sent = amplified(&folder, &options, 3.0);
        let [_, aclr_db] = naive(&sent, rate, [0.0, width, spacing]);
        folder.write_samples("a.cf32", sent);
        let report = folder.report(0, &format!("spectrum a.cf32 --rate {rate}M {carrier}"));
        assert_near(&report, "channel_width_hz", 1e6 * width, 1e-3);
        assert_near(&report, "channel_spacing_hz", 1e6 * spacing, 1e-3);
        assert_near(&report, "aclr_db", aclr_db, 0.1);
    }
}

#[test]
fn shaped_edges_keep_out_of_the_adjacent_channels_and_cost_no_evm() {
    let folder = Folder::new();
    for carrier in [
        "--prb 1",
        "--prb 3 --waveform cp-ofdm",
        "--prb 8 --mod pi2-bpsk",
        "--prb 50 --scs 15 --mod qam256",
        "--prb 66 --scs 120 --waveform cp-ofdm",
    ] {
        folder.report(
            0,
            &format!("tx {carrier} --slots 25 --oversample 3 -o a.sigmf-meta"),
        );
        let aclr = number(&folder.report(0, "spectrum a.sigmf-meta")["aclr_db"]);
        let evm = number(&folder.report(0, "rx a.sigmf-meta")["evm_percent"]);
        assert!(aclr >= 45.0 && evm < 0.316, "{carrier}: {aclr} dB, {evm}%");
    }
}

#[test]
fn pusch_slots_are_windowed_only_on_request() {
    let folder = Folder::new();
    // The two figures come from a simulation that shares no code with ours.
    for (options, aclr_db) in [
        ("", 60.0),
        ("--edge-shaping off", 36.0),
        ("--framing nr", 36.0),
        ("--framing nr --edge-shaping on", 60.0),
    ] {
        folder.report(
            0,
            &format!("tx {options} --slots 60 --oversample 4 -o a.sigmf-meta"),
        );
        let report = folder.report(0, "spectrum a.sigmf-meta");
        assert_near(&report, "aclr_db", aclr_db, 1.2);
        assert_near(&report, "occupied_bandwidth_hz", 0.99 * 8.64e6, 3e4);
        assert_eq!(report["sample_rate"], 61.44e6);
    }
}

#[test]
fn without_room_there_is_no_aclr() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 20 -o a.sigmf-meta");
    let report = folder.report(0, "spectrum a.sigmf-meta");
    assert!(report["aclr_db"].is_null());
    assert_near(&report, "power_dbfs", -12.0, 0.1);
    assert_hint(&report, &["no room", "28.8 MHz", "--oversample 2"]);
}

#[test]
fn tones_of_known_power_give_the_aclr_at_any_spacing() {
    let folder = Folder::new();
    let sample = |n| {
        tone(-10.0, 0.01, n) + tone(-50.0, 0.21, n) + tone(-43.0, -0.38, n) + tone(-70.0, -0.2, n)
    };
    folder.write_samples("a.cf32", (0..50_000).map(sample));
    let run =
        |options: &str| folder.report(0, &format!("spectrum a.cf32 --sample-rate 10M {options}"));
    let near = run("--channel-spacing 2M --channel-width 1M --csv a.csv --plot a.svg");
    assert_near(&near, "aclr_db", 40.0, 0.01);
    assert_near(&near, "aclr_lower_db", 60.0, 0.01);
    assert_near(
        &run("--channel-spacing 4M --channel-width 1M"),
        "aclr_db",
        33.0,
        0.01,
    );
    assert_hint(&run(""), &["channels are unknown", "--channel-spacing"]);

    let curve = folder.curve("a.csv", "a.cf32", ["frequency_mhz", "density_dbfs_per_hz"]);
    let band = curve.iter().filter(|[mhz, _]| (2.0..2.2).contains(mhz));
    let power: f64 = band
        .map(|[_, db]| 10f64.powf(db / 10.0) * 1e7 / curve.len() as f64)
        .sum();
    assert!((power / 1e-5 - 1.0).abs() < 0.01, "{power}");
    assert!(text(&folder.read("a.svg")).contains("ACLR 40.0 dB"));

    folder.refuses("spectrum a.cf32", &["sample rate", "--sample-rate"]);
    folder.refuses(
        "spectrum a.cf32 --prb 24 --channel-spacing 5M",
        &["5 MHz", "overlap"],
    );
    folder.refuses("spectrum", &["RECORDING", "--radio"]);
    folder.write_samples("noise.cf32", noise(-20.0, 50_000));
    folder.write_samples("aside.cf32", (0..50_000).map(|n| tone(-10.0, 0.1, n)));
    for (name, why) in [("noise", "little but noise"), ("aside", "centre is at")] {
        let bands = if name == "noise" {
            "--channel-width 1M"
        } else {
            ""
        };
        let report = folder.report(
            0,
            &format!("spectrum {name}.cf32 --rate 10M --channel-spacing 3M {bands}"),
        );
        assert!(
            report["aclr_db"].is_null() && hinted(&report, &[why]),
            "{report}"
        );
    }
    folder.write("short.cf32", [0; 80]);
    assert_hint(
        &folder.report(1, "spectrum short.cf32 --rate 1M"),
        &["64 samples"],
    );
}
