//! The findings of `reproduce` as a page.

use super::cells;
use crate::display::html::{Cell, Page};
use crate::display::plot::{Figure, Panel, Series, Style};
use crate::report::papr;
use crate::study::reproduce::claim::{Agreement::Agree, Basis, ComparedClaim};
use crate::study::reproduce::{Publication, ReproduceResult, chart::Exhibit};

const METHOD: &str = "Each figure of ours comes from the commands listed under its table, and none from a radio. A published figure is the source's own. A reference figure comes from a separate model of what the source describes, and a target is what qamlink asks of itself. Each is stated with the tolerance that we allow it. We agree where our 95% interval reaches that range, and the verdict says \"loosely\" if only the interval does, or if it is over twice as wide. A figure with no interval is computed, not sampled, unless its section says otherwise.";
const HEADING: [&str; 6] = ["Claim", "From", "Stated", "Ours", "95% interval", "Verdict"];

fn row(claim: &ComparedClaim, links: Vec<(String, String)>) -> Vec<Cell> {
    let [text, figures @ ..] = cells::of(claim);
    let (word, loosely) = (
        <&str>::from(claim.agreement),
        if claim.loose { ", loosely" } else { "" },
    );
    let mut row = vec![Cell::Text(text)];
    row.extend(figures.map(Cell::Figure));
    row.push(Cell::Verdict(
        format!("{word}{loosely}"),
        claim.agreement == Agree,
    ));
    row.push(Cell::Links(links));
    row
}

fn overview(page: &mut Page, result: &ReproduceResult) {
    let source = |each: &Publication| {
        [each.key.to_string(), each.title.to_owned()]
            .map(Cell::Text)
            .into()
    };
    page.table(&["Key", "Source"], result.sources.iter().map(source));
    page.heading("contents", "Contents");
    let link = |key: &str, text: &str| vec![(key.to_owned(), text.to_owned())];
    let totals = result.sections.iter().map(|(section, _)| {
        let mut row = vec![Cell::Links(link(section.key, section.title))];
        for basis in [Basis::Published, Basis::Reference, Basis::Target] {
            let claims = result
                .claims_of(section)
                .filter(|claim| claim.basis == basis);
            let agreeing = claims.clone().filter(|claim| claim.agreement == Agree);
            row.push(Cell::Figure(match claims.count() {
                0 => "-".to_owned(),
                all => format!("{} of {all}", agreeing.count()),
            }));
        }
        row
    });
    let heading = [
        "Section",
        "Published figures that agree",
        "Reference figures that agree",
        "Targets met",
    ];
    page.table(&heading, totals);

    let differing = result
        .claims
        .iter()
        .filter(|claim| claim.agreement != Agree);
    if differing.clone().next().is_some() {
        let rows = differing.map(|claim| row(claim, link(claim.section, claim.section)));
        page.heading("differences", "Where we differ");
        page.table(&[&HEADING[..], &["Section"]].concat(), rows);
    }
}

fn panel(exhibit: &Exhibit) -> Option<Panel> {
    match exhibit {
        Exhibit::Curves(panel) => Some(panel.clone()),
        Exhibit::Ccdf(result, title, reference_db) => {
            let mut panel = papr::figure(result)?.panels.into_iter().next()?;
            let points = reference_db.map(|db| (db, 1e-3)).to_vec();
            (panel.series).push(Series::new("Reference", points, Style::Reference, 0));
            panel.title.clone_from(title);
            Some(panel)
        }
    }
}

pub(crate) fn write(result: &ReproduceResult) -> String {
    let mut page = Page::new("Published results, measured again");
    let effort = match result.quick {
        true => "a quick run, with a twentieth of the usual errors",
        false => "a full run",
    };
    let (version, seed) = (env!("CARGO_PKG_VERSION"), result.status.seed.unwrap_or(0));
    page.paragraph(&format!(
        "From qamlink {version}: {effort}, and seed {seed}."
    ));
    page.paragraph(METHOD);
    overview(&mut page, result);
    for (section, exhibits) in &result.sections {
        let panels = exhibits.iter().filter_map(panel).collect();
        page.heading(section.key, section.title);
        page.paragraph(section.about);
        page.figure(section.title, &Figure { panels });
        let (prefix, mut commands) = (format!("{}-", section.key), Vec::<&str>::new());
        let rows = result.claims_of(section).map(|claim| {
            let mut numbers = Vec::new();
            for command in &claim.commands {
                let known = commands.iter().position(|known| known == command);
                numbers.push(1 + known.unwrap_or(commands.len()));
                commands.extend(known.is_none().then_some(command.as_str()));
            }
            numbers.sort_unstable();
            let link = |number: usize| (format!("{prefix}{number}"), number.to_string());
            row(claim, numbers.into_iter().map(link).collect())
        });
        page.table(&[&HEADING[..], &["Commands"]].concat(), rows);
        page.commands(&prefix, &commands);
    }
    page.finish()
}
