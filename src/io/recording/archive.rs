//! A tar file, which is a SigMF archive or an `.iq.tar`. It is read in place, and nothing is ever unpacked.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::contents::{Contents, cut_short, some_of};
use super::iq_tar::Parameters;
use super::location::extension;
use super::sigmf::{MAX_BYTES, Metadata};
use crate::error::{Error, Result, ensure, invalid};

/// Listing an archive may read this much, which is some 30,000 headers. It bounds the memory that
/// long names take.
const MAX_LISTED_BYTES: u64 = 16 << 20;

pub(super) fn begins(head: &[u8]) -> bool {
    // Rohde & Schwarz's analysers write the oldest kind of tar, which has a checksum and no magic.
    let summed = head.get(..512).is_some_and(|block| {
        let mut header = tar::Header::from_byte_slice(block).clone();
        let stated = header.cksum().ok();
        header.set_cksum();
        stated.is_some() && stated == header.cksum().ok()
    });
    summed || head.get(257..262) == Some(b"ustar")
}

/// A file of which only so much may be read, though any of it may be passed over.
struct LimitedReader<F>(io::Take<F>);

impl<F: Read> Read for LimitedReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.limit() == 0 {
            return Err(io::Error::other(format!(
                "its headers are over {MAX_LISTED_BYTES} bytes"
            )));
        }
        self.0.read(buffer)
    }
}

impl<F: Seek> Seek for LimitedReader<F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.get_mut().seek(to)
    }
}

/// Its ordinary files, each with its bytes. Links are passed over.
fn list(file: impl Read + Seek) -> io::Result<Vec<(PathBuf, Range<u64>)>> {
    let (mut archive, mut files) = (
        tar::Archive::new(LimitedReader(file.take(MAX_LISTED_BYTES))),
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
    let damaged = |cause: io::Error| invalid!("it cannot be read as a tar archive: {cause}");
    let files = list(&mut file).map_err(damaged)?;
    let ending_in = |ending: &str| {
        // The tar of macOS adds a file that begins so for the attributes of each.
        let is_metadata = |path: &Path| {
            let name = path.file_name().unwrap_or_default();
            extension(path) == ending && !name.to_string_lossy().starts_with("._")
        };
        Vec::from_iter(files.iter().filter(|(path, _)| is_metadata(path)))
    };
    let is_sigmf = !ending_in("sigmf-meta").is_empty();
    let all = ending_in(if is_sigmf { "sigmf-meta" } else { "xml" });
    ensure!(
        !all.is_empty(),
        "the tar archive holds neither a .sigmf-meta file nor the .xml of an .iq.tar, or is cut short before it; unpack any other"
    );
    let wanted = |path: &Path| {
        member.is_none_or(|name| path.with_extension("").ends_with(name) || path.ends_with(name))
    };
    let [(path, place)] = all
        .iter()
        .filter(|(path, _)| wanted(path))
        .collect::<Vec<_>>()[..]
    else {
        let names = (all.iter()).map(|(path, _)| path.with_extension("").display().to_string());
        return Err(invalid!(
            "the archive holds {}; choose one of those with --member",
            some_of(names)
        ));
    };

    let within = |error: Error| invalid!("{}: {error}", path.display());
    let (size, mut text) = (place.end - place.start, Vec::new());
    ensure!(
        size <= MAX_BYTES,
        "{} is over {MAX_BYTES} bytes, the most that metadata may have",
        path.display()
    );
    (file
        .seek(SeekFrom::Start(place.start))
        .and_then(|_| file.take(size).read_to_end(&mut text)))
    .map_err(damaged)?;
    let samples = |names: &[Option<PathBuf>]| {
        let found =
            (names.iter().flatten()).find_map(|name| files.iter().rfind(|(path, _)| path == name));
        found.map(|(_, bytes)| bytes.clone()).ok_or_else(|| {
            invalid!(
                "the archive holds no samples for {}, or only as a link or a sparse file",
                path.display()
            )
        })
    };
    let (contents, bytes) = if is_sigmf {
        let metadata = Metadata::parse(&text).map_err(within)?;
        // Packing a recording gives its samples the usual name, whatever the metadata still says.
        let bytes = samples(&[
            metadata.dataset().map(|name| path.with_file_name(name)),
            Some(path.with_extension("sigmf-data")),
        ])?;
        (
            metadata.contents(bytes.start, Some(bytes.end - bytes.start)),
            bytes,
        )
    } else {
        let parameters = Parameters::parse(&text).map_err(within)?;
        // Some writers give the path that it had on their disk.
        let name = parameters.data_filename().map_err(within)?;
        let last = name.rsplit(['/', '\\']).next();
        let bytes = samples(&[Some(name), last].map(|name| Some(path.with_file_name(name?))))?;
        (parameters.contents(bytes.clone()), bytes)
    };
    let mut contents = contents.map_err(within)?;
    let (size, held) = (bytes.end - bytes.start, len.saturating_sub(bytes.start));
    contents.warnings.extend(cut_short(size, held));
    Ok(contents)
}
