//! EVM and SINR count all damage but lost samples, and the hints name its cause.

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

const DENSE: &str = "--mod qam256 --code-rate 3/4";
const CAUSES: [&str; 3] = ["compression", "phase noise", "interference"];
/// The share of the sample rate that the default carrier fills, in dB.
const FILL_DB: f32 = -2.499;

/// A signal at -20 dBFS, and a receiver that is given these options.
struct Link {
    folder: Folder,
    sent: Vec<Complex32>,
    options: &'static str,
}

impl Link {
    fn new(signal: &str, options: &'static str) -> Self {
        let folder = Folder::new();
        folder.payload("file", 150_000);
        folder.report(0, &format!("tx {signal} {options} --backoff 20 -o a.cf32"));
        let sent = folder.samples("a.cf32");
        Self {
            folder,
            sent,
            options,
        }
    }

    fn receives(&self, samples: impl IntoIterator<Item = Complex32>, snr_db: f32) -> Value {
        let floor = noise(-20.0 - FILL_DB - snr_db, self.sent.len() + SLOT_SAMPLES);
        let received = samples.into_iter().zip(floor).map(|(x, n)| x + n);
        self.folder.write_samples("b.cf32", received);
        report(&self.folder, &format!("rx b.cf32 {}", self.options))
    }
}

/// Whether or not blocks are lost.
fn report(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_slice(&folder.run(&format!("{arguments} --json"), &[]).stdout).unwrap()
}

fn named(report: &Value) -> Vec<&'static str> {
    let named = CAUSES.into_iter().filter(|cause| hinted(report, &[cause]));
    named.collect()
}

#[test]
fn pulses_count_in_full_and_are_named() {
    for (signal, options) in [
        (format!("--slots 60 {DENSE}"), ""),
        (format!("--slots 60 {DENSE} --waveform cp-ofdm"), ""),
        (format!("file {DENSE}"), ""),
        ("--slots 60".to_owned(), "--framing nr"),
    ] {
        let link = Link::new(&signal, options);
        for (level_db, len, period) in [
            (0.0, 460, 16_435),
            (-8.0, 3000, 47_000),
            (15.0, 20_000, 210_000),
        ] {
            let on = |n: usize| (n + period - 30_000 % period) % period < len;
            let pulses = noise(-20.0 - FILL_DB + level_db, link.sent.len());
            let received = (link.sent.iter().zip(pulses).enumerate())
                .map(|(n, (x, pulse))| if on(n) { x + pulse } else { *x });
            let report = link.receives(received, 28.0);
            let duty =
                (0..link.sent.len()).filter(|&n| on(n)).count() as f64 / link.sent.len() as f64;
            let truth =
                100.0 * (10f64.powf(-2.8) + 10f64.powf(f64::from(level_db) / 10.0) * duty).sqrt();
            assert_near(&report, "evm_percent", truth, 0.15 * truth);
            assert_near(&report, "sinr_db", 40.0 - 20.0 * truth.log10(), 1.5);
            assert_eq!(report["slots_left_out"], 0, "{signal} {level_db}");
            assert_eq!(named(&report), ["interference"], "{signal} {level_db}");
            assert!(!hinted(&report, &["raise the power"]));
        }
    }
}

#[test]
fn lost_samples_leave_the_figures_as_they_were() {
    for (signal, options) in [
        (DENSE, ""),
        ("--mod qpsk --code-rate 1/4 --waveform cp-ofdm", ""),
        ("", "--framing nr"),
    ] {
        let link = Link::new(&format!("--slots 40 {signal}"), options);
        let sent = &link.sent;
        // In the middle of a slot, after its last pilot, and in the last burst.
        for at in [4000, 7000, BURST_SAMPLES + 3000] {
            let at = at + 5 * SLOT_SAMPLES + if options.is_empty() { LEAD_SAMPLES } else { 0 };
            let cut = |lost: usize| [&sent[..at], &sent[at + lost..]].concat();
            let silence = [&sent[..at], &[Complex32::ZERO; 300], &sent[at + 300..]].concat();
            for (index, received) in [cut(2), cut(20), cut(3000), silence]
                .into_iter()
                .enumerate()
            {
                let report = link.receives(received, 30.0);
                let evm = number(&report["evm_percent"]);
                assert!((evm - 3.17).abs() < 0.15, "{signal} {at} {index}: {evm}");
                assert_near(&report, "snr_db", 30.0, 0.3);
                assert!(number(&report["slots_left_out"]) > 0.0 && named(&report).is_empty());
            }
        }
    }
}

#[test]
fn a_fade_is_no_loss_of_samples() {
    let link = Link::new("--slots 40", "");
    for depth_db in [25.0, 60.0] {
        let gain = |n: usize| {
            let nearness = (1.0 - (n as f32 - 90_000.0).abs() / 60_000.0).max(0.0);
            10f32.powf(-depth_db * nearness / 20.0)
        };
        let received = link.sent.iter().enumerate().map(|(n, x)| x * gain(n));
        let report = link.receives(received, 25.0);
        assert_eq!(report["slots_left_out"], 0);
        assert!(number(&report["evm_percent"]) > 20.0 && named(&report).is_empty());
    }
}

#[test]
fn a_file_that_fails_has_the_test_patterns_evm_or_none() {
    let folder = Folder::new();
    folder.payload("file", 60_000);
    for (options, given) in [
        (format!("{DENSE} --snr 17"), true),
        (
            format!("{DENSE} --snr 40 --phase-noise 100 --equaliser linear"),
            false,
        ),
        (
            format!("{DENSE} --snr 50 --amplifier rapp --backoff 1"),
            false,
        ),
        ("--mod cross48 --code-rate 3/4 --snr 10".to_owned(), true),
        ("--mod pas256 --code-rate 3/4 --snr 13".to_owned(), false),
    ] {
        let pattern = report(&folder, &format!("loopback --slots 30 {options}"));
        let truth = number(&pattern["evm_percent"]);
        let limit = format!("--max-bler 1 --max-evm {}", 0.85 * truth);
        let file = folder.report(1, &format!("loopback file {options} {limit}"));
        assert!(number(&file["bler"]) > 0.8, "{options}");
        assert!(file["evm_by_subcarrier_percent"].is_null());
        if given || !file["evm_percent"].is_null() {
            assert_near(&file, "evm_percent", truth, 0.12 * truth);
        } else {
            assert_hint(&file, &["no EVM", "test pattern"]);
            assert!(file["sinr_db"].is_null());
        }
    }
}

#[test]
fn a_superposition_has_its_evm_although_the_other_user_is_lost_in_noise() {
    let options = "loopback --mod must:far=qpsk:near=qam16:alpha=0.2 --slots 20 --snr 12";
    assert_near(&report(&Folder::new(), options), "evm_percent", 25.1, 1.0);
}

#[test]
fn the_hint_names_the_cause_and_no_other() {
    let folder = Folder::new();
    folder.payload("file", 100_000);
    for waveform in ["dft-s-ofdm", "cp-ofdm"] {
        for (channel, causes) in [
            (
                "--snr 50 --amplifier rapp --backoff 1",
                &["compression"][..],
            ),
            ("--snr 40 --phase-noise 200", &["phase noise"]),
            ("--snr 18", &[]),
            ("--snr 25 --channel tdl-c:delay=300ns", &[]),
            ("--snr 40 --channel tdl-c:delay=300ns:doppler=500", &[]),
        ] {
            for payload in ["--slots 40", "file"] {
                let line = format!("loopback {payload} {DENSE} --waveform {waveform} {channel}");
                let report = report(&folder, &line);
                assert_eq!(named(&report), causes, "{line}");
                assert_eq!(report["slots_left_out"], 0, "{line}");
                assert!(causes.is_empty() || !hinted(&report, &["raise the power"]));
            }
        }
    }
    let link = Link::new(&format!("--slots 40 {DENSE}"), "");
    let jammed = (link.sent.iter().enumerate()).map(|(n, x)| x + tone(-32.0, 0.1, n));
    assert_hint(&link.receives(jammed, 40.0), &["a tone", "at 1.536 MHz"]);
}

#[test]
fn in_white_noise_the_sinr_is_the_snr() {
    let folder = Folder::new();
    for snr_db in [0.0, 15.0, 45.0] {
        let line = format!("loopback --mod qpsk --code-rate 1/4 --slots 20 --snr {snr_db}");
        let report = folder.report(0, &line);
        assert_near(&report, "sinr_db", snr_db, 0.25);
        assert!(named(&report).is_empty());
        let sinr = format!("SINR {:.1} dB", number(&report["sinr_db"]));
        assert!(text(&folder.run(&line, &[]).stdout).contains(&sinr));
    }
}
