//! Tells apart two piped payloads that begin alike, and so share a transfer id.
//!
//! Each header of a pipe carries a digest of all the bytes before its burst.

use crc_fast::{CrcAlgorithm, Digest};

use crate::phy::header::Header;

/// The digest of a payload's leading bytes.
pub(super) struct PrefixDigest {
    crc: Digest,
    len: u64,
}

impl PrefixDigest {
    pub(super) fn new() -> Self {
        Self {
            crc: Digest::new(CrcAlgorithm::Crc32Iscsi),
            len: 0,
        }
    }

    /// Takes in bytes that follow on from those before; any others are passed over.
    pub(super) fn extend(&mut self, offset: u64, bytes: &[u8]) {
        if offset == self.len {
            self.crc.update(bytes);
            self.len += bytes.len() as u64;
        }
    }

    /// Never zero, which in a header means that there is none.
    pub(super) fn value(&self) -> u16 {
        (self.crc.finalize() as u16).max(1)
    }
}

pub(super) struct Lineage {
    prefix: PrefixDigest,
    /// The offset and the digest of the latest header admitted.
    latest: Option<(u64, u16)>,
    /// Whether another payload has been heard under this id.
    forked: bool,
}

impl Lineage {
    pub(super) fn new() -> Self {
        Self {
            prefix: PrefixDigest::new(),
            latest: None,
            forked: false,
        }
    }

    pub(super) fn extend(&mut self, offset: u64, bytes: &[u8]) {
        self.prefix.extend(offset, bytes);
    }

    /// Whether a burst can belong with what has been received. Once one does not, only those that
    /// prove it can.
    pub(super) fn admits(&mut self, header: &Header) -> bool {
        let remembered = self
            .latest
            .filter(|(offset, _)| *offset == header.offset)
            .map(|(_, digest)| digest);
        let known = (header.offset == self.prefix.len)
            .then(|| self.prefix.value())
            .or(remembered);
        let admitted =
            header.digest == 0 || known.map_or(!self.forked, |digest| digest == header.digest);
        self.forked |= !admitted;
        if admitted {
            self.latest = self.latest.max(Some((header.offset, header.digest)));
        }
        admitted
    }

    /// Whether the transfer is a pipe's, so that its bytes must be taken in.
    pub(super) fn wanted(&self) -> bool {
        self.latest.is_some_and(|(_, digest)| digest != 0)
    }
}
