//! The transmitter, a simulated channel or a radio, and the receiver in one process.

use std::sync::{Arc, OnceLock, mpsc};

use super::Context;
use super::air::amplified;
use super::config::{
    EngineConfig, FeedbackConfig, FramingConfig, RadioSetConfig, default_signal, slot_config_of,
};
use super::diagnosis::reception::RxDiagnosis;
use super::payload::{PayloadConfig, any_piped};
use super::radio_session::{Purpose, RadioSession};
use super::reception::{ReceiveResult, Receiving, ReceptionConfig};
use super::summary::ChannelSummary;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::payload::Expected;
use crate::io::recording::Description;
use crate::link::adaptation::olla::LinkAdaptation;
use crate::link::adaptation::required_snr::ample_snr_db;
use crate::link::adaptation::thresholds::BLER;
use crate::link::harq::processes::FeedbackPath;
use crate::link::transfer::reassembler::Sent;
use crate::link::transfer::scheduler::Policy;
use crate::link::transfer::segmenter::{Payload, pattern_transfer};
use crate::link::transfer::timing::samples_of;
use crate::link::transfer::tx_unit::TxCounts;
use crate::phy::burst::BurstFormat;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::{Framing, SenderStart};
use crate::phy::users::Users;
use crate::pipeline::impair::{Paced, impaired};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::{Transmission, TxProgress};
use crate::waveform::{carrier::Carrier, slot_format::SlotFormat};

#[derive(Default)]
pub(crate) struct LoopbackConfig {
    pub(crate) signal: LoopbackSignal,
    pub(crate) framing: FramingConfig,
    /// Its target is only for an adaptive signal.
    pub(crate) feedback: FeedbackConfig,
    pub(crate) payload: PayloadConfig,
    pub(crate) path: LoopbackPath,
    pub(crate) reception: ReceptionConfig,
    pub(crate) engine: EngineConfig,
}

pub(crate) enum LoopbackSignal {
    Fixed(Carrier, Users<TransmitFormat>),
    /// Link adaptation chooses each MCS from the reception's table.
    Adaptive(SlotFormat),
}

impl Default for LoopbackSignal {
    fn default() -> Self {
        Self::Fixed(Carrier::DEFAULT, Users::one(default_signal()))
    }
}

pub(crate) enum LoopbackPath {
    /// By default a carrier offset, and noise that the modulation can bear.
    Simulated(Option<Box<Impairments>>),
    Radio(Box<RadioSetConfig>),
}

impl Default for LoopbackPath {
    fn default() -> Self {
        Self::Simulated(None)
    }
}

pub(crate) fn loopback(config: &LoopbackConfig, context: &Context) -> Result<ReceiveResult> {
    let (slot_configs, policy) = config.plan()?;
    let slot_config = slot_config_of(slot_configs.clone(), config.reception.user)?;
    let link_adaptation = policy
        .as_ref()
        .and_then(|policy| policy.link_adaptation.as_ref());
    let estimated_rows = link_adaptation.map_or(0, LinkAdaptation::estimated_rows);
    let target_bler = link_adaptation.map(|link_adaptation| link_adaptation.target_bler);
    let feedback = (policy.is_some()).then_some(FeedbackConfig {
        target_bler,
        ..config.feedback
    });
    let link = Link {
        config,
        context,
        slot_configs,
        slot_config: slot_config.clone(),
        feedback,
    };
    let mut result = match &config.path {
        LoopbackPath::Simulated(impairments) => {
            link.simulate(impairments.as_deref().cloned(), policy)?
        }
        LoopbackPath::Radio(radio) => link.through_radio(radio, policy)?,
    };
    let ramps = (result.channel.as_ref()).is_some_and(|it| it.impairments.last_snr_db.is_some());
    let caveats = [
        (estimated_rows > 0).then_some(RxDiagnosis::EstimatedRows(estimated_rows)),
        (ramps && target_bler.is_some() && !link.is_pattern())
            .then_some(RxDiagnosis::RampFollowsBytes),
    ];
    result.diagnoses.splice(..0, caveats.into_iter().flatten());
    result.signal = target_bler.is_none().then_some(&slot_config).into();
    result.signal.waveform = Some(slot_config.signal.waveform.to_string());
    (result.feedback, result.status.seed) = (feedback, Some(config.payload.seed));
    Ok(result)
}

impl LoopbackConfig {
    /// What is sent first, and what the sender does about feedback if it takes any.
    fn plan(&self) -> Result<(Users<SlotConfig>, Option<Policy>)> {
        let closed = self.feedback.retries() || matches!(self.signal, LoopbackSignal::Adaptive(_));
        if closed {
            self.framing.allow_feedback()?;
        }
        let (slot_configs, link_adaptation) = match &self.signal {
            LoopbackSignal::Fixed(carrier, signals) => {
                (self.framing.slot_configs(*carrier, signals.clone())?, None)
            }
            LoopbackSignal::Adaptive(format) => {
                let (table, format) = (&self.reception.table, self.framing.shape(*format));
                let target = self.feedback.target_bler.unwrap_or(BLER);
                let link_adaptation = LinkAdaptation::new(
                    self.engine.level(),
                    table,
                    format,
                    self.payload.backoff_db,
                    target,
                )?;
                (Users::one(link_adaptation.opening()), Some(link_adaptation))
            }
        };
        let policy = closed.then(|| self.feedback.policy(&slot_configs.far, link_adaptation));
        Ok((slot_configs, policy.transpose()?))
    }
}

struct Link<'a> {
    config: &'a LoopbackConfig,
    context: &'a Context,
    slot_configs: Users<SlotConfig>,
    /// That of the user who is received.
    slot_config: SlotConfig,
    /// If the loop is closed.
    feedback: Option<FeedbackConfig>,
}

type Payloads = Users<(SlotConfig, Payload)>;

impl<'a> Link<'a> {
    fn is_pattern(&self) -> bool {
        self.config.payload.path(self.slot_config.user()).is_none()
    }

    /// With a way to read the received user's again, for comparison.
    fn payloads(&self) -> Result<(Payloads, Option<Expected>)> {
        let (config, user, stop) = (
            &self.config.payload,
            self.slot_config.user(),
            &self.context.stop,
        );
        let mut payloads = config.open(self.slot_configs.clone(), false, stop)?;
        let copy = if let (_, Payload::Pipe { reader, .. }) = payloads.as_mut().of(user) {
            let (expected, teed) =
                Expected::from_pipe(std::mem::replace(reader, Box::new(std::io::empty())))?;
            *reader = teed;
            Some(expected)
        } else {
            config
                .path(user)
                .map(|path| Expected::open(path, stop))
                .transpose()?
        };
        Ok((payloads, copy))
    }

    fn transmission(
        &self,
        payloads: Payloads,
        policy: Option<Policy>,
        path: FeedbackPath,
    ) -> Result<Transmission> {
        let config = self.config;
        config
            .payload
            .transmission(payloads, &config.engine, |sender| match policy {
                Some(policy) => sender.with_policy(policy, path),
                None if matches!(path, FeedbackPath::Radio) => sender.allow_nr_lead_in(),
                None => sender,
            })
    }

    /// Opens the receiver's outputs for samples like `received`, and gives it its way back.
    fn connect(
        &self,
        transmission: Transmission,
        received: &Description,
        copy: Option<Expected>,
    ) -> Result<(Transmission, Receiving<'a>)> {
        let LoopbackConfig {
            payload,
            reception,
            engine,
            ..
        } = self.config;
        let transfer = Transfer {
            pattern: self.is_pattern(),
            ..pattern_transfer(payload.seed, self.slot_config.user())
        };
        let (mut framing, inputs) = (
            Framing::of(&self.slot_config, transfer),
            Vec::from_iter(payload.files()),
        );
        if let (Framing::Nr(config), LoopbackPath::Radio(_)) = (&mut framing, &self.config.path) {
            config.start = SenderStart::Later;
        }
        let mut receiving = Receiving::open(
            self.context,
            reception,
            engine,
            &inputs,
            &framing,
            received,
            true,
        )?;
        let reception = &mut receiving.reception;
        reception.expected = reception.expected.take().or(copy);
        if let Some(target) = self.feedback.and_then(|feedback| feedback.target_bler) {
            reception.reassembler.expect_changes(target);
        }
        let (outbox, inbox) = self.feedback.map(|_| mpsc::channel()).unzip();
        receiving.feedback = outbox;
        Ok((transmission.with_feedback(inbox), receiving))
    }

    fn through_radio(
        &self,
        radio: &RadioSetConfig,
        policy: Option<Policy>,
    ) -> Result<ReceiveResult> {
        let rows = policy
            .iter()
            .flat_map(|own| &own.link_adaptation)
            .flat_map(|own| &own.slot_configs);
        let warnings = self
            .config
            .payload
            .check_for_radio(rows.chain([&self.slot_config]))?;
        let (payloads, copy) = self.payloads()?;
        let purpose = self
            .feedback
            .map_or(Purpose::Payload, |_| Purpose::Feedback);
        let transmission = self.transmission(payloads, policy, FeedbackPath::Radio)?;
        let request = radio.request(self.slot_config.carrier().into());
        let mut session = RadioSession::open(self.context, &request, self.config.engine.level())?
            .serving(purpose);
        session.warn(warnings);
        let (transmission, mut receiving) =
            self.connect(transmission, &session.received(), copy)?;
        let failure = receiving.listen(&mut session, Some(transmission), None);
        let progress = session.tx_stats().progress;
        Ok(ReceiveResult {
            radio: Some(session.finish(failure.is_some())),
            ..self.finish(receiving, progress, failure)?
        })
    }

    fn simulate(
        &self,
        impairments: Option<Impairments>,
        policy: Option<Policy>,
    ) -> Result<ReceiveResult> {
        let (slot_config, engine, seed) = (
            &self.slot_config,
            self.config.engine.kernels,
            self.config.payload.seed,
        );
        let impairments = impairments.unwrap_or_else(|| Impairments {
            snr_db: Some(ample_snr_db(slot_config).ceil().max(20.0)),
            cfo_hz: 1500.0,
            ..Impairments::default()
        });
        let (payloads, copy) = self.payloads()?;
        let lengths = payloads.iter().map(|(_, payload)| payload.length());
        let length = (lengths.enumerate()).find_map(|(user, length)| Some((user, length?)));
        let ramps = impairments.last_snr_db.is_some();
        ensure!(
            !ramps || length.is_some(),
            "an --snr that moves needs the payload's length, which a pipe does not tell; send a file"
        );
        let received = Description::of(SampleFormat::CF32, &slot_config.format);
        let mut input = Input {
            sample_rate: slot_config.carrier().sample_rate(),
            power: self.config.payload.power(slot_config),
            occupancy: received.occupancy(),
            span_hz: Some(slot_config.carrier().width_hz()),
        };
        // A channel that must keep step with the sender cannot measure the signal ahead.
        let paced = policy.is_some() || ramps || any_piped(&payloads);
        if let Some(amplifier) = impairments.amplifier.as_ref().filter(|_| paced) {
            input.power = amplified(engine, slot_config, amplifier, input.power)?;
        }
        let channel = Channel::new(engine.level, &impairments, input, seed)?;
        let transmission =
            self.transmission(payloads, policy, FeedbackPath::Simulated(channel.lag()))?;
        let (transmission, mut receiving) = self.connect(transmission, &received, copy)?;
        receiving.total = transmission.samples();
        let progress = Arc::new(OnceLock::new());
        let failure = ThreadGroup::run(&self.context.stop, |threads| {
            let sent = transmission.start(threads)?.source(&progress);
            let received = if paced {
                Box::new(Paced {
                    sent,
                    channel,
                    length,
                    ended: false,
                })
            } else {
                impaired(Box::new(sent), engine.level, &impairments, input, seed)?
            };
            receiving.run(threads, received)
        });
        let progress = progress.get().copied().unwrap_or_default();
        let mut summary = ChannelSummary::from(&impairments);
        let failure = failure.or(summary.check_amplifier().err());
        Ok(ReceiveResult {
            channel: Some(summary),
            ..self.finish(receiving, progress, failure)?
        })
    }

    fn finish(
        &self,
        receiving: Receiving<'_>,
        progress: TxProgress,
        failure: Option<Error>,
    ) -> Result<ReceiveResult> {
        let whole = failure.is_none() && (progress.exhausted || self.is_pattern());
        receiving.finish(failure, whole.then(|| self.sent(&progress.tally)), !whole)
    }

    fn sent(&self, tally: &TxCounts) -> Sent {
        let (slot_config, user) = (&self.slot_config, self.slot_config.user() as usize);
        // In NR framing, a user who has finished is sent blocks of zeros.
        let (blocks, bytes) = if slot_config.is_burst_framing() {
            (tally.blocks[user], tally.bytes[user])
        } else {
            let blocks = tally.blocks[0].max(tally.blocks[1]);
            (blocks, blocks * slot_config.payload_bytes() as u64)
        };
        let air = if self.feedback.is_some() || !slot_config.is_burst_framing() {
            tally.air
        } else {
            // A pipe that pauses has more bursts than its blocks need.
            let format = BurstFormat::of(slot_config);
            let more = tally.bursts[user].saturating_sub(blocks.div_ceil(format.slots() as u64));
            samples_of(slot_config, blocks) + more * format.prefix_len() as u64
        };
        Sent {
            blocks,
            idle_slots: tally.idle_slots,
            retransmissions: tally.retransmissions,
            bytes,
            air_seconds: air as f64 / slot_config.carrier().sample_rate(),
        }
    }
}
