//! Cuts one user's payload into bursts and slots.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Seek};

use crc_fast::{CrcAlgorithm, Digest};

use super::prefix_digest::PrefixDigest;

use crate::coding::whitening::split_mix;
use crate::error::{Error, Result, ensure};
use crate::modulation::User;
use crate::phy::block::pattern;
use crate::phy::burst::BurstFormat;
use crate::phy::header::{Header, OFFSET_LIMIT};
use crate::phy::slot::{Slot, Transfer};
use crate::phy::slot_config::SlotConfig;

/// So much of a pipe is read before its first burst, to see whether it ends.
const PIPE_LOOKAHEAD: usize = 4_000_000;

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
        /// With any idle ones.
        slots: u64,
        seed: u64,
    },
    /// The test pattern, for as long as the other user of a superposition has something to send.
    Beside { seed: u64 },
    File {
        name: String,
        reader: Box<dyn Rereadable>,
        identity: Identity,
    },
    /// It has no identity beforehand. Its reader may fail with `WouldBlock`, to say that it has
    /// paused.
    Pipe {
        name: String,
        reader: Box<dyn Read + Send>,
    },
}

impl Payload {
    /// A copy of these, sent as a file is.
    pub(crate) fn of_bytes(bytes: &[u8]) -> Result<Self> {
        let name = "the payload".to_owned();
        Ok(Self::File {
            identity: Identity::of(bytes).map_err(|cause| Error::reading(&name, &cause))?,
            reader: Box::new(io::Cursor::new(bytes.to_vec())),
            name,
        })
    }

    /// Its length, if that is known beforehand.
    pub(crate) fn length(&self) -> Option<Length> {
        match self {
            Self::Pattern { slots, .. } => Some(Length::Slots(*slots)),
            Self::File { identity, .. } => Some(Length::Bytes(identity.len)),
            Self::Beside { .. } | Self::Pipe { .. } => None,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Length {
    Slots(u64),
    Bytes(u64),
}

pub(crate) trait Rereadable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Rereadable for T {}

/// The transfer that a seed's test pattern belongs to.
pub(crate) fn pattern_transfer(seed: u64, user: User) -> Transfer {
    Transfer {
        id: split_mix(seed, user as u64) as u32,
        pattern: true,
    }
}

/// Why the last read of a payload stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ReadState {
    Enough,
    Paused,
    Ended,
}

pub(super) struct Segmenter {
    payload: Payload,
    /// Payload bytes in a full burst. NR framing is read a slot at a time.
    capacity: usize,
    /// Of the burst in progress. Before the first, it is of one with nothing in it.
    pub(super) header: Header,
    begun: bool,
    /// From `start` on: the burst's bytes, then those that have been read ahead.
    buffer: Vec<u8>,
    start: usize,
    read_state: ReadState,
    digest: PrefixDigest,
}

impl Segmenter {
    pub(super) fn new(slot_config: &SlotConfig, payload: Payload) -> Result<Self> {
        let unknown = Transfer {
            id: 0,
            pattern: false,
        };
        let (transfer, len) = match &payload {
            Payload::Pattern { slots, seed } => (
                pattern_transfer(*seed, slot_config.user()),
                slot_config
                    .blocks_in(*slots)
                    .saturating_mul(slot_config.payload_bytes() as u64),
            ),
            Payload::Beside { seed } => (pattern_transfer(*seed, slot_config.user()), 0),
            Payload::File { identity, .. } => (
                Transfer {
                    id: identity.id,
                    ..unknown
                },
                identity.len,
            ),
            Payload::Pipe { .. } => (unknown, 0),
        };
        ensure!(
            len < OFFSET_LIMIT,
            "a payload of {len} bytes is too long; one transfer holds under {OFFSET_LIMIT}"
        );
        let slots = if slot_config.is_burst_framing() {
            BurstFormat::of(slot_config).slots()
        } else {
            1
        };
        Ok(Self {
            payload,
            capacity: slots * slot_config.payload_bytes(),
            header: Header {
                slot_config: slot_config.clone(),
                slots: 0,
                transfer,
                offset: 0,
                remaining: len,
                ends: true,
                digest: 0,
            },
            begun: false,
            buffer: Vec::new(),
            start: 0,
            read_state: ReadState::Enough,
            digest: PrefixDigest::new(),
        })
    }

    /// Whether there is nothing after the burst in progress.
    pub(super) fn ended(&self) -> bool {
        self.begun && self.header.ends && self.header.remaining == self.header.bytes()
    }

    /// Goes back to before a file's first burst. Any other payload just goes on.
    pub(super) fn rewind(&mut self) -> Result<()> {
        if let Payload::File {
            name,
            reader,
            identity,
        } = &mut self.payload
        {
            reader
                .rewind()
                .map_err(|cause| Error::reading(&*name, &cause))?;
            let header = &mut self.header;
            (header.slots, header.offset, header.remaining) = (0, 0, identity.len);
            self.buffer.clear();
            (self.begun, self.start, self.read_state) = (false, 0, ReadState::Enough);
        }
        Ok(())
    }

    /// The bytes in hand from the burst in progress on.
    fn held(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Reads until it holds so many, unless the payload pauses or ends first.
    fn hold(&mut self, wanted: usize) -> Result<()> {
        let lacking = wanted.saturating_sub(self.held().len());
        let (name, reader): (_, &mut dyn Read) = match &mut self.payload {
            _ if lacking == 0 || self.read_state == ReadState::Ended => return Ok(()),
            Payload::File { name, reader, .. } => (name, reader),
            Payload::Pipe { name, reader } => (name, reader),
            Payload::Pattern { .. } | Payload::Beside { .. } => return Ok(()),
        };
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.read_state = match reader.take(lacking as u64).read_to_end(&mut self.buffer) {
            Ok(count) if count < lacking => ReadState::Ended,
            Ok(_) => ReadState::Enough,
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => ReadState::Paused,
            Err(cause) => return Err(Error::reading(&*name, &cause)),
        };
        Ok(())
    }

    /// Whether it is a pipe that has more to send, some day.
    pub(super) fn is_open_pipe(&self) -> bool {
        matches!(self.payload, Payload::Pipe { .. }) && !self.ended()
    }

    /// Whether the burst in progress has all that a pipe gave before it paused.
    pub(super) fn paused(&self) -> bool {
        self.read_state == ReadState::Paused && self.held().len() as u64 == self.header.bytes()
    }

    /// Reads past the burst in progress, if it is a pipe. It waits no longer than the pipe's pause.
    pub(super) fn poll_pipe(&mut self) -> Result<()> {
        if self.is_open_pipe() {
            self.hold(self.header.bytes() as usize + 1)?;
        }
        Ok(())
    }

    /// Moves on to the next burst.
    pub(super) fn advance(&mut self) -> Result<()> {
        let slot_config = self.header.slot_config.clone();
        self.advance_as(&slot_config, self.capacity / slot_config.payload_bytes())
            .map(drop)
    }

    /// The same for a burst of up to so many slots of any configuration. Returns its header.
    pub(super) fn advance_as(&mut self, slot_config: &SlotConfig, slots: usize) -> Result<Header> {
        self.capacity = slots * slot_config.payload_bytes();
        let (sent, capacity) = (self.header.bytes(), self.capacity as u64);
        self.start = self.buffer.len().min(self.start + sent as usize);
        // One byte more than a burst shows whether the payload goes on.
        let wanted = match self.payload {
            Payload::Pipe { .. } if !self.begun => PIPE_LOOKAHEAD.max(self.capacity) + 1,
            _ => self.capacity + 1,
        };
        if self.read_state != ReadState::Paused {
            self.hold(wanted)?;
        }
        // In NR framing, the zeros that fill up a block would become part of the payload.
        while self.read_state == ReadState::Paused
            && !slot_config.is_burst_framing()
            && self.held().len() <= self.capacity
        {
            self.hold(self.capacity + 1)?;
        }
        let (header, held) = (&mut self.header, &self.buffer[self.start..]);
        let sizes = [&header.slot_config, slot_config].map(|each| each.payload_bytes() as u64);
        header.slot_config = slot_config.clone();
        (header.offset, header.remaining) = (header.offset + sent, header.remaining - sent);
        match &self.payload {
            Payload::File { name, .. } => {
                ensure!(
                    (held.len() as u64).min(capacity + 1) == header.remaining.min(capacity + 1),
                    "{name} changed its length while it was being sent"
                );
            }
            Payload::Pipe { name, .. } => {
                let whole = self.read_state == ReadState::Ended;
                // A hash of only its start would be shared by every pipe that begins alike, and
                // a receiver could then take one's blocks for the other's.
                header.transfer.id = match (self.begun, whole) {
                    (true, _) => header.transfer.id,
                    (false, true) => {
                        let identity = Identity::of(held);
                        identity.map_err(|cause| Error::reading(name, &cause))?.id
                    }
                    (false, false) => RandomState::new().hash_one(()) as u32,
                };
                let here = &held[..held.len().min(self.capacity)];
                (header.remaining, header.ends) =
                    (here.len() as u64, whole && here.len() == held.len());
                header.digest = self.digest.value();
                self.digest.extend(header.offset, here);
                ensure!(
                    header.offset + header.remaining < OFFSET_LIMIT,
                    "{name} is too long; one transfer holds under {OFFSET_LIMIT} bytes"
                );
            }
            // Its length is in slots, whatever they hold.
            Payload::Pattern { .. } => {
                let room = (OFFSET_LIMIT - 1 - header.offset) / sizes[1];
                header.remaining = (header.remaining / sizes[0]).min(room) * sizes[1];
            }
            Payload::Beside { .. } => {}
        }
        self.begun = true;
        header.slots = header
            .remaining
            .min(capacity)
            .div_ceil(header.slot_config.payload_bytes() as u64) as usize;
        Ok(header.clone())
    }

    /// The slots that its payload needs from this burst on, and whether it ends after them.
    pub(super) fn extent(&self) -> (u64, bool) {
        let beside = matches!(self.payload, Payload::Beside { .. });
        if beside {
            (0, true)
        } else {
            (
                self.header
                    .remaining
                    .div_ceil(self.header.slot_config.payload_bytes() as u64),
                self.header.ends,
            )
        }
    }

    /// Its header in this burst, given the [`Self::extent`] of both users together.
    pub(super) fn announce(&mut self, (slots, ends): (u64, bool)) -> Header {
        let header = &mut self.header;
        if let Payload::Beside { .. } = self.payload {
            let size = header.slot_config.payload_bytes() as u64;
            let slots = slots.min((OFFSET_LIMIT - 1 - header.offset) / size);
            (header.remaining, header.ends) = (slots * size, ends);
            header.slots = slots.min(self.capacity as u64 / size) as usize;
        }
        header.clone()
    }

    /// A slot with no payload. Its offset only makes its whitening differ from that of the others.
    pub(super) fn filler(&self, index: u64) -> Slot {
        Slot {
            slot_config: self.header.slot_config.clone(),
            number: index % BurstFormat::of(&self.header.slot_config).slots() as u64,
            transfer: self.header.transfer,
            offset: index,
            len: 0,
        }
    }

    /// A slot of the burst in progress. It sets `bytes`.
    pub(super) fn slot(&self, index: usize, bytes: &mut Vec<u8>) -> Slot {
        let slot = self.header.slot(index);
        if slot.transfer.pattern {
            pattern(slot.transfer.id, slot.offset, slot.len, bytes);
        } else {
            let rest = self
                .held()
                .get((slot.offset - self.header.offset) as usize..)
                .unwrap_or_default();
            rest[..slot.len].clone_into(bytes);
        }
        slot
    }
}
