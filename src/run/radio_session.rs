//! What every run with a radio shares: what it announces, its start and its end.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};

use super::Context;
use super::cpu_load::CpuLoad;
pub(crate) use super::diagnosis::radio::Purpose;
use super::diagnosis::radio::{RadioDiagnosis, about_sending, slow_host};
use super::progress::Notice;
use super::summary::PlayedSummary;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Error, Result};
use crate::io::Source;
use crate::io::recording::Description;
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::arb::Playback;
use crate::pipeline::radio::{Air, Script, TxStats};
use crate::pipeline::receive::RxControl;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::Transmission;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::radio::set::{RadioSet, Request};
use crate::radio::settings::Settings;
use crate::radio::tx_streamer::Reports;

/// Slots without a preamble go first for this long, for a receiver to set its gain by.
const LEAD_IN_MS: u64 = 300;
/// A measurement of somebody else's signal sets its gain by this much of it.
const SETTLING_SECONDS: f64 = 0.5;

pub(crate) struct RadioSession<'a> {
    context: &'a Context,
    radio_set: RadioSet,
    level: Level,
    /// Of the receiver, or else of the transmitter.
    baseband: Baseband,
    air: Arc<Air>,
    /// Whether an automatic gain must be fixed before the first sample is kept.
    steady: bool,
    purpose: Purpose,
    /// Of a reception of bursts.
    pub(super) receiver: Option<CpuLoad>,
    /// Beside those of the radios.
    warnings: Vec<RadioDiagnosis>,
}

impl<'a> RadioSession<'a> {
    /// Opens the radios and sets them up. Nothing is sent.
    pub(crate) fn open(context: &'a Context, request: &Request, level: Level) -> Result<Self> {
        let radio_set = RadioSet::open(request)?;
        let baseband = radio_set
            .baseband(Direction::Rx)
            .or(radio_set.baseband(Direction::Tx));
        Ok(Self {
            context,
            radio_set,
            level,
            baseband: baseband.ok_or(Error::Stopped)?,
            air: Arc::default(),
            steady: false,
            purpose: Purpose::Payload,
            receiver: None,
            warnings: Vec::new(),
        })
    }

    pub(crate) fn serving(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    pub(crate) fn settings(&self, side: Direction) -> Option<&Settings> {
        self.radio_set.settings(side)
    }

    pub(crate) fn control(&self) -> Arc<RxControl> {
        self.air.control()
    }

    pub(crate) fn clipping(&self) -> SharedClipMeter {
        self.air.clipping.clone()
    }

    pub(crate) fn baseband(&self) -> Baseband {
        self.baseband
    }

    /// Says these now, and again in the summary.
    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = RadioDiagnosis>) {
        for warning in warnings {
            self.context.progress.notify(Notice::Warning(&warning));
            self.warnings.push(warning);
        }
    }

    /// Describes what the receiver will deliver. Unless it is resampled, `ci16` holds it exactly.
    pub(crate) fn received(&self) -> Description {
        let settings = self.settings(Direction::Rx);
        let mut radios = json!({ "tx": self.settings(Direction::Tx), "rx": settings });
        // These are not known yet. Each capture has the gain that it was received with.
        for side in ["tx", "rx"] {
            let Some(keys) = radios[side].as_object_mut() else {
                continue;
            };
            keys.shift_remove("calibrated");
            if keys["auto_gain"] == true {
                keys["gain_db"] = Value::Null;
            }
        }
        Description {
            format: settings.map(|settings| {
                if settings.resampled {
                    SampleFormat::CF32
                } else {
                    SampleFormat::CI16
                }
            }),
            sample_rate: Some(self.baseband.sample_rate),
            carrier: self.baseband.carrier(),
            frequency_hz: settings.map(|settings| settings.frequency_hz),
            passband_hz: settings.map(|settings| settings.passband_hz(self.baseband.sample_rate)),
            radio: settings.map(|settings| (settings.title.clone(), radios)),
            ..Description::default()
        }
    }

    /// Sends until the payload ends, and returns what went wrong.
    pub(crate) fn send(&mut self, transmission: Transmission) -> Option<Error> {
        ThreadGroup::run(&self.context.stop, |thread_group| {
            self.start(thread_group, Some(transmission), None).map(drop)
        })
    }

    /// Returns what is received for `seconds`, all at one gain.
    pub(crate) fn listen(
        &mut self,
        thread_group: &mut ThreadGroup,
        seconds: f64,
    ) -> Result<Option<Box<dyn Source>>> {
        self.steady = true;
        self.start(thread_group, None, Some(seconds))
    }

    /// Starts the streams, and returns what is received.
    pub(crate) fn start(
        &mut self,
        thread_group: &mut ThreadGroup,
        transmission: Option<Transmission>,
        seconds: Option<f64>,
    ) -> Result<Option<Box<dyn Source>>> {
        self.warn(self.foresee(transmission.as_ref()));
        let start = |thread_group: &mut ThreadGroup| {
            let Some(mut transmission) = transmission else {
                return Ok(None);
            };
            let slots_per_ms = transmission.slot_config.carrier().slots_per_ms();
            transmission.set_lead_in(LEAD_IN_MS * slots_per_ms);
            Ok(Some(Box::new(transmission.start(thread_group)?) as _))
        };
        self.begin(thread_group, None, start, seconds)
    }

    /// The same with a waveform. What is received begins just before a pass of it.
    pub(crate) fn play(
        &mut self,
        thread_group: &mut ThreadGroup,
        playback: Playback,
        played: &PlayedSummary,
        seconds: Option<f64>,
    ) -> Result<Option<Box<dyn Source>>> {
        self.purpose = Purpose::Waveform;
        let start = |_: &mut ThreadGroup| Ok(Some(Box::new(playback) as _));
        self.begin(thread_group, Some(played), start, seconds)
    }

    fn begin(
        &mut self,
        thread_group: &mut ThreadGroup,
        waveform: Option<&PlayedSummary>,
        script: impl FnOnce(&mut ThreadGroup) -> Result<Option<Box<dyn Script>>>,
        seconds: Option<f64>,
    ) -> Result<Option<Box<dyn Source>>> {
        let (level, stop) = (self.level, &self.context.stop);
        if stop.requested() {
            return Ok(None);
        }
        if let Some((radio, sent)) = self
            .settings(Direction::Tx)
            .zip(self.radio_set.baseband(Direction::Tx))
        {
            self.context.progress.notify(Notice::Sending {
                radio,
                width_hz: sent.width_hz,
                pad_db: self.radio_set.pad_db(),
                waveform,
            });
        }
        self.radio_set.calibrate();
        let script = script(thread_group)?;
        let mut streams = self.radio_set.start(level, stop)?;
        if let Some((rx_streamer, _)) = streams.rx_streamer.as_mut().filter(|_| self.steady) {
            rx_streamer.settle_first(SETTLING_SECONDS);
        }
        let source = self
            .air
            .start(thread_group, streams, level, script, seconds)?;
        for warning in self.radio_set.warnings() {
            let warning = RadioDiagnosis::Verbatim(warning);
            self.context.progress.notify(Notice::Warning(&warning));
        }
        Ok(source)
    }

    fn foresee(&self, transmission: Option<&Transmission>) -> Option<RadioDiagnosis> {
        let sender = transmission.map(
            |&Transmission {
                 engine, threads, ..
             }| CpuLoad { engine, threads },
        );
        // A measurement receives what it sends, with the same engine.
        let receiver =
            (self.receiver.or(sender)).filter(|_| self.settings(Direction::Rx).is_some());
        let slot_config = transmission.map(|transmission| &transmission.slot_config);
        slow_host(self.baseband.carrier()?, slot_config, [sender, receiver])
    }

    pub(crate) fn tx_stats(&self) -> TxStats {
        self.air.tx_stats.get().cloned().unwrap_or_default()
    }

    /// The gain at which the receiver ended.
    pub(crate) fn rx_gain_db(&self) -> Option<f64> {
        self.air.rx_stats.get().map(|rx_stats| rx_stats.gain_db)
    }

    /// `failed` says that the run ended on an error.
    pub(crate) fn finish(mut self, failed: bool) -> RadioSummary {
        let (rx_gain_db, tx_stats) = (self.rx_gain_db(), self.tx_stats());
        let mut summary = RadioSummary::of(&mut self.radio_set, rx_gain_db);
        summary.diagnoses.append(&mut self.warnings);
        let survived = (self.air.rx_stats.get())
            .and_then(|rx_stats| rx_stats.survived.clone())
            .or(tx_stats.fault_counts.survived.clone())
            .filter(|_| !failed);
        summary
            .diagnoses
            .extend(survived.map(RadioDiagnosis::DriverRecovered));
        if let Some(settings) = self.settings(Direction::Tx) {
            let faults = &tx_stats.fault_counts;
            let known = |count| (count > 0 || faults.reports != Reports::Absent).then_some(count);
            summary.sending = Some(SendingSummary {
                underflows: known(faults.underflows),
                late: known(faults.late),
                pauses: tx_stats.pauses,
                clipped_samples: tx_stats.clipped,
            });
            let found = about_sending(&tx_stats, settings.sample_rate, self.purpose);
            summary.diagnoses.extend(found);
        }
        summary
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct RadioSummary {
    pub(crate) radio: ReadBack,
    #[serde(flatten)]
    pub(crate) sending: Option<SendingSummary>,
    #[serde(skip)]
    pub(crate) diagnoses: Vec<RadioDiagnosis>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ReadBack {
    pub(crate) tx: Option<Settings>,
    pub(crate) rx: Option<Settings>,
    pub(crate) driver_log: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct SendingSummary {
    /// These two are `None` if the driver does not report them.
    pub(crate) underflows: Option<u64>,
    pub(crate) late: Option<u64>,
    pub(crate) pauses: u64,
    pub(crate) clipped_samples: u64,
}

impl RadioSummary {
    pub(super) fn of(radio_set: &mut RadioSet, rx_gain_db: Option<f64>) -> Self {
        let [tx, mut rx] =
            [Direction::Tx, Direction::Rx].map(|side| radio_set.settings(side).cloned());
        if let Some((settings, gain_db)) = rx.as_mut().zip(rx_gain_db) {
            settings.gain_db = gain_db;
        }
        let warnings = radio_set.warnings().into_iter();
        let driver_log = radio_set.log().to_vec();
        Self {
            radio: ReadBack { tx, rx, driver_log },
            sending: None,
            diagnoses: warnings.map(RadioDiagnosis::Verbatim).collect(),
        }
    }
}
