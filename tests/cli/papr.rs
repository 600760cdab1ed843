//! `papr`, of generated symbols, of recordings and through a simulated channel.

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

const NAMES: &str = "qpsk,qam16,cross12,dicyclic128,qam64,cross48,qam256,cross192";

fn results(report: &Value) -> &[Value] {
    report["results"].as_array().unwrap()
}

#[test]
fn generated_symbols_have_the_reference_peaks() {
    // These come from a simulation that shares no code with ours.
    let rows: [(&str, &[f64]); 4] = [
        (
            "--subcarriers 12 --fft 128 --oversample 1",
            &[6.88, 7.94, 7.32, 7.27],
        ),
        (
            "--subcarriers 2048 --fft 2048 --oversample 1 --symbols 10000",
            &[0.0, 2.55, 0.97, 3.01, 3.68, 2.32, 4.23, 2.98],
        ),
        ("", &[7.78, 8.80, 8.09, 8.02, 9.04, 8.52, 9.13, 8.61]),
        ("--waveform cp-ofdm", &[11.32, 11.41, 11.38]),
    ];
    for (options, expected) in rows {
        let names: Vec<&str> = NAMES.split(',').take(expected.len()).collect();
        let report = Folder::new().report(0, &format!("papr --mod {} {options}", names.join(",")));
        assert_eq!(results(&report).len(), expected.len());
        for (result, db) in results(&report).iter().zip(expected) {
            assert_near(&result["papr_db"], "1e-3", *db, 0.15);
        }
        assert_eq!(hinted(&report, &["CP-OFDM"]), options.contains("cp-ofdm"));
        assert_eq!(
            hinted(&report, &["unoversampled"]),
            options.contains("2048")
        );
    }
}

#[test]
fn a_gain_between_unoversampled_samples_is_called_that() {
    let options = "papr --mod qam16,cross12 --subcarriers 128 --fft 128 --symbols 10000";
    for (oversample, gain) in [(1, 1.58), (4, 0.7)] {
        let report = Folder::new().report(0, &format!("{options} --oversample {oversample}"));
        assert_near(&results(&report)[1]["gain_db"], "1e-2", gain, 0.12);
        assert_hint(
            &report,
            &["1.5", "cross12 over qam16", "only between unoversampled"],
        );
    }
}

#[test]
fn too_few_symbols_give_no_figure_and_threads_change_nothing() {
    let folder = Folder::new();
    let report = folder.report(0, "papr --symbols 200");
    let levels = &results(&report)[0]["papr_db"];
    assert!(levels["1e-1"].is_f64() && levels["1e-2"].is_null() && levels["1e-3"].is_null());
    assert_hint(&report, &["1e-2", "1000 symbols", "200"]);
    for options in ["--symbols 12000", "--symbols 1000 --snr 30"] {
        let [one, three] =
            [1, 3].map(|n| folder.report(0, &format!("papr {options} --threads {n}")));
        assert_eq!(one["results"], three["results"]);
    }
}

#[test]
fn silence_does_not_count_unless_the_gate_is_off() {
    let folder = Folder::new();
    let (burst, silence) = (noise(-20.0, 100_000), noise(-60.0, 150_000));
    folder.write_samples("a.cf32", [&silence[..], &burst, &silence].concat());
    let peak = burst.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
    let mean = burst.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / 1e5;
    for (gate, share) in [("auto", 1.0), ("off", 0.25)] {
        let mean_dbfs = 10.0 * (share * mean).log10();
        let report = folder.report(0, &format!("papr a.cf32 --oversample 1 --gate {gate}"));
        let result = &results(&report)[0];
        assert_near(result, "mean_dbfs", mean_dbfs, 0.01);
        assert_near(
            result,
            "peak_db",
            10.0 * f64::from(peak).log10() - mean_dbfs,
            0.03,
        );
        assert_near(result, "over_noise_db", 40.0, 0.1);
        assert!(result["papr_db"]["1e-1"].is_null());
        assert_eq!(hinted(&report, &["75.0%", "silence"]), gate == "auto");
        assert!(!hinted(&report, &["noisy"]) && !hinted(&report, &["clipped"]));
    }
    let piped = folder.run("papr - --format cf32 --json", &folder.read("a.cf32"));
    let piped: Value = serde_json::from_slice(&piped.stdout).unwrap();
    assert_eq!(
        results(&piped)[0]["papr_sample_db"],
        results(&folder.report(0, "papr a.cf32"))[0]["papr_sample_db"]
    );
}

#[test]
fn the_weaker_of_two_levels_counts_and_the_noise_between_them_does_not() {
    let folder = Folder::new();
    folder.report(0, "tx --waveform cp-ofdm --slots 30 -o a.cf32");
    let (signal, floor) = (folder.samples("a.cf32"), noise(-70.0, 210_000));
    for step_db in [10.0, 25.0] {
        let gain = |n: usize| [1.0, 10f32.powf(-step_db / 20.0), 0.0][n / 10_000 % 3];
        let samples: Vec<Complex32> = (0..floor.len())
            .map(|n| signal[n] * gain(n) + floor[n])
            .collect();
        let mut powers: Vec<f64> = (samples.iter().enumerate())
            .filter(|(n, _)| gain(*n) > 0.0)
            .map(|(_, x)| x.norm_sqr().into())
            .collect();
        powers.sort_by(|a, b| b.total_cmp(a));
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;
        let expected = 10.0 * (powers[powers.len() / 1000] / mean).log10();
        folder.write_samples("b.cf32", samples);
        let report = folder.report(0, "papr b.cf32 --sample-rate 10M --oversample 1");
        assert_near(
            &results(&report)[0]["papr_sample_db"],
            "1e-3",
            expected,
            0.03,
        );
    }
}

#[test]
fn a_recording_of_ours_has_the_peaks_of_its_symbols_or_a_warning() {
    let folder = Folder::new();
    folder.report(0, "tx --mod qam16 --slots 900 -o air.sigmf-meta");
    let clean = folder.report(0, "papr air.sigmf-meta");
    assert_eq!(results(&clean)[0]["symbols"], 10_800);
    assert_near(&results(&clean)[0]["papr_db"], "1e-3", 8.80, 0.2);
    assert_eq!(clean["hints"].as_array().unwrap().len(), 0);

    folder.report(
        0,
        "channel air.sigmf-meta --duration 50ms --snr 15 -o noisy.sigmf-meta",
    );
    assert_hint(
        &folder.report(0, "papr noisy.sigmf-meta"),
        &["too noisy", "it is 12."],
    );
    folder.report(
        0,
        "tx --slots 100 --backoff 4 --format ci16 -o loud.sigmf-meta",
    );
    assert_hint(
        &folder.report(0, "papr loud.sigmf-meta"),
        &["clipped", "full scale"],
    );
    folder.report(
        0,
        "tx --slots 20 --backoff 40 --format cu8 -o faint.sigmf-meta",
    );
    assert_hint(&folder.report(0, "papr faint.sigmf-meta"), &["too noisy"]);
    folder.write("empty.cf32", []);
    folder.write("zeros.cf32", [0; 8000]);
    assert_hint(&folder.report(1, "papr empty.cf32"), &["no samples"]);
    assert_hint(&folder.report(1, "papr zeros.cf32"), &["nothing but zeros"]);
}

#[test]
fn rx_and_papr_count_the_same_clipping_at_any_full_scale_and_tuning() {
    let folder = Folder::new();
    folder.report(0, "tx --slots 20 -o a.cf32");
    let samples = folder.samples("a.cf32");
    for (steps, gain) in [(2048.0, 4.5), (512.0, 2.5), (8192.0, 3.0), (2048.0, 1.0)] {
        let convert = |part: f32| (gain * part * steps).round().clamp(-steps, steps - 1.0) as i16;
        let words: Vec<[i16; 2]> = samples.iter().map(|x| [x.re, x.im].map(convert)).collect();
        let on_rail =
            |word: &&[i16; 2]| word.iter().any(|part| f32::from(part.abs()) >= steps - 1.0);
        let percent = 100.0 * words.iter().filter(on_rail).count() as f64 / words.len() as f64;
        let bytes = words
            .as_flattened()
            .iter()
            .flat_map(|part| part.to_le_bytes());
        folder.write("b.ci16", bytes.collect::<Vec<u8>>());
        for options in ["", "--offset 1k"] {
            let report = folder.report(0, &format!("rx b.ci16 --prb 24 {options}"));
            assert_near(&report, "clipped_percent", percent, 0.02 * percent + 1e-9);
            assert_eq!(hinted(&report, &["is clipping"]), percent > 0.0);
            let peaks = folder.report(0, &format!("papr b.ci16 --prb 24 --oversample 1 {options}"));
            assert_eq!(
                results(&peaks)[0]["clipped_percent"],
                report["clipped_percent"]
            );
        }
    }
}

#[test]
#[ignore = "needs QAMLINK_CAPTURES"]
fn other_peoples_recordings_read_as_numpy_reads_them() {
    let (captures, folder) = (captures(), Folder::new());
    for (name, format, samples, mean_dbfs, peak_db) in [
        (
            "ue_dl_nr_pci500_rb52_rnti0x100_s15.36e6.dat",
            "cf32",
            15_360,
            -14.01,
            11.12,
        ),
        ("n78.fo35028.fs4608M.data", "cf32", 460_800, -30.18, 6.75),
        (
            "signal_sidelink_qc9150_f5.92e9_s15.36e6_50prb_20offset.dat",
            "cf32",
            30_720,
            -12.85,
            13.49,
        ),
        (
            "V16-beacon-NB-IoT-uplink.sigmf-data",
            "ci16",
            512_000,
            -40.49,
            11.81,
        ),
        (
            "f1815.3_s19.2_bw20_0.08s_hackrf-1.bin",
            "ci8",
            1_536_000,
            -9.82,
            12.83,
        ),
        (
            "f816_s1.92_bw1.2_0.08s_rtlsdr.bin",
            "cu8",
            153_600,
            -5.21,
            8.19,
        ),
        ("dot11n_26mbps.dat", "ci16", 49_120, -33.70, 14.43),
    ] {
        folder.copy_in(&captures.join(name), "capture");
        let report = folder.report(
            0,
            &format!("papr capture --format {format} --gate off --oversample 1"),
        );
        let result = &results(&report)[0];
        assert_eq!(result["samples"], samples);
        assert_near(result, "mean_dbfs", mean_dbfs, 0.006);
        assert_near(result, "peak_db", peak_db, 0.006);
        assert_eq!(
            hinted(&report, &["clipped"]),
            format.ends_with('8'),
            "{name}"
        );
        let gated = folder.report(0, &format!("papr capture --format {format} --oversample 1"));
        let in_bursts = ["sidelink", "beacon", "dot11n"]
            .iter()
            .any(|word| name.contains(word));
        assert_eq!(
            results(&gated)[0]["silence_dbfs"].is_f64(),
            in_bursts,
            "{name}"
        );
    }
}

/// Per symbol at 1e-2, as sent, as received and as equalised.
fn stages(report: &Value) -> [f64; 3] {
    let places: Vec<&Value> = results(report)
        .iter()
        .map(|result| &result["where"])
        .collect();
    assert_eq!(places, ["sent", "received", "equalised"]);
    [0, 1, 2].map(|stage| number(&results(report)[stage]["papr_db"]["1e-2"]))
}

#[test]
fn multipath_changes_the_peaks_received_and_not_those_equalised() {
    let folder = Folder::new();
    let flat = folder.report(0, "papr --symbols 2000 --snr 35 --cfo 9k --clock-ppm 20");
    let [sent, received, equalised] = stages(&flat);
    assert!((received - sent).abs() < 0.06 && (equalised - sent).abs() < 0.06);
    assert_near(&results(&flat)[1], "snr_db", 35.0, 0.3);
    assert_near(&results(&flat)[1], "evm_percent", 1.78, 0.05);
    assert!(!hinted(&flat, &["differ"]) && !hinted(&flat, &["compressed"]));

    let echoed = folder.report(
        0,
        "papr --symbols 2000 --channel tdl-a:delay=100ns:doppler=0",
    );
    let [sent, received, equalised] = stages(&echoed);
    assert!(received > sent + 0.7 && (equalised - sent).abs() < 0.03);
    assert_hint(&echoed, &["received and the equalised", "differ"]);
    assert_hint(
        &folder.report(0, "papr --symbols 200 --snr 15"),
        &["too noisy"],
    );
    assert_hint(
        &folder.report(1, "papr --symbols 200 --snr -30"),
        &["No burst"],
    );
}

#[test]
fn behind_multipath_the_equalised_peaks_are_the_amplifiers() {
    let folder = Folder::new();
    for (signal, channels) in [
        (
            "--mod qam16 --backoff 4 --amplifier rapp",
            &[
                "tdl-a:delay=100ns --seed 1",
                "tdl-c:delay=300ns:doppler=100 --snr 35",
            ][..],
        ),
        (
            "--waveform cp-ofdm --prb 4 --backoff 6 --amplifier saleh",
            &["tdl-b:delay=300ns --seed 2"],
        ),
    ] {
        let run = |more: &str| folder.report(0, &format!("papr --symbols 1500 {signal} {more}"));
        let flat = run("");
        assert_eq!(results(&flat)[2]["fitted"], false, "{signal}");
        for channel in channels {
            let report = run(&format!("--channel {channel}"));
            assert_near(
                &results(&report)[2]["papr_db"],
                "1e-2",
                stages(&flat)[1],
                0.15,
            );
            assert_eq!(results(&report)[2]["fitted"], true);
            assert_hint(&report, &["amplifier's curve"]);
        }
    }
    // On a few subcarriers, an estimate of the channel takes in much of the distortion.
    let narrow = "papr --symbols 1500 --prb 2 --backoff 1 --amplifier rapp:p=2";
    let [_, received, equalised] = stages(&folder.report(0, narrow));
    assert!((equalised - received).abs() < 0.1, "{equalised} {received}");
}

#[test]
fn peaks_that_neither_the_samples_nor_a_curve_show_are_null() {
    let folder = Folder::new();
    let amplifier = "--backoff 4 --amplifier rapp --slots 100";
    // These blocks fail, and only the test pattern is known without decoding.
    folder.write("payload", [0x5a; 200_000]);
    let dense = "--mod qam256 --code-rate 0.9 --backoff 4";
    folder.report(
        0,
        &format!("tx payload {dense} --oversample 4 -o sent.sigmf-meta"),
    );
    let channel = "--amplifier rapp:saturation=-2 --channel tdl-a:delay=100ns --seed 1";
    folder.report(
        0,
        &format!("channel sent.sigmf-meta {channel} -o received.sigmf-meta"),
    );
    let report = folder.report(0, "papr received.sigmf-meta --oversample 1");
    let signals = &results(&report)[0]["signals"];
    assert!(signals[0]["papr_db"]["1e-1"].is_f64() && signals[1]["papr_db"]["1e-1"].is_null());
    assert_hint(&report, &["equalised", "left out", "not flat"]);

    // The carrier's own rate does not hold the distortion, which the curve makes up for.
    folder.report(
        0,
        &format!("loopback {amplifier} --record narrow.sigmf-meta"),
    );
    let report = folder.report(0, "papr narrow.sigmf-meta");
    let model = folder.report(0, "papr --symbols 1200 --backoff 4 --amplifier rapp");
    let equalised = &results(&report)[0]["signals"][1]["papr_db"];
    assert_near(equalised, "1e-2", stages(&model)[1], 0.2);
    assert_hint(&report, &["1.8 times the signal's width"]);
}

#[test]
fn a_limiter_sets_the_peaks_and_is_taken_for_no_channel() {
    for waveform in ["dft-s-ofdm", "cp-ofdm"] {
        let options = "--mod qam16 --symbols 2000 --backoff 12 --amplifier clip:saturation=-8";
        let report = Folder::new().report(0, &format!("papr {options} --waveform {waveform}"));
        let ceiling = -8.0 - number(&results(&report)[1]["mean_dbfs"]);
        let [_, received, equalised] = stages(&report);
        assert!((received - ceiling).abs() < 0.03, "{received} {ceiling}");
        assert!((equalised - ceiling).abs() < 0.1, "{equalised} {ceiling}");
        assert_hint(&report, &["qam16", "compressed"]);
        assert!(!hinted(&report, &["differ"]));
    }
}

#[test]
fn a_slot_with_a_hole_is_left_out() {
    let folder = Folder::new();
    folder.report(0, "tx --mod qam16 --slots 60 -o a.cf32");
    let mut samples = folder.samples("a.cf32");
    for (burst, len) in [150, 548, 4000].into_iter().enumerate() {
        let end = burst * BURST_SAMPLES + LEAD_SAMPLES + 4 * SLOT_SAMPLES - 20;
        samples[end - len..end].fill(Complex32::ZERO);
    }
    folder.write_samples("a.cf32", samples);
    let report = folder.report(0, "papr a.cf32");
    let signal = &results(&report)[0]["signals"][0];
    assert_eq!(
        [&signal["slots_left_out"], &signal["symbols"]],
        [3, 57 * 12]
    );
    assert_near(signal, "evm_percent", 0.0, 0.01);
}

#[test]
fn distortion_and_phase_noise_are_not_taken_for_holes() {
    for options in [
        "--prb 2 --waveform cp-ofdm --amplifier rapp:saturation=-10",
        "--prb 8 --phase-noise 300",
    ] {
        let report = Folder::new().report(0, &format!("papr --mod qam16 --symbols 2000 {options}"));
        assert_eq!(results(&report)[0]["slots_left_out"], 0, "{options}");
    }
}

#[test]
fn what_the_gate_cannot_judge_is_said() {
    let (folder, signal) = (Folder::new(), noise(-20.0, 100_000));
    for (on, period, dc_dbfs, words) in [
        (760, 1000, -200.0, &["nearly empty", "1.1 dB too high"][..]),
        (4000, 20_000, -25.0, &["DC offset"]),
        (200, 4000, -200.0, &["94.", "taken for silence"]),
    ] {
        let keyed = |(n, floor): (usize, Complex32)| {
            floor + signal[n] * f32::from(n % period < on) + tone(dc_dbfs, 0.0, n)
        };
        folder.write_samples(
            "a.cf32",
            noise(-60.0, 99_999).into_iter().enumerate().map(keyed),
        );
        assert_hint(&folder.report(0, "papr a.cf32"), words);
    }
    folder.write_samples(
        "a.cf32",
        (0..100_000).map(|n| tone(-12.0, 0.01, n) + tone(-12.0, 0.0101, n)),
    );
    assert_near(
        &results(&folder.report(0, "papr a.cf32"))[0],
        "peak_db",
        3.01,
        0.01,
    );
}

#[test]
fn pusch_slots_have_symbols_only_if_they_decode() {
    let folder = Folder::new();
    folder.report(
        0,
        "tx --framing nr --mod qam16 --prb 8 --slots 20 -o a.sigmf-meta",
    );
    let wrong = folder.report(0, "papr a.sigmf-meta --framing nr");
    assert!(results(&wrong)[0]["evm_percent"].is_null() && hinted(&wrong, &["check --mod"]));
    assert_eq!(
        results(&folder.report(0, "papr a.sigmf-meta --framing nr --mod qam16"))[0]["symbols"],
        240
    );
    assert_hint(&folder.report(0, "papr a.sigmf-meta"), &["--framing nr"]);
}

#[test]
fn the_numbers_behind_the_picture_are_those_of_the_table() {
    let folder = Folder::new();
    let report = folder.report(
        0,
        "papr --mod qam16,cross12 --symbols 5000 --plot a.svg --csv a.csv",
    );
    for result in results(&report) {
        let name = result["name"].as_str().unwrap();
        assert!(text(&folder.read("a.svg")).contains(&format!(">{name}<")));
        for (column, key) in [
            ("symbol_probability", "papr_db"),
            ("sample_probability", "papr_sample_db"),
        ] {
            let curve = folder.curve("a.csv", name, ["papr_db", column]);
            let [db, _] = curve
                .iter()
                .find(|[_, probability]| *probability <= 1e-2)
                .unwrap();
            assert_near(&result[key], "1e-2", *db, 0.04);
        }
    }
}

#[test]
fn options_that_cannot_apply_are_refused() {
    let folder = Folder::new();
    folder.write_samples("a.cf32", noise(-20.0, 1000));
    for (options, words) in [
        ("--subcarriers 600 --fft 512", &["600", "512"][..]),
        ("--subcarriers 100 --snr 20", &["--subcarriers", "--prb"]),
        ("--oversample 0", &["--oversample"]),
        ("--gate off", &["--gate", "--symbols"]),
        ("a.cf32 --snr 20", &["qamlink channel"]),
        ("a.cf32 --duration 1ms", &["--sample-rate"]),
        ("a.cf32 --symbols 100", &["--symbols", "--duration"]),
        ("a.cf32 --radio b210 --freq 915M", &["either"]),
        ("a.cf32 --csv a.cf32", &["a.cf32"]),
        ("--freq 915M", &["--freq", "--radio"]),
        ("missing.cf32", &["missing.cf32"]),
    ] {
        folder.refuses(&format!("papr {options}"), words);
    }
    assert_eq!(folder.names(), ["a.cf32"]);
}
