//! `qamlink capture`: what a radio hears becomes a recording, with no carrier involved.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use super::on_air::RadioSession;
use super::options::{
    ArbOptions, RadioOptions, RxOptions, SimdOptions, TxOptions, WEAK_DBFS, output_format,
    parse_sample_rate,
};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::claim::is_replaceable;
use crate::io::recording::{Annotation, Description, Location, Marked, Recording};
use crate::link::transfer::sender::Repeat;
use crate::measure::locate::Unlocated;
use crate::pipeline::arb::{Arb, Playback};
use crate::pipeline::capture::{Capture, locator};
use crate::pipeline::thread_group::ThreadGroup;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::radio::set::Request;
use crate::report::{Report, decimals};
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::stop::Stop;
use crate::units::{count, format_si, parse_seconds};

#[derive(Args)]
pub(super) struct CaptureCommand {
    /// The recording to write: NAME.sigmf-meta, a raw file, or - for standard output
    #[arg(short, long, value_name = "RECORDING")]
    output: PathBuf,
    /// Any rate up to the radio's highest, such as 30.72M [default: that of --play]
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
    /// How much to record, such as 2s [default: to a pipe, until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Of the output: cf32, ci16, ci8 or cu8 [default: from the file's name, or ci16; cf32 if it is resampled]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Send this recording in a loop meanwhile, and mark where it begins
    #[arg(long, value_name = "RECORDING")]
    play: Option<PathBuf>,
    #[command(flatten)]
    arb: ArbOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_tx: TxOptions,
    #[command(flatten)]
    radio_rx: RxOptions,
    #[command(flatten)]
    simd: SimdOptions,
}

impl CaptureCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (stop, level) = (&context.stop, self.simd.level());
        let location = Location::for_output(&self.output)?;
        output_format(&location, self.format, SampleFormat::CI16)?;
        ensure!(
            self.duration.is_some() || !is_replaceable(&location.data),
            "capture needs --duration, such as --duration 2s, or it would fill the disk"
        );
        let (request, sample_rate, mut arb) = self.prepare(context, &location)?;
        let seconds = self.duration.unwrap_or(f64::INFINITY);
        let total = (seconds * sample_rate).round() as u64;
        ensure!(
            total > 0,
            "a duration of {seconds} s holds no sample at {}",
            format_si(sample_rate, "S/s")
        );

        let (mut report, mut on_air) = (
            Report::default(),
            RadioSession::open(context, &request, level)?,
        );
        let resampled = (on_air.settings(Direction::Rx)).is_some_and(|radio| radio.resampled);
        let mut capture = Capture::new(level, total, resampled, on_air.clipping());
        let mut playing = None;
        let period = arb.as_ref().map(|arb| arb.samples_at(sample_rate));
        if let Some((mut arb, radio)) = arb.take().zip(on_air.settings(Direction::Tx)) {
            let cleared = arb.clear(radio, true, &mut report)?;
            capture.locator = Some(locator(level, &mut arb, sample_rate, request.shared)?);
            playing = Some((Playback::new(arb, Repeat::Forever, Arc::default()), cleared));
        }
        let received = on_air.received();
        let usual = received.format.unwrap_or(SampleFormat::CF32);
        let format = output_format(&location, self.format, usual)?;
        let description = Description {
            format: Some(format),
            ..received
        };
        let mut writer = context.record(level, &location, &description, false)?;
        let gauge = ProgressLine::of_samples(
            &*context.progress,
            self.duration.map(|_| total),
            sample_rate,
        );
        let rx_stats = capture.wanted() as f64 / sample_rate;
        report.failure = ThreadGroup::run(stop, |thread_group| {
            let source = match playing {
                Some(playing) => on_air.play(thread_group, playing, Some(rx_stats))?,
                None => on_air.listen(thread_group, rx_stats)?,
            };
            capture.run(gauge.follow(source.ok_or(Error::Stopped)?), &mut writer)
        });

        let (samples, unbroken) = (writer.samples(), on_air.tx_stats().unbroken());
        let start = (capture.locator.as_ref()).map(|locator| {
            locator
                .start()
                .and_then(|start| unbroken.then_some(start).ok_or(Unlocated::Unfinished))
        });
        let mark = (start.and_then(std::result::Result::ok).zip(period))
            .filter(|(start, _)| *start < samples)
            .map(|(start, period)| Annotation {
                samples: start..start.saturating_add(period.round() as u64),
                marks: Marked::Waveform,
                comment: self
                    .play
                    .as_ref()
                    .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned())),
            });
        let clipped_percent = (samples > 0)
            .then(|| (capture.clipping).map_or(0.0, |clipping| 100.0 * clipping.share));
        let closed = writer.close(mark.as_slice(), clipped_percent);
        report.failure = report.failure.take().or(closed.err());
        report.stdout_taken = location.is_standard();
        report.lost = samples == 0 || capture.losses.overflows > 0 || !unbroken;

        let rate = format_si(sample_rate, "S/s");
        report.line(
            "Captured",
            format!(
                "{} at {rate} in {format}, mean power {} dBFS, peak {} dBFS",
                count(samples, "sample"),
                decimals(capture.mean_dbfs(), 1),
                decimals(capture.peak_dbfs(), 1)
            ),
        );
        report.keys(json!({
            "samples": samples,
            "sample_rate": sample_rate,
            "format": format.to_string(),
            "overflows": capture.losses.overflows,
            "lost_samples": capture.lost_samples(),
            "clipped_percent": clipped_percent,
            "mean_dbfs": capture.mean_dbfs(),
            "peak_dbfs": capture.peak_dbfs(),
            "waveform_start": mark.as_ref().map(|mark| mark.samples.start),
            "waveform_period": period,
        }));
        if let Some((start, period)) = start.zip(period).filter(|_| report.failure.is_none()) {
            describe_start(&mut report, start, (period, sample_rate), samples);
        }
        let cure = on_air.cure_for_clipping();
        on_air.report(&mut report);
        let hint = (capture.clipping).map(|clipping| format!("It is clipped: {clipping}; {cure}."));
        report.hints.extend(hint);
        let (overflows, clipped) = (
            count(capture.losses.overflows, "overflow"),
            decimals(clipped_percent, 3),
        );
        report.line("Receiving", format!("{overflows}, {clipped}% clipped"));
        report.speed(samples, sample_rate, self.simd.name());
        (report.hints).extend(remarks(&capture, &location, writer.clipped_samples()));
        Ok(report)
    }

    /// The recording to play. `--format` is not for it, since bytes that are misread go out as noise.
    fn find(&self, path: &Path, stop: &Stop) -> Result<Recording> {
        let (played, name) = (self.arb.find(path, None, Some(0), stop)?, path.display());
        ensure!(
            self.format.is_none() || played.description.format.is_some(),
            "{name} is played as cf32, and --format is that of the output; leave it out, and name the output for its format"
        );
        ensure!(
            played.channels() == 1,
            "{name} has {} channels; `qamlink channel --rx-channel N` copies one of them out to play",
            played.channels()
        );
        Ok(played)
    }

    /// The radios, the sample rate, and the waveform to play.
    fn prepare(&self, context: &Context, output: &Location) -> Result<(Request, f64, Option<Arb>)> {
        let (stop, sides) = (&context.stop, [self.radio_tx.side(), self.radio_rx.side()]);
        let stray = (sides[0].given()).or(self.arb.given().map(str::to_owned));
        if let Some(name) = stray.filter(|_| self.play.is_none()) {
            return Err(invalid!(
                "--{name} is for sending, and only --play makes a capture send; add that, or leave it out"
            ));
        }
        let find = |path| Ok((path, self.find(path, stop)?));
        let played: Option<(_, Recording)> = self.play.as_deref().map(find).transpose()?;
        let own_rate = (played.as_ref()).and_then(|(_, played)| played.description.sample_rate);
        let sample_rate = (self.sample_rate.or(own_rate))
            .ok_or_else(|| invalid!("capture needs --sample-rate, such as --sample-rate 10M"))?;
        let sides = &sides[usize::from(played.is_none())..];
        let request = (self.radio).request(sides, Baseband::band(sample_rate), stop)?;
        let mut request = request.ok_or_else(|| invalid!("capture needs --radio PROFILE"))?;
        let inputs = (played.iter()).flat_map(|(_, played)| played.location.files("the waveform"));
        context.keep_apart(
            inputs.chain(self.radio.files(sides)),
            output.files("the recording"),
        )?;
        let Some((path, played)) = played else {
            return Ok((request, sample_rate, None));
        };
        let own_rate = own_rate.unwrap_or(sample_rate);
        let arb = (self.arb).load(context, self.simd.level(), (path, played), own_rate)?;
        request.send(arb.baseband());
        Ok((request, sample_rate, Some(arb)))
    }
}

fn describe_start(
    report: &mut Report,
    start: std::result::Result<u64, Unlocated>,
    (period, sample_rate): (f64, f64),
    samples: u64,
) {
    let hint = match start {
        Ok(start) => {
            if start < samples {
                let period = format!("{period:.3}");
                let period = period.trim_end_matches('0').trim_end_matches('.');
                let text = format!("at sample {start}, and every {period} samples from there");
                report.line("Begins", text);
            }
            let (end, longest) = (start as f64 + period, 2.0 * period / sample_rate);
            let enough = format_si(longest.max(1.2 * end / sample_rate), "s");
            if end.round() <= samples as f64 {
                return;
            }
            format!("The recording holds no whole pass of the waveform; a --duration of {enough} would.")
        }
        Err(Unlocated::Unfinished) => "The waveform's beginning is not marked, since its loop broke, or since reception broke or ended before it could be found.".to_owned(),
        Err(Unlocated::Absent) => "The waveform's beginning is not marked, since it was not found in what was heard. Check the cable and --tx-gain; between two radios, a tone or a sweep shows no beginning.".to_owned(),
        Err(Unlocated::Ambiguous) => "The waveform's beginning is not marked, since several places match it alike, as they do in a tone or in a signal that repeats itself.".to_owned(),
    };
    report.hints.push(hint);
}

fn remarks(capture: &Capture, location: &Location, unfitting: u64) -> Vec<String> {
    let gaps = (capture.losses.overflows > 0).then(|| {
        let shown = if location.meta.is_some() {
            "A new capture segment starts after each"
        } else {
            "A raw file cannot mark them, as NAME.sigmf-meta does, and has zeros for those of known length"
        };
        format!(
            "Samples were lost {}. {shown}. The host, its disk or the radio's link is too slow for this --sample-rate.",
            count(capture.losses.overflows, "time")
        )
    });
    let weak = (capture.peak_dbfs().filter(|dbfs| *dbfs < WEAK_DBFS)).map(|dbfs| {
        format!("Its peaks are at only {dbfs:.0} dBFS; raise --rx-gain, or leave that out.")
    });
    let limited = (unfitting > 0).then(|| {
        format!(
            "Resampling took {} past full scale; record in cf32 to keep them.",
            count(unfitting, "sample")
        )
    });
    [gaps, weak, limited].into_iter().flatten().collect()
}
