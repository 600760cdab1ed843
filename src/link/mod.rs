//! Transfers: cutting a payload into bursts, and accounting for what comes back.

pub(crate) mod commentary;
pub(crate) mod diagnosis;
pub(crate) mod hints;
pub(crate) mod ledger;
pub(crate) mod limits;
mod lineage;
pub(crate) mod mcs;
pub(crate) mod profile;
pub(crate) mod quality;
pub(crate) mod scan;
pub(crate) mod sender;
pub(crate) mod stream;
