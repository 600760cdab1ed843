//! What a live receiver says while it runs.

use super::diagnosis;
use super::hints::{explain, failures};
use crate::link::statistics::rx::Account;
use crate::link::transfer::scanner::{BULLETIN_SECONDS, Bulletin, Origin, Scanned};
use crate::phy::sync::Framing;
use crate::units::count;

pub(crate) struct Commentary {
    /// The sentence that says that the receiver is ready.
    listening: String,
    /// The sentences of the last bulletin, without their figures.
    said: Vec<String>,
    /// The blocks that had decoded by then.
    blocks_ok: u64,
}

impl Commentary {
    pub(crate) fn new(listening: String) -> Self {
        Self {
            listening,
            said: Vec::new(),
            blocks_ok: 0,
        }
    }

    /// What is said of the first burst.
    pub(crate) fn opening(account: &Account) -> Option<String> {
        let what = match (account.pattern, account.ends) {
            (true, _) => "the test pattern".to_owned(),
            (false, true) => count(account.len, "byte"),
            (false, false) => "a stream".to_owned(),
        };
        Some(format!("Receiving {what}: {}.", account.scheme?.signal))
    }

    /// What there is to say that the last bulletin did not.
    pub(crate) fn on(
        &mut self,
        bulletin: &Bulletin,
        account: &Account,
        framing: &Framing,
    ) -> Vec<String> {
        let stuck = std::mem::replace(&mut self.blocks_ok, account.blocks_ok) == account.blocks_ok;
        let mut sentences = match bulletin {
            Bulletin::Listening => vec![self.listening.clone()],
            Bulletin::Quiet(scanned) | Bulletin::Hearing(scanned) if account.bursts == 0 => {
                explain(account, scanned, framing, Origin::Radio)
            }
            Bulletin::Quiet(scanned) => silence(account, scanned, framing),
            Bulletin::Hearing(scanned) => {
                let causes = failures(account)
                    .into_iter()
                    .chain(account.quality.impairments(framing.carrier()))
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
fn silence(account: &Account, scanned: &Scanned, framing: &Framing) -> Vec<String> {
    let missing = match account.len - account.bytes() {
        bytes @ 1.. if !account.pattern => format!(
            ", and {} did not arrive; sending the same file again fills them in",
            count(bytes, "byte")
        ),
        _ => String::new(),
    };
    let cause = diagnosis::no_preamble(&scanned.findings, framing.carrier(), Origin::Radio);
    let state = format!("No burst has come for {BULLETIN_SECONDS} s{missing}. {cause}");
    [state]
        .into_iter()
        .chain(diagnosis::clipping(&scanned.findings, Origin::Radio))
        .chain(diagnosis::gaps(scanned, framing.carrier()))
        .collect()
}
