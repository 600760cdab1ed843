//! Why nothing decodes.

use super::*;

const NO_CRC: &str = "The DMRS was found, but no block passes its CRC.";
const NO_DMRS: &str = "There is OFDM at 30 kHz, but not this DMRS.";

#[test]
fn the_setting_that_differs_is_named() {
    for (sent, told, words) in [
        ("--n-id 777", "", [NO_DMRS, "decodes with --n-id 777."]),
        ("--n-id 60", "", [NO_CRC, "decodes with --n-id 60."]),
        (
            "--nr-config own.toml",
            "",
            [NO_DMRS, "--waveform cp-ofdm, dmrs_n_id 1023, n_scid 1."],
        ),
        (
            "",
            "--phase-compensation 3.5G",
            [NO_CRC, "with --phase-compensation 0."],
        ),
        (
            "--dmrs-additional 3",
            "",
            [NO_CRC, "with --dmrs-additional 3."],
        ),
        (
            "--nr-config port.toml",
            "",
            [NO_CRC, "with dmrs_ports [1]."],
        ),
        (
            "--nr-config late.toml",
            "",
            [NO_CRC, "with dmrs_type_a_position 3."],
        ),
        ("", "--swap-iq", ["decodes with", "--swap-iq"]),
        ("--rnti 7", "", [NO_CRC, "--rnti"]),
        (
            "--scs 15 --fft 256",
            "",
            ["No OFDM was found at a spacing of 30 kHz.", "give --scs 15"],
        ),
    ] {
        let (folder, options) = (Folder::new(), "--framing nr --mod qam16 --prb 8");
        folder.write(
            "own.toml",
            "waveform = 'cp-ofdm'\ndmrs_n_id = 1023\nn_scid = 1",
        );
        folder.write("port.toml", "dmrs_ports = [1]");
        folder.write("late.toml", "dmrs_type_a_position = 3");
        send_blocks(&folder, 4, &format!("{options} {sent}"));
        let report = folder.report(1, &format!("rx air.cf32 {options} {told}"));
        assert_hint(&report, &words);
        assert!(
            !hinted(&report, &["power"]) && report["evm_percent"].is_null(),
            "{sent}"
        );
        assert!(
            report["cfo_hz"].is_null() && report["snr_db"].is_null() != sent.contains("rnti"),
            "{sent}"
        );
    }
}

#[test]
fn the_phase_compensation_that_is_named_decodes() {
    for carrier in ["--scs 15", "--scs 30 --dmrs-additional 0"] {
        let (folder, options) = (
            Folder::new(),
            format!("--framing nr --mod qam64 --prb 8 {carrier}"),
        );
        send_blocks(
            &folder,
            6,
            &format!("{options} --phase-compensation 2593.35M"),
        );
        let hints = folder.report(1, &format!("rx air.cf32 {options}"))["hints"].to_string();
        let named = hints
            .split("--phase-compensation ")
            .nth(1)
            .unwrap()
            .split(". ")
            .next()
            .unwrap();
        folder.report(
            0,
            &format!(
                "rx air.cf32 {options} --phase-compensation {named} --expect in --max-evm 0.1"
            ),
        );
    }
}

#[test]
fn noise_and_silence_give_no_block() {
    let folder = Folder::new();
    folder.write_samples("noise.cf32", noise(-20.0, 1_000_000));
    folder.write_samples("silence.cf32", [Complex32::ZERO; 50_000]);
    for options in [
        "",
        "--waveform cp-ofdm",
        "--prb 1 --mcs 0",
        "--prb 1 --mcs 0 --waveform cp-ofdm",
    ] {
        for name in ["noise", "silence"] {
            let report = folder.report(1, &format!("rx {name}.cf32 --framing nr {options} -o out"));
            assert_hint(&report, &["No OFDM was found"]);
            assert!(report["blocks"] == 0 && !folder.path("out").exists());
        }
    }
}
