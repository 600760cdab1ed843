//! What a capture from the air has besides: other senders, and a carrier that moves.

use super::*;

#[test]
fn a_step_of_the_carrier_loses_no_block() {
    for options in [
        "--waveform cp-ofdm",
        "--waveform dft-s-ofdm",
        "--dmrs-additional 0",
    ] {
        let (folder, options) = (Folder::new(), format!("--framing nr --mod qam16 {options}"));
        let (payload, samples) = send_blocks(&folder, 60, &options);
        // Two DMRS symbols cannot see the second, and have moved off their subcarriers at the third.
        for hz in [1600.0, 3114.0, 30e3] {
            let stepped = samples
                .iter()
                .enumerate()
                .map(|(n, x)| x * tone(0.0, hz / RATE, n.saturating_sub(30 * SLOT)));
            hear(&folder, &Vec::from_iter(stepped), 0.0, 26.0);
            let report = folder.receives(0, &format!("heard.cf32 {options}"), &payload);
            assert_eq!(
                counts(&report, ["blocks_ok", "cuts"]),
                [60, 0],
                "{options} {hz}"
            );
            assert_near(&report, "cfo_hz", hz / 2.0, hz / 8.0);
            assert_near(
                &report,
                "evm_3gpp_percent",
                5.0 * (13.0f64 / 14.0).sqrt(),
                0.15,
            );
            assert_hint(&report, &["steps 1 time"]);
        }
    }
}

#[test]
fn a_downlink_with_the_same_dmrs_is_not_taken_for_lost_blocks() {
    let (folder, options) = (Folder::new(), "--framing nr --waveform cp-ofdm --mod qam16");
    folder.write(
        "down.toml",
        "slots = 10\noccupied_slots = [0, 1, 2, 3, 4, 5, 6]\nrnti = 9",
    );
    folder.write("up.toml", "slots = 10\noccupied_slots = [8, 9]");
    let (_, down) = send_blocks(&folder, 70, &format!("{options} --nr-config down.toml"));
    let (payload, up) = send_blocks(&folder, 20, &format!("{options} --nr-config up.toml"));
    // The uplink's timing advance tells the two apart, and without one only the pattern does.
    for (advance, given) in [
        (0, "--nr-config up.toml"),
        (200, "--nr-config up.toml"),
        (200, ""),
    ] {
        let both = up
            .iter()
            .zip(padded(&down, advance, 0))
            .map(|(up, down)| up + 2.0 * down);
        hear(&folder, &Vec::from_iter(both), 0.0, 20.0);
        let report = folder.receives(0, &format!("heard.cf32 {options} {given}"), &payload);
        assert_eq!(
            counts(&report, ["blocks", "idle_slots", "cuts"]),
            [20, 80, 0],
            "{advance} {given}"
        );
        assert_near(&report, "evm_percent", 10.0, 0.3);
    }
}

#[test]
fn blocks_that_fail_after_a_cut_still_count() {
    let (folder, options) = (Folder::new(), "--framing nr --mod qam16");
    let (_, own) = send_blocks(&folder, 10, options);
    for failing in [8, 70] {
        let (_, other) = send_blocks(&folder, failing, &format!("{options} --rnti 9"));
        hear(
            &folder,
            &[own.clone(), padded(&other, 200, 0)].concat(),
            0.0,
            20.0,
        );
        let report = folder.report(1, &format!("rx heard.cf32 {options}"));
        assert_eq!(
            [
                found(&report, "slot").len(),
                counts(&report, ["blocks_ok"])[0]
            ],
            [10 + failing, 10]
        );
    }
}

#[test]
fn rare_narrow_slots_show_no_cut() {
    let (folder, options) = (
        Folder::new(),
        "--nr-config rare.toml --mod qpsk --code-rate 0.3 --allocation 0:3",
    );
    folder.write("rare.toml", "slots = 20\noccupied_slots = [0]");
    let (payload, samples) = send_blocks(&folder, 5, options);
    for lead in (0..24).map(|run| 1000 + 777 * run) {
        hear(&folder, &padded(&samples, lead, 0), 0.0, 8.0);
        let report = folder.receives(0, &format!("heard.cf32 {options}"), &payload);
        let last = number(&found(&report, "start_sample")[4]);
        assert!(
            (last - (lead + 80 * SLOT) as f64).abs() < 5.0,
            "{lead}: {last}"
        );
    }
}

#[test]
fn the_ptrs_is_not_excised_as_a_tone() {
    let folder = Folder::new();
    folder.write("ptrs.toml", "waveform = 'cp-ofdm'\nmodulation = 'qam16'\ndmrs_config_type = 2\ndmrs_additional_positions = 3\n[ptrs]");
    for seed in 1..=50 {
        let report = folder.report(
            0,
            &format!("loopback --nr-config ptrs.toml --slots 1 --snr 35 --seed {seed}"),
        );
        assert_near(&report, "evm_percent", 1.78, 0.15);
    }
}
