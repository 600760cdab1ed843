//! Whether this host can keep up with a radio, from the CPU time of a few slots.

use cpu_time::ThreadTime;

use super::air::air;
use crate::channel::Impairments;
use crate::dsp::{C32, antennas::PerAntenna};
use crate::error::{Result, invalid};
use crate::link::adaptation::required_snr::snr_needed_db;
use crate::link::receiver::StreamReceiver;
use crate::link::transfer::segmenter::pattern_transfer;
use crate::phy::block::pattern;
use crate::phy::codec::KernelConfig;
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{Event, Framing};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;

/// A slot is timed this far above the SNR at which it starts to decode.
pub(crate) const MARGIN_DB: f64 = 3.0;
/// The quickest of these counts, since the first sets things up.
const SLOTS: u64 = 4;
/// What a run takes over its slots alone: headers, conversion, threads, and caches that are shared.
const OVERHEAD: f64 = 1.3;

/// One direction of a run.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CpuLoad {
    pub(crate) engine: KernelConfig,
    pub(crate) threads: usize,
}

/// In cores.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Shortfall {
    pub(crate) needed: f64,
    pub(crate) available: usize,
    /// Whether it is the count of workers that falls short, and not the host's cores.
    pub(crate) of_threads: bool,
}

/// `directions` are sending and receiving. `None` if all is well, or if the signal cannot be timed.
pub(crate) fn shortfall(
    slot_config: &SlotConfig,
    directions: [Option<CpuLoad>; 2],
    cores: usize,
) -> Option<Shortfall> {
    let [sender, receiver] = directions;
    let seconds = slot_seconds(slot_config, receiver.or(sender)?.engine)?;
    let slots_per_second = slot_config.carrier().slot_seconds().recip();
    let loads = (directions.into_iter().zip(seconds)).filter_map(|(direction, seconds)| {
        Some((OVERHEAD * seconds * slots_per_second, direction?.threads))
    });
    judge(&loads.collect::<Vec<_>>(), cores)
}

/// Each load is the cores that one direction needs, and its workers.
fn judge(loads: &[(f64, usize)], cores: usize) -> Option<Shortfall> {
    let all = (loads.iter().map(|(needed, _)| needed).sum(), cores, false);
    let each = loads
        .iter()
        .map(|&(needed, threads)| (needed, threads, true));
    let (needed, available, of_threads) = std::iter::once(all)
        .chain(each)
        .find(|&(needed, available, _)| needed > available as f64)?;
    Some(Shortfall {
        needed,
        available,
        of_threads,
    })
}

fn timed<T>(work: impl FnOnce() -> T) -> Option<(f64, T)> {
    let (start, result) = (ThreadTime::try_now().ok()?, work());
    Some((start.try_elapsed().ok()?.as_secs_f64(), result))
}

/// The SNR at which a signal is timed, and so many slots of the test pattern of seed 1 at that SNR.
pub(crate) fn near_threshold(
    engine: KernelConfig,
    slot_config: &SlotConfig,
    slots: u64,
) -> Result<(f64, Vec<C32>)> {
    let needed_db = snr_needed_db(slot_config)
        .ok_or_else(|| invalid!("{} decodes at no SNR", slot_config.signal))?;
    let snr_db = needed_db + MARGIN_DB;
    let impairments = Impairments {
        snr_db: Some(snr_db),
        ..Impairments::default()
    };
    Ok((snr_db, air(engine, slot_config, &impairments, slots, 1)?))
}

/// What makes the samples of this slot, each time that it is called.
pub(crate) fn sending(engine: KernelConfig, own: &Slot) -> impl FnMut() + use<> {
    let other = own.slot_config.partner().map(|slot_config| Slot {
        len: slot_config.payload_bytes(),
        slot_config,
        ..own.clone()
    });
    let slots = Users::paired(own.slot_config.user(), own.clone(), other);
    let mut payloads = <[Vec<u8>; 2]>::default();
    for (slot, payload) in slots.iter().zip(&mut payloads) {
        pattern(slot.transfer.id, 0, slot.len, payload);
    }
    let (mut transmitter, mut samples) =
        (Transmitter::new(engine, &own.slot_config, 0.04), Vec::new());
    move || transmitter.slot(&slots, &payloads, &mut samples)
}

/// To send a slot, and to receive it.
fn slot_seconds(slot_config: &SlotConfig, engine: KernelConfig) -> Option<[f64; 2]> {
    let (_, stream) = near_threshold(engine, slot_config, SLOTS).ok()?;
    let framing = Framing::of(slot_config, pattern_transfer(1, slot_config.user()));
    let mut receiver = StreamReceiver::new(engine, &framing);
    receiver.push(PerAntenna::one(&stream), true);
    let (mut send, mut least) = (None, [f64::MAX; 2]);
    while let (receiving, Some((event, _))) = timed(|| receiver.receive())? {
        let Event::Slot(event) = event else { continue };
        let (making, ()) = timed(send.get_or_insert_with(|| sending(engine, &event.slot)))?;
        least = [least[0].min(making), least[1].min(receiving)];
    }
    send.map(|_| least)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_directions_share_the_cores_and_each_has_its_own_workers() {
        let judged = |loads: &[(f64, usize)], cores| {
            judge(loads, cores).map(|short| (short.needed, short.available, short.of_threads))
        };
        assert_eq!(judged(&[(0.5, 2), (1.25, 2)], 2), None);
        assert_eq!(judged(&[(0.75, 2), (1.5, 2)], 2), Some((2.25, 2, false)));
        assert_eq!(judged(&[(0.5, 1), (1.25, 1)], 8), Some((1.25, 1, true)));
    }
}
