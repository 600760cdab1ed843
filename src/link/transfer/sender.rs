//! Puts the bursts of one user, or of two, in the order in which they are sent.

use std::ops::{AddAssign, Range};

use super::segmenter::{Payload, Segmenter};
use crate::dsp::C32;
use crate::error::{Error, Result};
use crate::phy::burst::BurstFormat;
use crate::phy::header::Header;
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::Synchroniser;
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

/// How many whole slots the first `samples` of a transmission hold.
pub(crate) fn slots_within(slot_config: &SlotConfig, samples: u64) -> u64 {
    let carrier = slot_config.carrier();
    let after = |first: u64, samples: u64| {
        let about = samples * carrier.slots_per_ms() / carrier.slot_start(carrier.slots_per_ms());
        let fits =
            |count: &u64| carrier.slot_start(first + count) - carrier.slot_start(first) <= samples;
        (about.saturating_sub(1)..=about + 1)
            .rfind(fits)
            .unwrap_or(0)
    };
    if let Some(first) = slot_config.first_nr_slot {
        return after(first, samples);
    }
    let format = BurstFormat::of(slot_config);
    let (lead, slots) = (format.lead_len() as u64, format.slots() as u64);
    let burst = lead + carrier.slot_start(slots);
    samples / burst * slots + after(0, (samples % burst).saturating_sub(lead))
}

/// The length of a transmission up to the end of this many slots.
pub(crate) fn samples_of(slot_config: &SlotConfig, slots: u64) -> u64 {
    let (carrier, format) = (slot_config.carrier(), BurstFormat::of(slot_config));
    if let Some(first) = slot_config.first_nr_slot {
        return carrier.slot_start(first + slots) - carrier.slot_start(first);
    }
    let full = format.slots() as u64;
    slots.div_ceil(full).max(1) * format.lead_len() as u64
        + slots / full * carrier.slot_start(full)
        + carrier.slot_start(slots % full)
}

/// One job for a transmitter.
#[derive(Debug, Clone, Copy)]
pub(crate) enum TxUnit {
    Prefix(Users<Header>),
    /// A user who has nothing left to send has a slot of no bytes.
    Slot(Users<Slot>),
    /// So many samples of nothing.
    Silence(usize),
}

impl TxUnit {
    /// Sets `samples`. A slot takes each user's `bytes`.
    pub(crate) fn render(
        &self,
        transmitter: &mut Transmitter,
        bytes: &[Vec<u8>; 2],
        samples: &mut Vec<C32>,
    ) {
        match self {
            Self::Prefix(headers) => transmitter.lead(headers, samples),
            Self::Slot(slots) => transmitter.slot(slots, bytes, samples),
            Self::Silence(len) => {
                samples.clear();
                samples.resize(*len, C32::ZERO);
            }
        }
    }
}

/// How often a file is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repeat {
    Times(u64),
    Forever,
}

/// How much some pieces hold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct TxCounts {
    pub(crate) samples: u64,
    pub(crate) slots: u64,
    /// In a closed loop, the samples of leads and of their slots.
    pub(crate) air: u64,
    /// In an open loop, the bursts that hold a block of each user's.
    pub(crate) bursts: [u64; 2],
    pub(crate) retransmissions: u64,
    /// Of each user, without retransmissions.
    pub(crate) blocks: [u64; 2],
    pub(crate) bytes: [u64; 2],
    /// The pieces after which a pause would cut no burst.
    pub(crate) breaks: u64,
    /// Those after which no more may come until the receiver has answered, or a pipe goes on.
    pub(crate) waits: u64,
    /// The passes through the payload that end among them.
    pub(crate) passes: u64,
}

impl AddAssign for TxCounts {
    fn add_assign(&mut self, other: Self) {
        self.samples += other.samples;
        self.slots += other.slots;
        for user in 0..2 {
            self.bursts[user] += other.bursts[user];
            self.blocks[user] += other.blocks[user];
            self.bytes[user] += other.bytes[user];
        }
        self.air += other.air;
        self.retransmissions += other.retransmissions;
        self.breaks += other.breaks;
        self.waits += other.waits;
        self.passes += other.passes;
    }
}

/// What follows a payload that has ended, at this many times the transmission's power.
pub(crate) type Sequel = Box<dyn FnMut() -> Option<(Users<(SlotConfig, Payload)>, f64)> + Send>;

pub(crate) struct Sender {
    streams: Users<Segmenter>,
    /// Slots still to be sent before the first burst. They wait until that has been read.
    lead_in: Range<u64>,
    /// The headers of a burst that has been read but not begun.
    lead: Option<Users<Header>>,
    /// Those of the burst in progress that are still to be sent.
    slots: Range<usize>,
    /// In NR framing, the number of the next slot.
    nr_slot: Option<u64>,
    /// The silence still to be sent after the burst in progress.
    flush: Option<usize>,
    /// The passes still to make, with the one in progress.
    repeat: Repeat,
    sequel: Option<Sequel>,
    gain: f64,
}

fn streams(payloads: Users<(SlotConfig, Payload)>) -> Result<Users<Segmenter>> {
    payloads.try_map(|(slot_config, payload)| Segmenter::new(slot_config, payload))
}

impl Sender {
    pub(crate) fn new(payloads: Users<(SlotConfig, Payload)>) -> Result<Self> {
        let nr_slot = payloads.far.0.first_nr_slot;
        Ok(Self {
            streams: streams(payloads)?,
            lead_in: 0..0,
            lead: None,
            slots: 0..0,
            nr_slot,
            flush: None,
            repeat: Repeat::Times(1),
            sequel: None,
            gain: 1.0,
        })
    }

    /// Sends in turn all that `sequel` gives, in burst framing on one carrier.
    pub(crate) fn in_turn(mut sequel: Sequel) -> Result<Self> {
        let (first, gain) = sequel().ok_or(Error::Stopped)?;
        Ok(Self {
            sequel: Some(sequel),
            gain,
            ..Self::new(first)?
        })
    }

    /// The power of the piece that [`Self::next`] has just given, over the transmission's.
    pub(crate) fn gain(&self) -> f64 {
        self.gain
    }

    pub(crate) fn set_repeat(&mut self, repeat: Repeat) {
        self.repeat = repeat;
    }

    /// Before it has begun: about how many samples it will send, if it has an end that is known.
    pub(crate) fn samples(&self) -> Option<u64> {
        let Repeat::Times(times) = self.repeat else {
            return None;
        };
        let longest = self.streams.iter().filter_map(Segmenter::samples).max()?;
        longest.checked_mul(times)
    }

    /// Begins with this many slots that have no preamble, so that no receiver decodes them. NR
    /// framing has no first burst for them to come before, and so gets none.
    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        self.lead_in = 0..slots;
    }

    /// The next piece, or `None` after the last. For a slot it sets each user's `bytes`.
    pub(crate) fn next(&mut self, bytes: &mut [Vec<u8>; 2]) -> Result<Option<TxUnit>> {
        loop {
            if let Some(headers) = self.lead {
                let Some(index) = self.lead_in.next() else {
                    self.lead = None;
                    return Ok(Some(TxUnit::Prefix(headers)));
                };
                bytes.iter_mut().for_each(Vec::clear);
                return Ok(Some(TxUnit::Slot(
                    self.streams.as_mut().map(|stream| stream.filler(index)),
                )));
            }
            if let Some(index) = self.slots.next() {
                let number = self.nr_slot.unwrap_or(index as u64);
                self.nr_slot = self.nr_slot.map(|number| number + 1);
                let slots = self.streams.as_mut().map(|stream| Slot {
                    number,
                    ..stream.slot(index, bytes)
                });
                return Ok(Some(TxUnit::Slot(slots)));
            }
            if let Some(samples) = self.flush.take() {
                return Ok(Some(TxUnit::Silence(samples)));
            }
            if self.pass_ended() {
                match &mut self.repeat {
                    Repeat::Times(..=1) => match self.sequel.as_mut().and_then(|next| next()) {
                        Some((next, gain)) => (self.streams, self.gain) = (streams(next)?, gain),
                        None => return Ok(None),
                    },
                    Repeat::Times(left) => *left -= 1,
                    Repeat::Forever => {}
                }
                self.streams.iter_mut().try_for_each(Segmenter::rewind)?;
            }
            self.await_pipes()?;
            self.streams.iter_mut().try_for_each(Segmenter::advance)?;
            let extent = self
                .streams
                .iter()
                .map(Segmenter::extent)
                .fold((0, true), |a, b| (a.0.max(b.0), a.1 && b.1));
            let headers = self.streams.as_mut().map(|stream| stream.announce(extent));
            self.slots = 0..headers.iter().map(|header| header.slots).max().unwrap_or(0);
            if self.nr_slot.is_none() {
                self.lead = Some(headers);
                // A receiver of these samples finishes a burst only when some more have come.
                self.flush = (self.all_paused())
                    .then(|| Synchroniser::lookahead(headers.far.slot_config.carrier()) as usize);
            } else if self.slots.is_empty() {
                // An empty payload has no bare slot, however often it is repeated.
                return Ok(None);
            }
        }
    }

    fn open_pipes(&mut self) -> impl Iterator<Item = &mut Segmenter> {
        (self.streams.iter_mut()).filter(|stream| stream.is_open_pipe())
    }

    /// Whether there are pipes, and the burst in progress is all that they have given.
    fn all_paused(&mut self) -> bool {
        self.open_pipes().next().is_some() && self.open_pipes().all(|pipe| pipe.paused())
    }

    fn await_pipes(&mut self) -> Result<()> {
        loop {
            self.open_pipes()
                .try_for_each(|pipe| pipe.ready().map(drop))?;
            if !self.all_paused() {
                return Ok(());
            }
        }
    }

    /// Adds all that it sends to `samples`, on this thread.
    pub(crate) fn render(
        mut self,
        mut transmitter: Transmitter,
        samples: &mut Vec<C32>,
    ) -> Result<()> {
        let (mut bytes, mut own) = (Default::default(), Vec::new());
        while let Some(piece) = self.next(&mut bytes)? {
            piece.render(&mut transmitter, &bytes, &mut own);
            samples.extend_from_slice(&own);
        }
        Ok(())
    }

    fn pass_ended(&self) -> bool {
        self.lead.is_none() && self.slots.is_empty() && self.streams.iter().all(Segmenter::ended)
    }

    /// What the piece that [`Self::next`] has just given holds, apart from its samples.
    pub(crate) fn tally(&self, piece: &TxUnit) -> TxCounts {
        let mut tally = TxCounts {
            breaks: (self.slots.is_empty() || self.lead.is_some()).into(),
            passes: self.pass_ended().into(),
            ..TxCounts::default()
        };
        match piece {
            TxUnit::Prefix(headers) => {
                for (user, header) in headers.iter().enumerate() {
                    tally.bursts[user] = (header.slots > 0).into();
                }
            }
            TxUnit::Slot(slots) => {
                tally.slots = 1;
                for (user, slot) in slots.iter().enumerate() {
                    (tally.blocks[user], tally.bytes[user]) =
                        ((slot.len > 0).into(), slot.len as u64);
                }
            }
            TxUnit::Silence(_) => tally.waits = 1,
        }
        tally
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;
    use crate::link::transfer::segmenter::Identity;
    use crate::phy::tests::slot_config;
    use crate::testing::random_bytes;

    fn send(data: &[u8], identity: Option<Identity>) -> Result<(Vec<Header>, Vec<u8>)> {
        let (name, reader) = ("it".into(), Box::new(io::Cursor::new(data.to_vec())));
        let payload = match identity {
            Some(identity) => Payload::File {
                name,
                reader,
                identity,
            },
            None => Payload::Pipe { name, reader },
        };
        let mut sender = Sender::new(Users::one((slot_config(24, "qpsk", "1/2"), payload)))?;
        let (mut headers, mut sent, mut bytes) = (Vec::new(), Vec::new(), Default::default());
        while let Some(piece) = sender.next(&mut bytes)? {
            match piece {
                TxUnit::Prefix(header) => headers.push(header.far),
                TxUnit::Slot(Users { far: slot, .. }) => {
                    assert_eq!((slot.offset, slot.len), (sent.len() as u64, bytes[0].len()));
                    sent.extend_from_slice(&bytes[0]);
                }
                TxUnit::Silence(_) => unreachable!(),
            }
        }
        Ok((headers, sent))
    }

    #[test]
    fn files_and_pipes_of_awkward_lengths_are_sent_whole() {
        let burst = 20 * slot_config(24, "qpsk", "1/2").payload_bytes();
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
        let within = |samples| slots_within(&slot_config(24, "qpsk", "1/2"), samples);
        assert_eq!(
            [0, 8076 + 7679, 8076 + 7680, 161_676, 161_676 + 8076 + 7680].map(within),
            [0, 0, 1, 20, 21]
        );
        let samples = |slots| samples_of(&slot_config(24, "qpsk", "1/2"), slots);
        assert_eq!(
            [0, 20, 21].map(samples),
            [8076, 161_676, 161_676 + 8076 + 7680]
        );
    }
}
