//! The Pluto, the bladeRF, the HackRF and the RTL-SDR, each by its own profile and by `generic`.

use super::*;

/// It fits all four, at 1.92 MS/s.
const SLIM: &str = "--freq 915M --scs 15 --prb 6";

/// The options that choose a board for `side`: by its profile, and by its driver alone.
fn both_ways(side: &str, board: &str) -> [String; 2] {
    let driver = board.replace("pluto", "plutosdr").replace('-', "");
    let (radio, args) = match side {
        "" => ("--radio".to_owned(), "--args".to_owned()),
        _ => (format!("--{side}-radio"), format!("--{side}-args")),
    };
    [
        format!("{radio} generic {args} driver={driver}"),
        format!("{radio} {board}"),
    ]
}

fn pairs(sender: &str, receiver: &str) -> [String; 2] {
    if sender == receiver && sender != "hackrf" {
        return both_ways("", sender);
    }
    let (tx, rx) = (both_ways("tx", sender), both_ways("rx", receiver));
    [0, 1].map(|way| format!("{} {}", tx[way], rx[way]))
}

/// Checks that a file crosses with no fault, true or false, and that the sender ends in silence.
fn carry(sender: &str, receiver: &str) {
    for radios in pairs(sender, receiver) {
        let air = Air::new("");
        let payload = air.folder.payload("in", 10_000);
        let report = air.report(0, &format!("loopback in -o out {radios} {SLIM}"));
        assert_eq!(air.folder.read("out"), payload);
        assert_eq!(report["overflows"], 0, "{radios}");
        // Of these senders, only a HackRF can tell that it has had no underflow.
        let underflows = (sender == "hackrf").then_some(0);
        assert_eq!(report["underflows"].as_u64(), underflows, "{radios}");
        // Automatic gain has put the peaks near -10 dBFS, unless it had no more to give.
        assert!(
            (-24.0..-12.0).contains(&number(&report["level_dbfs"])),
            "{report}"
        );
        assert!(air.calls("amplifierOn").is_empty());
        let close = air.tx_calls("closeStream").pop().unwrap();
        for end in air.calls("burstEnd") {
            assert!(end["wraps"] == 0 && end["time_breaks"] == 0, "{end}");
            assert!((0.25..0.7).contains(&number(&end["peak"])), "{end}");
            assert!(number(&end["trailing_zeros"]) > number(&close["discarded"]));
        }
        for closed in air.calls("unmake") {
            assert_eq!(closed["agc"], false, "{radios}");
            assert!(
                closed["serial"] != close["serial"] || closed["tx_gain"] == closed["tx_gain_min"]
            );
        }
    }
}

#[test]
fn a_pluto_carries_a_file() {
    carry("pluto", "pluto");
}

#[test]
fn a_bladerf_carries_a_file() {
    carry("bladerf", "bladerf");
}

#[test]
fn a_hackrf_carries_a_file_to_an_rtl_sdr() {
    carry("hackrf", "rtl-sdr");
}

#[test]
fn a_hackrf_carries_a_file_to_another() {
    carry("hackrf", "hackrf");
}

#[test]
fn a_bladerf_saturates_at_its_own_full_scale_and_keeps_time_when_it_only_sends() {
    let [generic, _] = both_ways("", "bladerf");
    let air = Air::new("");
    let report = air.report(
        0,
        &format!("tx {generic} {SLIM} --waveform cp-ofdm --backoff 3 --slots 100"),
    );
    let end = air.calls("burstEnd").pop().unwrap();
    assert!(end["wraps"] == 0 && end["peak"] == 1.0, "{end}");
    // I and Q are Gaussian, with full scale two standard deviations out.
    let share = number(&report["clipped_samples"]) / number(&end["samples"]);
    assert!((0.06..0.1).contains(&share), "{share}");
    assert!(report["underflows"].is_null());
    air.assert_clean_end();
}

#[test]
fn levels_and_clipping_are_of_each_receivers_true_full_scale() {
    // The fake's full scale is -63 dBm at the highest gain, and a tone stands 200 kHz off centre.
    for (board, gain, highest) in [
        ("pluto", 40, 73.0),
        ("bladerf", 30, 60.0),
        ("hackrf", 60, 116.0),
        ("rtl-sdr", 20, 49.6),
    ] {
        let [generic, _] = both_ways("", board);
        let listen = format!("{generic} {SLIM} --rx-gain {gain} --duration 0.02s");
        let air = |dbfs: f64| {
            let dbm = dbfs - 63.0 + highest - f64::from(gain);
            Air::new(&format!("interferer=200e3:{dbm}"))
        };
        let quiet = air(-10.0);
        quiet.report(1, &format!("rx {listen} --record heard.cf32"));
        let samples = quiet.folder.samples("heard.cf32");
        let power = samples.iter().map(|x| x.norm_sqr()).sum::<f32>() / samples.len() as f32;
        assert!(
            (10.0 * power.log10() + 10.0).abs() < 0.3,
            "{board}: {power}"
        );
        let loud = air(3.0).report(1, &format!("rx {listen}"));
        assert_hint(&loud, &["clipping", "at full scale"]);
    }
}

#[test]
fn a_hackrfs_amplifier_stays_off_unless_the_gain_asked_for_needs_it() {
    let [generic, _] = both_ways("", "hackrf");
    let air = Air::new("");
    // With nothing to hear, automatic gain goes as high as it may.
    let report = air.report(1, &format!("rx {generic} {SLIM} --duration 0.3s"));
    let in_force = air.calls("unmake").pop().unwrap()["rx_gain"].clone();
    assert!(number(&in_force) > 90.0);
    assert_near(&report["radio"]["rx"], "gain_db", number(&in_force), 0.0);
    let send = |gain: u8| {
        air.report(
            0,
            &format!("tx {generic} {SLIM} --slots 1 --tx-gain {gain}"),
        )
    };
    assert!(!hinted(&send(47), &["amplifier"]) && air.calls("amplifierOn").is_empty());
    let loud = send(48);
    assert_hint(&loud, &["amplifier", "47 dB"]);
    assert!(loud["radio"]["tx"]["gain_db"] == 48.0 && !air.calls("amplifierOn").is_empty());
}

#[test]
fn a_pluto_is_turned_down_before_it_is_tuned_and_reaches_the_top_of_its_receive_gain() {
    let air = Air::new("pad=200");
    let report = air.report(
        1,
        "loopback --radio pluto --freq 2.45G --scs 15 --prb 6 --slots 1",
    );
    assert_eq!(report["radio"]["rx"]["gain_db"], 71.0);
    let log = air.log();
    let first = |call: &str| {
        log.iter()
            .position(|entry| entry["call"] == call && entry["dir"] == "tx")
    };
    assert!(first("setGain") < first("setFrequency"));
    assert_eq!(air.tx_calls("setGain")[0]["value"], 0);
}

#[test]
fn a_pluto_that_only_receives_has_its_transmitter_turned_down() {
    for radio in both_ways("", "pluto") {
        let air = Air::new("");
        air.report(1, &format!("rx {radio} {SLIM} --duration 20ms"));
        assert_eq!(air.calls("unmake")[0]["tx_gain"], 0, "{radio}");
    }
}

#[test]
fn a_hackrfs_filter_is_no_wider_than_its_sample_rate() {
    for (rate, hz) in [("8M", 8e6), ("20M", 20e6)] {
        let typed = format!("capture -o out.ci8 --radio hackrf --freq 915M --sample-rate {rate}");
        let report = Air::new("").report(0, &format!("{typed} --rx-gain 20 --duration 5ms"));
        assert_eq!(report["radio"]["rx"]["analog_bandwidth_hz"], hz);
    }
}

#[test]
fn too_wide_a_carrier_is_refused_with_the_widest_that_works() {
    // Each is the most PRBs of DFT-s-OFDM within 95% of the rate.
    for (options, radios, limit, widest) in [
        ("", "--radio pluto", "2.5 MS/s", 6),
        ("", "--radio generic --args driver=plutosdr", "2.5 MS/s", 6),
        ("", "--tx-radio pluto --rx-radio bladerf", "5 MS/s", 12),
        (
            "",
            "--tx-radio hackrf --tx-args serial=hackrf-1 --rx-radio rtl-sdr",
            "2.4 MS/s",
            6,
        ),
        (
            "",
            "--tx-radio generic --tx-args driver=plutosdr --rx-radio generic --rx-args driver=rtlsdr",
            "2.4 MS/s",
            6,
        ),
        ("", "--tx-radio pluto --rx-radio rtl-sdr", "2.4 MS/s", 6),
        ("usb2=1", "--radio b210", "4 MS/s", 10),
    ] {
        let (air, run) = (
            Air::new(options),
            format!("loopback {radios} --freq 915M --slots 20"),
        );
        air.refuses(2, &run, &[limit, &format!("--prb {widest} ")]);
        let report = air.report(0, &format!("{run} --prb {widest}"));
        assert_eq!(report["overflows"], 0, "{radios}");
    }
    let air = Air::new("");
    for (arguments, words) in [
        ("rx --radio hackrf --prb 54", "--prb 50 "),
        ("rx --radio rtl-sdr --scs 15", "--prb 12 "),
        ("loopback --radio hackrf", "cannot send and receive at once"),
        (
            "loopback --tx-radio pluto --rx-radio pluto --prb 6",
            "only one radio in a process",
        ),
        ("tx --radio rtl-sdr", "cannot transmit"),
    ] {
        air.refuses(2, &format!("{arguments} --freq 915M"), &[words]);
    }
}

#[test]
fn each_passes_its_check_on_a_carrier_that_it_can_hold() {
    for (board, prb) in [
        ("pluto", 12),
        ("bladerf", 24),
        ("hackrf", 24),
        ("rtl-sdr", 6),
    ] {
        let report = Air::new("").report(0, &format!("radios {board}"));
        assert_eq!(report["prb"], prb, "{report}");
        let settings = &report["radio"]["rx"];
        assert!(settings["master_clock_hz"].is_null(), "{settings}");
        assert_eq!(settings["resampled"], prb < 24, "{settings}");
        assert_eq!(settings["timestamps"], board == "bladerf");
    }
}

#[test]
fn the_hosts_clock_places_a_loss_that_the_driver_hides() {
    // A Pluto drops whole buffers, of 32,768 samples at this rate.
    let [generic, _] = both_ways("", "pluto");
    let air = Air::new("gap=0.2+0.49,short-io=1,ppm=-150,interferer=100e3:-45");
    let live = air.report(
        1,
        &format!("rx {generic} {SLIM} --rx-gain 40 --duration 0.6s --record heard.sigmf-meta"),
    );
    assert!(live["overflows"] == 2 && live["silent_gaps"] == 2, "{live}");
    assert_near(&live, "lost_samples", 2.0 * 32768.0, 1000.0);
    assert_hint(&live, &["lost samples 2 times"]);
    let replay = air.folder.report(1, "rx heard.sigmf-meta");
    assert_eq!(replay["lost_samples"], live["lost_samples"]);
    // The tone's phase jumps where the recording has its gaps, and nowhere else.
    let metadata: Value = serde_json::from_slice(&air.folder.read("heard.sigmf-meta")).unwrap();
    let captures = metadata["captures"].as_array().unwrap();
    let gaps: Vec<usize> = (captures[1..].iter())
        .map(|capture| number(&capture["core:sample_start"]) as usize)
        .collect();
    let bytes = air.folder.read("heard.sigmf-data");
    let phases: Vec<f64> = (bytes.as_chunks::<4>().0.iter())
        .map(|[a, b, c, d]| {
            f64::from(i16::from_le_bytes([*c, *d])).atan2(i16::from_le_bytes([*a, *b]).into())
        })
        .collect();
    let step = std::f64::consts::TAU * 100e3 / 1.92e6;
    let jumps: Vec<usize> = (1..phases.len())
        .filter(|&n| (phases[n] - phases[n - 1] - step).cos() < 0.9)
        .collect();
    assert_eq!(jumps, gaps);
}

#[test]
fn a_link_that_is_slower_than_it_should_be_never_passes_for_clean() {
    let air = Air::new("link=1.5e6");
    for board in ["pluto", "rtl-sdr"] {
        let [generic, _] = both_ways("", board);
        let report = air.report(
            1,
            &format!("rx {generic} {SLIM} --rx-gain 20 --duration 1s"),
        );
        let lost = number(&report["lost_samples"]) / 1.92e6;
        assert!((lost - (1.0 - 1.5 / 1.92)).abs() < 0.08, "{report}");
    }
    let [generic, _] = both_ways("", "pluto");
    let report = air.report(1, &format!("tx {generic} {SLIM} --slots 1"));
    assert!(number(&report["underflows"]) >= 1.0, "{report}");
}

#[test]
fn a_loss_that_is_reported_counts_once_and_gets_its_length() {
    let report = Air::new("overflow=0.1").report(
        1,
        &format!("rx --radio hackrf {SLIM} --rx-gain 40 --duration 0.2s"),
    );
    assert!(
        report["overflows"] == 1 && report["silent_gaps"] == 0,
        "{report}"
    );
    assert_near(&report, "lost_samples", 131_072.0 * 1.92 / 8.0, 1000.0);
}

#[test]
fn a_hackrf_counts_an_underflow_within_a_burst_but_not_after_the_last() {
    let [generic, _] = both_ways("", "hackrf");
    let send = format!("tx {generic} {SLIM} --slots 100");
    assert_eq!(Air::new("").report(0, &send)["underflows"], 0);
    assert_eq!(Air::new("underflow=0.3").report(1, &send)["underflows"], 1);
}

#[test]
fn a_measurement_oversamples_only_as_far_as_the_link_carries() {
    let air = Air::new("");
    for (command, rate) in [("papr", 1.92e6), ("spectrum", 2.5e6)] {
        let report = air.report(
            0,
            &format!("{command} --mod qam16 --radio pluto {SLIM} --symbols 300"),
        );
        assert_eq!(report["radio"]["rx"]["sample_rate"], rate, "{command}");
        assert_eq!(report["overflows"], 0, "{command}");
    }
    let backoff = format!("backoff --mod qam16 --radio pluto {SLIM}");
    Air::new("").refuses(2, &backoff, &["no room for the adjacent channels"]);
}
