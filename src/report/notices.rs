//! What a run says while it lasts.

use super::radio::{level_of, place};
use crate::run::progress::Notice;
use crate::units::format_si;

#[derive(Default)]
pub(crate) struct NoticeWriter {}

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
            Notice::Warning(warning) => format!("warning: {warning}"),
        };
        vec![sentence]
    }
}
