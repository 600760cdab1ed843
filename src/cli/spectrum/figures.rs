//! What `spectrum` makes of a spectrum: its figures and its picture.

use std::ops::Range;

use serde_json::json;

use crate::display::plot::{Axis, Band, Figure, Panel, Series, Style};
use crate::dsp::Level;
use crate::io::recording::Description;
use crate::measure::spectrum::aclr::{Aclr, Leakage, TOLERANCE_DB};
use crate::measure::spectrum::{Channels, MIN_BINS, NOISE_BINS, Obstacle, Spectrum};
use crate::measure::spectrum::{calm::Excerpts, floor::Floor};
use crate::report::Report;
use crate::units::{format_frequency, format_si, power_to_db};

/// A picture shows this far below its highest bin, at most.
const DEPTH_DB: f64 = 120.0;
/// A signal that is wider than a receiver's passband seems to fill more than this share of it.
const FILLED_SHARE: f64 = 0.96;

pub(super) struct Analysis {
    name: String,
    spectrum: Spectrum,
    pub(super) floor: Floor,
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
        received: &Description,
        from_radio: bool,
    ) -> Self {
        Self {
            name,
            spectrum,
            floor: Floor::default(),
            sample_rate,
            centre_hz: received.frequency_hz,
            passband_hz: received.passband_hz,
            from_radio,
            tuned: false,
            channels: Err(String::new()),
        }
    }

    /// Takes the channels into account, if they are known by now.
    pub(super) fn find_floor(&mut self, level: Level, excerpts: &Excerpts) {
        let (channels, rate) = (self.channels.as_ref().ok(), self.sample_rate);
        self.floor = Floor::beside_signal(level, &self.spectrum, excerpts, channels, rate);
    }

    pub(super) fn occupied_hz(&self) -> Option<Range<f64>> {
        let band = (self.floor.occupied(&self.spectrum)).filter(|_| self.cut_to_hz().is_none())?;
        Some(band.start * self.sample_rate..band.end * self.sample_rate)
    }

    /// The receiver's passband, if the signal may go on beyond it. Its filter's slope is then no floor.
    fn cut_to_hz(&self) -> Option<f64> {
        let band = self.floor.occupied(&self.spectrum)?;
        let width_hz = 2.0 * band.end.max(-band.start) * self.sample_rate;
        self.passband_hz.filter(|hz| width_hz > FILLED_SHARE * hz)
    }

    fn bin_hz(&self) -> f64 {
        self.sample_rate / self.spectrum.len() as f64
    }

    /// The channels, if the spectrum can tell their powers; or why not.
    fn measurable(&self) -> Result<Channels, String> {
        let channels = self.channels.clone()?;
        let (span_hz, rate) = (channels.span_hz(), self.sample_rate);
        let span = format_si(span_hz, "Hz");
        let Some(obstacle) = channels.obstacle(&self.spectrum, rate, self.passband_hz) else {
            return Ok(channels);
        };
        let held = format_si(self.passband_hz.unwrap_or(rate).max(0.0), "Hz");
        let no_room = format!("there is no room for the adjacent channels, which span {span}");
        Err(match obstacle {
            Obstacle::Resolution => format!(
                "bins of {} are too coarse to keep the channels apart",
                format_si(self.bin_hz(), "Hz")
            ),
            _ if self.tuned => format!(
                "{no_room}, in the {held} that the recording holds about --offset; record with the signal nearer the centre"
            ),
            Obstacle::SampleRate if self.from_radio => {
                format!(
                    "{no_room}, at {}; raise --sample-rate",
                    format_si(rate, "S/s")
                )
            }
            Obstacle::SampleRate => {
                let factor = (span_hz / rate).ceil();
                format!(
                    "{no_room}, at {}; record at {factor} times that rate, as `tx --oversample {factor}` does",
                    format_si(rate, "S/s")
                )
            }
            Obstacle::Passband if self.from_radio => {
                format!(
                    "{no_room}, in the {held} that the radio passed; use fewer --prb, or raise any --sample-rate"
                )
            }
            Obstacle::Passband => format!(
                "{no_room}, in the {held} that the radio passed; measure with --radio, which opens its filter for them"
            ),
        })
    }

    fn aclr(&self) -> Result<Aclr, String> {
        let channels = self.measurable()?;
        Aclr::new(&channels, &self.spectrum, &self.floor, self.sample_rate)
            .ok_or("the signal's band holds little but noise".to_owned())
    }

    /// That of the worse side, or why there is none.
    fn aclr_db(&self) -> Result<f64, String> {
        let worse = self.aclr()?.worse();
        worse.aclr_db().ok_or_else(|| self.uncertainty_of(&worse))
    }

    fn uncertainty_of(&self, leakage: &Leakage) -> String {
        let Some(min_db) = leakage.min_aclr_db() else {
            return "the adjacent channels hold no power at all".to_owned();
        };
        let why = if leakage.noise > leakage.share() {
            "the noise floor leaves too little of the leakage. Take a stronger signal, or more of it"
        } else {
            "the noise floor under the adjacent channels cannot be told from the leakage. Take a stronger signal, or a higher sample rate and a wider filter, so that the floor shows beyond them"
        };
        format!("{why}. It is not known to {TOLERANCE_DB} dB, but is at least {min_db:.1} dB")
    }

    pub(super) fn describe(&self, report: &mut Report) {
        let (occupied, rate) = (self.occupied_hz(), self.sample_rate);
        let (channels, aclr_db) = (self.channels.as_ref().ok(), self.aclr_db());
        let sides = (self.aclr()).map_or([None; 2], |aclr| aclr.0.map(|side| side.aclr_db()));
        let (power_dbfs, floor_db, resolution_hz) = (
            power_to_db(self.spectrum.power()),
            (self.floor.density(rate).map(power_to_db)).filter(|_| self.cut_to_hz().is_none()),
            NOISE_BINS * self.bin_hz(),
        );
        report.keys(json!({
            "sample_rate": rate,
            "frequency_hz": self.centre_hz,
            "power_dbfs": power_dbfs,
            "noise_floor_dbfs_per_hz": floor_db,
            "resolution_hz": resolution_hz,
            "segments": self.spectrum.segments(),
            "occupied_bandwidth_hz": occupied.as_ref().map(|band| band.end - band.start),
            "occupied_hz": occupied.as_ref().map(|band| [band.start, band.end]),
            "aclr_db": aclr_db.as_ref().ok(),
            "aclr_lower_db": sides[0],
            "aclr_upper_db": sides[1],
            "channel_width_hz": channels.map(|channels| channels.width_hz),
            "channel_spacing_hz": channels.map(|channels| channels.spacing_hz),
        }));
        if !power_dbfs.is_finite() {
            report.lost = true;
            if report.failure.is_none() && report.hints.is_empty() {
                report.hints.push(format!("There is no spectrum to show: that takes {MIN_BINS} samples in a row, not all of them zeros."));
            }
            return;
        }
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
        if let Some(db) = floor_db {
            report.line(
                "Floor",
                format!("{db:.1} dBFS/Hz, taken out of what follows"),
            );
        }
        match (occupied, self.cut_to_hz()) {
            (Some(band), _) => report.line(
                "Occupied",
                format!(
                    "{} holds 99% of the signal, from {} to {}",
                    hz(band.end - band.start),
                    hz(band.start),
                    hz(band.end)
                ),
            ),
            (_, Some(passed_hz)) => report.hints.push(format!("The occupied bandwidth and the noise floor are left out, as the signal reaches the edge of the {} that the receiver passed, and may go on beyond. Take a higher sample rate, or a wider filter.", hz(passed_hz.max(0.0)))),
            _ => report.hints.push("The occupied bandwidth is left out, as the outer 1% of the signal's power cannot be told from the noise floor. Take a stronger signal, more of it, or a wider band about it.".to_owned()),
        }
        match aclr_db.and_then(|db| Ok((db, self.measurable()?))) {
            Ok((db, channels)) => {
                let [lower, upper] = sides
                    .map(|db| db.map_or("lost in the noise".to_owned(), |db| format!("{db:.1}")));
                report.line(
                    "ACLR",
                    format!(
                        "{db:.1} dB: {lower} below and {upper} above, in bands of {}, {} apart",
                        hz(channels.width_hz),
                        hz(channels.spacing_hz)
                    ),
                );
            }
            Err(why) => report.hints.push(format!("ACLR is left out, as {why}.")),
        }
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
        let aclr = (self.aclr_db()).map_or(String::new(), |db| format!("ACLR {db:.1} dB, "));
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
