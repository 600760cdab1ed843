//! Experiments that run the product's own objects without its pipeline.

pub(crate) mod bench;
pub(crate) mod sweep;
pub(crate) mod trial;
