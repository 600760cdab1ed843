//! Memoryless power amplifiers, each with unit gain for small signals.

use std::fmt;
use std::str::FromStr;

use crate::dsp::C32;
use crate::error::{Error, Result, ensure, invalid};
use crate::units::{Spec, db_to_power, fold_name, parse_db, parse_number};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Model {
    /// Rapp's solid-state amplifier; a larger `p` has a sharper knee.
    Rapp {
        p: f64,
    },
    /// Saleh's travelling-wave tube, with the coefficients of his 1981 paper.
    Saleh,
    Clip,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Amplifier {
    model: Model,
    /// The highest output.
    saturation_dbfs: f64,
}

impl Amplifier {
    pub(crate) fn saturation_dbfs(self) -> f64 {
        self.saturation_dbfs
    }

    pub(crate) fn apply(self, samples: &mut [C32]) {
        let saturation = db_to_power(self.saturation_dbfs) as f32;
        for sample in samples {
            let drive = sample.norm_sqr() / saturation;
            match self.model {
                Model::Rapp { p } => {
                    // Taking the larger term out first keeps the power from overflowing.
                    let (ratio, p) = (drive.min(drive.recip()), p as f32);
                    *sample *= (1.0 + ratio.powf(p)).powf(-0.5 / p) / drive.max(1.0).sqrt();
                }
                Model::Clip => *sample /= drive.max(1.0).sqrt(),
                Model::Saleh => {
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

impl FromStr for Amplifier {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        let p = spec.value("p", parse_number, 3.0)?;
        let (model, keys): (Model, &[&str]) = match fold_name(spec.name).as_str() {
            "rapp" => (Model::Rapp { p }, &["p", "saturation"]),
            "saleh" => (Model::Saleh, &["saturation"]),
            "clip" => (Model::Clip, &["saturation"]),
            _ => {
                return Err(invalid!(
                    "{:?} is not an amplifier; choose rapp, saleh or clip",
                    spec.name
                ));
            }
        };
        spec.allow(keys)?;
        ensure!(
            (0.1..=100.0).contains(&p),
            "Rapp's p of {p} is outside 0.1 to 100"
        );
        Ok(Self {
            model,
            saturation_dbfs: spec.value("saturation", parse_db, 0.0)?,
        })
    }
}

impl fmt::Display for Amplifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.model {
            Model::Rapp { p } => write!(f, "rapp:p={p}"),
            Model::Saleh => f.write_str("saleh"),
            Model::Clip => f.write_str("clip"),
        }?;
        write!(f, ":saturation={}", self.saturation_dbfs)
    }
}
