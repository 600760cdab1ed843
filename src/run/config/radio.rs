//! Which radios to use, and how to set them, whatever signal they are to carry.

use crate::radio::baseband::Baseband;
use crate::radio::open::Choice;
use crate::radio::set::Request;
use crate::radio::settings::{DirectionConfig, Gain, RadioConfig};

#[derive(Clone)]
pub(crate) struct RadioSetConfig {
    pub(crate) tuning: RadioConfig,
    pub(crate) tx: Option<PortConfig>,
    pub(crate) rx: Option<PortConfig>,
    /// Whether both directions are of one radio.
    pub(crate) shared: bool,
}

#[derive(Clone)]
pub(crate) struct PortConfig {
    pub(crate) radio: Choice,
    pub(crate) channel: usize,
    pub(crate) antenna: Option<String>,
    pub(crate) gain: Gain,
}

impl RadioSetConfig {
    /// What an amplifier's behaviour depends on: the sending radio, its port, its gain and its frequency.
    pub(crate) fn identity(&self) -> Option<String> {
        let PortConfig {
            radio,
            channel,
            antenna,
            gain,
        } = self.tx.as_ref()?;
        let (antenna, hz) = (
            antenna.as_deref().unwrap_or("usual"),
            self.tuning.frequency_hz,
        );
        let gain = if let Gain::Db(db) = gain {
            format!("{db} dB")
        } else {
            "usual".to_owned()
        };
        Some(format!(
            "{} {}, channel {channel}, antenna {antenna}, gain {gain}, at {hz} Hz",
            radio.profile.name, radio.args
        ))
    }

    pub(crate) fn request(&self, baseband: Baseband) -> Request {
        let direction = |port: PortConfig| {
            let config = DirectionConfig {
                baseband,
                channel: port.channel,
                antenna: port.antenna,
                gain: port.gain,
            };
            (port.radio, config)
        };
        Request {
            config: self.tuning.clone(),
            tx: self.tx.clone().map(direction),
            rx: self.rx.clone().map(direction),
            shared: self.shared,
        }
    }
}
