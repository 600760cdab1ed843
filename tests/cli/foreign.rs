//! Files that other tools wrote: each is read to the sample, or refused by name.

use std::path::Path;

use num_complex::Complex32;
use serde_json::Value;

use crate::support::*;

/// What every file in `tests/data/recordings` holds.
fn known() -> Vec<Complex32> {
    let sample = |n: i16| Complex32::new((n * 37 % 101 - 50).into(), (n * 53 % 97 - 48).into());
    (0..40).map(|n| sample(n) / 128.0).collect()
}

fn saved(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/recordings");
    std::fs::read(folder.join(name)).unwrap()
}

fn replaced(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let mut places = bytes.windows(old.len());
    let at = places.position(|part| part == old.as_bytes()).unwrap();
    [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat()
}

/// Checks the samples that `channel` copies, and returns its report.
#[track_caller]
fn holds(folder: &Folder, arguments: &str, expected: &[Complex32]) -> Value {
    let report = folder.report(0, &format!("channel {arguments} -o copy.cf32"));
    let samples = folder.samples("copy.cf32");
    assert_eq!(samples.len(), expected.len(), "{arguments}");
    let mut pairs = samples.iter().zip(expected);
    assert!(pairs.all(|(a, b)| (a - b).norm() < 1e-6), "{arguments}");
    report
}

#[test]
fn each_format_gives_its_samples_whatever_its_name() {
    let (folder, known) = (Folder::new(), known());
    for (name, options) in [
        ("16.sdriq", ""),
        ("24.sdriq", ""),
        ("int16-v7.iq.tar", "--rx-channel 1"),
        ("polar.iq.tar", ""),
        ("double-row.mat", ""),
        ("single-column.mat", ""),
        ("several.mat", "--member capture.rx"),
        ("several.mat", "--member antennas --rx-channel 1"),
        ("several.mat", "--member rows --rx-channel 1"),
        ("several.mat", "--member pairs"),
    ] {
        let has_rate = !name.ends_with(".mat");
        folder.write(name, saved(name));
        folder.write("a.cu8", saved(name));
        holds(&folder, &format!("{name} {options}"), &known);
        let cut = "--sample-rate 2.048M --start 4.883us --duration 9.766us";
        holds(&folder, &format!("a.cu8 {options} {cut}"), &known[10..30]);

        folder.report(0, &format!("channel {name} {options} -o b.sigmf-meta"));
        holds(&folder, "b", &known);
        let metadata: Value = serde_json::from_slice(&folder.read("b.sigmf-meta")).unwrap();
        assert_eq!(
            [
                metadata["global"]["core:sample_rate"].as_f64(),
                metadata["captures"][0]["core:frequency"].as_f64()
            ],
            [2.048e6, 5.8e9].map(|hz| has_rate.then_some(hz)),
            "{name}"
        );
    }
    folder.refuses(
        "papr several.mat",
        &["tx, capture.rx, antennas", "--member"],
    );
    folder.refuses("papr several.mat --member z", &["\"z\"", "capture.rx"]);
    folder.refuses("papr double-row.mat --member t", &["t:", "real"]);
    folder.refuses("papr 16.sdriq --format cf32", &["contradicts", "ci16"]);
    folder.refuses("tx --slots 1 -o a.mat", &["not written"]);
}

fn sdriq(rate: u32, bits: u32, data: &[u8]) -> Vec<u8> {
    let mut header = saved("16.sdriq")[..28].to_vec();
    header[..4].copy_from_slice(&rate.to_le_bytes());
    header[20..24].copy_from_slice(&bits.to_le_bytes());
    let crc = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32IsoHdlc, &header) as u32;
    [&header[..], &crc.to_le_bytes(), data].concat()
}

fn iq_tar(fields: &str, data: &[u8]) -> Vec<u8> {
    let xml = format!(
        "<RS_IQ_TAR_FileFormat>{fields}<Clock>15.36e6</Clock><Format>complex</Format><DataFilename>C:\\iq\\a&amp;b</DataFilename></RS_IQ_TAR_FileFormat>"
    );
    tar(&[("in/a.xml", xml.as_bytes()), ("in/a&b", data)])
}

/// A MAT-file of one complex row. Each part has the type in which it is stored, and its bytes.
fn mat(word: fn(u32) -> [u8; 4], class: u32, len: usize, parts: [(u32, &[u8]); 2]) -> Vec<u8> {
    let element = |kind: u32, bytes: &[u8]| {
        let padding = vec![0; bytes.len().next_multiple_of(8) - bytes.len()];
        [&word(kind)[..], &word(bytes.len() as u32), bytes, &padding].concat()
    };
    let matrix = [
        element(6, &[word(0x800 | class), word(0)].concat()),
        element(5, &[word(1), word(len as u32)].concat()),
        element(1, b"iq"),
        element(parts[0].0, parts[0].1),
        element(parts[1].0, parts[1].1),
    ];
    let mark = if word(1)[0] == 1 {
        "\0\x01IM"
    } else {
        "\x01\0MI"
    };
    let header = format!("{:124}{mark}", "Written by a test");
    [header.into_bytes(), element(14, &matrix.concat())].concat()
}

#[test]
fn a_weak_signal_has_the_same_figures_in_every_format() {
    let folder = Folder::new();
    let (payload, samples) = folder.send(2 * BLOCK_BYTES, "");
    let steps = |part: f32| (part * 1024.0).round() as i16;
    let values = || samples.iter().flat_map(|x| [steps(x.re), steps(x.im)]);
    let narrow = Vec::from_iter(values().flat_map(i16::to_le_bytes));
    let wide = Vec::from_iter(values().flat_map(|v| (i32::from(v) << 8).to_le_bytes()));
    let [i, q] = [0, 1]
        .map(|first| Vec::from_iter(values().skip(first).step_by(2).flat_map(i16::to_le_bytes)));
    let scaled = |volts: f64| {
        let count = samples.len();
        let fields = format!(
            "<Samples>{count}</Samples><DataType>int16</DataType><ScalingFactor>{volts}</ScalingFactor>"
        );
        iq_tar(&fields, &narrow)
    };
    folder.write("plain.ci16", &narrow);
    let plain = folder.report(0, "papr plain.ci16");
    let figure = |report: &Value| number(&report["results"][0]["peak_db"]);
    for (file, options, gain_db) in [
        (sdriq(15_360_000, 16, &narrow), "", 0.0),
        (sdriq(15_360_000, 24, &wide), "", 0.0),
        (scaled(2f64.powi(-15)), "", 0.0),
        (scaled(1e-3 * 2f64.powi(-15)), "", -60.0),
        (
            mat(u32::to_le_bytes, 10, samples.len(), [(3, &i), (3, &q)]),
            "",
            0.0,
        ),
        (
            [&[0x7f; 13][..], &narrow].concat(),
            "--header-bytes 13 --format ci16",
            0.0,
        ),
    ] {
        folder.write("a", file);
        let report = folder.receives(0, &format!("a {options}"), &payload);
        assert_near(&report, "level_dbfs", -42.1 + gain_db, 0.1);
        assert_eq!(report["samples"], samples.len());
        let papr = folder.report(0, &format!("papr a {options}"));
        assert!((figure(&papr) - figure(&plain)).abs() < 0.02, "{papr}");
        folder.report(0, &format!("spectrum a {options} --sample-rate 15.36M"));
    }
}

#[test]
fn matlab_may_store_each_part_of_a_double_in_its_own_narrower_type() {
    let folder = Folder::new();
    let expected = Vec::from_iter((0..9000).map(|n| Complex32::new((n % 256) as f32, -n as f32)));
    let real = Vec::from_iter(expected.iter().map(|x| x.re as u8));
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        // The two bytes of the word that hold its low half.
        let low = if word(1)[0] == 1 { 0 } else { 2 };
        let half = |x: &Complex32| word(x.im as i32 as u32).into_iter().skip(low).take(2);
        let imaginary = Vec::from_iter(expected.iter().flat_map(half));
        for class in [6, 7] {
            folder.write(
                "a.mat",
                mat(word, class, 9000, [(2, &real), (3, &imaginary)]),
            );
            holds(&folder, "a.mat", &expected);
        }
        folder.write("a.mat", mat(word, 6, 9000, [(2, &real), (3, &real)]));
        folder.refuses("rx a.mat", &["a.mat", "9000 numbers"]);
    }
}

#[test]
fn damage_is_refused_with_its_cause_and_a_missing_end_is_told() {
    let (folder, known) = (Folder::new(), known());
    let flipped = |name: &str, at: usize| {
        let mut bytes = saved(name);
        bytes[at] ^= 1;
        bytes
    };
    let (polar, several) = (saved("polar.iq.tar"), saved("several.mat"));
    // The checksum of the first variable is the last thing in it.
    let checksum = 135 + u32::from_le_bytes(several[132..136].try_into().unwrap()) as usize;
    let sized = |more: &str| iq_tar(&format!("<Samples>1</Samples>{more}"), &[0; 8]);
    for (name, file, words) in [
        ("a.sdriq", flipped("16.sdriq", 0), "CRC"),
        ("a.ci16", flipped("16.sdriq", 30), "CRC"),
        ("a.sdriq", saved("16.sdriq")[..31].to_vec(), "32 bytes"),
        ("a.sdriq", sdriq(1000, 12, &[]), "12 bits"),
        ("a.sdriq", sdriq(0, 16, &[]), "rate is 0"),
        ("a.iq.tar", polar[..1000].to_vec(), "cut short"),
        ("a.iq.tar", polar[..2200].to_vec(), "a.xml"),
        (
            "a.iq.tar",
            replaced(&polar, ">polar<", ">real <"),
            "\"real\"",
        ),
        (
            "a.iq.tar",
            replaced(&polar, "2.048e+006", "-2.048e+06"),
            "<Clock>",
        ),
        ("a.iq.tar", replaced(&polar, ">40<", ">.5<"), "<Samples>"),
        (
            "a.iq.tar",
            replaced(&polar, ">0.25<", ">NaN <"),
            "<ScalingFactor>",
        ),
        ("a.iq.tar", replaced(&polar, "</Clock>", "</Clack>"), "XML"),
        (
            "a.iq.tar",
            replaced(&polar, ">a.polar", ">b.polar"),
            "no samples",
        ),
        ("a.iq.tar", sized(""), "no <DataType>"),
        ("a.iq.tar", sized("<DataType>int64</DataType>"), "\"int64\""),
        ("a.iq.tar", flipped("int16-v7.iq.tar", 0), "does not begin"),
        ("a.mat", several[..several.len() - 1].to_vec(), "cut short"),
        ("a.mat", several[..100].to_vec(), "cut short"),
        (
            "a.mat --member tx",
            flipped("several.mat", checksum),
            "damaged",
        ),
    ] {
        let file_name = name.split(' ').next().unwrap();
        folder.write(file_name, file);
        folder.refuses(&format!("papr {name}"), &[file_name, words]);
    }

    folder.write("a.sdriq", &saved("24.sdriq")[..32 + 8 * 20 + 3]);
    assert_hint(&holds(&folder, "a.sdriq", &known[..20]), &["3 bytes"]);
    folder.write("a.iq.tar", &saved("int16-v7.iq.tar")[..2048 + 8 * 20]);
    let cut = holds(&folder, "a.iq.tar --rx-channel 1", &known[..20]);
    assert_hint(&cut, &["cut short", "320", "160"]);
    folder.write("a.iq.tar", replaced(&polar, ">40<", ">41<"));
    assert_hint(&holds(&folder, "a.iq.tar", &known), &["cut short"]);
    folder.write("a.iq.tar", replaced(&polar, ">40<", ">30<"));
    assert_hint(&holds(&folder, "a.iq.tar", &known[..30]), &["not read"]);
}

#[track_caller]
fn refuses_piped(folder: &Folder, options: &str, input: &[u8], words: &str) {
    let output = folder.run(&format!("channel - {options} -o -"), input);
    let message = text(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(message.contains(words), "{message}");
    assert!(output.stdout.is_empty());
}

#[test]
fn a_container_is_never_taken_for_raw_samples() {
    let folder = Folder::new();
    let written = [
        ("gzip", "gzip"),
        ("bzip2", "bzip2"),
        ("xz", "xz"),
        ("lzma", "lzma"),
        ("zip", "zip"),
        ("aiff", "AIFF"),
        ("w64", "W64"),
        ("caf", "CAF"),
        ("au", "AU"),
        ("flac", "FLAC"),
        ("rifx", "RIFX"),
        ("csv", "text"),
        ("v4", "-v4"),
    ];
    let heads: [(&[u8], _); 8] = [
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"MATLAB 7.3 MAT-file", "MATLAB"),
        (b"BLUEEEEIEEEI", "BLUE"),
        (
            b"\x09\x07\x02\0\x04strt\x0b\0\0\0\0\0\0\0\x96\x09\x07\x02\0\x07rx_rate",
            "GNU Radio",
        ),
        (b"{TYPE:SMU-WV,0}", ".wv"),
        (b"\x28\xb5\x2f\xfd\x24", "zstd"),
        (b"\x04\x22\x4d\x18\x64", "lz4"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
    ];
    let csv = format!("\u{feff}I (µV),Q (µV)\n{}", text(&saved("refused/csv")));
    let others = [
        (
            csv.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "text",
        ),
        (csv.into_bytes(), "text"),
        // Early releases of -v7.3 differ from -v7 only in the version.
        (
            format!("{:124}\0\x02IM", "MATLAB 7.0").into_bytes(),
            "MATLAB",
        ),
    ];
    let written = written.map(|(file, name)| (saved(&format!("refused/{file}")), name));
    let begun = heads.map(|(head, name)| ([head, &[0; 1000]].concat(), name));
    folder.write(
        "b.sigmf-meta",
        r#"{"global": {"core:datatype": "ci16_le"}}"#,
    );
    for (file, name) in written.into_iter().chain(begun).chain(others) {
        folder.write("a.ci16", &file);
        folder.write("b.sigmf-data", &file);
        folder.refuses("papr a.ci16 --format ci16", &["a.ci16", name]);
        folder.refuses("rx a.ci16 --header-bytes 4", &[name]);
        folder.refuses("spectrum b.sigmf-meta", &["b.sigmf-data", name]);
        refuses_piped(&folder, "--format ci16", &file, name);
    }
    folder.refuses("rx a.ci16", &["-v7.3", "save it with -v7"]);
    for (file, name) in [
        ("16.sdriq", "SDRangel"),
        ("int16-v7.iq.tar", "tar"),
        ("double-row.mat", "MATLAB"),
        ("../fuzz/containers/wav", "WAV"),
        ("../fuzz/containers/npy", "numpy"),
    ] {
        refuses_piped(&folder, "--header-bytes 8", &saved(file), name);
        for command in ["rx", "papr", "spectrum --sample-rate 1M"] {
            let output = folder.run(&format!("{command} -"), &saved(file));
            assert_eq!(output.status.code(), Some(2), "{command}");
            assert!(text(&output.stderr).contains(name), "{command}");
        }
    }
}

#[test]
fn raw_samples_are_not_taken_for_a_container() {
    let folder = Folder::new();
    let padded = |head: &[u8]| [head, &[0x11; 600][head.len()..]].concat();
    for file in [
        vec![0; 600],
        vec![0xff; 600],
        b"\n2".repeat(300),
        // Weak noise about a DC offset, all of it printable.
        Vec::from_iter((0..600u32).map(|n| 100 + (n * n % 23) as u8)),
        // An .sdriq header's CRC holds for this.
        padded(&[&[0xff; 4][..], &[0; 24], &[0xff; 4]].concat()),
        padded(b"\x1f\x8b\x08\0"),
        padded(b"BZh9"),
        padded(b"BLUE"),
        padded(b"RIFF"),
        padded(b"PK"),
    ] {
        let part = |byte: u8| f32::from(byte.cast_signed()) / 128.0;
        let pairs = file.as_chunks().0.iter();
        let expected = Vec::from_iter(pairs.map(|&[i, q]| Complex32::new(part(i), part(q))));
        folder.write("a.ci8", &file);
        holds(&folder, "a.ci8", &expected);
        assert_eq!(
            folder.run("channel - --format ci8 -o -", &file).stdout,
            file
        );
    }
}

#[test]
fn header_bytes_are_left_out_of_files_and_pipes_but_overrule_no_sound_header() {
    let (folder, known) = (Folder::new(), known());
    let raw: &[u8] = bytemuck::cast_slice(&known);
    for len in [0, 1, 511, 512, 100_003] {
        let file = [&vec![0x7f; len], raw].concat();
        folder.write("a.cf32", &file);
        holds(&folder, &format!("a.cf32 --header-bytes {len}"), &known);
        let piped = folder.run(&format!("channel - --header-bytes {len} -o -"), &file);
        assert_eq!(piped.stdout, raw);
    }
    folder.refuses("rx a.cf32 --header-bytes 1M", &["100323", "1000000"]);
    refuses_piped(&folder, "--header-bytes 1000", raw, "320 bytes");
    folder.refuses("papr --header-bytes 8", &["--header-bytes", "recording"]);
    folder.refuses("rx b.sigmf-meta --header-bytes 8", &["core:header_bytes"]);
    folder.write("a.dat", raw);
    folder.refuses("papr a.dat", &["--format", "--header-bytes"]);

    let mut file = saved("16.sdriq");
    folder.write("a.sdriq", &file);
    holds(&folder, "a.sdriq --header-bytes 32", &known);
    for wrong in [0, 16, 64] {
        let arguments = format!("rx a.sdriq --header-bytes {wrong}");
        folder.refuses(&arguments, &["SDRangel", "leave out"]);
    }
    let piped = folder.run("channel - --header-bytes 32 --format ci16 -o -", &file);
    assert_eq!(piped.stdout, file[32..]);
    file[3] ^= 1;
    folder.write("a.sdriq", &file);
    folder.refuses("papr a.sdriq --format ci16", &["--header-bytes 32"]);
    folder.refuses("papr a.sdriq --format ci16 --header-bytes 8", &["CRC"]);
    holds(&folder, "a.sdriq --header-bytes 32 --format ci16", &known);
}

#[test]
fn a_note_of_several_lines_adds_no_row_to_an_mcs_table() {
    let folder = Folder::new();
    let listed = |note: &str| {
        let rows = format!("mcs,modulation,code_rate,note\n0,qpsk,1/3,{note}\n1,qam16,1/2,\n");
        folder.write("a.csv", rows);
        let output = folder.run("table a.csv", &[]);
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&output.stdout)
    };
    assert_eq!(listed("\"it was\n2,qam64,0.6\n\n# once\""), listed("plain"));
}
