//! Finding, checking and failing to open a radio, and settings that it cannot have.

use super::*;

#[test]
fn only_the_fake_module_is_loaded() {
    let report = Air::new("attached=b210-2+lime-mini-1").report(0, "radios --attached");
    let modules = report["modules"].as_array().unwrap();
    assert!(
        modules.len() == 1 && modules[0].as_str().unwrap().ends_with("/libFakeRadio.so"),
        "{modules:?}"
    );
    let mut serials: Vec<&str> = report["attached"]
        .as_array()
        .unwrap()
        .iter()
        .map(|radio| radio["serial"].as_str().unwrap())
        .collect();
    serials.sort_unstable();
    serials.dedup();
    assert_eq!(serials, ["b210-2", "lime-mini-1"]);
}

#[test]
fn each_radio_passes_its_check_without_sending() {
    let air = Air::new("");
    for radio in [
        "b200",
        "b210",
        "n310",
        "x310",
        "x410",
        "lime-usb",
        "lime-mini",
        PLAIN,
    ] {
        let report = air.report(0, &format!("radios {radio} --prb 8"));
        assert!(report["checks"].as_array().unwrap().len() >= 10, "{report}");
    }
    // A Lime's transmitters are only turned down and taken off their ports.
    let silences = |entry: &Value| entry["value"] == -12 || entry["value"] == "NONE";
    assert!((air.log().iter()).all(|entry| entry["dir"] != "tx" || silences(entry)));
}

#[test]
fn a_check_names_what_failed() {
    for (options, radio, name) in [
        ("usb2=1", "b210", "link"),
        ("bad-calibration=1", "lime-usb", "rx calibration"),
        ("gap=0.1", "lime-usb", "rx stream"),
        ("", "ports.toml", "tx ports"),
        ("", "gain.toml", "tx gain"),
    ] {
        let air = Air::new(options);
        air.folder.write(
            "ports.toml",
            "args = 'driver=plain'\ntx.antennas = [{ name = 'BAND1' }]",
        );
        air.folder
            .write("gain.toml", "args = 'driver=plain'\ntx.gain_db = 99");
        let report = air.report(1, &format!("radios {radio} --prb 8"));
        let failed: Vec<&Value> = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["passed"] == false)
            .map(|check| &check["name"])
            .collect();
        assert_eq!(failed, [name]);
    }
}

#[test]
fn a_radio_that_will_not_open_gets_its_cause_and_cure() {
    for (options, radio, words) in [
        (
            "",
            "generic --args driver=airspy",
            ["no module for driver=airspy", "soapysdr-module"],
        ),
        (
            "open=no-images",
            "b210",
            ["images are missing", "uhd_images_downloader"],
        ),
        (
            "open=no-images",
            "x310",
            ["images are missing", "uhd_images_downloader"],
        ),
        (
            "open=no-permission",
            "b200",
            ["has no permission to use it", "udev"],
        ),
        (
            "open=no-permission",
            "lime-mini",
            ["permission", "limesuite-udev"],
        ),
        ("open=busy", "b210", ["busy", "another program"]),
        (
            "open=busy",
            "lime-usb",
            ["It is busy", "Close the other program"],
        ),
        ("attached=none", "n310", ["no such radio", "addr="]),
    ] {
        Air::new(options).refuses(3, &format!("radios {radio}"), &words);
    }
}

#[test]
fn a_radio_that_another_process_has_is_busy() {
    let air = Air::new("attached=lime-mini-1");
    let mut first = air.start(&format!("rx --radio lime-mini {NARROW}"));
    first.await_words("Listening");
    air.refuses(
        3,
        &format!("tx --radio lime-mini {NARROW}"),
        &["It is busy"],
    );
}

#[test]
fn a_slow_link_and_a_failed_calibration_are_flagged() {
    for radio in ["b210", "lime-mini"] {
        let report =
            Air::new("usb2=1").report(0, &format!("loopback --radio {radio} {NARROW} --slots 1"));
        assert_eq!(report["radio"]["rx"]["usb2"], true);
        assert_hint(&report, &["USB 2"]);
    }
    let air = Air::new("bad-calibration=1");
    let report = air.report(0, &format!("loopback --radio lime-mini {NARROW} --slots 1"));
    assert!(
        report["radio"]["tx"]["calibrated"] == false
            && report["radio"]["rx"]["calibrated"] == false
    );
    assert_hint(&report, &["transmit calibration", "failed"]);
    // Left to itself, the driver tells only its log.
    let report = air.report(
        0,
        &format!("loopback --radio generic --args driver=lime --tx-gain 40 {NARROW} --slots 1"),
    );
    assert_hint(&report, &["calibration fault"]);
    assert_hint(&report, &["The profile lime-usb knows"]);
}

#[test]
fn a_setting_that_reads_back_wrong_stops_the_run() {
    for radio in ["b210", "lime-mini"] {
        for (options, words) in [
            ("tune-error=5000", "reads back 915005000 Hz"),
            ("tx-gain-error=6", "nothing was sent"),
        ] {
            let air = Air::new(options);
            air.refuses(3, &format!("tx --radio {radio} {NARROW}"), &[words]);
            let closed = air.calls("unmake").pop().unwrap();
            assert!(
                air.tx_calls("setGain").is_empty() || closed["tx_gain"] == closed["tx_gain_min"]
            );
        }
    }
}

#[test]
fn a_reference_is_locked_to_or_said_to_be_in_doubt() {
    let (air, external) = (
        Air::new("no-reference=1"),
        format!("{NARROW} --slots 1 --clock-source external"),
    );
    air.refuses(
        3,
        &format!("tx --radio b210 {external}"),
        &["reference is connected"],
    );
    air.refuses(
        2,
        &format!("tx --radio lime-mini {external}"),
        &["it has internal"],
    );
    assert_hint(
        &air.report(0, &format!("tx --radio lime-usb {external}")),
        &["cannot tell whether it has locked"],
    );
}

#[test]
fn what_a_radio_cannot_do_is_refused_with_what_it_can() {
    let air = Air::new("");
    for (arguments, words) in [
        ("tx --radio b210", &["--freq", "no default"][..]),
        ("tx --radio b210 --freq 915", &["915M"]),
        (
            "tx --radio b210 --freq 6.1G",
            &["6.1 GHz", "70 MHz to 6 GHz"],
        ),
        ("tx --radio lime-mini --freq 3.7G", &["10 MHz to 3.5 GHz"]),
        (
            "tx --radio b210 --freq 1G --tx-gain 95",
            &["95", "0 to 89.75"],
        ),
        ("rx --radio x410 --freq 400M --rx-gain 50", &["0 to 38"]),
        (
            "tx --radio lime-usb --freq 1G --tx-antenna TX/RX",
            &["TX/RX", "BAND1"],
        ),
        ("rx --radio b200 --freq 1G --rx-channel 1", &["last is 0"]),
        (
            "rx --radio lime-usb --freq 1G --clock-source gpsdo",
            &["internal, external"],
        ),
        (
            "tx --radio b210 --freq 1G --prb 270",
            &["61.44 MS/s at most"],
        ),
        (
            "tx --radio b210 --freq 1G --lo-offset 40M",
            &["--lo-offset 40 MHz"],
        ),
        (
            "rx --radio n310 --freq 1G --analog-bandwidth 20M",
            &["cannot be set"],
        ),
        ("tx --radio lime-usb --freq 1M", &["below 0 Hz"]),
        ("tx --radio generic --freq 1G", &["driver="]),
        ("tx --radio b210 --freq 1G --args 31A5C2F", &["key=value"]),
        (
            "tx --radio b210 --freq 1G --args serial=b200-1",
            &["B200", "--radio b200"],
        ),
        ("tx --radio b210 --freq 1G -o air.cf32", &["either"]),
        ("loopback --radio b210 --freq 1G --snr 10", &["--snr"]),
        (
            "loopback --radio b210 --freq 1G --rx-antenna TX/RX",
            &["one port"],
        ),
        (
            "loopback --radio b210 --freq 1G -o no/such/folder",
            &["no/such/folder"],
        ),
        ("loopback --tx-radio b210 --freq 1G", &["--rx-radio"]),
        (
            "loopback --tx-radio b210 --rx-radio b210 --freq 1G --args serial=b210-1",
            &["two radios"],
        ),
    ] {
        air.refuses(2, arguments, words);
    }
}
