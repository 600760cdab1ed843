//! The figures of a spectrum, and the rules by which one is left out.

use std::ops::Range;

use serde::Serialize;

use super::aclr::Aclr;
use super::floor::Floor;
use super::{ChannelOverrides, Channels, NOISE_BINS, Obstacle, Spectrum};
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

/// A signal that is wider than a receiver's passband seems to fill more than this share of it.
const FILLED_SHARE: f64 = 0.96;
/// A signal whose occupied bandwidth is this near a carrier's width is taken to be on it.
const LIKE_WIDTH: f64 = 0.03;
/// One that reaches this share of its width further to one side is not on the channel at all.
const OFF_CENTRE: f64 = 0.2;

/// Why there is no ACLR.
#[derive(Debug, Clone, Copy)]
pub(crate) enum NoAclr {
    UnknownChannels,
    /// The signal's centre is at this frequency.
    OffCentre(f64),
    /// It reaches this far from the centre, which is over half of the channel spacing.
    TooWide(f64),
    /// The channels have this span, and the spectrum cannot show them.
    Unseen(Obstacle, f64),
    OnlyNoise,
    NoLeakage,
    /// The noise floor leaves too little of the leakage. The ratio is at least this many dB.
    UnderFloor(f64),
    /// The same where the floor is known too badly.
    UncertainFloor(f64),
}

/// What a signal's channels were taken from, where its carrier is unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ChannelGuess {
    DefaultCarrier,
    OccupiedWidth,
}

pub(crate) struct Analysis {
    pub(crate) spectrum: Spectrum,
    pub(crate) floor: Floor,
    pub(crate) sample_rate: f64,
    /// What the receiver passed, if that is known.
    pub(crate) passband_hz: Option<f64>,
    pub(crate) channels: Result<Channels, NoAclr>,
}

/// A figure that could not be measured is `None`.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct SpectrumFigures {
    pub(crate) power_dbfs: f64,
    pub(crate) noise_floor_dbfs_per_hz: Option<f64>,
    pub(crate) resolution_hz: f64,
    segments: u64,
    occupied_bandwidth_hz: Option<f64>,
    pub(crate) occupied_hz: Option<[f64; 2]>,
    /// That of the worse side.
    pub(crate) aclr_db: Option<f64>,
    pub(crate) aclr_lower_db: Option<f64>,
    pub(crate) aclr_upper_db: Option<f64>,
    channel_width_hz: Option<f64>,
    channel_spacing_hz: Option<f64>,
}

impl Analysis {
    fn occupied_hz(&self) -> Option<Range<f64>> {
        let band = (self.floor.occupied(&self.spectrum)).filter(|_| self.cut_to_hz().is_none())?;
        Some(band.start * self.sample_rate..band.end * self.sample_rate)
    }

    /// The receiver's passband, if the signal may go on beyond it. Its filter's slope is then no floor.
    pub(crate) fn cut_to_hz(&self) -> Option<f64> {
        let band = self.floor.occupied(&self.spectrum)?;
        let width_hz = 2.0 * band.end.max(-band.start) * self.sample_rate;
        self.passband_hz.filter(|hz| width_hz > FILLED_SHARE * hz)
    }

    pub(crate) fn bin_hz(&self) -> f64 {
        self.sample_rate / self.spectrum.len() as f64
    }

    /// Sets the channels of a signal whose carrier nobody named. Those that are `given` may overlap.
    pub(crate) fn guess_channels(&mut self, given: ChannelOverrides) -> Option<ChannelGuess> {
        let usual = Channels::of(Carrier::DEFAULT);
        let like_usual = |edge: f64| (2.0 * edge.abs() / usual.width_hz - 1.0).abs() < LIKE_WIDTH;
        let centred = |width_hz: f64, spacing_hz: f64| Channels {
            centre_hz: 0.0,
            width_hz,
            spacing_hz,
        };
        let mut guess = None;
        self.channels = match (given.width_hz, given.spacing_hz, self.occupied_hz()) {
            (Some(width_hz), Some(spacing_hz), _) => Ok(centred(width_hz, spacing_hz)),
            (_, _, Some(band)) if like_usual(band.start) && like_usual(band.end) => {
                guess = Some(ChannelGuess::DefaultCarrier);
                Ok(given.applied_to(usual))
            }
            (None, Some(_), Some(Range { start, end }))
                if (start + end).abs() > OFF_CENTRE * (end - start) =>
            {
                Err(NoAclr::OffCentre((start + end) / 2.0))
            }
            (None, Some(spacing_hz), Some(band)) => {
                guess = Some(ChannelGuess::OccupiedWidth);
                let reach_hz = band.end.max(-band.start);
                let channels = Some(centred(2.0 * reach_hz, spacing_hz));
                (channels.filter(Channels::are_apart)).ok_or(NoAclr::TooWide(reach_hz))
            }
            _ => Err(NoAclr::UnknownChannels),
        };
        guess
    }

    /// The channels, if the spectrum can tell their powers.
    pub(crate) fn measurable(&self) -> Result<Channels, NoAclr> {
        let channels = self.channels?;
        match channels.obstacle(&self.spectrum, self.sample_rate, self.passband_hz) {
            Some(obstacle) => Err(NoAclr::Unseen(obstacle, channels.span_hz())),
            None => Ok(channels),
        }
    }

    fn aclr(&self) -> Result<Aclr, NoAclr> {
        let channels = self.measurable()?;
        Aclr::new(&channels, &self.spectrum, &self.floor, self.sample_rate).ok_or(NoAclr::OnlyNoise)
    }

    /// That of the worse side.
    pub(crate) fn aclr_db(&self) -> Result<f64, NoAclr> {
        let worse = self.aclr()?.worse();
        worse.aclr_db().ok_or_else(|| match worse.min_aclr_db() {
            None => NoAclr::NoLeakage,
            Some(db) if worse.noise > worse.share() => NoAclr::UnderFloor(db),
            Some(db) => NoAclr::UncertainFloor(db),
        })
    }

    pub(crate) fn figures(&self) -> SpectrumFigures {
        let (occupied, channels) = (self.occupied_hz(), self.channels.ok());
        let sides = (self.aclr()).map_or([None; 2], |aclr| aclr.0.map(|side| side.aclr_db()));
        let floor = self.floor.density(self.sample_rate).map(power_to_db);
        SpectrumFigures {
            power_dbfs: power_to_db(self.spectrum.power()),
            noise_floor_dbfs_per_hz: floor.filter(|_| self.cut_to_hz().is_none()),
            resolution_hz: NOISE_BINS * self.bin_hz(),
            segments: self.spectrum.segments(),
            occupied_bandwidth_hz: occupied.as_ref().map(|band| band.end - band.start),
            occupied_hz: occupied.map(|band| [band.start, band.end]),
            aclr_db: self.aclr_db().ok(),
            aclr_lower_db: sides[0],
            aclr_upper_db: sides[1],
            channel_width_hz: channels.map(|channels| channels.width_hz),
            channel_spacing_hz: channels.map(|channels| channels.spacing_hz),
        }
    }
}
