//! Plots, pages and the terminal's views, drawn from plain data.

pub(crate) mod html;
pub(crate) mod plot;
pub(crate) mod terminal;
