//! What users type.

use crate::channel::{Amplifier, Fading};
use crate::coding::rate::CodeRate;
use crate::dsp::format::SampleFormat;
use crate::modulation::Modulation;
use crate::radio::args::DeviceArgs;
use crate::study::sweep::record::Shard;
use crate::units::{format_frequency, format_si};
use crate::units::{parse_bytes, parse_db, parse_hz, parse_number, parse_ratio, parse_seconds};
use crate::waveform::Waveform;

/// A modulation is the same after being printed and typed again.
pub(super) fn names(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    if let Ok(modulation) = text.parse::<Modulation>() {
        assert_eq!(modulation.to_string().parse(), Ok(modulation.clone()));
        assert!(modulation.bits_per_symbol() >= 1.0);
    }
    text.parse::<Fading>().ok();
    text.parse::<Amplifier>().ok();
    text.parse::<Waveform>().ok();
    text.parse::<DeviceArgs>().ok();
    if let Ok(format) = text.parse::<SampleFormat>() {
        assert_eq!(format.to_string().parse(), Ok(format));
    }
}

/// A quantity is finite, and can be printed.
pub(super) fn units(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    for parse in [parse_number, parse_ratio, parse_hz, parse_seconds, parse_db] {
        if let Ok(value) = parse(&text) {
            assert!(value.is_finite(), "{text:?} is {value}");
            assert!(
                format_si(value, "Hz").ends_with("Hz") && format_frequency(value).ends_with("Hz")
            );
        }
    }
    parse_bytes(&text).ok();
    text.parse::<Shard>().ok();
    if let Ok(rate) = text.parse::<CodeRate>() {
        assert_eq!(CodeRate::from_units(rate.units()), Ok(rate));
    }
}
