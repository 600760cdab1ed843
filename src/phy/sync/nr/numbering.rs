//! Counts a new lock's slots: from the stream's start, from our own sender's, or on across a cut.

use super::lock::Lock;
use super::pattern::Clues;
use super::scan::Found;
use crate::phy::block::pattern;
use crate::phy::sync::{NrRxConfig, SenderStart};

/// The test pattern's blocks are told apart by so many of their first bytes.
const COMPARED_BYTES: usize = 16;

pub(super) struct Place {
    /// That of the lock's anchor.
    pub(super) index: i64,
    pub(super) clues: Clues,
}

/// `earliest` is the number of the first slot that it has seen. `last` is the lock before, with the
/// number and the index of the last slot that it was sure of. Its numbers count only if
/// it was `confirmed` by a CRC.
pub(super) fn place(
    config: &NrRxConfig,
    lock: &Lock,
    found: &Found,
    earliest: u64,
    last: Option<(&Lock, u64, i64)>,
    confirmed: bool,
) -> Place {
    let (format, schedule) = (
        &lock.slot_config.format,
        lock.slot_config.nr.clone().unwrap_or_default(),
    );
    let (carrier, number, sent) = (format.carrier, lock.anchor.number as i64, schedule.sent());
    let (sync, frame) = (
        lock.sync(lock.anchor.number),
        carrier.slots_per_frame() as i64,
    );
    let slot = carrier.slot_seconds() * carrier.sample_rate() * sync.step;
    let (position, prefix) = (sync.start / slot, carrier.cyclic_prefix() as f64 / slot);
    // The first index from `least` on that the slot numbers allow, given one index and its number.
    let numbered = |least: i64, (index, own): (i64, i64)| {
        least + (index + number - own - least).rem_euclid(frame)
    };
    let told = lock.aliases.is_empty();
    let by_time = match (last, config.start) {
        (Some((old, own, index)), _) => {
            let slots = (sync.start - old.sync(own).start) / slot;
            // A cut takes samples away, unless the numbers show otherwise.
            match (found.continues, told && confirmed && old.aliases.is_empty()) {
                (true, _) => index + (slots.round() as i64).max(1),
                (false, true) => numbered(index + (slots as i64 - 1).max(1), (index, own as i64)),
                (false, false) => index + (slots.ceil() as i64).max(1),
            }
        }
        (None, SenderStart::FirstSample) => position.round() as i64,
        (None, SenderStart::Later) => {
            let least = sent.slot_of(0) + number - earliest as i64;
            if told {
                numbered(least, (0, schedule.first_number() as i64))
            } else {
                least
            }
        }
        (None, SenderStart::Unknown) => (position + 2.0 * prefix).floor() as i64,
    };
    // Our own sender cannot have sent more than there has been time for.
    let most = sent.blocks_before(position as i64 + frame * 100);
    let least = last.map_or(0, |last| sent.blocks_before(last.2 + 1));
    let by_content = (config.transfer.pattern && found.decoded).then(|| {
        let (start, mut bytes) = (
            &found.payload[..found.payload.len().min(COMPARED_BYTES)],
            Vec::new(),
        );
        [sent.blocks_before(by_time)]
            .into_iter()
            .chain(least..most)
            .find(|&block| {
                pattern(
                    config.transfer.id,
                    block as u64 * found.payload.len() as u64,
                    start.len(),
                    &mut bytes,
                );
                bytes == start
            })
    });
    let index = by_content
        .flatten()
        .map_or(by_time, |block| sent.slot_of(block));
    let first = schedule.first_slot.filter(|_| told);
    Place {
        index,
        clues: Clues {
            aligned: (position - index as f64).abs() < 2.0 * prefix,
            numbered: first.map(|first| (index - number + first as i64, frame)),
        },
    }
}
