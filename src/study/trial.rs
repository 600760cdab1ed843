//! One burst's worth of blocks through noise, to an ideal receiver or to the real one.

use std::ops::AddAssign;

use rand::{Rng, RngExt, SeedableRng};

use crate::channel::{Channel, Impairments, Input, Random, add_noise};
use crate::dsp::{C32, history::Stretch};
use crate::error::Result;
use crate::link::sender::{Piece, Sender};
use crate::link::stream::{Payload, pattern_transfer};

use crate::phy::block::bit_errors;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Codec, Engine, Equalised};
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::scheme::Scheme;
use crate::phy::sync::{Event, Framing, Synchroniser};
use crate::phy::transmit::{Transmitter, mean_power};
use crate::phy::users::Users;
use crate::units::db_to_power;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Errors {
    pub(crate) blocks: u64,
    pub(crate) block_errors: u64,
    /// Only the blocks of bursts that were found have bits to compare.
    pub(crate) bits: u64,
    pub(crate) bit_errors: u64,
}

impl Errors {
    pub(crate) fn bler(&self) -> f64 {
        self.block_errors as f64 / self.blocks as f64
    }
}

impl AddAssign for Errors {
    fn add_assign(&mut self, other: Self) {
        self.blocks += other.blocks;
        self.block_errors += other.block_errors;
        self.bits += other.bits;
        self.bit_errors += other.bit_errors;
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Receiver {
    /// Knows the timing, the channel and the noise. In white noise the transforms change nothing,
    /// so it skips them.
    Ideal,
    /// The receiver of `rx`, behind these impairments.
    Real(Impairments),
}

#[derive(Debug, Clone)]
pub(crate) struct Trial {
    pub(crate) engine: Engine,
    pub(crate) scheme: Scheme,
    pub(crate) receiver: Receiver,
}

impl Trial {
    /// Blocks in a full burst.
    pub(crate) fn full(&self) -> u64 {
        BurstFormat::of(&self.scheme).slots() as u64
    }

    pub(crate) fn run(&self, snr_db: f64, blocks: u64, seed: u64) -> Result<Errors> {
        match &self.receiver {
            Receiver::Ideal => Ok(self.ideal(snr_db, blocks, seed)),
            Receiver::Real(impairments) => {
                let impairments = Impairments {
                    snr_db: Some(snr_db),
                    ..impairments.clone()
                };
                let mut errors = Errors {
                    blocks,
                    block_errors: blocks,
                    ..Errors::default()
                };
                let samples = air(self.engine, self.scheme, &impairments, blocks, seed)?;
                listen(
                    self.engine,
                    Framing::of(self.scheme, pattern_transfer(seed, self.scheme.user())),
                    &samples,
                    |_, outcome| {
                        let Some(outcome) = outcome else { return };
                        errors.block_errors -= u64::from(outcome.good && outcome.bit_errors == 0);
                        errors.bits += 8 * outcome.payload.len() as u64;
                        errors.bit_errors += outcome.bit_errors;
                    },
                );
                Ok(errors)
            }
        }
    }

    fn ideal(&self, snr_db: f64, blocks: u64, seed: u64) -> Errors {
        let (spec, noise) = (self.scheme.codec, db_to_power(-snr_db));
        let (mut slots, mut random) = (
            RandomSlots::new(self.engine, &self.scheme),
            Random::seed_from_u64(seed),
        );
        let mut heard = Equalised {
            symbols: vec![C32::ZERO; spec.symbols()],
            precision: vec![noise.recip() as f32; spec.symbols()],
        };
        let mut errors = Errors::default();
        for _ in 0..blocks {
            slots.next(&mut random, &mut heard.symbols);
            add_noise(&mut random, noise, &mut heard.symbols);
            let (checks, guess) = slots.codec.decode(&heard);
            let bit_errors = bit_errors(&slots.block, guess);
            errors += Errors {
                blocks: 1,
                block_errors: u64::from(!checks || bit_errors > 0),
                bits: 8 * slots.block.len() as u64,
                bit_errors,
            };
        }
        errors
    }
}

/// Makes the symbols of slots that carry random blocks.
pub(super) struct RandomSlots {
    codec: Codec,
    /// The last one sent.
    block: Vec<u8>,
    /// The same for the other user of a superposition.
    partner: Option<(Codec, Vec<u8>)>,
}

impl RandomSlots {
    pub(super) fn new(engine: Engine, scheme: &Scheme) -> Self {
        let of = |scheme: &Scheme| {
            (
                scheme.codec.build(engine),
                vec![0; scheme.codec.block_bytes()],
            )
        };
        let (codec, block) = of(scheme);
        Self {
            codec,
            block,
            partner: scheme.partner().as_ref().map(of),
        }
    }

    pub(super) fn next(&mut self, random: &mut Random, symbols: &mut [C32]) {
        if let Some((other, block)) = &mut self.partner {
            random.fill_bytes(block);
            self.codec.load_beside(other, block);
        }
        random.fill_bytes(&mut self.block);
        self.codec.encode(&self.block, symbols);
    }
}

/// The test pattern as heard through a channel. A burst starts after a random wait.
pub(crate) fn air(
    engine: Engine,
    scheme: Scheme,
    impairments: &Impairments,
    slots: u64,
    seed: u64,
) -> Result<Vec<C32>> {
    let (carrier, power) = (scheme.carrier(), mean_power(&scheme, None, 1));
    let (own, other) = (
        (scheme, Payload::Pattern { slots, seed }),
        scheme
            .partner()
            .map(|other| (other, Payload::Beside { seed })),
    );
    let mut sender = Sender::new(Users::paired(scheme.user(), own, other))?;
    let mut transmitter = Transmitter::new(engine, &scheme, power);
    let wait = if scheme.guarded() {
        Random::seed_from_u64(seed).random_range(0..2 * BurstFormat::new(carrier).lead_len())
    } else {
        0
    };
    let (mut samples, mut bytes, mut piece_samples) =
        (vec![C32::ZERO; wait], Default::default(), Vec::new());
    while let Some(piece) = sender.next(&mut bytes)? {
        match piece {
            Piece::Lead(header) => transmitter.lead(&header, &mut piece_samples),
            Piece::Slot(slot) => transmitter.slot(&slot, &bytes, &mut piece_samples),
        }
        samples.extend_from_slice(&piece_samples);
    }
    let occupancy = scheme.format.subcarriers() as f64 / carrier.fft() as f64;
    let input = Input {
        sample_rate: carrier.sample_rate(),
        power,
        occupancy,
    };
    Channel::new(engine.level, impairments, input, seed)?.process(&mut samples, true);
    Ok(samples)
}

/// Receives a whole stream on this thread, and shows each event to `take`; a slot's with its outcome.
pub(crate) fn listen(
    engine: Engine,
    framing: Framing,
    stream: &[C32],
    mut take: impl FnMut(&Event, Option<&Outcome>),
) {
    let (mut synchroniser, mut receiver) = (
        Synchroniser::new(engine.level, framing),
        SlotReceiver::new(engine),
    );
    let (mut samples, mut outcome) = (Vec::new(), Outcome::default());
    synchroniser.push(stream);
    synchroniser.finish();
    while let Some(event) = synchroniser.next(&mut samples) {
        match &event {
            Event::Burst(_) => take(&event, None),
            Event::Slot(slot) => {
                receiver.receive(
                    &slot.slot,
                    Stretch {
                        origin: slot.origin,
                        samples: &samples,
                    },
                    &slot.lock,
                    &mut outcome,
                );
                take(&event, Some(&outcome));
            }
        }
    }
}
