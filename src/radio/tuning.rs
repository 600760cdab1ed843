//! Tunes one direction with its LO outside the signal, and opens its analog filter to match.

use super::baseband::{Baseband, SignalKind};
use super::device::{ChannelId, Quantity, Span};
use super::open::Radio;
use super::plan::{self, FLAT_SHARE};
use super::profile::{Band, OffsetMethod};
use super::quirks::Driver;
use super::settings::{RadioConfig, Settings};
use crate::error::{Error, Result, ensure};
use crate::units::format_frequency as hz;

/// Synthesisers land within a few hertz. Drivers clip a frequency without saying so.
const FREQUENCY_TOLERANCE_HZ: f64 = 1e3;
/// An analog filter is 3 dB down at its nominal edge, which is kept this far beyond the signal's.
const FILTER_MARGIN: f64 = 1.3;

pub(super) struct Tuner<'a> {
    pub(super) radio: &'a Radio,
    pub(super) channel_id: ChannelId,
    pub(super) config: &'a RadioConfig,
    pub(super) baseband: Baseband,
    pub(super) settings: &'a mut Settings,
    pub(super) warnings: &'a mut Vec<String>,
}

impl Tuner<'_> {
    pub(super) fn run(mut self) -> Result<()> {
        let offset = self.offset()?;
        self.tune(offset)?;
        let half = self.baseband.width_hz / 2.0;
        if self.settings.lo_offset_hz.abs() <= half {
            let why = match (
                self.config.lo_offset_hz,
                self.radio.profile.tuning.lo_offset,
            ) {
                (Some(given), _) if given.abs() <= half => {
                    "--lo-offset auto moves it out where the radio has room".to_owned()
                }
                (_, OffsetMethod::None) => format!(
                    "the profile {} knows no way to move it",
                    self.radio.profile.name
                ),
                _ if offset.abs() > half => "the driver did not apply the offset".to_owned(),
                _ if self.config.bandwidth_hz.is_some() => {
                    "there is no room to move it out within this --analog-bandwidth".to_owned()
                }
                _ => "the radio has no room to move it out of so wide a signal".to_owned(),
            };
            let harm = match self.baseband.content {
                // Losing one of n subcarriers loses that share of every symbol's energy.
                SignalKind::Carrier(carrier) => format!(
                    "signal, where its leakage or a DC notch costs DFT-s-OFDM an EVM of {:.0}% or more",
                    100.0 / (carrier.subcarriers() as f64).sqrt()
                ),
                SignalKind::Waveform => "signal, to which its leakage adds a tone".to_owned(),
                SignalKind::Band => format!(
                    "band, where it leaves a spur or a notch at {}",
                    hz(self.settings.lo_offset_hz.round())
                ),
            };
            self.warnings
                .push(format!("The LO lies inside the {harm}; {why}."));
        }
        self.filter(2.0 * (self.settings.lo_offset_hz.abs() + half))
    }

    fn spans(&self, quantity: Quantity) -> Vec<Span> {
        self.radio.device.spans(self.channel_id, quantity)
    }

    /// Where this direction's filter stops, whatever it is set to and reads back.
    fn filter_limit_hz(&self) -> f64 {
        let limit = self
            .radio
            .profile
            .side(self.channel_id.side)
            .widest_filter_hz;
        limit.map_or(f64::INFINITY, |hz| hz.0)
    }

    /// The whole width around the LO that the converters pass, and that the analog filter does.
    fn widths_hz(&self) -> (f64, f64) {
        let tuning = &self.radio.profile.tuning;
        let digital = match tuning.lo_offset {
            OffsetMethod::None => return (0.0, 0.0),
            OffsetMethod::Argument => self.settings.master_clock_hz,
            OffsetMethod::Components => {
                Span::around(&self.spans(Quantity::Shift)).map(|span| span.high - span.low)
            }
        };
        let widest = tuning
            .widest_filter_hz
            .map(|hz| hz.0)
            .or(Span::around(&self.spans(Quantity::Bandwidth)).map(|span| span.high));
        let filter = self
            .config
            .bandwidth_hz
            .filter(|_| !tuning.fixed_filter)
            .or(widest);
        (
            digital.unwrap_or(f64::INFINITY),
            filter.unwrap_or(f64::INFINITY).min(self.filter_limit_hz()),
        )
    }

    /// The LO's frequency less the signal's.
    fn offset(&self) -> Result<f64> {
        let (profile, frequency_hz) = (&self.radio.profile, self.config.frequency_hz);
        let range = profile
            .frequency_hz
            .map(|band| band.0)
            .or(Span::around(&self.spans(Quantity::Frequency)));
        if let Some(range) = range {
            ensure!(
                range.holds(frequency_hz),
                "--freq {} is outside the range of {}, {}",
                hz(frequency_hz),
                self.radio.title(),
                Band(range)
            );
        }
        let ((digital, filter), half) = (self.widths_hz(), self.baseband.width_hz / 2.0);
        ensure!(
            frequency_hz > half,
            "a signal {} wide at --freq {} would reach below 0 Hz; {}",
            hz(2.0 * half),
            hz(frequency_hz),
            self.baseband.narrowing()
        );
        let chosen = match self.config.lo_offset_hz {
            Some(given) => {
                ensure!(
                    given == 0.0 || profile.tuning.lo_offset != OffsetMethod::None,
                    "the profile {} knows no way to apply --lo-offset; set lo_offset under [tuning] in a copy of it",
                    profile.name
                );
                let most = (digital / 2.0 - half).max(0.0);
                ensure!(
                    given.abs() <= most,
                    "--lo-offset {} is more than the {} that {} can shift this signal by",
                    hz(given),
                    hz(most),
                    self.radio.title()
                );
                given
            }
            None => {
                let offset =
                    plan::auto_offset(self.baseband, (FLAT_SHARE * digital).min(filter / 2.0))
                        .unwrap_or(0.0);
                if range.is_none_or(|range| range.holds(frequency_hz + offset)) {
                    offset
                } else {
                    -offset
                }
            }
        };
        // Below its lowest LO a radio tunes by shifting alone.
        Ok(profile
            .tuning
            .lowest_lo_hz
            .map_or(chosen, |lowest| chosen.max(lowest.0 - frequency_hz)))
    }

    fn tune(&mut self, offset: f64) -> Result<()> {
        let (radio, channel_id, wanted) = (self.radio, self.channel_id, self.config.frequency_hz);
        let (device, method) = (&radio.device, radio.profile.tuning.lo_offset);
        let action = format!("tune to {} to {}", hz(wanted), channel_id.side);
        let get = |quantity: Quantity| {
            device
                .get(channel_id, quantity)
                .map_err(|cause| radio.refused(&action, &cause))
        };
        let (outcome, centre, lo) = if method == OffsetMethod::Components {
            // LimeSuiteNG tunes and then reports an error, so the read-back decides.
            let outcome = device
                .set(channel_id, Quantity::Lo, wanted + offset)
                .and(device.set(channel_id, Quantity::Shift, -offset));
            let (lo, mut shift) = (get(Quantity::Lo)?, get(Quantity::Shift)?);
            // It also reads a receiver's shift back with the opposite sign.
            if radio.quirks == Driver::LimeSuiteNg {
                shift = shift.copysign(-offset);
            }
            (outcome, lo + shift, Some(lo))
        } else {
            let outcome = if method == OffsetMethod::Argument {
                device.tune_with_offset(channel_id, wanted, offset)
            } else {
                device.set(channel_id, Quantity::Frequency, wanted)
            };
            outcome.map_err(|cause| radio.refused(&action, &cause))?;
            (
                Ok(()),
                get(Quantity::Frequency)?,
                device
                    .get(channel_id, Quantity::Lo)
                    .ok()
                    .filter(|_| method == OffsetMethod::Argument),
            )
        };
        if (centre - wanted).abs() > FREQUENCY_TOLERANCE_HZ || centre.is_nan() {
            let cause = outcome
                .err()
                .unwrap_or(format!("it reads back {centre:.0} Hz"));
            return Err(radio.refused(action, &cause));
        }
        (self.settings.frequency_hz, self.settings.lo_offset_hz) =
            (centre, lo.map_or(offset, |lo| lo - centre));
        Ok(())
    }

    /// `needed` is the width, around the LO, that holds the signal.
    fn filter(&mut self, needed: f64) -> Result<()> {
        let (radio, channel_id, spans) =
            (self.radio, self.channel_id, self.spans(Quantity::Bandwidth));
        let (tuning, title) = (&radio.profile.tuning, radio.title());
        let mut widest = tuning.widest_filter_hz.map_or(f64::INFINITY, |hz| hz.0);
        if radio.quirks.may_alias() {
            widest = widest.min(self.settings.sample_rate.max(needed).round());
        }
        let beyond = self.baseband.span_hz - self.baseband.width_hz;
        let wanted = match (
            self.config.bandwidth_hz,
            Span::around(&spans).filter(|_| !tuning.fixed_filter),
        ) {
            (Some(given), Some(range)) => {
                ensure!(
                    range.holds(given),
                    "--analog-bandwidth {} is outside the {} range of {title}, {}",
                    hz(given),
                    channel_id.side,
                    Band(range)
                );
                Span::round_up(&spans, given)
            }
            (Some(_), None) => {
                return Err(Error::Invalid(format!(
                    "the analog filter of {title} cannot be set; leave out --analog-bandwidth"
                )));
            }
            (None, Some(_)) => Span::round_up(
                &spans,
                (FILTER_MARGIN * (needed + beyond)).round().min(widest),
            ),
            (None, None) => None,
        };
        if let Some(wanted) = wanted {
            let set = radio.device.set(channel_id, Quantity::Bandwidth, wanted);
            set.map_err(|cause| {
                radio.refused(
                    format!("set its {} filter to {}", channel_id.side, hz(wanted)),
                    &cause,
                )
            })?;
        }
        let actual = radio
            .device
            .get(channel_id, Quantity::Bandwidth)
            .ok()
            .filter(|hz| *hz > 0.0)
            .map(|hz| hz.min(self.filter_limit_hz()));
        if let Some(actual) = actual.filter(|actual| *actual < needed) {
            self.warnings.push(format!("The {} filter is {} wide, and the signal needs {} around the LO, so its edge is weakened.", channel_id.side, hz(actual), hz(needed)));
        }
        self.settings.analog_bandwidth_hz = actual;
        Ok(())
    }
}
