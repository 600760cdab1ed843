//! Fading models: which paths there are, and how each one's gain moves.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

use rand::RngExt;

use super::Random;
use crate::dsp::{C64, turn};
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

/// Rays that make up one Rayleigh path.
const RAYS: usize = 48;
/// The Doppler shift of a line of sight, as a share of the largest (38.901 7.7.2).
const LINE_OF_SIGHT_SHIFT: f64 = 0.7;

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

/// One path, as a sum of rays (Clarke's model).
pub(super) struct Path {
    pub(super) delay_s: f64,
    /// Each ray's amplitude and phase at time zero, and its Doppler shift in Hz.
    rays: Vec<(C64, f64)>,
    /// Maps Rayleigh amplitudes to another distribution.
    quantiles: Option<Quantiles>,
}

impl Path {
    fn rayleigh(delay_s: f64, power: f64, doppler_hz: f64, random: &mut Random) -> Self {
        // Turning the fan of angles off the axes gives every ray its own shift.
        let skew = 0.1 + 0.3 * random.random::<f64>();
        let ray = |index: usize| {
            let angle = TAU * (index as f64 + skew) / RAYS as f64;
            (
                turn(random.random()) * (power / RAYS as f64).sqrt(),
                doppler_hz * angle.cos(),
            )
        };
        Self {
            delay_s,
            rays: (0..RAYS).map(ray).collect(),
            quantiles: None,
        }
    }

    pub(super) fn gain(&self, seconds: f64) -> C64 {
        let gain: C64 = self
            .rays
            .iter()
            .map(|(first, hz)| first * turn(hz * seconds))
            .sum();
        match &self.quantiles {
            Some(quantiles) => C64::from_polar(
                quantiles.amplitude(1.0 - (-gain.norm_sqr()).exp()),
                gain.arg(),
            ),
            None => gain,
        }
    }
}

/// The distribution function of a Nakagami amplitude with unit mean power, on a fine grid.
struct Quantiles(Vec<f64>);

impl Quantiles {
    const STEP: f64 = 1e-3;

    fn nakagami(m: f64) -> Self {
        let mut cumulative = vec![0.0];
        let mut total = 0.0;
        for index in 0..6000 {
            let r = (f64::from(index) + 0.5) * Self::STEP;
            total += ((2.0 * m - 1.0) * r.ln() - m * (r * r - 1.0)).exp();
            cumulative.push(total);
        }
        Self(cumulative.into_iter().map(|sum| sum / total).collect())
    }

    fn amplitude(&self, probability: f64) -> f64 {
        let above = self
            .0
            .partition_point(|&sum| sum < probability)
            .clamp(1, self.0.len() - 1);
        let (low, high) = (self.0[above - 1], self.0[above]);
        (above as f64 - (high - probability) / (high - low).max(f64::MIN_POSITIVE)) * Self::STEP
    }
}

impl Fading {
    pub(super) fn doppler_hz(&self) -> f64 {
        match *self {
            Self::None => 0.0,
            Self::Tdl { doppler_hz, .. } | Self::Nakagami { doppler_hz, .. } => doppler_hz,
        }
    }

    pub(super) fn paths(&self, random: &mut Random) -> Vec<Path> {
        match *self {
            Self::None => Vec::new(),
            Self::Nakagami { m, doppler_hz } => {
                vec![Path {
                    quantiles: Some(Quantiles::nakagami(m)),
                    ..Path::rayleigh(0.0, 1.0, doppler_hz, random)
                }]
            }
            Self::Tdl {
                profile,
                delay_spread_s,
                doppler_hz,
            } => {
                let total: f64 = table::rows(PROFILES[profile])
                    .map(|row| db_to_power(number(row[2])))
                    .sum();
                let path = |row: Vec<&str>| {
                    let (delay_s, power) = (
                        number::<f64>(row[1]) * delay_spread_s,
                        db_to_power(number(row[2])) / total,
                    );
                    if row[3] != "los" {
                        return Path::rayleigh(delay_s, power, doppler_hz, random);
                    }
                    let ray = (
                        turn(random.random()) * power.sqrt(),
                        LINE_OF_SIGHT_SHIFT * doppler_hz,
                    );
                    Path {
                        delay_s,
                        rays: vec![ray],
                        quantiles: None,
                    }
                };
                table::rows(PROFILES[profile]).map(path).collect()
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
                let (letter, ns) = (
                    char::from(b'a' + profile as u8),
                    (delay_spread_s * 1e12).round() / 1e3,
                );
                write!(f, "tdl-{letter}:delay={ns}ns:doppler={doppler_hz}")
            }
        }
    }
}
