//! `reproduce`, on the sections that take a moment.

use serde_json::Value;

use crate::support::{Folder, number, text};

fn claim<'a>(report: &'a Value, words: &str) -> &'a Value {
    let mut results = report["results"].as_array().unwrap().iter();
    results
        .find(|result| result["claim"].as_str().unwrap().contains(words))
        .unwrap()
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
