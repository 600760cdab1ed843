//! What every run with a radio shares: what it announces, its start and its end.

use std::sync::Arc;

use serde_json::{Value, json};

use super::radio_report::{describe_radio_set, describe_sending, place};
use super::slow_host;
use crate::display::terminal::say;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Error, Result};
use crate::io::Source;
use crate::io::recording::Description;
use crate::measure::clipping::SharedClipMeter;
use crate::pipeline::arb::Playback;
use crate::pipeline::radio::{Air, Script, TxStats};
use crate::pipeline::receive::{Live, LiveEvent, RxControl};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::{slots::Slots, transmit::Transmission};
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::radio::set::{RadioSet, Request};
use crate::radio::settings::Settings;
use crate::report::Report;
use crate::run::Context;
use crate::run::cpu_load::CpuLoad;
use crate::units::format_si;
use crate::waveform::carrier::Carrier;

/// Slots without a preamble go first for this long, for a receiver to set its gain by.
const LEAD_IN_MS: u64 = 300;
/// A measurement of somebody else's signal sets its gain by this much of it.
const SETTLING_SECONDS: f64 = 0.5;

pub(super) struct RadioSession<'a> {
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
    receiver: Option<CpuLoad>,
    /// Beside those of the radios.
    warnings: Vec<String>,
}

/// What a run sends for, which decides the advice that it gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Payload,
    /// A payload whose sender waits for the receiver's news.
    Feedback,
    /// A recording's samples, which no pause may break.
    Waveform,
    Measurement,
    /// A measurement that chooses its own levels, and finds out what clipping costs.
    PowerSweep,
}

impl<'a> RadioSession<'a> {
    /// Opens the radios and sets them up. Nothing is sent.
    pub(super) fn open(context: &'a Context, request: &Request, level: Level) -> Result<Self> {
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

    pub(super) fn serving(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    pub(super) fn settings(&self, side: Direction) -> Option<&Settings> {
        self.radio_set.settings(side)
    }

    pub(super) fn feedback(&self) -> Arc<RxControl> {
        Arc::clone(&self.air.feedback)
    }

    pub(super) fn clipping(&self) -> SharedClipMeter {
        self.air.clipping.clone()
    }

    pub(super) fn baseband(&self) -> Baseband {
        self.baseband
    }

    /// Says these now, unless the run is quiet, and again in the report.
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if !self.context.progress.is_quiet() {
                say(&format!("warning: {warning}"));
            }
            self.warnings.push(warning);
        }
    }

    /// Describes what the receiver will hear. Unless it is resampled, `ci16` holds it exactly.
    pub(super) fn received(&self) -> Description {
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

    /// Returns what is heard for `seconds`, all at one gain.
    pub(super) fn listen(
        &mut self,
        thread_group: &mut ThreadGroup,
        seconds: f64,
    ) -> Result<Option<Box<dyn Source>>> {
        self.steady = true;
        self.start(thread_group, None, Some(seconds))
    }

    /// Starts the streams, and returns what is heard.
    pub(super) fn start(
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
            transmission.feed.set_lead_in(LEAD_IN_MS * slots_per_ms);
            Ok(Some(Box::new(transmission.start(thread_group)?) as _))
        };
        self.begin(thread_group, "", start, seconds)
    }

    /// `strength` ends the sentence that says what is sent.
    fn begin(
        &mut self,
        thread_group: &mut ThreadGroup,
        strength: &str,
        script: impl FnOnce(&mut ThreadGroup) -> Result<Option<Box<dyn Script>>>,
        seconds: Option<f64>,
    ) -> Result<Option<Box<dyn Source>>> {
        let (level, stop) = (self.level, &self.context.stop);
        if stop.requested() {
            return Ok(None);
        }
        if let Some((settings, sent)) = self
            .settings(Direction::Tx)
            .zip(self.radio_set.baseband(Direction::Tx))
        {
            // This is said even with --quiet, and before a calibration can emit anything.
            let pad = self
                .radio_set
                .pad_db()
                .map_or("an attenuator".to_owned(), |db| {
                    format!("at least {db} dB of attenuation")
                });
            say(&format!(
                "Sending on {}, gain {} dB, {} wide{strength}. This needs a licence, or a cable with {pad}.",
                place(settings),
                settings.gain_db,
                format_si(sent.width_hz, "Hz")
            ));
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
        if !self.context.progress.is_quiet() {
            self.radio_set
                .warnings()
                .iter()
                .for_each(|warning| say(&format!("warning: {warning}")));
        }
        Ok(source)
    }

    fn foresee(&self, transmission: Option<&Transmission>) -> Option<String> {
        let sender = transmission.map(
            |&Transmission {
                 engine, threads, ..
             }| CpuLoad { engine, threads },
        );
        // A measurement receives what it sends, with the same engine.
        let receiver =
            (self.receiver.or(sender)).filter(|_| self.settings(Direction::Rx).is_some());
        let slot_config = transmission.map(|transmission| transmission.slot_config);
        slow_host::warning(self.baseband.carrier()?, slot_config, [sender, receiver])
    }

    pub(super) fn tx_stats(&self) -> TxStats {
        self.air.tx_stats.get().cloned().unwrap_or_default()
    }

    /// What to do if the receiver clipped.
    pub(super) fn cure_for_clipping(&self) -> String {
        let gain_db = (self.air.rx_stats.get()).map(|rx_stats| rx_stats.gain_db);
        let bound = gain_db.map_or(String::new(), |db| format!(" than {db} dB"));
        format!("give a lower --rx-gain{bound}, or add attenuation")
    }

    /// Adds the settings, and what went wrong in sending.
    pub(super) fn report(mut self, report: &mut Report) {
        let (rx_stats, tx_stats) = (self.air.rx_stats.get(), self.tx_stats());
        describe_radio_set(
            report,
            &mut self.radio_set,
            rx_stats.map(|rx_stats| rx_stats.gain_db),
        );
        report.hints.append(&mut self.warnings);
        let survived = rx_stats
            .and_then(|rx_stats| rx_stats.survived.clone())
            .or(tx_stats.fault_counts.survived.clone());
        if let Some(cause) = survived.filter(|_| report.failure.is_none()) {
            report.hints.push(format!(
                "The driver failed a call and then carried on: {cause}."
            ));
        }
        if let Some(settings) = self.settings(Direction::Tx) {
            describe_sending(report, &tx_stats, settings.sample_rate, self.purpose);
        }
    }
}
