//! The numeric arrays of a MATLAB Level 5 `.mat` file, read as streams.
//!
//! The layout is that of MathWorks' "MAT-File Format". A file is a run of tagged data elements, one
//! for each variable and each perhaps compressed, with further elements inside.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom, Take};
use std::ops::{Range, RangeInclusive};

use flate2::read::ZlibDecoder;

use super::npy::Dtype;
use crate::error::{Error, Result, ensure, invalid};

const HEADER_BYTES: u64 = 128;
const MAX_VARIABLES: usize = 10_000;
/// Of a name, or of the lengths of an array's axes.
const MAX_LABEL_BYTES: u64 = 4096;
const MAX_FIELD_NAME_BYTES: u64 = 1 << 20;
const VALUES_PER_READ: u64 = 4096;

const MI_MATRIX: u32 = 14;
const MI_COMPRESSED: u32 = 15;
const STRUCT_CLASS: u32 = 2;
const NUMERIC_CLASSES: RangeInclusive<u32> = 6..=15;
const COMPLEX_FLAG: u32 = 0x800;

/// The text at the start is free. Only the version and the byte order after it are fixed.
fn has_version(head: &[u8], version: u8) -> bool {
    let marks = [[0, version, b'I', b'M'], [version, 0, b'M', b'I']];
    (head.get(124..128)).is_some_and(|mark| marks.iter().any(|known| known == mark))
        && head[..4].iter().all(u8::is_ascii_graphic)
}

fn is_hdf5(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 7.3") || has_version(head, 2)
}

pub(super) fn begins(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0") || has_version(head, 1) || is_hdf5(head)
}

/// A full numeric array of more than one value.
#[derive(Debug, Clone)]
pub(super) struct Variable {
    /// With a dot before the field of a struct.
    pub(super) name: String,
    /// MATLAB may store its numbers in a narrower type than this, and each part in its own.
    pub(super) class: Dtype,
    pub(super) complex: bool,
    /// The first axis runs fastest.
    pub(super) shape: Vec<usize>,
    element: Element,
    /// Where its real part begins in that element.
    offset: u64,
}

/// One at the top level of the file.
#[derive(Debug, Clone)]
struct Element {
    bytes: Range<u64>,
    compressed: bool,
    big_endian: bool,
}

enum Bytes<R> {
    Plain(Take<R>),
    Compressed(ZlibDecoder<Take<R>>),
}

/// An element's bytes, as they were before compression.
struct Stream<R> {
    bytes: Bytes<R>,
    big_endian: bool,
    position: u64,
    /// Of the next tag.
    next: u64,
}

fn fault(what: &str) -> io::Error {
    io::Error::other(what)
}

/// The end of a run is no damage, and neither is a limit.
pub(super) fn damaged(cause: io::Error) -> Error {
    (cause.downcast()).unwrap_or_else(|cause| invalid!("it is cut short or damaged ({cause})"))
}

fn words(bytes: &[u8], big_endian: bool) -> impl Iterator<Item = u32> {
    let word = if big_endian {
        u32::from_be_bytes
    } else {
        u32::from_le_bytes
    };
    bytes.as_chunks().0.iter().copied().map(word)
}

impl Element {
    fn open<R: Read + Seek>(&self, mut file: R) -> io::Result<Stream<R>> {
        file.seek(SeekFrom::Start(self.bytes.start))?;
        let bytes = file.take(self.bytes.end - self.bytes.start);
        Ok(Stream {
            bytes: if self.compressed {
                Bytes::Compressed(ZlibDecoder::new(bytes))
            } else {
                Bytes::Plain(bytes)
            },
            big_endian: self.big_endian,
            position: 0,
            next: 0,
        })
    }
}

impl<R: Read> Read for Stream<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.bytes {
            Bytes::Plain(bytes) => bytes.read(buffer),
            Bytes::Compressed(bytes) => bytes.read(buffer),
        }?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read + Seek> Stream<R> {
    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count =
            (position.checked_sub(self.position)).ok_or_else(|| fault("its elements overlap"))?;
        let there = match &mut self.bytes {
            Bytes::Plain(bytes) => bytes.seek(SeekFrom::Start(position)).is_ok(),
            Bytes::Compressed(bytes) => io::copy(&mut bytes.take(count), &mut io::sink())? == count,
        };
        self.position = position;
        (there.then_some(())).ok_or_else(|| fault("a variable ends too soon"))
    }

    fn word(&mut self) -> io::Result<u32> {
        let mut raw = [0; 4];
        self.read_exact(&mut raw)?;
        Ok(words(&raw, self.big_endian).sum())
    }

    /// The type and the length of the next element, whose bytes can then be read.
    fn tag(&mut self) -> io::Result<(u32, u64)> {
        self.skip_to(self.next)?;
        // Up to four bytes are packed into the tag itself.
        let (kind, len) = match self.word()? {
            kind @ ..=0xffff => (kind, self.word()?),
            packed => (packed & 0xffff, packed >> 16),
        };
        self.next = (self.position + u64::from(len)).next_multiple_of(8);
        Ok((kind, len.into()))
    }

    /// The bytes of the next element.
    fn short(&mut self, max: u64) -> io::Result<Vec<u8>> {
        let (_, len) = self.tag()?;
        if len > max {
            return Err(fault(&format!("a name or a shape is over {max} bytes")));
        }
        let mut bytes = vec![0; len as usize];
        self.read_exact(&mut bytes).map(|()| bytes)
    }

    fn short_words(&mut self) -> io::Result<Vec<u32>> {
        Ok(words(&self.short(MAX_LABEL_BYTES)?, self.big_endian).collect())
    }

    /// The type and the length of the next element, which must hold `count` numbers.
    fn numbers(&mut self, count: u64) -> io::Result<(Dtype, u64)> {
        let (code, len) = self.tag()?;
        let (kind, size) = match code {
            1..=6 => (['u', 'i'][code as usize % 2], 1 << ((code - 1) / 2)),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => return Err(fault("an array's numbers are of no known type")),
        };
        if count.checked_mul(size as u64) != Some(len) {
            return Err(fault(&format!("an array lacks its {count} numbers")));
        }
        let big_endian = self.big_endian;
        let stored = Dtype {
            kind,
            size,
            big_endian,
        };
        Ok((stored, len))
    }
}

fn text(bytes: &[u8]) -> String {
    let used = bytes.split(|byte| *byte == 0).next();
    String::from_utf8_lossy(used.unwrap_or_default()).into_owned()
}

#[derive(Default)]
struct Listing {
    variables: Vec<Variable>,
    seen: usize,
}

impl Listing {
    /// Adds what the next element holds. The `field` of a struct has no name of its own.
    fn add<R: Read + Seek>(
        &mut self,
        (element, stream): (&Element, &mut Stream<R>),
        field: Option<String>,
        depth: usize,
    ) -> io::Result<()> {
        self.seen += 1;
        if self.seen > MAX_VARIABLES {
            let refusal = invalid!("it has over {MAX_VARIABLES} variables and fields");
            return Err(io::Error::other(refusal));
        }
        let (MI_MATRIX, 1..) = stream.tag()? else {
            return Ok(());
        };
        let end = std::mem::replace(&mut stream.next, stream.position);
        let flags = stream.short_words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if NUMERIC_CLASSES.contains(&class) || class == STRUCT_CLASS && depth > 0 {
            let shape = Vec::from_iter(stream.short_words()?.iter().map(|&len| len as usize));
            let own = text(&stream.short(MAX_LABEL_BYTES)?);
            let (name, count) = (field.unwrap_or(own), product(&shape));
            if class == STRUCT_CLASS && count == 1 {
                let width = stream.short_words()?.first().copied().unwrap_or(0);
                let width = u64::from(width).clamp(1, MAX_LABEL_BYTES) as usize;
                for field in stream.short(MAX_FIELD_NAME_BYTES)?.chunks(width) {
                    let field = format!("{name}.{}", text(field));
                    self.add((element, stream), Some(field), depth - 1)?;
                }
            // MATLAB keeps its objects' data in an array with no name.
            } else if class != STRUCT_CLASS && count > 1 && !name.is_empty() {
                let (kind, size) = match class {
                    6 => ('f', 8),
                    7 => ('f', 4),
                    _ => (['i', 'u'][class as usize % 2], 1 << (class / 2 - 4)),
                };
                self.variables.push(Variable {
                    name,
                    class: Dtype {
                        kind,
                        size,
                        big_endian: false,
                    },
                    complex: flags & COMPLEX_FLAG != 0,
                    shape,
                    element: element.clone(),
                    offset: stream.next,
                });
            }
        }
        stream.next = end;
        Ok(())
    }
}

fn product(shape: &[usize]) -> u64 {
    (shape.iter()).fold(1, |count, len| count.saturating_mul(*len as u64))
}

/// Those of a file of `len` bytes, and those within so many levels of structs.
pub(super) fn variables(
    mut file: impl Read + Seek,
    len: u64,
    depth: usize,
) -> Result<Vec<Variable>> {
    let mut header = Vec::new();
    (file.by_ref().take(HEADER_BYTES).read_to_end(&mut header)).map_err(damaged)?;
    ensure!(
        !is_hdf5(&header),
        "it is in MATLAB's -v7.3 format, which is HDF5; load it, and save it with -v7"
    );
    let (big_endian, mut start, mut listing) =
        (header.ends_with(b"MI"), HEADER_BYTES, Listing::default());
    while start != len {
        let mut element = Element {
            bytes: start..len.max(start),
            compressed: false,
            big_endian,
        };
        let (kind, size) =
            (element.open(&mut file).and_then(|mut stream| stream.tag())).map_err(damaged)?;
        let end = start + 8 + size;
        ensure!(
            end <= len,
            "it is cut short: a variable ends at byte {end}, and the file at {len}"
        );
        element.compressed = kind == MI_COMPRESSED;
        (element.bytes, start) = if element.compressed {
            (start + 8..end, end)
        } else {
            (start..end, len.min(start + 8 + size.next_multiple_of(8)))
        };
        (element.open(&mut file))
            .and_then(|mut stream| listing.add((&element, &mut stream), None, depth))
            .map_err(damaged)?;
    }
    Ok(listing.variables)
}

impl Variable {
    pub(super) fn count(&self) -> u64 {
        product(&self.shape)
    }

    /// Makes sure that all of it is there. A compressed one's checksum comes only after its numbers.
    pub(super) fn verify(&self, file: impl Read + Seek) -> io::Result<()> {
        let Part { bytes, .. } = self.part(file, self.complex)?;
        let (left, mut stream) = (bytes.limit(), bytes.into_inner());
        stream.skip_to(stream.position + left)?;
        if self.element.compressed {
            io::copy(&mut stream, &mut io::sink())?;
        }
        Ok(())
    }

    /// Its real or its imaginary numbers, in the type of its class.
    pub(super) fn part<R: Read + Seek>(&self, file: R, imaginary: bool) -> io::Result<Part<R>> {
        let mut stream = self.element.open(file)?;
        stream.next = self.offset;
        if imaginary {
            stream.numbers(self.count())?;
        }
        let (stored, len) = stream.numbers(self.count())?;
        Ok(Part {
            bytes: stream.take(len),
            stored,
            class: self.class,
            raw: Vec::new(),
            converted: VecDeque::new(),
        })
    }
}

pub(super) struct Part<R> {
    bytes: Take<Stream<R>>,
    stored: Dtype,
    class: Dtype,
    raw: Vec<u8>,
    converted: VecDeque<u8>,
}

impl<R: Read> Read for Part<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.stored == self.class {
            return self.bytes.read(buffer);
        }
        if self.converted.is_empty() {
            self.raw.clear();
            let len = VALUES_PER_READ * self.stored.size as u64;
            self.bytes.by_ref().take(len).read_to_end(&mut self.raw)?;
            for value in self.stored.values(&self.raw) {
                let word = match (self.class.kind, self.class.size) {
                    ('f', 8) => value.to_bits(),
                    ('f', _) => (value as f32).to_bits().into(),
                    _ => value as i128 as u64,
                };
                self.converted
                    .extend(&word.to_le_bytes()[..self.class.size]);
            }
        }
        self.converted.read(buffer)
    }
}
