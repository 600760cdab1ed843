//! `qamlink loopback`: the transmitter, a simulated channel or a radio, and the receiver in one process.

use clap::Args;

use super::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, FeedbackOptions, FramingOptions,
    PayloadOptions, RadioOptions, ReceiveOptions, RxOptions, SignalOptions, TxOptions, auto_target,
    parse_probability, parse_ramp,
};
use crate::channel::Impairments;
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::report::Report;
use crate::run::Context;
use crate::run::loopback::{LoopbackConfig, LoopbackPath, LoopbackSignal, loopback};
use crate::stop::Stop;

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
    /// The most block errors that --mcs auto accepts at the first transmission [default: 0.1]
    #[arg(long, value_name = "P", value_parser = parse_probability, help_heading = "Feedback")]
    target_bler: Option<f64>,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl Loopback {
    pub(super) fn run(mut self, context: &Context) -> Result<Report> {
        let config = self.config(&context.stop)?;
        let profiles = (self.radio).files(&[self.radio_tx.side(), self.radio_rx.side()]);
        let inputs = self
            .signal
            .files()
            .chain(profiles)
            .chain(self.channel.files());
        (self.receive).report(context, inputs, || loopback(&config, context))
    }

    fn config(&mut self, stop: &Stop) -> Result<LoopbackConfig> {
        let framing = (self.framing).config(&mut self.carrier, &mut self.signal, stop)?;
        let carrier = self
            .payload
            .carrier(&self.carrier, self.signal.waveform())?;
        let (table, mut feedback) = (self.signal.table(stop)?, self.feedback.config(None));
        let signal = if self.signal.adapts() {
            feedback.target_bler = Some(auto_target(self.target_bler)?);
            LoopbackSignal::Adaptive(self.signal.format(carrier))
        } else {
            if !feedback.retries() {
                self.feedback.refuse_delay()?;
            }
            ensure!(
                self.target_bler.is_none(),
                "--target-bler needs --mcs auto; --max-bler sets a limit for a fixed signal"
            );
            LoopbackSignal::Fixed(carrier, self.signal.signal_from(&table, stop)?)
        };
        Ok(LoopbackConfig {
            signal,
            framing,
            feedback,
            payload: self.payload.config(self.channel.seed),
            path: self.path(stop)?,
            reception: self.receive.config(table, self.format)?,
            engine: self.engine.config(),
        })
    }

    fn path(&self, stop: &Stop) -> Result<LoopbackPath> {
        let sides = [self.radio_tx.side(), self.radio_rx.side()];
        let impaired = self.snr.is_some() || self.channel.given();
        if let Some(radio) = self.radio.config(&sides, stop)? {
            ensure!(
                !impaired,
                "a radio is its own channel; leave out --snr and the other channel options"
            );
            return Ok(LoopbackPath::Radio(radio.into()));
        }
        let given = self
            .channel
            .impairments(self.snr.map(|(first, _)| first), stop)?;
        Ok(LoopbackPath::Simulated(impaired.then(|| {
            Box::new(Impairments {
                last_snr_db: self.snr.and_then(|(_, last)| last),
                ..given
            })
        })))
    }
}
