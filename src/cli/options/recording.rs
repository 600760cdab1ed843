//! Finds a recording, and settles its sample format.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use crate::backend::file::Stop;
use crate::backend::location::{Description, Location};
use crate::backend::reader::{Excerpt, Flaws, Reader};
use crate::dsp::{Level, format::SampleFormat};
use crate::error::{Error, Result, ensure, invalid};
use crate::units::count;

pub(crate) struct InputRecording {
    pub(crate) location: Location,
    pub(crate) description: Description,
    pub(crate) format: SampleFormat,
}

impl InputRecording {
    /// Metadata settles the format; then `option` does, then the file's name. A pipe is `cf32`.
    pub(crate) fn find(path: &Path, option: Option<SampleFormat>) -> Result<Self> {
        let location = Location::new(path)?;
        let description = location.describe()?;
        if !location.is_standard() {
            std::fs::metadata(&location.data)
                .map_err(|cause| Error::reading(location.data.display(), &cause))?;
        }
        let format = description
            .format
            .filter(|_| location.meta.is_some())
            .or(option)
            .or(location.format);
        let format = format
            .or((!location.data.is_file() || location.is_standard()).then_some(SampleFormat::Cf32));
        let format = format.ok_or_else(|| {
            invalid!(
                "the name {} does not tell its sample format; give --format cf32, ci16, ci8 or cu8",
                path.display()
            )
        })?;
        Ok(Self {
            location,
            description,
            format,
        })
    }

    /// The same, where `option` can be meant for no other recording.
    pub(crate) fn find_exactly(path: &Path, option: Option<SampleFormat>) -> Result<Self> {
        let found = Self::find(path, option)?;
        match option.filter(|given| *given != found.format) {
            Some(given) => Err(invalid!(
                "--format {given} contradicts the recording's metadata, which says {}; leave it out",
                found.format
            )),
            None => Ok(found),
        }
    }

    /// Opens all of it or its first `seconds`, and says how many samples those are if it can.
    pub(crate) fn read(
        &self,
        level: Level,
        seconds: Option<f64>,
        sample_rate: f64,
        stop: &Stop,
    ) -> Result<(Reader, Option<u64>)> {
        let len = seconds.map(|seconds| (seconds * sample_rate).round() as u64);
        let reader = Reader::open(
            level,
            &self.location,
            self.format,
            &self.description.gaps,
            Excerpt { start: 0, len },
            stop,
        )?;
        let total = reader.total_samples().into_iter().chain(len).min();
        Ok((reader, total))
    }
}

/// The format to write: what `option` and the file's name agree on, or else `fallback`.
pub(crate) fn output_format(
    location: &Location,
    option: Option<SampleFormat>,
    fallback: SampleFormat,
) -> Result<SampleFormat> {
    if let (Some(option), Some(named)) = (option, location.format) {
        ensure!(
            option == named,
            "the format {option} contradicts the name {}; end the name in .{option}",
            location.data.display()
        );
    }
    Ok(option.or(location.format).unwrap_or(fallback))
}

pub(crate) fn explain_flaws(flaws: &Flaws, format: SampleFormat) -> impl Iterator<Item = String> {
    let (damaged, spare) = (
        flaws.damaged_values.load(Relaxed),
        flaws.spare_bytes.load(Relaxed),
    );
    let damaged = (damaged > 0).then(|| format!("The recording has {} that no signal could have, such as NaN; each was read as zero. Is it really {format}?", count(damaged, "value")));
    let spare = (spare > 0).then(|| {
        format!(
            "The recording ends with {} of an unfinished {format} sample.",
            count(spare, "byte")
        )
    });
    damaged.into_iter().chain(spare)
}
