//! Amplifiers without memory that are given by a formula.

use std::fmt;

use crate::dsp::C32;
use crate::error::{Result, ensure, invalid};
use crate::units::{Spec, db_to_power, fold_name, parse_db, parse_degrees, parse_number};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Formula {
    /// Rapp's solid-state amplifier; a larger `p` has a sharper knee.
    Rapp {
        p: f64,
        am_pm: AmPm,
    },
    /// Saleh's travelling-wave tube, with the coefficients of his 1981 paper.
    Saleh,
    Clip,
}

/// That of the modified Rapp model: `degrees` times x^q / (1 + x^q), where x is the input's
/// amplitude over that at `knee_db` above saturation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct AmPm {
    degrees: f64,
    q: f64,
    knee_db: f64,
}

impl Formula {
    pub(super) fn of(spec: &Spec<'_>) -> Result<Self> {
        let p = spec.value("p", parse_number, 3.0)?;
        let am_pm = AmPm {
            degrees: spec.value("phase", parse_degrees, 0.0)?,
            q: spec.value("q", parse_number, 4.0)?,
            knee_db: spec.value("knee", parse_db, 0.0)?,
        };
        let (formula, keys): (Self, &[&str]) = match fold_name(spec.name).as_str() {
            "rapp" => (
                Self::Rapp { p, am_pm },
                &["p", "saturation", "phase", "q", "knee"],
            ),
            "saleh" => (Self::Saleh, &["saturation"]),
            "clip" => (Self::Clip, &["saturation"]),
            _ => {
                return Err(invalid!(
                    "{:?} is not an amplifier; choose rapp, saleh or clip, or a model as file:path=pa.json",
                    spec.name
                ));
            }
        };
        spec.allow(keys)?;
        for (key, value) in [("p", p), ("q", am_pm.q)] {
            ensure!(
                (0.1..=100.0).contains(&value),
                "Rapp's {key} of {value} is outside 0.1 to 100"
            );
        }
        ensure!(
            am_pm.degrees.abs() <= 180.0,
            "Rapp's phase of {} is outside -180 to 180 degrees",
            am_pm.degrees
        );
        ensure!(
            am_pm.knee_db.abs() <= 40.0,
            "Rapp's knee of {} is outside -40 to 40 dB",
            am_pm.knee_db
        );
        ensure!(
            spec.text("phase").is_some() || spec.text("q").or(spec.text("knee")).is_none(),
            "Rapp's q and knee describe its AM/PM, which needs phase= in degrees"
        );
        Ok(formula)
    }

    pub(super) fn apply(self, saturation_dbfs: f64, samples: &mut [C32]) {
        let saturation = db_to_power(saturation_dbfs) as f32;
        if let Self::Rapp { am_pm, .. } = self
            && am_pm.degrees != 0.0
        {
            let (knee, most) = (
                saturation * db_to_power(am_pm.knee_db) as f32,
                am_pm.degrees.to_radians() as f32,
            );
            for sample in samples.iter_mut() {
                *sample *=
                    C32::cis(most / (1.0 + (knee / sample.norm_sqr()).powf(am_pm.q as f32 / 2.0)));
            }
        }
        for sample in samples {
            let drive = sample.norm_sqr() / saturation;
            match self {
                Self::Rapp { p, .. } => {
                    // Taking the larger term out first keeps the power from overflowing.
                    let (ratio, p) = (drive.min(drive.recip()), p as f32);
                    *sample *= (1.0 + ratio.powf(p)).powf(-0.5 / p) / drive.max(1.0).sqrt();
                }
                Self::Clip => *sample /= drive.max(1.0).sqrt(),
                Self::Saleh => {
                    let squared = drive / (4.0 * 1.1517);
                    *sample *= C32::from_polar(
                        1.0 / (1.0 + 1.1517 * squared),
                        4.0033 * squared / (1.0 + 9.104 * squared),
                    );
                }
            }
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Rapp { p, am_pm } if am_pm.degrees == 0.0 => write!(f, "rapp:p={p}"),
            Self::Rapp {
                p,
                am_pm:
                    AmPm {
                        degrees,
                        q,
                        knee_db,
                    },
            } => write!(f, "rapp:p={p}:phase={degrees}:q={q}:knee={knee_db}"),
            Self::Saleh => f.write_str("saleh"),
            Self::Clip => f.write_str("clip"),
        }
    }
}
