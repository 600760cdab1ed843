//! What a live receiver says while it runs.

use super::diagnosis;
use super::hints::{explain, failures};
use crate::link::statistics::rx::RxStatistics;
use crate::link::transfer::scanner::{Origin, STATUS_SECONDS, Scanned, StatusUpdate};
use crate::phy::sync::Framing;
use crate::units::count;

pub(crate) struct StatusMessages {
    /// The sentence that says that the receiver is ready.
    listening: String,
    /// The sentences of the last bulletin, without their figures.
    said: Vec<String>,
    /// The blocks that had decoded by then.
    blocks_ok: u64,
}

impl StatusMessages {
    pub(crate) fn new(listening: String) -> Self {
        Self {
            listening,
            said: Vec::new(),
            blocks_ok: 0,
        }
    }

    /// What is said of the first burst.
    pub(crate) fn opening(stats: &RxStatistics) -> Option<String> {
        let what = match (stats.pattern, stats.ends) {
            (true, _) => "the test pattern".to_owned(),
            (false, true) => count(stats.len, "byte"),
            (false, false) => "a stream".to_owned(),
        };
        Some(format!("Receiving {what}: {}.", stats.slot_config?.signal))
    }

    /// What there is to say that the last bulletin did not.
    pub(crate) fn on(
        &mut self,
        status: &StatusUpdate,
        stats: &RxStatistics,
        framing: &Framing,
    ) -> Vec<String> {
        let stuck = std::mem::replace(&mut self.blocks_ok, stats.blocks_ok) == stats.blocks_ok;
        let mut sentences = match status {
            StatusUpdate::Listening => vec![self.listening.clone()],
            StatusUpdate::Quiet(scanned) | StatusUpdate::Hearing(scanned) if stats.bursts == 0 => {
                explain(stats, scanned, framing, Origin::Radio)
            }
            StatusUpdate::Quiet(scanned) => silence(stats, scanned, framing),
            StatusUpdate::Hearing(scanned) => {
                let causes = failures(stats)
                    .into_iter()
                    .chain(stats.quality.impairments(framing.carrier()))
                    .chain(diagnosis::clipping(&scanned.findings, Origin::Radio));
                causes
                    .filter(|_| stuck)
                    .chain(diagnosis::gaps(scanned, framing.carrier()))
                    .collect()
            }
        };
        let gist =
            |sentence: &String| sentence.replace(|c: char| c.is_ascii_digit() || c == '-', "");
        let before = std::mem::replace(&mut self.said, sentences.iter().map(gist).collect());
        sentences.retain(|sentence| !before.contains(&gist(sentence)));
        sentences
    }
}

/// A sender that was heard is heard no more.
fn silence(stats: &RxStatistics, scanned: &Scanned, framing: &Framing) -> Vec<String> {
    let missing = match stats.len - stats.bytes() {
        bytes @ 1.. if !stats.pattern => format!(
            ", and {} did not arrive; sending the same file again fills them in",
            count(bytes, "byte")
        ),
        _ => String::new(),
    };
    let cause = diagnosis::no_preamble(&scanned.findings, framing.carrier(), Origin::Radio);
    let state = format!("No burst has come for {STATUS_SECONDS} s{missing}. {cause}");
    [state]
        .into_iter()
        .chain(diagnosis::clipping(&scanned.findings, Origin::Radio))
        .chain(diagnosis::gaps(scanned, framing.carrier()))
        .collect()
}
