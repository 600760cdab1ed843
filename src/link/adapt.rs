//! Chooses the MCS of each burst from the receiver's reports.
//!
//! The inner loop foretells each MCS's margin, and takes the one that should deliver most among
//! those that should keep the target. The outer loop adds a safety margin while more blocks fail
//! than that. It never goes below zero, so a channel that needs no errors is not pushed into them.

use super::forecast::{Forecast, Track};
use super::ladder::{Basis, Ladder};
use super::mcs::McsTable;
use crate::dsp::Level;
use crate::error::{Result, ensure};
use crate::phy::burst::BurstFormat;
use crate::phy::receive::Sounding;
use crate::phy::scheme::Scheme;
use crate::units::{count, db_to_amplitude};
use crate::waveform::layout::SlotFormat;

/// The outer loop steers for this share of the target, which leaves room for its own settling.
const AIM: f64 = 0.7;
/// A whole burst of errors adds this many dB over the target, within these limits.
const STEP_DB: (f64, [f64; 2]) = (0.05, [0.25, 3.0]);
const MOST_OFFSET_DB: f64 = 20.0;
/// The standard deviations from the middle of a waterfall to its 10% point.
const TENTH: f64 = 1.2816;
/// Held against every threshold, and against one that is only estimated.
const GUARD_DB: [f64; 2] = [0.03, 0.3];

/// What was decided for one burst.
#[derive(Debug, Clone)]
pub(super) struct Choice {
    pub(super) scheme: Scheme,
    /// False if no MCS was expected to keep the target, and this is only the most robust.
    promised: bool,
    /// For each rung; empty if nothing was known.
    foretold: Vec<Forecast>,
}

/// One slot as the sender learns of it.
pub(super) struct Report<'a> {
    /// When it was sent, in samples.
    pub(super) time: u64,
    pub(super) good: bool,
    pub(super) sounding: Option<&'a Sounding>,
}

#[derive(Clone)]
pub(crate) struct Adapter {
    ladder: Ladder,
    /// For each rung.
    schemes: Vec<Scheme>,
    tracks: Vec<Track>,
    /// The rung that needs least.
    robust: usize,
    pub(crate) target_bler: f64,
    offset_db: f64,
}

impl Adapter {
    pub(crate) fn new(
        level: Level,
        table: &McsTable,
        format: SlotFormat,
        target_bler: f64,
    ) -> Result<Self> {
        format.waveform.check(format.prb)?;
        let ladder = Ladder::new(level, table, |row| row.mcs.is_some(), format, true);
        let rungs = &ladder.rungs;
        ensure!(
            !rungs.is_empty(),
            "no MCS of table {} can be sent on {} PRB; raise --prb, or choose another table",
            table.name,
            format.prb
        );
        let schemes = rungs
            .iter()
            .map(|rung| Scheme::of_format(format, rung.signal));
        Ok(Self {
            schemes: schemes.collect::<Result<_>>()?,
            tracks: vec![Track::default(); rungs.len()],
            robust: (0..rungs.len())
                .min_by(|a, b| rungs[*a].snr_db.total_cmp(&rungs[*b].snr_db))
                .unwrap_or(0),
            ladder,
            target_bler,
            offset_db: 0.0,
        })
    }

    /// What it sends before it knows anything.
    pub(crate) fn opening(&self) -> Scheme {
        self.schemes[self.robust]
    }

    /// Says so if any threshold is only an estimate.
    pub(crate) fn caveat(&self) -> Option<String> {
        let rungs = self.ladder.rungs.iter();
        let guessed = rungs.filter(|rung| rung.basis == Basis::Estimated).count() as u64;
        (guessed > 0).then(|| {
            format!(
                "The SNR needed is only estimated for {} of the table; `qamlink table TABLE --measure --csv FILE` writes it with measured ones.",
                count(guessed, "row")
            )
        })
    }

    /// The chance that a rung's block fails. An amplitude of 1 is the rung's threshold.
    fn risk(&self, index: usize, forecast: Forecast) -> f64 {
        let rung = &self.ladder.rungs[index];
        let guard_db = GUARD_DB[usize::from(rung.basis == Basis::Estimated)];
        let (scale, width) = (
            db_to_amplitude(-self.offset_db - guard_db),
            db_to_amplitude(rung.waterfall_db()) - 1.0,
        );
        let variance = width * width + scale * scale * self.tracks[index].variance(forecast);
        let clearance = scale * forecast.value - (1.0 - TENTH * width);
        libm::erfc(clearance / (2.0 * variance).sqrt()) / 2.0
    }

    /// For a burst that begins and ends at these times, in samples.
    pub(super) fn choose(&self, start: u64, end: u64) -> Choice {
        let times = [0.25, 0.75].map(|share| start as f64 + share * (end - start) as f64);
        let foretold: Vec<Forecast> = (self.tracks.iter())
            .filter_map(|track| track.forecast(times))
            .collect();
        let worth = |(index, forecast): (usize, &Forecast)| {
            let risk = self.risk(index, *forecast);
            let bytes = (1.0 - risk) * self.schemes[index].payload_bytes() as f64;
            (risk <= self.target_bler).then_some((index, bytes))
        };
        let fit = foretold.iter().enumerate().filter_map(worth);
        let best = fit.max_by(|a, b| a.1.total_cmp(&b.1));
        Choice {
            scheme: self.schemes[best.map_or(self.robust, |(index, _)| index)],
            promised: best.is_some(),
            foretold,
        }
    }

    /// Takes in the slots of one burst. Only `first_tries` move the outer loop.
    pub(super) fn learn<'a>(
        &mut self,
        choice: &Choice,
        first_tries: bool,
        reports: impl Iterator<Item = Report<'a>>,
    ) {
        let (per_target, [least, most]) = STEP_DB;
        let step_db = (per_target / self.target_bler).clamp(least, most)
            / BurstFormat::of(&choice.scheme).slots() as f64;
        let mut margins = Vec::new();
        for report in reports {
            // More margin would not have saved a block that had the most robust MCS for want of any.
            if first_tries && (report.good || choice.promised) {
                let excess = f64::from(!report.good) - AIM * self.target_bler;
                self.offset_db = (self.offset_db + step_db * excess).clamp(0.0, MOST_OFFSET_DB);
            }
            let Some(sounding) = report.sounding else {
                continue;
            };
            self.ladder.margins(&sounding.snrs, &mut margins);
            let noise = (db_to_amplitude(sounding.deviation_db) - 1.0).powi(2);
            for (index, (track, db)) in self.tracks.iter_mut().zip(&margins).enumerate() {
                let foretold = choice.foretold.get(index).copied();
                track.add(report.time as f64, db_to_amplitude(*db), noise, foretold);
            }
        }
    }
}
