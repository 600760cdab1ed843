//! A recording, or what a radio receives, becomes a payload.

use std::path::{Path, PathBuf};

use super::Context;
use super::config::{
    CarrierConfig, EngineConfig, FramingConfig, Keep, RadioSetConfig, RecordingConfig,
    open_recording,
};
use super::diagnosis::reception::RxDiagnosis;
use super::radio_session::RadioSession;
use super::reception::{ReceiveResult, Receiving, ReceptionConfig, RecordingSummary};
use crate::error::Result;
use crate::io::recording::Description;
use crate::phy::slot_config::TransmitFormat;
use crate::phy::sync::Framing;
use crate::phy::users::Users;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::throttle::Throttle;
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) struct ReceiveConfig {
    pub(crate) input: RxInput,
    pub(crate) carrier: CarrierConfig,
    /// The waveform that a channel bandwidth is filled for, if that is known before a header.
    pub(crate) waveform: Option<Waveform>,
    /// Bursts have theirs in their headers, and take only a user's constellation from this.
    pub(crate) signal: Users<TransmitFormat>,
    pub(crate) framing: FramingConfig,
    /// Of signal, after which to stop.
    pub(crate) seconds: Option<f64>,
    /// Whether the figures are of what is left once interference is taken out.
    pub(crate) notch: bool,
    pub(crate) reception: ReceptionConfig,
    pub(crate) engine: EngineConfig,
}

pub(crate) enum RxInput {
    Recording {
        path: PathBuf,
        config: RecordingConfig,
        /// Whether to read it no faster than a radio would give it.
        pace: bool,
    },
    Radio(Box<RadioSetConfig>),
}

pub(crate) fn receive(config: &ReceiveConfig, context: &Context) -> Result<ReceiveResult> {
    match &config.input {
        RxInput::Recording {
            path,
            config: recording,
            pace,
        } => config.replay(context, path, recording, *pace),
        RxInput::Radio(radio) => config.listen(context, radio),
    }
}

impl ReceiveConfig {
    fn waveform(&self) -> Option<Waveform> {
        match self.framing.pusch {
            Some(_) => Some(self.signal.far.waveform),
            None => self.waveform,
        }
    }

    fn framing(&self, carrier: Carrier) -> Result<Framing> {
        (self.framing).for_receiver(carrier, self.signal.clone(), self.reception.user)
    }

    fn listen(&self, context: &Context, radio: &RadioSetConfig) -> Result<ReceiveResult> {
        let carrier = self
            .carrier
            .resolve(&Description::default(), self.waveform())?;
        let (framing, config, engine) = (self.framing(carrier)?, &self.reception, &self.engine);
        let mut session =
            RadioSession::open(context, &radio.request(carrier.into()), engine.level())?;
        let received = session.received();
        let mut receiving =
            Receiving::open(context, config, engine, &[], &framing, &received, false)?;
        receiving.reception.slots.notch = self.notch;
        let failure = receiving.listen(&mut session, None, self.seconds);
        // PUSCH slots announce no end, so Ctrl-C cuts nothing short.
        let interrupted = context.stop.requested() && self.framing.pusch.is_none();
        Ok(ReceiveResult {
            radio: Some(session.finish(failure.is_some())),
            ..receiving.finish(failure, None, interrupted)?
        })
    }

    fn replay(
        &self,
        context: &Context,
        path: &Path,
        recording: &RecordingConfig,
        pace: bool,
    ) -> Result<ReceiveResult> {
        let (stop, config, engine) = (&context.stop, &self.reception, &self.engine);
        let input = recording.find(path, stop)?;
        let waveform = self.waveform();
        let (carrier, tuning) =
            recording.to_carrier(&self.carrier, &input.description, waveform, Keep::Signal)?;
        let framing = self.framing(carrier)?;
        let mut opened = open_recording(engine.level(), &input, tuning, self.seconds, stop)?;
        opened.description.carrier = Some(carrier);
        let (inputs, received) = (
            Vec::from_iter(input.location.files("the recording")),
            &opened.description,
        );
        let mut receiving =
            Receiving::open(context, config, engine, &inputs, &framing, received, false)?;
        (receiving.total, receiving.reception.slots.notch) = (opened.total, self.notch);
        receiving.reception.slots.clipping = Some(opened.clipping);
        receiving.origin = tuning.origin(self.carrier.sample_rate(&input.description)?.is_some());
        receiving.stored_ratio = tuning.from_hz / tuning.to_hz;
        if pace {
            opened.source = Box::new(Throttle::new(opened.source, carrier));
        }
        let failure = ThreadGroup::run(stop, |threads| receiving.run(threads, opened.source));

        let mut result = receiving.finish(failure, None, stop.requested())?;
        result.recording = Some(RecordingSummary {
            format: input.format.to_string(),
            sample_rate: tuning.from_hz,
            channel: input.channel,
            offset_hz: tuning.offset_hz,
            resampled: tuning.resamples(),
            altered: tuning.alters(),
        });
        let warnings = opened.warnings.explain().map(RxDiagnosis::ReadWarning);
        let within = tuning.offset_hz != 0.0 && tuning.offset_hz.abs() < carrier.width_hz() / 2.0;
        (result.diagnoses).extend(warnings.chain(within.then_some(RxDiagnosis::CentreInSignal)));
        Ok(result)
    }
}
