//! The keys that may follow a modulation's name to make a whole signal of it, as in
//! `qpsk:fdss=0.28:rate=3/4`.

use std::path::Path;

use super::slot_config::TransmitFormat;
use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::modulation::Modulation;
use crate::units::{parse_backoff, parse_db, parse_number, parse_ratio};
use crate::waveform::Waveform;
use crate::waveform::papr_reduction::{Cfr, Fdss, PaprReduction};

const KEYS: [&str; 6] = ["waveform", "rate", "backoff", "fdss", "extension", "cfr"];

/// Reads the gains in a file.
pub(crate) type ReadGains<'a> = &'a mut dyn FnMut(&Path) -> Result<Fdss>;

/// What is `None` is left to the run.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SignalKeys {
    pub(crate) waveform: Option<Waveform>,
    pub(crate) code_rate: Option<CodeRate>,
    pub(crate) backoff_db: Option<f64>,
    pub(crate) reduction: PaprReduction,
}

/// The modulation's own part of `text`, and each of our keys with its value. A path may hold colons.
pub(crate) fn split(text: &str) -> (String, Vec<(&'static str, String)>) {
    let mut parts = text.split(':');
    let (mut own, mut pairs) = (parts.next().unwrap_or_default().to_owned(), Vec::new());
    for part in parts {
        let pair = part.split_once('=');
        let known = |key: &str| {
            KEYS.into_iter()
                .find(|own| key.trim().eq_ignore_ascii_case(own))
        };
        match (
            pair.and_then(|(key, value)| Some((known(key)?, value))),
            pairs.last_mut(),
        ) {
            (Some((key, value)), _) => pairs.push((key, value.trim().to_owned())),
            (None, Some(last @ ("fdss", _))) if pair.is_none() => last.1 += &format!(":{part}"),
            (None, _) => own += &format!(":{part}"),
        }
    }
    (own, pairs)
}

/// Whether the value of `fdss` is a path.
pub(crate) fn names_file(value: &str) -> bool {
    !value.is_empty() && parse_number(value).is_err()
}

/// The modulation's own part as a built-in one.
pub(crate) fn built_in(own: &str) -> Result<Modulation> {
    own.parse().map_err(|error: Error| match error.to_string() {
        cause if cause.contains("has no parameter") => {
            invalid!(
                "{cause}, besides the keys of any signal: {}",
                KEYS.join(", ")
            )
        }
        _ => error,
    })
}

impl SignalKeys {
    pub(crate) fn parse(pairs: &[(&str, String)], read_gains: ReadGains<'_>) -> Result<Self> {
        let mut keys = Self::default();
        for (index, (key, value)) in pairs.iter().enumerate() {
            ensure!(
                pairs[..index].iter().all(|(seen, _)| seen != key),
                "a signal sets {key} twice"
            );
            let reduction = &mut keys.reduction;
            match *key {
                "waveform" => keys.waveform = Some(value.parse()?),
                "rate" => keys.code_rate = Some(value.parse()?),
                "backoff" => keys.backoff_db = Some(parse_backoff(value)?),
                "extension" => reduction.extension = parse_ratio(value)?,
                "cfr" => reduction.cfr = Some(Cfr::new(parse_db(value)?)?),
                _ if names_file(value) => reduction.fdss = Some(read_gains(Path::new(value))?),
                _ => reduction.fdss = Fdss::of_taps(parse_number(value)?)?,
            }
        }
        Ok(keys)
    }

    /// `usual` with these keys in force.
    pub(crate) fn applied_to(&self, usual: TransmitFormat) -> TransmitFormat {
        TransmitFormat {
            waveform: self.waveform.unwrap_or(usual.waveform),
            code_rate: self.code_rate.unwrap_or(usual.code_rate),
            backoff_db: self.backoff_db,
            reduction: self.reduction.clone(),
            ..usual
        }
    }

    /// As they are typed, without the code rate.
    pub(crate) fn typed(&self) -> String {
        let waveform = self
            .waveform
            .map(|waveform| format!(":waveform={waveform}"));
        let backoff = self.backoff_db.map(|db| format!(":backoff={db}"));
        format!(
            "{}{}{}",
            waveform.unwrap_or_default(),
            self.reduction,
            backoff.unwrap_or_default()
        )
    }
}
