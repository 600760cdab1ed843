//! Shapes a run of blocks and undoes it, with one block in each lane.
//!
//! Within a block each letter depends on the one before, and the search for it would be a branch
//! that no processor could foresee. Across blocks there is neither.

use fearless_simd::{Simd, i32x8, prelude::*, u32x8, u32x16};

use super::{BLOCK, Count, MANTISSA_BITS, REACH, Shaper, cost};
use crate::dsp::lanes::{LANES, padded};
use crate::dsp::simd::dispatch;
use crate::dsp::{Level, bits::Bits};

type Words<S> = u32x16<S>;
/// An index in limbs of 32 bits, the lowest first. Each may spill into its upper half.
type Limbs = [u64; 32];

/// [`Count::at`] in every lane.
#[inline(always)]
fn at<S: Simd>(counts: Words<S>, exponent: Words<S>) -> Words<S> {
    (counts & ((1 << MANTISSA_BITS) - 1)) >> (exponent - (counts >> MANTISSA_BITS)).min(31)
}

/// The counts that follow one letter.
#[inline(always)]
fn after<S: Simd>(simd: S, windows: &[&[Count; REACH]; LANES], letter: usize) -> Words<S> {
    let (mut counts, place) = ([0; LANES], (REACH - 1).wrapping_sub(cost(letter)) % REACH);
    for (count, window) in counts.iter_mut().zip(windows) {
        *count = window[place].0;
    }
    Words::from_slice(simd, &counts)
}

/// The counts, at `exponent`, that follow those of the eight letters from `FIRST` on that come
/// before `letter`.
#[inline(always)]
fn passed<S: Simd, const FIRST: usize>(
    simd: S,
    window: &[Count; REACH],
    letter: u32,
    exponent: u32,
) -> u32x8<S> {
    let counts = u32x8::from_fn(simd, |lane| window[REACH - 1 - cost(FIRST + lane)].0);
    let shifts = u32x8::splat(simd, exponent) - (counts >> MANTISSA_BITS);
    let before = i32x8::from_fn(simd, |lane| (FIRST + lane) as i32).simd_lt(letter as i32);
    before.select(
        (counts & ((1 << MANTISSA_BITS) - 1)) >> shifts.min(31),
        u32x8::splat(simd, 0),
    )
}

/// The sum of each eight.
#[inline(always)]
fn totals<S: Simd>(simd: S, terms: &[[u32; 8]; LANES]) -> Words<S> {
    let mut sums = [Words::splat(simd, 0); 8];
    for (sum, terms) in sums
        .iter_mut()
        .zip(terms.as_flattened().chunks_exact(LANES))
    {
        *sum = Words::from_slice(simd, terms);
    }
    for pairs in [4, 2, 1] {
        for pair in 0..pairs {
            let (even, odd) = sums[2 * pair].deinterleave(sums[2 * pair + 1]);
            sums[pair] = even + odd;
        }
    }
    sums[0]
}

/// Full blocks, and then perhaps a shorter one.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub(crate) full: Shaper,
    /// For the letters that are left over, which may be none.
    pub(crate) last: Shaper,
}

impl Run {
    /// Fills `letters` from the bits of `bytes` that start at bit `first`.
    pub(crate) fn shape(&self, level: Level, bytes: &[u8], first: usize, letters: &mut [u8]) {
        for (group, letters) in letters.chunks_mut(LANES * BLOCK).enumerate() {
            dispatch!(level, simd => self.shape_lanes(simd, bytes, first + group * LANES * self.full.bits, letters));
        }
    }

    /// Appends the bits that give `letters`, and says whether there are such. For a block that no
    /// bits give, it appends zeros.
    pub(crate) fn unshape(&self, level: Level, letters: &[u8], output: &mut Bits) -> bool {
        let mut valid = true;
        for letters in letters.chunks(LANES * BLOCK) {
            valid &= dispatch!(level, simd => self.unshape_lanes(simd, letters, output));
        }
        valid
    }

    #[inline(always)]
    fn windows<S: Simd>(&self, len: usize, budget: Words<S>) -> [&'static [Count; REACH]; LANES] {
        let row = &self.full.trellis.0[len];
        let (mut windows, budgets) = (
            [&[Count(0); REACH]; LANES],
            <[u32; LANES]>::from(budget.min((row.len() - REACH) as u32)),
        );
        for (window, budget) in windows.iter_mut().zip(budgets) {
            *window = row[budget as usize..].first_chunk().unwrap_or(window);
        }
        windows
    }

    /// A lane with no block, or with the short one before it starts, shapes bits that are not used.
    #[inline(always)]
    fn shape_lanes<S: Simd>(&self, simd: S, bytes: &[u8], first: usize, letters: &mut [u8]) {
        let blocks = letters.len() / BLOCK;
        let (lanes, zero) = (
            Words::from_fn(simd, |lane| lane as u32),
            Words::splat(simd, 0),
        );
        let starts = lanes.min(blocks as u32) * self.full.bits as u32 + first as u32;
        let (mut budget, mut read) = (zero + self.full.bound as u32, starts);
        // The index in hand is its bits above `exponent`, once `owed` more of them are taken.
        let (mut index, mut exponent) = (zero, zero + self.full.exponent());
        let mut owed = zero + (self.full.bits as u32 - self.full.exponent());
        let mut chosen = [[0u32; LANES]; BLOCK];
        for left in (0..BLOCK).rev() {
            if left + 1 == self.last.len {
                let short = lanes.simd_eq(blocks as u32);
                (budget, read) = (
                    short.select(zero + self.last.bound as u32, budget),
                    short.select(starts, read),
                );
                (index, exponent) = (
                    short.select(zero, index),
                    short.select(zero + self.last.exponent(), exponent),
                );
                owed = short.select(zero + (self.last.bits as u32 - self.last.exponent()), owed);
            }
            let mut next = [0; LANES];
            for (word, byte) in next.iter_mut().zip(<[u32; LANES]>::from(read >> 3)) {
                *word = u32::from_be_bytes(padded(bytes, byte as usize));
            }
            index = (index << owed)
                | (((Words::from_slice(simd, &next) << (read & 7)) >> 1) >> (owed ^ 31));
            read += owed;

            let windows = self.windows(left, budget);
            let (mut letter, mut rest) = (zero, after(simd, &windows, 0));
            for tried in 1..self.full.letters {
                let passed = at(rest, exponent);
                let onward = index.simd_ge(passed);
                if !onward.any_true() {
                    break;
                }
                (index, letter) = (
                    onward.select(index - passed, index),
                    onward.select(zero + tried as u32, letter),
                );
                (rest, budget) = (
                    onward.select(after(simd, &windows, tried), rest),
                    onward.select(budget - tried as u32, budget),
                );
            }
            (owed, exponent) = (exponent - (rest >> MANTISSA_BITS), rest >> MANTISSA_BITS);
            letter.store_slice(&mut chosen[left]);
        }
        for (lane, block) in letters.chunks_mut(BLOCK).enumerate() {
            for (letter, chosen) in block.iter_mut().rev().zip(&chosen) {
                *letter = chosen[lane % LANES] as u8;
            }
        }
    }

    /// Going from the last letter to the first settles the bits of the index from the lowest up.
    #[inline(always)]
    fn unshape_lanes<S: Simd>(&self, simd: S, letters: &[u8], output: &mut Bits) -> bool {
        let shaper = |block: &[u8]| {
            if block.len() == BLOCK {
                &self.full
            } else {
                &self.last
            }
        };
        let (mut chosen, mut spare, mut valid) =
            ([[0u32; LANES]; BLOCK], [0; LANES], [true; LANES]);
        for (lane, block) in letters.chunks(BLOCK).enumerate() {
            let spent: u32 = block
                .iter()
                .map(|&letter| u32::from(u16::from(letter) * (u16::from(letter) + 1) / 2))
                .sum();
            match (shaper(block).bound as u32).checked_sub(spent) {
                Some(left) => spare[lane] = left,
                None => valid[lane] = false,
            }
            for (&letter, chosen) in block.iter().rev().zip(&mut chosen).filter(|_| valid[lane]) {
                chosen[lane % LANES] = letter.into();
            }
        }

        let (zero, short, blocks) = (
            Words::splat(simd, 0),
            letters.len() / BLOCK,
            letters.len().div_ceil(BLOCK),
        );
        let (mut budget, mut index, mut own) = (Words::from_slice(simd, &spare), zero, zero + 1);
        let (mut limbs, mut faults, mut short_end) = ([Limbs::default(); LANES], zero, None);
        let mut terms = [[0; 8]; LANES];
        for (left, letter) in chosen.iter().enumerate() {
            if left == self.last.len && short < LANES {
                short_end = Some((limbs[short], index[short], faults[short]));
            }
            budget +=
                (Words::from_slice(simd, letter) * (Words::from_slice(simd, letter) + 1)) >> 1;
            let (row, longer) = (&self.full.trellis.0[left], &self.full.trellis.0[left + 1]);
            let places =
                <[u32; LANES]>::from((budget + (REACH - 1) as u32).min(longer.len() as u32 - 1));
            let whole = Words::from_fn(simd, |lane| longer[places[lane] as usize].0);
            let (settled, exponent) = (own >> MANTISSA_BITS, whole >> MANTISSA_BITS);
            // Most letters are small, so here the lanes hold the letters of one block.
            let starts = <[u32; LANES]>::from(budget.min((row.len() - REACH) as u32));
            let lanes = starts
                .iter()
                .zip(letter)
                .zip(<[u32; LANES]>::from(exponent));
            for (terms, ((&start, &letter), exponent)) in terms[..blocks].iter_mut().zip(lanes) {
                let window = row[start as usize..]
                    .first_chunk()
                    .unwrap_or(&[Count(0); REACH]);
                let mut counts = passed::<S, 0>(simd, window, letter, exponent);
                if letter > 8 {
                    counts += passed::<S, 8>(simd, window, letter, exponent);
                }
                *terms = counts.into();
            }
            let shift = (exponent - settled).min(31);
            let low = <[u32; LANES]>::from(index - ((index >> shift) << shift));
            for ((limbs, bits), place) in limbs[..blocks]
                .iter_mut()
                .zip(low)
                .zip(<[u32; LANES]>::from(settled))
            {
                limbs[place as usize / 32 % 32] |= u64::from(bits) << (place % 32);
            }
            index >>= shift;
            faults = index.simd_ge(at(own, exponent)).select(zero + 1, faults);
            index += totals(simd, &terms);
            own = whole;
        }

        for (lane, block) in letters.chunks(BLOCK).enumerate() {
            let (limbs, top, fault) = short_end.filter(|_| lane == short).unwrap_or((
                limbs[lane],
                index[lane],
                faults[lane],
            ));
            let (bits, exponent) = (shaper(block).bits, shaper(block).exponent());
            valid[lane] &= fault == 0 && top >> (bits as u32 - exponent) == 0;
            let mut limbs = if valid[lane] { limbs } else { Limbs::default() };
            limbs[exponent as usize / 32] |=
                u64::from(top * u32::from(valid[lane])) << (exponent % 32);
            for limb in (0..bits.div_ceil(32)).rev() {
                let (count, spilled) = (
                    (bits - 32 * limb).min(32),
                    limb.checked_sub(1).map_or(0, |below| limbs[below] >> 32),
                );
                output.push((limbs[limb] | spilled) << (64 - count), count);
            }
        }
        valid == [true; LANES]
    }
}
