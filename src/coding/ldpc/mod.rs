//! NR's quasi-cyclic LDPC codes (38.212 5.3.2).

mod decoder;
mod encoder;
mod graph;
mod min_sum;
mod rule;
mod schedule;
mod sum_product;
#[cfg(test)]
mod tests;

pub(crate) use decoder::{Decoder, DecoderKind, DecoderSettings};
pub(crate) use encoder::Encoder;
pub(crate) use graph::{Code, Graph, LARGEST_Z};

/// The LLR of a bit that is known to be zero.
pub(crate) const CERTAIN: f32 = 1e3;
