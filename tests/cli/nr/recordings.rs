//! Slots made by other implementations.

use sha2::{Digest, Sha256};

use super::*;

const WITH_SETTINGS: [&str; 6] = [
    "cp_30k_10of51prb_qpsk_typeb_tdd",
    "cp_30k_17of24prb_16qam_type2",
    "cp_60k_22of24prb_256qam_ptrs",
    "dft_15k_25prb_64qam_narrow",
    "dft_30k_20of51prb_16qam_seqhop",
    "dft_30k_3of11prb_pi2bpsk_grouphop",
];

/// At `ratio` times the rate, by a windowed sinc.
fn resampled(samples: &[Complex32], ratio: f64) -> impl Iterator<Item = Complex32> {
    (0..(samples.len() as f64 * ratio) as usize).map(move |n| {
        let at = n as f64 / ratio;
        let near = (at as usize).saturating_sub(15)..samples.len().min(at as usize + 17);
        let weight = |angle: f32| angle.sin() / angle * (angle / 32.0).cos().powi(2);
        near.map(|m| samples[m] * weight(std::f32::consts::PI * (at - m as f64 + 1e-9) as f32))
            .sum()
    })
}

fn integers(bytes: &[u8]) -> Vec<i32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|raw| i16::from_le_bytes(*raw).into())
        .collect()
}

#[test]
fn recordings_with_ordinary_settings_are_received_and_reproduced() {
    for name in WITH_SETTINGS {
        let folder = Folder::new();
        let facts = theirs(&folder, &format!("pusch/{name}"));
        let report = folder.receives(
            0,
            "theirs.sigmf-meta --nr-config theirs.json",
            &folder.read("theirs.payload"),
        );
        let [blocks, idle] = counts(&report, ["blocks", "idle_slots"]);
        assert_eq!(blocks + idle, facts["slots"]);
        assert!(number(&report["evm_percent"]).max(number(&report["evm_3gpp_percent"])) < 0.02);
        if name != "dft_15k_25prb_64qam_narrow" {
            let frame = 10.0 * number(&facts["scs_khz"]) / 15.0;
            let occupied = facts["occupied_slots"].as_array().unwrap().iter();
            let numbers =
                occupied.map(|slot| ((number(slot) + number(&facts["first_slot"])) % frame) as u64);
            assert_eq!(found(&report, "slot"), Vec::from_iter(numbers), "{name}");
        }

        folder.report(0, "tx theirs.payload --nr-config theirs.json -o ours.ci16");
        let [ours, sent] =
            ["ours.ci16", "theirs.sigmf-data"].map(|name| integers(&folder.read(name)));
        assert_eq!(ours.len(), sent.len());
        assert!(
            ours.iter().zip(sent).all(|(a, b)| (a - b).abs() <= 1),
            "{name}"
        );
    }
}

#[test]
fn they_are_found_late_in_noise_off_frequency_and_at_another_sample_rate() {
    for name in WITH_SETTINGS {
        let folder = Folder::new();
        let facts = theirs(&folder, &format!("pusch/{name}"));
        let (rate, scs_khz) = (number(&facts["sample_rate"]), number(&facts["scs_khz"]));
        folder.report(0, "channel theirs.sigmf-meta -o air.cf32");
        let first = folder.report(0, "rx air.cf32 --nr-config theirs.json");
        hear(
            &folder,
            &padded(&folder.samples("air.cf32"), 54_321, 20_000),
            -3.9e3 * scs_khz / rate,
            35.0,
        );
        folder.write_samples("other.cf32", resampled(&folder.samples("heard.cf32"), 1.3));
        let report = folder.report(
            0,
            &format!(
                "rx other.cf32 --sample-rate {} --nr-config theirs.json --expect theirs.payload",
                1.3 * rate
            ),
        );
        assert_near(&report, "cfo_hz", -3.9e3 * scs_khz, 20.0);
        let start = 1.3 * (54_321.0 + number(&first["found_blocks"][0]["start_sample"]));
        assert_near(&report["found_blocks"][0], "start_sample", start, 2.0);
    }
}

/// With three CDM groups its DMRS symbols have no data, so one layer can be compared in those.
#[test]
fn a_double_symbol_dmrs_is_that_of_each_port_of_a_recording_of_two_layers() {
    let folder = Folder::new();
    let mut facts = theirs(&folder, "pusch/cp_30k_37of51prb_256qam_2layers_double");
    folder.refuses(
        "rx theirs.sigmf-meta --nr-config theirs.json",
        &["theirs.json", "layers is 2"],
    );
    let both = integers(&folder.read("theirs.sigmf-data"));
    for port in 0..2 {
        (facts["layers"], facts["dmrs_ports"]) = (1.into(), port.into());
        (facts["g_bits"], facts["tbs_bits"]) = (Value::Null, Value::Null);
        folder.write("one.json", facts.to_string());
        folder.report(0, "tx --nr-config one.json --slots 2 -o ours.ci16");
        let ours = integers(&folder.read("ours.ci16"));
        for first in [2, 10, 16, 24].map(|symbol| 16 * (1 + symbol / 14) + 1096 * symbol) {
            let same = |at: usize| (ours[at] - both[at / 2 * 4 + 2 * port + at % 2]).abs() <= 1;
            assert!((2 * first..2 * (first + 2 * 1096)).all(same));
        }
    }
}

#[test]
#[ignore = "needs QAMLINK_CAPTURES"]
fn other_peoples_matlab_slots_decode_also_with_a_weak_dmrs() {
    for (samples, payload, settings, dmrs_db) in [
        (
            "dfts_270prb_dmrsid3",
            "dfts_270prb",
            "prb = 273\nrb_count = 270\ncode_rate_x1024 = 679\ndmrs_additional_positions = 0\nrnti = 42\ndmrs_n_id = 3",
            3.0,
        ),
        (
            "pdsch_weak_dmrs",
            "pdsch_weak_dmrs",
            "waveform = 'cp-ofdm'\nrb_start = 1\nrb_count = 10\nstart_symbol = 2\ncode_rate_x1024 = 157",
            -3.0,
        ),
    ] {
        let folder = Folder::new();
        folder.copy_in(
            &captures().join(format!("matlab_{samples}.cf32")),
            "slot.cf32",
        );
        folder.copy_in(
            &captures().join(format!("matlab_{payload}.payload")),
            "sent",
        );
        folder.write("nr.toml", settings);
        let report = folder.report(0, "rx slot.cf32 --nr-config nr.toml --mod qpsk --n-id 1 --expect sent --max-evm 0.05 --max-evm-3gpp 0.05");
        assert_near(&report, "dmrs_power_db", dmrs_db, 0.02);
    }
}

#[test]
#[ignore = "needs QAMLINK_CAPTURES"]
fn other_peoples_signals_give_no_block() {
    for (name, options, verdict) in [
        (
            "n78.fo35028.fs4608M.data",
            "--format cf32 --sample-rate 46.08M --waveform cp-ofdm --prb 6",
            "but not this DMRS",
        ),
        (
            "signal_sidelink_qc9150_f5.92e9_s15.36e6_50prb_20offset.dat",
            "--format cf32 --sample-rate 15.36M --scs 15 --prb 50",
            "but not this DMRS",
        ),
        (
            "V16-beacon-NB-IoT-uplink.sigmf-meta",
            "--scs 15 --prb 1 --mcs 0",
            "but not this DMRS",
        ),
        (
            "f1815.3_s19.2_bw20_0.08s_hackrf-1.bin",
            "--format ci8 --sample-rate 19.2M",
            "give --scs 15",
        ),
        (
            "f816_s1.92_bw1.2_0.08s_rtlsdr.bin",
            "--format cu8 --sample-rate 1.92M --scs 15 --prb 6",
            "but not this DMRS",
        ),
        (
            "dot11n_26mbps.dat",
            "--format ci16 --sample-rate 20M",
            "No OFDM was found",
        ),
    ] {
        let report = Folder::new().report(
            1,
            &format!(
                "rx {} --framing nr {options}",
                captures().join(name).display()
            ),
        );
        assert_eq!(report["blocks"], 0, "{name}");
        assert_hint(&report, &[verdict]);
    }
}

#[test]
fn the_reference_slots_are_received_and_reproduced() {
    for name in [
        "cp_15k_6prb_qpsk",
        "cp_30k_24prb_1024qam",
        "cp_30k_51prb_64qam",
        "dft_15k_25prb_16qam",
        "dft_30k_48prb_256qam",
    ] {
        let folder = Folder::new();
        let facts = theirs(&folder, &format!("slots/{name}"));
        let options = [
            ("waveform", "waveform"),
            ("scs", "scs_khz"),
            ("prb", "prb"),
            ("mod", "modulation"),
            ("dmrs-additional", "dmrs_additional_positions"),
            ("rnti", "rnti"),
            ("n-id", "n_id"),
        ]
        .map(|(option, key)| format!("--{option} {}", facts[key].to_string().trim_matches('"')))
        .join(" ");
        let options = format!(
            "--framing nr --code-rate {}/1024 {options}",
            facts["code_rate_x1024"]
        );

        assert_eq!(
            folder.report(0, &format!("rx theirs.sigmf-meta {options} -o out"))["blocks"],
            facts["slots"]
        );
        assert_eq!(folder.read("out"), folder.read("theirs.payload"));
        folder.report(0, &format!("channel theirs.sigmf-meta --scs {} --prb {} --snr 35 --cfo -41k --dc -20 -o heard.sigmf-meta", facts["scs_khz"], facts["prb"]));
        folder.report(
            0,
            &format!("rx heard.sigmf-meta {options} --expect theirs.payload"),
        );

        let integers = text(&folder.read("theirs.sigmf-meta")).contains("ci16");
        folder.report(
            0,
            &format!(
                "tx theirs.payload {options} --format {} -o ours",
                if integers { "ci16" } else { "cf32" }
            ),
        );
        let values = |name: &str| match folder.read(name) {
            bytes if integers => bytes
                .as_chunks()
                .0
                .iter()
                .map(|raw| f32::from(i16::from_le_bytes(*raw)))
                .collect(),
            bytes => floats(&bytes),
        };
        let (ours, theirs): (Vec<f32>, Vec<f32>) = (values("ours"), values("theirs.sigmf-data"));
        let errors: Vec<f32> = ours
            .iter()
            .zip(&theirs)
            .map(|(a, b)| (a - b).abs())
            .collect();
        assert_eq!(ours.len(), theirs.len());
        assert!(
            errors
                .iter()
                .all(|&error| error <= if integers { 1.0 } else { 1e-6 }),
            "{name}"
        );
        assert!(errors.iter().filter(|&&error| error == 1.0).count() < errors.len() / 100);
    }
}

#[test]
#[ignore = "needs QAMLINK_CAPTURES"]
fn other_peoples_base_station_gives_the_bytes_in_its_log() {
    let (captures, folder) = (captures(), Folder::new());
    folder.copy_in(
        &captures.join("ue_dl_nr_pci500_rb52_rnti0x100_s15.36e6.dat"),
        "slot.cf32",
    );
    folder.report(
        0,
        "rx slot.cf32 --framing nr --waveform cp-ofdm --scs 15 --prb 52 --first-slot 1 --rnti 0x100 --n-id 500 --mod qam16 \
         --code-rate 340/1024 --dmrs-additional 2 --allocation 1:48 --start-symbol 1 --phase-compensation 1842.5M -o out",
    );
    let hash: String = Sha256::digest(folder.read("out"))
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert_eq!(
        hash,
        "15e4175597a028e06230d9b4187e9df7cb34ad7115715c214f5a56fa7bb20ba8"
    );
}

#[test]
fn a_last_block_is_padded_and_wrong_options_deliver_nothing() {
    let folder = Folder::new();
    let payload = folder.payload("in", 2000);
    let options =
        "--framing nr --scs 60 --allocation 3:12 --first-slot 39 --phase-compensation 3.5G";
    let block = folder.report(0, &format!("tx in {options} -o air.sigmf-meta"))["tbs_bits"]
        .as_u64()
        .unwrap() as usize
        / 8;
    folder.report(0, "channel air.sigmf-meta --snr 15 -o heard.sigmf-meta");
    assert_near(
        &folder.report(
            0,
            &format!("rx heard.sigmf-meta {options} -o out --expect in"),
        ),
        "snr_db",
        15.0,
        0.5,
    );
    assert_eq!(
        folder.read("out"),
        [payload, vec![0; 2000usize.next_multiple_of(block) - 2000]].concat()
    );
    assert_eq!(
        folder.report(1, &format!("rx heard.sigmf-meta {options} --rnti 2"))["bytes"],
        0
    );

    let air = folder.read("air.sigmf-data");
    for tail in [&[0; 8000][..], &air[..8000]] {
        folder.write("more.cf32", [&air, tail].concat());
        folder.report(0, &format!("rx more.cf32 {options} --expect in"));
    }
}
