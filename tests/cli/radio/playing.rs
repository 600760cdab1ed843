//! `play`, and recordings that are given to `tx` by mistake.

use std::io::Write;

use num_complex::Complex32;

use super::*;

pub(super) const WAVE: &str = "wave.cf32 --freq 915M --sample-rate 2M";

/// Every other sample of it has I and Q at 0.7 of its amplitude, and between them each reaches all of it.
fn quarter_rate_tone(amplitude: f32) -> impl Iterator<Item = Complex32> {
    let turn = Complex32::from_polar(amplitude, std::f32::consts::FRAC_PI_4);
    (0..4000).map(move |n| turn * tone(0.0, 0.25, n))
}

fn largest_part(samples: &[Complex32]) -> f64 {
    let parts = samples.iter().flat_map(|x| [x.re.abs(), x.im.abs()]);
    parts.fold(0.0, f32::max).into()
}

/// The samples between the zeros of the only run that was sent, and its largest I or Q.
#[track_caller]
fn sent(air: &Air) -> (f64, f64) {
    air.assert_clean_end();
    let [end] = &air.calls("burstEnd")[..] else {
        panic!("{:?}", air.calls("burstEnd"));
    };
    let zeros = number(&end["leading_zeros"]) + number(&end["trailing_zeros"]);
    (number(&end["samples"]) - zeros, number(&end["peak"]))
}

/// The back-off that a refusal names.
#[track_caller]
fn fitting_backoff(air: &Air, arguments: &str) -> f64 {
    let mut run = air.start(arguments);
    run.end(2);
    assert!(air.calls("burstStart").is_empty());
    let said = run.said();
    let (_, advice) = said.split_once("--backoff ").expect(&said);
    advice.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_recording_goes_out_once_at_its_own_rate_and_level_which_is_said_first() {
    let (air, wave) = (Air::new(""), noise(-20.0, 30_001));
    air.folder.write_samples("wave.cf32", wave.clone());
    let mut run = air.start(&format!("play {WAVE} --radio b210 -q"));
    run.await_words("mean power -20.0 dBFS");
    let report = run.report(0);
    assert!(report["samples"] == 30_001 && report["passes"] == 1 && report["complete"] == true);
    assert_near(&report["radio"]["tx"], "sample_rate", 2e6, 0.0);
    let (samples, peak) = sent(&air);
    assert!(samples == 30_001.0 && (peak - largest_part(&wave)).abs() < 1e-4);
}

#[test]
fn passes_follow_each_other_in_one_run_from_a_pipe_and_from_a_file_too_long_to_hold() {
    let (air, wave) = (Air::new(""), noise(-20.0, 7));
    let mut run = air.start("play - --freq 915M --rate 2M --radio lime-mini --repeat 5000");
    let mut input = run.child.stdin.take().unwrap();
    input.write_all(bytemuck::cast_slice(&wave)).unwrap();
    drop(input);
    assert_eq!(run.report(0)["passes"], 5000);
    assert_eq!(sent(&air).0, 35_000.0);

    let (air, wave) = (Air::new(""), noise(-30.0, 1_100_001));
    air.folder.write_samples("wave.cf32", wave.clone());
    let typed = format!("play {WAVE} --radio b210 --repeat 2 --backoff 18");
    assert_near(&air.report(0, &typed)["played"], "scaled_db", 12.0, 0.02);
    let (samples, peak) = sent(&air);
    assert!(samples == 2_200_002.0 && (peak / largest_part(&wave) - 3.981).abs() < 0.01);
}

#[test]
fn our_own_recording_decodes_from_a_radio_that_cannot_make_its_rate() {
    let air = Air::new("");
    let payload = air.folder.payload("in", 4000);
    air.folder.report(0, "tx in --prb 8 -o air.sigmf-meta");
    let typed = format!("play air --radio {PLAIN} --freq 915M --tx-gain 60 --repeat forever");
    let sender = air.start(&typed);
    air.report(0, &format!("rx -o out --radio b210 {NARROW}"));
    assert!(air.folder.read("out") == payload);
    assert_eq!(sender.interrupt(0)["radio"]["tx"]["resampled"], true);
}

#[test]
fn what_would_clip_is_refused_with_the_least_backoff_that_fits() {
    let (air, wave) = (Air::new(""), noise(-3.0, 20_000));
    air.folder.write_samples("wave.cf32", wave.clone());
    let power = wave.iter().map(Complex32::norm_sqr).sum::<f32>() / 20_000.0;
    let least = 10.0 * (largest_part(&wave).powi(2) / f64::from(power)).log10();
    let typed = format!("play {WAVE} --radio lime-mini");
    let fits = fitting_backoff(&air, &typed);
    assert!((0.0..0.11).contains(&(fits - least)), "{fits} {least}");
    let too_little = format!("{typed} --backoff {}", fits - 0.2);
    assert_eq!(fitting_backoff(&air, &too_little), fits);
    let report = air.report(0, &format!("{typed} --backoff {fits}"));
    assert!(report["clipped_samples"] == 0 && (0.98..1.0).contains(&sent(&air).1));
}

#[test]
fn peaks_that_only_resampling_brings_out_are_refused_too() {
    let air = Air::new("");
    air.folder
        .write_samples("wave.cf32", quarter_rate_tone(1.2));
    let typed = format!("play wave.cf32 --freq 915M --rate 2.1M --radio {PLAIN} --repeat 9");
    let fits = fitting_backoff(&air, &typed);
    // The tone's abrupt start rings.
    assert!((0.0..1.5).contains(&fits), "{fits}");
    let report = air.report(0, &format!("{typed} --backoff {fits}"));
    assert_eq!(report["clipped_samples"], 0);
    let report = air.report(0, &format!("play {WAVE} --radio b210"));
    assert_hint(&report, &["magnitude goes 1.6 dB past full scale"]);
}

#[test]
fn what_is_missing_or_too_wide_is_refused_before_anything_is_sent() {
    let air = Air::new("");
    air.folder.write_samples("wave.cf32", noise(-20.0, 9000));
    air.folder.write("empty.cf32", []);
    air.folder.write("zeros.cf32", [0; 800]);
    for (typed, words) in [
        ("wave.cf32 --rate 2M --radio b210", "--freq"),
        ("wave.cf32 --rate 2M", "--radio"),
        ("wave.cf32 --freq 915M --radio b210", "--sample-rate"),
        (
            "wave.cf32 --freq 915M --radio b210 --rate 100M",
            "61.44 MS/s",
        ),
        (
            "wave.cf32 --freq 915M --radio b210 --rate 2M --format ci16",
            "contradicts",
        ),
        (
            "empty.cf32 --freq 915M --radio b210 --rate 2M",
            "no samples",
        ),
        (
            "zeros.cf32 --freq 915M --radio b210 --rate 2M --backoff 9",
            "silent",
        ),
    ] {
        air.refuses(2, &format!("play {typed}"), &[words]);
    }
}

#[test]
fn a_recording_too_weak_for_the_converter_is_warned_of() {
    let air = Air::new("");
    air.folder.write_samples("wave.cf32", noise(-120.0, 9000));
    let report = air.report(0, &format!("play {WAVE} --radio b210"));
    assert_hint(&report, &["leave nothing of it", "--backoff"]);
}

#[test]
fn a_narrow_signal_in_a_recording_too_fast_for_the_radio_is_sent_with_what_it_loses() {
    let air = Air::new("");
    let wave = (0..100_000).map(|n| tone(-10.0, 0.01, n) + tone(-40.0, 0.4, n));
    air.folder.write_samples("wave.cf32", wave);
    let report = air.report(0, "play wave.cf32 --freq 915M --radio b210 --rate 100M");
    assert_hint(&report, &["-30 dB of the whole power", "left out"]);
}

#[test]
fn it_falls_silent_however_it_ends_and_a_broken_waveform_fails() {
    let start = |air: &Air| {
        air.folder
            .write_samples("wave.cf32", noise(-20.0, 1_100_000))
    };
    let forever = format!("play {WAVE} --radio lime-mini --repeat forever");
    let air = Air::new("");
    start(&air);
    let run = air.start(&format!("play {WAVE} --radio lime-mini --repeat 100000"));
    wait_until(|| !air.calls("burstStart").is_empty());
    assert_eq!(run.interrupt(1)["complete"], false);
    air.assert_clean_end();

    let air = Air::new("");
    start(&air);
    let run = air.start(&forever);
    wait_until(|| !air.calls("burstStart").is_empty());
    air.folder
        .write_samples("wave.cf32", noise(-6.0, 1_100_000));
    assert!(run.report(2)["error"].as_str().unwrap().contains("changed"));
    air.assert_clean_end();
    assert!((air.calls("burstEnd").iter()).all(|end| number(&end["peak"]) < 0.5));

    let air = Air::new("underflow=0.3");
    start(&air);
    let report = air.report(1, &format!("play {WAVE} --radio b210"));
    assert_hint(&report, &["hole at each break"]);
}

#[test]
fn samples_are_no_payload_for_a_radio() {
    let air = Air::new("");
    for name in [
        "a.sigmf-meta",
        "a.sigmf-data",
        "a.sigmf",
        "a.CF32",
        "a.cs16",
        "a.cfile",
        "a.iq.tar",
    ] {
        air.folder.payload(name, 100);
        for command in ["tx", "loopback"] {
            let typed = format!("{command} {name} --radio b210 {NARROW}");
            air.refuses(2, &typed, &[name, "qamlink play", "standard input"]);
        }
    }
    air.folder.report(0, "tx a.cs16 -o air.cf32");
    for (name, hinted_at) in [("a.wav", true), ("a.npy", true), ("a.tar", false)] {
        air.folder.payload(name, 100);
        let report = air.report(0, &format!("tx {name} --radio b210 {NARROW}"));
        assert!(report["bytes"] == 100 && hinted(&report, &["qamlink play"]) == hinted_at);
    }
}
