//! `qamlink channel`: one recording becomes another, through a simulated channel.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use clap::Args;
use serde_json::json;

use super::options::{
    CarrierOptions, ChannelOptions, ContainerOptions, EngineOptions, describe_channel,
    first_and_count, output_format,
};
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Description, Excerpt, Location, Reader, Recording};
use crate::measure::power::PowerMeter;
use crate::pipeline::impair::{Impaired, Metered, measure, preview};
use crate::pipeline::relay::{copy_bursts, drain, relay};
use crate::pipeline::thread_group::ThreadGroup;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::stop::Stop;
use crate::units::{count, db_to_power, parse_db, parse_seconds, power_to_db};
use crate::waveform::{Waveform, carrier::Carrier};

/// Noise is added to silence as if the signal were at the default back-off.
const SILENCE_DBFS: f64 = -12.0;

#[derive(Args)]
pub(super) struct ChannelCommand {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// The recording to write; - is standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: PathBuf,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype, for whichever recording does not tell its own
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Leave out this much of the start, such as 15ms
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    start: Option<f64>,
    /// Keep only this much
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Keep only these of the bursts that --record annotated, counted from 0, such as 10:3
    #[arg(long, value_name = "FIRST:COUNT", value_parser = parse_bursts, conflicts_with_all = ["start", "duration"])]
    bursts: Option<Range<usize>>,
    /// Es/N0 of a data element; over the whole band if the carrier is unknown
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    snr: Option<f64>,
    /// The signal power that --snr and --dc refer to [default: measured]
    #[arg(long, value_name = "DBFS", value_parser = parse_db, allow_hyphen_values = true, help_heading = "Channel")]
    signal_level: Option<f64>,
    /// The channel of the recording to read [default: 0]
    #[arg(long, value_name = "N", help_heading = "Recording")]
    rx_channel: Option<usize>,
    #[command(flatten)]
    container: ContainerOptions,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    /// The waveform that --bandwidth is filled for [default: dft-s-ofdm]
    #[arg(long, value_name = "NAME", help_heading = "Carrier")]
    waveform: Option<Waveform>,
    #[command(flatten)]
    engine: EngineOptions,
}

fn parse_bursts(text: &str) -> Result<Range<usize>> {
    let bursts = first_and_count(text).map(|(first, count)| first..first.saturating_add(count));
    (bursts.filter(|bursts| !bursts.is_empty())).ok_or_else(|| {
        invalid!("give the first burst, from 0, and a count from 1 up, such as 10:3")
    })
}

impl ChannelCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (stop, seed, level) = (&context.stop, self.channel.seed, self.engine.engine().level);
        let (mut input, output) = (self.input(stop)?, Location::for_output(&self.output)?);
        context.keep_apart(
            input.location.files("the input"),
            output.files("the output"),
        )?;
        let (described, sample_rate) = self.describe(&input, &output)?;
        let (excerpt, described) = self.excerpt(described, sample_rate)?;
        if self.bursts.is_some() {
            let placed = described
                .gaps
                .iter()
                .map(|&(at, gap)| (at + excerpt.start, gap));
            input.description.gaps = placed.collect();
        }
        let open = |excerpt: Excerpt| Reader::open(level, &input, excerpt, stop);
        let reader = open(excerpt)?;
        let (flaws, total) = (reader.flaws(), reader.total_samples());
        if let (Some(start), Some(total)) = (self.start, total) {
            ensure!(
                excerpt.start <= total,
                "--start {start} s is past the end of the recording, at {} s",
                total as f64 / sample_rate
            );
        }

        ensure!(
            self.bursts.is_none() || total.is_none_or(|total| excerpt.start < total),
            "the samples of {} end before the bursts that it annotates",
            self.recording.display()
        );

        let impairments = self.channel.impairments(self.snr);
        let channel = |power: f64| {
            Channel::new(
                level,
                &impairments,
                Input {
                    sample_rate,
                    power,
                    occupancy: described.occupancy(),
                },
                seed,
            )
        };
        channel(1.0)?;
        let overall = Arc::new(OnceLock::new());
        let (power, source) = match (self.signal_level, total) {
            (Some(dbfs), _) => (Some(db_to_power(dbfs)), Box::new(reader) as _),
            _ if !impairments.needs_power() => (None, Box::new(reader) as _),
            (None, Some(_)) => (
                measure(&mut open(excerpt)?, impairments.amplifier)?,
                Box::new(reader) as _,
            ),
            (None, None) => {
                let (amplifier, meter, power) = (
                    impairments.amplifier,
                    PowerMeter::default(),
                    Arc::clone(&overall),
                );
                preview(
                    Box::new(Metered {
                        source: Box::new(reader),
                        amplifier,
                        meter,
                        power,
                    }),
                    amplifier,
                )?
            }
        };
        let reference = power.unwrap_or(db_to_power(SILENCE_DBFS));
        let channel = channel(reference)?;
        // A guess must not go into the metadata as a fact.
        let guessed = !self.carrier.given() && input.description.carrier.is_none();
        let rate_guessed = guessed && self.carrier.sample_rate(&input.description)?.is_none();
        let written = Description {
            carrier: described.carrier.filter(|_| !guessed),
            sample_rate: described.sample_rate.filter(|_| !rate_guessed),
            ..described.clone()
        };
        let mut writer = context.record(level, &output, &written, false)?;

        let mut report = Report::default();
        let left = total.map(|total| total.saturating_sub(excerpt.start));
        let gauge = ProgressLine::of_samples(
            &*context.progress,
            left.into_iter().chain(excerpt.len).min(),
            sample_rate,
        );
        report.failure = ThreadGroup::run(stop, |thread_group| {
            let source = relay(thread_group, "source", gauge.follow(source))?;
            if self.bursts.is_some() && impairments == Impairments::default() {
                return copy_bursts(source, &mut writer, &described.annotations);
            }
            if let Some(&(0, opening)) = described.gaps.first().filter(|_| self.bursts.is_some()) {
                writer.gap(opening, &[])?;
            }
            drain(
                relay(
                    thread_group,
                    "channel",
                    Box::new(Impaired::new(source, channel)),
                )?,
                &mut writer,
            )
        });

        let (written, clipped) = (writer.samples(), writer.clipped_samples());
        (report.seed, report.stdout_taken, report.lost) =
            (Some(seed), output.is_standard(), stop.requested());
        if let Some(carrier) = described.carrier {
            report.carrier(carrier);
        }
        describe_channel(&mut report, &impairments);
        let measured = power.map_or(String::new(), |power| {
            format!(", signal at {:.2} dBFS", power_to_db(power))
        });
        report.line(
            "Samples",
            format!("{written} written, {clipped} clipped{measured}"),
        );

        report.keys(json!({
            "samples": written,
            "sample_rate": sample_rate,
            "clipped_samples": clipped,
            "signal_dbfs": power.map(power_to_db),
        }));
        report.speed(written, sample_rate, self.engine.simd_name());
        let overall_dbfs = overall.get().map(|&power| power_to_db(power));
        let hints = [
described.carrier.filter(|_| guessed).map(|carrier| format!("The input does not name its carrier, so it was taken to be {carrier}; --scs and --prb say otherwise.")),
overall_dbfs.filter(|dbfs| (dbfs - power_to_db(reference)).abs() > 0.3).map(|dbfs| format!("The start of the stream was not typical, so --snr and --dc are off; run again with --signal-level {dbfs:.2}.")),
            (impairments.needs_power() && power.is_none()).then(|| format!("The input is silent, so levels refer to {SILENCE_DBFS} dBFS; --signal-level sets that.")),
            (self.snr.is_some() && described.carrier.is_none()).then(|| "The carrier is unknown, so the SNR is over the whole band; give --scs and --prb for Es/N0.".to_owned()),
            (clipped > 0).then(|| format!("{} went past full scale; write cf32, or send with more --backoff.", count(clipped, "sample"))),
        ];
        report
            .hints
            .extend(hints.into_iter().flatten().chain(flaws.explain()));
        Ok(report)
    }

    /// The samples to keep, and what is then to be said of them.
    fn excerpt(&self, whole: Description, sample_rate: f64) -> Result<(Excerpt, Description)> {
        let (Some(bursts), name) = (&self.bursts, self.recording.display()) else {
            let samples = |seconds: f64| (seconds * sample_rate).round() as u64;
            let excerpt = Excerpt {
                start: self.start.map_or(0, samples),
                len: self.duration.map(samples),
            };
            // The gains at which the radio heard it are in the captures, which are not kept.
            return Ok((
                excerpt,
                Description {
                    radio: None,
                    ..whole
                },
            ));
        };
        let annotated = whole.annotations.len();
        ensure!(
            annotated > 0,
            "{name} annotates no bursts; `qamlink rx` with --record NEW.sigmf-meta makes a copy that does. Bare slots (--framing nr) have none; cut those with --start and --duration"
        );
        whole.cut(bursts.clone()).ok_or_else(|| {
            invalid!(
                "--bursts {}:{} reaches beyond the {} of {name}, of which the last is {}",
                bursts.start,
                bursts.len(),
                count(annotated as u64, "burst"),
                annotated - 1
            )
        })
    }

    /// An input whose name tells its format leaves `--format` to the output.
    fn input(&self, stop: &Stop) -> Result<Recording> {
        let named = Location::named(&self.recording).format;
        let choices = (self.container).choices(named.or(self.format), self.rx_channel);
        Recording::find(&self.recording, choices, stop)
    }

    /// What the output will be, and its sample rate. Samples that say nothing of themselves are
    /// taken to be on the default carrier, as `rx` would take them.
    fn describe(&self, input: &Recording, output: &Location) -> Result<(Description, f64)> {
        let given = &input.description;
        let rate = self.carrier.sample_rate(given)?;
        let foreign =
            input.described || rate.is_some_and(|rate| rate != Carrier::DEFAULT.sample_rate());
        let known = self.carrier.given() || given.carrier.is_some() || !foreign || rate.is_none();
        let named = self.carrier.named(given, self.waveform)?;
        let sample_rate = match rate {
            Some(rate) if !known => rate,
            _ => self.carrier.rate_for(named, given)?,
        };
        let carrier = known.then(|| self.carrier.resolve(given, self.waveform).unwrap_or(named));
        let own = input.lossless_format();
        let for_output = self.format.filter(|&format| format != own);
        let format = Some(output_format(output, for_output, own)?);
        Ok((
            Description {
                format,
                sample_rate: Some(sample_rate),
                carrier,
                ..given.clone()
            },
            sample_rate,
        ))
    }
}
