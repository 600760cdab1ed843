//! Where a driver's source does not do what SoapySDR's interface promises.
//!
//! These follow the driver, whatever the profile: one board may have two drivers, and `generic`
//! must be right with each.

use super::args::DeviceArgs;
use super::device::Direction;

/// One element of a gain, which starts at 0 dB.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stage {
    pub(super) name: &'static str,
    pub(super) max_db: f64,
    pub(super) step_db: f64,
}

const fn stage(name: &'static str, max_db: f64, step_db: f64) -> Stage {
    Stage {
        name,
        max_db,
        step_db,
    }
}

const HACKRF_TX: [Stage; 1] = [stage("VGA", 47.0, 1.0)];
const HACKRF_RX: [Stage; 2] = [stage("LNA", 40.0, 8.0), stage("VGA", 62.0, 2.0)];
const HACKRF_AMPLIFIER: Stage = stage("AMP", 14.0, 14.0);
/// The module's 15 buffers, the one that it is filling, and libhackrf's 4.
const HACKRF_QUEUE_SAMPLES: usize = 20 * 131_072;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Driver {
    LimeSuite,
    LimeSuiteNg,
    Pluto,
    BladeRf,
    HackRf,
    RtlSdr,
    Other,
}

impl Driver {
    /// SoapyRemote passes on the quirks of the driver at its far end.
    pub(super) fn of(args: &DeviceArgs) -> Self {
        match args.get("remote:driver").or(args.get("driver")) {
            Some("lime") => Self::LimeSuite,
            Some("limesuiteng") => Self::LimeSuiteNg,
            Some("plutosdr") => Self::Pluto,
            Some("bladerf") => Self::BladeRf,
            Some("hackrf") => Self::HackRf,
            Some("rtlsdr") => Self::RtlSdr,
            _ => Self::Other,
        }
    }

    pub(super) fn is_lime(self) -> bool {
        matches!(self, Self::LimeSuite | Self::LimeSuiteNg)
    }

    /// Whether its transmitters are powered, at some gain, from the moment that it opens.
    pub(super) fn opens_sending(self) -> bool {
        self.is_lime() || self == Self::Pluto
    }

    /// A HackRF and a bladeRF 1 have no digital filter, so the analog one must keep aliases out.
    pub(super) fn may_alias(self) -> bool {
        matches!(self, Self::BladeRf | Self::HackRf)
    }

    /// Whether the steps in its list of rates are only suggestions.
    pub(super) fn takes_any_rate(self) -> bool {
        matches!(self, Self::BladeRf | Self::HackRf)
    }

    /// SoapyBladeRF gives the frequency of its reference input under that name.
    pub(super) fn knows_master_clock(self) -> bool {
        self != Self::BladeRf
    }

    /// SoapyRTLSDR counts on the host, where a loss on the bus does not show, and up to 0.3.3 it
    /// counts bytes for samples.
    pub(super) fn stamps_in_the_radio(self) -> bool {
        self != Self::RtlSdr
    }

    /// SoapyBladeRF tells the time from the receiver's counter and the last rate set for it. A new
    /// rate can leave that time between two samples.
    pub(super) fn times_by_rx_rate(self) -> bool {
        self == Self::BladeRf
    }

    /// libbladeRF never raises the underflow that its module would pass on.
    pub(super) fn reports_underflows(self) -> bool {
        self != Self::BladeRf
    }

    /// LimeSuiteNG's module drops the result.
    pub(super) fn reports_calibration(self) -> bool {
        self != Self::LimeSuiteNg
    }

    /// How far its receive gain may end below the range that it gives. A Pluto ignores a gain that
    /// is beyond its table for the band.
    pub(super) fn rx_gain_shortfall_db(self) -> u8 {
        if self == Self::Pluto { 12 } else { 0 }
    }

    /// Whether an automatic gain is to come down from the top. A HackRF's DC offset hides a weak
    /// signal, and with its long buffers the search would outlast a sender's lead-in.
    pub(super) fn searches_gain_downwards(self) -> bool {
        self == Self::HackRf
    }

    /// SoapyPlutoSDR keeps one connection for the whole process, whichever radio is asked for.
    pub(super) fn opens_only_one(self) -> bool {
        self == Self::Pluto
    }

    /// What it holds of a transmission, where it has no clock to tell when that has gone out.
    pub(super) fn tx_queue_samples(self) -> usize {
        if self == Self::HackRf {
            HACKRF_QUEUE_SAMPLES
        } else {
            0
        }
    }

    /// The stages to fill in turn, and the amplifier that is to stay off until they are full.
    /// SoapyHackRF's overall gain turns that on early, and reads back steps that it lacks.
    pub(super) fn gain_stages(self, side: Direction) -> Option<(&'static [Stage], Stage)> {
        let stages: &[Stage] = match side {
            Direction::Tx => &HACKRF_TX,
            Direction::Rx => &HACKRF_RX,
        };
        (self == Self::HackRf).then_some((stages, HACKRF_AMPLIFIER))
    }

    /// A profile's own come on top. SoapyRTLSDR's usual buffer lasts 68 ms at 1.92 MS/s, which is
    /// too slow for setting a gain within a sender's lead-in.
    pub(super) fn rx_stream_args(self) -> DeviceArgs {
        let mut args = DeviceArgs::default();
        if self == Self::RtlSdr {
            args.set("bufflen", "32768");
            args.set("buffers", "120");
        }
        args
    }
}
