//! Tells a container from raw samples by its first bytes.
//!
//! Samples can be any bytes, so each signature fixes some 32 bits or more, in a pattern that no
//! silence, constant or weak noise has.

use std::io::{self, Cursor, Read};

use super::{archive, sdriq, wav};
use crate::error::{Error, Result, ensure, invalid};
use crate::io::file::Handle;
use crate::io::{mat, npy, text};

/// Enough of a file to tell its kind.
const HEAD_BYTES: u64 = 512;
/// For a container that has no plain run of samples after any header.
const NEVER_RAW: u64 = u64::MAX;

const UNPACK: Kind = Kind::Unread("unpack it first");
const CONVERT: Kind = Kind::Unread("convert it to SigMF, WAV or .npy");

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Tar,
    Wav,
    Numpy,
    Matlab,
    Sdriq,
    /// With the way out.
    Unread(&'static str),
}

#[derive(Clone, Copy)]
pub(super) struct Container {
    /// As it follows "it is".
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    /// With fewer left out, some of the header would pass for samples.
    min_header_bytes: u64,
}

pub(super) fn head(file: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.take(HEAD_BYTES).read_to_end(&mut head).map(|_| head)
}

impl Container {
    /// `ending` is the extension of the file's name, which tells those that lack a sure signature.
    pub(super) fn identify(head: &[u8], ending: &str) -> Option<Self> {
        let at = |offset: usize, magic: &[u8]| {
            (head.get(offset..)).is_some_and(|rest| rest.starts_with(magic))
        };
        let holds = |word: &[u8]| head.windows(word.len()).any(|part| part == word);
        let gzip = matches!(
            head,
            [0x1f, 0x8b, 8, ..32, _, _, _, _, 0 | 2 | 4, ..=13 | 255, ..]
        );
        let bzip2 = at(0, b"BZh") && at(4, b"1AY&SY");
        let lzma = at(0, b"\x5d\0\0") && at(5, &[0xff; 8]) && at(13, b"\0") && head[3] >= 0x10;
        let zip = matches!(head, [b'P', b'K', 3, 4, ..64, ..]);
        let zstd = at(0, b"\x28\xb5\x2f\xfd") || at(0, b"\x50\x2a\x4d\x18\x04\0\0\0");
        let lz4 = matches!(head, [0x04, 0x22, 0x4d, 0x18, 0x40..0x80, ..]);
        let blue = at(0, b"BLUE") && (at(4, b"EEEI") || at(4, b"IEEE"));
        // A serialised dictionary, which comes again before each segment.
        let gnu_radio = matches!(head, [7 | 9, 7, 2, 0, ..]) && holds(b"rx_rate");
        let aiff = at(0, b"FORM") && at(8, b"AIF");
        let pcap = at(0, b"\xd4\xc3\xb2\xa1\x02\0")
            || at(0, b"\x4d\x3c\xb2\xa1\x02\0")
            || at(0, b"\n\r\r\n") && at(8, b"\x4d\x3c\x2b\x1a");
        let tektronix = at(0, b"RSASIQHT") || at(0, b"<DataFile ");
        let packed = ["gz", "tgz", "xz", "bz2", "zst", "lz4", "zip", "7z", "npz"].contains(&ending);
        let wav_bytes = wav::begins(head).then(|| {
            let contents = wav::read(Cursor::new(head), head.len() as u64);
            contents.map_or(44, |contents| contents.layout.start())
        });
        let npy_bytes = npy::Header::parse(head).map_or(64, |header| header.len as u64);
        let save_again = Kind::Unread("load it, and save it with -v7");
        let detach = Kind::Unread(
            "record with a detached header, or pass it through a File Meta Source into a File Sink",
        );
        let as_binary = Kind::Unread(
            "save the samples as .npy, as .mat with -v7, or as raw cf32; if only a header is text, give its size as --header-bytes",
        );

        #[rustfmt::skip]
        let known = [
            (archive::begins(head), "a tar archive", Kind::Tar, 512),
            (wav_bytes.is_some(), "a WAV file", Kind::Wav, wav_bytes.unwrap_or(0)),
            (at(0, npy::MAGIC), "a numpy array", Kind::Numpy, npy_bytes),
            (mat::begins(head), "a MATLAB file", Kind::Matlab, NEVER_RAW),
            (sdriq::begins(head), "an SDRangel .sdriq file", Kind::Sdriq, sdriq::HEADER_BYTES),
            (gzip, "compressed with gzip", UNPACK, NEVER_RAW),
            (bzip2, "compressed with bzip2", UNPACK, NEVER_RAW),
            (at(0, b"\xfd7zXZ\0"), "compressed with xz", UNPACK, NEVER_RAW),
            (lzma, "compressed with lzma", UNPACK, NEVER_RAW),
            (at(0, b"LZIP\x01"), "compressed with lzip", UNPACK, NEVER_RAW),
            (zstd, "compressed with zstd", UNPACK, NEVER_RAW),
            (lz4, "compressed with lz4", UNPACK, NEVER_RAW),
            (zip, "a zip archive or an .npz", UNPACK, NEVER_RAW),
            (at(0, b"7z\xbc\xaf\x27\x1c"), "a 7z archive", UNPACK, NEVER_RAW),
            (at(0, b"Rar!\x1a\x07"), "a RAR archive", UNPACK, NEVER_RAW),
            (at(0, b"\x89HDF\r\n\x1a\n"), "an HDF5 file", CONVERT, 512),
            (is_level_4(head), "a MATLAB -v4 file", save_again, NEVER_RAW),
            (at(0, b"Octave-1-"), "in Octave's own format", save_again, NEVER_RAW),
            (blue, "a Midas BLUE file", CONVERT, 512),
            (gnu_radio, "a GNU Radio metadata file", detach, NEVER_RAW),
            (at(0, b"{TYPE:"), "a Rohde & Schwarz .wv file", CONVERT, 32),
            (tektronix, "a Tektronix .siq or .tiq file", CONVERT, 512),
            (at(0, b"TDSm") && at(9, b"\x12\0\0"), "an NI TDMS file", CONVERT, NEVER_RAW),
            (at(0, b"ZIQ_"), "a SatDump ZIQ file", CONVERT, 22),
            (pcap, "a packet capture", CONVERT, NEVER_RAW),
            (aiff, "an AIFF file", CONVERT, 54),
            (at(0, b"riff\x2e\x91\xcf\x11"), "a W64 (Wave64) file", CONVERT, 104),
            (at(0, b"RIFX") && at(8, b"WAVE"), "a big-endian WAV (RIFX) file", CONVERT, 44),
            (at(0, b"caff\0\x01"), "a CAF file", CONVERT, 68),
            (at(0, b".snd\0\0"), "a Sun AU file", CONVERT, 24),
            (at(0, b"fLaC") && at(5, b"\0\0\x22"), "a FLAC file", CONVERT, NEVER_RAW),
            (at(0, b"OggS\0"), "an Ogg file", CONVERT, NEVER_RAW),
            (is_text(head), "text", as_binary, head.len() as u64),
            (ending == "sdriq", "an SDRangel .sdriq file", Kind::Sdriq, sdriq::HEADER_BYTES),
            (packed, "compressed or packed", UNPACK, NEVER_RAW),
        ];
        let (_, name, kind, min_header_bytes) = known.into_iter().find(|row| row.0)?;
        Some(Self {
            name,
            kind,
            min_header_bytes,
        })
    }

    /// Whether it may be read as raw samples from byte `start` on.
    pub(super) fn is_raw_from(self, start: u64) -> bool {
        self.min_header_bytes != NEVER_RAW && start >= self.min_header_bytes
    }

    /// `otherwise` is the way out for a kind that could have been read.
    pub(super) fn refusal(self, otherwise: &str) -> Error {
        let cure = match self.kind {
            Kind::Unread(cure) => cure,
            _ => otherwise,
        };
        invalid!("it is {}, not raw samples; {cure}", self.name)
    }
}

/// It has no magic bytes, but begins with its first variable's type, shape and name.
fn is_level_4(head: &[u8]) -> bool {
    [u32::from_le_bytes, u32::from_be_bytes].iter().any(|word| {
        let fields = Vec::from_iter(head.as_chunks().0.iter().take(5).map(|raw| word(*raw)));
        let [kind, (1..), (1..), 0 | 1, len @ 2..=64] = fields[..] else {
            return false;
        };
        let named = match head.get(20..20 + len as usize) {
            Some([first, rest @ .., 0]) => {
                first.is_ascii_alphabetic()
                    && (rest.iter()).all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
            }
            _ => false,
        };
        named && kind < 2000 && kind % 1000 <= 52 && kind % 10 <= 2
    })
}

/// Bytes about a DC offset can all be printable, but they have no line ends, and no row of commas.
fn is_text(head: &[u8]) -> bool {
    let wide = encoding_rs::Encoding::for_bom(head).map(|_| text::decode(head));
    let text = wide.as_deref().map_or(head, str::as_bytes);
    let printable = |byte: &&u8| byte.is_ascii_graphic() || b" \t\r\n".contains(byte);
    // A few, such as a byte order mark or a unit's µ, may be beyond ASCII.
    let others = Vec::from_iter(text.iter().filter(|byte| !printable(byte)));
    let numeric = |byte: &u8| b"0123456789+-.,; ()eEij".contains(byte);
    let variety = (0..128).filter(|byte| text.contains(byte)).count();
    text.len() >= 32
        && variety >= 8
        && others.len() <= text.len() / 32
        && !others.iter().any(|byte| byte.is_ascii())
        && (text.contains(&b'\n') || text.iter().all(numeric))
}

/// A pipe, which fails at its first read if it carries a container. Looking any earlier would make
/// a run wait for its input before it had checked its options.
pub(super) struct RawPipe {
    handle: Handle,
    /// Of its first sample.
    start: u64,
    head: Option<Cursor<Vec<u8>>>,
    position: u64,
}

impl RawPipe {
    pub(super) fn new(handle: Handle, start: u64) -> Self {
        Self {
            handle,
            start,
            head: None,
            position: 0,
        }
    }

    fn failure(&self, error: &Error) -> io::Error {
        io::Error::other(invalid!("{}: {error}", self.handle.name))
    }
}

impl Read for RawPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.head.is_none() {
            let head = head(&mut self.handle)?;
            let found = Container::identify(&head, "");
            if let Some(container) = found.filter(|found| !found.is_raw_from(self.start)) {
                let cure = "a pipe carries only those, so give the file by its name";
                return Err(self.failure(&container.refusal(cure)));
            }
            self.head = Some(Cursor::new(head));
        }
        let count = match self.head.get_or_insert_default().read(buffer)? {
            0 => self.handle.read(buffer)?,
            count => count,
        };
        self.position += count as u64;
        if count == 0 && !buffer.is_empty() {
            holds_header(self.position, self.start).map_err(|error| self.failure(&error))?;
        }
        Ok(count)
    }
}

pub(super) fn holds_header(len: u64, header_bytes: u64) -> Result<()> {
    ensure!(
        header_bytes <= len,
        "it has {len} bytes, fewer than the {header_bytes} given for its header"
    );
    Ok(())
}
