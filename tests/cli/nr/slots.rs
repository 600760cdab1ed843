//! Which slots count: idle ones, faded ones, and those around a cut.

use super::*;

const WAVEFORMS: [&str; 2] = [
    "--framing nr --waveform dft-s-ofdm",
    "--framing nr --waveform cp-ofdm",
];

#[test]
fn a_late_start_is_not_called_complete_and_the_slot_number_is_given_only_if_the_dmrs_tells_it() {
    for (options, first) in WAVEFORMS.into_iter().zip([Value::Null, 8.into()]) {
        let folder = Folder::new();
        let (payload, samples) = send_blocks(&folder, 12, &format!("{options} --first-slot 7"));
        hear(&folder, &samples[24..], 0.0, 20.0);
        assert_eq!(
            folder.receives(0, &format!("heard.cf32 {options}"), &payload)["complete"],
            false
        );
        assert_eq!(
            folder.report(0, &format!("rx heard.cf32 {options} --expect in"))["complete"],
            true
        );

        hear(&folder, &samples[SLOT - 500..], 0.0, 20.0);
        let report = folder.receives(
            0,
            &format!("heard.cf32 {options}"),
            &payload[payload.len() / 12..],
        );
        assert_eq!(
            found(&report, "start_sample"),
            Vec::from_iter((0..11).map(|slot| 500 + slot * SLOT))
        );
        assert_eq!(found(&report, "slot")[0], first);
        assert!(
            !text(&folder.run(&format!("rx heard.cf32 {options}"), &[]).stdout)
                .contains("everything arrived")
        );
        assert_eq!(
            folder.report(1, &format!("rx heard.cf32 {options} --expect in"))["complete"],
            false
        );
    }
}

#[test]
fn slots_are_found_again_after_any_cut_and_the_run_fails() {
    for options in WAVEFORMS.map(|options| format!("{options} --mod qam16")) {
        let folder = Folder::new();
        let (payload, samples) = send_blocks(&folder, 30, &options);
        // Half an FFT and nine symbols each leave part of the DMRS in its place.
        for len in [100, 256, 548, 1234, 9 * 548] {
            let at = 12 * SLOT + 1800;
            hear(
                &folder,
                &[&samples[..at], &samples[at + len..]].concat(),
                1e-3,
                20.0,
            );
            let report = folder.receives(1, &format!("heard.cf32 {options}"), &payload);
            assert_eq!(
                counts(&report, ["blocks", "blocks_ok", "cuts"]),
                [30, 29, 1],
                "{len}"
            );
            assert_near(&report, "evm_percent", 10.0, 0.3);
        }
    }
}

#[test]
fn slot_numbers_show_whole_slots_that_were_cut_out() {
    let folder = Folder::new();
    let (payload, samples) = send_blocks(&folder, 30, WAVEFORMS[1]);
    hear(
        &folder,
        &[&samples[..10 * SLOT], &samples[13 * SLOT..]].concat(),
        0.0,
        20.0,
    );
    let report = folder.receives(1, &format!("heard.cf32 {}", WAVEFORMS[1]), &payload);
    assert_eq!(
        counts(&report, ["blocks", "blocks_ok", "cuts"]),
        [30, 27, 1]
    );
}

#[test]
fn idle_slots_are_not_lost_but_a_faded_one_is() {
    for options in WAVEFORMS {
        let folder = Folder::new();
        folder.write("tdd.toml", "slots = 10\noccupied_slots = [3, 7, 8]");
        let given = format!("{options} --nr-config tdd.toml");
        let (payload, mut samples) = send_blocks(&folder, 60, &given);
        assert_eq!(samples.len(), 200 * SLOT);
        // Like a handset, it starts each slot at another phase, and the other direction fills the rest.
        let other = noise(-5.0, SLOT);
        for (index, slot) in samples.chunks_mut(SLOT).enumerate() {
            for (sample, other) in slot.iter_mut().zip(&other) {
                *sample = if index % 10 < 2 {
                    *other
                } else {
                    *sample * tone(0.0, 0.37, index * index)
                };
            }
        }
        for (faded, status) in [(0, 0), (1, 1)] {
            samples[157 * SLOT..][..faded * SLOT].fill(Complex32::ZERO);
            hear(&folder, &samples, 5e3 / RATE, 20.0);
            for options in [options, &given] {
                let report = folder.receives(status, &format!("heard.cf32 {options}"), &payload);
                assert_eq!(
                    counts(&report, ["blocks", "blocks_ok", "idle_slots"]),
                    [60, 60 - faded, 140]
                );
                assert_near(&report, "cfo_hz", 5e3, 5.0);
            }
        }
        // Only the pattern given can tell that the first and the last were due.
        samples[..4 * SLOT].fill(Complex32::ZERO);
        samples[100 * SLOT..].fill(Complex32::ZERO);
        hear(&folder, &samples, 0.0, 20.0);
        let report = folder.receives(1, &format!("heard.cf32 {given}"), &payload);
        assert_eq!(
            counts(&report, ["blocks", "blocks_ok", "idle_slots"]),
            [60, 29, 140]
        );
    }
}

#[test]
fn a_gap_that_does_not_repeat_is_lost_however_long() {
    let folder = Folder::new();
    let options = "--framing nr --prb 6 --mod qam16";
    let (payload, mut samples) = send_blocks(&folder, 400, options);
    let slot = samples.len() / 400;
    samples[5 * slot..6 * slot].fill(Complex32::ZERO);
    samples[100 * slot..350 * slot].fill(Complex32::ZERO);
    hear(&folder, &samples, 0.0, 20.0);
    let report = folder.receives(1, &format!("heard.cf32 {options}"), &payload);
    assert_eq!(
        counts(&report, ["blocks", "blocks_ok", "idle_slots", "cuts"]),
        [400, 149, 0, 0]
    );
    assert_hint(&report, &["251 slots", "occupied_slots"]);
}

#[test]
fn loopback_and_sweep_count_every_slot_sent() {
    let folder = Folder::new();
    folder.write(
        "tdd.toml",
        "slots = 5\noccupied_slots = [1]\nmodulation = 'qpsk'",
    );
    for (status, snr_db, decoded) in [(0, 10, 11), (1, -30, 0)] {
        let report = folder.report(
            status,
            &format!("loopback --nr-config tdd.toml --slots 53 --snr {snr_db}"),
        );
        assert_eq!(
            counts(&report, ["blocks", "blocks_ok", "idle_slots", "samples"]),
            [11, decoded, 42, 53 * SLOT]
        );
    }
    let points = &folder.report(0, "sweep --nr-config tdd.toml --snr -30,10 --blocks 50")["curves"]
        [0]["points"];
    assert_eq!([&points[0]["bler"], &points[1]["bler"]], [1.0, 0.0]);
}
