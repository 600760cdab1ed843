//! The signal that is sent unless another is asked for.

use crate::coding::rate::CodeRate;
use crate::phy::slot_config::TransmitFormat;
use crate::waveform::Waveform;

pub(crate) fn default_signal() -> TransmitFormat {
    TransmitFormat::plain(
        Waveform::DftSOfdm,
        "cross12".parse().expect("it is built in"),
        CodeRate::HALF,
        1,
    )
}
