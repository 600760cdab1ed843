//! The file of `--nr-config`.

use super::*;

#[test]
fn an_impossible_setting_is_refused_with_its_key_and_its_rule() {
    let folder = Folder::new();
    let refuses = |settings: &str, words: &[&str]| {
        folder.write("nr.toml", settings.replace("; ", "\n"));
        folder.refuses("tx --nr-config nr.toml -o air.cf32", words);
        assert!(!folder.path("air.cf32").exists());
    };
    for (settings, words) in [
        ("rb_start = 20; rb_count = 5", ["rb_start", "24"]),
        ("rb_count = 7", ["7", "6 or 8"]),
        (
            "dmrs_config_type = 2",
            ["dft-s-ofdm", "dmrs_config_type must be 1"],
        ),
        ("ptrs = {}", ["dft-s-ofdm", "ptrs"]),
        ("dmrs_n_id = 1008", ["dmrs_n_id", "1007"]),
        (
            "dmrs_length = 2; dmrs_additional_positions = 2",
            ["dmrs_additional_positions 2", "dmrs_length 2"],
        ),
        (
            "dmrs_type_a_position = 3; dmrs_additional_positions = 3",
            ["dmrs_type_a_position 2", "3"],
        ),
        (
            "channel = 'pusch'; start_symbol = 1",
            ["mapping_type A", "starts at symbol 0"],
        ),
        ("start_symbol = 3", ["start_symbol 3", "mapping_type B"]),
        (
            "mapping_type = 'B'; start_symbol = 9; symbol_count = 6",
            ["symbol_count 6", "14"],
        ),
        (
            "mapping_type = 'B'; symbol_count = 1",
            ["symbol_count 1", "0 data elements"],
        ),
        ("dmrs_ports = [4]", ["dmrs_ports has 4", "0 to 3"]),
        (
            "waveform = 'cp-ofdm'; dmrs_ports = [2]; dmrs_cdm_groups_without_data = 1",
            ["CDM group 1", "at least 2"],
        ),
        (
            "waveform = 'cp-ofdm'; dmrs_hopping = 'group'",
            ["dmrs_hopping", "dft-s-ofdm"],
        ),
        (
            "waveform = 'cp-ofdm'; ptrs = { time_density = 3 }",
            ["ptrs.time_density 3", "1, 2, 4"],
        ),
        ("modulation = 'pas256'; rv = 2", ["rv 2", "only rv 0"]),
        ("occupied_slots = [5]; slots = 5", ["nr.toml", "0 to 4"]),
        ("occupied_slots = [0]", ["nr.toml", "needs slots"]),
        (
            "fft_size = 512; sample_rate = 20e6",
            ["sample_rate", "fft_size 512"],
        ),
        ("tbs_bits = 8", ["tbs_bits is 8", "6016"]),
        ("rnti = 70000", ["rnti is 70000", "65535"]),
        ("n_id = -1", ["n_id is -1", "whole number"]),
        ("rb_cuont = 4", ["unknown key", "rb_count"]),
        ("prb = ", ["nr.toml", "line 1"]),
        ("", ["nr.toml", "is empty"]),
    ] {
        refuses(settings, &words);
    }
    folder.write("nr.toml", "rnti = 1");
    folder.refuses(
        "tx --nr-config nr.toml --framing burst -o air.cf32",
        &["--framing burst"],
    );
    folder.refuses("tx --nr-config nr.toml -o nr.toml", &["nr.toml"]);
}

#[test]
fn flags_json_and_toml_set_the_same_keys_however_they_were_saved() {
    let folder = Folder::new();
    let sent = |options: &str| {
        folder.report(0, &format!("tx {options} --slots 2 -o air.cf32"));
        folder.read("air.cf32")
    };
    let expected = sent(
        "--framing nr --waveform cp-ofdm --scs 15 --prb 25 --mod qam16 --code-rate 340/1024 --dmrs-additional 2 --rnti 0x100 --n-id 500 --allocation 1:20 --start-symbol 1 --first-slot 3 --phase-compensation 1842.5M",
    );
    // As MATLAB's jsonencode has lists of one, nulls and large numbers.
    let json = r#"{"waveform": "CP-OFDM", "scs_khz": 15.0, "prb": 25, "modulation": "16QAM", "code_rate_x1024": 340,
        "dmrs_additional_positions": 2, "rnti": "0x100", "n_id": 500, "rb_start": 1, "rb_count": 20, "start_symbol": 1,
        "first_slot": 3, "phase_compensation_hz": 1.8425E+9, "dmrs_ports": 1000, "ptrs": [], "made_by": "anyone"}"#;
    let toml = "waveform = 'cp-ofdm'\r\nscs_khz = 15\r\nprb = 25\r\nmodulation = 'qam16'\r\ncode_rate_x1024 = 340\r\n\
        dmrs_additional_positions = 2\r\nrnti = 0x100\r\nn_id = 500\r\nrb_start = 1\r\nrb_count = 20\r\nstart_symbol = 1\r\n\
        first_slot = 3\r\nphase_compensation_hz = '1842.5 MHz' # n3\r\n";
    let utf16 = |text: &str| {
        Vec::from_iter(
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes),
        )
    };
    for bytes in [
        json.into(),
        format!("\u{feff}{toml}").into(),
        utf16(json),
        utf16(toml),
    ] {
        folder.write("nr", bytes);
        assert!(sent("--nr-config nr") == expected);
    }
    folder.write(
        "nr",
        json.replace("500", "7")
            .replace("16QAM", "QPSK")
            .replace("\"made_by\": \"anyone\"", "\"g_bits\": 1"),
    );
    assert!(sent("--nr-config nr --n-id 500 --mod qam16") == expected);
}

#[test]
fn papr_measures_the_allocation_of_the_settings() {
    let folder = Folder::new();
    folder.write("nr.toml", "waveform = 'cp-ofdm'\nmodulation = 'qpsk'\nrb_start = 2\nrb_count = 9\ndmrs_config_type = 2\nptrs = {}");
    let generated = folder.report(0, "papr --nr-config nr.toml --symbols 2800");
    assert_eq!(generated["subcarriers"], 108);
    folder.report(0, "tx --nr-config nr.toml -o air.sigmf-meta");
    let recorded = folder.report(0, "papr air.sigmf-meta --nr-config nr.toml");
    assert_eq!(recorded["results"][0]["symbols"], 2800);
    assert_near(
        &recorded["results"][0],
        "cubic_metric_db",
        number(&generated["results"][0]["cubic_metric_db"]),
        0.15,
    );
}
