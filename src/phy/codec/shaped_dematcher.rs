//! Rate recovery for shaping: from a code block's planes to the order of its codeword.

use std::ops::Neg;

use super::shaped_plan::{ShapedCodeBlock, ShapedSegmentation};
use crate::coding::ldpc::Decoder;
use crate::coding::scramble::{Scrambler, ScramblingMask};
use crate::dsp::{Level, simd::dispatch, soft::Llrs};

pub(super) struct ShapedDematcher {
    level: Level,
    nats: Vec<f32>,
    steps: Vec<i8>,
}

impl ShapedDematcher {
    pub(super) fn new(level: Level) -> Self {
        Self {
            level,
            nats: Vec::new(),
            steps: Vec::new(),
        }
    }

    /// Gives `decoder` the LLRs of the codeword.
    pub(super) fn recover(
        &mut self,
        plan: &ShapedSegmentation,
        code_block: &ShapedCodeBlock,
        planes: Llrs<'_>,
        scrambler: &Scrambler,
        decoder: &mut Decoder,
    ) {
        let mask = [0, 1].map(|axis| scrambler.mask(code_block.labels.clone(), axis));
        let dematched = match planes {
            Llrs::Nats(planes) => Llrs::Nats(dematch(self.level, planes, mask, &mut self.nats)),
            Llrs::I8(planes) => Llrs::I8(dematch(self.level, planes, mask, &mut self.steps)),
        };
        let ([direct, parity], amplitudes) =
            (plan.sign_bits(code_block), plan.amplitude_bits(code_block));
        decoder.reset(&[
            code_block.direct_bits()..amplitudes.start,
            amplitudes.end..plan.code.message_bits(),
        ]);
        let mut done = 0;
        for stretch in [direct, parity, amplitudes] {
            decoder.put(stretch.start, dematched.part(done..done + stretch.len()));
            done += stretch.len();
        }
    }

    /// The way back: sets `planes` to what `decoder` believes, which is certain if it `checked`.
    pub(super) fn soft_output(
        &mut self,
        plan: &ShapedSegmentation,
        code_block: &ShapedCodeBlock,
        decoder: &Decoder,
        checked: bool,
        scrambler: &Scrambler,
        planes: &mut Vec<f32>,
    ) {
        decoder.beliefs(checked, &mut self.nats);
        let (count, width) = (code_block.labels.len(), plan.shaping.letter_bits);
        let mask = [0, 1].map(|axis| scrambler.mask(code_block.labels.clone(), axis));
        planes.resize(count * (2 + 2 * width), 0.0);
        for (n, at) in plan.sign_bits(code_block).into_iter().flatten().enumerate() {
            let (label, axis) = (n / 2, n % 2);
            planes[axis * count + label] = mask[axis].undo(self.nats[at], mask[axis].bytes[label]);
        }
        for (n, at) in plan.amplitude_bits(code_block).enumerate() {
            let (label, axis, bit) = (n / width / 2, n / width % 2, n % width);
            planes[(2 + 2 * bit + axis) * count + label] = self.nats[at];
        }
    }
}

/// Gives the descrambled signs of each label in turn, and then the amplitudes' bits of each.
fn dematch<'a, T>(
    level: Level,
    planes: &[T],
    mask: [ScramblingMask<'_>; 2],
    out: &'a mut Vec<T>,
) -> &'a [T]
where
    T: Copy + Default + Neg<Output = T>,
{
    let count = mask[0].bytes.len();
    out.resize(planes.len(), T::default());
    let ((signs, others), (dematched, rest)) =
        (planes.split_at(2 * count), out.split_at_mut(2 * count));
    dispatch!(level, _simd => {
        let [of_i, of_q] = mask;
        let received = (signs.iter().zip(of_i.bytes)).zip(signs[count..].iter().zip(of_q.bytes));
        for (pair, ((&i, &first), (&q, &second))) in dematched.as_chunks_mut().0.iter_mut().zip(received) {
            *pair = [of_i.undo(i, first), of_q.undo(q, second)];
        }
        match others.len() / count {
            2 => amplitudes::<T, 2>(others, rest),
            4 => amplitudes::<T, 4>(others, rest),
            6 => amplitudes::<T, 6>(others, rest),
            _ => amplitudes::<T, 8>(others, rest),
        }
    });
    out
}

/// Turns `N` planes, of I and of Q in turn, into each label's bits of I and then its bits of Q.
#[inline(always)]
fn amplitudes<T: Copy, const N: usize>(planes: &[T], out: &mut [T]) {
    let count = planes.len() / N;
    let mut ordered = [planes; N];
    for (bit, plane) in ordered.iter_mut().enumerate() {
        *plane = &planes[(bit % (N / 2) * 2 + bit / (N / 2)) * count..][..count];
    }
    for (at, label) in out.as_chunks_mut::<N>().0[..count].iter_mut().enumerate() {
        for bit in 0..N {
            label[bit] = ordered[bit][at];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::levels;
    use crate::testing::random_bytes;

    #[test]
    fn the_kernel_matches_its_plain_twin() {
        for (level, width) in levels().flat_map(|level| (1..=4).map(move |width| (level, width))) {
            let (count, bytes) = (173, random_bytes(1, 173));
            let planes: Vec<i8> = random_bytes(2, count * (2 + 2 * width))
                .iter()
                .map(|byte| (byte / 2) as i8 - 63)
                .collect();
            let signs = (0..2 * count).map(|n| {
                planes[n % 2 * count + n / 2] * (1 - 2 * (bytes[n / 2] >> (1 - n % 2) & 1) as i8)
            });
            let others = (0..2 * count * width)
                .map(|n| planes[(2 + 2 * (n % width) + n / width % 2) * count + n / width / 2]);
            let mask = [2, 1].map(|mask| ScramblingMask {
                bytes: &bytes,
                mask,
            });
            assert_eq!(
                dematch(level, &planes, mask, &mut Vec::new()),
                signs.chain(others).collect::<Vec<_>>()
            );
        }
    }
}
