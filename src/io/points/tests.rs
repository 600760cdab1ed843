//! The same eight points in the forms that programs save them, and files that must be refused.

use rand::RngExt;

use super::*;
use crate::modulation::figures::Figures;

const POINTS: [(f64, f64); 8] = [
    (1.0, 1.0),
    (1.0, -3.0),
    (-1.0, 0.5),
    (-2.5, -1.0),
    (3.0, 0.0),
    (0.25, 2.0),
    (-3.0, 3.0),
    (0.0, -2.0),
];
const ARRAYS: [&str; 4] = [
    "complex.npy",
    "labelled-fortran-big-endian.npy",
    "complex-row.mat",
    "integers.mat",
];

fn lines(head: &str, line: impl Fn(usize, f64, f64) -> String) -> String {
    head.to_owned()
        + &POINTS
            .iter()
            .enumerate()
            .map(|(label, &(i, q))| line(label, i, q) + "\n")
            .collect::<String>()
}

fn reversed(head: &str, line: impl Fn(usize, f64, f64) -> String) -> String {
    head.to_owned() + &lines("", line).lines().rev().collect::<Vec<_>>().join("\n")
}

fn saved(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/tests/data/points/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn texts() -> Vec<String> {
    let comma = |text: String| text.replace('.', ",");
    vec![
        lines("", |_, i, q| format!("{i},{q}")),
        lines("# I Q\n", |_, i, q| format!("{i:.18e} {q:.18e}")),
        lines("# q,i\n", |_, i, q| format!("{q},{i} # a point")),
        lines("", |_, i, q| format!(" ({i:.18e}{q:+.18e}j)")),
        lines("", |_, i, q| format!("({i}+{q}j)")),
        lines("", |_, i, q| format!("{i}{q:+}i")),
        lines("% points\n", |_, i, q| {
            format!(
                "   {i:.4} {} {:.4}i",
                if q < 0.0 { '-' } else { '+' },
                q.abs()
            )
        }),
        lines("# name: c\n# type: complex matrix\n", |_, i, q| {
            format!(" ({i},{q})")
        }),
        lines("", |_, i, q| format!("{i}{q:+}i,")).replace('\n', ""),
        lines("", |_, i, _| format!("{i},")).replace('\n', "")
            + "\n"
            + &lines("", |_, _, q| format!("{q},")).replace('\n', ""),
        lines("", |_, i, q| format!("{i} {q};")),
        lines("0,1\n", |_, i, q| format!("{i:?},{q:?}")),
        lines(
            "Made by us, for a paper, in spring\nQ,I\nmV,mV\n",
            |_, i, q| format!("{q},{i}"),
        ),
        lines("I,Q\n-,-\n", |_, i, q| format!("{i},{q}")),
        lines(",0,1\n", |label, i, q| format!("{label},{i},{q}")),
        lines("\"\",\"x\",\"y\"\n", |label, i, q| {
            format!("\"{}\",{i},{q}", label + 1)
        }),
        lines(
            "\u{feff}My points,,\r\n,,\r\nRe (V),Im (V),Note\r\n",
            |_, i, q| format!("{i},{q},fine\r"),
        ),
        lines("\"I\n(V)\",Q,\"Our\nnote\"\n", |_, i, q| {
            format!("{i},{q},\"see 1 2 3;4;5;6\r\n\n# \"\"a\"\", 50 %\n7,8\"")
        }),
        lines("Note I Q\n", |_, i, q| {
            format!("\"two words\n1 2\" {i} {q}")
        }),
        lines("I,Q,Note\n", |_, i, q| format!("{i},{q},a 5\" dish")),
        lines("I,Q,Note\n", |_, i, q| format!("{i},{q},\"never closed")),
        lines("", |_, i, q| format!("\"{i} {q}\"")),
        comma(lines("sep=;\nI;Q\n", |_, i, q| format!("{i};{q};;"))),
        comma(lines("", |_, i, q| format!("{i}\t{q}"))),
        comma(lines("", |_, i, q| format!("\"{i}\",\"{q}\""))),
        reversed("", |label, i, q| format!("{label},{i},{q}")),
        reversed("", |label, i, q| {
            format!("{:.6e} {i:e} {q:e}", label as f64 + 1.0)
        }),
        reversed("", |label, i, q| format!("{i},{q},{label:03b}")),
        reversed("", |label, i, q| format!("({label}+0j) ({i}{q:+}j)")),
        reversed("bits,point\n", |label, i, q| format!("{label:b},{i}{q:+}j")),
        reversed(",Q,Label,I\n", |label, i, q| {
            format!("{},{q},0b{label:03b},{i}", 7 - label)
        }),
    ]
}

#[test]
fn every_form_gives_the_same_points() {
    let wide = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{}", texts()[0])
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let files = texts()
        .into_iter()
        .map(String::into_bytes)
        .chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes)])
        .chain(ARRAYS.map(saved));
    let scale = (POINTS.iter().map(|(i, q)| i * i + q * q).sum::<f64>() / 8.0).sqrt();
    let mut headers = Vec::new();
    for bytes in files {
        let text = String::from_utf8_lossy(&bytes);
        let modulation = Modulation::of_points(
            parse("", &bytes).unwrap_or_else(|error| panic!("{error}\n{text}")),
        );
        let symbols = Figures::of(&modulation).symbols;
        assert_eq!(symbols.len(), 8, "{text}");
        for (symbol, (i, q)) in symbols.iter().zip(POINTS) {
            assert!(
                (f64::from(symbol.re) - i / scale).abs() + (f64::from(symbol.im) - q / scale).abs()
                    < 1e-6,
                "{text}"
            );
        }
        headers.push(modulation.to_header());
    }
    // Three bits, two dimensions, and the coordinates' CRC-32C as Python's `crc32c` gives it.
    assert!(
        headers.iter().all(|&header| header == (27, 0x341b_f8ff)),
        "{headers:x?}"
    );
}

#[test]
fn four_coordinates_are_a_pair_of_symbols() {
    let plain = parse(
        "",
        lines("", |label, i, q| format!("{i},{q},{q},{}", label % 2)).as_bytes(),
    )
    .unwrap();
    let others = [
        reversed("", |label, i, q| {
            format!("{label} {i}{q:+}j {q}+{}j", label % 2)
        }),
        lines("I1,I2,Q1,Q2\n", |label, i, q| {
            format!("{i},{q},{q},{}", label % 2)
        }),
    ];
    assert!(
        others
            .iter()
            .all(|text| parse("", text.as_bytes()).unwrap() == plain)
    );
    assert_eq!(Modulation::of_points(plain).bits_per_symbol(), 1.5);
}

#[test]
fn points_that_we_save_keep_their_hash() {
    let save = |symbols: &[crate::dsp::C32]| {
        symbols
            .iter()
            .map(|x| format!("{},{}\n", x.re, x.im))
            .collect::<String>()
    };
    for seed in 0..8 {
        let points: Vec<_> = crate::testing::noise(seed, MAX_POINTS)
            .iter()
            .map(|x| x * 3.7)
            .collect();
        let first = Modulation::of_points(parse("", save(&points).as_bytes()).unwrap());
        let second = Modulation::of_points(
            parse("", save(&Figures::of(&first).symbols).as_bytes()).unwrap(),
        );
        assert_eq!(
            (first.clone(), first.to_header()),
            (second.clone(), second.to_header())
        );
    }
}

#[test]
fn a_fault_is_refused_with_its_row() {
    let (plain, labelled) = (
        lines("I,Q\n", |_, i, q| format!("{i},{q}")),
        lines("", |label, i, q| format!("{label},{i},{q}")),
    );
    let refusals = [
        (
            plain.replace("-3,3", "1.0,1"),
            "row 8 is a duplicate of the point in row 2",
        ),
        (
            plain.replace("-3,3\n", ""),
            "7 points, from row 2 to row 8, and needs a power of two, such as 4 or 8",
        ),
        (plain.replace("-3,3", "-3,O"), "row 8 has \"O\""),
        (plain.replace("-3,3", "-3,\"3\n4\""), "row 8 has \"3 4\""),
        (
            plain.replace("-3,3", "-3,O").replace("Q", "Q,\"a\nb\""),
            "row 9 has",
        ),
        (plain.replace("-3,3", "-3,nan"), "row 8 has \"nan\""),
        (plain.replace("-3,3", "-3"), "row 8 lacks a coordinate"),
        (plain.replace("-3,3", "(3),3"), "row 8 has \"(3)\""),
        (plain.replace("-3,3", "#REF!,3"), "row 8 has \"#REF!\""),
        (
            plain.replace("I,Q", "I,Q,label"),
            "row 2 is missing its label",
        ),
        (plain.replace("I,Q", "0,1"), "if row 1 is a header"),
        (plain.replace("I,Q", "Magnitude,Phase"), "polar"),
        (labelled.replace("0,1,1", "0,1,l"), "row 1 has \"l\""),
        (
            labelled.replace("5,0.25", "4,0.25"),
            "row 6 repeats the label of row 5, and label 5 is missing",
        ),
        (
            labelled.replace("5,0.25", "9,0.25"),
            "row 6 has the label \"9\"",
        ),
        (
            labelled.replace("5,0.25", ",0.25"),
            "row 6 is missing its label",
        ),
        (
            labelled.replace("5,0.25", "0.25"),
            "row 6 has 2 cells where the others have 3",
        ),
        (labelled.replace("5,0.25,2\n", ""), "with label 5 missing"),
        (
            lines("", |label, i, q| format!("{label},{label:03b},{i},{q}")),
            "column 1 looks like labels",
        ),
        (
            lines("I,Q,probability\n", |_, i, q| format!("{i},{q},0.125")),
            "column 3, \"probability\"",
        ),
        (lines("", |_, i, _| i.to_string()), "needs 2 or 4"),
        (
            (0..8192).map(|row| format!("{row}.5,1\n")).collect(),
            "at most 4096",
        ),
        ("0,0\n0,0".to_owned(), "duplicate"),
        (
            lines("0,1\n", |_, i, q| format!("{i:?},{q:?}")).replace("-3.0,3.0\n", ""),
            "7 points, from row 2",
        ),
        ("1 1 -1 -1\n1 -1 1 -1".to_owned(), "four points or two"),
        (String::new(), "no rows"),
        ("PK\x03\x04".to_owned(), "CSV"),
        ("MATLAB 7.3 MAT-file".to_owned(), "-v7"),
    ];
    for (bytes, words) in refusals
        .map(|(text, words)| (text.into_bytes(), words))
        .into_iter()
        .chain([(saved("two-arrays.mat"), "[\"a\", \"b\"]")])
    {
        let message = parse("", &bytes).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_damaged_file_is_read_or_refused_without_a_panic() {
    let (files, mut random): (Vec<Vec<u8>>, _) = (
        texts()
            .into_iter()
            .map(String::into_bytes)
            .chain(ARRAYS.map(saved))
            .collect(),
        crate::testing::rng(1),
    );
    let mut refused = 0;
    for file in files.iter().cycle().take(20_000) {
        let mut bytes = file.clone();
        for _ in 0..random.random_range(1..4) {
            let (at, from) = (
                random.random_range(0..bytes.len()),
                random.random_range(0..bytes.len()),
            );
            match random.random_range(0..4) {
                0 => bytes[at] = random.random(),
                1 => bytes[at] = bytes[from],
                2 => bytes.insert(at, bytes[from]),
                _ => bytes.truncate(at + 1),
            }
        }
        refused += usize::from(parse("", &bytes).is_err());
    }
    assert!((10_000..19_000).contains(&refused), "{refused}");
}
