//! Groups of options that commands share.

mod arb;
mod carrier;
mod channel;
mod engine;
mod feedback;
mod framing;
mod measure;
mod modulation;
mod payload;
mod picture;
mod radio;
mod range;
mod reception;
mod record;
mod recording;
mod signal;
mod table;

pub(super) use arb::ArbOptions;
pub(super) use carrier::{CarrierOptions, parse_sample_rate};
pub(super) use channel::ChannelOptions;
pub(super) use engine::{DecoderOptions, EngineOptions, SimdOptions};
pub(super) use feedback::{FeedbackOptions, auto_target};
pub(super) use framing::FramingOptions;
pub(super) use measure::{AdjacentOptions, MeasureOptions};
pub(super) use modulation::ModulationList;
pub(super) use payload::{PayloadOptions, parse_backoff, parse_repeat};
pub(super) use picture::PictureOptions;
pub(super) use radio::{RadioOptions, RxOptions, SideOptions, TuningOptions, TxOptions};
pub(super) use range::{SnrRange, parse_ramp};
pub(super) use reception::ReceiveOptions;
pub(super) use record::RecordOptions;
pub(super) use recording::{ContainerOptions, RecordingOptions};
pub(super) use signal::SignalOptions;
pub(super) use table::TableList;

use crate::error::{Result, ensure};
use crate::units::parse_number;

pub(super) fn parse_probability(text: &str) -> Result<f64> {
    let value = match text.trim().strip_suffix('%') {
        Some(percent) => parse_number(percent)? / 100.0,
        None => parse_number(text)?,
    };
    ensure!(
        (0.0..=1.0).contains(&value),
        "{text} is outside 0 to 1; write 10% as 0.1"
    );
    Ok(value)
}

pub(super) fn parse_percent(text: &str) -> Result<f64> {
    let percent = parse_number(text.trim().trim_end_matches('%'))?;
    ensure!(
        percent >= 0.0,
        "an EVM cannot be negative; give it in percent, such as 3.5"
    );
    Ok(percent)
}

/// Two whole numbers, as in `1:48`.
pub(super) fn first_and_count(text: &str) -> Option<(usize, usize)> {
    let (first, count) = text.split_once(':')?;
    Some((first.trim().parse().ok()?, count.trim().parse().ok()?))
}

/// The name of the first of these options that was given.
fn first_given<const N: usize>(options: [(&'static str, bool); N]) -> Option<&'static str> {
    options
        .into_iter()
        .find(|(_, given)| *given)
        .map(|(name, _)| name)
}
