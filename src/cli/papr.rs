//! `qamlink papr`: the peaks of generated symbols, of recordings, and of signals at a radio.

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};

use super::options::{
    CarrierOptions, ChannelOptions, EngineOptions, FramingOptions, MeasureOptions,
    RecordingOptions, SignalOptions,
};
use crate::error::{Result, ensure};
use crate::io::recording::Description;
use crate::phy::{slot_config::TransmitFormat, users::Users};
use crate::report::{self, Report};
use crate::run::Context;
use crate::run::measure::MeasureConfig;
use crate::run::papr::{AMPLE_OVERSAMPLING, PaprConfig, papr};
use crate::stop::Stop;
use crate::units::{parse_backoff, parse_count, parse_db, parse_seconds};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Gate {
    /// Leave out the silence between bursts
    Auto,
    /// Count every sample
    Off,
}

#[derive(Args)]
#[command(
    after_help = "Only --mod makes it send. With a radio and no --mod, it measures whatever is on the air."
)]
pub(super) struct PaprCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input [default: generated symbols]
    #[arg(value_name = "RECORDING")]
    recordings: Vec<PathBuf>,
    /// Samples for each of the signal's own; a recording is interpolated
    #[arg(long, value_name = "N", default_value_t = AMPLE_OVERSAMPLING as u8, value_parser = value_parser!(u8).range(1..=64))]
    oversample: u8,
    /// What counts of a recording, or of what is on the air
    #[arg(long, value_name = "MODE", default_value = "auto", ignore_case = true)]
    gate: Gate,
    /// How much of that to measure, such as 2s [default: all of a recording, or 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// OFDM symbols of each modulation [default: 100000]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    symbols: Option<u64>,
    /// For generated symbols, any count up to the FFT size
    #[arg(long, value_name = "N", conflicts_with_all = ["prb", "bandwidth", "sample_rate"], help_heading = "Carrier")]
    subcarriers: Option<usize>,
    /// Mean power below full scale [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, help_heading = "Signal")]
    backoff: Option<f64>,
    /// Es/N0 of a data element
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<f64>,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl PaprCommand {
    pub(super) fn run(mut self, context: &Context) -> Result<Report> {
        let result = papr(&self.config(context)?, context)?;
        let figure = report::papr::figure(&result);
        Ok(self.measure.draw(report::papr::report(&result), figure))
    }

    fn config(&mut self, context: &Context) -> Result<PaprConfig> {
        let (options, stop) = (&self.measure, &context.stop);
        let framing = (self.framing).config(&mut self.carrier, &mut self.signal, stop)?;
        let (radio, recorded) = (options.uses_radio(), !self.recordings.is_empty());
        let (simulated, pusch) = (
            self.snr.is_some() || self.channel.given(),
            framing.pusch.is_some(),
        );
        // Beside a recording or a radio in NR framing, the signal options describe what is there.
        let makes = !(radio || recorded) || self.signal.names_modulation() && !pusch;
        // Only the allocation's width matters to symbols that are generated.
        let generated = pusch && makes && !simulated;
        self.check(
            radio,
            simulated,
            framing.given() && !generated && !(radio && pusch),
            makes,
        )?;
        if generated {
            let carrier = (self.carrier.config())
                .resolve(&Description::default(), Some(self.signal.waveform()))?;
            for (_, users) in self.signal.signals(stop)? {
                self.carrier
                    .narrow_to(&framing.slot_configs(carrier, users)?.far.format);
            }
        }
        context.reserve(self.channel.files(), [])?;
        let source = options.source(&self.recordings, &self.input, self.duration, stop)?;
        let usual = PaprConfig::new(MeasureConfig {
            seed: self.channel.seed,
            record: options.prepare(context, &source, &self.signal, simulated)?,
            ..options.config(
                makes,
                &self.carrier,
                &self.signal,
                self.engine.config(),
                stop,
            )?
        });
        Ok(PaprConfig {
            oversample: self.oversample.into(),
            symbols: self.symbols.unwrap_or(usual.symbols),
            backoff_db: self.backoff,
            subcarriers: self.subcarriers,
            channel: simulated
                .then(|| self.channel.impairments(self.snr, stop))
                .transpose()?,
            source,
            gate: self.gate == Gate::Auto,
            framing,
            expected: (recorded || !makes).then(|| self.expected(pusch, stop)),
            ..usual
        })
    }

    /// What a receiver is told of the signal in a stream.
    fn expected(&self, pusch: bool, stop: &Stop) -> Result<Users<TransmitFormat>> {
        if pusch {
            return self.signal.signal(stop);
        }
        // Of several, only one with points from a file can matter to a receiver of bursts.
        let mut signals = self.signal.signals(stop)?;
        let own =
            (signals.iter()).position(|(_, users)| users.far.modulation.custom_points().is_some());
        Ok(signals.swap_remove(own.unwrap_or(0)).1)
    }

    /// `makes` says whether the run makes any signal of its own.
    fn check(&self, radio: bool, simulated: bool, framed: bool, makes: bool) -> Result<()> {
        let recorded = !self.recordings.is_empty();
        ensure!(
            !(radio && recorded),
            "papr measures either recordings or a radio; --record keeps what a radio receives"
        );
        ensure!(
            !(radio && simulated),
            "a radio is its own channel; leave out --snr and the other channel options"
        );
        ensure!(
            !(recorded && simulated),
            "the channel options are for --mod alone; `qamlink channel` applies them to a recording"
        );
        ensure!(
            recorded || !framed,
            "the framing options describe a recording; leave them out, or give one that `qamlink tx` wrote with them"
        );
        ensure!(
            self.subcarriers.is_none() || makes && !radio && !simulated,
            "--subcarriers is for generated symbols alone; give --prb for a signal that is sent or recorded"
        );
        ensure!(
            makes || self.symbols.is_none() && self.backoff.is_none(),
            "--symbols and --backoff are for the signals that --mod names; --duration limits what is only listened to"
        );
        ensure!(
            recorded || !makes || self.duration.is_none() && self.gate == Gate::Auto,
            "--duration and --gate are for what is only listened to; --symbols says how much of each modulation to measure"
        );
        Ok(())
    }
}
