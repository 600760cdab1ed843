//! A recording to be sent as it is, and how strongly.

use std::path::PathBuf;

use super::Context;
use super::config::ContainerConfig;
use super::diagnosis::radio::RadioDiagnosis::{self, *};
use super::progress::ProgressLine;
use super::summary::PlayedSummary;
use crate::dsp::Level;
use crate::dsp::gap::LONGEST_STAND_IN;
use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Recording;
use crate::pipeline::arb::Arb;
use crate::radio::baseband::Baseband;
use crate::radio::settings::Settings;
use crate::units::{count, db_to_power, format_si, power_to_db, round_to};

/// The shares of a waveform's power that lie beyond its width, and beyond what resampling keeps.
const BEYOND_WIDTH: f64 = 1e-2;
const BEYOND_SPAN: f64 = 1e-6;
/// With peaks this low, a converter's steps and noise may be most of a signal.
pub(super) const WEAK_DBFS: f64 = -50.0;
/// The most that a rate is raised by. The resampler's tail, which every block has, grows with it.
const MAX_INTERPOLATION: f64 = 1000.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct ArbConfig {
    pub(crate) path: PathBuf,
    pub(crate) container: ContainerConfig,
    /// Of its mean power. Without one, it keeps its recorded level.
    pub(crate) backoff_db: Option<f64>,
}

impl ArbConfig {
    /// Measures the recording and sets its level.
    pub(super) fn load(
        &self,
        context: &Context,
        level: Level,
        mut recording: Recording,
        sample_rate: f64,
    ) -> Result<Arb> {
        let line = ProgressLine::new(&*context.progress, None, |done| {
            format!("Measuring the recording: {}", count(done, "sample"))
        });
        let name = self.path.display().to_string();
        let gaps = recording.description.gaps.iter();
        let gaps = gaps.filter(|(at, _)| *at > 0).count() as u64;
        recording.warnings.extend((gaps > 0).then(|| {
            let gaps = count(gaps, "gap");
            format!("The recording has {gaps}, where zeros stand for the samples that it lacks, up to {LONGEST_STAND_IN} for each.")
        }));
        let named = (name, recording);
        let mut arb = Arb::load(level, named, sample_rate, &line.done, &context.stop)?;
        if let Some(db) = self.backoff_db {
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

    /// Refuses it if it would clip at this transmitter, and otherwise sums it up and warns of what may harm it.
    pub(super) fn clear(
        &mut self,
        radio: &Settings,
        looped: bool,
    ) -> Result<(PlayedSummary, Vec<RadioDiagnosis>)> {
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
                mean.map_or("-".to_owned(), |dbfs| format!("{:.1}", round_to(dbfs, 1))),
                fitting.max(0.0),
                safer.unwrap_or_default()
            ));
        }

        let played = PlayedSummary {
            name: self.name.clone(),
            samples: self.len,
            sample_rate: self.sample_rate,
            width_hz: self.baseband().width_hz,
            mean_dbfs: mean,
            peak_dbfs: peak,
            scaled_db: power_to_db(f64::from(self.gain).powi(2)),
        };
        let kept_hz = MAX_OCCUPANCY * radio.sample_rate.min(self.sample_rate);
        let beyond = self.spectrum.share_beyond(kept_hz / self.sample_rate);
        // A higher rate only weakens the band's very edges.
        let negligible = if radio.sample_rate < self.sample_rate {
            1e-5
        } else {
            1e-3
        };
        let sample_rate = radio.sample_rate;
        let found = [
            (radio.resampled && beyond > negligible).then_some(BandLimited {
                sample_rate,
                kept_hz,
                beyond,
            }),
            (turned.filter(|(peak, _)| *peak > 0.01)).map(|(peak, db)| MayClipOffLo(peak, db)),
            peak.filter(|dbfs| *dbfs < WEAK_DBFS).map(WeakWaveform),
        ];
        let of_reader = self.read_warnings.explain().map(Verbatim);
        Ok((
            played,
            found.into_iter().flatten().chain(of_reader).collect(),
        ))
    }
}
