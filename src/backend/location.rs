//! What a recording's name says about it.

use std::path::{Path, PathBuf};

use super::file::is_standard;
use crate::dsp::{format::SampleFormat, gap::Gap};
use crate::error::{Result, ensure};
use crate::waveform::{
    carrier::{Carrier, SUBCARRIERS_PER_PRB},
    layout::SlotFormat,
};

/// What is known of a recording's samples.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Description {
    pub(crate) format: Option<SampleFormat>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) carrier: Option<Carrier>,
    /// The PRBs in use, where bare slots do not fill the carrier.
    pub(crate) occupied_prb: Option<usize>,
    pub(crate) frequency_hz: Option<f64>,
    /// The band that its receiver's filters passed.
    pub(crate) passband_hz: Option<f64>,
    /// Each gap, after the number of samples that come before it.
    pub(crate) gaps: Vec<(u64, Gap)>,
    /// The radio that heard it, in words, and the settings of all that took part.
    pub(crate) radio: Option<(String, serde_json::Value)>,
}

impl Description {
    /// A recording of slots like these.
    pub(crate) fn of(format: SampleFormat, slots: &SlotFormat) -> Self {
        let (carrier, occupied_prb) = (
            slots.carrier,
            Some(slots.prb).filter(|&prb| prb < slots.carrier.prb()),
        );
        Self {
            format: Some(format),
            sample_rate: Some(carrier.sample_rate()),
            carrier: Some(carrier),
            occupied_prb,
            ..Self::default()
        }
    }

    /// The share of the sample rate that the signal fills; all of it if the carrier is unknown.
    pub(crate) fn occupancy(&self) -> f64 {
        self.carrier.map_or(1.0, |carrier| {
            (SUBCARRIERS_PER_PRB * self.occupied_prb.unwrap_or(carrier.prb())) as f64
                / carrier.fft() as f64
        })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Location {
    /// The samples; `-` is a pipe.
    pub(crate) data: PathBuf,
    /// The metadata, for SigMF.
    pub(crate) meta: Option<PathBuf>,
    /// The format that a raw file's extension names.
    pub(crate) format: Option<SampleFormat>,
}

impl Location {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let extension = path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .unwrap_or_default();
        ensure!(
            !["sigmf", "wav", "npy"].contains(&extension.as_str()),
            "{}: .{extension} files are not supported; use a .sigmf-meta pair or raw samples such as .cf32",
            path.display()
        );
        if extension == "sigmf-meta" || extension == "sigmf-data" {
            return Ok(Self {
                data: path.with_extension("sigmf-data"),
                meta: Some(path.with_extension("sigmf-meta")),
                format: None,
            });
        }
        Ok(Self {
            data: path.to_owned(),
            meta: None,
            format: extension.parse().ok(),
        })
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

    /// What the recording says of itself.
    pub(crate) fn describe(&self) -> Result<Description> {
        match &self.meta {
            Some(meta) => super::sigmf::read(meta),
            None => Ok(Description {
                format: self.format,
                ..Description::default()
            }),
        }
    }
}
