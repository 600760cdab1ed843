//! A recording to be sent as it is, and how strongly.

use std::path::Path;

use clap::Args;
use serde_json::json;

use super::{ContainerOptions, parse_backoff};
use crate::dsp::gap::LONGEST_STAND_IN;
use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Location, Recording};
use crate::pipeline::arb::Arb;
use crate::radio::baseband::Baseband;
use crate::radio::settings::Settings;
use crate::report::{Report, decimals};
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::stop::Stop;
use crate::units::{count, db_to_power, format_si, power_to_db};

/// The shares of a waveform's power that lie beyond its width, and beyond what resampling keeps.
const BEYOND_WIDTH: f64 = 1e-2;
const BEYOND_SPAN: f64 = 1e-6;
/// With peaks this low, a converter's steps and noise may be most of a signal.
pub(crate) const WEAK_DBFS: f64 = -50.0;
/// The most that a rate is raised by. The resampler's tail, which every block has, grows with it.
const MAX_INTERPOLATION: f64 = 1000.0;

#[derive(Args)]
pub(crate) struct ArbOptions {
    /// Scale it to this mean power below full scale [default: its recorded level]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true)]
    backoff: Option<f64>,
    #[command(flatten)]
    container: ContainerOptions,
}

/// A waveform that is known to fit a transmitter.
pub(crate) struct Cleared {
    /// Its level, in words.
    pub(crate) level: String,
    pub(crate) warnings: Vec<String>,
}

impl ArbOptions {
    /// The first of these options that was given.
    pub(crate) fn given(&self) -> Option<&'static str> {
        self.backoff.map(|_| "backoff").or(self.container.given())
    }

    /// `format` is for a recording that does not tell its own.
    pub(crate) fn find(
        &self,
        path: &Path,
        format: Option<SampleFormat>,
        channel: Option<usize>,
        stop: &Stop,
    ) -> Result<Recording> {
        let format = Location::named(path).format.or(format);
        Recording::find(path, self.container.choices(format, channel), stop)
    }

    /// Measures the recording and sets its level.
    pub(in crate::cli) fn load(
        &self,
        context: &Context,
        level: Level,
        (path, mut recording): (&Path, Recording),
        sample_rate: f64,
    ) -> Result<Arb> {
        let gauge = ProgressLine::new(&*context.progress, None, |done| {
            format!("Measuring the recording: {}", count(done, "sample"))
        });
        let name = path.display().to_string();
        let gaps = recording.description.gaps.iter();
        let gaps = gaps.filter(|(at, _)| *at > 0).count() as u64;
        recording.remarks.extend((gaps > 0).then(|| {
            let gaps = count(gaps, "gap");
            format!("The recording has {gaps}, where zeros stand for the samples that it lacks, up to {LONGEST_STAND_IN} for each.")
        }));
        let named = (name, recording);
        let mut arb = Arb::load(level, named, sample_rate, &gauge.done, &context.stop)?;
        if let Some(db) = self.backoff {
            let power = arb.power.ok_or_else(|| {
                invalid!("{} is silent, so --backoff has nothing to scale", arb.name)
            })?;
            arb.gain = (db_to_power(-db) / power).sqrt() as f32;
        }
        Ok(arb)
    }
}

impl Arb {
    pub(crate) fn baseband(&self) -> Baseband {
        Baseband::waveform(self.sample_rate, self.width_hz(BEYOND_WIDTH))
            .spanning(self.width_hz(BEYOND_SPAN))
    }

    /// Of a power as recorded, once it is scaled.
    fn dbfs(&self, power: f64) -> Option<f64> {
        (power > 0.0).then(|| power_to_db(power * f64::from(self.gain).powi(2)))
    }

    /// Refuses it if it would clip at this transmitter, and otherwise reports it.
    pub(in crate::cli) fn clear(
        &mut self,
        radio: &Settings,
        looped: bool,
        report: &mut Report,
    ) -> Result<Cleared> {
        let [own, rate] = [self.sample_rate, radio.sample_rate].map(|hz| format_si(hz, "S/s"));
        ensure!(
            radio.sample_rate <= MAX_INTERPOLATION * self.sample_rate,
            "{} has {own}, and {} would have to send it at {rate}, over {MAX_INTERPOLATION} times that; check its sample rate",
            self.name,
            radio.title
        );
        let (largest, when) = if radio.resampled {
            let span_hz = self.baseband().span_hz;
            let largest = self.largest_resampled(radio.sample_rate, span_hz, looped)?;
            (largest, format!(" once it is resampled to {rate}"))
        } else {
            (self.largest_part(), String::new())
        };
        let (mean, peak) = (
            self.power.and_then(|power| self.dbfs(power)),
            self.dbfs(self.peak_power),
        );
        // A radio that shifts the signal off its LO turns a magnitude into I or Q.
        let turned = (peak.zip(mean))
            .filter(|_| radio.lo_offset_hz != 0.0)
            .map(|(peak, mean)| (peak, (10.0 * (peak - mean)).ceil() / 10.0));
        if largest > 1.0 {
            let over_db = power_to_db(largest * largest);
            let fitting = (10.0 * (over_db - mean.unwrap_or(0.0) + 1e-3)).ceil() / 10.0;
            let safer = (turned.filter(|(_, db)| *db > fitting)).map(|(_, db)| {
                format!(", and {db:.1} leaves room for the radio to shift it off the LO")
            });
            return Err(invalid!(
                "{} would clip: at a mean power of {} dBFS, I or Q goes {over_db:.2} dB past full scale{when}; --backoff {:.1} fits{}",
                self.name,
                decimals(mean, 1),
                fitting.max(0.0),
                safer.unwrap_or_default()
            ));
        }

        let level = match mean.zip(peak) {
            Some((mean, peak)) => format!("mean power {mean:.1} dBFS, peak {peak:.1} dBFS"),
            None => "silent".to_owned(),
        };
        let scaled_db = power_to_db(f64::from(self.gain).powi(2));
        let scaled = if self.gain == 1.0 {
            "as recorded".to_owned()
        } else {
            format!("scaled by {scaled_db:.1} dB")
        };
        let (samples, width_hz) = (count(self.len, "sample"), self.baseband().width_hz);
        report.line("Waveform", format!("{}, {samples} at {own}", self.name));
        report.line("Level", format!("{level}, {scaled}"));
        report.keys(json!({ "played": {
            "samples": self.len,
            "sample_rate": self.sample_rate,
            "width_hz": width_hz,
            "mean_dbfs": mean,
            "peak_dbfs": peak,
            "scaled_db": scaled_db,
        } }));

        let kept_hz = MAX_OCCUPANCY * radio.sample_rate.min(self.sample_rate);
        let beyond = self.spectrum.share_beyond(kept_hz / self.sample_rate);
        // A higher rate only weakens the band's very edges.
        let negligible = if radio.sample_rate < self.sample_rate {
            1e-5
        } else {
            1e-3
        };
        let cut = (radio.resampled && beyond > negligible).then(|| {
            format!(
                "Resampling to {rate} keeps the middle {} as it is. What lies beyond, at {:.0} dB of the whole power, is weakened or left out.",
                format_si(kept_hz, "Hz"),
                power_to_db(beyond)
            )
        });
        let turned = (turned.filter(|(peak, _)| *peak > 0.01))
            .map(|(peak, db)| format!("Its magnitude goes {peak:.1} dB past full scale, which may clip in the radio as that shifts it off the LO; --backoff {db:.1} or --lo-offset 0 avoids that."));
        let weak = peak.filter(|dbfs| *dbfs < WEAK_DBFS).map(|dbfs| {
            format!("Its peaks are at only {dbfs:.0} dBFS, so the converter's steps spoil it or leave nothing of it; --backoff sets a level.")
        });
        let warnings = ([cut, turned, weak].into_iter().flatten()).chain(self.flaws.explain());
        Ok(Cleared {
            level,
            warnings: warnings.collect(),
        })
    }
}
