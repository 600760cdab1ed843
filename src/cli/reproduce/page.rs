//! The findings of `reproduce` as a page.

use super::{cited, origin, ours, verdict};
use crate::display::html::{Cell, Page};
use crate::study::reproduce::Section;
use crate::study::reproduce::claim::{Basis, Claim};
use crate::study::reproduce::lab::Findings;

const METHOD: &str = "Each figure of ours comes from the commands listed under its table, and none from a radio. A published figure is the source's own. A reference figure comes from a separate model of what the source describes, and a target is what qamlink asks of itself. Each is stated with the tolerance that we allow it. We agree where our 95% interval reaches that range, and the verdict says \"loosely\" if only the interval does, or if it is over twice as wide. A figure with no interval is computed, not sampled, unless its section says otherwise.";
const HEADING: [&str; 6] = ["Claim", "From", "Stated", "Ours", "95% interval", "Verdict"];

fn row(claim: &Claim, links: Vec<(String, String)>) -> Vec<Cell> {
    let [value, interval] = ours(claim);
    vec![
        Cell::Text(claim.text.clone()),
        Cell::Figure(origin(claim)),
        Cell::Figure(claim.stated.text(claim.unit)),
        Cell::Figure(value),
        Cell::Figure(interval),
        Cell::Verdict(
            format!(
                "{}{}",
                verdict(claim),
                if claim.is_loose() { ", loosely" } else { "" }
            ),
            claim.agrees(),
        ),
        Cell::Links(links),
    ]
}

fn overview(page: &mut Page, done: &[(&Section, Findings)]) {
    page.table(
        &["Key", "Source"],
        cited(done)
            .map(|(key, title)| vec![Cell::Text(key.to_string()), Cell::Text(title.to_owned())]),
    );
    page.heading("contents", "Contents");
    let share = |findings: &Findings, basis: Basis| {
        let claims = || findings.claims.iter().filter(|claim| claim.basis == basis);
        Cell::Figure(match claims().count() {
            0 => "-".to_owned(),
            all => format!(
                "{} of {all}",
                claims().filter(|claim| claim.agrees()).count()
            ),
        })
    };
    let link = |section: &Section, text: &str| vec![(section.key.to_owned(), text.to_owned())];
    let totals = done.iter().map(|(section, findings)| {
        vec![
            Cell::Links(link(section, section.title)),
            share(findings, Basis::Published),
            share(findings, Basis::Reference),
            share(findings, Basis::Target),
        ]
    });
    page.table(
        &[
            "Section",
            "Published figures that agree",
            "Reference figures that agree",
            "Targets met",
        ],
        totals,
    );

    let differing = done.iter().flat_map(|(section, findings)| {
        findings
            .claims
            .iter()
            .filter(|claim| !claim.agrees())
            .map(|claim| row(claim, link(section, section.key)))
    });
    let mut differing = differing.peekable();
    if differing.peek().is_some() {
        page.heading("differences", "Where we differ");
        page.table(&[&HEADING[..], &["Section"]].concat(), differing);
    }
}

pub(super) fn write(done: &[(&Section, Findings)], quick: bool, seed: u64) -> String {
    let mut page = Page::new("Published results, measured again");
    let effort = if quick {
        "a quick run, with a twentieth of the usual errors"
    } else {
        "a full run"
    };
    page.paragraph(&format!(
        "From qamlink {}: {effort}, and seed {seed}.",
        env!("CARGO_PKG_VERSION")
    ));
    page.paragraph(METHOD);
    overview(&mut page, done);
    for (section, findings) in done {
        page.heading(section.key, section.title);
        page.paragraph(section.about);
        page.figure(section.title, &findings.figure);
        let (prefix, mut commands) = (format!("{}-", section.key), Vec::<&str>::new());
        let mut rows = Vec::new();
        for claim in &findings.claims {
            let mut numbers = Vec::new();
            for command in &claim.ours.commands {
                if !commands.contains(&command.as_str()) {
                    commands.push(command);
                }
                numbers.extend(
                    commands
                        .iter()
                        .position(|known| known == command)
                        .map(|index| index + 1),
                );
            }
            numbers.sort_unstable();
            rows.push(row(
                claim,
                numbers
                    .iter()
                    .map(|number| (format!("{prefix}{number}"), number.to_string()))
                    .collect(),
            ));
        }
        page.table(&[&HEADING[..], &["Commands"]].concat(), rows.into_iter());
        page.commands(&prefix, &commands);
    }
    page.finish()
}
