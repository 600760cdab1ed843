//! What `spectrum` makes of a spectrum: its figures and its picture.

use std::ops::Range;

use serde_json::json;

use crate::backend::recording::Description;
use crate::cli::report::Report;
use crate::display::plot::{Axis, Band, Figure, Panel, Series, Style};
use crate::measure::spectrum::{Channels, FEWEST_BINS, LOBE_BINS, NOISE_BINS, Spectrum};
use crate::units::{db_to_power, format_frequency, format_si, power_to_db};

/// A picture shows this far below its highest bin, at most.
const DEPTH_DB: f64 = 120.0;
/// A channel with less than this many times the floor's power is mostly floor.
const NEAR_FLOOR: f64 = 2.0;
/// With no guard, the window's lobe may take this share of a band.
const LOBE_SHARE: f64 = 0.02;

pub(super) struct Analysis {
    name: String,
    spectrum: Spectrum,
    sample_rate: f64,
    centre_hz: Option<f64>,
    /// What the receiver passed, if that is known.
    passband_hz: Option<f64>,
    from_radio: bool,
    /// Whether `--offset` has narrowed the band.
    pub(super) tuned: bool,
    /// Or why they are unknown.
    pub(super) channels: Result<Channels, String>,
}

impl Analysis {
    pub(super) fn new(
        name: String,
        spectrum: Spectrum,
        sample_rate: f64,
        heard: &Description,
        from_radio: bool,
    ) -> Self {
        Self {
            name,
            spectrum,
            sample_rate,
            centre_hz: heard.frequency_hz,
            passband_hz: heard.passband_hz,
            from_radio,
            tuned: false,
            channels: Err(String::new()),
        }
    }

    pub(super) fn occupied_hz(&self) -> Option<Range<f64>> {
        let band = self.spectrum.occupied()?;
        Some(band.start * self.sample_rate..band.end * self.sample_rate)
    }

    fn bin_hz(&self) -> f64 {
        self.sample_rate / self.spectrum.len() as f64
    }

    /// The channels, if the spectrum can tell their powers; or why not.
    fn measurable(&self) -> Result<Channels, String> {
        let channels = self.channels.clone()?;
        let (span_hz, rate) = (channels.span_hz(), self.sample_rate);
        let span = format_si(span_hz, "Hz");
        let held_hz = self.passband_hz.unwrap_or(rate);
        if self.tuned && span_hz > held_hz {
            return Err(format!(
                "there is no room for the adjacent channels, which span {span}, in the {} that the recording holds about --offset; record with the signal nearer the centre",
                format_si(held_hz.max(0.0), "Hz")
            ));
        }
        if span_hz > rate {
            let factor = (span_hz / rate).ceil();
            return Err(format!(
                "there is no room for the adjacent channels, which span {span}, at {}; record at {factor} times that rate, as `tx --oversample {factor}` does",
                format_si(rate, "S/s")
            ));
        }
        if let Some(passband_hz) = self.passband_hz.filter(|hz| *hz < span_hz) {
            let cure = if self.from_radio {
                "use fewer --prb"
            } else {
                "measure with --radio, which opens its filter for them"
            };
            return Err(format!(
                "there is no room for the adjacent channels, which span {span}, in the {} that the radio passed; {cure}",
                format_si(passband_hz.max(0.0), "Hz")
            ));
        }
        if LOBE_BINS * self.bin_hz()
            > (channels.spacing_hz - channels.width_hz)
                .clamp(LOBE_SHARE * channels.width_hz, channels.width_hz)
        {
            return Err(format!(
                "bins of {} are too coarse to keep the channels apart",
                format_si(self.bin_hz(), "Hz")
            ));
        }
        Ok(channels)
    }

    /// The signal over its lower neighbour, and over its upper one.
    fn aclr_db(&self) -> Result<[f64; 2], String> {
        let channels = self.measurable()?;
        let [lower, signal, upper] = channels.powers(&self.spectrum, self.sample_rate);
        if self.is_floor(signal, &channels) {
            return Err("the signal's band holds little but noise".to_owned());
        }
        Some([lower, upper].map(|power| power_to_db(signal / power)))
            .filter(|both| both.iter().all(|db| db.is_finite()))
            .ok_or("a channel holds no power at all".to_owned())
    }

    pub(super) fn describe(&self, report: &mut Report) {
        let (occupied, rate) = (self.occupied_hz(), self.sample_rate);
        let (channels, aclr) = (
            self.channels.as_ref().ok(),
            occupied.as_ref().map(|_| self.aclr_db()),
        );
        let sides = aclr.clone().and_then(Result::ok);
        let (power_dbfs, resolution_hz) = (
            power_to_db(self.spectrum.power()),
            NOISE_BINS * self.bin_hz(),
        );
        report.keys(json!({
            "sample_rate": rate,
            "frequency_hz": self.centre_hz,
            "power_dbfs": power_dbfs,
            "resolution_hz": resolution_hz,
            "segments": self.spectrum.segments(),
            "occupied_bandwidth_hz": occupied.as_ref().map(|band| band.end - band.start),
            "occupied_hz": occupied.as_ref().map(|band| [band.start, band.end]),
            "aclr_db": sides.map(|[lower, upper]| lower.min(upper)),
            "aclr_lower_db": sides.map(|[lower, _]| lower),
            "aclr_upper_db": sides.map(|[_, upper]| upper),
            "channel_width_hz": channels.map(|channels| channels.width_hz),
            "channel_spacing_hz": channels.map(|channels| channels.spacing_hz),
        }));
        let Some(band) = occupied else {
            report.lost = true;
            if report.failure.is_none() && report.hints.is_empty() {
                report.hints.push(format!("There is no spectrum to show: that takes {FEWEST_BINS} samples in a row, not all of them zeros."));
            }
            return;
        };
        let hz = |value: f64| format_si(value, "Hz");
        report.line(
            "Spectrum",
            format!(
                "{} at {}, resolution {}",
                self.name,
                format_si(rate, "S/s"),
                hz(resolution_hz)
            ),
        );
        report.line("Power", format!("{power_dbfs:.2} dBFS"));
        report.line(
            "Occupied",
            format!(
                "{} holds 99% of it, from {} to {}",
                hz(band.end - band.start),
                hz(band.start),
                hz(band.end)
            ),
        );
        match (aclr, channels) {
            (Some(Ok([lower, upper])), Some(channels)) => {
                let bands = format!(
                    "bands of {}, {} apart",
                    hz(channels.width_hz),
                    hz(channels.spacing_hz)
                );
                report.line(
                    "ACLR",
                    format!(
                        "{:.1} dB: {lower:.1} below and {upper:.1} above, in {bands}",
                        lower.min(upper)
                    ),
                );
                report.hints.extend(self.floor_hint(channels));
            }
            (aclr, _) => report.hints.extend(
                aclr.and_then(Result::err)
                    .map(|why| format!("ACLR is left out, as {why}.")),
            ),
        }
    }

    /// Whether this power in one of the channels is mostly the noise floor.
    fn is_floor(&self, power: f64, channels: &Channels) -> bool {
        let even = self.spectrum.power() * channels.width_hz / self.sample_rate;
        self.spectrum
            .over_floor_db()
            .is_some_and(|db| power < NEAR_FLOOR * even / db_to_power(db))
    }

    fn floor_hint(&self, channels: &Channels) -> Option<String> {
        let [lower, _, upper] = channels.powers(&self.spectrum, self.sample_rate);
        self.is_floor(lower.max(upper), channels).then(|| {
            "The adjacent channels hold little but the noise floor, so the transmitter's own ACLR may be higher; the occupied bandwidth counts that noise too.".to_owned()
        })
    }

    pub(super) fn figure(&self) -> Figure {
        let density = |(share, power): (f64, f64)| {
            (
                share * self.sample_rate / 1e6,
                power_to_db(power / self.bin_hz()),
            )
        };
        let points: Vec<(f64, f64)> = self.spectrum.bins().map(density).collect();
        let (low, high) = points
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), (_, db)| {
                (low.min(*db), high.max(*db))
            });
        let (top, edge) = ((high / 10.0 + 0.2).ceil() * 10.0, self.sample_rate / 2e6);
        let names = ["Adjacent channels", "Signal", "Adjacent channels"];
        let band = |(name, band): (&str, Range<f64>)| Band {
            name: name.to_owned(),
            from: band.start / 1e6,
            to: band.end / 1e6,
        };
        let centre = self.centre_hz.map_or("centre".to_owned(), format_frequency);
        let aclr = self.aclr_db().map_or(String::new(), |[lower, upper]| {
            format!("ACLR {:.1} dB, ", lower.min(upper))
        });
        let panel = Panel {
            title: format!(
                "{aclr}RBW {}",
                format_si((NOISE_BINS * self.bin_hz() / 10.0).round() * 10.0, "Hz")
            ),
            x: Axis::new(&format!("Frequency from {centre} (MHz)"), "frequency_mhz")
                .range(-edge, edge),
            y: Axis::new("Power density (dBFS/Hz)", "density_dbfs_per_hz")
                .range(((low / 10.0).floor() * 10.0).max(top - DEPTH_DB), top),
            series: vec![Series::new(&self.name, points, Style::Line, 0)],
            bands: self
                .measurable()
                .iter()
                .flat_map(|channels| names.into_iter().zip(channels.bands_hz()))
                .map(band)
                .collect(),
            square: false,
        };
        Figure {
            panels: vec![panel],
        }
    }
}
