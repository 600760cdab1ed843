//! Bare slots made by other implementations.

use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::*;

#[test]
fn the_reference_slots_are_received_and_reproduced() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/slots");
    for name in [
        "cp_15k_6prb_qpsk",
        "cp_30k_24prb_1024qam",
        "cp_30k_51prb_64qam",
        "dft_15k_25prb_16qam",
        "dft_30k_48prb_256qam",
    ] {
        let folder = Folder::new();
        for extension in ["json", "payload", "sigmf-data", "sigmf-meta"] {
            folder.copy_in(
                &data.join(format!("{name}.{extension}")),
                &format!("theirs.{extension}"),
            );
        }
        let facts: Value = serde_json::from_slice(&folder.read("theirs.json")).unwrap();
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
    for (status, tail) in [(0, &[0; 8000][..]), (1, &air[..8000])] {
        folder.write("more.cf32", [&air, tail].concat());
        folder.report(status, &format!("rx more.cf32 {options}"));
    }
}
