//! The state that LimeSuite and LimeSuiteNG leave a board in, and what they cannot do with it.

use super::device::{ChannelId, Direction, Quantity};
use super::open::Radio;
use super::profile::OffsetMethod;
use super::quirks::Driver;
use crate::error::{Result, ensure};

/// Frequencies that every board tunes to. One of them is far from any transmit LO.
const PARKING_HZ: [f64; 2] = [0.8e9, 1.4e9];
/// LimeSuiteNG takes LOs this close for one.
const SAME_LO_HZ: f64 = 20.0;

fn first(side: Direction) -> ChannelId {
    ChannelId { side, channel: 0 }
}

/// Makes a radio that has just been opened fit for `channel_ids`, or refuses them.
pub(super) fn prepare(radio: &Radio, channel_ids: &[ChannelId]) -> Result<()> {
    let device = &radio.device;
    // Opening powers every transmitter, and no call powers one down.
    for channel in 0..device.channels(Direction::Tx) {
        let channel_id = ChannelId {
            side: Direction::Tx,
            channel,
        };
        if channel_ids.contains(&channel_id) {
            continue;
        }
        let ports = device.antennas(channel_id);
        let none = ports.iter().find(|name| name.eq_ignore_ascii_case("none"));
        none.map_or(Ok(()), |name| device.set_antenna(channel_id, name))
            .map_err(|cause| radio.refused("silence its idle transmitter", &cause))?;
    }
    ensure!(
        channel_ids
            .iter()
            .all(|channel_id| channel_id.channel == channel_ids[0].channel),
        "{} needs the same --tx-channel and --rx-channel: with one of each, its driver streams both channels both ways, and times a transmission by channel 0 alone",
        radio.title()
    );
    if radio.quirks == Driver::LimeSuite {
        // It opens with the transmit LO feeding the receiver, and only an overall tune undoes that.
        let tx_hz = device
            .get(first(Direction::Tx), Quantity::Lo)
            .unwrap_or(0.0);
        let hz = PARKING_HZ[usize::from(tx_hz < 1.1e9)];
        device
            .set(first(Direction::Rx), Quantity::Frequency, hz)
            .map_err(|cause| radio.refused("give its receiver an LO of its own", &cause))?;
    }
    Ok(())
}

/// The channel whose synthesiser serves `channel_id`. Given equal LOs, an overall tune powers the
/// receiver's down and shares the transmitter's, and LimeSuiteNG has no other way to tune.
pub(super) fn synthesiser(radio: &Radio, channel_id: ChannelId) -> ChannelId {
    let tx = ChannelId {
        side: Direction::Tx,
        ..channel_id
    };
    let may_share = radio.quirks == Driver::LimeSuiteNg
        || (radio.quirks.is_lime() && radio.profile.tuning.lo_offset != OffsetMethod::Components);
    let hz = |channel_id: ChannelId| {
        (radio.device.get(channel_id, Quantity::Frequency)).unwrap_or(f64::NAN)
    };
    if may_share && (hz(tx) - hz(channel_id)).abs() <= SAME_LO_HZ {
        tx
    } else {
        channel_id
    }
}
