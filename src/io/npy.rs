//! The header of a numpy `.npy` file, and the types of an array's numbers.

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// A type of number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Dtype {
    /// numpy's letter for it, such as `f`, `i` or `u`, and its size in bytes.
    pub(super) kind: char,
    pub(super) size: usize,
    pub(super) big_endian: bool,
}

impl Dtype {
    pub(super) fn is_plain(self) -> bool {
        matches!((self.kind, self.size), ('f', 4 | 8) | ('i' | 'u', 1..=8))
    }

    /// It must be a plain one.
    pub(super) fn values(self, bytes: &[u8]) -> impl Iterator<Item = f64> {
        let spare = 64 - 8 * self.size;
        bytes.chunks_exact(self.size).map(move |raw| {
            let join = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
            let word = if self.big_endian {
                raw.iter().fold(0, join)
            } else {
                raw.iter().rfold(0, join)
            };
            match (self.kind, self.size) {
                ('f', 8) => f64::from_bits(word),
                ('f', _) => f32::from_bits(word as u32).into(),
                ('u', _) => word as f64,
                _ => ((word << spare).cast_signed() >> spare) as f64,
            }
        })
    }
}

pub(super) struct Header {
    /// Where the numbers begin in the file.
    pub(super) len: usize,
    /// Of each part, if they are complex.
    pub(super) dtype: Dtype,
    pub(super) complex: bool,
    pub(super) shape: Vec<usize>,
    pub(super) column_major: bool,
}

impl Header {
    /// From the start of a file. `None` if it is cut short, or its type is not a plain one.
    pub(super) fn parse(file: &[u8]) -> Option<Self> {
        let (len, rest) = match *file.strip_prefix(MAGIC)? {
            [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
            [_, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
            _ => return None,
        };
        let (text, numbers) = rest.split_at_checked(len as usize)?;
        let text = String::from_utf8_lossy(text).replace(' ', "");
        let field =
            |opening: &str, closing: char| Some(text.split_once(opening)?.1.split_once(closing)?.0);
        let lengths = field("'shape':(", ')')?.split_terminator(',');
        let mut descriptor = field("'descr':'", '\'')?.chars();
        let (big_endian, kind) = (descriptor.next()? == '>', descriptor.next()?);
        let size: usize = descriptor.as_str().parse().ok()?;
        let complex = kind == 'c' && size.is_multiple_of(2);
        Some(Self {
            len: file.len() - numbers.len(),
            dtype: Dtype {
                kind: if complex { 'f' } else { kind },
                size: if complex { size / 2 } else { size },
                big_endian,
            },
            complex,
            // Python 2 wrote its long integers with an L.
            shape: (lengths.map(|len| len.trim_end_matches('L').parse().ok()))
                .collect::<Option<_>>()?,
            column_major: text.contains("'fortran_order':True"),
        })
    }
}
