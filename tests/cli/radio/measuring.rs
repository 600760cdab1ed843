//! `papr`, `spectrum` and `backoff` at a radio.

use super::*;

/// At this gain the B210's amplifier, which is Rapp's with p = 2, saturates at -3 dBFS.
const FULL_GAIN: &str = "--radio b210 --tx-gain 89.75";

fn level(report: &Value, row: usize) -> f64 {
    number(&report["results"][row]["papr_db"]["1e-2"])
}

#[test]
fn two_radios_show_the_gain_through_gaps_and_holes() {
    let air = Air::new("overflow=0.8,gap=0.9,underflow=0.75");
    let report = air.report(
        0,
        &format!(
            "papr --mod qam16,cross12 --tx-radio b210 --rx-radio lime-mini {NARROW} --rx-gain 48 --symbols 10000"
        ),
    );
    for (row, result) in report["results"].as_array().unwrap().iter().enumerate() {
        assert_eq!(result["name"], ["qam16", "cross12"][row / 3]);
        assert!(
            (level(&report, row) - level(&report, row / 3 * 3)).abs() < 0.1,
            "{result}"
        );
        assert!(number(&result["symbols"]) >= 10_000.0);
        if row % 3 > 0 {
            assert_near(
                result,
                "evm_percent",
                100.0 * 10f64.powf(-number(&result["snr_db"]) / 20.0),
                0.1,
            );
        }
    }
    assert!((level(&report, 2) - level(&report, 5) - 0.6).abs() < 0.15);
    assert!(number(&report["overflows"]) >= 1.0 && number(&report["underflows"]) >= 1.0);
    assert!(!hinted(&report, &["differ"]) && !hinted(&report, &["compressed"]));
    air.assert_clean_end();
}

#[test]
fn the_amplifier_shows_as_the_compression_of_its_model() {
    let (air, signal) = (
        Air::new(""),
        "papr --mod qam16 --prb 8 --backoff 9 --symbols 3000",
    );
    let model = air
        .folder
        .report(0, &format!("{signal} --amplifier rapp:p=2:saturation=-3"));
    let wide = air.report(0, &format!("{signal} {FULL_GAIN} --freq 915M"));
    for rate in [&wide, &wide["radio"]["rx"]] {
        assert_near(rate, "sample_rate", 4.0 * NARROW_RATE, 1.0);
    }
    assert!(level(&wide, 2) < level(&wide, 0) - 2.0);
    for row in [1, 2] {
        assert!((level(&wide, row) - level(&model, 2)).abs() < 0.1, "{wide}");
    }
    assert_hint(&wide, &["compressed"]);

    // By the user's choice, and by the link's limit.
    let few_rates = format!("--radio {PLAIN} --freq 915M");
    for (options, radio) in [
        ("", format!("{FULL_GAIN} --freq 915M --fft 128")),
        ("usb2=1", format!("{FULL_GAIN} --freq 915M")),
    ] {
        let narrow = Air::new(options).report(0, &format!("{signal} {radio}"));
        assert_near(&narrow["radio"]["rx"], "sample_rate", NARROW_RATE, 1.0);
        assert!(
            narrow["results"][1]["papr_db"]["1e-2"].is_null(),
            "{narrow}"
        );
        assert!(
            (level(&narrow, 2) - level(&model, 2)).abs() < 0.2,
            "{narrow}"
        );
        assert_hint(&narrow, &["received PAPR", "left out", "distortion"]);
    }
    // With no distortion to hold, a narrow band loses nothing.
    let linear = Air::new("").report(0, &format!("papr --mod qam16 --symbols 1000 {few_rates}"));
    assert_near(&linear["radio"]["rx"], "sample_rate", 20e6, 1.0);
    assert!(linear["results"][1]["papr_db"]["1e-2"].is_f64(), "{linear}");
}

#[test]
fn a_dac_that_clips_is_not_taken_for_a_filter() {
    let report = Air::new("clock=patient").report(
        0,
        "papr --mod cross12 --backoff 6 --symbols 3000 --radio b210 --tx-gain 89 --freq 915M",
    );
    assert!(number(&report["clipped_samples"]) > 0.0 && !hinted(&report, &["filter"]));
    // The clipped samples, put through Rapp's formula in numpy, give 4.04 dB.
    for row in [1, 2] {
        assert!((level(&report, row) - 4.04).abs() < 0.15, "{report}");
    }
}

#[test]
fn without_a_modulation_nothing_is_sent() {
    let air = Air::new("");
    let empty = air.report(0, &format!("papr --radio b210 {NARROW} --duration 50ms"));
    assert_hint(&empty, &["may be noise"]);
    air.report(
        0,
        &format!("spectrum --radio b210 {NARROW} --duration 50ms"),
    );
    air.refuses(
        2,
        &format!("papr --radio b210 {NARROW} --tx-gain 60"),
        &["--tx-gain", "--mod"],
    );

    let _sender = air.start(&format!("tx --radio lime-mini {NARROW} --mod qam16"));
    // On a starved host the sender starts late, and pauses between its bursts.
    let mut report = Value::Null;
    wait_until(|| {
        report = air.report(
            0,
            &format!("papr --radio b210 {NARROW} --rx-gain 65 --duration 200ms"),
        );
        report["results"][0]["papr_db"]["1e-2"].is_f64()
    });
    assert_eq!(report["results"][0]["signals"][0]["name"], "qam16");
    let generated = air
        .folder
        .report(0, "papr --mod qam16 --prb 8 --symbols 20000");
    assert!(
        (level(&report, 0) - level(&generated, 0)).abs() < 0.4,
        "{report}"
    );
}

#[test]
fn a_spectrum_raises_the_sample_rate_to_see_the_adjacent_channels() {
    let air = Air::new("");
    let report = air.report(
        0,
        &format!("spectrum --mod qam16 {FULL_GAIN} {NARROW} --backoff 8 --symbols 1000"),
    );
    assert!(number(&report["radio"]["rx"]["sample_rate"]) > 11.52e6);
    let model = "--mod qam16 --prb 8 --oversample 8 --backoff 8 --amplifier rapp:p=2:saturation=-3";
    air.folder.report(
        0,
        &format!("loopback {model} --slots 100 --record model.sigmf-meta"),
    );
    let expected = number(&air.folder.report(0, "spectrum model.sigmf-meta")["aclr_db"]);
    assert_near(&report, "aclr_db", expected, 0.5);
    air.assert_clean_end();

    Air::new("").refuses(
        2,
        "backoff --mod qam16 --radio lime-mini --freq 915M --prb 48",
        &["no room", "54.72 MHz", "--prb"],
    );
}

#[test]
fn a_spectrum_of_a_list_has_each_signal_as_it_is_alone() {
    let (air, signals) = (Air::new(""), ["qam16", "pi2-bpsk:fdss=0.28:backoff=6"]);
    let line = format!("spectrum {FULL_GAIN} {NARROW} --backoff 8 --symbols 1000 --mod");
    let both = air.report(0, &format!("{line} {}", signals.join(",")));
    assert_eq!(both["aclr_db"], both["results"][0]["aclr_db"]);
    for (index, signal) in signals.into_iter().enumerate() {
        let (alone, own) = (
            air.report(0, &format!("{line} {signal}")),
            &both["results"][index],
        );
        assert!(own["name"] == signal && own["drive_dbfs"] == alone["drive_dbfs"]);
        assert_near(own, "aclr_db", number(&alone["aclr_db"]), 0.5);
    }
}

#[test]
fn a_row_that_is_stronger_than_the_level_given_is_warned_of() {
    let air = Air::new("");
    air.folder
        .write("table.csv", "modulation,code_rate\nqpsk:backoff=10,0.3\n");
    let report = air.report(
        0,
        &format!("tx --radio b210 {NARROW} --table table.csv --mcs 0 --backoff 30 --slots 5"),
    );
    assert_hint(&report, &["backoff=10", "20 dB stronger"]);
}

#[test]
fn backoff_finds_the_power_that_the_amplifiers_model_gives() {
    let (air, signal) = (
        Air::new(""),
        "backoff --mod qam16,cross12 --prb 4 --evm 5 --symbols 1000",
    );
    let model = air
        .folder
        .report(0, &format!("{signal} --amplifier rapp:p=2:saturation=-3"));
    let report = air.report(0, &format!("{signal} {FULL_GAIN} --freq 915M"));
    for row in 0..2 {
        let (result, model) = (&report["results"][row], &model["results"][row]);
        assert_near(result, "power_dbfs", number(&model["power_dbfs"]), 0.2);
        assert_eq!(result["limited_by"], model["limited_by"]);
    }
    let gains: Vec<f64> = air
        .tx_calls("setGain")
        .iter()
        .map(|call| number(&call["value"]))
        .collect();
    assert!(
        gains.iter().all(|db| [0.0, 89.75].contains(db)),
        "{gains:?}"
    );
    assert!(!hinted(&report, &["--backoff"]) && !hinted(&report, &["header"]));
    air.assert_clean_end();
}

#[test]
fn backoff_gives_no_figure_if_the_samples_or_the_receiver_clip_first() {
    for (gains, bound, words) in [
        ("--tx-gain 60", "clipping", "--tx-gain"),
        (
            "--tx-gain 89.75 --rx-gain 42",
            "receiver",
            "6 dB less receive gain",
        ),
    ] {
        let options = "--mod qam16 --radio b210 --freq 915M --prb 4 --symbols 1000";
        let report = Air::new("").report(1, &format!("backoff {options} {gains}"));
        let result = &report["results"][0];
        assert_eq!(result["limited_by"], bound);
        assert!(result["power_dbfs"].is_null() && result["difference_db"].is_null());
        assert_hint(&report, &["no difference", words]);
    }
}

#[test]
fn nrs_limits_through_the_radio_are_those_of_its_amplifiers_model() {
    let air = Air::new("");
    let line = "backoff --mod qam16,qam64:waveform=cp-ofdm:cfr=7 --bandwidth 5M --scs 15 --allocation 2:8 --limits handset --symbols 1000 --power-cal -30=-2";
    let model = air
        .folder
        .report(0, &format!("{line} --amplifier rapp:p=2:saturation=-3"));
    let report = air.report(0, &format!("{line} {FULL_GAIN} --freq 915M -o run.json"));
    for row in 0..2 {
        let (result, model) = (&report["results"][row], &model["results"][row]);
        assert_near(result, "power_dbm", number(&model["power_dbm"]), 0.2);
        assert_eq!(result["limited_by"], model["limited_by"]);
    }
    air.assert_clean_end();
}

#[test]
fn a_capture_of_what_is_played_gives_the_radios_amplifier() {
    let (air, signal) = (Air::new(""), "--mod qam16 --prb 8 --oversample 4");
    air.folder.report(
        0,
        &format!("tx {signal} --backoff 9 --slots 8 -o in.sigmf-meta"),
    );
    air.report(
        0,
        &format!(
            "capture --play in.sigmf-meta -o out.sigmf-meta {FULL_GAIN} --freq 915M --duration 20ms"
        ),
    );
    let report = air.folder.report(
        0,
        "amplifier in.sigmf-meta out.sigmf-meta -o pa.json --csv pa.csv",
    );
    assert!(number(&report["nmse_db"]) < -42.0, "{}", report["nmse_db"]);
    for [input, output] in air
        .folder
        .curve("pa.csv", "Measured", ["input_dbfs", "output_dbfs"])
    {
        let rapp = input - 5.0 * (1.0 + 10f64.powf((input + 3.0) / 5.0)).log10();
        assert!((output - rapp).abs() < 0.1, "{input}: {output}");
    }
    let [fitted, known] = ["file:path=pa.json", "rapp:p=2:saturation=-3"].map(|name| {
        air.folder.report(
            0,
            &format!("backoff --mod qpsk --prb 8 --aclr 40 --symbols 1000 --amplifier {name}"),
        )
    });
    assert_near(
        &fitted["results"][0],
        "power_dbfs",
        number(&known["results"][0]["power_dbfs"]),
        0.15,
    );
}

#[test]
fn compare_takes_its_powers_and_its_distortion_from_the_radio() {
    let (air, line) = (
        Air::new(""),
        "compare --mod qam16,cross12 --efficiency 2 --prb 8 --symbols 2000 --aclr 33",
    );
    let model = air
        .folder
        .report(0, &format!("{line} --amplifier rapp:p=2:saturation=-3"));
    let report = air.report(0, &format!("{line} {FULL_GAIN} --freq 915M"));
    for key in ["power_dbfs", "snr_db", "net_gain_db"] {
        assert_near(
            &report["results"][1],
            key,
            number(&model["results"][1][key]),
            0.15,
        );
    }
}
