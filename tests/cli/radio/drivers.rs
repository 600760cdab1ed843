//! Where the drivers of USRPs and LimeSDRs do not do what they seem to.

use super::*;

const NG: &str = "lime-usb --args driver=limesuiteng";

#[test]
fn a_lime_receives_with_one_lo_and_its_idle_transmitters_are_off_their_ports() {
    for (radio, transmitters) in [("lime-usb", 2), ("lime-mini", 1), (NG, 2)] {
        let air = Air::new("");
        air.report(0, &format!("radios {radio} --prb 8"));
        let closed = air.calls("unmake").pop().unwrap();
        assert_eq!(closed["two_los"], false, "{radio}");
        assert_eq!(closed["tx_gain"], closed["tx_gain_min"], "{radio}");
        let ports = air.tx_calls("setAntenna");
        assert_eq!(ports.len(), transmitters, "{radio}");
        let none = |port: &Value| port["value"] == "NONE" || port["value"] == "None";
        assert!(ports.iter().all(none), "{ports:?}");
    }
}

#[test]
fn generic_sends_on_a_lime_whose_clock_runs_only_while_it_receives() {
    let air = Air::new("");
    let typed = format!("tx --radio generic --args driver=lime {NARROW} --slots 20");
    assert_eq!(air.report(0, &typed)["late"], 0);
    let close = air.tx_calls("closeStream").pop().unwrap();
    assert!(
        close["open_burst"] == false && close["last_value_held"] == false,
        "{close}"
    );
}

#[test]
fn limesuiteng_receives_on_a_shared_lo_and_vouches_for_no_calibration() {
    let run = |options: &str| {
        Air::new(options).report(0, &format!("loopback --radio {NG} {NARROW} --slots 20"))
    };
    let report = run("");
    assert_near(&report["radio"]["rx"], "frequency_hz", 915e6, 1.0);
    assert_near(&report["radio"]["rx"], "lo_offset_hz", 1.77e6, 1.0);
    assert!(report["radio"]["rx"]["calibrated"].is_null());
    assert_hint(&report, &["does not say whether", "calibration"]);
    let failed = run("bad-calibration=1");
    assert!(failed["radio"]["tx"]["calibrated"].is_null());
    assert_hint(&failed, &["calibration fault"]);
}

#[test]
fn an_image_of_another_uhd_version_gets_the_cure_for_its_radio() {
    for (radio, cure) in [
        ("b210", "Run `sudo uhd_images_downloader`"),
        ("x310", "`uhd_image_loader`"),
        ("n310", "file system"),
        ("x410", "file system"),
    ] {
        let words = ["another version of UHD", cure];
        Air::new("open=old-image").refuses(3, &format!("radios {radio}"), &words);
    }
}

#[test]
fn a_limesuite_that_is_too_old_is_named_with_the_version_needed() {
    let air = Air::new("limesuite=20.10");
    for radio in [
        "lime-mini --args serial=lime-mini-2",
        "generic --args driver=lime,serial=lime-mini-2",
    ] {
        let send = format!("tx --radio {radio} {NARROW} --slots 1");
        air.refuses(3, &send, &["Mini 2", "22.09"]);
    }
    air.report(0, "radios lime-mini --prb 8 --clock-source internal");
    let external = format!("tx --radio lime-usb {NARROW} --clock-source external");
    Air::new("limesuite=22.09").refuses(2, &external, &["LimeSuite 23.10"]);
}

#[test]
fn a_lime_sends_and_receives_on_one_channel_or_not_at_all() {
    let (air, loopback) = (Air::new(""), format!("loopback {NARROW} --slots 20"));
    for (radio, channel) in [("lime-usb", "tx"), ("lime-usb", "rx"), (NG, "tx")] {
        air.refuses(
            2,
            &format!("{loopback} --radio {radio} --{channel}-channel 1"),
            &["--tx-channel", "--rx-channel", "same"],
        );
    }
    let both = format!("{loopback} --radio lime-usb --tx-channel 1 --rx-channel 1");
    assert_eq!(air.report(0, &both)["overflows"], 0);
    assert!(
        air.calls("setupStream")
            .iter()
            .all(|call| call["channel"] == 1)
    );
    air.assert_clean_end();
}

#[test]
fn a_b2xx_sends_within_the_40_mhz_of_its_filter() {
    // 21.6 MHz beside the LO needs 43.2 MHz around it.
    let air = Air::new("");
    let report = air.report(0, "tx --radio b210 --freq 915M --prb 60 --slots 1");
    let (settings, closed) = (&report["radio"]["tx"], air.calls("unmake").pop().unwrap());
    let filter_hz = number(&closed["tx_filter"]);
    assert_near(settings, "analog_bandwidth_hz", filter_hz, 1.0);
    assert!(2.0 * number(&settings["lo_offset_hz"]) + 21.6e6 <= filter_hz);
    let given = format!("tx --radio b210 {NARROW} --slots 1 --analog-bandwidth 56M");
    let report = air.report(0, &given);
    assert!(number(&report["radio"]["tx"]["analog_bandwidth_hz"]) <= 40e6);
}

#[test]
fn an_x410_that_may_be_on_its_rj45_port_is_warned_of() {
    for (options, prb, warned) in [("rj45=1", 24, true), ("rj45=1", 8, false), ("", 24, false)] {
        let send = format!("tx --radio x410 --freq 915M --prb {prb} --slots 1");
        let report = Air::new(options).report(0, &send);
        assert_eq!(hinted(&report, &["RJ45", "10 MS/s"]), warned);
    }
}
