//! One run of a link with feedback: the sender, the channel and the receiver of `loopback`, taking
//! turns on one thread.

use super::error_count::ErrorCount;
use super::setup::Setup;
use super::tally::Tally;
use super::throughput::Throughput;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::antennas::PerAntenna;
use crate::error::Result;
use crate::link::harq::processes::{Feedback, FeedbackPath};
use crate::link::harq::receiver::{HarqReceiver, MAX_BYTES};
use crate::link::receiver::StreamReceiver;
use crate::link::transfer::reassembler::{LengthLimit, Reassembler, Sent};
use crate::link::transfer::scheduler::Policy;
use crate::link::transfer::segmenter::{Payload, pattern_transfer};
use crate::link::transfer::sender::{Sender, Step};
use crate::link::transfer::tx_unit::{TxCounts, TxUnit};
use crate::modulation::User;
use crate::phy::sync::{Event, Framing};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

/// Sends so many blocks of the test pattern. `amplified` is the mean power that the SNR refers to.
pub(super) fn run(
    setup: &Setup,
    policy: &Policy,
    amplified: f64,
    (snr_db, slots, seed): (f64, u64, u64),
) -> Result<Tally> {
    let (engine, slot_config) = (setup.engine, &policy.slot_config);
    let (carrier, transfer) = (slot_config.carrier(), pattern_transfer(seed, User::Far));
    let impairments = Impairments {
        snr_db: Some(snr_db),
        ..setup.impairments.clone()
    };
    let input = Input {
        sample_rate: carrier.sample_rate(),
        power: amplified,
        occupancy: carrier.occupancy(),
        span_hz: Some(carrier.width_hz()),
    };
    let mut channel = Channel::new(engine.level, &impairments, input, seed)?;
    let payload = Payload::Pattern { slots, seed };
    let path = FeedbackPath::Simulated(channel.lag());
    let mut sender =
        Sender::new(Users::one((slot_config.clone(), payload)))?.with_policy(policy.clone(), path);
    let mut transmitter = Transmitter::new(engine, slot_config, setup.power);
    let mut receiver = StreamReceiver::new(engine, &Framing::of(slot_config, transfer));
    let mut harq = HarqReceiver::new(engine, MAX_BYTES);
    let mut reassembler = Reassembler::new(LengthLimit::ANY, true, None);

    let (mut bytes, mut samples) = (Default::default(), Vec::new());
    let (mut total, mut block_bits, mut position, mut ended) = (TxCounts::default(), 0, 0, false);
    while !ended {
        // The sender's silences give the receiver all that its feedback needs, so it never waits.
        if let Step::Send(unit, counts) = sender.next(&mut bytes)? {
            total += counts;
            if let TxUnit::Slot(slots) = &unit {
                block_bits +=
                    8 * counts.blocks[0] * slots.far.slot_config.codec.block_bytes() as u64;
            }
            unit.render(&mut transmitter, &bytes, &mut samples);
        } else {
            samples.clear();
            ended = true;
        }
        channel.process(&mut samples, ended);
        receiver.push(PerAntenna::one(&samples), ended);
        while let Some((event, result)) = receiver.receive() {
            if let Some(offset) = harq.enter(&mut reassembler, &event, result) {
                reassembler.deliver(offset, &result.payload);
            }
            if let Event::Slot(slot) = &event {
                sender.take_feedback(Feedback::of(slot, result));
            }
        }
        position += samples.len() as u64;
        sender.take_feedback(Feedback::Reached(position));
    }

    let sent = Sent {
        blocks: slots,
        idle_slots: 0,
        retransmissions: total.retransmissions,
        bytes: total.bytes[0],
        air_seconds: total.air as f64 / carrier.sample_rate(),
    };
    let stats = reassembler.close(Some(sent), Default::default(), false);
    // A block whose last transmission was never detected can only be guessed at.
    let undetected = (8 * sent.bytes).saturating_sub(stats.bits_compared);
    Ok(Tally {
        blocks: ErrorCount::trial(slots, slots - stats.blocks_ok),
        bits: ErrorCount::trial(8 * sent.bytes, stats.bit_errors + undetected / 2),
        symbols: ErrorCount::default(),
        throughput: Throughput::trial(&stats, block_bits),
    })
}
