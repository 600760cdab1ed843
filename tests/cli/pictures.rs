//! `--plot` and `--csv`.

use crate::support::{Folder, assert_hint, hinted, text};

/// Each text of an SVG file, after its x and y.
fn texts(folder: &Folder, name: &str) -> Vec<(f64, f64, String)> {
    let parse = |line: &str| {
        let (tag, content) = line
            .strip_prefix("<text ")?
            .strip_suffix("</text>")?
            .split_once('>')?;
        let number = |index| tag.split('"').nth(index)?.parse().ok();
        Some((number(1)?, number(3)?, content.to_owned()))
    };
    text(&folder.read(name)).lines().filter_map(parse).collect()
}

fn words(folder: &Folder, name: &str) -> Vec<String> {
    texts(folder, name)
        .into_iter()
        .map(|(_, _, text)| text)
        .collect()
}

#[test]
fn a_constellation_is_drawn_with_each_label_at_its_point() {
    let folder = Folder::new();
    let report = folder.report(0, "constellation qam16 --plot a.svg --csv a.csv");
    let texts = texts(&folder, "a.svg");
    let place = |label: usize| {
        let found = texts
            .iter()
            .find(|(_, _, text)| *text == format!("{label:04b}"));
        found.map(|&(x, y, _)| [x, -y]).unwrap()
    };
    let point = |label: usize, axis: usize| report["points"][label][axis].as_f64().unwrap();
    let scale = (place(15)[0] - place(0)[0]) / (point(15, 0) - point(0, 0));
    assert!(scale > 50.0);
    for (label, axis) in (0..16).flat_map(|label| [(label, 0), (label, 1)]) {
        let expected = place(0)[axis] + scale * (point(label, axis) - point(0, axis));
        assert!((place(label)[axis] - expected).abs() < 0.1, "{label}");
    }
    let csv = text(&folder.read("a.csv"));
    assert!(csv.starts_with("label,bits,I,Q\n0,0000,0.316"), "{csv}");
    assert!(csv.lines().count() == 17 && !csv.contains('\''));
}

#[test]
fn the_extension_chooses_the_format_and_a_second_run_gives_the_same_bytes() {
    let folder = Folder::new();
    folder.report(0, "constellation cross12 --plot a.PNG");
    folder.report(0, "constellation cross12 --plot b.png");
    assert!(folder.read("a.PNG").starts_with(b"\x89PNG"));
    assert!(folder.read("a.PNG") == folder.read("b.png"));
    assert_eq!(folder.names(), ["a.PNG", "b.png"]);
}

#[test]
fn each_symbol_of_each_modulation_has_a_panel() {
    let folder = Folder::new();
    folder.report(
        0,
        "constellation qpsk,cross12,qam16 --plot a.svg --csv a.csv",
    );
    let words = words(&folder, "a.svg");
    for title in [
        "cross12, first symbol",
        "cross12, second symbol",
        "qpsk",
        "qam16",
    ] {
        assert!(words.iter().any(|text| text == title), "{title}");
    }
    assert_eq!(text(&folder.read("a.csv")).lines().count(), 4);
}

#[test]
fn shaped_points_show_their_probabilities_and_superposed_ones_their_users() {
    let folder = Folder::new();
    let report = folder.report(0, "constellation pas64 --plot a.svg");
    let shaped = words(&folder, "a.svg");
    let first = shaped.iter().position(|text| text == "000000").unwrap();
    assert_eq!(
        shaped[first + 1],
        format!(
            "{:.2}",
            100.0 * report["probabilities"][0].as_f64().unwrap()
        )
    );

    folder.report(
        0,
        "constellation must:far=qpsk:near=qam16:alpha=0.8 --plot a.svg",
    );
    assert!(
        words(&folder, "a.svg")
            .windows(2)
            .any(|pair| pair == ["01", "1110"])
    );
}

#[test]
fn labels_that_are_left_out_are_owned_up_to() {
    let folder = Folder::new();
    assert!(!hinted(
        &folder.report(0, "constellation qam256,pas64 --plot a.svg"),
        &["labels"]
    ));
    assert!(!hinted(
        &folder.report(0, "constellation qam1024"),
        &["labels"]
    ));
    assert_hint(
        &folder.report(0, "constellation qam1024 --plot a.svg"),
        &["qam1024", "labels", "--csv"],
    );
    assert_eq!(text(&folder.read("a.svg")).matches("<circle").count(), 1024);
    let close = "constellation must:far=qpsk:near=qam64:alpha=0.999 --plot a.svg";
    assert_hint(&folder.report(0, close), &["too close", "--csv"]);
}

#[test]
fn what_cannot_be_drawn_or_written_is_refused_and_leaves_no_file() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("folder.svg")).unwrap();
    for (arguments, words) in [
        ("qpsk --plot a.pdf", &["a.pdf", ".svg", ".png"][..]),
        ("qpsk --plot -", &["'-'", ".svg"]),
        (
            "qpsk --plot folder.svg",
            &["--plot needs a file", "folder.svg"],
        ),
        ("qpsk --plot a.svg --csv -", &["--csv needs a file"]),
        ("qpsk --plot a.svg --csv absent/a.csv", &["absent/a.csv"]),
        (
            "qpsk --plot a.svg --csv a.svg",
            &["the plot", "the CSV file"],
        ),
        (
            "qpsk --plot a.svg --report a.svg",
            &["the plot", "the report"],
        ),
        ("--plot a.svg", &["needs a modulation"]),
        (
            "cross12,cross48,qpsk --plot a.svg --csv a.csv",
            &["4 panels", "need 5"],
        ),
    ] {
        folder.refuses(&format!("constellation {arguments}"), words);
    }
    assert_eq!(folder.names(), ["folder.svg"]);
}
