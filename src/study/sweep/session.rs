//! One run of a link with feedback: the sender, the channel and the receiver of `loopback`, taking
//! turns on one thread.

use super::link::Setup;
use super::tally::{Count, Tally};
use super::throughput::Throughput;
use crate::channel::{Channel, Impairments, Input};
use crate::dsp::{C32, history::Extract};
use crate::error::Result;
use crate::link::harq::processes::{News, Path};
use crate::link::harq::receiver::{MOST_BYTES, Retries};
use crate::link::transfer::reassembler::{Allowance, Ledger, Sent};
use crate::link::transfer::scheduler::{Policy, Scheduler, Step};
use crate::link::transfer::segmenter::{Payload, pattern_transfer};
use crate::link::transfer::sender::{self, Piece};
use crate::modulation::User;
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::transmit::Transmitter;

struct Listener {
    synchroniser: Synchroniser,
    receiver: SlotReceiver,
    retries: Retries,
    ledger: Ledger,
    position: u64,
    samples: Extract,
    outcome: Outcome,
}

impl Listener {
    /// Receives `heard`, and tells the sender.
    fn hear(&mut self, heard: &[C32], last: bool, scheduler: &mut Scheduler) {
        self.synchroniser.push(heard);
        if last {
            self.synchroniser.finish();
        }
        while let Some(event) = self.synchroniser.next(&mut self.samples) {
            let outcome = &mut self.outcome;
            if let Event::Slot(slot) = &event {
                (self.receiver).receive(&slot.slot, self.samples.stretch(), &slot.lock, outcome);
            }
            if let Some(offset) = self.retries.enter(&mut self.ledger, &event, outcome) {
                self.ledger.deliver(offset, &outcome.payload);
            }
            if let Event::Slot(slot) = &event {
                scheduler.hear(News::of(slot, outcome));
            }
        }
        self.position += heard.len() as u64;
        scheduler.hear(News::Reached(self.position));
    }
}

/// Sends so many blocks of the test pattern. `amplified` is the mean power that the SNR refers to.
pub(super) fn run(
    setup: &Setup,
    policy: &Policy,
    amplified: f64,
    (snr_db, slots, seed): (f64, u64, u64),
) -> Result<Tally> {
    let (engine, scheme) = (setup.engine, policy.scheme);
    let (carrier, transfer) = (scheme.carrier(), pattern_transfer(seed, User::Far));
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
        Path::Simulated(channel.lag()),
    );
    let mut scheduler = Scheduler::new(policy.clone(), payload, path)?;
    let mut transmitter = Transmitter::new(engine, &scheme, setup.power);
    let mut listener = Listener {
        synchroniser: Synchroniser::new(engine.level, Framing::of(scheme, transfer)),
        receiver: SlotReceiver::new(engine),
        retries: Retries::new(engine, MOST_BYTES),
        ledger: Ledger::new(Allowance::ANY, true, None),
        position: 0,
        samples: Extract::default(),
        outcome: Outcome::default(),
    };

    let (mut bytes, mut samples) = (Default::default(), Vec::new());
    let (mut total, mut block_bits) = (sender::Tally::default(), 0);
    // The sender's silences have already given the receiver all that its news needs.
    while let Step::Send(piece, tally) = scheduler.next(&mut bytes)? {
        total += tally;
        if let Piece::Slot(slots) = &piece {
            block_bits += 8 * tally.blocks[0] * slots.far.scheme.codec.block_bytes() as u64;
        }
        piece.render(&mut transmitter, &bytes, &mut samples);
        channel.process(&mut samples, false);
        listener.hear(&samples, false, &mut scheduler);
    }
    samples.clear();
    channel.process(&mut samples, true);
    listener.hear(&samples, true, &mut scheduler);

    let sent = Sent {
        blocks: slots,
        retransmissions: total.retransmissions,
        bytes: total.bytes[0],
        air_seconds: total.air as f64 / carrier.sample_rate(),
    };
    let account = (listener.ledger).close(Some(sent), Default::default(), false);
    // A block whose last try was never heard can only be guessed at.
    let unheard = (8 * sent.bytes).saturating_sub(account.bits_compared);
    Ok(Tally {
        blocks: Count::trial(slots, slots - account.blocks_ok),
        bits: Count::trial(8 * sent.bytes, account.bit_errors + unheard / 2),
        symbols: Count::default(),
        throughput: Throughput::trial(&account, block_bits),
    })
}
