//! Each profile as shipped, and the rates, offsets and gains that are chosen for it.

use super::*;

#[test]
fn each_profile_carries_a_file_through_its_pad_at_its_default_gain() {
    for (radio, frequency, hardware, clock_mhz, ports) in [
        ("b200", "915M", "B200", Some(30.72), ["TX/RX", "RX2"]),
        ("b210", "2.45G", "B210", Some(30.72), ["TX/RX", "RX2"]),
        ("n310", "3.5G", "n310", Some(122.88), ["TX/RX", "RX2"]),
        ("x310", "915M", "X310", Some(184.32), ["TX/RX", "RX2"]),
        ("x410", "433.92M", "x410", Some(245.76), ["TX/RX0", "RX1"]),
        ("lime-usb", "868M", "LimeSDR-USB", None, ["BAND1", "LNAL"]),
        ("lime-usb", "2.45G", "LimeSDR-USB", None, ["BAND2", "LNAH"]),
        ("lime-mini", "915M", "LimeSDR-Mini", None, ["BAND2", "LNAW"]),
        (
            "lime-mini --args driver=limesuiteng",
            "2.45G",
            "LimeSDR-Mini",
            None,
            ["Band1", "LNAH"],
        ),
    ] {
        let air = Air::new("");
        let payload = air.folder.payload("in", 30_000);
        let report = air.report(
            0,
            &format!("loopback in -o out --radio {radio} --freq {frequency}"),
        );
        assert_eq!(air.folder.read("out"), payload);
        assert!(number(&report["snr_db"]) > 25.0, "{radio}: {report}");
        for (side, port) in ["tx", "rx"].into_iter().zip(ports) {
            let settings = &report["radio"][side];
            assert!(
                settings["hardware"] == hardware
                    && settings["antenna"] == port
                    && settings["resampled"] == false,
                "{settings}"
            );
            assert!(
                clock_mhz.is_none_or(|mhz| (number(&settings["master_clock_hz"]) - 1e6 * mhz)
                    .abs()
                    < 1.0),
                "{settings}"
            );
            assert_near(settings, "sample_rate", 15.36e6, 1.0);
            assert_near(settings, "lo_offset_hz", 4.95e6, 1.0);
            assert!(number(&settings["analog_bandwidth_hz"]) > 2.0 * (4.95e6 + 4.32e6));
            assert_eq!(
                settings["calibrated"].as_bool(),
                (radio.starts_with("lime") && !radio.contains("limesuiteng")).then_some(true)
            );
        }
        for key in ["overflows", "underflows", "late", "clipped_samples"] {
            assert_eq!(report[key], 0, "{radio}: {key}");
        }
        air.assert_clean_end();
    }
}

#[test]
fn a_radio_is_set_up_in_the_order_that_its_driver_needs() {
    let air = Air::new("");
    air.report(
        0,
        &format!("loopback --radio lime-usb {NARROW} --slots 1 --clock-source external"),
    );
    // The transmitters are silenced and the LOs parted before anything else.
    let mut log = air.log();
    log.retain(|entry| {
        entry["value"] != -12 && entry["value"] != "NONE" && entry["offset"].is_null()
    });
    let place = |call: &str, side: &str| {
        let found = log.iter().position(|entry| {
            entry["call"] == call && (entry["dir"] == side || entry["dir"].is_null())
        });
        found.unwrap_or_else(|| panic!("no {call} for {side}"))
    };
    for side in ["tx", "rx"] {
        let calls = [
            "setReferenceClockRate",
            "setClockSource",
            "setSampleRate",
            "setAntenna",
            "setFrequency",
            "setBandwidth",
            "setGain",
            "writeSetting",
            "setupStream",
        ];
        assert!(calls.map(|call| place(call, side)).is_sorted());
        assert!(place("setupStream", side) < place("activateStream", "rx"));
        assert_eq!(log[place("setupStream", side)]["value"], "CS16");
    }
    assert!(place("activateStream", "rx") < place("activateStream", "tx"));
}

#[test]
fn a_rate_that_the_radio_lacks_is_resampled_with_no_loss_that_shows() {
    let run = |options: &str| {
        Air::new("").report(
            0,
            &format!(
                "loopback --radio n310 --freq 915M --tx-gain 48 --slots 20 --mod qam1024 {options}"
            ),
        )
    };
    // No clock of an N310 gives 23.04 MS/s.
    let (exact, resampled) = (run("--prb 50"), run("--prb 50 --fft 768"));
    assert_eq!(resampled["radio"]["tx"]["sample_rate"], 25.6e6);
    assert!(
        exact["radio"]["rx"]["resampled"] == false && resampled["radio"]["rx"]["resampled"] == true
    );
    let error = |report: &Value| (number(&report["evm_percent"]) / 100.0).powi(2);
    assert!(
        error(&resampled) - error(&exact) < 10f64.powf(-5.5),
        "{resampled} {exact}"
    );
}

#[test]
fn the_generic_profile_asks_the_driver_and_says_what_it_cannot_do() {
    let air = Air::new("");
    let report = air.report(0, &format!("loopback --radio {PLAIN} {NARROW}"));
    assert!(
        report["radio"]["tx"]["sample_rate"] == 4e6 && report["radio"]["tx"]["gain_db"] == 20.0,
        "{report}"
    );
    assert!(report["underflows"].is_null() && report["blocks_ok"] == 200);
    assert_hint(&report, &["LO lies inside", "10% or more", "generic"]);
    air.assert_clean_end();
}

#[test]
fn the_lo_offset_keeps_the_notch_off_the_signal() {
    let run = |options: &str| {
        Air::new("").report(
            0,
            &format!("loopback --radio b210 --tx-gain 70 --slots 20 {options}"),
        )
    };
    let (notched, clear) = (run("--freq 915M --lo-offset 0"), run("--freq 6G"));
    assert!(number(&notched["evm_percent"]) > 5.5 && number(&clear["evm_percent"]) < 0.5);
    let mini = Air::new("").report(
        0,
        "loopback --radio lime-mini --freq 915M --prb 36 --slots 1",
    );
    assert_hint(&mini, &["LO lies inside", "no room"]);
    assert_hint(&notched, &["6% or more", "--lo-offset auto"]);
    assert_near(&clear["radio"]["rx"], "lo_offset_hz", -4.95e6, 1.0);
    assert_hint(
        &run("--freq 915M --analog-bandwidth 10M"),
        &["LO lies inside", "--analog-bandwidth"],
    );
    assert_hint(
        &run("--freq 915M --analog-bandwidth 14M --lo-offset 5M"),
        &["filter is 14 MHz wide"],
    );
}

#[test]
fn automatic_gain_brings_the_peaks_near_the_target_and_then_holds() {
    for signal in [
        "--tx-gain 45",
        "--tx-gain 85 --waveform cp-ofdm",
        "--tx-gain 70 --mod pi2-bpsk",
    ] {
        let air = Air::new("");
        let report = air.report(
            0,
            &format!(
                "loopback --radio b210 {NARROW} {signal} --duration 0.5s --record heard.sigmf-meta"
            ),
        );
        air.assert_replays_as(&report);
        let metadata: Value = serde_json::from_slice(&air.folder.read("heard.sigmf-meta")).unwrap();
        let last = metadata["captures"].as_array().unwrap().last().unwrap();
        assert_eq!(last["qamlink:rx_gain_db"], report["radio"]["rx"]["gain_db"]);
        let bytes = air.folder.read("heard.sigmf-data");
        let held = bytes[4 * number(&last["core:sample_start"]) as usize..]
            .as_chunks::<4>()
            .0;
        assert!(held.len() as f64 > 0.5 * NARROW_RATE);
        let size = |[a, b, c, d]: &[u8; 4]| {
            f64::from(i16::from_le_bytes([*a, *b])).hypot(i16::from_le_bytes([*c, *d]).into())
        };
        let peak_dbfs = 20.0 * (held.iter().map(size).fold(0.0, f64::max) / 32768.0).log10();
        assert!((-12.0..-7.0).contains(&peak_dbfs), "{signal}: {peak_dbfs}");
    }
}

#[test]
fn two_radios_in_one_process_show_their_oscillators_difference() {
    for (sender, receiver, serials) in [
        ("b210", "b210 --rx-args serial=b210-1", ["b210-2", "b210-1"]),
        ("lime-mini", "x310", ["lime-mini-1", "x310-1"]),
        (
            "lime-usb --args driver=limesuiteng",
            "lime-usb",
            ["lime-usb-1", "lime-usb-2"],
        ),
    ] {
        let air = Air::new(&format!("{}.ppm=4,{}.ppm=-2", serials[0], serials[1]));
        let report = air.report(
            0,
            &format!("loopback --tx-radio {sender} --rx-radio {receiver} {NARROW} --slots 400"),
        );
        assert_eq!(
            [
                &report["radio"]["tx"]["serial"],
                &report["radio"]["rx"]["serial"]
            ],
            serials
        );
        assert_near(&report, "cfo_hz", 6.0 * 915.0, 10.0);
        assert_near(&report, "clock_ppm", 6.0, 0.5);
        air.assert_clean_end();
    }
}

#[test]
fn a_users_own_profile_is_obeyed() {
    let air = Air::new("");
    let copy = text(&air.folder.run("radios b210 --toml", &[]).stdout);
    air.folder.write(
        "my.toml",
        copy.replace("gain_db = 50", "gain_db = '61 dB'")
            .replace("pad_db = 40", "pad_db = 50"),
    );
    let mut run = air.start(&format!(
        "loopback --radio my.toml {NARROW} --slots 1 --rx-gain 45 --rx-antenna rx2"
    ));
    run.await_words("at least 50 dB");
    let radio = &run.report(0)["radio"];
    assert!(
        radio["tx"]["gain_db"] == 61.0 && radio["tx"]["profile"] == "my.toml",
        "{radio}"
    );
    assert!(
        radio["rx"]["gain_db"] == 45.0 && radio["rx"]["auto_gain"] == false,
        "{radio}"
    );
}

#[test]
fn a_kept_profile_has_its_limits_obeyed() {
    let air = Air::new("");
    let kept = include_str!("../../data/kept/profile-limits.toml");
    air.folder.write("my.toml", kept);
    let loopback = "loopback --radio my.toml --freq 915M --slots 1";
    air.refuses(2, loopback, &["8 MS/s at most each way", "--prb 20 "]);
    let radio = &air.report(0, &format!("{loopback} --prb 8"))["radio"];
    assert_eq!(radio["rx"]["sample_rate"], 5e6);
    assert_eq!(radio["tx"]["analog_bandwidth_hz"], 3e6);
    assert_eq!(radio["rx"]["analog_bandwidth_hz"], 3.5e6);
}
