//! Recordings at other sample rates, off centre and mirrored, made here by a Fourier transform.

use num_complex::Complex32;
use rustfft::FftPlannerScalar;

use crate::support::*;

/// 20 ms at the default carrier's rate, so that a bin is 50 Hz.
const LEN: usize = 307_200;

/// The samples at `rate`, moved by `offset_hz`, with nothing that this rate cannot hold.
fn recorded(samples: &[Complex32], rate: usize, offset_hz: isize) -> Vec<Complex32> {
    let (mut bins, len, mut planner) = (
        vec![Complex32::ZERO; LEN],
        rate / 50,
        FftPlannerScalar::new(),
    );
    bins[1000..][..samples.len()].copy_from_slice(samples);
    planner.plan_fft_forward(LEN).process(&mut bins);
    let mut moved = vec![Complex32::ZERO; len];
    for bin in -(LEN as isize) / 2..LEN as isize / 2 {
        let to = bin + offset_hz / 50;
        if to.unsigned_abs() < len / 2 {
            moved[to.rem_euclid(len as isize) as usize] =
                bins[bin.rem_euclid(LEN as isize) as usize] / LEN as f32;
        }
    }
    planner.plan_fft_inverse(len).process(&mut moved);
    moved
}

fn swapped(samples: &[Complex32]) -> impl Iterator<Item = Complex32> {
    samples.iter().map(|x| Complex32::new(x.im, x.re))
}

#[test]
fn any_rate_that_holds_the_signal_is_resampled_without_harm() {
    let folder = Folder::new();
    let (payload, samples) = folder.send(50_000, "--mod qam256 --code-rate 3/4");
    for (rate, offset_hz) in [
        (9_216_000, 0),
        (10_000_000, 0),
        (12_500_000, -1_500_000),
        (15_360_000, 2_000_000),
        (20_000_000, 0),
        (56_000_000, 21_345_600),
    ] {
        folder.write_samples("a.cf32", recorded(&samples, rate, offset_hz));
        let report = folder.receives(
            0,
            &format!("a.cf32 --sample-rate {rate} --offset {offset_hz}"),
            &payload,
        );
        assert_near(&report, "level_dbfs", -12.0, 0.05);
        assert_near(&report, "cfo_hz", 0.0, 1.0);
        assert!(
            number(&report["evm_percent"]) < if rate < 10_000_000 { 0.5 } else { 0.2 },
            "{rate}: {}",
            report["evm_percent"]
        );
    }
    folder.refuses("rx a.cf32 --sample-rate 8M", &["8 MS/s", "--prb"]);
    folder.refuses(
        "rx a.cf32 --sample-rate 20M --offset 11M",
        &["--offset", "20 MS/s"],
    );
}

#[test]
fn offset_chooses_between_two_signals_and_a_record_keeps_the_one_chosen() {
    let folder = Folder::new();
    let [(weak, below), (strong, above)] =
        [(3000, -9_000_000), (5000, 3_000_000)].map(|(len, offset_hz)| {
            let (payload, samples) = folder.send(len, "--mod qam64");
            (payload, recorded(&samples, 40_000_000, offset_hz))
        });
    folder.write_samples(
        "a.cf32",
        below
            .iter()
            .zip(above)
            .map(|(weak, strong)| 0.1 * weak + strong),
    );
    folder.receives(0, "a.cf32 --rate 40M --offset 3M", &strong);
    let direct = folder.receives(
        0,
        "a.cf32 --rate 40M --offset -9M --record b.sigmf-meta",
        &weak,
    );
    assert_eq!(
        folder.receives(0, "b", &weak)["evm_percent"],
        direct["evm_percent"]
    );
}

#[test]
fn swapped_i_and_q_and_a_mirrored_spectrum_are_undone() {
    let folder = Folder::new();
    let (payload, samples) = folder.send(20_000, "");
    let received = recorded(&samples, 15_360_000, 20_000);
    folder.write_samples("swapped.cf32", swapped(&received));
    folder.write_samples("mirrored.cf32", received.iter().map(Complex32::conj));
    for name in ["swapped.cf32", "mirrored.cf32"] {
        let report = folder.receives(0, name, &payload);
        assert_eq!(report["iq_swapped"], true);
        assert_near(&report, "cfo_hz", 20e3, 1.0);
        assert_hint(&report, &["I and Q swapped"]);
    }
    assert_eq!(
        folder.receives(0, "swapped.cf32 --swap-iq", &payload)["iq_swapped"],
        false
    );
}

#[test]
fn a_carrier_offset_far_too_large_is_reported_with_the_options_that_cure_it() {
    let folder = Folder::new();
    let (payload, samples) = folder.send(20_000, "");
    for khz in [500, -1234, 3000] {
        let received = recorded(&samples, 15_360_000, 1000 * khz);
        folder.write_samples("swapped.cf32", swapped(&received));
        folder.write_samples("a.cf32", received);
        let option = format!("--offset {khz}k");
        assert_hint(
            &folder.report(1, "rx a.cf32"),
            &["carrier offset is far too large", &option],
        );
        assert_hint(
            &folder.report(1, "rx swapped.cf32"),
            &["--swap-iq", &option],
        );
        folder.receives(0, &format!("a.cf32 {option}"), &payload);
        folder.receives(0, &format!("swapped.cf32 --swap-iq {option}"), &payload);
    }
}

#[test]
fn what_hid_the_bursts_or_harms_them_is_named() {
    let folder = Folder::new();
    let (_, samples) = folder.send(20_000, "");
    for (rate, offset_hz, status, options, words) in [
        (20_000_000, 0, 1, "", "--sample-rate"),
        (25_000_000, 8_000_000, 1, "--rate 25M", "--offset 8000k"),
        (50_000_000, 18_000_000, 1, "--rate 50M", "--offset tunes"),
        (20_000_000, 1_000_000, 0, "--rate 20M --offset 1M", "DC"),
    ] {
        folder.write_samples("a.cf32", recorded(&samples, rate, offset_hz));
        assert_hint(
            &folder.report(status, &format!("rx a.cf32 {options}")),
            &[words],
        );
    }
}

#[test]
fn papr_keeps_an_amplifiers_regrowth_beside_a_signal_off_centre() {
    let folder = Folder::new();
    folder.report(
        0,
        "tx --slots 40 --mod qam16 --oversample 4 -o a.sigmf-meta",
    );
    folder.report(
        0,
        "channel a --amplifier rapp:saturation=-6 -o b.sigmf-meta",
    );
    folder.report(0, "channel b --cfo 5M -o c.sigmf-meta");
    let [centred, moved, narrowed] =
        ["b", "c --offset 5M", "c --offset 5M --fft 512"].map(|words| {
            number(&folder.report(0, &format!("papr {words}"))["results"][0]["papr_db"]["1e-1"])
        });
    assert!(
        (moved - centred).abs() < 0.03 && narrowed > centred + 0.1,
        "{centred} {moved} {narrowed}"
    );
    assert_hint(
        &folder.report(0, "spectrum c --offset 20M"),
        &["about --offset"],
    );
}
