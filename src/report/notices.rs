//! What a run says while it lasts.

use super::radio::{level_of, place};
use super::summaries::listed;
use crate::display::terminal::View;
use crate::run::monitor::Monitor;
use crate::run::progress::Notice;
use crate::units::{count, format_si};

#[derive(Default)]
pub(crate) struct NoticeWriter {
    /// The sentences of the last status, without their figures.
    said: Vec<String>,
}

impl NoticeWriter {
    pub(crate) fn word(&mut self, notice: &Notice<'_>) -> Vec<String> {
        let sentence = match *notice {
            Notice::Sending {
                radio,
                width_hz,
                pad_db,
                waveform,
            } => {
                let (place, gain_db, width) =
                    (place(radio), radio.gain_db, format_si(width_hz, "Hz"));
                let level =
                    waveform.map_or(String::new(), |played| format!(", {}", level_of(played)));
                let pad = match pad_db {
                    Some(db) => format!("at least {db} dB of attenuation"),
                    None => "an attenuator".to_owned(),
                };
                format!(
                    "Sending on {place}, gain {gain_db} dB, {width} wide{level}. This needs a licence, or a cable with {pad}."
                )
            }
            Notice::RecordingTo { spare, name } => {
                let (spare, name) = (spare.display(), name.display());
                format!("Recording to {spare} until it can replace {name}")
            }
            Notice::Listening(radio, carrier) => {
                format!("Listening on {}, for {carrier}.", place(radio))
            }
            Notice::FirstBurst(stats, signal) => {
                let what = match (stats.pattern, stats.ends) {
                    (true, _) => "the test pattern".to_owned(),
                    (false, true) => count(stats.len, "byte"),
                    (false, false) => "a stream".to_owned(),
                };
                format!("Receiving {what}: {signal}.")
            }
            Notice::Status(found) => {
                return self.unsaid(found.iter().map(ToString::to_string).collect());
            }
            Notice::Warning(warning) => format!("warning: {warning}"),
        };
        vec![sentence]
    }

    /// Those that the last status did not have.
    fn unsaid(&mut self, mut sentences: Vec<String>) -> Vec<String> {
        let gist =
            |sentence: &String| sentence.replace(|c: char| c.is_ascii_digit() || c == '-', "");
        let before = std::mem::replace(&mut self.said, sentences.iter().map(gist).collect());
        sentences.retain(|sentence| !before.contains(&gist(sentence)));
        sentences
    }
}

pub(crate) fn live_title(monitor: &Monitor) -> String {
    monitor
        .radio
        .as_ref()
        .map_or(monitor.carrier.to_string(), place)
}

pub(crate) fn status_line(view: &View) -> String {
    let (seconds, blocks, lost) = (view.seconds, count(view.blocks, "block"), view.block_errors);
    listed([
        Some(format!("{seconds:.1} s, {blocks}, {lost} lost")),
        Some(
            view.snr_db
                .map_or("no signal".to_owned(), |db| format!("SNR {db:.1} dB")),
        ),
        (view.link.and_then(|link| link.mcs)).map(|mcs| format!("MCS {mcs}")),
        (view.overflows > 0).then(|| count(view.overflows, "overflow")),
    ])
}
