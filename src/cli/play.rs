//! `qamlink play`: a recording's samples go out from a radio as they are.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::on_air::RadioSession;
use super::options::{
    ArbOptions, RadioOptions, SimdOptions, TxOptions, parse_repeat, parse_sample_rate, rate_of,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::link::transfer::sender::{Repeat, TxCounts};
use crate::pipeline::arb::Playback;
use crate::pipeline::thread_group::ThreadGroup;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::units::count;

#[derive(Args)]
pub(super) struct Play {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// Send it this many times, or forever, with no seam between them [default: 1]
    #[arg(long, value_name = "N|forever", value_parser = parse_repeat)]
    repeat: Option<Repeat>,
    /// The sample rate of a recording that does not tell its own
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype, for a recording that does not tell its own
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    #[command(flatten)]
    arb: ArbOptions,
    /// The channel of the recording to send [default: 0]
    #[arg(long, value_name = "N", help_heading = "Recording")]
    rx_channel: Option<usize>,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
    #[command(flatten)]
    simd: SimdOptions,
}

impl Play {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (stop, sides, path) = (&context.stop, [self.radio_tx.side()], &self.recording);
        let recording = self.arb.find(path, self.format, self.rx_channel, stop)?;
        recording.confirm_format(path, self.format)?;
        let sample_rate = rate_of(self.sample_rate, &recording.description)?.ok_or_else(|| {
            invalid!(
                "{} does not tell its sample rate; give --sample-rate",
                path.display()
            )
        })?;
        // The options are checked before a long recording is read.
        let request = (self.radio).request(&sides, Baseband::band(sample_rate), stop)?;
        let mut request = request.ok_or_else(|| invalid!("play needs --radio PROFILE"))?;
        let inputs = recording.location.files("the recording");
        context.keep_apart(inputs.chain(self.radio.files(&sides)), [])?;
        let level = self.simd.level();
        let mut arb = (self.arb).load(context, level, (path, recording), sample_rate)?;
        request.send(arb.baseband());

        let (mut report, repeat) = (Report::default(), self.repeat.unwrap_or(Repeat::Times(1)));
        let mut on_air = RadioSession::open(context, &request, level)?;
        let radio = on_air.settings(Direction::Tx);
        let radio = radio.ok_or_else(|| invalid!("play needs a radio that sends"))?;
        let cleared = arb.clear(radio, repeat != Repeat::Times(1), &mut report)?;
        let total = match repeat {
            Repeat::Times(passes) => arb.len.checked_mul(passes),
            Repeat::Forever => None,
        };
        ensure!(
            total.is_some() || repeat == Repeat::Forever,
            "--repeat has more samples than can be counted; give --repeat forever"
        );
        let gauge = ProgressLine::of_samples(&*context.progress, total, sample_rate);
        let playback = Playback::new(arb, repeat, Arc::clone(&gauge.done));
        report.failure = ThreadGroup::run(stop, |thread_group| {
            on_air
                .play(thread_group, (playback, cleared), None)
                .map(drop)
        });

        let tx_stats = on_air.tx_stats();
        let TxCounts {
            samples, passes, ..
        } = tx_stats.progress.tally;
        let ended = tx_stats.progress.exhausted || repeat == Repeat::Forever && passes > 0;
        let complete = ended && tx_stats.unbroken() && report.failure.is_none();
        report.lost = !complete;
        let (amount, times) = (count(samples, "sample"), count(passes, "time"));
        report.line("Sent", format!("{amount}, the whole recording {times}"));
        report.keys(json!({
            "samples": samples,
            "sample_rate": sample_rate,
            "passes": passes,
            "complete": complete,
            "bytes": null,
            "blocks": null,
        }));
        on_air.report(&mut report);
        report.speed(samples, sample_rate, self.simd.name());
        Ok(report)
    }
}
