//! A claim as the cells of a table.

use crate::report::decimals;
use crate::study::reproduce::claim::{Basis, ComparedClaim};
use crate::study::reproduce::measure::Unit;

/// Its text, who states it, what they state, our figure, and its interval.
pub(super) fn of(claim: &ComparedClaim) -> [String; 5] {
    let number = |value: f64| match claim.unit {
        Unit::Probability => format!("{value:.4e}"),
        Unit::Db | Unit::Degrees => decimals(Some(value), 2),
        Unit::Plain(places) => decimals(Some(value), places),
    };
    let origin = match claim.basis {
        Basis::Published => Vec::from_iter(claim.sources.iter().map(char::to_string)).join(", "),
        Basis::Reference => "Reference".to_owned(),
        Basis::Target => "Target".to_owned(),
    };
    let value = (claim.value.is_finite()).then(|| number(claim.value) + claim.unit.symbol());
    let interval = claim.interval.map(|ends| ends.map(number).join(" to "));
    let [value, interval] = [value, interval].map(|cell| cell.unwrap_or("-".to_owned()));
    let (text, stated) = (claim.text.clone(), claim.stated.clone());
    [text, origin, stated, value, interval]
}
