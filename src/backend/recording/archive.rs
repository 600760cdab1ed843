//! A SigMF archive, which is a tar file. It is read in place, and nothing is ever unpacked.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::find::{Contents, cut_short};
use super::location::extension;
use super::sigmf::{MOST_BYTES, Metadata};
use crate::error::{Error, Result, ensure, invalid};

/// Listing an archive may read this much, which is some 30,000 headers. It bounds the memory that
/// long names take.
const MOST_LISTED_BYTES: u64 = 16 << 20;
const MOST_NAMED: usize = 8;

pub(super) fn begins(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// A file of which only so much may be read, though any of it may be passed over.
struct Rationed<F>(io::Take<F>);

impl<F: Read> Read for Rationed<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.limit() == 0 {
            return Err(io::Error::other(format!(
                "its headers are over {MOST_LISTED_BYTES} bytes"
            )));
        }
        self.0.read(buffer)
    }
}

impl<F: Seek> Seek for Rationed<F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.get_mut().seek(to)
    }
}

/// Its ordinary files, each with its bytes. Links are passed over.
fn list(file: impl Read + Seek) -> io::Result<Vec<(PathBuf, Range<u64>)>> {
    let (mut archive, mut files) = (
        tar::Archive::new(Rationed(file.take(MOST_LISTED_BYTES))),
        Vec::new(),
    );
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        if entry.header().entry_type().is_file() {
            let (path, start) = (entry.path()?, entry.raw_file_position());
            let parts = path.components().filter(|part| *part != Component::CurDir);
            files.push((parts.collect(), start..start.saturating_add(entry.size())));
        }
    }
    Ok(files)
}

/// `member` chooses among several recordings, by base name or by path.
pub(super) fn read(mut file: impl Read + Seek, len: u64, member: Option<&str>) -> Result<Contents> {
    let damaged = |cause: io::Error| invalid!("it cannot be read as a SigMF archive: {cause}");
    let files = list(&mut file).map_err(damaged)?;
    // The tar of macOS adds a file that begins so for the attributes of each.
    let is_metadata = |path: &Path| {
        extension(path) == "sigmf-meta"
            && !path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .starts_with("._")
    };
    let all: Vec<_> = files.iter().filter(|(path, _)| is_metadata(path)).collect();
    ensure!(
        !all.is_empty(),
        "the archive holds no .sigmf-meta file, or is cut short before it"
    );
    let wanted = |path: &Path| {
        member.is_none_or(|name| path.with_extension("").ends_with(name) || path.ends_with(name))
    };
    let [(path, place)] = all
        .iter()
        .filter(|(path, _)| wanted(path))
        .collect::<Vec<_>>()[..]
    else {
        let names: Vec<String> = (all.iter().take(MOST_NAMED))
            .map(|(path, _)| path.with_extension("").display().to_string())
            .collect();
        let more = if all.len() > MOST_NAMED {
            " and more"
        } else {
            ""
        };
        return Err(invalid!(
            "the archive holds {}{more}; choose one of those with --member",
            names.join(", ")
        ));
    };

    let within = |error: Error| invalid!("{}: {error}", path.display());
    let (size, mut text) = (place.end - place.start, Vec::new());
    ensure!(
        size <= MOST_BYTES,
        "{} is over {MOST_BYTES} bytes, the most that SigMF metadata may have",
        path.display()
    );
    (file
        .seek(SeekFrom::Start(place.start))
        .and_then(|_| file.take(size).read_to_end(&mut text)))
    .map_err(damaged)?;
    let metadata = Metadata::parse(&text).map_err(within)?;
    // Packing a recording gives its samples the usual name, whatever the metadata still says.
    let names = [
        metadata.dataset().map(|name| path.with_file_name(name)),
        Some(path.with_extension("sigmf-data")),
    ];
    let found =
        (names.iter().flatten()).find_map(|name| files.iter().rfind(|(path, _)| path == name));
    let (_, samples) = found.ok_or_else(|| {
        invalid!(
            "the archive holds no samples for {}, or only as a link or a sparse file",
            path.display()
        )
    })?;
    let size = samples.end - samples.start;
    let mut contents = metadata
        .contents(samples.start, Some(size))
        .map_err(within)?;
    contents
        .remarks
        .extend(cut_short(size, len.saturating_sub(samples.start)));
    Ok(contents)
}
