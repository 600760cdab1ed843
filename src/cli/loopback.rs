//! `qamlink loopback`: the transmitter, a simulated channel or a radio, and the receiver in one process.

use std::sync::{Arc, OnceLock, mpsc};

use clap::Args;
use serde_json::json;

use super::on_air::{Purpose, RadioSession};
use super::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FeedbackOptions, FramingOptions,
    PayloadOptions, RadioOptions, RxOptions, SignalOptions, TxOptions, auto_target,
    describe_channel, parse_probability, parse_ramp, scheme_of,
};
use super::receiving::{ReceiveOptions, Receiving};
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure};
use crate::io::payload::Expected;
use crate::io::recording::Description;
use crate::link::adaptation::mcs::McsTable;
use crate::link::adaptation::olla::LinkAdaptation;
use crate::link::adaptation::required_snr::ample_snr_db;
use crate::link::harq::processes::FeedbackPath;
use crate::link::transfer::reassembler::Sent;
use crate::link::transfer::scheduler::{Policy, Scheduler};
use crate::link::transfer::segmenter::{Length, Payload, pattern_transfer};
use crate::link::transfer::sender::{Sender, samples_of};
use crate::modulation::User;
use crate::phy::burst::BurstFormat;
use crate::phy::slot::Transfer;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::Framing;
use crate::phy::users::Users;
use crate::pipeline::feed::Feed;
use crate::pipeline::impair::{Paced, impaired};
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::{Progress, Transmission};
use crate::report::Report;
use crate::run::Context;
use crate::run::air::amplified;
use crate::stop::Stop;
use crate::waveform::carrier::Carrier;

#[derive(Args)]
#[command(
    after_help = "With no radio and no channel option, the channel adds a carrier offset of 1.5 kHz and noise that the modulation can bear."
)]
pub(super) struct Loopback {
    #[command(flatten)]
    payload: PayloadOptions,
    #[command(flatten)]
    receive: ReceiveOptions,
    /// The sample format of --record: cf32, ci16, ci8 or cu8
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Es/N0 of a data element; FROM..TO moves it as the payload is sent
    #[arg(long, value_name = "DB", value_parser = parse_ramp, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<(f64, Option<f64>)>,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
    #[command(flatten)]
    radio_rx: RxOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    feedback: FeedbackOptions,
    /// The most block errors that --mcs auto accepts at the first try [default: 0.1]
    #[arg(long, value_name = "P", value_parser = parse_probability, help_heading = "Feedback")]
    target_bler: Option<f64>,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl Loopback {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (stop, seed, level) = (&context.stop, self.channel.seed, self.engine.engine().level);
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(self.signal.waveform()))?
            .oversampled(self.payload.oversample)?;
        let table = self.signal.table(stop)?;
        let (slot_configs, policy) = self.plan(carrier, &table, stop)?;
        let slot_config = scheme_of(slot_configs, self.receive.user)?;
        let user = slot_config.user();
        let sides = [self.radio_tx.side(), self.radio_rx.side()];
        let doubts = self.payload.doubts_for_radio(self.radio.chosen(&sides))?;
        let request = self.radio.request(&sides, carrier.into(), stop)?;
        if request.is_some() {
            self.framing.refuse_nr_from_radio()?;
            ensure!(
                self.snr.is_none() && !self.channel.given(),
                "a radio is its own channel; leave out --snr and the other channel options"
            );
        }
        let mut payloads = self.payload.open(slot_configs, seed, false, stop)?;
        let sent_copy = self.copy_of(&mut payloads.as_mut().of(user).1, user, stop)?;
        let simulation = match request {
            Some(_) => None,
            None => Some(self.simulation(&slot_config, &payloads, policy.is_some())?),
        };
        let path = (simulation.as_ref()).map_or(FeedbackPath::Radio, |own| {
            FeedbackPath::Simulated(own.channel.lag())
        });
        let mut report = Report::default();
        report.seed = Some(seed);
        report.carrier(carrier);
        let target_bler = self.describe(&mut report, &slot_config, policy.as_ref(), &table);

        let (news, inbox) = policy.as_ref().map(|_| mpsc::channel()).unzip();
        let feed = |payloads: Users<(SlotConfig, Payload)>| match policy.zip(inbox) {
            Some((policy, inbox)) => Ok(Feed::Closed(
                Scheduler::new(policy, payloads.far.1, path)?,
                inbox,
            )),
            None => Sender::new(payloads).map(Feed::Open),
        };
        let transmission = self
            .payload
            .transmission(payloads, &self.engine.base, feed)?;
        let (closed, ramps) = (news.is_some(), matches!(self.snr, Some((_, Some(_)))));
        if ramps && target_bler.is_some() && self.payload.path(user).is_some() {
            report.hints.push("The SNR moves with the file's bytes, so a link that adapts spends longer where it is low. To compare with a fixed MCS, send the test pattern.".to_owned());
        }
        let transfer = Transfer {
            pattern: self.payload.path(user).is_none(),
            ..pattern_transfer(seed, user)
        };
        let inputs: Vec<_> = self
            .payload
            .files()
            .chain(self.signal.files())
            .chain(self.radio.files(&sides))
            .collect();
        let open = |received: Description| {
            let (received, framing) = (
                self.receive.record.in_format(received, self.format)?,
                Framing::of(slot_config, transfer),
            );
            let mut receiving = self.receive.open(
                context,
                &inputs,
                framing,
                &received,
                &self.engine,
                &table,
                true,
            )?;
            receiving.news = news;
            let reception = &mut receiving.reception;
            reception.expected = reception.expected.take().or(sent_copy);
            target_bler.inspect(|target| reception.reassembler.expect_changes(*target));
            Ok(receiving)
        };

        let (receiving, Progress { tally, exhausted }) = match (simulation, request) {
            (Some(simulation), _) => simulation.run(transmission, open, stop, &mut report)?,
            (None, request) => {
                let purpose = if closed {
                    Purpose::Feedback
                } else {
                    Purpose::Payload
                };
                let request = request.ok_or(Error::Stopped)?;
                let mut on_air = RadioSession::open(context, &request, level)?.serving(purpose);
                on_air.warn(doubts);
                let mut receiving = open(on_air.received())?;
                report.failure = on_air.receive(&mut receiving, Some(transmission), None);
                let progress = on_air.tx_stats().progress;
                on_air.report(&mut report);
                (receiving, progress)
            }
        };

        // In NR framing, a user who has finished is sent blocks of zeros.
        let (blocks, bytes) = if slot_config.is_burst_framing() {
            (tally.blocks[user as usize], tally.bytes[user as usize])
        } else {
            (
                tally.slots,
                tally.slots * slot_config.payload_bytes() as u64,
            )
        };
        let whole = report.failure.is_none() && (exhausted || transfer.pattern);
        let air = if closed {
            tally.air
        } else {
            // A pipe that pauses has more bursts than its blocks need.
            let format = BurstFormat::of(&slot_config);
            let more =
                tally.bursts[user as usize].saturating_sub(blocks.div_ceil(format.slots() as u64));
            samples_of(&slot_config, blocks) + more * format.lead_len() as u64
        };
        let sent = Sent {
            blocks,
            retransmissions: tally.retransmissions,
            bytes,
            air_seconds: air as f64 / carrier.sample_rate(),
        };
        receiving.finish(&mut report, whole.then_some(sent), !whole)?;
        Ok(report)
    }

    /// What is sent first, and what the sender does about feedback if it takes any.
    fn plan(
        &self,
        carrier: Carrier,
        table: &McsTable,
        stop: &Stop,
    ) -> Result<(Users<SlotConfig>, Option<Policy>)> {
        let (adapts, retries) = (self.signal.adapts(), self.feedback.retries());
        ensure!(
            !(adapts || retries) || self.framing.pusch()?.is_none(),
            "--mcs auto and --harq need a header to say what each burst holds; leave out --framing nr"
        );
        if adapts {
            let (level, format) = (
                self.engine.engine().level,
                self.framing.shape(self.signal.format(carrier)),
            );
            let adapter =
                LinkAdaptation::new(level, table, format, auto_target(self.target_bler)?)?;
            let slot_config = adapter.opening();
            return Ok((
                Users::one(slot_config),
                Some(self.feedback.policy(slot_config, Some(adapter))?),
            ));
        }
        if !retries {
            self.feedback.refuse_delay()?;
        }
        ensure!(
            self.target_bler.is_none(),
            "--target-bler needs --mcs auto; --max-bler sets a limit for a fixed signal"
        );
        let slot_configs = self
            .framing
            .slot_configs(carrier, self.signal.signal_from(table, stop)?)?;
        let policy = retries.then(|| self.feedback.policy(slot_configs.far, None));
        Ok((slot_configs, policy.transpose()?))
    }

    /// Adds the signal and the feedback. Returns the target of `--mcs auto`.
    fn describe(
        &self,
        report: &mut Report,
        slot_config: &SlotConfig,
        policy: Option<&Policy>,
        table: &McsTable,
    ) -> Option<f64> {
        let adapter = policy.and_then(|policy| policy.adapter.as_ref());
        report.signal(Some(slot_config).filter(|_| adapter.is_none()));
        if let Some(adapter) = adapter {
            let waveform = slot_config.signal.waveform.to_string();
            report.line(
                "Signal",
                format!("any MCS of table {}, {waveform}", table.name),
            );
            report.keys(json!({ "waveform": waveform }));
            report.hints.extend(adapter.caveat());
        }
        let target_bler = adapter.map(|adapter| adapter.target_bler);
        if policy.is_some() {
            self.feedback.describe(report, target_bler);
        }
        target_bler
    }

    fn simulation(
        &self,
        slot_config: &SlotConfig,
        payloads: &Users<(SlotConfig, Payload)>,
        closed: bool,
    ) -> Result<Simulation> {
        let (engine, seed, impairments) = (
            self.engine.engine(),
            self.channel.seed,
            self.impairments(slot_config),
        );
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
            power: self.payload.power(slot_config),
            occupancy: received.occupancy(),
        };
        let piped = payloads
            .iter()
            .any(|(_, payload)| matches!(payload, Payload::Pipe { .. }));
        let paced = closed || ramps || piped;
        if let Some(amplifier) = impairments.amplifier.filter(|_| paced) {
            input.power = amplified(engine, *slot_config, amplifier, input.power)?;
        }
        Ok(Simulation {
            channel: Channel::new(engine.level, &impairments, input, seed)?,
            impairments,
            input,
            seed,
            received,
            paced,
            length,
        })
    }

    /// A way to read a user's payload again, for comparison.
    fn copy_of(&self, payload: &mut Payload, user: User, stop: &Stop) -> Result<Option<Expected>> {
        if let Payload::Pipe { reader, .. } = payload {
            let (expected, teed) =
                Expected::from_pipe(std::mem::replace(reader, Box::new(std::io::empty())))?;
            *reader = teed;
            return Ok(Some(expected));
        }
        self.payload
            .path(user)
            .map(|path| Expected::open(path, stop))
            .transpose()
    }

    fn impairments(&self, slot_config: &SlotConfig) -> Impairments {
        if self.snr.is_some() || self.channel.given() {
            return Impairments {
                last_snr_db: self.snr.and_then(|(_, last)| last),
                ..self.channel.impairments(self.snr.map(|(first, _)| first))
            };
        }
        let snr_db = ample_snr_db(slot_config).ceil().max(20.0);
        Impairments {
            snr_db: Some(snr_db),
            cfo_hz: 1500.0,
            ..Impairments::default()
        }
    }
}

struct Simulation {
    impairments: Impairments,
    input: Input,
    seed: u64,
    channel: Channel,
    received: Description,
    /// Whether the channel must keep step with the sender, and so cannot measure the signal ahead.
    paced: bool,
    length: Option<(usize, Length)>,
}

impl Simulation {
    /// `open` opens the outputs for samples like these.
    fn run<'a>(
        self,
        transmission: Transmission,
        open: impl FnOnce(Description) -> Result<Receiving<'a>>,
        stop: &Stop,
        report: &mut Report,
    ) -> Result<(Receiving<'a>, Progress)> {
        let (mut receiving, progress) = (open(self.received)?, Arc::new(OnceLock::new()));
        let level = transmission.engine.level;
        receiving.expect(transmission.feed.samples());
        report.failure = ThreadGroup::run(stop, |thread_group| {
            let sent = transmission.start(thread_group)?.source(&progress);
            let received = if self.paced {
                Box::new(Paced {
                    sent,
                    channel: self.channel,
                    length: self.length,
                    ended: false,
                })
            } else {
                impaired(
                    Box::new(sent),
                    level,
                    &self.impairments,
                    self.input,
                    self.seed,
                )?
            };
            receiving.run(thread_group, received)
        });
        describe_channel(report, &self.impairments);
        Ok((receiving, progress.get().copied().unwrap_or_default()))
    }
}
