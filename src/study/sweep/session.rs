//! One run of a link with feedback: the sender, the channel and the receiver of `loopback`, taking
//! turns on one thread.

use super::error_count::ErrorCount;
use super::setup::Setup;
use super::tally::Tally;
use super::throughput::Throughput;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::{C32, history::SampleBuffer};
use crate::error::Result;
use crate::link::harq::processes::{Feedback, FeedbackPath};
use crate::link::harq::receiver::{HarqReceiver, MAX_BYTES};
use crate::link::transfer::reassembler::{LengthLimit, Reassembler, Sent};
use crate::link::transfer::scheduler::Policy;
use crate::link::transfer::segmenter::{Payload, pattern_transfer};
use crate::link::transfer::sender::{Sender, Step};
use crate::link::transfer::tx_unit::{TxCounts, TxUnit};
use crate::modulation::User;
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

struct SessionReceiver {
    synchroniser: Synchroniser,
    receiver: SlotReceiver,
    retries: HarqReceiver,
    reassembler: Reassembler,
    position: u64,
    samples: SampleBuffer,
    outcome: SlotResult,
}

impl SessionReceiver {
    /// Receives `received`, and tells the sender.
    fn receive(&mut self, received: &[C32], last: bool, sender: &mut Sender) {
        self.synchroniser.push(received);
        if last {
            self.synchroniser.finish();
        }
        while let Some(event) = self.synchroniser.next(&mut self.samples) {
            let outcome = &mut self.outcome;
            if let Event::Slot(slot) = &event {
                (self.receiver).receive(&slot.slot, self.samples.stretch(), &slot.lock, outcome);
            }
            if let Some(offset) = self.retries.enter(&mut self.reassembler, &event, outcome) {
                self.reassembler.deliver(offset, &outcome.payload);
            }
            if let Event::Slot(slot) = &event {
                sender.take_feedback(Feedback::of(slot, outcome));
            }
        }
        self.position += received.len() as u64;
        sender.take_feedback(Feedback::Reached(self.position));
    }
}

/// Sends so many blocks of the test pattern. `amplified` is the mean power that the SNR refers to.
pub(super) fn run(
    setup: &Setup,
    policy: &Policy,
    amplified: f64,
    (snr_db, slots, seed): (f64, u64, u64),
) -> Result<Tally> {
    let (engine, slot_config) = (setup.engine, policy.slot_config);
    let (carrier, transfer) = (slot_config.carrier(), pattern_transfer(seed, User::Far));
    let impairments = Impairments {
        snr_db: Some(snr_db),
        ..setup.impairments.clone()
    };
    let input = Input {
        sample_rate: carrier.sample_rate(),
        power: amplified,
        occupancy: carrier.occupancy(),
    };
    let mut channel = Channel::new(engine.level, &impairments, input, seed)?;
    let (payload, path) = (
        Payload::Pattern { slots, seed },
        FeedbackPath::Simulated(channel.lag()),
    );
    let mut sender =
        Sender::new(Users::one((slot_config, payload)))?.with_policy(policy.clone(), path);
    let mut transmitter = Transmitter::new(engine, &slot_config, setup.power);
    let mut receiver = SessionReceiver {
        synchroniser: Synchroniser::new(engine.level, Framing::of(slot_config, transfer)),
        receiver: SlotReceiver::new(engine),
        retries: HarqReceiver::new(engine, MAX_BYTES),
        reassembler: Reassembler::new(LengthLimit::ANY, true, None),
        position: 0,
        samples: SampleBuffer::default(),
        outcome: SlotResult::default(),
    };

    let (mut bytes, mut samples) = (Default::default(), Vec::new());
    let (mut total, mut block_bits) = (TxCounts::default(), 0);
    // The sender's silences have already given the receiver all that its feedback needs.
    while let Step::Send(unit, tally) = sender.next(&mut bytes)? {
        total += tally;
        if let TxUnit::Slot(slots) = &unit {
            block_bits += 8 * tally.blocks[0] * slots.far.slot_config.codec.block_bytes() as u64;
        }
        unit.render(&mut transmitter, &bytes, &mut samples);
        channel.process(&mut samples, false);
        receiver.receive(&samples, false, &mut sender);
    }
    samples.clear();
    channel.process(&mut samples, true);
    receiver.receive(&samples, true, &mut sender);

    let sent = Sent {
        blocks: slots,
        retransmissions: total.retransmissions,
        bytes: total.bytes[0],
        air_seconds: total.air as f64 / carrier.sample_rate(),
    };
    let stats = (receiver.reassembler).close(Some(sent), Default::default(), false);
    // A block whose last transmission was never detected can only be guessed at.
    let undetected = (8 * sent.bytes).saturating_sub(stats.bits_compared);
    Ok(Tally {
        blocks: ErrorCount::trial(slots, slots - stats.blocks_ok),
        bits: ErrorCount::trial(8 * sent.bytes, stats.bit_errors + undetected / 2),
        symbols: ErrorCount::default(),
        throughput: Throughput::trial(&stats, block_bits),
    })
}
