//! The header of a numpy `.npy` file.

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) struct Header {
    /// Where the numbers begin in the file.
    pub(super) len: usize,
    /// numpy's letter for the type, such as `c`, `f`, `i` or `u`, and its size in bytes.
    pub(super) kind: char,
    pub(super) size: usize,
    pub(super) big_endian: bool,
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
        Some(Self {
            len: file.len() - numbers.len(),
            big_endian: descriptor.next()? == '>',
            kind: descriptor.next()?,
            size: descriptor.as_str().parse().ok()?,
            // Python 2 wrote its long integers with an L.
            shape: (lengths.map(|len| len.trim_end_matches('L').parse().ok()))
                .collect::<Option<_>>()?,
            column_major: text.contains("'fortran_order':True"),
        })
    }
}
