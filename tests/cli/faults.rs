//! Faults that users of other modems report. Each gives the right bytes, or an exact `missing`.

use std::io::Write;
use std::process::Stdio;

use num_complex::Complex32;
use serde_json::{Value, json};

use crate::support::*;

/// Noise alone comes first for this long.
const WAIT: usize = 30_000;
const LEN: usize = 60 * BLOCK_BYTES;

/// Three bursts at -12 dBFS, back to back, in noise 40 dB down.
struct Bench {
    folder: Folder,
    payload: Vec<u8>,
    samples: Vec<Complex32>,
}

/// Where a block's slot begins.
fn slot(block: usize) -> usize {
    WAIT + block / 20 * BURST_SAMPLES + LEAD_SAMPLES + block % 20 * SLOT_SAMPLES
}

fn blocks(first: usize, count: usize) -> Value {
    json!([[first * BLOCK_BYTES, count * BLOCK_BYTES]])
}

impl Bench {
    fn new(options: &str) -> Self {
        let folder = Folder::new();
        let (payload, sent) = folder.send(LEN, options);
        let mut samples = noise(-52.0, WAIT + sent.len());
        samples[WAIT..]
            .iter_mut()
            .zip(sent)
            .for_each(|(sum, x)| *sum += x);
        Self {
            folder,
            payload,
            samples,
        }
    }

    #[track_caller]
    fn receives(
        &self,
        status: i32,
        options: &str,
        samples: impl IntoIterator<Item = Complex32>,
    ) -> Value {
        self.folder.write_samples("heard.cf32", samples);
        self.folder
            .receives(status, &format!("heard.cf32 {options}"), &self.payload)
    }

    fn changed(
        &self,
        change: impl Fn(usize, Complex32) -> Complex32,
    ) -> impl Iterator<Item = Complex32> {
        self.samples
            .iter()
            .enumerate()
            .map(move |(n, x)| change(n, *x))
    }
}

#[test]
fn a_strong_dc_spur_costs_nothing_before_a_burst_or_during_it() {
    let bench = Bench::new("");
    for until in [WAIT - 1000, usize::MAX] {
        let spur = |n, x| {
            if n < until {
                x + Complex32::new(2.0, -1.5)
            } else {
                x
            }
        };
        assert!(number(&bench.receives(0, "", bench.changed(spur))["evm_percent"]) < 1.5);
    }
}

#[test]
fn a_tone_before_a_burst_or_a_weak_one_during_it_costs_nothing() {
    let bench = Bench::new("");
    bench.receives(
        0,
        "",
        bench.changed(|n, x| {
            if n < WAIT - 100 {
                x + tone(0.0, 0.081, n)
            } else {
                x
            }
        }),
    );
    bench.receives(0, "", bench.changed(|n, x| x + tone(-27.0, 0.081, n)));
}

#[test]
fn notch_leaves_pilots_and_dc_to_the_receiver() {
    let folder = Folder::new();
    for (signal, dc) in [
        ("--slots 200 --prb 1", ""),
        (
            "--slots 200 --prb 1 --waveform cp-ofdm --dmrs-additional 3",
            "",
        ),
        ("--slots 100 --prb 3 --dmrs-additional 3", ""),
        ("--slots 100 --prb 12 --dmrs-additional 3", ""),
        ("--slots 5 --prb 1 --fft 8192", ""),
        ("--slots 40", "--dc -20"),
    ] {
        folder.report(0, &format!("tx {signal} --mod qam256 -o a.sigmf-meta"));
        folder.report(0, &format!("channel a --snr 45 {dc} -o b.sigmf-meta"));
        let [plain, notched] = ["rx b", "rx b --notch"].map(|words| folder.report(0, words));
        assert_eq!(plain["evm_percent"], notched["evm_percent"], "{signal}");
    }
}

#[test]
fn no_tone_is_seen_in_a_short_weak_transfer_between_long_silences() {
    let folder = Folder::new();
    let (_, sent) = folder.send(40_000, "--mod qam256 --code-rate 0.9");
    let mut samples = noise(-30.0, 4_000_000);
    (samples[2_000_000..].iter_mut().zip(sent)).for_each(|(sum, x)| *sum += x);
    folder.write_samples("a.cf32", samples);
    assert!(
        !folder.report(1, "rx a.cf32")["hints"]
            .to_string()
            .contains("tone")
    );
}

#[test]
fn a_cut_slot_is_left_out_of_the_figures_although_it_decodes() {
    let bench = Bench::new("--mod qpsk --code-rate 0.3");
    let whole = number(&bench.receives(0, "", bench.changed(|_, x| x))["evm_percent"]);
    let cut = slot(7) + 6800..slot(7) + 7400;
    let report = bench.receives(
        0,
        "",
        bench.changed(|n, x| if cut.contains(&n) { Complex32::ZERO } else { x }),
    );
    assert_near(&report, "evm_percent", whole, 0.01 * whole);
    assert_eq!(report["slots_left_out"], 1);
}

#[test]
fn a_transient_at_the_start_costs_nothing_even_on_the_first_preamble() {
    let bench = Bench::new("");
    let transient = |n: usize| (Complex32::ONE + tone(-3.0, 0.2, n)) * (-(n as f32) / 100.0).exp();
    for skip in [0, WAIT] {
        bench.receives(
            0,
            "",
            bench.samples[skip..]
                .iter()
                .enumerate()
                .map(|(n, x)| x + transient(n)),
        );
    }
}

#[test]
fn a_gain_step_between_bursts_costs_nothing() {
    let bench = Bench::new("");
    for gains in [[1.0, 0.01, 1.0], [0.03, 1.0, 0.3]] {
        bench.receives(
            0,
            "",
            bench.changed(|n, x| x * gains[n.saturating_sub(WAIT) / BURST_SAMPLES]),
        );
    }
}

#[test]
fn phase_noise_costs_nothing_until_it_costs_whole_blocks() {
    let Bench {
        folder, payload, ..
    } = Bench::new("");
    folder.report(0, "channel air.cf32 --phase-noise 100 -o a.cf32");
    folder.receives(0, "a.cf32", &payload);
    folder.report(0, "channel air.cf32 --phase-noise 5k -o a.cf32");
    assert_hint(&folder.receives(1, "a.cf32", &payload), &["blocks failed"]);
}

#[test]
fn a_clipped_receiver_is_named_whether_or_not_its_blocks_survive() {
    let clip = |gain: f32| {
        move |_, x: Complex32| {
            Complex32::new(
                (gain * x.re).clamp(-1.0, 1.0),
                (gain * x.im).clamp(-1.0, 1.0),
            )
        }
    };
    for (options, status) in [("", 0), ("--mod qam1024 --code-rate 3/4", 1)] {
        let bench = Bench::new(options);
        assert_hint(
            &bench.receives(status, "", bench.changed(clip(5.0))),
            &["clip"],
        );
    }
}

#[test]
fn dropped_and_repeated_samples_cost_the_rest_of_their_burst() {
    let bench = Bench::new("");
    let (at, samples) = (slot(25) + 1000, &bench.samples);
    for resume in [at + 777, at - 777, at + 2 * SLOT_SAMPLES, at - 3000] {
        let report = bench.receives(1, "", [&samples[..at], &samples[resume..]].concat());
        assert_eq!(report["missing"], blocks(25, 15), "{resume}");
    }
    let again = slot(20) - LEAD_SAMPLES - 500;
    bench.receives(0, "", [&samples[..at], &samples[again..]].concat());
}

#[test]
fn zeros_nan_and_infinity_cost_only_the_slots_that_they_fill() {
    let bench = Bench::new("");
    for value in [0.0, f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX] {
        let bad = Complex32::new(value, value);
        let report = bench.receives(
            1,
            "",
            bench.changed(|n, x| {
                if (slot(23)..slot(25)).contains(&n) {
                    bad
                } else {
                    x
                }
            }),
        );
        assert_eq!(report["missing"], blocks(23, 2));
        let sprinkled = bench.receives(
            0,
            "",
            bench.changed(|n, x| if n % 1000 == 0 { bad } else { x }),
        );
        assert_eq!(hinted(&sprinkled, &["NaN"]), value != 0.0);
    }
}

#[test]
fn a_last_sample_cut_in_half_is_left_out() {
    let Bench {
        folder, payload, ..
    } = Bench::new("");
    let whole = folder.read("air.cf32");
    folder.write("a.cf32", &whole[..whole.len() - 4]);
    assert_hint(
        &folder.receives(0, "a.cf32", &payload),
        &["4 bytes", "unfinished"],
    );
}

#[test]
fn of_two_transfers_the_first_is_received_and_the_way_to_the_second_is_given() {
    let bench = Bench::new("");
    let (second, after) = bench.folder.send(5000, "--mod qam64");
    let report = bench.receives(0, "", [&bench.samples[..], &after].concat());
    assert_hint(&report, &["first transfer", "channel --start 33.5"]);
    bench
        .folder
        .report(0, "channel heard.cf32 --start 33.5ms -o rest.cf32");
    bench.folder.receives(0, "rest.cf32", &second);
}

#[test]
fn a_pipe_may_give_one_sample_at_a_time_or_less() {
    let folder = Folder::new();
    let (payload, _) = folder.send(BLOCK_BYTES + 1, "");
    let whole = folder.report(0, "rx air.cf32");
    for size in [8, 3, 4099] {
        let mut rx = folder
            .command("rx - -o out -q --report a.json")
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let mut pipe = rx.stdin.take().unwrap();
        for piece in folder.read("air.cf32").chunks(size) {
            pipe.write_all(piece).unwrap();
        }
        drop(pipe);
        assert!(rx.wait().unwrap().success() && folder.read("out") == payload);
        let report: Value = serde_json::from_slice(&folder.read("a.json")).unwrap();
        assert_eq!(report["evm_percent"], whole["evm_percent"]);
    }
}
