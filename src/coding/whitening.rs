//! The SplitMix64 sequence, which can be read from any place. It whitens bytes and derives seeds.

/// Word `index` of the SplitMix64 generator started from `seed`.
pub(crate) fn split_mix(seed: u64, index: u64) -> u64 {
    let mut z = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

/// Adds the generator's bytes from `offset` on, each word least significant byte first.
pub(crate) fn add_stream(seed: u64, offset: u64, bytes: &mut [u8]) {
    let add_singly = |bytes: &mut [u8], offset: u64| {
        for (byte, at) in bytes.iter_mut().zip(offset..) {
            *byte ^= (split_mix(seed, at / 8) >> (at % 8 * 8)) as u8;
        }
    };
    let aligned = offset.next_multiple_of(8);
    let (head, body) = bytes.split_at_mut(((aligned - offset) as usize).min(bytes.len()));
    let (words, tail) = body.as_chunks_mut();
    add_singly(head, offset);
    add_singly(tail, aligned + 8 * words.len() as u64);
    for (word, index) in words.iter_mut().zip(aligned / 8..) {
        *word = (u64::from_le_bytes(*word) ^ split_mix(seed, index)).to_le_bytes();
    }
}
