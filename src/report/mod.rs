//! Text, tables, figures and hints, made from results.

pub(crate) mod diagnosis;
pub(crate) mod hints;
pub(crate) mod status_messages;
