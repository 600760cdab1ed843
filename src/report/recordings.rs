//! The reports of the runs that handle samples as they are: play, capture and channel.

use std::fmt::{self, Display};

use super::radio::cure_for_clipping;
use super::{Report, decimals};
use crate::measure::locate::Unlocated;
use crate::run::capture::{CaptureDiagnosis, CaptureResult};
use crate::run::channel::{ChannelDiagnosis, ChannelResult};
use crate::run::play::PlayResult;
use crate::units::{count, format_si};

pub(crate) fn play(result: &PlayResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    report.describe_played(&result.played);
    let (amount, times) = (
        count(result.samples, "sample"),
        count(result.passes, "time"),
    );
    report.line("Sent", format!("{amount}, the whole recording {times}"));
    report.describe_radio(&result.radio);
    report.describe_speed(&result.speed);
    report
}

pub(crate) fn capture(result: &CaptureResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    if let Some(played) = &result.played {
        report.describe_played(played);
    }
    let (samples, format) = (count(result.samples, "sample"), &result.format);
    let rate = format_si(result.sample_rate, "S/s");
    let [mean, peak] = [result.mean_dbfs, result.peak_dbfs].map(|dbfs| decimals(dbfs, 1));
    let text = format!("{samples} at {rate} in {format}, mean power {mean} dBFS, peak {peak} dBFS");
    report.line("Captured", text);
    let begins = result.waveform_start.zip(result.waveform_period);
    if let Some((start, period)) = begins.filter(|_| result.status.failure.is_none()) {
        let period = format!("{period:.3}");
        let period = period.trim_end_matches('0').trim_end_matches('.');
        let text = format!("at sample {start}, and every {period} samples from there");
        report.line("Begins", text);
    }
    report.describe_radio(&result.radio);
    let overflows = count(result.overflows, "overflow");
    let clipped = decimals(result.clipped_percent, 3);
    report.line("Receiving", format!("{overflows}, {clipped}% clipped"));
    report.describe_speed(&result.speed);
    report.note(&result.diagnoses);
    report
}

impl Display for CaptureDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NoWholePass(seconds) => {
                let enough = format_si(seconds, "s");
                write!(
                    f,
                    "The recording holds no whole pass of the waveform; a --duration of {enough} would."
                )
            }
            Self::Unmarked(cause) => {
                let cause = match cause {
                    Unlocated::Unfinished => {
                        "its loop broke, or since reception broke or ended before it could be found."
                    }
                    Unlocated::Absent => {
                        "it was not found in what was received. Check the cable and --tx-gain; between two radios, a tone or a sweep shows no beginning."
                    }
                    Unlocated::Ambiguous => {
                        "several places match it alike, as they do in a tone or in a signal that repeats itself."
                    }
                };
                write!(f, "The waveform's beginning is not marked, since {cause}")
            }
            Self::Clipped(clipping, gain_db) => {
                let cure = cure_for_clipping(gain_db);
                write!(f, "It is clipped: {clipping}; {cure}.")
            }
            Self::Gaps(overflows, marked) => {
                let shown = if marked {
                    "A new capture segment starts after each"
                } else {
                    "A raw file cannot mark them, as NAME.sigmf-meta does, and has zeros for those of known length"
                };
                write!(
                    f,
                    "Samples were lost {}. {shown}. The host, its disk or the radio's link is too slow for this --sample-rate.",
                    count(overflows, "time")
                )
            }
            Self::Weak(dbfs) => write!(
                f,
                "Its peaks are at only {dbfs:.0} dBFS; raise --rx-gain, or leave that out."
            ),
            Self::Overshot(n) => write!(
                f,
                "Resampling took {} past full scale; record in cf32 to keep them.",
                count(n, "sample")
            ),
        }
    }
}

pub(crate) fn channel(result: &ChannelResult) -> Report {
    let mut report = Report::ended(result, &result.status);
    if let Some(carrier) = &result.carrier {
        report.describe_carrier(carrier);
    }
    report.describe_channel(&result.channel);
    let (written, clipped) = (result.samples, result.clipped_samples);
    let measured =
        (result.signal_dbfs).map_or(String::new(), |dbfs| format!(", signal at {dbfs:.2} dBFS"));
    let text = format!("{written} written, {clipped} clipped{measured}");
    report.line("Samples", text);
    report.describe_speed(&result.speed);
    report.note(&result.diagnoses);
    report
}

impl Display for ChannelDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::CarrierAssumed(carrier) => write!(f, "The input does not name its carrier, so it was taken to be {carrier}; --scs and --prb say otherwise."),
            Self::UntypicalStart(dbfs) => write!(f, "The start of the stream was not typical, so --snr and --dc are off; run again with --signal-level {dbfs:.2}."),
            Self::SilentInput(dbfs) => write!(f, "The input is silent, so levels refer to {dbfs} dBFS; --signal-level sets that."),
            Self::SnrOverWholeBand => f.write_str("The carrier is unknown, so the SNR is over the whole band; give --scs and --prb for Es/N0."),
            Self::Clipped(n) => write!(f, "{} went past full scale; write cf32, or send with more --backoff.", count(n, "sample")),
            Self::ReadWarning(ref warning) => f.write_str(warning),
        }
    }
}
