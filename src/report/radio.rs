//! A radio's settings, and what went wrong with it.

use std::fmt::{self, Display};

use super::Report;
use super::summaries::listed;
use crate::radio::settings::Settings;
use crate::run::diagnosis::radio::{Purpose, RadioDiagnosis};
use crate::run::radio_session::RadioSummary;
use crate::run::summary::PlayedSummary;
use crate::units::{count, format_frequency, format_si, power_to_db};

pub(super) fn place(settings: &Settings) -> String {
    let port = settings
        .antenna
        .as_ref()
        .map_or(String::new(), |name| format!("port {name}, "));
    format!(
        "{}, {port}channel {} of {}",
        format_frequency(settings.frequency_hz),
        settings.channel,
        settings.title
    )
}

/// What to do if the receiver clipped at this gain.
pub(crate) fn cure_for_clipping(rx_gain_db: Option<f64>) -> String {
    let bound = rx_gain_db.map_or(String::new(), |db| format!(" than {db} dB"));
    format!("give a lower --rx-gain{bound}, or add attenuation")
}

pub(super) fn level_of(played: &PlayedSummary) -> String {
    match played.mean_dbfs.zip(played.peak_dbfs) {
        Some((mean, peak)) => format!("mean power {mean:.1} dBFS, peak {peak:.1} dBFS"),
        None => "silent".to_owned(),
    }
}

fn details(settings: &Settings) -> String {
    let rate = format_si(settings.sample_rate, "S/s");
    let lo_offset = format_si((settings.lo_offset_hz / 1e3).round() * 1e3, "Hz");
    let frequency = |name, hz: Option<f64>| Some(format!("{name} {}", format_si(hz?, "Hz")));
    listed([
        Some(if settings.resampled {
            rate + " (resampled)"
        } else {
            rate
        }),
        frequency("clock", settings.master_clock_hz),
        Some(format!("LO offset {lo_offset}")),
        frequency("filter", settings.analog_bandwidth_hz),
        settings
            .clock_source
            .clone()
            .map(|name| name + " reference"),
    ])
}

impl Report {
    pub(crate) fn describe_radio(&mut self, summary: &RadioSummary) {
        let radio = &summary.radio;
        for (label, settings) in [("TX", &radio.tx), ("RX", &radio.rx)] {
            let Some(settings) = settings else { continue };
            let (place, gain_db) = (place(settings), settings.gain_db);
            let auto = if settings.auto_gain { " (auto)" } else { "" };
            self.line(label, format!("{place}, gain {gain_db} dB{auto}"));
            self.line("", details(settings));
        }
        for line in &radio.driver_log {
            self.line("Driver", line);
        }
        if let Some(sending) = &summary.sending {
            let late = count(sending.late.unwrap_or(0), "late burst");
            let faults = match sending.underflows {
                Some(underflows) => format!("{}, {late}", count(underflows, "underflow")),
                None => "the driver does not report underflows".to_owned(),
            };
            let pauses = count(sending.pauses, "pause");
            let clipped = count(sending.clipped_samples, "clipped sample");
            self.line("Sending", format!("{faults}, {pauses}, {clipped}"));
        }
        self.note(&summary.diagnoses);
    }

    pub(super) fn describe_played(&mut self, played: &PlayedSummary) {
        let (name, samples) = (&played.name, count(played.samples, "sample"));
        let rate = format_si(played.sample_rate, "S/s");
        self.line("Waveform", format!("{name}, {samples} at {rate}"));
        let scaled = match played.scaled_db {
            0.0 => "as recorded".to_owned(),
            db => format!("scaled by {db:.1} dB"),
        };
        self.line("Level", format!("{}, {scaled}", level_of(played)));
    }
}

impl Display for RadioDiagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (times, rate) = (|n| count(n, "time"), |hz| format_si(hz, "S/s"));
        match *self {
            Self::Verbatim(ref warning) => f.write_str(warning),
            Self::SlowHost { shortfall, sample_rate, ref timed, stand_in } => {
                let (needed, available) = (shortfall.needed, shortfall.available);
                let (limit, cure) = if shortfall.of_threads {
                    (format!("--threads is {available}"), "more --threads or ")
                } else {
                    (format!("it has {}", count(available as u64, "core")), "")
                };
                let (rate, even) = (rate(sample_rate), if stand_in { "even " } else { "" });
                write!(f, "This host may be too slow for {rate}: {even}{timed} needs about {needed:.1} cores, and {limit}. Use {cure}a narrower carrier (--prb); qamlink bench shows the widest that it holds.")
            }
            Self::MayBeSamples(ref path) => write!(f, "The bytes of {} are sent as a payload. If it holds samples, `qamlink play` sends those.", path.display()),
            Self::OwnLevel { own, given } => write!(f, "A signal's own backoff={own} overrules --backoff {given}, so it is sent {} dB stronger.", crate::units::tidy(given - own)),
            Self::BandLimited { sample_rate, kept_hz, beyond } => write!(f,
                "Resampling to {} keeps the middle {} as it is. What lies beyond, at {:.0} dB of the whole power, is weakened or left out.",
                rate(sample_rate), format_si(kept_hz, "Hz"), power_to_db(beyond)),
            Self::MayClipOffLo(peak, db) => write!(f, "Its magnitude goes {peak:.1} dB past full scale, which may clip in the radio as that shifts it off the LO; --backoff {db:.1} or --lo-offset 0 avoids that."),
            Self::WeakWaveform(dbfs) => write!(f, "Its peaks are at only {dbfs:.0} dBFS, so the converter's steps spoil it or leave nothing of it; --backoff sets a level."),
            Self::DriverRecovered(ref cause) => write!(f, "The driver failed a call and then carried on: {cause}."),
            Self::Breaks(breaks, sample_rate, purpose) => {
        let cost = match purpose {
            Purpose::Payload => "A slot at a break can raise the EVM, and --repeat fills the holes",
            Purpose::Feedback => "A slot at a break can raise the EVM, and --harq fills the holes",
            Purpose::Waveform => "The waveform has a hole at each break",
            _ => "The slots at a break are left out",
        };
                let lighter = match purpose {
                    Purpose::Waveform => "a lower sample rate",
                    _ => "a narrower carrier (--prb)",
                };
                let (breaks, rate) = (times(breaks), rate(sample_rate));
                write!(f, "Samples did not reach the radio in time, which broke the transmission {breaks}. The host or its link is too slow for {rate}: close other programs, or use {lighter}. {cost}.")
            }
            Self::FaultsUncounted => f.write_str("The driver kept repeating its first fault, so some later ones may not have been counted."),
            Self::PausedForFeedback(pauses) => write!(f, "The sender paused {} to wait for the receiver's reports, which loses nothing and is not counted as air time. A longer --feedback-delay keeps it on the air.", times(pauses)),
            Self::Paused(pauses, sample_rate) => write!(f, "The sender paused {} between bursts, which loses nothing: its payload came too slowly, or the host is too slow for {}.", times(pauses), rate(sample_rate)),
            Self::Clipped(samples) => write!(f, "{} went past full scale; raise --backoff.", count(samples, "sample")),
        }
    }
}
