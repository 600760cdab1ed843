//! Soft bits, as demappers give them and decoders take them. A positive LLR speaks for a 0.

use std::ops::Range;

/// The scale of LLRs in 8 bits, and the largest of them.
pub(crate) const STEPS_PER_NAT: f32 = 4.0;
pub(crate) const MAX_STEPS: i8 = 63;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Llrs<'a> {
    Nats(&'a [f32]),
    I8(&'a [i8]),
}

impl Llrs<'_> {
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Nats(llrs) => llrs.len(),
            Self::I8(llrs) => llrs.len(),
        }
    }

    pub(crate) fn part(self, range: Range<usize>) -> Self {
        match self {
            Self::Nats(llrs) => Self::Nats(&llrs[range]),
            Self::I8(llrs) => Self::I8(&llrs[range]),
        }
    }
}
