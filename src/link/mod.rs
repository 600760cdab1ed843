//! Transfers: cutting a payload into bursts, accounting for what comes back, and acting on that.

pub(crate) mod account;
pub(crate) mod adapt;
pub(crate) mod commentary;
pub(crate) mod cqi;
pub(crate) mod diagnosis;
pub(crate) mod flights;
mod forecast;
pub(crate) mod hints;
pub(crate) mod ladder;
pub(crate) mod ledger;
pub(crate) mod limits;
mod lineage;
pub(crate) mod mcs;
pub(crate) mod profile;
pub(crate) mod quality;
pub(crate) mod retries;
pub(crate) mod scan;
pub(crate) mod scheduler;
pub(crate) mod sender;
pub(crate) mod statistics;
pub(crate) mod stream;
pub(crate) mod table_file;
#[cfg(test)]
mod tests;
pub(crate) mod thresholds;
pub(crate) mod timeline;
