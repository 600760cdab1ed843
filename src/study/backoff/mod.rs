//! The highest mean power at which each signal keeps its limits, behind a model of an amplifier or
//! a radio's own.

pub(crate) mod limits;
pub(crate) mod point;
mod probe;
pub(crate) mod radio;
pub(crate) mod result;
mod run;
mod setup;
pub(crate) mod sweep;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::saved::{StudyFile, keys_of};
use crate::channel::Amplifier;
use crate::error::Result;
use crate::measure::spectrum::ChannelOverrides;
use crate::modulation::Modulation;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::users::Users;
use crate::run::Context;
use crate::run::config::{CarrierConfig, RadioSetConfig, default_signal};
use crate::run::measure::MeasureConfig;
use crate::run::summary::CarrierSummary;
use crate::waveform::carrier::Carrier;
use result::BackoffResult;
use run::Sweeps;
use setup::Setup;

/// NR's for a handset of power class 3.
pub(crate) const DEFAULT_ACLR_DB: f64 = 30.0;
pub(crate) const DEFAULT_SYMBOLS: u64 = 4000;
/// RAN4 takes QPSK on DFT-s-OFDM to reach that ACLR at this power, from the first PRB of this
/// channel and spacing.
pub(crate) const CALIBRATION_DBM: f64 = 22.0;
const CALIBRATION_CHANNEL: (f64, usize) = (20e6, 15);

#[derive(Clone)]
pub(crate) struct BackoffConfig {
    pub(crate) measure: MeasureConfig,
    /// The first PRB and the count. With this or `handset`, a channel has all of NR's PRBs.
    pub(crate) allocation: Option<(usize, usize)>,
    /// Whether NR's mask, in-band emissions and flatness are limits too.
    pub(crate) handset: bool,
    pub(crate) aclr_db: f64,
    /// By default NR's for each modulation.
    pub(crate) evm_percent: Option<f64>,
    /// For a run with no radio; by default Rapp's.
    pub(crate) amplifier: Option<Amplifier>,
    /// A level in dBFS at which the amplifier is linear, and the power in dBm that it gives.
    pub(crate) calibration: Option<(f64, f64)>,
    /// At each level near a limit.
    pub(crate) symbols: u64,
    pub(crate) adjacent: ChannelOverrides,
    /// The run is saved here as it goes, and resumes from what this holds.
    pub(crate) file: Option<PathBuf>,
}

impl BackoffConfig {
    pub(crate) fn new(measure: MeasureConfig) -> Self {
        Self {
            measure,
            allocation: None,
            handset: false,
            aclr_db: DEFAULT_ACLR_DB,
            evm_percent: None,
            amplifier: None,
            calibration: None,
            symbols: DEFAULT_SYMBOLS,
            adjacent: ChannelOverrides::default(),
            file: None,
        }
    }
}

/// All that a run has measured.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct BackoffState {
    calibration: Sweeps,
    signals: Sweeps,
}

pub(super) struct BackoffPlan {
    setup: Setup,
    /// That of RAN4's calibration, where it is needed.
    calibration: Option<Setup>,
    given: Option<(f64, f64)>,
}

/// A radio, or a model that was measured on a narrower band, stays on the run's own channel.
fn calibration_setup(config: &BackoffConfig, setup: &Setup) -> Result<Setup> {
    let (bandwidth_hz, scs_khz) = CALIBRATION_CHANNEL;
    let wide = |amplifier: &Amplifier| {
        amplifier
            .start(4.0 * bandwidth_hz, Some(bandwidth_hz))
            .is_ok()
    };
    let carrier = match setup.amplifier.as_ref().is_some_and(wide) {
        true => CarrierConfig {
            bandwidth_hz: Some(bandwidth_hz),
            scs_khz: Some(scs_khz),
            ..CarrierConfig::default()
        },
        false => setup.measure.carrier,
    };
    let qpsk = TransmitFormat {
        modulation: Modulation::of_order(2),
        ..default_signal()
    };
    let signals = vec![(qpsk.name(), Users::one(qpsk))];
    let measure = MeasureConfig {
        signals,
        carrier,
        record: None,
        ..config.measure.clone()
    };
    let count = measure
        .own_carrier()
        .ok()
        .map(Carrier::prb)
        .filter(|_| carrier.prb.is_none());
    let widest = (1..=setup.own.prb()).rfind(|&count| default_signal().waveform.allows(count));
    let mut own = Setup::new(&BackoffConfig {
        allocation: count.or(widest).map(|count| (0, count)),
        evm_percent: Some(100.0),
        amplifier: config.amplifier.clone(),
        symbols: config.symbols,
        ..BackoffConfig::new(measure)
    })?;
    own.unwatched = false;
    Ok(own)
}

impl BackoffPlan {
    pub(super) fn new(config: &BackoffConfig) -> Result<Self> {
        let setup = Setup::new(config)?;
        let needed = config.handset && config.calibration.is_none();
        Ok(Self {
            calibration: needed
                .then(|| calibration_setup(config, &setup))
                .transpose()?,
            setup,
            given: config.calibration,
        })
    }

    /// The allocation as a carrier of its own.
    pub(super) fn narrow_carrier(&self) -> Result<Carrier> {
        Carrier::new(self.setup.own.scs_khz(), self.setup.allocation.count, None)
    }

    pub(super) fn signal(&self, index: usize) -> &TransmitFormat {
        &self.setup.measure.signals[index].1.far
    }

    pub(super) fn amplifier(&self) -> Option<&Amplifier> {
        self.setup.amplifier.as_ref()
    }

    /// All that the points depend on.
    pub(super) fn settings(&self) -> Map<String, Value> {
        let Setup {
            measure,
            channels,
            limits,
            ..
        } = &self.setup;
        let signal = |(_, users): &(String, Users<TransmitFormat>)| users.far.identity();
        let mut keys = keys_of(&CarrierSummary::from(self.setup.own));
        keys.extend(keys_of(&json!({
            "list of signals": Vec::from_iter(measure.signals.iter().map(signal)),
            "allocation": self.setup.allocation.to_string(),
            "--limits": self.setup.handset.is_some(),
            "list of limits": Vec::from_iter(limits.iter().map(|own| [own.aclr_db, own.evm_percent])),
            "adjacent channel": [channels.spacing_hz, channels.width_hz],
            "amplifier": self.setup.amplifier.as_ref().map(Amplifier::to_string),
            "radio": measure.radio.as_ref().map(RadioSetConfig::identity),
            "--power-cal": self.given.filter(|_| self.setup.handset.is_some()),
            "--symbols": self.setup.symbols,
            "seed": measure.seed,
        })));
        keys
    }

    pub(super) fn suits(&self, state: &BackoffState) -> bool {
        state.signals.suits(&self.setup)
            && self
                .calibration
                .as_ref()
                .is_none_or(|own| state.calibration.suits(own))
    }

    /// Measures what `state` still lacks, and shows it to `save` after each step.
    pub(super) fn run(
        &mut self,
        context: &Context,
        state: &mut BackoffState,
        save: &mut dyn FnMut(&BackoffState) -> Result<()>,
    ) -> Result<BackoffResult> {
        let mut dbm_offset = self.given.map(|(dbfs, dbm)| dbm - dbfs);
        if let Some(setup) = &self.calibration {
            let (own, signals) = (&mut state.calibration, &state.signals);
            let mut save = |own: &Sweeps| {
                save(&BackoffState {
                    calibration: own.clone(),
                    signals: signals.clone(),
                })
            };
            let acquisition = own.complete(setup, context, &mut save)?;
            match own
                .outcomes(setup)
                .next()
                .unwrap_or(Err(sweep::Lack::CutShort))
            {
                Ok(found) => {
                    dbm_offset = Some(CALIBRATION_DBM - found.output_dbfs() + own.excess_db(setup))
                }
                Err(lack) => {
                    return Ok(BackoffResult::uncalibrated(
                        &self.setup,
                        acquisition,
                        setup.sweeps(&own.points).next(),
                        lack,
                    ));
                }
            }
        }
        if let Some((handset, db)) = self.setup.handset.as_mut().zip(dbm_offset) {
            handset.dbm_offset = db;
        }
        let (own, calibration) = (&mut state.signals, &state.calibration);
        let mut save = |own: &Sweeps| {
            save(&BackoffState {
                calibration: calibration.clone(),
                signals: own.clone(),
            })
        };
        let acquisition = own.complete(&self.setup, context, &mut save)?;
        let mut result = BackoffResult::new(&self.setup, acquisition, own, dbm_offset);
        result.calibrated_on = self
            .calibration
            .as_ref()
            .map(|own| (own.allocation, own.own.scs_khz()));
        result.diagnose(self.given, context.stop.requested());
        Ok(result)
    }
}

impl BackoffState {
    pub(super) fn is_finished(&self) -> bool {
        self.signals.checked.is_some()
    }
}

pub(crate) fn backoff(config: &BackoffConfig, context: &Context) -> Result<BackoffResult> {
    let mut plan = BackoffPlan::new(config)?;
    let (file, earlier) = StudyFile::open::<BackoffState>(
        context,
        config.file.as_deref(),
        "backoff",
        plan.settings(),
    )?;
    let before = earlier.as_ref().map(BackoffState::is_finished);
    let mut state = Some(earlier.unwrap_or_default())
        .filter(|state| plan.suits(state))
        .ok_or_else(|| file.damaged())?;
    let mut result = plan.run(context, &mut state, &mut |state| file.save(state, &()))?;
    let unsaved = file.save(&state, &result).err();
    let status = &mut result.acquisition.status;
    status.failure = status.failure.take().or(unsaved);
    result.resumption =
        file.resumption(before, context.stop.requested() && status.failure.is_none());
    Ok(result)
}
