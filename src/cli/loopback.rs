//! `qamlink loopback`: the transmitter, a simulated channel or a radio, and the receiver in one process.

use std::sync::{Arc, OnceLock};

use clap::Args;

use super::Context;
use super::on_air::OnAir;
use super::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FramingOptions, PayloadOptions, RadioOptions,
    RxOptions, SignalOptions, TxOptions, describe_channel, scheme_of,
};
use super::receiving::{ReceiveOptions, Receiving};
use super::report::Report;
use crate::backend::file::Stop;
use crate::backend::location::Description;
use crate::backend::payload::Expected;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::link::hints::ample_snr_db;
use crate::link::ledger::Sent;
use crate::link::stream::{Payload, pattern_transfer};
use crate::modulation::User;
use crate::phy::scheme::{Scheme, Transfer};
use crate::phy::sync::Framing;
use crate::pipeline::crew::Crew;
use crate::pipeline::impair::impaired;
use crate::pipeline::transmit::{Progress, Transmission};
use crate::units::parse_db;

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
    /// Es/N0 of a data element
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<f64>,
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
        let schemes = self.framing.schemes(carrier, self.signal.signal(stop)?)?;
        let scheme = scheme_of(schemes, self.receive.user)?;
        let user = scheme.user();
        let sides = [self.radio_tx.side(), self.radio_rx.side()];
        let request = self.radio.request(&sides, carrier, stop)?;
        if request.is_some() {
            self.framing.refuse_bare_from_radio()?;
            ensure!(
                self.snr.is_none() && !self.channel.given(),
                "a radio is its own channel; leave out --snr and the other channel options"
            );
        }
        let mut payloads = self.payload.open(schemes, seed, false, stop)?;
        let sent_copy = self.copy_of(&mut payloads.as_mut().of(user).1, user, stop)?;
        let transmission = self.payload.transmission(payloads, &self.engine.base)?;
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
        let open = |heard: Description| {
            let (heard, framing) = (
                self.receive.record.in_format(heard, self.format)?,
                Framing::of(scheme, transfer),
            );
            let mut receiving =
                self.receive
                    .open(context, &inputs, framing, &heard, &self.engine, true)?;
            receiving.reception.expected = receiving.reception.expected.or(sent_copy);
            Ok(receiving)
        };

        let mut report = Report::default();
        report.seed = Some(seed);
        report.carrier(carrier);
        report.signal(Some(&scheme));
        let (receiving, Progress { tally, exhausted }) = match request {
            Some(request) => {
                let mut on_air = OnAir::open(context, &request, level)?;
                let mut receiving = open(on_air.heard())?;
                report.failure = on_air.receive(&mut receiving, Some(transmission), None);
                let progress = on_air.talked().progress;
                on_air.report(&mut report);
                (receiving, progress)
            }
            None => self.simulate(&scheme, transmission, open, stop, &mut report)?,
        };

        // In NR framing, a user who has finished is sent blocks of zeros.
        let (blocks, bytes) = if scheme.guarded() {
            (tally.blocks[user as usize], tally.bytes[user as usize])
        } else {
            (tally.slots, tally.slots * scheme.payload_bytes() as u64)
        };
        let whole = report.failure.is_none() && (exhausted || transfer.pattern);
        receiving.finish(
            &mut report,
            whole.then_some(Sent {
                scheme,
                blocks,
                bytes,
            }),
            !whole,
        )?;
        Ok(report)
    }

    /// `open` opens the outputs for samples like these.
    fn simulate<'a>(
        &self,
        scheme: &Scheme,
        transmission: Transmission,
        open: impl FnOnce(Description) -> Result<Receiving<'a>>,
        stop: &Stop,
        report: &mut Report,
    ) -> Result<(Receiving<'a>, Progress)> {
        let (seed, level, impairments) = (
            self.channel.seed,
            transmission.engine.level,
            self.impairments(scheme),
        );
        let heard = Description::of(SampleFormat::Cf32, &scheme.format);
        let input = Input {
            sample_rate: scheme.carrier().sample_rate(),
            power: transmission.power,
            occupancy: heard.occupancy(),
        };
        Channel::new(level, &impairments, input, seed)?;
        let (mut receiving, progress) = (open(heard)?, Arc::new(OnceLock::new()));
        receiving.expect(transmission.sender.samples());
        report.failure = Crew::run(stop, |crew| {
            let sent = transmission.start(crew)?.source(&progress);
            receiving.run(crew, impaired(sent, level, &impairments, input, seed)?)
        });
        describe_channel(report, &impairments);
        Ok((receiving, progress.get().copied().unwrap_or_default()))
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

    fn impairments(&self, scheme: &Scheme) -> Impairments {
        if self.snr.is_some() || self.channel.given() {
            return self.channel.impairments(self.snr);
        }
        let snr_db = ample_snr_db(scheme).ceil().max(20.0);
        Impairments {
            snr_db: Some(snr_db),
            cfo_hz: 1500.0,
            ..Impairments::default()
        }
    }
}
