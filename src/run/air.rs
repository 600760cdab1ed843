//! The test pattern through a channel to the real receiver, all on one thread.

use rand::{RngExt, SeedableRng};

use crate::channel::{Amplifier, Channel, Impairments, Input, Random};
use crate::dsp::{C32, antennas::PerAntenna};
use crate::error::Result;
use crate::link::receiver::StreamReceiver;
use crate::link::transfer::segmenter::Payload;
use crate::link::transfer::sender::Sender;
use crate::measure::power::PowerMeter;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::KernelConfig;
use crate::phy::receive::SlotResult;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{Event, Framing};
use crate::phy::transmit::{Transmitter, mean_power};
use crate::phy::users::Users;

/// The test pattern as received through a channel. A burst starts after a random wait.
pub(crate) fn air(
    engine: KernelConfig,
    slot_config: &SlotConfig,
    impairments: &Impairments,
    slots: u64,
    seed: u64,
) -> Result<Vec<C32>> {
    air_at(
        engine,
        slot_config,
        impairments,
        [mean_power(slot_config, None, 1); 2],
        slots,
        seed,
    )
}

/// The mean power of a signal after an amplifier, from one burst.
pub(crate) fn amplified(
    engine: KernelConfig,
    slot_config: &SlotConfig,
    amplifier: &Amplifier,
    power: f64,
) -> Result<f64> {
    let impairments = Impairments {
        amplifier: Some(amplifier.clone()),
        ..Impairments::default()
    };
    let slots = BurstFormat::of(slot_config).slots() as u64;
    let mut meter = PowerMeter::default();
    meter.add(&air_at(
        engine,
        slot_config,
        &impairments,
        [power; 2],
        slots,
        0,
    )?);
    Ok(meter.power().unwrap_or(power))
}

/// As [`air`], given its mean power before any amplifier and after it.
pub(crate) fn air_at(
    engine: KernelConfig,
    slot_config: &SlotConfig,
    impairments: &Impairments,
    [power, amplified]: [f64; 2],
    slots: u64,
    seed: u64,
) -> Result<Vec<C32>> {
    let carrier = slot_config.carrier();
    let own = (
        slot_config.clone(),
        Payload::Pattern {
            slots: slot_config.slots_for(slots),
            seed,
        },
    );
    let other = slot_config
        .partner()
        .map(|other| (other, Payload::Beside { seed }));
    let sender = Sender::new(Users::paired(slot_config.user(), own, other))?;
    let wait = if slot_config.is_burst_framing() {
        Random::seed_from_u64(seed).random_range(0..2 * BurstFormat::new(carrier).prefix_len())
    } else {
        0
    };
    let mut samples = vec![C32::ZERO; wait];
    sender.render(Transmitter::new(engine, slot_config, power), &mut samples)?;
    let occupancy = slot_config.format.subcarriers() as f64 / carrier.fft() as f64;
    let input = Input {
        sample_rate: carrier.sample_rate(),
        power: amplified,
        occupancy,
        span_hz: Some(carrier.width_hz()),
    };
    Channel::new(engine.level, impairments, input, seed)?.process(&mut samples, true);
    Ok(samples)
}

/// Receives a whole stream on this thread, and shows each event to `take`; a slot's with its outcome.
pub(crate) fn listen(
    engine: KernelConfig,
    framing: &Framing,
    stream: &[C32],
    mut take: impl FnMut(&Event, Option<&SlotResult>),
) {
    let mut receiver = StreamReceiver::new(engine, framing);
    receiver.push(PerAntenna::one(stream), true);
    while let Some((event, result)) = receiver.receive() {
        take(&event, matches!(event, Event::Slot(_)).then_some(result));
    }
}
