//! Power amplifiers, each with unit gain for small signals: formulas, and models from measurement.

pub(crate) mod fit;
mod formula;
pub(crate) mod gmp;
pub(crate) mod measured;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::dsp::C32;
use crate::error::{Error, Result};
use crate::units::{Spec, db_to_amplitude, parse_db, power_to_db};
use formula::Formula;
use measured::{Excess, Measured, MeasuredRun};

#[derive(Debug, Clone, PartialEq)]
enum Model {
    Formula(Formula),
    Measured(Arc<Measured>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Amplifier {
    model: Model,
    /// The highest output.
    saturation_dbfs: f64,
}

impl Amplifier {
    /// With a `saturation_dbfs`, its input and its output are scaled alike to have that.
    pub(crate) fn measured(model: Measured, saturation_dbfs: Option<f64>) -> Self {
        Self {
            saturation_dbfs: saturation_dbfs.unwrap_or(2.0 * power_to_db(model.max_output)),
            model: Model::Measured(Arc::new(model)),
        }
    }

    pub(crate) fn saturation_dbfs(&self) -> f64 {
        self.saturation_dbfs
    }

    /// Its model, and the amplitude that the model's 1 stands for.
    fn scaled(&self) -> Option<(&Arc<Measured>, f64)> {
        let Model::Measured(model) = &self.model else {
            return None;
        };
        Some((
            model,
            db_to_amplitude(self.saturation_dbfs) / model.max_output,
        ))
    }

    /// The largest that it was measured with.
    pub(crate) fn max_input_dbfs(&self) -> Option<f64> {
        self.scaled()
            .map(|(model, scale)| 2.0 * power_to_db(model.max_input * scale))
    }

    /// For a signal at this rate that spans so much about its centre, if that is known.
    pub(crate) fn start(&self, sample_rate: f64, span_hz: Option<f64>) -> Result<RunningAmplifier> {
        Ok(match (&self.model, self.scaled()) {
            (Model::Formula(formula), _) => {
                RunningAmplifier::Formula(*formula, self.saturation_dbfs)
            }
            (Model::Measured(model), scaled) => {
                let scale = scaled.map_or(1.0, |(_, scale)| scale);
                RunningAmplifier::Measured(Box::new(MeasuredRun::new(
                    model,
                    scale,
                    sample_rate,
                    span_hz,
                )?))
            }
        })
    }

    pub(crate) fn forget_excess(&self) {
        self.take_excess().ok();
    }

    /// The peaks that were beyond its range since this was last asked. Too many are an error.
    pub(crate) fn take_excess(&self) -> Result<Option<Excess>> {
        let known = self.scaled().zip(self.max_input_dbfs());
        known.map_or(Ok(None), |((model, _), dbfs)| model.take_excess(dbfs))
    }
}

/// An amplifier at one sample rate, with what it remembers of its input.
pub(crate) enum RunningAmplifier {
    /// With its saturation in dBFS.
    Formula(Formula, f64),
    Measured(Box<MeasuredRun>),
}

impl RunningAmplifier {
    /// The samples that wait inside for more input.
    pub(crate) fn held(&self) -> usize {
        match self {
            Self::Formula(..) => 0,
            Self::Measured(run) => run.held(),
        }
    }

    /// Replaces `samples` with as much output as is ready. With `last` set, that is all the rest.
    pub(crate) fn process(&mut self, samples: &mut Vec<C32>, last: bool) {
        match self {
            Self::Formula(..) => self.cyclic(samples),
            Self::Measured(run) => run.process(samples, last),
        }
    }

    /// For one period of a signal that repeats.
    pub(crate) fn cyclic(&mut self, samples: &mut [C32]) {
        match self {
            Self::Formula(formula, saturation_dbfs) => formula.apply(*saturation_dbfs, samples),
            Self::Measured(run) => run.cyclic(samples),
        }
    }
}

impl FromStr for Amplifier {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let spec = Spec::parse(text)?;
        Ok(Self {
            model: Model::Formula(Formula::of(&spec)?),
            saturation_dbfs: spec.value("saturation", parse_db, 0.0)?,
        })
    }
}

impl fmt::Display for Amplifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let db = self.saturation_dbfs;
        match &self.model {
            Model::Formula(formula) => write!(f, "{formula}:saturation={db}"),
            Model::Measured(model) => write!(
                f,
                "file:path={}:saturation={db:.2} (hash {:08x})",
                model.name, model.hash
            ),
        }
    }
}
