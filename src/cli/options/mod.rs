//! Groups of options that commands share.

mod amplifier;
mod arb;
mod carrier;
mod channel;
mod engine;
mod feedback;
mod framing;
mod limits;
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
mod simulation;
mod table;

use std::path::PathBuf;

pub(super) use amplifier::{AMPLIFIER_HELP, AmplifierName};
pub(super) use arb::ArbOptions;
pub(super) use carrier::{CarrierOptions, parse_sample_rate};
pub(super) use channel::ChannelOptions;
pub(super) use engine::{DecoderOptions, EngineOptions, SimdOptions};
pub(super) use feedback::{FeedbackOptions, auto_target};
pub(super) use framing::FramingOptions;
pub(super) use limits::LimitOptions;
pub(super) use measure::{AdjacentOptions, MeasureOptions};
pub(super) use modulation::ModulationList;
pub(super) use payload::{PayloadOptions, parse_repeat};
pub(super) use picture::PictureOptions;
pub(super) use radio::{RadioOptions, RxOptions, SideOptions, TuningOptions, TxOptions};
pub(super) use range::{SnrRange, parse_ramp};
pub(super) use reception::ReceiveOptions;
pub(super) use record::RecordOptions;
pub(super) use recording::{ContainerOptions, RecordingOptions};
pub(super) use signal::SignalOptions;
pub(super) use simulation::{SimulationOptions, TargetOptions};
pub(super) use table::TableList;

use crate::error::{Result, ensure, invalid};
use crate::units::parse_number;

/// No shell expands a tilde in the middle of a word.
fn typed_path(path: &str) -> PathBuf {
    let at_home = path.strip_prefix("~/").zip(std::env::home_dir());
    at_home.map_or_else(|| path.into(), |(rest, home)| home.join(rest))
}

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

fn parse_allocation(text: &str) -> Result<(usize, usize)> {
    first_and_count(text)
        .ok_or_else(|| invalid!("an allocation is the first PRB and the count, such as 1:48"))
}

/// The name of the first of these options that was given.
fn first_given<const N: usize>(options: [(&'static str, bool); N]) -> Option<&'static str> {
    options
        .into_iter()
        .find(|(_, given)| *given)
        .map(|(name, _)| name)
}
