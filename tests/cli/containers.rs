//! Recordings as other programs write them, built here byte by byte.

use std::io::{Seek, Write};
use std::process::Command;

use num_complex::Complex32;
use serde_json::{Value, json};

use crate::support::*;

const RATE: u32 = 15_360_000;

/// Two slots of a signal that 8 bits hold.
fn sent() -> (Folder, Vec<u8>, Vec<Complex32>) {
    let folder = Folder::new();
    let (payload, samples) = folder.send(2 * BLOCK_BYTES, "");
    (folder, payload, samples)
}

/// `number` is as in a SigMF datatype, such as `i16_le`.
fn encode(values: impl IntoIterator<Item = f32>, number: &str) -> Vec<u8> {
    let bits: usize = number[1..].split('_').next().unwrap().parse().unwrap();
    let scale = 2f64.powi(bits as i32 - 1);
    let one = |value: f32| {
        let word = match (&number[..1], bits) {
            ("f", 32) => value.to_bits().into(),
            ("f", _) => f64::from(value).to_bits(),
            ("i", _) => (f64::from(value) * scale).round() as i64 as u64,
            _ => ((f64::from(value) + 1.0) * scale) as u64,
        };
        let mut bytes = word.to_le_bytes()[..bits / 8].to_vec();
        if number.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    values.into_iter().flat_map(one).collect()
}

fn parts(samples: &[Complex32]) -> impl Iterator<Item = f32> {
    samples.iter().flat_map(|x| [x.re, x.im])
}

/// The signal as the second of three channels.
fn among_three(samples: &[Complex32]) -> Vec<Complex32> {
    samples
        .iter()
        .flat_map(|x| [Complex32::ZERO, *x, Complex32::ONE / 2.0])
        .collect()
}

fn metadata(mut global: Value, captures: Value) -> String {
    global["core:version"] = json!("1.2.0");
    global["core:sample_rate"] = json!(RATE);
    json!({ "global": global, "captures": captures, "annotations": [] }).to_string()
}

/// The level shows that the scale is right, which decoding alone would not.
#[track_caller]
fn opens(folder: &Folder, arguments: &str, payload: &[u8]) -> Value {
    let report = folder.receives(0, arguments, payload);
    assert_near(&report, "level_dbfs", -12.0, 0.1);
    assert!(number(&report["evm_percent"]) < 1.5, "{arguments}");
    report
}

#[test]
fn every_sigmf_datatype_is_read_in_both_byte_orders_and_written() {
    let (folder, payload, samples) = sent();
    let wide = ["f32", "f64", "i16", "i32", "u16", "u32"].into_iter();
    let ordered = wide.flat_map(|number| ["le", "be"].map(|order| format!("{number}_{order}")));
    for number in ordered.chain(["i8", "u8"].map(String::from)) {
        let datatype = json!({ "core:datatype": format!("c{number}") });
        folder.write("a.sigmf-meta", metadata(datatype.clone(), json!([])));
        folder.write("a.sigmf-data", encode(parts(&samples), &number));
        opens(&folder, "a.sigmf-meta --record b.sigmf-meta", &payload);
        let written: Value = serde_json::from_slice(&folder.read("b.sigmf-meta")).unwrap();
        assert_eq!(
            written["global"]["core:datatype"],
            datatype["core:datatype"]
        );
        opens(&folder, "b", &payload);
    }
    for name in ["a.sigmf-data", "a", "a.", "a.sigmf-"] {
        opens(&folder, name, &payload);
    }
    folder.refuses("rx a --format ci16", &["--format ci16", "cu8"]);
    folder.write(
        "a.sigmf-meta",
        "{\"global\": {\n\"core:sample_rate\": NaN}}",
    );
    folder.refuses("rx a", &["a.sigmf-meta", "line 2", "sample_rate", "NaN"]);
}

#[test]
fn headers_trailers_captures_and_channels_of_a_foreign_dataset_are_passed_over() {
    let (folder, payload, samples) = sent();
    let bytes = encode(parts(&among_three(&samples)), "i16_le");
    let (first, rest) = bytes.split_at(12 * 9001);
    folder.write(
        "x.dat",
        [&[0x55; 7], first, &[0x7f; 301], rest, &[1; 5]].concat(),
    );
    let global = json!({ "core:datatype": "ci16_le", "core:dataset": "x.dat", "core:num_channels": 3, "core:trailing_bytes": 5 });
    let captures = json!([
        { "core:sample_start": 0, "core:header_bytes": 7 },
        { "core:sample_start": 5000 },
        { "core:sample_start": 9001, "core:header_bytes": 301 },
    ]);
    folder.write("a.sigmf-meta", metadata(global, captures));
    let report = opens(&folder, "a.sigmf-meta --rx-channel 1", &payload);
    assert_eq!(
        (&report["samples"], &report["hints"]),
        (&json!(samples.len()), &json!([]))
    );
    assert_hint(
        &folder.report(1, "rx a.sigmf-meta"),
        &["3 channels", "--rx-channel"],
    );
    folder.refuses("rx a.sigmf-meta --rx-channel 3", &["--rx-channel 3", "2"]);
    folder.refuses("rx a.sigmf-meta -o x.dat", &["both"]);
}

#[test]
fn an_archive_is_read_in_place_and_a_choice_among_its_recordings_is_asked_for() {
    let (folder, payload, _) = sent();
    let (meta, data) = (
        metadata(json!({ "core:datatype": "cf32_le" }), json!([])),
        folder.read("air.cf32"),
    );
    let one: [(&str, &[u8]); 3] = [
        ("one/one.sigmf-data", &data),
        ("one/._one.sigmf-meta", b"\0\x05"),
        ("one/one.sigmf-meta", meta.as_bytes()),
    ];
    folder.write("a.sigmf", tar(&one));
    for name in ["a.sigmf", "a"] {
        assert_eq!(opens(&folder, name, &payload)["samples"], data.len() / 8);
    }
    folder.write(
        "b.sigmf",
        tar(&[
            &[
                ("two.sigmf-meta", meta.as_bytes()),
                ("two.sigmf-data", &[0; 80][..]),
            ],
            &one[..],
        ]
        .concat()),
    );
    folder.refuses("rx b.sigmf", &["one/one", "two", "--member"]);
    opens(&folder, "b.sigmf --member one", &payload);
    folder.write("c.sigmf.gz", [0x1f, 0x8b, 8, 0]);
    folder.refuses("rx c.sigmf.gz", &["unpack"]);
}

fn chunk(name: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [&name[..], &size.to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// `size` is what the data chunk claims.
fn wav(magic: &[u8; 4], number: &str, channels: u16, size: Option<u32>, data: &[u8]) -> Vec<u8> {
    let bits: u16 = number[1..].parse().unwrap();
    let (coding, frame) = (
        if number.starts_with('f') { 3u16 } else { 1 },
        channels * bits / 8,
    );
    // Writers use the extensible form beyond 16 bits.
    let (tag, more) = if bits > 16 {
        (
            0xfffe,
            vec![
                22, bits, 3, 0, coding, 0, 0, 16, 128, 0xaa00, 0x3800, 0x719b,
            ],
        )
    } else {
        (coding, vec![])
    };
    let halves = |word: u32| [word as u16, (word >> 16) as u16];
    let words = [
        &[tag, channels],
        &halves(RATE),
        &halves(RATE * u32::from(frame)),
        &[frame, bits],
        &more[..],
    ]
    .concat();
    let format: Vec<u8> = words.into_iter().flat_map(u16::to_le_bytes).collect();
    let sizes = [0, data.len() as u64, 0, 0].map(u64::to_le_bytes).concat();
    let first = chunk(
        if magic == b"RF64" { b"ds64" } else { b"JUNK" },
        28,
        &sizes[..28],
    );
    let body = [
        b"WAVE".to_vec(),
        first,
        chunk(b"fmt ", format.len() as u32, &format),
        chunk(b"note", 3, b"odd"),
        chunk(b"data", size.unwrap_or(data.len() as u32), data),
        if size == Some(0) {
            vec![]
        } else {
            chunk(b"LIST", 40, &[0x7f; 40])
        },
    ];
    chunk(magic, u32::MAX, &body.concat())
}

#[test]
fn wav_and_rf64_are_read_at_every_depth() {
    let (folder, payload, samples) = sent();
    for number in ["u8", "i16", "i24", "i32", "f32", "f64"] {
        // The last is as a recorder leaves it when it is stopped.
        for (magic, size) in [
            (b"RIFF", None),
            (b"RF64", Some(u32::MAX)),
            (b"RIFF", Some(0)),
        ] {
            folder.write(
                "a.WAV",
                wav(magic, number, 2, size, &encode(parts(&samples), number)),
            );
            let report = opens(&folder, "a.WAV", &payload);
            assert_eq!(
                (&report["samples"], &report["recording"]["sample_rate"]),
                (&json!(samples.len()), &json!(f64::from(RATE)))
            );
        }
    }
    folder.write("mono.wav", wav(b"RIFF", "i16", 1, None, &[0; 100]));
    folder.refuses("rx mono.wav", &["mono.wav", "channels is 1"]);
    folder.write(
        "short.wav",
        wav(
            b"RIFF",
            "i16",
            2,
            Some(1 << 20),
            &encode(parts(&samples), "i16"),
        ),
    );
    assert_hint(&opens(&folder, "short.wav", &payload), &["cut short"]);
}

#[test]
fn a_stale_wav_size_cuts_off_no_sample_and_adds_no_chunk() {
    let (folder, payload, samples) = sent();
    let data = encode(parts(&samples), "i16");
    let (len, list) = (data.len() as u32, chunk(b"LIST", 41, &[0x7f; 41]));
    let tag = [&b"TAG"[..], &[0x7f; 125]].concat();
    let bare = wav(b"RIFF", "i16", 2, Some(0), &data);
    let (header, _) = bare.split_at(bare.len() - data.len() - 4);
    for (size, trailer, hint) in [
        (0, &[][..], Some("stale")),
        (0, &list, Some("stale")),
        (4096, &[], Some("stale")),
        (len - 4, &[], Some("stale")),
        (len / 2, &list, Some("stale")),
        (len + 4096, &list, Some("cut short")),
        (u32::MAX, &list, None),
        (
            len,
            &[chunk(b"ours", 4, b"1234"), list.clone()].concat(),
            None,
        ),
        (len, &list[..list.len() - 1], None),
        (len, &tag, None),
        (len, &list[..20], Some("last 20 bytes")),
        (len, &bare, Some("not read")),
    ] {
        folder.write(
            "a.wav",
            [header, &size.to_le_bytes(), &data, trailer].concat(),
        );
        let report = opens(&folder, "a.wav", &payload);
        assert_eq!(report["samples"], samples.len(), "{size}");
        match hint {
            Some(words) => assert_hint(&report, &[words]),
            None => assert_eq!(report["hints"], json!([]), "{size}"),
        }
    }

    // The first 4 GiB of its samples are a hole in the file.
    let mut file = std::fs::File::create(folder.path("long.wav")).unwrap();
    file.write_all(&[header, &len.to_le_bytes()].concat())
        .unwrap();
    file.seek_relative(1 << 32).unwrap();
    file.write_all(&[data.clone(), chunk(b"ours", 4, b"1234")].concat())
        .unwrap();
    let start = f64::from(1 << 30) / f64::from(RATE);
    folder.report(0, &format!("channel long.wav --start {start} -o end.ci16"));
    assert!(folder.read("end.ci16") == data);
}

fn npy(kind: &str, by_column: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if by_column { "True" } else { "False" };
    let header = format!(
        "{:<117}\n",
        format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}")
    );
    [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), data].concat()
}

#[test]
fn numpy_arrays_are_read_in_each_shape_that_can_only_mean_one_thing() {
    let (folder, payload, samples) = sent();
    let (len, pairs) = (samples.len(), |number| encode(parts(&samples), number));
    let planes = encode(
        samples
            .iter()
            .map(|x| x.re)
            .chain(samples.iter().map(|x| x.im)),
        "f32",
    );
    let rows = [vec![0; 8 * len], pairs("f32"), vec![0; 8 * len]].concat();
    for (file, options) in [
        (npy("<c8", false, &format!("{len},"), &pairs("f32")), ""),
        (
            npy(">c16", false, &format!("1, {len}"), &pairs("f64_be")),
            "",
        ),
        (npy("<i2", false, &format!("{len}, 2"), &pairs("i16")), ""),
        (npy("<f4", false, &format!("2, {len}"), &planes), ""),
        (npy("<f4", true, &format!("{len}, 2"), &planes), ""),
        (
            npy("<c8", false, &format!("3, {len}"), &rows),
            "--rx-channel 1",
        ),
        (
            npy(
                "<c8",
                false,
                &format!("{len}, 3"),
                &encode(parts(&among_three(&samples)), "f32"),
            ),
            "--rx-channel 1",
        ),
        (
            npy("<f4", false, &format!("{},", 2 * len), &pairs("f32")),
            "--format cf32",
        ),
    ] {
        folder.write("a.npy", file);
        assert_eq!(
            opens(&folder, &format!("a.npy {options}"), &payload)["samples"],
            len
        );
    }
    folder.refuses("rx a.npy", &["real", "--format cf32"]);
    folder.write("a.npy", npy("<c8", false, "2, 3, 4", &[0; 192]));
    folder.refuses("rx a.npy", &["[2, 3, 4]"]);
}

#[test]
fn a_raw_files_name_tells_its_format_and_gqrxs_its_rate_and_frequency() {
    let (folder, payload, samples) = sent();
    let gqrx = "gqrx_20240131_120000_915000000_15360000_fc.raw";
    for (name, number) in [
        ("a.cfile", "f32"),
        ("a.fc32", "f32"),
        ("a.cs16", "i16"),
        ("a.SC16", "i16"),
        ("a.cs8", "i8"),
        ("a.cu8", "u8"),
        (gqrx, "f32"),
    ] {
        folder.write(name, encode(parts(&samples), number));
        opens(&folder, name, &payload);
    }
    let report = folder.report(0, &format!("spectrum {gqrx}"));
    assert_eq!(
        [&report["frequency_hz"], &report["sample_rate"]],
        [915e6, 15.36e6]
    );
    folder.write("a.iq", folder.read("air.cf32"));
    folder.refuses("rx a.iq", &["a.iq", "--format"]);
}

#[test]
#[ignore = "needs sigmf_validate, from `pip install sigmf`"]
fn what_is_written_passes_the_sigmf_packages_validator() {
    let folder = Folder::new();
    let captures = json!([
        { "core:sample_start": 0, "core:global_index": 0, "core:frequency": 915e6 },
        { "core:sample_start": 20_000, "core:global_index": 20_100 },
    ]);
    folder.report(0, "tx --slots 4 --format cu8 -o a.sigmf-meta");
    folder.report(
        0,
        "tx --slots 1 --framing nr --allocation 2:4 -o b.sigmf-meta",
    );
    folder.write(
        "gap.sigmf-meta",
        metadata(json!({ "core:datatype": "cu8" }), captures),
    );
    folder.write("gap.sigmf-data", folder.read("a.sigmf-data"));
    folder.report(1, "rx gap --record c.sigmf-meta");
    folder.report(0, "channel gap --snr 9 --cfo 1k -o d.sigmf-meta");
    let kept = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/kept");
    let mut validate = Command::new("sigmf_validate");
    let output = validate
        .args(["a", "b", "c", "d"].map(|name| folder.path(&format!("{name}.sigmf-meta"))))
        .args(["captured", "annotated"].map(|name| kept.join(format!("{name}.sigmf-meta"))))
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        text(&output.stderr)
    );
}

#[test]
fn a_global_index_that_is_left_out_is_its_captures_start() {
    let (folder, _, samples) = sent();
    folder.write("a.sigmf-data", encode(parts(&samples), "f32_le"));
    for (indices, lost) in [
        ([None, None, Some(2100)], 100),
        ([Some(0), None, Some(2000)], 0),
        ([Some(300), None, Some(2300)], 300),
    ] {
        let capture = |(index, n): (Option<u64>, u64)| json!({ "core:sample_start": 1000 * n, "core:global_index": index });
        let captures = indices.into_iter().zip(0..).map(capture).collect();
        folder.write(
            "a.sigmf-meta",
            metadata(json!({ "core:datatype": "cf32_le" }), captures),
        );
        let report: Value = serde_json::from_slice(&folder.run("rx a --json", &[]).stdout).unwrap();
        assert_eq!(report["lost_samples"], lost);
    }
}

#[test]
fn an_unknown_extension_is_refused_only_if_it_is_required() {
    let (folder, payload, samples) = sent();
    folder.write("a.sigmf-data", encode(parts(&samples), "f32_le"));
    for (name, version, optional, read) in [
        ("odd", json!("1.0.0"), true, true),
        ("qamlink", json!("1.0.0"), false, true),
        ("odd", json!("1.0.0"), false, false),
        ("odd", json!(1), false, false),
    ] {
        let extensions = json!([{ "name": name, "version": version, "optional": optional }]);
        let global = json!({ "core:datatype": "cf32_le", "core:extensions": extensions });
        folder.write("a.sigmf-meta", metadata(global, json!([])));
        if read {
            folder.receives(0, "a", &payload);
        } else {
            folder.refuses("rx a", &["a.sigmf-meta", "extension \"odd\"", "optional"]);
        }
    }
}
