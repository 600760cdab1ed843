//! Experiments that run the product's own objects without its pipeline.

pub(crate) mod bench;
pub(crate) mod costs;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
pub(crate) mod trial;
