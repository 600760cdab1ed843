//! One run, from a config to a result.

pub(crate) mod air;
pub(crate) mod cpu_load;
pub(crate) mod papr;
pub(crate) mod probe;
pub(crate) mod random_slots;
pub(crate) mod round_robin;
pub(crate) mod spectrum;
#[cfg(test)]
mod tests;
