//! Text, tables, figures and hints, made from results.

mod adaptation;
pub(crate) mod amplifier;
pub(crate) mod backoff;
pub(crate) mod bench;
pub(crate) mod compare;
pub(crate) mod constellation;
mod document;
pub(crate) mod hints;
mod measure;
pub(crate) mod notices;
mod nr;
pub(crate) mod papr;
pub(crate) mod quality;
pub(crate) mod radio;
pub(crate) mod radios;
pub(crate) mod reception;
pub(crate) mod recordings;
mod records;
pub(crate) mod reproduce;
mod samples;
pub(crate) mod spectrum;
mod summaries;
pub(crate) mod sweep;
pub(crate) mod table;
mod text;
pub(crate) mod theory;
pub(crate) mod transmit;

pub(crate) use document::Report;
pub(crate) use text::{columns, decimals};
