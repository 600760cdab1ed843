//! The findings of `reproduce` as text.

mod cells;
pub(crate) mod page;

use super::{Report, columns};
use crate::study::reproduce::ReproduceResult;
use crate::study::reproduce::claim::Agreement::{Agree, Differ, NotMeasured};
use crate::study::reproduce::claim::ComparedClaim;
use crate::units::count;

pub(crate) fn report(result: &ReproduceResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    let totals = result.sections.iter().map(|(section, _)| {
        let tests: [fn(&&ComparedClaim) -> bool; 3] = [
            |claim| claim.agreement == Agree,
            |claim| claim.loose,
            |claim| claim.agreement == Differ,
        ];
        let counts = tests.map(|test| result.claims_of(section).filter(test).count().to_string());
        let names = [section.title, section.key, section.sources].map(str::to_owned);
        [names, counts].concat()
    });
    let heading = [
        "Section",
        "Key",
        "Source",
        "Agree",
        "Of which loosely",
        "Differ",
    ];
    report.text(columns(&heading, totals.collect()));
    let differing = result
        .claims
        .iter()
        .filter(|claim| claim.agreement != Agree);
    let rows = Vec::from_iter(differing.clone().map(|claim| cells::of(claim).to_vec()));
    if !rows.is_empty() {
        let heading = ["Where we differ", "From", "Stated", "Ours", "95% interval"];
        report.text(format!("\n{}", columns(&heading, rows)));
    }
    if let unmeasured @ 1.. = differing
        .filter(|claim| claim.agreement == NotMeasured)
        .count()
    {
        let figures = count(unmeasured as u64, "figure");
        report.hints.push(format!(
            "{figures} could not be measured; try another --seed, or leave out --quick."
        ));
    }
    report
}
