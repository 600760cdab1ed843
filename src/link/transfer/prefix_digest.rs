//! Tells apart two piped payloads that share a transfer id.
//!
//! Our sender gives no two pipes one id, but the air format lets a sender take it from the first
//! burst alone, as recordings of release 0.1.0 do. Each header of a pipe carries a digest of all
//! the bytes before its burst.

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

/// A pipe's sender never goes back. So a header that does, or that has the wrong digest, may be
/// another's, and from then on nothing is taken until all that is held has been shown to belong to
/// the payload now on the air.
pub(super) struct PrefixTracker {
    prefix: PrefixDigest,
    /// The furthest header admitted.
    latest: Option<Header>,
    /// The offset and the CRC of each block delivered from that header's offset on.
    held: Vec<(u64, u64)>,
    /// While the sender is ambiguous: how many of those it has sent again.
    confirmed: Option<usize>,
}

fn crc(bytes: &[u8]) -> u64 {
    crc_fast::checksum(CrcAlgorithm::Crc64Nvme, bytes)
}

impl PrefixTracker {
    pub(super) fn new() -> Self {
        Self {
            prefix: PrefixDigest::new(),
            latest: None,
            held: Vec::new(),
            confirmed: None,
        }
    }

    /// Whether a burst with the transfer's id can belong with what has been received.
    pub(super) fn admits(&mut self, header: &Header) -> bool {
        let latest = self.latest.get_or_insert(header.clone()).clone();
        if latest.digest == 0 || header.digest == 0 {
            return latest.digest == header.digest;
        }
        let again = header.slot_config.harq.retransmission;
        let onward = header.offset >= latest.offset + latest.bytes();
        let prefix_matches =
            (header.offset == self.prefix.len).then(|| header.digest == self.prefix.value());
        // It is the first header, or samples have come twice, or another pipe has the same start.
        let repeated = *header == latest && !again;
        let admitted = match prefix_matches {
            Some(false) => false,
            Some(true) if onward => true,
            _ => repeated || (self.confirmed.is_none() && (onward || again)),
        };
        if admitted && onward {
            self.latest = Some(header.clone());
            self.held.clear();
        }
        let is_ambiguous = !admitted || (repeated && !self.held.is_empty());
        self.confirmed = is_ambiguous.then_some(0);
        admitted
    }

    /// Compares a good block of an ambiguous sender with what is held.
    pub(super) fn confirm(&mut self, offset: u64, bytes: &[u8]) {
        if let Some(count) = self.confirmed
            && self.held.get(count) == Some(&(offset, crc(bytes)))
        {
            self.confirmed = Some(count + 1).filter(|count| *count < self.held.len());
        }
    }

    /// Whether the blocks now received may be another payload's.
    pub(super) fn is_ambiguous(&self) -> bool {
        self.confirmed.is_some()
    }

    pub(super) fn deliver(&mut self, offset: u64, bytes: &[u8]) {
        if let Some(latest) = self.latest.as_ref().filter(|latest| latest.digest != 0) {
            self.prefix.extend(offset, bytes);
            if offset >= latest.offset {
                self.held.push((offset, crc(bytes)));
            }
        }
    }
}
