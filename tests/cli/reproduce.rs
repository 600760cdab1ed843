//! `reproduce`, with `--quick`.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::support::{Folder, number, text};

fn claim<'a>(report: &'a Value, words: &str) -> &'a Value {
    let mut results = report["results"].as_array().unwrap().iter();
    results
        .find(|result| result["claim"].as_str().unwrap().contains(words))
        .unwrap()
}

/// The keys whose numbers claims rest on.
const FIGURES: &str = "gray_penalty energy peak_db neighbours max_energy mean_energy 1e-3 power_dbfs \
    snr_at_target_db ebn0_at_target_db tbs_bits ser theta_deg \
    capacity_snr_db smd_snr_db bmd_snr_db bmd_ebn0_db";

fn figures(report: &Value) -> Vec<f64> {
    let of_key = |(key, value): (&String, &Value)| match value.as_f64() {
        Some(figure) if FIGURES.split(' ').any(|known| known == key) => vec![figure],
        _ => figures(value),
    };
    match report {
        Value::Object(keys) => keys.iter().flat_map(of_key).collect(),
        Value::Array(items) => items.iter().flat_map(figures).collect(),
        _ => Vec::new(),
    }
}

/// `reproduce` builds its configs without the command line. So this runs the first printed command
/// of each form, and looks for each claim that rests on it among its figures and their differences.
fn printed_commands_give_the_figures(folder: &Folder, claims: &[Value]) {
    let (mut forms, mut given) = (HashSet::new(), HashMap::new());
    for claim in claims {
        let commands = claim["commands"].as_array().unwrap().iter();
        let commands = Vec::from_iter(commands.map(|command| command.as_str().unwrap()));
        let mut wanted = commands[0].contains("constellation");
        for command in &commands {
            let words = command.split(' ').skip(1);
            let form = words.filter(|word| !word.contains(char::is_numeric));
            wanted |= forms.insert(Vec::from_iter(form).join(" "));
        }
        if !wanted && !commands.iter().all(|command| given.contains_key(command)) {
            continue;
        }
        for &command in &commands {
            let run = || figures(&folder.report(0, command.strip_prefix("qamlink ").unwrap()));
            given.entry(command).or_insert_with(run);
        }
        let (first, last) = (&given[commands[0]], &given[commands[commands.len() - 1]]);
        let value = number(&claim["value"]);
        let is = |figure: f64| (figure - value).abs() < 1e-11;
        let gives = |&own: &f64| is(own) || is(-own) || last.iter().any(|other| is(own - other));
        assert!(first.iter().any(gives), "{claim}");
    }
    for kind in "constellation,papr,backoff,sweep,theory ser,theory angle,theory rate".split(',') {
        assert!(forms.iter().any(|form| form.starts_with(kind)), "{kind}");
    }
}

#[test]
fn each_figure_is_that_of_its_command_and_the_page_stands_alone() {
    let folder = Folder::new();
    let report = folder.report(
        0,
        "reproduce --quick --only uncoded,theta,angle,gray --seed 3 -o a.html",
    );
    assert_eq!(
        serde_json::from_slice::<Value>(&folder.read("a.json")).unwrap(),
        report
    );

    let gap = claim(&report, "qam16 needs over cross12");
    let command = gap["commands"][0].as_str().unwrap();
    let curves = folder.report(0, command.strip_prefix("qamlink ").unwrap())["curves"].take();
    let own = number(&curves[2]["ebn0_at_target_db"]) - number(&curves[1]["ebn0_at_target_db"]);
    assert!(command.ends_with("--seed 3") && (own - number(&gap["value"])).abs() < 1e-9);
    assert!(number(&gap["interval"][0]) < own && own < number(&gap["interval"][1]));

    assert_eq!(
        claim(&report, "at low SNR, nakagami:m=1")["verdict"],
        "differ"
    );
    let results = report["results"].as_array().unwrap();
    assert!(results.iter().all(|result| result["verdict"] == "agree"
        || result["section"] == "angle"
        || result["basis"] == "published"));

    let page = text(&folder.read("a.html"));
    assert!(page.contains(command) && page.matches("<svg").count() == 4);
    assert!(
        !page.contains("src=") && page.matches("href=").count() == page.matches("href=\"#").count()
    );
    for link in page.split("href=\"#").skip(1) {
        assert!(page.contains(&format!("id=\"{}\"", link.split('"').next().unwrap())));
    }
}

/// Each section with its claims, and how many of them differ for the reasons in `docs/results.md`.
const SECTIONS: [(&str, usize, usize); 15] = [
    ("points", 17, 2),
    ("papr", 58, 2),
    ("backoff", 12, 0),
    ("uncoded", 7, 1),
    ("coded", 15, 1),
    ("cqi", 30, 0),
    ("mcs", 60, 8),
    ("shaping", 18, 0),
    ("capacity", 16, 0),
    ("gray", 34, 0),
    ("superposition", 16, 1),
    ("theta", 28, 0),
    ("ser", 34, 0),
    ("angle", 30, 7),
    ("sizes", 6, 3),
];

#[test]
fn every_section_measures_all_its_claims_and_agrees_where_it_should() {
    let folder = Folder::new();
    // This is the longest run of all, so it has no time limit.
    let output = folder.command("reproduce --quick -q").output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    let report: Value = serde_json::from_slice(&folder.read("reproduce.json")).unwrap();
    let (mut results, page) = (
        &report["results"].as_array().unwrap()[..],
        text(&folder.read("reproduce.html")),
    );
    for (key, claims, most_differing) in SECTIONS {
        let mut differing = Vec::new();
        for result in results.split_off(..claims).unwrap() {
            assert!(
                result["section"] == key && result["commands"][0].is_string(),
                "{result}"
            );
            let value = number(&result["value"]);
            let end = |key: &str, end: usize, or: f64| result[key][end].as_f64().unwrap_or(or);
            let agrees = end("interval", 1, value) >= end("accepted", 0, f64::MIN) - 1e-9
                && end("interval", 0, value) <= end("accepted", 1, f64::MAX) + 1e-9;
            if result["verdict"] == "agree" {
                assert!(agrees, "{result}");
            } else {
                assert!(result["basis"] != "target", "{result}");
                differing.push(&result["claim"]);
            }
        }
        assert!(differing.len() <= most_differing, "{differing:?}");
        assert!(page.contains(&format!("id=\"{key}\"")), "{key}");
    }
    assert!(results.is_empty() && !page.contains("NaN"));
    printed_commands_give_the_figures(&folder, report["results"].as_array().unwrap());
}

#[test]
fn wrong_options_are_refused_before_any_work() {
    let folder = Folder::new();
    folder.refuses("reproduce --only F", &["A to E", "cqi"]);
    folder.refuses("reproduce -o a.json", &["a.html"]);
    folder.refuses("reproduce -o absent/a.html", &["absent"]);
    assert!(folder.names().is_empty());
    folder.write("mine.json", "{}");
    folder.refuses("reproduce -o mine.html", &["mine.json", "another name"]);
}
