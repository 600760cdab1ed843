//! A recording's files, and what their names say.

use std::path::{Path, PathBuf};

use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure};
use crate::io::file::is_standard;

/// The extensions of files that hold a header and their samples together.
pub(super) const CONTAINERS: [&str; 7] = ["sigmf", "wav", "rf64", "npy", "mat", "sdriq", "tar"];

#[derive(Debug, Clone)]
pub(crate) struct Location {
    /// The samples; `-` is a pipe.
    pub(crate) data: PathBuf,
    /// The metadata, for a SigMF pair.
    pub(crate) meta: Option<PathBuf>,
    /// The format that a raw file's extension names.
    pub(crate) format: Option<SampleFormat>,
}

/// In lower case.
pub(super) fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

impl Location {
    pub(crate) fn named(path: &Path) -> Self {
        let extension = extension(path);
        let half = |own: &str| {
            if extension == own {
                path.to_owned()
            } else {
                path.with_extension(own)
            }
        };
        let paired = extension == "sigmf-meta" || extension == "sigmf-data";
        Self {
            data: if paired {
                half("sigmf-data")
            } else {
                path.to_owned()
            },
            meta: paired.then(|| half("sigmf-meta")),
            format: extension.parse().ok(),
        }
    }

    /// Of a recording to be written.
    pub(crate) fn for_output(path: &Path) -> Result<Self> {
        let extension = extension(path);
        ensure!(
            !CONTAINERS.contains(&extension.as_str()),
            "{}: .{extension} files are read but not written; write NAME.sigmf-meta, or raw samples such as NAME.cf32",
            path.display()
        );
        Ok(Self::named(path))
    }

    pub(crate) fn is_standard(&self) -> bool {
        is_standard(&self.data)
    }

    /// Its files, each with `role`.
    pub(crate) fn files<'a>(&'a self, role: &'a str) -> impl Iterator<Item = (&'a str, &'a Path)> {
        [&self.data]
            .into_iter()
            .chain(&self.meta)
            .map(move |path| (role, path.as_path()))
    }
}

/// How much a file's name looks like a recording's.
pub(crate) enum Likeness {
    Samples,
    /// Such files hold other things too.
    Possible,
}

pub(crate) fn likeness(path: &Path) -> Option<Likeness> {
    let named = Location::named(path);
    let raw = named.format.is_some() || gqrx(path).is_some();
    match extension(path).as_str() {
        _ if raw || named.meta.is_some() => Some(Likeness::Samples),
        "sigmf" | "sdriq" | "iq" => Some(Likeness::Samples),
        "tar" => (extension(&path.with_extension("")) == "iq").then_some(Likeness::Samples),
        other => CONTAINERS.contains(&other).then_some(Likeness::Possible),
    }
}

/// The frequency and the sample rate in a name such as `gqrx_20240131_120000_915000000_2400000_fc.raw`.
pub(super) fn gqrx(path: &Path) -> Option<(f64, f64)> {
    let name = path.file_stem()?.to_str()?;
    let fields: Vec<&str> = name.rsplit_once("gqrx_")?.1.split('_').collect();
    let [_date, _time, frequency, rate, "fc", ..] = fields[..] else {
        return None;
    };
    let (frequency, rate) = (frequency.parse::<i64>().ok()?, rate.parse::<u64>().ok()?);
    (rate > 0).then_some((frequency as f64, rate as f64))
}
