//! `qamlink loopback`: the transmitter, a simulated channel and the receiver in one process.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use clap::Args;

use super::Context;
use super::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FramingOptions, PayloadOptions, SignalOptions,
    describe_channel, output_format,
};
use super::receiving::ReceiveOptions;
use super::report::Report;
use crate::backend::file::Stop;
use crate::backend::location::Description;
use crate::backend::payload::Expected;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::Result;
use crate::link::hints::ample_snr_db;
use crate::link::ledger::Sent;
use crate::link::stream::{Payload, pattern_transfer};
use crate::modulation::User;
use crate::phy::scheme::{Scheme, Transfer};
use crate::phy::sync::Framing;
use crate::pipeline::crew::Crew;
use crate::pipeline::impair::{Impaired, preview};
use crate::units::parse_db;

#[derive(Args)]
#[command(
    after_help = "With no channel option, the channel adds a carrier offset of 1.5 kHz and noise that the modulation can bear."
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
            .resolve(&Description::default(), Some(self.signal.waveform()))?;
        let schemes = self.framing.schemes(carrier, self.signal.signal(stop)?)?;
        let scheme = self.receive.scheme(schemes)?;
        let user = scheme.user();
        let format = self
            .receive
            .record()?
            .map(|location| output_format(&location, self.format, SampleFormat::Cf32))
            .transpose()?;
        let heard = Description::of(format.unwrap_or(SampleFormat::Cf32), &scheme.format);
        let mut payloads = self.payload.open(schemes, seed, stop)?;
        let sent_copy = self.copy_of(&mut payloads.as_mut().of(user).1, user, stop)?;
        let transmission = self.payload.transmission(payloads, &self.engine.base)?;
        let progress = Arc::clone(&transmission.progress);
        let impairments = self.impairments(&scheme);
        let input = Input {
            sample_rate: carrier.sample_rate(),
            power: transmission.power,
            occupancy: heard.occupancy(),
        };
        let mut channel = Channel::new(level, &impairments, input, seed)?;
        let transfer = Transfer {
            pattern: self.payload.path(user).is_none(),
            ..pattern_transfer(seed, user)
        };
        let framing = Framing::of(scheme, transfer);
        let inputs: Vec<_> = self.payload.files().chain(self.signal.files()).collect();
        let mut receiving =
            self.receive
                .open(context, &inputs, framing, &heard, &self.engine, true)?;
        receiving.reception.expected = receiving.reception.expected.or(sent_copy);

        let mut report = Report::default();
        report.failure = Crew::run(stop, |crew| {
            let mut source = transmission.start(crew)?;
            if impairments.amplifier.is_some() && impairments.needs_power() {
                let (power, replayed) = preview(source, impairments.amplifier)?;
                channel = Channel::new(
                    level,
                    &impairments,
                    Input {
                        power: power.unwrap_or(input.power),
                        ..input
                    },
                    seed,
                )?;
                source = replayed;
            }
            receiving.run(crew, Box::new(Impaired::new(source, channel)))
        });

        // In NR framing, a user who has finished is sent blocks of zeros.
        let blocks = progress
            .blocks
            .each_ref()
            .map(|blocks| blocks.load(Relaxed));
        let blocks = if scheme.guarded() {
            blocks[user as usize]
        } else {
            blocks[0].max(blocks[1])
        };
        let bytes = if scheme.guarded() {
            progress.bytes[user as usize].load(Relaxed)
        } else {
            blocks * scheme.payload_bytes() as u64
        };
        let whole =
            report.failure.is_none() && (progress.exhausted.load(Relaxed) || transfer.pattern);
        report.seed = Some(seed);
        report.carrier(carrier);
        report.signal(Some(&scheme));
        describe_channel(&mut report, &impairments);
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

    /// A way to read a user's payload again, for comparison.
    fn copy_of(&self, payload: &mut Payload, user: User, stop: &Stop) -> Result<Option<Expected>> {
        if let Payload::Stream {
            reader,
            identity: None,
            ..
        } = payload
        {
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
