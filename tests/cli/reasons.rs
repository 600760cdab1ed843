//! Why nothing was found in a recording.

use crate::support::*;

#[test]
fn another_carrier_is_named_even_in_noise_and_off_frequency() {
    for (sent, advice) in [
        ("--prb 12 --fft 512 --snr 6", "--scs 30 --prb 12"),
        ("--prb 25 --snr 6", "--scs 30 --prb 25"),
        ("--scs 15 --prb 48 --snr 6", "--scs 15 --prb 48"),
        ("--scs 60 --prb 10 --snr 6", "--scs 60 --prb 10"),
        ("--prb 1 --fft 512 --snr 20", "--scs 30 --prb 1"),
    ] {
        let folder = Folder::new();
        folder.report(
            0,
            &format!("loopback --slots 100 --mod qpsk {sent} --cfo 4k --record heard.cf32"),
        );
        let report = folder.report(1, "rx heard.cf32 --sample-rate 15.36M");
        assert_hint(&report, &["another carrier", advice]);
    }
}

#[test]
fn noise_alone_is_no_energy_and_bare_slots_are_energy_without_a_preamble() {
    let folder = Folder::new();
    folder.report(0, "tx --framing nr --backoff 70 --slots 60 -o faint.cf32");
    folder.report(0, "channel faint.cf32 --snr -25 -o noise.cf32");
    assert_hint(&folder.report(1, "rx noise.cf32"), &["no energy"]);
    folder.report(0, "channel faint.cf32 --snr 10 -o bare.cf32");
    assert_hint(
        &folder.report(1, "rx bare.cf32"),
        &["no preamble", "--framing nr"],
    );
}
