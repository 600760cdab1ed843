//! The sender: puts the bursts of one user, or of two, in the order in which they are sent.
//!
//! With a [`Policy`] it acts on feedback. An open-loop transfer is the case with none: every burst
//! is full of new blocks, and none is waited for.

use std::ops::Range;

use super::scheduler::{ClosedLoop, Policy};
use super::segmenter::{Length, Payload, Segmenter};
use super::slot_clock::SlotClock;
use super::timing::samples_of;
use super::tx_unit::{TxCounts, TxUnit};
use crate::dsp::C32;
use crate::error::{Error, Result};
use crate::link::harq::processes::{Feedback, FeedbackPath};
use crate::phy::burst::BurstFormat;
use crate::phy::header::{Header, OFFSET_LIMIT};
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::Synchroniser;
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

/// How often a file is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repeat {
    Times(u64),
    Forever,
}

/// What follows a payload that has ended, at this many times the transmission's power.
pub(crate) type NextPayload =
    Box<dyn FnMut() -> Option<(Users<(SlotConfig, Payload)>, f64)> + Send>;

#[expect(clippy::large_enum_variant, reason = "nearly all are units")]
pub(crate) enum Step {
    /// With what it holds, apart from its samples.
    Send(TxUnit, TxCounts),
    /// Nothing can be sent before there is more feedback.
    Wait,
    /// Nothing is in flight, and every pipe has paused. Ask again.
    Idle,
    End,
}

pub(crate) struct Sender {
    segmenters: Users<Segmenter>,
    closed_loop: Option<ClosedLoop>,
    /// Slots still to be sent before the first burst. They wait until that has been read.
    lead_in: Range<u64>,
    /// The headers of a burst that has been read but not begun.
    prefix: Option<Users<Header>>,
    /// Those of the burst in progress that are still to be sent.
    slots: Range<usize>,
    /// Set in NR framing, with the slots of a lead-in if there may be one.
    clock: Option<SlotClock>,
    lead_in_slots: Option<Users<SlotConfig>>,
    /// The silence still to be sent after the burst in progress.
    flush: Option<usize>,
    /// The passes still to make, with the one in progress.
    repeat: Repeat,
    next_payload: Option<NextPayload>,
    gain: f64,
    /// Whether no more new blocks are to be sent.
    winding_up: bool,
}

fn segmenters(payloads: Users<(SlotConfig, Payload)>) -> Result<Users<Segmenter>> {
    payloads.try_map(|(slot_config, payload)| Segmenter::new(&slot_config, payload))
}

impl Sender {
    pub(crate) fn new(payloads: Users<(SlotConfig, Payload)>) -> Result<Self> {
        let (far, length) = (&payloads.far.0, payloads.far.1.length());
        let slots = if let Some(Length::Slots(slots)) = length {
            Some(slots)
        } else {
            None
        };
        Ok(Self {
            clock: far
                .nr
                .as_ref()
                .map(|schedule| SlotClock::new(far.carrier(), schedule, slots)),
            lead_in_slots: None,
            segmenters: segmenters(payloads)?,
            closed_loop: None,
            lead_in: 0..0,
            prefix: None,
            slots: 0..0,
            flush: None,
            repeat: Repeat::Times(1),
            next_payload: None,
            gain: 1.0,
            winding_up: false,
        })
    }

    /// Sends in turn all that `next_payload` gives, in burst framing on one carrier.
    pub(crate) fn in_turn(mut next_payload: NextPayload) -> Result<Self> {
        let (first, gain) = next_payload().ok_or(Error::Stopped)?;
        Ok(Self {
            next_payload: Some(next_payload),
            gain,
            ..Self::new(first)?
        })
    }

    /// Closes the loop of a sender of one user's bursts.
    pub(crate) fn with_policy(mut self, policy: Policy, path: FeedbackPath) -> Self {
        self.closed_loop = Some(ClosedLoop::new(policy, path));
        self
    }

    /// That of the far user's latest new blocks, or of the first.
    pub(crate) fn slot_config(&self) -> &SlotConfig {
        &self.segmenters.far.header.slot_config
    }

    /// The power of the unit that [`Self::next`] has just given, over the transmission's.
    pub(crate) fn gain(&self) -> f64 {
        self.gain
    }

    pub(crate) fn set_repeat(&mut self, repeat: Repeat) {
        self.repeat = repeat;
    }

    /// Before it has begun: about how many samples it will send, unless that is unknown or as good
    /// as endless.
    pub(crate) fn samples(&self) -> Option<u64> {
        let (Repeat::Times(times), None) = (self.repeat, &self.closed_loop) else {
            return None;
        };
        let known = |own: &&Segmenter| (1..OFFSET_LIMIT / 2).contains(&own.header.remaining);
        let samples = |own: &Segmenter| {
            samples_of(
                &own.header.slot_config,
                own.header.slot_config.slots_for(own.extent().0),
            )
        };
        let longest = self.segmenters.iter().filter(known).map(samples).max()?;
        longest.checked_mul(times)
    }

    /// Lets NR framing have a lead-in too, of slots with other identities. Only a receiver of our own
    /// is sure to pass over those.
    pub(crate) fn allow_nr_lead_in(mut self) -> Self {
        let other = |own: &mut Segmenter| {
            let mut format = own.header.slot_config.format;
            (format.n_id, format.dmrs.n_id) = (format.n_id ^ 1, format.dmrs.n_id ^ 1);
            own.header.slot_config.in_format(format)
        };
        self.lead_in_slots = self
            .segmenters
            .as_mut()
            .try_map(other)
            .ok()
            .filter(|_| self.clock.is_some());
        self
    }

    /// Begins with this many slots that have no preamble, so that no receiver decodes them.
    pub(crate) fn set_lead_in(&mut self, slots: u64) {
        self.lead_in = 0..slots;
    }

    /// Has it send no more new blocks. Returns whether it should go on until those that it has sent
    /// have had all their HARQ transmissions, which a radio that must fall silent cannot give them.
    pub(crate) fn wind_up(&mut self) -> bool {
        self.winding_up = true;
        (self.closed_loop.as_ref())
            .is_some_and(|own| matches!(own.harq.path, FeedbackPath::Simulated(_)))
    }

    pub(crate) fn take_feedback(&mut self, feedback: Feedback) {
        if let Some(closed_loop) = &mut self.closed_loop {
            closed_loop.harq.take_feedback(feedback);
        }
    }

    /// For a slot it sets each user's `bytes`.
    pub(crate) fn next(&mut self, bytes: &mut [Vec<u8>; 2]) -> Result<Step> {
        loop {
            if let Some(step) = self.between_pusch(bytes) {
                return Ok(step);
            }
            if let Some(unit) = self.next_of_burst(bytes) {
                let counts = self.counts(&unit);
                return Ok(Step::Send(unit, counts));
            }
            let more = !self.winding_up && self.has_new_blocks()?;
            let closed_loop = self.closed_loop.as_ref();
            if !more && closed_loop.is_none_or(|own| own.harq.all_settled()) {
                return Ok(self
                    .idle_slot(true)
                    .filter(|_| !self.winding_up)
                    .unwrap_or(Step::End));
            }
            let stalled = closed_loop.is_some_and(ClosedLoop::is_stalled);
            let nacked = closed_loop.is_some_and(|own| own.harq.retransmissions_due() > 0);
            if !stalled && (nacked || more && self.poll_pipes()?) {
                self.begin_burst()?;
                // An empty payload has no PUSCH slot, however often it is repeated.
                self.winding_up |= self.clock.is_some() && self.slots.is_empty();
                continue;
            }
            let closed_loop = self.closed_loop.as_mut();
            let Some(waiting) = closed_loop.filter(|own| own.harq.bursts_in_flight() > 0) else {
                return Ok(Step::Idle);
            };
            if let samples @ 1.. = waiting.schedule_silence() {
                return Ok(Step::Send(TxUnit::Silence(samples), TxCounts::default()));
            } else if !waiting.settle_oldest() {
                return Ok(Step::Wait);
            }
        }
    }

    /// In NR framing, any lead-in or idle slot that comes before the next block.
    fn between_pusch(&mut self, bytes: &mut [Vec<u8>; 2]) -> Option<Step> {
        let clock = self.clock.as_ref().filter(|_| !self.slots.is_empty())?;
        if let Some(configs) = &mut self.lead_in_slots
            && let Some(index) = self.lead_in.next()
        {
            let (number, transfer) = (
                clock.before(self.lead_in.end - index),
                self.segmenters.far.header.transfer,
            );
            bytes.iter_mut().for_each(Vec::clear);
            let slots = configs.as_mut().map(|config| Slot {
                len: 0,
                ..Slot::pusch(config, transfer, number)
            });
            return Some(Step::Send(
                TxUnit::Slot(slots),
                TxCounts {
                    slots: 1,
                    breaks: 1,
                    ..TxCounts::default()
                },
            ));
        }
        self.idle_slot(false)
    }

    fn idle_slot(&mut self, last: bool) -> Option<Step> {
        let samples = self.clock.as_mut()?.take_idle(last)?;
        let counts = TxCounts {
            idle_slots: 1,
            air: samples as u64,
            breaks: 1,
            ..TxCounts::default()
        };
        Some(Step::Send(TxUnit::Silence(samples), counts))
    }

    fn next_of_burst(&mut self, bytes: &mut [Vec<u8>; 2]) -> Option<TxUnit> {
        if self.prefix.is_some() {
            let Some(index) = self.lead_in.next() else {
                return self.prefix.take().map(TxUnit::Prefix);
            };
            bytes.iter_mut().for_each(Vec::clear);
            return Some(TxUnit::Slot(
                self.segmenters.as_mut().map(|own| own.filler(index)),
            ));
        }
        let Some(index) = self.slots.next() else {
            return self.flush.take().map(TxUnit::Silence);
        };
        if let Some(closed_loop) = &self.closed_loop {
            return Some(TxUnit::Slot(Users::one(
                closed_loop.slot(index, &mut bytes[0])?,
            )));
        }
        let number = self.clock.as_mut().map_or(index as u64, SlotClock::take);
        Some(TxUnit::Slot(self.segmenters.as_mut().map(|own| Slot {
            number,
            ..own.slot(index, &mut bytes[own.header.slot_config.user() as usize])
        })))
    }

    /// At the end of a pass, it goes on to the next one or to the sequel.
    fn has_new_blocks(&mut self) -> Result<bool> {
        if self.pass_ended() {
            match &mut self.repeat {
                Repeat::Times(..=1) => match self.next_payload.as_mut().and_then(|next| next()) {
                    Some((next, gain)) => (self.segmenters, self.gain) = (segmenters(next)?, gain),
                    None => return Ok(false),
                },
                Repeat::Times(left) => *left -= 1,
                Repeat::Forever => {}
            }
            self.segmenters.iter_mut().try_for_each(Segmenter::rewind)?;
        }
        Ok(true)
    }

    fn begin_burst(&mut self) -> Result<()> {
        let headers = if let Some(closed_loop) = &mut self.closed_loop {
            Users::one(closed_loop.schedule_burst(&mut self.segmenters.far)?)
        } else {
            self.segmenters
                .iter_mut()
                .try_for_each(Segmenter::advance)?;
            // A receiver of these samples finishes a burst only when some more have come.
            self.flush = (self.clock.is_none() && self.all_paused())
                .then(|| Synchroniser::lookahead(self.slot_config().carrier()) as usize);
            let extents = self.segmenters.iter().map(Segmenter::extent);
            let extent = extents.fold((0, true), |a, b| (a.0.max(b.0), a.1 && b.1));
            self.segmenters.as_mut().map(|own| own.announce(extent))
        };
        self.slots = 0..headers.iter().map(|header| header.slots).max().unwrap_or(0);
        self.prefix = self.clock.is_none().then_some(headers);
        Ok(())
    }

    /// Whether there are pipes, and the burst in progress is all that they have given.
    fn all_paused(&self) -> bool {
        let mut pipes = (self.segmenters.iter().filter(|own| own.is_open_pipe())).peekable();
        pipes.peek().is_some() && pipes.all(Segmenter::paused)
    }

    /// Whether there is anything to put in another burst.
    fn poll_pipes(&mut self) -> Result<bool> {
        self.segmenters
            .iter_mut()
            .try_for_each(Segmenter::poll_pipe)?;
        Ok(!self.all_paused())
    }

    fn pass_ended(&self) -> bool {
        self.prefix.is_none()
            && self.slots.is_empty()
            && self.segmenters.iter().all(Segmenter::ended)
    }

    /// Of the unit that has just been taken from the burst in progress.
    fn counts(&self, unit: &TxUnit) -> TxCounts {
        let lead_in = self.prefix.is_some();
        let mut counts = TxCounts {
            breaks: (lead_in || self.slots.is_empty()).into(),
            waits: (!lead_in && self.slots.is_empty() && self.closed_loop.is_some()).into(),
            passes: self.pass_ended().into(),
            ..TxCounts::default()
        };
        match unit {
            TxUnit::Prefix(headers) => {
                counts.air = BurstFormat::of(&headers.far.slot_config).prefix_len() as u64;
                for (user, header) in headers.iter().enumerate() {
                    counts.bursts[user] = (header.slots > 0).into();
                }
            }
            TxUnit::Slot(_) if lead_in => counts.slots = 1,
            TxUnit::Slot(slots) => {
                (counts.slots, counts.air) = (1, slots.far.samples() as u64);
                for (user, slot) in slots.iter().enumerate() {
                    if slot.slot_config.harq.retransmission {
                        counts.retransmissions = 1;
                    } else {
                        (counts.blocks[user], counts.bytes[user]) =
                            ((slot.len > 0).into(), slot.len as u64);
                    }
                }
            }
            TxUnit::Silence(_) => counts.waits = 1,
        }
        counts
    }

    /// Adds to `samples` all that it sends without waiting, on this thread.
    pub(crate) fn render(
        mut self,
        mut transmitter: Transmitter,
        samples: &mut Vec<C32>,
    ) -> Result<()> {
        let (mut bytes, mut own) = (Default::default(), Vec::new());
        while let Step::Send(unit, _) = self.next(&mut bytes)? {
            unit.render(&mut transmitter, &bytes, &mut own);
            samples.extend_from_slice(&own);
        }
        Ok(())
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
        while let Step::Send(unit, _) = sender.next(&mut bytes)? {
            match unit {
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
}
