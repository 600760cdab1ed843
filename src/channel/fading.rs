//! Fading models by name, and which paths each one has.

use std::fmt;
use std::str::FromStr;

use super::multipath::{PowerDelayProfile, Tap};
use crate::error::{Error, Result, ensure, invalid};
use crate::table::{self, number};
use crate::units::{Spec, db_to_power, fold_name, parse_hz, parse_number, parse_seconds};

/// The tapped delay lines A to E of 38.901 7.7.2.
const PROFILES: [&str; 5] = [
    include_str!("tables/tdl_a.csv"),
    include_str!("tables/tdl_b.csv"),
    include_str!("tables/tdl_c.csv"),
    include_str!("tables/tdl_d.csv"),
    include_str!("tables/tdl_e.csv"),
];

/// Mean gain is 1. Without Doppler a model is one fixed draw, chosen by the seed.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Fading {
    #[default]
    None,
    Tdl {
        profile: usize,
        delay_spread_s: f64,
        doppler_hz: f64,
    },
    Nakagami {
        m: f64,
        doppler_hz: f64,
    },
}

impl Fading {
    /// One Rayleigh path that stands still.
    pub(crate) const RAYLEIGH: Self = Self::Nakagami {
        m: 1.0,
        doppler_hz: 0.0,
    };

    pub(super) fn profile(&self) -> PowerDelayProfile {
        match *self {
            Self::None => PowerDelayProfile::new(Vec::new(), 0.0, None),
            Self::Nakagami { m, doppler_hz } => {
                let tap = Tap {
                    delay_s: 0.0,
                    power: 1.0,
                    line_of_sight: false,
                };
                PowerDelayProfile::new(vec![tap], doppler_hz, Some(m))
            }
            Self::Tdl {
                profile,
                delay_spread_s,
                doppler_hz,
            } => {
                let power = |row: &[&str]| db_to_power(number(row[2]));
                let total: f64 = table::rows(PROFILES[profile]).map(|row| power(&row)).sum();
                let tap = |row: Vec<&str>| Tap {
                    delay_s: number::<f64>(row[1]) * delay_spread_s,
                    power: power(&row) / total,
                    line_of_sight: row[3] == "los",
                };
                PowerDelayProfile::new(
                    table::rows(PROFILES[profile]).map(tap).collect(),
                    doppler_hz,
                    None,
                )
            }
        }
    }
}

impl FromStr for Fading {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        let doppler_hz = spec.value("doppler", parse_hz, 0.0)?;
        ensure!(
            doppler_hz >= 0.0,
            "the Doppler shift {doppler_hz} Hz is negative"
        );
        match fold_name(spec.name).as_bytes() {
            b"awgn" => spec.allow(&[]).map(|()| Self::None),
            b"rayleigh" => spec
                .allow(&["doppler"])
                .map(|()| Self::Nakagami { m: 1.0, doppler_hz }),
            b"nakagami" => {
                spec.allow(&["m", "doppler"])?;
                let m = spec.value("m", parse_number, 1.0)?;
                ensure!(
                    (0.5..=1000.0).contains(&m),
                    "Nakagami's m of {m} is outside 0.5 to 1000"
                );
                Ok(Self::Nakagami { m, doppler_hz })
            }
            &[b't', b'd', b'l', letter @ b'a'..=b'e'] => {
                spec.allow(&["delay", "doppler"])?;
                let delay_spread_s = spec.value("delay", parse_seconds, 30e-9)?;
                ensure!(
                    delay_spread_s <= 10e-6,
                    "a delay spread of {delay_spread_s} s is above 10 us; give the unit, as in delay=30ns"
                );
                Ok(Self::Tdl {
                    profile: usize::from(letter - b'a'),
                    delay_spread_s,
                    doppler_hz,
                })
            }
            _ => Err(invalid!(
                "{:?} is not a channel; choose awgn, tdl-a to tdl-e, or nakagami",
                spec.name
            )),
        }
    }
}

impl fmt::Display for Fading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::None => f.write_str("awgn"),
            Self::Nakagami { m, doppler_hz } => write!(f, "nakagami:m={m}:doppler={doppler_hz}"),
            Self::Tdl {
                profile,
                delay_spread_s,
                doppler_hz,
            } => {
                let letter = char::from(b'a' + profile as u8);
                let ns = (delay_spread_s * 1e12).round() / 1e3;
                write!(f, "tdl-{letter}:delay={ns}ns:doppler={doppler_hz}")
            }
        }
    }
}
