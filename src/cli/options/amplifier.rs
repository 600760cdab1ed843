//! An amplifier as named on the command line: a formula, or a model in a file.

use std::path::{Path, PathBuf};

use super::typed_path;
use crate::channel::Amplifier;
use crate::error::{Result, ensure};
use crate::io::amplifier::read_amplifier;
use crate::stop::Stop;
use crate::units::{fold_name, parse_db};

pub(crate) const AMPLIFIER_HELP: &str = "rapp with :p=3 and for AM/PM :phase=0:q=4:knee=0, saleh, clip, or file:path=FILE with a model of `qamlink amplifier` or a table of AM/AM and AM/PM; each takes :saturation= in dBFS";

#[derive(Clone)]
pub(crate) enum AmplifierName {
    Formula(Amplifier),
    /// With any saturation that it is scaled to.
    File(PathBuf, Option<f64>),
}

impl AmplifierName {
    /// A path may hold colons.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let (name, rest) = text.split_once(':').unwrap_or((text, ""));
        if fold_name(name) != "file" {
            return text.parse().map(Self::Formula);
        }
        let (rest, db) = rest
            .rsplit_once(":saturation=")
            .map_or((rest, None), |(rest, db)| (rest, Some(db)));
        let (key, path) = rest.split_once('=').unwrap_or_default();
        ensure!(
            fold_name(key) == "path" && !path.is_empty(),
            "{text:?} names no file; write file:path=pa.json"
        );
        Ok(Self::File(typed_path(path), db.map(parse_db).transpose()?))
    }

    pub(crate) fn file(&self) -> Option<(&str, &Path)> {
        match self {
            Self::Formula(_) => None,
            Self::File(path, _) => Some(("the amplifier", path)),
        }
    }

    pub(crate) fn load(&self, stop: &Stop) -> Result<Amplifier> {
        match self {
            Self::Formula(amplifier) => Ok(amplifier.clone()),
            Self::File(path, saturation_dbfs) => read_amplifier(path, *saturation_dbfs, stop),
        }
    }
}
