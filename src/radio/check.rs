//! Compares an open radio with its profile, and listens to it for a moment. It sends nothing.

use super::device::{ChannelId, Direction, Quantity, Span};
use super::open::Radio;
use super::profile::Band;
use super::rx_streamer::RxBlock;
use super::set::RadioSet;
use super::setup::one_of;
use crate::dsp::{Level, gap::Losses};
use crate::error::{Error, Result};
use crate::stop::Stop;
use crate::units::{count, format_si};

const LISTENING_SECONDS: f64 = 0.3;

#[derive(Debug, Clone, serde::Serialize)]
pub(crate) struct Check {
    pub(crate) name: String,
    pub(crate) passed: bool,
    pub(crate) detail: String,
}

fn check(name: impl Into<String>, passed: bool, detail: String) -> Check {
    Check {
        name: name.into(),
        passed,
        detail,
    }
}

/// `radio_set` has been set up to receive.
pub(crate) fn run(radio_set: &mut RadioSet, level: Level, stop: &Stop) -> Result<Vec<Check>> {
    let radio = radio_set.radio(Direction::Rx).ok_or(Error::Stopped)?;
    let known = radio.profile.admits(&radio.hardware);
    let mut checks = vec![check(
        "model",
        known,
        format!("{}, driver {}", radio.title(), radio.driver),
    )];
    checks.extend(radio.usb2.then(|| check("link", false, "USB 2".to_owned())));
    for side in [Direction::Tx, Direction::Rx] {
        checks.extend(compare(radio, side));
    }
    radio_set.calibrate();
    let calibrated = radio_set
        .settings(Direction::Rx)
        .and_then(|settings| settings.calibrated);
    checks.extend(calibrated.map(|passed| {
        check(
            "rx calibration",
            passed,
            if passed { "done" } else { "failed" }.to_owned(),
        )
    }));
    let (mut rx_streamer, _) = radio_set
        .start(level, stop)?
        .rx_streamer
        .ok_or(Error::Stopped)?;
    let (mut block, mut losses, mut samples) = (RxBlock::default(), Losses::default(), 0);
    while samples < (LISTENING_SECONDS * rx_streamer.rate()) as usize && !stop.requested() {
        if rx_streamer.next(&mut block)? {
            block.gap.iter().for_each(|gap| losses.add(gap));
            samples += block.samples.len();
        }
    }
    let detail = format!(
        "{:.1} s at {}, {}",
        samples as f64 / rx_streamer.rate(),
        format_si(rx_streamer.rate(), "S/s"),
        count(losses.overflows, "gap")
    );
    checks.push(check(
        "rx stream",
        losses.overflows == 0 && samples > 0,
        detail,
    ));
    Ok(checks)
}

fn compare(radio: &Radio, side: Direction) -> Vec<Check> {
    let (device, profile, channel_id) = (
        &radio.device,
        radio.profile.side(side),
        ChannelId { side, channel: 0 },
    );
    let name = |what: &str| format!("{} {what}", side.prefix());
    let channels = device.channels(side);
    let mut checks = vec![check(
        name("channels"),
        channels > 0 || profile.antennas.is_empty(),
        channels.to_string(),
    )];
    if channels == 0 {
        return checks;
    }
    let antennas = device.antennas(channel_id);
    let absent = profile.antennas.iter().find_map(|antenna| {
        one_of(
            &antennas,
            &antenna.name.0,
            "the profile's antenna",
            "the radio",
        )
        .err()
    });
    checks.push(check(
        name("ports"),
        absent.is_none(),
        absent.map_or(antennas.join(", "), |error| error.to_string()),
    ));
    if let Some(range) = Span::around(&device.spans(channel_id, Quantity::Frequency)) {
        let beyond = radio
            .profile
            .frequency_hz
            .filter(|band| !(range.holds(band.0.low) && range.holds(band.0.high)));
        let note = beyond.map_or(String::new(), |band| {
            format!(", but the profile says {band}")
        });
        checks.push(check(
            name("range"),
            beyond.is_none(),
            format!("{}{note}", Band(range)),
        ));
    }
    if let Some(gains) = Span::around(&device.spans(channel_id, Quantity::Gain)) {
        let note = profile.gain_db.map_or(String::new(), |db| {
            format!("; the profile's is {} dB", db.0)
        });
        checks.push(check(
            name("gain"),
            profile.gain_db.is_none_or(|db| gains.holds(db.0)),
            format!("{} to {} dB{note}", gains.low, gains.high),
        ));
    }
    checks
}
