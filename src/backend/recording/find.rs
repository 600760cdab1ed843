//! Works out what kind of recording a name stands for, and what it holds.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Component, Path, PathBuf};

use super::layout::Layout;
use super::location::{CONTAINERS, extension, gqrx};
use super::{Description, Location, archive, array, sigmf, wav};
use crate::backend::file::{is_standard, read_whole};
use crate::backend::npy;
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure, invalid};
use crate::stop::Stop;

/// Enough of a file to tell its kind.
const HEAD_BYTES: u64 = 512;

/// What the options say of a recording, where it may not tell.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Choices<'a> {
    pub(crate) format: Option<SampleFormat>,
    pub(crate) channel: Option<usize>,
    /// Of an archive.
    pub(crate) member: Option<&'a str>,
}

/// What metadata or a header says.
pub(super) struct Contents {
    pub(super) description: Description,
    pub(super) layout: Layout,
    /// What the user should know of it.
    pub(super) remarks: Vec<String>,
}

pub(crate) struct Recording {
    pub(crate) location: Location,
    pub(crate) description: Description,
    pub(crate) format: SampleFormat,
    /// Whether it has metadata or a header, and so is no mere run of samples.
    pub(crate) described: bool,
    pub(crate) channel: usize,
    pub(super) layout: Layout,
    pub(super) remarks: Vec<String>,
}

impl Recording {
    /// Metadata or a header settles the format; then the choice does, then the file's name. A pipe
    /// is `cf32`.
    pub(crate) fn find(path: &Path, choices: Choices<'_>, stop: &Stop) -> Result<Self> {
        let mut location = Location::named(&completed(path));
        let contents = match location.meta.clone() {
            Some(meta) => Some(pair(&meta, &mut location.data, stop)?),
            None if location.is_standard() => None,
            None => container(&location.data, choices)?,
        };
        ensure!(
            choices.member.is_none() || location.meta.is_none() && contents.is_some(),
            "--member is for an archive, which {} is not; leave it out",
            path.display()
        );
        let described = contents.is_some();
        let Contents {
            description,
            layout,
            mut remarks,
        } = contents.unwrap_or_else(|| raw(&location));
        let piped = !location.data.is_file() || location.is_standard();
        let format = (description.format.filter(|_| described))
            .or(choices.format)
            .or(description.format)
            .or(piped.then_some(SampleFormat::CF32))
            .ok_or_else(|| {
                invalid!("the name {} does not tell its sample format; give --format cf32, ci16, ci8 or cu8", path.display())
            })?;
        let (channels, channel) = (layout.channels, choices.channel.unwrap_or(0));
        ensure!(
            channel < channels,
            "--rx-channel {channel} is beyond the last channel of {}, which is {}",
            path.display(),
            channels - 1
        );
        if channels > 1 && choices.channel.is_none() {
            remarks.push(format!("The recording has {channels} channels, and channel 0 was read; --rx-channel chooses another."));
        }
        Ok(Self {
            location,
            description,
            format,
            described,
            channel,
            layout,
            remarks,
        })
    }
}

/// A SigMF recording also goes by its base name, with or without the dot that a shell completes.
fn completed(path: &Path) -> PathBuf {
    let with = |ending: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(ending);
        PathBuf::from(name)
    };
    let absent = !is_standard(path) && (path.is_dir() || !path.exists());
    let endings = [".sigmf-meta", ".sigmf", "sigmf-meta", "meta", "-meta"];
    let found = (endings.into_iter().filter(|_| absent).map(with))
        .find(|name| ["sigmf-meta", "sigmf"].contains(&extension(name).as_str()) && name.is_file());
    found.unwrap_or_else(|| path.to_owned())
}

fn raw(location: &Location) -> Contents {
    let named = gqrx(&location.data);
    Contents {
        description: Description {
            format: location.format.or(named.map(|_| SampleFormat::CF32)),
            frequency_hz: named.map(|(hz, _)| hz),
            sample_rate: named.map(|(_, rate)| rate),
            ..Description::default()
        },
        layout: Layout::frames(0..u64::MAX, 1),
        remarks: Vec::new(),
    }
}

/// Reads `meta`, and changes `data` if it names another file.
fn pair(meta: &Path, data: &mut PathBuf, stop: &Stop) -> Result<Contents> {
    ensure!(
        meta.exists() || !data.is_file(),
        "{} has no {} beside it to tell its format; bring that, or rename it to end in .cf32, .ci16, .ci8 or .cu8",
        data.display(),
        meta.display()
    );
    let text = read_whole(meta, sigmf::MOST_BYTES, "SigMF metadata", stop)?;
    let within = |error: Error| invalid!("{}: {error}", meta.display());
    let metadata = sigmf::Metadata::parse(&text).map_err(within)?;
    if let Some(name) = metadata.dataset() {
        *data = dataset_beside(meta, name).map_err(within)?;
    }
    let file = fs::metadata(&data).map_err(|cause| Error::reading(data.display(), &cause))?;
    (metadata.contents(0, file.is_file().then_some(file.len()))).map_err(within)
}

/// Metadata from a stranger must not make us read the user's other files.
fn dataset_beside(meta: &Path, name: &str) -> Result<PathBuf> {
    let refusal = || {
        invalid!(
            "core:dataset is {name:?}, and must be an ordinary file in the same folder, named without any folder"
        )
    };
    let mut parts = Path::new(name)
        .components()
        .filter(|part| *part != Component::CurDir);
    let (Some(Component::Normal(file)), None) = (parts.next(), parts.next()) else {
        return Err(refusal());
    };
    let path = meta.with_file_name(file);
    let real = |path: &Path| {
        fs::canonicalize(path).map_err(|cause| Error::reading(path.display(), &cause))
    };
    let (target, folder) = (real(&path)?, real(&meta.with_file_name("."))?);
    (target.is_file() && target.starts_with(folder))
        .then_some(path)
        .ok_or_else(refusal)
}

/// What a file's own header says, whatever its name; `None` for raw samples.
fn container(path: &Path, choices: Choices<'_>) -> Result<Option<Contents>> {
    let failed = |cause| Error::reading(path.display(), &cause);
    let (found, ending) = (fs::metadata(path).map_err(failed)?, extension(path));
    ensure!(
        !found.is_dir(),
        "{} is a directory; name a recording in it",
        path.display()
    );
    let promised = CONTAINERS.contains(&ending.as_str());
    if !found.is_file() {
        ensure!(
            !promised,
            "{} is not an ordinary file, and a pipe can only carry raw samples",
            path.display()
        );
        return Ok(None);
    }
    let (mut file, mut head) = (File::open(path).map_err(failed)?, Vec::new());
    (file.by_ref().take(HEAD_BYTES).read_to_end(&mut head))
        .and_then(|_| file.rewind())
        .map_err(failed)?;
    let contents = if archive::begins(&head) {
        archive::read(file, found.len(), choices.member)
    } else if choices.member.is_some() {
        return Ok(None);
    } else if wav::begins(&head) {
        wav::read(file, found.len())
    } else if head.starts_with(npy::MAGIC) {
        array::read(file, found.len(), choices.format)
    } else if ["gz", "xz", "bz2", "zst", "zip", "7z", "npz"].contains(&ending.as_str()) {
        Err(invalid!("it is compressed or packed; unpack it first"))
    } else if promised {
        Err(invalid!(
            "it does not begin as a .{ending} file does; if it holds raw samples, rename it to end in their format, such as .cf32"
        ))
    } else {
        return Ok(None);
    };
    contents
        .map(Some)
        .map_err(|error| invalid!("{}: {error}", path.display()))
}

/// Says that a file ends before its header says that it does.
pub(super) fn cut_short(announced: u64, held: u64) -> Option<String> {
    (held < announced).then(|| format!("The recording is cut short: its header announces {announced} bytes of samples, and it holds {held}."))
}
