//! Chooses the master clock, the sample rate and the LO offset. It never touches a radio.

use super::baseband::Baseband;
use super::device::Span;
use super::profile::{OffsetMethod, Profile};
use crate::dsp::rate::{MOST_OCCUPANCY, same_rate};
use crate::error::{Error, Result, invalid};
use crate::units::format_si;

/// A converter's filters are flat out to this share of its clock, on each side of the LO.
pub(crate) const FLAT_SHARE: f64 = 0.4;
/// UHD divides its clock by any number up to this, and by some beyond it.
const LARGEST_RATIO: u32 = 128;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Rates {
    pub(super) master_hz: f64,
    pub(super) sample_hz: f64,
}

/// Whether a radio at this rate can carry the signal.
pub(super) fn holds(rate_hz: f64, baseband: Baseband) -> bool {
    same_rate(rate_hz, baseband.sample_rate) || baseband.width_hz <= MOST_OCCUPANCY * rate_hz
}

/// An odd ratio leaves out the half-band filters, so that the band's edges droop.
pub(super) fn droops(ratio: f64) -> bool {
    ratio.round() > 1.0 && ratio.round() % 2.0 == 1.0
}

fn too_wide(name: &str, baseband: Baseband, highest_hz: f64) -> Error {
    invalid!(
        "{baseband} is {} wide, and {name} samples at {} at most; {}",
        format_si(baseband.width_hz, "Hz"),
        format_si(highest_hz, "S/s"),
        baseband.narrowing()
    )
}

/// For a radio whose rate is its master clock over a whole number; `None` for any other.
/// `forced_hz` is the user's own choice of clock, and `offset_hz` their LO offset.
pub(super) fn rates(
    profile: &Profile,
    baseband: Baseband,
    forced_hz: Option<f64>,
    offset_hz: Option<f64>,
) -> Result<Option<Rates>> {
    let (clock, wanted) = (&profile.clock, baseband.sample_rate);
    let masters: Vec<f64> = match (clock.master_range_hz, forced_hz) {
        (None, _) if clock.master_hz.is_empty() => return Ok(None),
        (_, Some(forced)) => vec![forced],
        (Some(range), None) => (0..8)
            .map(|power| range.0.nearest(wanted * f64::from(1 << power)))
            .collect(),
        (None, None) => clock.master_hz.iter().map(|hz| hz.0).collect(),
    };
    let highest = clock.highest_rate_hz.map_or(f64::INFINITY, |hz| hz.0);
    let all: Vec<Rates> = masters
        .iter()
        .flat_map(|&master_hz| {
            let exact = (master_hz / wanted).round().max(1.0);
            let ratios = (1..=LARGEST_RATIO).map(f64::from).chain([exact]);
            ratios.map(move |ratio| Rates {
                master_hz,
                sample_hz: master_hz / ratio,
            })
        })
        .filter(|rates| rates.sample_hz <= highest || same_rate(rates.sample_hz, highest))
        .collect();
    let edge_hz = offset_hz.map_or(least_offset(baseband), f64::abs) + baseband.width_hz / 2.0;
    let demerits = |rates: &Rates| {
        let ratio = rates.master_hz / rates.sample_hz;
        let cramped = profile.tuning.lo_offset != OffsetMethod::None
            && edge_hz > FLAT_SHARE * rates.master_hz;
        let distance_hz = (rates.sample_hz - wanted).abs() as u64;
        let resampled = !same_rate(rates.sample_hz, wanted);
        (
            resampled,
            resampled && rates.sample_hz < wanted,
            cramped,
            droops(ratio),
            distance_hz,
            ratio < 1.5,
        )
    };
    let best = all
        .iter()
        .copied()
        .filter(|rates| holds(rates.sample_hz, baseband))
        .min_by_key(demerits);
    let fastest = all.iter().map(|rates| rates.sample_hz).fold(0.0, f64::max);
    best.map(Some)
        .ok_or_else(|| too_wide(&profile.name, baseband, fastest))
}

/// For a radio that lists its rates: the signal's own, or else the next above, or else the highest.
pub(super) fn listed_rate(profile: &Profile, baseband: Baseband, spans: &[Span]) -> Result<f64> {
    let highest = profile
        .clock
        .highest_rate_hz
        .map_or(f64::INFINITY, |hz| hz.0);
    let wanted = baseband.sample_rate;
    let rate = Span::round_up(spans, wanted).unwrap_or(wanted).min(highest);
    if holds(rate, baseband) {
        Ok(rate)
    } else {
        Err(too_wide(&profile.name, baseband, rate))
    }
}

/// The least LO offset that keeps a DC notch off the outermost subcarrier.
pub(super) fn least_offset(baseband: Baseband) -> f64 {
    baseband.width_hz / 2.0 + 2.0 * baseband.spacing_hz()
}

/// An offset that puts the LO outside the signal, and the signal within `reach_hz` of the LO.
///
/// It is a whole number of subcarriers, so that the LO's leakage falls into no other FFT bin.
pub(super) fn auto_offset(baseband: Baseband, reach_hz: f64) -> Option<f64> {
    let (half, spacing) = (baseband.width_hz / 2.0, baseband.spacing_hz());
    let comfortable = (1.1 * half + 2e5).max(least_offset(baseband));
    let offset = (comfortable.min(reach_hz - half) / spacing).floor() * spacing;
    (offset >= least_offset(baseband)).then_some(offset)
}

#[cfg(test)]
mod tests {
    use super::super::catalogue::profile;
    use super::*;
    use crate::waveform::carrier::Carrier;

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
            let found = rates(&profile(name), carrier(prb, fft), None, None)
                .unwrap()
                .unwrap();
            assert!(
                same_rate(found.master_hz, master * 1e6) && same_rate(found.sample_hz, rate * 1e6),
                "{name}, {prb} PRB: {found:?}"
            );
        }
    }

    #[test]
    fn the_users_clock_is_kept_and_too_wide_a_carrier_is_refused() {
        let forced = rates(&profile("x310"), carrier(24, 512), Some(200e6), None);
        assert_eq!(
            forced,
            Ok(Some(Rates {
                master_hz: 200e6,
                sample_hz: 200e6 / 12.0
            }))
        );
        assert!(
            rates(&profile("b210"), carrier(270, 4096), None, None)
                .unwrap_err()
                .to_string()
                .contains("61.44 MS/s at most")
        );
        assert!(
            listed_rate(
                &profile("lime-mini"),
                carrier(100, 2048),
                &[Span::new(1e5, 65e6)]
            )
            .is_err()
        );
        let few = [8e6, 10e6, 20e6].map(|hz| Span::new(hz, hz));
        assert_eq!(
            listed_rate(&profile("generic"), carrier(24, 512), &few),
            Ok(20e6)
        );
        assert_eq!(
            listed_rate(&profile("generic"), carrier(24, 512), &few[..2]),
            Ok(10e6)
        );
    }

    #[test]
    fn the_lo_leaves_the_signal_only_where_the_filter_has_room() {
        let default = carrier(24, 512);
        assert_eq!(auto_offset(default, 12e6), Some(4.95e6));
        assert_eq!(auto_offset(default, 8.75e6), Some(4.41e6));
        assert_eq!(auto_offset(default, 8.6e6), None);
    }
}
