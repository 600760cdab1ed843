//! A statement from a source, our figure for it, and whether the two agree.

use std::ops::Sub;

use serde::Serialize;

use crate::units::tidy;

/// One of our figures, with the commands that gave it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Measure {
    /// NaN if the command gave none.
    pub(crate) value: f64,
    /// Holds 95%. A figure that is computed and not sampled has none.
    pub(crate) interval: Option<[f64; 2]>,
    pub(crate) commands: Vec<String>,
}

impl Measure {
    /// How far its interval reaches down and up.
    fn reach(&self) -> [f64; 2] {
        self.interval
            .map_or([0.0; 2], |ends| ends.map(|end| (end - self.value).abs()))
    }

    pub(super) fn plus(&self, offset: f64) -> Self {
        Self {
            value: self.value + offset,
            interval: self.interval.map(|ends| ends.map(|end| end + offset)),
            commands: self.commands.clone(),
        }
    }
}

/// The two are taken as independent. Runs that share their noise or fades are closer than that.
impl Sub for &Measure {
    type Output = Measure;

    fn sub(self, other: Self) -> Measure {
        let (value, own, others) = (self.value - other.value, self.reach(), other.reach());
        let reach = [-own[0].hypot(others[1]), own[1].hypot(others[0])];
        let mut commands = [&self.commands[..], &other.commands].concat();
        commands.dedup();
        let spread = Measure {
            value: 0.0,
            interval: self.interval.or(other.interval).map(|_| reach),
            commands,
        };
        spread.plus(value)
    }
}

/// How a figure is written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Db,
    Degrees,
    Probability,
    /// With this many decimals.
    Plain(usize),
}

impl Unit {
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Db => " dB",
            Self::Degrees => "°",
            Self::Probability | Self::Plain(_) => "",
        }
    }
}

/// What a source says of a figure, and how closely that can be read.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stated {
    /// A value, and a tolerance each way.
    About(f64, f64),
    Between(f64, f64, f64),
    Above(f64),
    Below(f64),
}

impl Stated {
    /// The figures that count as the same.
    pub(crate) fn accepted(self) -> [f64; 2] {
        match self {
            Self::About(value, tolerance) => [value - tolerance, value + tolerance],
            Self::Between(low, high, tolerance) => [low - tolerance, high + tolerance],
            Self::Above(low) => [low.next_up(), f64::INFINITY],
            Self::Below(high) => [f64::NEG_INFINITY, high.next_down()],
        }
    }

    pub(crate) fn text(self, unit: Unit) -> String {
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

#[derive(Debug, Clone)]
pub(crate) struct Claim {
    /// The keys of the sources that it bears on, one letter each.
    pub(crate) sources: &'static str,
    pub(crate) basis: Basis,
    pub(crate) text: String,
    pub(crate) stated: Stated,
    pub(crate) unit: Unit,
    pub(crate) ours: Measure,
}

impl Claim {
    /// Whether our interval reaches what is accepted.
    pub(crate) fn agrees(&self) -> bool {
        let ([least, most], [low, high]) = (
            self.stated.accepted(),
            self.ours.interval.unwrap_or([self.ours.value; 2]),
        );
        self.ours.value.is_finite() && high >= least && low <= most
    }

    /// Whether it agrees only thanks to its interval, or that is too wide to show much.
    pub(crate) fn is_loose(&self) -> bool {
        let ([least, most], [down, up]) = (self.stated.accepted(), self.ours.reach());
        self.agrees()
            && (!(least..=most).contains(&self.ours.value) || down + up > 2.0 * (most - least))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measure(value: f64, down: f64, up: f64) -> Measure {
        Measure {
            value,
            interval: Some([value - down, value + up]),
            commands: Vec::new(),
        }
    }

    #[test]
    fn a_difference_adds_the_opposite_reaches_in_quadrature() {
        let difference = &measure(10.0, 3.0, 5.0) - &measure(4.0, 12.0, 4.0);
        assert_eq!(
            (difference.value, difference.interval),
            (6.0, Some([1.0, 19.0]))
        );
    }

    #[test]
    fn the_verdict_follows_the_interval() {
        let verdict = |stated, ours| {
            let claim = Claim {
                sources: "A",
                basis: Basis::Published,
                text: String::new(),
                stated,
                unit: Unit::Db,
                ours,
            };
            (claim.agrees(), claim.is_loose())
        };
        let about = Stated::About(1.0, 0.1);
        assert_eq!(verdict(about, measure(1.05, 0.01, 0.01)), (true, false));
        assert_eq!(verdict(about, measure(1.15, 0.1, 0.1)), (true, true));
        assert_eq!(verdict(about, measure(1.0, 0.3, 0.3)), (true, true));
        assert_eq!(verdict(about, measure(0.8, 0.1, 0.05)), (false, false));
        assert_eq!(verdict(about, measure(f64::NAN, 0.1, 0.1)), (false, false));
        assert_eq!(
            verdict(Stated::Above(1.0), measure(1.0, 0.0, 0.0)),
            (false, false)
        );
    }
}
