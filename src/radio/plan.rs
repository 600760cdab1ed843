//! Chooses the master clock, the sample rate and the LO offset. It never touches a radio.

use super::baseband::{Baseband, SignalKind};
use super::device::Span;
use super::profile::{OffsetMethod, Profile};
use crate::dsp::resampler::{MAX_OCCUPANCY, same_rate};
use crate::error::{Error, Result, invalid};
use crate::units::format_si;
use crate::waveform::{Waveform, carrier::Carrier};

/// A converter's filters are flat out to this share of its clock, on each side of the LO.
pub(crate) const FLAT_SHARE: f64 = 0.4;
/// A radio's own filters fall away outside this share of its sample rate.
const FLAT_OCCUPANCY: f64 = 0.86;
/// UHD divides its clock by any number up to this, and by some beyond it.
const LARGEST_RATIO: u32 = 128;
/// What USB 2 carries, in samples a second of both directions together.
pub(super) const USB2_RATE_HZ: f64 = 8e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Rates {
    pub(super) master_hz: Option<f64>,
    pub(super) sample_hz: f64,
}

/// Whether a radio at this rate can carry the signal.
pub(super) fn holds(rate_hz: f64, baseband: Baseband) -> bool {
    same_rate(rate_hz, baseband.sample_rate) || baseband.width_hz <= MAX_OCCUPANCY * rate_hz
}

/// Whether it weakens the signal's edges.
pub(super) fn crowds(rate_hz: f64, baseband: Baseband) -> bool {
    baseband.width_hz > FLAT_OCCUPANCY * rate_hz
}

/// An odd ratio leaves out the half-band filters, so that the band's edges droop.
pub(super) fn droops(ratio: f64) -> bool {
    ratio.round() > 1.0 && ratio.round() % 2.0 == 1.0
}

/// All that decides a radio's sample rate, but for the signal.
pub(super) struct Planner<'a> {
    pub(super) profile: &'a Profile,
    /// The rates that the driver lists, for a radio with no master clock to choose.
    pub(super) listed: &'a [Span],
    /// A master clock that is settled already, and the user's LO offset.
    pub(super) master_hz: Option<f64>,
    pub(super) offset_hz: Option<f64>,
    /// Whether the driver says that its link is USB 2, and how many directions share the link.
    pub(super) usb2: bool,
    pub(super) directions: usize,
}

impl<'a> Planner<'a> {
    /// For one direction of a radio of which only the profile is known.
    pub(super) fn of(profile: &'a Profile) -> Self {
        Self {
            profile,
            listed: &[],
            master_hz: None,
            offset_hz: None,
            usb2: false,
            directions: 1,
        }
    }

    /// Whether the rate is a master clock over a whole number.
    pub(super) fn divides(&self) -> bool {
        let clock = &self.profile.clock;
        clock.master_range_hz.is_some() || !clock.master_hz.is_empty()
    }

    /// What the link carries of each direction.
    fn link_hz(&self) -> f64 {
        let known = self.profile.stream.link_rate_hz.map(|hz| hz.0);
        let total = known.or(self.usb2.then_some(USB2_RATE_HZ));
        total.unwrap_or(f64::INFINITY) / self.directions as f64
    }

    pub(super) fn ceiling_hz(&self) -> f64 {
        let highest = self.profile.clock.highest_rate_hz;
        highest.map_or(f64::INFINITY, |hz| hz.0).min(self.link_hz())
    }

    /// What the radio can run at that is worth weighing for `wanted_hz`, with its fastest.
    fn candidates(&self, wanted_hz: f64) -> Vec<Rates> {
        let (clock, ceiling) = (&self.profile.clock, self.ceiling_hz());
        let floor = clock.lowest_rate_hz.map_or(0.0, |hz| hz.0).min(ceiling);
        let mut all: Vec<Rates> = if self.divides() {
            let masters: Vec<f64> = match (clock.master_range_hz, self.master_hz) {
                (_, Some(settled)) => vec![settled],
                (Some(range), None) => (0..8)
                    .map(|power| range.0.nearest(wanted_hz * f64::from(1 << power)))
                    .collect(),
                (None, None) => clock.master_hz.iter().map(|hz| hz.0).collect(),
            };
            let divided = |master_hz: f64| {
                let exact = (master_hz / wanted_hz).round().max(1.0);
                let ratios = (1..=LARGEST_RATIO).map(f64::from).chain([exact]);
                ratios.map(move |ratio| Rates {
                    master_hz: Some(master_hz),
                    sample_hz: master_hz / ratio,
                })
            };
            masters.into_iter().flat_map(divided).collect()
        } else {
            let near = wanted_hz.clamp(floor, ceiling);
            let above = Span::round_up(self.listed, near).unwrap_or(near);
            let listed = |sample_hz: f64| Rates {
                master_hz: None,
                sample_hz,
            };
            let below = Span::round_down(self.listed, near);
            below.into_iter().chain([above]).map(listed).collect()
        };
        all.retain(|rates| same_rate(rates.sample_hz, rates.sample_hz.clamp(floor, ceiling)));
        all
    }

    /// The signal's own rate, or else one above it, or else one that still holds the signal.
    fn best(&self, baseband: Baseband) -> Option<Rates> {
        let wanted = baseband.sample_rate;
        let min_hz = min_offset(baseband, baseband.width_hz);
        let edge_hz = self.offset_hz.map_or(min_hz, f64::abs) + baseband.width_hz / 2.0;
        let demerits = |rates: &Rates| {
            let ratio = rates.master_hz.map_or(1.0, |hz| hz / rates.sample_hz);
            let cramped = self.profile.tuning.lo_offset != OffsetMethod::None
                && rates.master_hz.is_some_and(|hz| edge_hz > FLAT_SHARE * hz);
            let distance_hz = (rates.sample_hz - wanted).abs() as u64;
            let resampled = !same_rate(rates.sample_hz, wanted);
            (
                resampled,
                resampled && rates.sample_hz < wanted,
                resampled && crowds(rates.sample_hz, baseband),
                cramped,
                droops(ratio),
                distance_hz,
                ratio < 1.5,
            )
        };
        let roomy_hz = (baseband.width_hz / FLAT_OCCUPANCY).ceil().max(wanted);
        ([wanted, roomy_hz].into_iter())
            .flat_map(|hz| self.candidates(hz))
            .filter(|rates| holds(rates.sample_hz, baseband))
            .min_by_key(demerits)
    }

    pub(super) fn rates(&self, baseband: Baseband) -> Result<Rates> {
        self.best(baseband).ok_or_else(|| self.too_wide(baseband))
    }

    /// The widest carrier that fits, of this one's spacing and no wider, and that suits every waveform.
    fn widest(&self, carrier: Carrier) -> Option<Carrier> {
        (1..=carrier.prb())
            .rev()
            .filter(|prb| Waveform::DftSOfdm.allows(*prb))
            .filter_map(|prb| Carrier::new(carrier.scs_khz(), prb, None).ok())
            .find(|carrier| self.best((*carrier).into()).is_some())
    }

    /// `baseband`, or the widest carrier that fits if it may be narrowed.
    pub(super) fn fitted(&self, baseband: Baseband) -> Baseband {
        let carrier = baseband.carrier().filter(|_| baseband.may_narrow);
        (carrier.and_then(|carrier| self.widest(carrier))).map_or(baseband, Baseband::from)
    }

    fn too_wide(&self, baseband: Baseband) -> Error {
        let name = &self.profile.name;
        let fastest = (self.candidates(baseband.sample_rate).iter())
            .map(|rates| rates.sample_hz)
            .reduce(f64::max);
        let limit = if self.link_hz() <= self.ceiling_hz() && self.link_hz() < baseband.sample_rate
        {
            format!(
                "the radio's {}link carries {} at most{} (profile {name})",
                if self.usb2 { "USB 2 " } else { "" },
                format_si(self.link_hz(), "S/s"),
                if self.directions > 1 {
                    " each way while it sends and receives"
                } else {
                    ""
                }
            )
        } else if let Some(hz) = fastest {
            format!("{name} samples at {} at most", format_si(hz, "S/s"))
        } else {
            format!("the radio has no rate within the limits of {name}")
        };
        let cure = match baseband.content {
            SignalKind::Carrier(carrier) => (self.widest(carrier))
                .map(|widest| format!("use --prb {} or fewer at this spacing", widest.prb())),
            SignalKind::Waveform => fastest.map(|hz| {
                let width = format_si(MAX_OCCUPANCY * hz, "Hz");
                format!("play a signal up to {width} wide")
            }),
            SignalKind::Band => {
                fastest.map(|hz| format!("use --sample-rate {} or less", hz.floor()))
            }
        };
        invalid!(
            "{baseband} is {} wide, and {limit}; {}",
            format_si(baseband.width_hz, "Hz"),
            cure.as_deref().unwrap_or(baseband.narrowing())
        )
    }
}

/// The least LO offset that keeps a DC notch off the outermost subcarrier of this width.
fn min_offset(baseband: Baseband, width_hz: f64) -> f64 {
    width_hz / 2.0 + 2.0 * baseband.spacing_hz()
}

/// An offset that puts the LO outside the signal, and the signal within `reach_hz` of the LO.
///
/// It is a whole number of subcarriers, so that the LO's leakage falls into no other FFT bin.
pub(super) fn auto_offset(baseband: Baseband, reach_hz: f64) -> Option<f64> {
    let (most, spacing) = (reach_hz - baseband.width_hz / 2.0, baseband.spacing_hz());
    let beside = |width_hz: f64| {
        let least = min_offset(baseband, width_hz);
        let comfortable = (0.55 * width_hz + 2e5).max(least);
        let offset = (comfortable.min(most) / spacing).floor() * spacing;
        (offset >= least).then_some(offset)
    };
    beside(baseband.width_hz).or(beside(baseband.signal_hz))
}

#[cfg(test)]
mod tests {
    use super::super::catalogue::profile;
    use super::*;

    fn carrier(prb: usize, fft: usize) -> Baseband {
        Carrier::new(30, prb, Some(fft)).unwrap().into()
    }

    /// The exact rates are those of the makers' manuals.
    #[test]
    fn the_clock_gives_the_exact_rate_wherever_the_radio_can() {
        for (name, prb, fft, master, rate) in [
            ("b210", 4, 128, 7.68, 3.84),
            ("b210", 24, 512, 30.72, 15.36),
            ("b210", 50, 768, 46.08, 23.04),
            ("b210", 50, 1024, 61.44, 30.72),
            ("b210", 100, 2048, 61.44, 61.44),
            ("n310", 24, 512, 122.88, 15.36),
            ("n310", 50, 768, 153.6, 25.6),
            ("n310", 270, 4096, 122.88, 122.88),
            ("x310", 50, 768, 184.32, 23.04),
            ("x310", 100, 2048, 184.32, 61.44),
            ("x310", 270, 4096, 184.32, 184.32),
            ("x410", 270, 4096, 245.76, 122.88),
            ("x410", 50, 768, 245.76, 24.576),
        ] {
            let found = Planner::of(&profile(name))
                .rates(carrier(prb, fft))
                .unwrap();
            assert!(
                same_rate(found.master_hz.unwrap(), master * 1e6)
                    && same_rate(found.sample_hz, rate * 1e6),
                "{name}, {prb} PRB: {found:?}"
            );
        }
    }

    #[test]
    fn the_users_clock_is_kept_and_too_wide_a_carrier_is_refused() {
        let rate = |name: &str, listed: &[Span], master_hz: Option<f64>, baseband: Baseband| {
            let profile = profile(name);
            let planner = Planner {
                listed,
                master_hz,
                ..Planner::of(&profile)
            };
            let rates = planner.rates(baseband);
            rates
                .map(|rates| rates.sample_hz)
                .map_err(|error| error.to_string())
        };
        let default = carrier(24, 512);
        assert_eq!(rate("x310", &[], Some(200e6), default), Ok(200e6 / 12.0));
        let few = [8e6, 10e6, 20e6].map(|hz| Span::new(hz, hz));
        assert_eq!(rate("generic", &few, None, default), Ok(20e6));
        assert_eq!(rate("generic", &few[..2], None, default), Ok(10e6));
        // The next rate above the band's would weaken its edges.
        assert_eq!(rate("generic", &few, None, Baseband::band(7.9e6)), Ok(10e6));
        assert!(rate("x310", &[], None, Baseband::band(7e6)).unwrap() > 7.7e6);
        let any = [Span::new(1e5, 65e6)];
        assert_eq!(rate("hackrf", &any, None, Baseband::band(2e6)), Ok(8e6));
        assert_eq!(rate("pluto", &any, None, Baseband::band(5e6)), Ok(5e6));
        for (name, baseband, words) in [
            (
                "b210",
                carrier(270, 4096),
                "61.44 MS/s at most; use --prb 162 ",
            ),
            (
                "lime-mini",
                carrier(100, 2048),
                "30.72 MS/s at most; use --prb 81 ",
            ),
            (
                "pluto",
                Baseband::band(6e6),
                "use --sample-rate 5000000 or less",
            ),
            (
                "rtl-sdr",
                Baseband::waveform(8e6, 3e6),
                "up to 2.28 MHz wide",
            ),
        ] {
            let refusal = rate(name, &any, None, baseband).unwrap_err();
            assert!(refusal.contains(words), "{refusal}");
        }
    }

    #[test]
    fn the_lo_leaves_the_signal_only_where_the_filter_has_room() {
        let default = carrier(24, 512);
        assert_eq!(auto_offset(default, 12e6), Some(4.95e6));
        assert_eq!(auto_offset(default, 8.75e6), Some(4.41e6));
        assert_eq!(auto_offset(default, 8.6e6), None);
        let band = Baseband::band(30.72e6);
        assert_eq!(auto_offset(band, 24e6), None);
        assert_eq!(auto_offset(band.around(8.64e6), 24e6), Some(4.95e6));
    }
}
