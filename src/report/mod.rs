//! Text, tables, figures and hints, made from results.

pub(crate) mod constellation;
pub(crate) mod diagnosis;
mod document;
pub(crate) mod hints;
pub(crate) mod notices;
pub(crate) mod radio;
mod records;
mod samples;
pub(crate) mod status_messages;
mod summaries;
mod text;
pub(crate) mod theory;

pub(crate) use document::Report;
pub(crate) use text::{columns, decimals};
