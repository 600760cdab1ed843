//! `capture`, and measurements of a radio at a rate that suits no carrier.

use std::io::Read;

use num_complex::Complex32;

use super::playing::WAVE;
use super::*;

const CAPTURE: &str = "capture -o out.sigmf-meta --freq 915M";

/// The metadata and the samples of `out`.
fn captured(air: &Air) -> (Value, Vec<Complex32>) {
    let metadata = serde_json::from_slice(&air.folder.read("out.sigmf-meta")).unwrap();
    air.folder.report(0, "channel out -o out.cf32");
    (metadata, air.folder.samples("out.cf32"))
}

fn inner(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).sum()
}

/// Each sample of `heard`'s distance from a tone of this share of the sample rate, over the tone's amplitude.
fn errors_from_tone(received: &[Complex32], frequency: f64) -> impl Iterator<Item = f32> {
    let ideal: Vec<_> = (0..received.len())
        .map(|n| tone(0.0, frequency, n))
        .collect();
    let gain = inner(received, &ideal) / received.len() as f32;
    (received.iter().zip(ideal)).map(move |(received, ideal)| (received / gain - ideal).norm())
}

/// Noise that fills about half the band.
fn half_band(len: usize) -> Vec<Complex32> {
    let white = noise(-20.0, len + 2);
    let smooth = |three: &[Complex32]| (three[0] + three[2]) / 2.0 + three[1];
    white.windows(3).map(smooth).collect()
}

#[test]
fn any_rate_is_recorded_with_its_settings_and_a_tone_lies_where_it_is() {
    for (radio, rate, datatype) in [("b210", 2.7e6, "ci16_le"), (PLAIN, 3e6, "cf32_le")] {
        let air = Air::new("interferer=400000:-40");
        let typed = format!("{CAPTURE} --radio {radio} --sample-rate {rate} --duration 20ms");
        let report = air.report(0, &typed);
        let (metadata, received) = captured(&air);
        assert!(report["samples"] == received.len() && received.len() as f64 == 0.02 * rate);
        assert!(report["overflows"] == 0 && report["clipped_percent"] == 0.0);
        let global = &metadata["global"];
        assert!(global["core:sample_rate"] == rate && global["core:datatype"] == datatype);
        assert!(global["qamlink:carrier"].is_null() && air.calls("burstStart").is_empty());
        assert_eq!(
            global["qamlink:radio"]["rx"]["serial"],
            report["radio"]["rx"]["serial"]
        );
        let first = &metadata["captures"][0];
        assert_eq!(
            first["qamlink:rx_gain_db"],
            report["radio"]["rx"]["gain_db"]
        );
        let turn = inner(&received[1..], &received).arg();
        assert!((f64::from(turn) / std::f64::consts::TAU * rate - 4e5).abs() < 2e3);
    }
}

#[test]
fn gaps_and_clipping_are_in_the_report_and_in_the_recording() {
    let air = Air::new("overflow=0.05,gap=0.08,interferer=412345:-20");
    let typed = format!("{CAPTURE} --radio b210 --rate 2M --duration 0.1s --rx-gain 34");
    let report = air.report(1, &typed);
    let (metadata, received) = captured(&air);
    let captures = metadata["captures"].as_array().unwrap();
    let causes: Vec<_> = captures.iter().map(|each| &each["qamlink:gap"]).collect();
    assert_eq!(causes, ["settling", "overflow", "silent"]);
    let lost =
        number(&captures[2]["core:global_index"]) - number(&captures[2]["core:sample_start"]);
    assert!(report["overflows"] == 2 && number(&report["lost_samples"]) == lost);
    assert_eq!(number(&report["samples"]) + lost, 200_000.0);
    let railed = received
        .iter()
        .filter(|x| x.re.abs().max(x.im.abs()) > 0.9975);
    let percent = 100.0 * railed.count() as f64 / number(&report["samples"]);
    assert!(percent > 5.0, "{percent}");
    assert_near(&report, "clipped_percent", percent, 1.0);
    assert_eq!(
        metadata["global"]["qamlink:clipped_percent"],
        report["clipped_percent"]
    );
    assert_hint(&report, &["clipped", "--rx-gain"]);
}

#[test]
fn the_mark_is_where_the_waveform_begins_on_one_radio_or_two() {
    let mut late_burst = vec![Complex32::ZERO; 700_000];
    late_burst[30_000..40_000].copy_from_slice(&half_band(10_000));
    for (radios, wave, at) in [
        ("--radio b210", half_band(3001), 0),
        ("--radio lime-mini --rx-gain 40", half_band(700_001), 0),
        ("--radio b210", late_burst, 30_000),
        ("--tx-radio b210 --rx-radio lime-usb", half_band(31_253), 0),
    ] {
        let air = Air::new("lime-usb.ppm=3");
        air.folder.write_samples("wave.cf32", wave.clone());
        let typed = format!("capture -o out.sigmf-meta --play {WAVE} {radios} --duration 0.2s");
        let report = air.report(0, &typed);
        let (metadata, received) = captured(&air);
        let mark = &metadata["annotations"][0];
        assert!(
            mark["core:sample_start"] == report["waveform_start"],
            "{report}"
        );
        assert!(report["waveform_period"] == wave.len() as f64 && report["clipped_percent"] == 0.0);
        // Over so few samples a carrier offset does not turn the correlation.
        let start = number(&report["waveform_start"]) as usize + at + 100;
        let matched = |place: &usize| {
            let pieces = received[*place..]
                .chunks(100)
                .zip(wave[at + 100..][..2000].chunks(100));
            (1e6 * pieces
                .map(|(received, sent)| inner(received, sent).norm())
                .sum::<f32>()) as u64
        };
        assert_eq!(
            (start - 100..start + 100).max_by_key(matched),
            Some(start),
            "{radios}"
        );
        air.assert_clean_end();
    }
}

#[test]
fn a_loop_has_no_seam_even_where_it_is_resampled_and_a_tone_gets_no_mark() {
    for rate in [2e6, 2.3e6] {
        let air = Air::new("");
        let wave = (0..1001).map(|n| tone(-6.0, 100.0 / 1001.0, n));
        air.folder.write_samples("wave.cf32", wave);
        air.folder
            .report(0, "channel wave.cf32 --rate 2M -o wave.sigmf-meta");
        let typed = format!(
            "{CAPTURE} --play wave --radio b210 --tx-gain 65 --rate {rate} --duration 30ms"
        );
        let report = air.report(0, &typed);
        let (metadata, received) = captured(&air);
        // One sample too many or too few would be an error of 0.3 or more.
        let worst = errors_from_tone(&received, 100.0 / 1001.0 * 2e6 / rate).fold(0.0, f32::max);
        assert!(worst < 0.01, "{worst}");
        assert!(report["waveform_start"].is_null() && metadata["annotations"][0].is_null());
        assert_hint(&report, &["several places match"]);
    }
}

#[test]
fn a_narrow_signal_off_centre_and_one_under_its_own_carrier_are_marked() {
    let white = noise(-10.0, 20_100);
    let narrow = || (white.windows(100)).map(|some| some.iter().sum::<Complex32>() / 20.0);
    let off_centre = (narrow().enumerate()).map(|(n, x)| x * tone(0.0, 0.3, n));
    let am = narrow().map(|x| Complex32::from(0.5 + 0.5 * x.re));
    for wave in [off_centre.collect::<Vec<_>>(), am.collect()] {
        let air = Air::new("");
        air.folder.write_samples("wave.cf32", wave.clone());
        let typed = format!("capture -o out.sigmf-meta --play {WAVE} --radio b210 --duration 30ms");
        let start = number(&air.report(0, &typed)["waveform_start"]) as usize + wave.len();
        let received = captured(&air).1;
        let matched = |place: &usize| (1e3 * inner(&received[*place..], &wave).norm()) as u64;
        assert_eq!((start - 50..start + 50).max_by_key(matched), Some(start));
    }
}

#[test]
fn the_lo_leaves_the_waveform_where_it_cannot_leave_the_band() {
    let air = Air::new("");
    air.folder.write_samples("wave.cf32", half_band(5000));
    air.folder
        .report(0, "channel wave.cf32 --rate 2M -o wave.sigmf-meta");
    let typed = format!("{CAPTURE} --play wave --radio b210 --rate 30M --rx-gain 40");
    let report = air.report(0, &format!("{typed} --duration 1ms"));
    assert!(number(&report["radio"]["rx"]["lo_offset_hz"]) > 0.7e6);
}

#[test]
fn an_automatic_gain_does_not_rise_between_bursts() {
    let air = Air::new("");
    let burst = noise(-15.0, 2000).into_iter();
    air.folder
        .write_samples("wave.cf32", burst.chain(vec![Complex32::ZERO; 200_000]));
    let sender = air.start(&format!("play {WAVE} --radio lime-mini --repeat forever"));
    wait_until(|| !air.calls("burstStart").is_empty());
    let report = air.report(
        0,
        &format!("{CAPTURE} --radio b210 --rate 2M --duration 0.2s"),
    );
    assert_near(&report, "peak_dbfs", -9.0, 3.0);
    sender.interrupt(0);
}

#[test]
fn a_resampled_capture_is_clean_to_both_ends() {
    let air = Air::new("interferer=400000:-40");
    let typed = format!("{CAPTURE} --radio x310 --rate 7M --rx-gain 0 --duration 2ms");
    let report = air.report(0, &typed);
    assert!(report["radio"]["rx"]["resampled"] == true && !hinted(&report, &["weakened"]));
    let received = captured(&air).1;
    let step = |pair: &[Complex32]| (pair[1] / pair[0] - tone(0.0, 0.4 / 7.0, 1)).norm();
    let worst = received.windows(2).map(step).fold(0.0, f32::max);
    assert!(worst < 0.03 && received.len() == 14_000, "{worst}");
}

#[test]
fn a_waveform_that_is_not_received_gets_no_mark() {
    let air = Air::new("pad=140");
    air.folder.write_samples("wave.cf32", half_band(20_000));
    let typed = format!("capture -o out.sigmf-meta --play {WAVE} --radio b210 --duration 10ms");
    let report = air.report(0, &typed);
    assert!(report["waveform_start"].is_null() && report["samples"] == 20_000);
    assert_hint(&report, &["not found"]);
}

#[test]
fn a_signal_ends_both_directions_and_leaves_a_whole_recording() {
    let air = Air::new("");
    air.folder.write_samples("wave.cf32", half_band(5000));
    let typed =
        format!("capture -o out.sigmf-meta --play {WAVE} --radio lime-mini --duration 1000s");
    let run = air.start(&typed);
    let data = air.folder.path("out.sigmf-data");
    wait_until(|| data.metadata().is_ok_and(|file| file.len() > 200_000));
    let report = run.interrupt(0);
    assert!(report["samples"] == captured(&air).1.len() && report["waveform_start"].is_u64());
    air.assert_clean_end();
}

#[test]
fn what_cannot_be_captured_is_refused_and_leaves_no_file() {
    let air = Air::new("");
    air.folder.write_samples("w.dat", half_band(100));
    for (typed, words) in [
        ("--radio b210 --duration 1s", "--sample-rate"),
        ("--radio b210 --rate 2M", "--duration"),
        ("--radio b210 --rate 62M --duration 1s", "61.44 MS/s"),
        ("--radio b210 --rate 2M --duration 1s --tx-gain 9", "--play"),
        ("--radio b210 --rate 2M --duration 1s --backoff 9", "--play"),
        ("--rate 2M --duration 1s", "--freq is for a radio"),
        (
            "--radio b210 --rate 2M --duration 1s --play w.dat --format ci16",
            "end its name",
        ),
        (
            "--radio b210 --rate 2M --duration 1s --play - --format ci16",
            "of the output",
        ),
    ] {
        air.refuses(2, &format!("{CAPTURE} {typed}"), &[words]);
    }
    assert!(!air.folder.path("out.sigmf-meta").exists());
}

#[test]
fn papr_and_spectrum_run_a_radio_at_any_rate() {
    let air = Air::new("interferer=400000:-40");
    let listening = "--radio b210 --freq 915M --sample-rate 2.5M --duration 20ms";
    let report = air.report(0, &format!("spectrum {listening}"));
    let edges = [0, 1].map(|side| number(&report["occupied_hz"][side]));
    assert!(edges.iter().all(|hz| (hz - 4e5).abs() < 3e3), "{edges:?}");
    let peaks = air.report(0, &format!("papr {listening}"));
    assert!(number(&peaks["results"][0]["peak_db"]) < 0.3, "{peaks}");
    air.refuses(
        2,
        &format!("spectrum {listening} --prb 24"),
        &["cannot hold"],
    );
    let sending = "--radio b210 --freq 915M --sample-rate 2.5M --mod qpsk --prb 1 --symbols 200";
    let sent =
        ["papr", "spectrum"].map(|name| Air::new("").report(0, &format!("{name} {sending}")));
    for report in [report, peaks].iter().chain(&sent) {
        assert_eq!(report["radio"]["rx"]["sample_rate"], 2.5e6);
    }
}

#[test]
fn a_signal_wider_than_the_band_has_no_occupied_bandwidth() {
    let air = Air::new("");
    let sender = air.start(&format!("tx --radio lime-mini {NARROW}"));
    wait_until(|| !air.calls("burstStart").is_empty());
    let listening = "spectrum --radio b210 --freq 915M --duration 20ms --rate";
    let [cut, whole] = ["2.9M", "3.5M"].map(|rate| air.report(0, &format!("{listening} {rate}")));
    assert!(cut["occupied_hz"].is_null() && cut["noise_floor_dbfs_per_hz"].is_null());
    assert_hint(&cut, &["edge of the 2.755 MHz"]);
    assert_near(&whole, "occupied_bandwidth_hz", 2.86e6, 5e4);
    sender.interrupt(0);
}

#[test]
fn bursts_that_are_cut_out_keep_the_radio_and_its_gain() {
    let air = Air::new("");
    let live = air.report(
        0,
        &format!("loopback --slots 80 --radio b210 {NARROW} --record heard.sigmf-meta"),
    );
    air.folder
        .report(0, "channel heard --bursts 1:2 -o cut.sigmf-meta");
    let [whole, cut] = ["heard.sigmf-meta", "cut.sigmf-meta"]
        .map(|name| serde_json::from_slice::<Value>(&air.folder.read(name)).unwrap());
    assert!(live["bursts"] == whole["annotations"].as_array().unwrap().len());
    assert!(cut["global"] == whole["global"] && cut["global"]["core:hw"].is_string());
    assert_eq!(
        cut["captures"][0]["qamlink:rx_gain_db"],
        live["radio"]["rx"]["gain_db"]
    );
    assert_eq!(air.folder.report(0, "rx cut --max-bler 0")["blocks"], 40);
    // So does a copy that is tuned, which lets less through.
    air.folder
        .report(0, "rx cut --offset 100 --record tuned.sigmf-meta");
    let tuned: Value = serde_json::from_slice(&air.folder.read("tuned.sigmf-meta")).unwrap();
    let passed_hz = number(&cut["global"]["qamlink:passband_hz"]);
    assert_near(
        &tuned["global"],
        "qamlink:passband_hz",
        passed_hz - 200.0,
        1e-3,
    );
    assert_eq!(
        tuned["global"]["qamlink:radio"],
        cut["global"]["qamlink:radio"]
    );
}

#[test]
fn memory_stays_flat_while_it_plays_and_captures() {
    let air = Air::new("speed=30");
    air.folder.write_samples("wave.cf32", half_band(1_100_000));
    let mut run = air.start(&format!(
        "capture -o - --play {WAVE} --radio b210 --rx-gain 50"
    ));
    let (mut samples, id) = (run.child.stdout.take().unwrap(), run.child.id());
    let mut peak_kb_after = |megabytes: u64| {
        let mut some = samples.by_ref().take(megabytes << 20);
        assert_eq!(
            std::io::copy(&mut some, &mut std::io::sink()).unwrap(),
            megabytes << 20
        );
        peak_memory_kb(id)
    };
    // The fake radio's air is touched bit by bit, up to 32 MB.
    let (early, late) = (peak_kb_after(40), peak_kb_after(60));
    assert!(late < early + 10_000, "{early} kB, then {late} kB");
}

#[test]
fn a_recording_made_with_an_automatic_gain_knows_what_its_filter_passed() {
    let air = Air::new("");
    let typed = format!(
        "{CAPTURE} --radio b210 --rate 8M --duration 9ms --lo-offset 0 --analog-bandwidth 2M"
    );
    air.report(0, &typed);
    let report = air
        .folder
        .report(0, "spectrum out --channel-width 1M --channel-spacing 2M");
    assert_hint(&report, &["2 MHz that the radio passed"]);
}
