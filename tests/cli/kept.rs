//! What users stored with a release must open in every later one. The files never change.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

/// Each recording's name, and the modulation in it.
const RECORDINGS: [(&str, &str); 13] = [
    ("pi2-bpsk", "pi2-bpsk"),
    ("qam", "qam64"),
    ("cross", "cross48"),
    ("frac", "frac24"),
    ("d4", "d4-128"),
    ("dicyclic", "dicyclic128"),
    ("theta", "theta64:theta=55"),
    ("stepped", "stepped256"),
    ("pas", "pas64"),
    ("must", "must:far=qpsk:near=qam16:alpha=0.8"),
    ("file", "file:path=points.csv"),
    ("shaped", "pi2-bpsk:fdss=0.28"),
    ("extended", "cross12:fdss=0.15:extension=1/4"),
];

fn kept() -> Folder {
    let folder = Folder::new();
    for entry in
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/kept")).unwrap()
    {
        let entry = entry.unwrap();
        folder.copy_in(&entry.path(), entry.file_name().to_str().unwrap());
    }
    folder
}

fn change(folder: &Folder, name: &str, from: &str, to: &str) {
    let content = text(&folder.read(name));
    assert!(content.contains(from), "{name}");
    folder.write(name, content.replace(from, to));
}

#[test]
fn a_recording_of_each_family_decodes_and_is_what_tx_still_sends() {
    let folder = kept();
    let payload = folder.read("payload");
    for (name, modulation) in RECORDINGS {
        folder.receives(0, &format!("{name} --mod file:path=points.csv"), &payload);
        let near = if name == "must" {
            "--near points.csv"
        } else {
            ""
        };
        folder.report(
            0,
            &format!("tx payload {near} --prb 9 --mod {modulation} -o again.ci8"),
        );
        let (old, new) = (
            folder.read(&format!("{name}.sigmf-data")),
            folder.read("again.ci8"),
        );
        let alike = |(old, new): (&u8, &u8)| old.cast_signed().abs_diff(new.cast_signed()) <= 1;
        assert!(
            old.len() == new.len() && old.iter().zip(&new).all(alike),
            "{name}"
        );
    }
    folder.receives(0, "must --user near", &folder.read("points.csv"));
}

#[test]
fn recordings_of_retransmissions_and_of_a_radio_replay() {
    let folder = kept();
    let report = folder.receives(0, "harq", &folder.read("payload"));
    assert!(report["first_try_bler"] == 1.0 && report["waveform"] == "cp-ofdm");
    let report = folder.report(1, "rx radio");
    let counts = ["overflows", "lost_samples", "blocks_ok"].map(|key| number(&report[key]));
    assert_eq!(counts, [1.0, 20_400.0, 15.0]);
}

#[test]
fn recordings_with_annotations_and_with_clipping_open() {
    let folder = kept();
    folder.report(0, "channel annotated --bursts 1:1 -o cut.sigmf-meta");
    assert_eq!(folder.report(0, "rx cut --max-bler 0")["blocks_ok"], 1);
    assert_hint(&folder.report(0, "papr captured"), &["The radio clipped"]);
}

#[test]
fn a_sweep_file_shows_its_curves_but_takes_no_counts_from_another_receiver() {
    let folder = kept();
    let before = folder.read("sweep.json");
    let saved: Value = serde_json::from_slice(&before).unwrap();
    let report = folder.report(0, "sweep merge sweep.json");
    for (index, curve) in saved["curves"].as_array().unwrap().iter().enumerate() {
        for (place, point) in curve["points"].as_array().unwrap().iter().enumerate() {
            for key in ["snr_db", "blocks", "block_errors", "bler", "ber", "ser"] {
                assert_eq!(report["curves"][index]["points"][place][key], point[key]);
            }
        }
    }
    let typed = "sweep --mod qam16,pas64,must --prb 2 --channel tdl-a --snr 4:4:12 --blocks 40";
    let reason = ["version 1 of the receiver", "cannot be added"];
    folder.refuses(&format!("{typed} -o sweep.json"), &reason);
    folder.report(0, &format!("{typed} -o new.json"));
    folder.refuses("sweep merge new.json sweep.json", &reason);
    assert_eq!(folder.read("sweep.json"), before);
}

#[test]
fn nr_settings_with_every_key_open_and_so_does_a_sweep_of_them() {
    let folder = kept();
    let report = folder.report(0, "loopback --nr-config nr-config.toml --slots 9");
    assert_eq!([&report["blocks_ok"], &report["idle_slots"]], [3, 6]);
    let sweep = folder.report(0, "sweep merge nr-sweep.json");
    assert_eq!(sweep["curves"][0]["points"][0]["blocks"], 40);
}

#[test]
fn an_amplifiers_model_is_still_that_amplifier() {
    let [model, formula] = ["file:path=amplifier.json", "rapp:p=2:phase=-20"].map(|name| {
        kept().report(
            0,
            &format!("backoff --mod qam16 --prb 8 --aclr 40 --symbols 1000 --amplifier {name}"),
        )
    });
    assert_near(
        &model["results"][0],
        "power_dbfs",
        number(&formula["results"][0]["power_dbfs"]),
        0.05,
    );
}

#[test]
fn a_saved_backoff_and_a_saved_comparison_give_their_results_again() {
    let folder = kept();
    for (command, options) in [
        ("backoff", "--mod qam256"),
        (
            "compare",
            "--mod qpsk:backoff=22,cross12:cfr=3:backoff=23 --efficiency 1 --blocks 200",
        ),
    ] {
        let name = format!("{command}.json");
        let saved: Value = serde_json::from_slice(&folder.read(&name)).unwrap();
        let typed = "--bandwidth 5M --scs 15 --allocation 2:8 --limits handset --power-cal -30=-5 --symbols 1000";
        let report = folder.report(0, &format!("{command} {typed} {options} -o {name}"));
        assert_hint(&report, &["already held"]);
        let rows = saved["results"]
            .as_array()
            .unwrap()
            .iter()
            .zip(report["results"].as_array().unwrap());
        for (saved, row) in rows {
            let key = if command == "backoff" {
                "mpr_db"
            } else {
                "net_gain_db"
            };
            for key in ["power_dbm", key] {
                assert_near(row, key, number(&saved[key]), 1e-6);
            }
        }
    }
}

#[test]
fn a_profile_with_every_key_opens_also_as_powershell_saves_it() {
    let folder = kept();
    let profile = text(&folder.read("profile.toml"));
    let wide = format!("\u{feff}{profile}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    folder.write("wide.toml", wide);
    for name in ["profile.toml", "wide.toml"] {
        assert_eq!(
            folder.report(0, &format!("radios {name} --toml"))["toml"],
            profile
        );
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let folder = kept();
    change(&folder, "sweep.json", "\"format\":1", "\"format\":2");
    folder.refuses("sweep merge sweep.json", &["sweep.json", "format 2"]);
    change(
        &folder,
        "profile.toml",
        "format = 1",
        "format = 2\nnovel = true",
    );
    folder.refuses("radios profile.toml --toml", &["profile.toml", "format 2"]);
    change(&folder, "backoff.json", "\"format\":1", "\"format\":2");
    folder.refuses("backoff -o backoff.json", &["backoff.json", "format 2"]);
    let mut metadata: Value = serde_json::from_slice(&folder.read("qam.sigmf-meta")).unwrap();
    metadata["global"]["core:extensions"][0]["version"] = json!("2.0.0");
    metadata["global"]["qamlink:carrier"] = json!("another shape");
    folder.write("qam.sigmf-meta", metadata.to_string());
    folder.refuses("rx qam", &["qam.sigmf-meta", "version 2.0.0"]);
    assert_hint(
        &folder.report(1, "rx version-2.ci8"),
        &["version 2 of the air format"],
    );
}
