//! Cuts a payload into bursts and slots.

use std::io::{self, Read};

use crc_fast::{CrcAlgorithm, Digest};

use super::lineage::Lineage;
use crate::error::{Error, Result, ensure};
use crate::phy::block::{pattern, split_mix};
use crate::phy::burst::BurstFormat;
use crate::phy::header::{Header, OFFSET_LIMIT};
use crate::phy::scheme::{Scheme, Slot, Transfer};

/// A payload's length and the transfer id that is its hash.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identity {
    pub(crate) len: u64,
    id: u32,
}

impl Identity {
    /// Reads `reader` to its end.
    pub(crate) fn of(mut reader: impl Read) -> io::Result<Self> {
        let mut digest = Digest::new(CrcAlgorithm::Crc64Nvme);
        let len = io::copy(&mut reader, &mut digest)?;
        Ok(Self {
            len,
            id: split_mix(digest.finalize(), len) as u32,
        })
    }
}

pub(crate) enum Payload {
    Pattern {
        slots: u64,
        seed: u64,
    },
    /// A pipe has no identity beforehand, and takes its id from its first burst.
    Stream {
        name: String,
        reader: Box<dyn Read + Send>,
        identity: Option<Identity>,
    },
}

/// The transfer that a seed's test pattern belongs to.
pub(crate) fn pattern_transfer(seed: u64) -> Transfer {
    Transfer {
        id: split_mix(seed, 0) as u32,
        pattern: true,
    }
}

/// How many whole slots the first `samples` of a transmission hold.
pub(crate) fn slots_within(scheme: &Scheme, samples: u64) -> u64 {
    let carrier = scheme.carrier();
    let after = |first: u64, samples: u64| {
        let about = samples * carrier.slots_per_ms() / carrier.slot_start(carrier.slots_per_ms());
        let fits =
            |count: &u64| carrier.slot_start(first + count) - carrier.slot_start(first) <= samples;
        (about.saturating_sub(1)..=about + 1)
            .rfind(fits)
            .unwrap_or(0)
    };
    if let Some(first) = scheme.first_bare_slot {
        return after(first, samples);
    }
    let format = BurstFormat::new(carrier);
    let (lead, slots) = (format.lead_len() as u64, format.slots() as u64);
    let burst = lead + carrier.slot_start(slots);
    samples / burst * slots + after(0, (samples % burst).saturating_sub(lead))
}

/// One job for a transmitter.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Piece {
    Lead(Header),
    Slot(Slot),
}

pub(crate) struct Sender {
    scheme: Scheme,
    payload: Payload,
    /// Payload bytes in a full burst. NR framing is read a slot at a time.
    capacity: usize,
    /// The burst in progress, and the index of its next slot.
    burst: Option<(Header, usize)>,
    /// Its bytes, then one more if the payload goes on.
    buffer: Vec<u8>,
    lineage: Lineage,
}

impl Sender {
    pub(crate) fn new(scheme: Scheme, payload: Payload) -> Result<Self> {
        let len = match &payload {
            Payload::Pattern { slots, .. } => slots.saturating_mul(scheme.payload_bytes() as u64),
            Payload::Stream { identity, .. } => identity.map_or(0, |identity| identity.len),
        };
        ensure!(
            len < OFFSET_LIMIT,
            "a payload of {len} bytes is too long; one transfer holds under {OFFSET_LIMIT}"
        );
        let slots = if scheme.guarded() {
            BurstFormat::new(scheme.carrier()).slots()
        } else {
            1
        };
        Ok(Self {
            scheme,
            payload,
            capacity: slots * scheme.payload_bytes(),
            burst: None,
            buffer: Vec::new(),
            lineage: Lineage::new(),
        })
    }

    /// The next piece, or `None` after the last. For a slot it sets `bytes`.
    pub(crate) fn next(&mut self, bytes: &mut Vec<u8>) -> Result<Option<Piece>> {
        loop {
            match &mut self.burst {
                Some((header, index)) if *index < header.slots => {
                    let mut slot = header.slot(*index);
                    *index += 1;
                    if let Some(first) = self.scheme.first_bare_slot {
                        slot.number = first + slot.offset / self.capacity as u64;
                    }
                    if slot.transfer.pattern {
                        pattern(slot.transfer.id, slot.offset, slot.len, bytes);
                    } else {
                        bytes.clear();
                        bytes.extend_from_slice(
                            &self.buffer[(slot.offset - header.offset) as usize..][..slot.len],
                        );
                    }
                    return Ok(Some(Piece::Slot(slot)));
                }
                Some((header, _)) if header.ends && header.remaining == header.bytes() => {
                    return Ok(None);
                }
                _ => {
                    let header = self.next_header()?;
                    self.burst = Some((header, 0));
                    if self.scheme.guarded() {
                        return Ok(Some(Piece::Lead(header)));
                    }
                }
            }
        }
    }

    fn next_header(&mut self) -> Result<Header> {
        let (previous, size) = (
            self.burst.map(|(header, _)| header),
            self.scheme.payload_bytes() as u64,
        );
        let offset = previous.map_or(0, |header| header.offset + header.bytes());
        let mut digest = 0;
        let (transfer, remaining, ends) = match &mut self.payload {
            Payload::Pattern { slots, seed } => {
                (pattern_transfer(*seed), *slots * size - offset, true)
            }
            Payload::Stream {
                name,
                reader,
                identity,
            } => {
                let failed = |cause: io::Error| Error::reading(&*name, &cause);
                self.buffer.drain(..self.buffer.len().min(self.capacity));
                let wanted = (self.capacity + 1 - self.buffer.len()) as u64;
                reader
                    .take(wanted)
                    .read_to_end(&mut self.buffer)
                    .map_err(failed)?;
                let held = self.buffer.len() as u64;
                let here = held.min(self.capacity as u64);
                let id = match (*identity, previous) {
                    (Some(identity), _) => identity.id,
                    (None, Some(header)) => header.transfer.id,
                    (None, None) => {
                        Identity::of(&self.buffer[..here as usize])
                            .map_err(failed)?
                            .id
                    }
                };
                if identity.is_none() {
                    digest = self.lineage.digest();
                    self.lineage.extend(offset, &self.buffer[..here as usize]);
                }
                let remaining = identity.map_or(here, |identity| identity.len - offset);
                ensure!(
                    identity.is_none() || held == remaining.min(self.capacity as u64 + 1),
                    "{name} changed its length while it was being sent"
                );
                ensure!(
                    offset + remaining < OFFSET_LIMIT,
                    "{name} is too long; one transfer holds under {OFFSET_LIMIT} bytes"
                );
                (
                    Transfer { id, pattern: false },
                    remaining,
                    identity.is_some() || held == here,
                )
            }
        };
        let slots = remaining.min(self.capacity as u64).div_ceil(size) as usize;
        Ok(Header {
            scheme: self.scheme,
            slots,
            transfer,
            offset,
            remaining,
            ends,
            digest,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phy::tests::scheme;
    use crate::testing::random_bytes;

    fn send(data: &[u8], identity: Option<Identity>) -> Result<(Vec<Header>, Vec<u8>)> {
        let payload = Payload::Stream {
            name: "it".into(),
            reader: Box::new(io::Cursor::new(data.to_vec())),
            identity,
        };
        let mut sender = Sender::new(scheme(24, "qpsk", "1/2"), payload)?;
        let (mut headers, mut sent, mut bytes) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(piece) = sender.next(&mut bytes)? {
            match piece {
                Piece::Lead(header) => headers.push(header),
                Piece::Slot(slot) => {
                    assert_eq!((slot.offset, slot.len), (sent.len() as u64, bytes.len()));
                    sent.extend_from_slice(&bytes);
                }
            }
        }
        Ok((headers, sent))
    }

    #[test]
    fn files_and_pipes_of_awkward_lengths_are_sent_whole() {
        let burst = 20 * scheme(24, "qpsk", "1/2").payload_bytes();
        for len in [0, 1, burst / 20, burst - 1, burst, burst + 1, 3 * burst] {
            let data = random_bytes(1, len);
            for identity in [None, Identity::of(&data[..]).ok()] {
                let (headers, sent) = send(&data, identity).unwrap();
                assert_eq!(sent, data);
                assert_eq!(headers.len(), len.div_ceil(burst).max(1));
                for (index, header) in headers.iter().enumerate() {
                    assert_eq!(
                        header.ends,
                        identity.is_some() || index + 1 == headers.len()
                    );
                    assert!(!header.ends || header.offset + header.remaining == len as u64);
                    assert_eq!(header.transfer, headers[0].transfer);
                }
            }
        }
    }

    #[test]
    fn the_id_follows_the_content_and_a_changed_length_is_refused() {
        let mut data = random_bytes(2, 50_000);
        let identity = Identity::of(&data[..]).ok();
        data[49_999] ^= 1;
        assert_ne!(Identity::of(&data[..]).ok(), identity);
        assert!(send(&data[..40_000], identity).is_err());
        assert!(send(&data.repeat(2), identity).is_err());
    }

    #[test]
    fn slots_are_counted_past_the_leads() {
        let within = |samples| slots_within(&scheme(24, "qpsk", "1/2"), samples);
        assert_eq!(
            [0, 8076 + 7679, 8076 + 7680, 161_676, 161_676 + 8076 + 7680].map(within),
            [0, 0, 1, 20, 21]
        );
    }
}
