//! What the user asks of a radio, and what the radio then says of itself.

use super::baseband::Baseband;
pub(crate) use crate::io::radio_settings::Settings;

/// What holds for both directions.
#[derive(Debug, Clone)]
pub(crate) struct RadioConfig {
    pub(crate) frequency_hz: f64,
    /// Each is chosen for the user where it is `None`.
    pub(crate) lo_offset_hz: Option<f64>,
    pub(crate) bandwidth_hz: Option<f64>,
    pub(crate) clock_source: Option<String>,
}

/// What holds for one.
#[derive(Debug, Clone)]
pub(crate) struct DirectionConfig {
    pub(crate) baseband: Baseband,
    pub(crate) channel: usize,
    pub(crate) antenna: Option<String>,
    pub(crate) gain: Gain,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Gain {
    /// Where the profile names none, a low one for sending and [`Self::Auto`] for receiving.
    Profile,
    Db(f64),
    /// These two are for a receiver: set by the signal, or left in the middle of its range.
    Auto,
    Middle,
}
