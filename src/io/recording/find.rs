//! Works out what kind of recording a name stands for, and what it holds.

use std::fs;
use std::io::Seek;
use std::path::{Component, Path, PathBuf};

use super::contents::{Choices, Contents};
use super::layout::{Conversion, Layout};
use super::location::{CONTAINERS, extension, gqrx};
use super::signature::{self, Container, Kind};
use super::{Description, Location, archive, array, matlab, sdriq, sigmf, wav};
use crate::dsp::format::SampleFormat;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::file::{Handle, is_standard, read_whole};
use crate::stop::Stop;

pub(crate) struct Recording {
    pub(crate) location: Location,
    pub(crate) description: Description,
    pub(crate) format: SampleFormat,
    /// Whether it has metadata or a header, and so is no mere run of samples.
    pub(crate) described: bool,
    pub(crate) channel: usize,
    pub(super) layout: Layout,
    pub(crate) warnings: Vec<String>,
}

impl Recording {
    /// Metadata or a header settles the format; then the choice does, then the file's name. A pipe
    /// is `cf32`.
    pub(crate) fn find(path: &Path, choices: Choices<'_>, stop: &Stop) -> Result<Self> {
        let mut location = Location::named(&completed(path));
        ensure!(
            choices.header_bytes.is_none() || location.meta.is_none(),
            "--header-bytes is for raw samples, and {} is SigMF, which has core:header_bytes for that; leave it out",
            path.display()
        );
        let contents = match location.meta.clone() {
            Some(meta) => Some(pair(&meta, &mut location.data, stop)?),
            None if location.is_standard() => None,
            None => container(&location.data, choices, stop)?,
        };
        ensure!(
            choices.member.is_none() || location.meta.is_none() && contents.is_some(),
            "--member is for an archive or a .mat file, which {} is not; leave it out",
            path.display()
        );
        let described = contents.is_some();
        let Contents {
            description,
            layout,
            mut warnings,
        } = contents.unwrap_or_else(|| raw(&location, choices.header_bytes.unwrap_or(0)));
        let piped = !location.data.is_file() || location.is_standard();
        let format = (description.format.filter(|_| described))
            .or(choices.format)
            .or(description.format)
            .or(piped.then_some(SampleFormat::CF32))
            .ok_or_else(|| {
                invalid!("the name {} does not tell its sample format; if it holds raw samples, end its name in .cf32, .ci16, .ci8 or .cu8 or give that as --format, and give --header-bytes for anything that comes before them", path.display())
            })?;
        let (channels, channel) = (layout.channels, choices.channel.unwrap_or(0));
        ensure!(
            channel < channels,
            "--rx-channel {channel} is beyond the last channel of {}, which is {}",
            path.display(),
            channels - 1
        );
        if channels > 1 && choices.channel.is_none() {
            warnings.push(format!("The recording has {channels} channels, and channel 0 was read; --rx-channel chooses another."));
        }
        Ok(Self {
            location,
            description,
            format,
            described,
            channel,
            layout,
            warnings,
        })
    }

    /// Refuses a `--format` that is not its own.
    pub(crate) fn confirm_format(&self, path: &Path, given: Option<SampleFormat>) -> Result<()> {
        given
            .filter(|given| *given != self.format)
            .map_or(Ok(()), |given| {
                Err(invalid!(
                    "--format {given} contradicts {}, which says that it is {}; leave it out",
                    path.display(),
                    self.format
                ))
            })
    }

    pub(crate) fn channels(&self) -> usize {
        self.layout.channels
    }

    /// One that holds its samples as they are read. Its own may not, once they are scaled.
    pub(crate) fn lossless_format(&self) -> SampleFormat {
        if self.layout.conversion == Conversion::NONE {
            self.format
        } else {
            SampleFormat::CF32
        }
    }

    /// The power of the error from rounding its samples.
    pub(crate) fn rounding_power(&self) -> f64 {
        self.format.rounding_power() * f64::from(self.layout.conversion.gain).powi(2)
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

fn raw(location: &Location, header_bytes: u64) -> Contents {
    let named = gqrx(&location.data);
    Contents {
        description: Description {
            format: location.format.or(named.map(|_| SampleFormat::CF32)),
            frequency_hz: named.map(|(hz, _)| hz),
            sample_rate: named.map(|(_, rate)| rate),
            ..Description::default()
        },
        layout: Layout::frames(header_bytes..u64::MAX, 1),
        warnings: Vec::new(),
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
    let text = read_whole(meta, sigmf::MAX_BYTES, "SigMF metadata", stop)?;
    let within = |error: Error| invalid!("{}: {error}", meta.display());
    let metadata = sigmf::Metadata::parse(&text).map_err(within)?;
    if let Some(name) = metadata.dataset() {
        *data = dataset_beside(meta, name).map_err(within)?;
    }
    let file = fs::metadata(&data).map_err(|cause| Error::reading(data.display(), &cause))?;
    let contents = (metadata.contents(0, file.is_file().then_some(file.len()))).map_err(within)?;
    let found = if file.is_file() {
        identify(data, stop)?.1
    } else {
        None
    };
    if let Some(container) = found.filter(|found| !found.is_raw_from(contents.layout.start())) {
        let cure =
            "give a copy of it under another name, or its header's size as core:header_bytes";
        return Err(invalid!("{}: {}", data.display(), container.refusal(cure)));
    }
    Ok(contents)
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

/// An ordinary file, opened, and what it plainly is.
fn identify(path: &Path, stop: &Stop) -> Result<(Handle, Option<Container>)> {
    let mut file = Handle::open(path, stop)?;
    let head = signature::head(&mut file.file).and_then(|head| file.rewind().map(|()| head));
    let head = head.map_err(|cause| Error::reading(path.display(), &cause))?;
    Ok((file, Container::identify(&head, &extension(path))))
}

/// What a file's own header says, whatever its name; `None` for raw samples.
fn container(path: &Path, choices: Choices<'_>, stop: &Stop) -> Result<Option<Contents>> {
    let found = fs::metadata(path).map_err(|cause| Error::reading(path.display(), &cause))?;
    ensure!(
        !found.is_dir(),
        "{} is a directory; name a recording in it",
        path.display()
    );
    let ending = extension(path);
    let promised = CONTAINERS.contains(&ending.as_str()) && choices.header_bytes.is_none();
    if !found.is_file() {
        ensure!(
            !promised,
            "{} is not an ordinary file, and a pipe can only carry raw samples",
            path.display()
        );
        return Ok(None);
    }
    let contents = match identify(path, stop)? {
        (file, Some(container)) => open(container, file, found.len(), choices),
        _ if promised => Err(invalid!(
            "it does not begin as a .{ending} file does; if raw samples follow a damaged header, give its size as --header-bytes, and their --format"
        )),
        _ => Ok(None),
    };
    let start = choices.header_bytes.unwrap_or(0);
    let checked = contents
        .and_then(|contents| signature::holds_header(found.len(), start).map(|()| contents));
    checked.map_err(|error| match error {
        Error::Stopped => error,
        _ => invalid!("{}: {error}", path.display()),
    })
}

/// `--header-bytes` gets past a header that cannot be read, but overrules none that can.
fn open(
    container: Container,
    file: Handle,
    len: u64,
    choices: Choices<'_>,
) -> Result<Option<Contents>> {
    let contents = match container.kind {
        Kind::Tar => archive::read(file.file, len, choices.member),
        Kind::Matlab => matlab::read(file, len, choices),
        Kind::Unread(cure) => Err(container.refusal(cure)),
        _ if choices.member.is_some() => return Ok(None),
        Kind::Wav => wav::read(file.file, len),
        Kind::Numpy => array::read(file.file, len, choices.format),
        Kind::Sdriq => sdriq::read(file.file),
    };
    match (contents, choices.header_bytes) {
        (Err(Error::Invalid(_)), Some(start)) if container.is_raw_from(start) => Ok(None),
        (Ok(contents), Some(start))
            if start != contents.layout.start() || container.kind == Kind::Matlab =>
        {
            Err(invalid!(
                "it is {}, which tells where its samples lie; leave out --header-bytes {start}",
                container.name
            ))
        }
        (contents, _) => contents.map(Some),
    }
}
