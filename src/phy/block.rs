//! What a transport block holds: payload, and in burst framing a CRC-32 and whitening.
//!
//! NR guards a small block with 16 bits, which would let one bad block in 65,536 through. The
//! CRC-32 also covers the block's place, so a good block cannot be filed in the wrong one.

use crc_fast::{CrcAlgorithm, Digest};

use super::slot::Slot;
use super::slot_config::CRC_BYTES;
use crate::coding::whitening::add_stream;
use crate::coding::whitening::split_mix;

/// Sets `out` to `len` bytes of the test pattern from `offset` on.
pub(crate) fn pattern(id: u32, offset: u64, len: usize, out: &mut Vec<u8>) {
    out.clear();
    out.resize(len, 0);
    add_stream(id.into(), offset, out);
}

pub(crate) fn bit_errors(sent: &[u8], received: &[u8]) -> u64 {
    sent.iter()
        .zip(received)
        .map(|(a, b)| u64::from((a ^ b).count_ones()))
        .sum()
}

fn guard(slot: &Slot, content: &[u8]) -> [u8; CRC_BYTES] {
    let mut digest = Digest::new(CrcAlgorithm::Crc32Iscsi);
    digest.update(&slot.transfer.id.to_be_bytes());
    digest.update(&slot.offset.to_be_bytes());
    digest.update(&(slot.len as u32).to_be_bytes());
    digest.update(content);
    (digest.finalize() as u32).to_be_bytes()
}

fn whiten(slot: &Slot, block: &mut [u8]) {
    add_stream(
        split_mix(!u64::from(slot.transfer.id), slot.offset),
        0,
        block,
    );
}

/// Sets `block` to the transport block that carries `payload`, filled up with zeros.
pub(super) fn seal(slot: &Slot, payload: &[u8], block: &mut Vec<u8>) {
    block.clear();
    block.extend_from_slice(payload);
    block.resize(slot.slot_config.payload_bytes(), 0);
    if slot.slot_config.is_burst_framing() {
        block.extend(guard(slot, block));
        whiten(slot, block);
    }
}

/// Sets `payload` to what `block` holds, and says whether its guard, if any, agrees.
pub(super) fn open(slot: &Slot, block: &[u8], payload: &mut Vec<u8>) -> bool {
    payload.clear();
    payload.extend_from_slice(block);
    let mut agrees = true;
    if slot.slot_config.is_burst_framing() {
        whiten(slot, payload);
        let (content, sent) = payload.split_at(slot.slot_config.payload_bytes());
        agrees = guard(slot, content) == sent;
    }
    payload.truncate(slot.len);
    agrees
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::phy::slot::Transfer;

    #[test]
    fn the_pattern_is_split_mix_from_any_offset() {
        let mut generator = rand_xoshiro::SplitMix64::seed_from_u64(99);
        let expected: Vec<u8> = (0..9)
            .flat_map(|_| generator.next_u64().to_le_bytes())
            .collect();
        let mut actual = Vec::new();
        for (offset, len) in [(0, 72), (3, 2), (5, 61), (16, 0)] {
            pattern(99, offset as u64, len, &mut actual);
            assert_eq!(actual, expected[offset..offset + len]);
        }
    }

    #[test]
    fn a_block_opens_only_whole_and_in_its_own_place() {
        let slot_config = crate::phy::tests::slot_config(24, "qpsk", "1/2");
        let slot = Slot {
            slot_config,
            number: 0,
            transfer: Transfer {
                id: 7,
                pattern: false,
            },
            offset: 1000,
            len: 100,
        };
        let (mut block, mut payload) = (Vec::new(), Vec::new());
        seal(&slot, &[0; 100], &mut block);
        let ones = block.iter().map(|byte| byte.count_ones()).sum::<u32>() as f64;
        assert!((ones / (8 * block.len()) as f64 - 0.5).abs() < 0.03);
        assert!(open(&slot, &block, &mut payload) && payload == [0; 100]);
        let other = Transfer {
            id: 8,
            pattern: false,
        };
        for wrong in [
            Slot {
                offset: 0,
                ..slot.clone()
            },
            Slot {
                len: 101,
                ..slot.clone()
            },
            Slot {
                transfer: other,
                ..slot.clone()
            },
        ] {
            assert!(!open(&wrong, &block, &mut payload));
        }
        block[200] ^= 4;
        assert!(!open(&slot, &block, &mut payload));
    }
}
