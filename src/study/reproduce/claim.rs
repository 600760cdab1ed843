//! A statement from a source, our figure for it, and whether the two agree.

use serde::Serialize;

use super::measure::{Measure, Unit};
use crate::units::tidy;

/// What a source says of a figure, and how closely that can be read.
#[derive(Debug, Clone, Copy)]
pub(super) enum Stated {
    /// A value, and a tolerance each way.
    About(f64, f64),
    Between(f64, f64, f64),
    Above(f64),
    Below(f64),
}

impl Stated {
    /// The figures that count as the same.
    fn accepted(self) -> [f64; 2] {
        match self {
            Self::About(value, tolerance) => [value - tolerance, value + tolerance],
            Self::Between(low, high, tolerance) => [low - tolerance, high + tolerance],
            Self::Above(low) => [low.next_up(), f64::INFINITY],
            Self::Below(high) => [f64::NEG_INFINITY, high.next_down()],
        }
    }

    fn text(self, unit: Unit) -> String {
        let (text, tolerance) = match self {
            Self::About(value, tolerance) if unit == Unit::Probability => {
                return format!("{value:e} ± {}%", tidy(100.0 * tolerance / value));
            }
            Self::About(value, tolerance) => (tidy(value).to_string(), tolerance),
            Self::Between(low, high, tolerance) => (format!("{low} to {high}"), tolerance),
            Self::Above(low) => (format!("above {}", tidy(low)), 0.0),
            Self::Below(high) => (format!("below {}", tidy(high)), 0.0),
        };
        let slack = if tolerance >= 1e-4 {
            format!(" ± {tolerance}")
        } else {
            String::new()
        };
        format!("{text}{slack}{}", unit.symbol())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Basis {
    Published,
    /// From a separate model of what the source describes.
    Reference,
    /// What qamlink asks of itself.
    Target,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub(crate) enum Agreement {
    /// Our interval reaches what is accepted.
    Agree,
    Differ,
    NotMeasured,
}

impl From<Agreement> for &str {
    fn from(agreement: Agreement) -> Self {
        match agreement {
            Agreement::Agree => "agree",
            Agreement::Differ => "differ",
            Agreement::NotMeasured => "not measured",
        }
    }
}

#[derive(Serialize)]
pub(crate) struct ComparedClaim {
    pub(crate) section: &'static str,
    /// The keys of those that it bears on.
    pub(crate) sources: Vec<char>,
    pub(crate) basis: Basis,
    #[serde(rename = "claim")]
    pub(crate) text: String,
    pub(crate) stated: String,
    accepted: [f64; 2],
    pub(crate) value: f64,
    pub(crate) interval: Option<[f64; 2]>,
    pub(crate) unit: Unit,
    #[serde(rename = "verdict")]
    pub(crate) agreement: Agreement,
    /// Whether it agrees only thanks to its interval, or that is too wide to show much.
    pub(crate) loose: bool,
    pub(crate) commands: Vec<String>,
}

impl ComparedClaim {
    pub(super) fn new(
        section: &'static str,
        basis: Basis,
        text: &str,
        stated: Stated,
        ours: Measure,
    ) -> Self {
        let ([least, most], [down, up]) = (stated.accepted(), ours.reach());
        let agreement = match ours.interval.unwrap_or([ours.value; 2]) {
            _ if !ours.value.is_finite() => Agreement::NotMeasured,
            [low, high] if high >= least && low <= most => Agreement::Agree,
            _ => Agreement::Differ,
        };
        let wide = !(least..=most).contains(&ours.value) || down + up > 2.0 * (most - least);
        Self {
            section,
            sources: Vec::new(),
            basis,
            text: text.to_owned(),
            stated: stated.text(ours.unit),
            accepted: [least, most].map(|end| (end * 1e12).round() / 1e12),
            value: ours.value,
            interval: ours.interval,
            unit: ours.unit,
            agreement,
            loose: agreement == Agreement::Agree && wide,
            commands: ours.commands,
        }
    }

    pub(super) fn citing(&mut self, sources: &str) {
        self.sources = sources.chars().collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measure(value: f64, down: f64, up: f64) -> Measure {
        Measure {
            value,
            interval: Some([value - down, value + up]),
            unit: Unit::Db,
            commands: Vec::new(),
        }
    }

    #[test]
    fn a_difference_adds_the_opposite_reaches_in_quadrature() {
        let difference = measure(10.0, 3.0, 5.0) - measure(4.0, 12.0, 4.0);
        assert_eq!(
            (difference.value, difference.interval),
            (6.0, Some([1.0, 19.0]))
        );
    }

    #[test]
    fn agreement_follows_the_interval() {
        let judge = |stated, ours| {
            let claim = ComparedClaim::new("", Basis::Published, "", stated, ours);
            (claim.agreement == Agreement::Agree, claim.loose)
        };
        let about = Stated::About(1.0, 0.1);
        assert_eq!(judge(about, measure(1.05, 0.01, 0.01)), (true, false));
        assert_eq!(judge(about, measure(1.15, 0.1, 0.1)), (true, true));
        assert_eq!(judge(about, measure(1.0, 0.3, 0.3)), (true, true));
        assert_eq!(judge(about, measure(0.8, 0.1, 0.05)), (false, false));
        assert_eq!(judge(about, measure(f64::NAN, 0.1, 0.1)), (false, false));
        assert_eq!(
            judge(Stated::Above(1.0), measure(1.0, 0.0, 0.0)),
            (false, false)
        );
    }
}
