//! What the live screen remembers of earlier views: steady axes, recent rates and the best SNR.

use std::collections::VecDeque;

use super::{LinkView, View};

/// An axis widens at once, and narrows only when this many views have not needed the room.
const VIEWS_KEPT: usize = 100;
/// About a second, so that one clipped buffer is not missed.
const VIEWS_CLIPPING: usize = 10;
const RATE_SECONDS: f64 = 2.0;
/// Holds every square QAM of unit energy, with its noise.
const MIN_REACH: f64 = 1.5;
const MIN_SPAN_DB: f64 = 40.0;
const MAX_SPAN_DB: f64 = 120.0;

struct Moment {
    seconds: f64,
    blocks: u64,
    block_errors: u64,
    link: LinkView,
    clipping: bool,
    reach: Option<f64>,
    floor_dbfs: Option<f64>,
    top_dbfs: Option<f64>,
}

#[derive(Default)]
pub(super) struct Trend {
    /// The newest is first.
    moments: VecDeque<Moment>,
    pub(super) best_snr_db: Option<f64>,
}

impl Trend {
    pub(super) fn follow(&mut self, view: &View) {
        let levels = || view.spectrum.iter().map(|&(_, dbfs)| dbfs);
        let extents = view.points.iter().map(|(i, q)| i.abs().max(q.abs()));
        // Totals count from the first view that has them.
        if view.link.is_some()
            && self
                .moments
                .front()
                .is_some_and(|last| last.link.air_seconds == 0.0)
        {
            self.moments.clear();
        }
        self.moments.push_front(Moment {
            seconds: view.seconds,
            blocks: view.blocks,
            block_errors: view.block_errors,
            link: view.link.unwrap_or_default(),
            clipping: view.clipping,
            // A few stray points or a notch must not set the scale.
            reach: quantile(extents, 0.98),
            floor_dbfs: quantile(levels(), 0.05),
            top_dbfs: quantile(levels(), 1.0),
        });
        self.moments.truncate(VIEWS_KEPT);
        self.best_snr_db = quantile(self.best_snr_db.into_iter().chain(view.snr_db), 1.0);
    }

    pub(super) fn clipping(&self) -> bool {
        let mut recent = self.moments.iter().take(VIEWS_CLIPPING);
        recent.any(|moment| moment.clipping)
    }

    /// How far the constellation's axes go from the origin.
    pub(super) fn reach(&self) -> f64 {
        let needed = self.quantile_of(|moment| moment.reach, 1.0).unwrap_or(0.0);
        ((needed * 2.0).ceil() / 2.0).clamp(MIN_REACH, 3.0)
    }

    /// The bottom and top of the spectrum's axis. They and their middle are multiples of 10 dB.
    pub(super) fn spectrum_dbfs(&self) -> [f64; 2] {
        let highest = self.quantile_of(|moment| moment.top_dbfs, 1.0);
        let lowest = self.quantile_of(|moment| moment.floor_dbfs, 0.0);
        let top = (highest.unwrap_or(0.0).clamp(-300.0, 300.0) / 10.0).ceil() * 10.0 + 0.0;
        let span = ((top - lowest.unwrap_or(-100.0)) / 20.0).ceil() * 20.0;
        [top - span.clamp(MIN_SPAN_DB, MAX_SPAN_DB), top]
    }

    /// The latest moment, and the one that rates are counted from.
    fn lately(&self) -> Option<(&Moment, &Moment)> {
        let now = self.moments.front()?;
        let old_enough = |moment: &&Moment| now.seconds - moment.seconds >= RATE_SECONDS;
        let then = self.moments.iter().find(old_enough);
        Some((now, then.or(self.moments.back())?))
    }

    /// The oldest is first, and one that is not known is NaN.
    pub(super) fn mcs(&self) -> Vec<f64> {
        let number = |moment: &Moment| moment.link.mcs.map_or(f64::NAN, |mcs| mcs as f64);
        self.moments.iter().rev().map(number).collect()
    }

    /// In bits a second of air time, if there was any lately.
    pub(super) fn goodput(&self) -> Option<f64> {
        let (now, then) = self.lately()?;
        let seconds = now.link.air_seconds - then.link.air_seconds;
        let bytes = now.link.bytes.saturating_sub(then.link.bytes);
        (seconds > 0.0).then(|| 8.0 * bytes as f64 / seconds)
    }

    /// Blocks a second and the share of them that were bad, if any came lately.
    pub(super) fn block_rates(&self) -> Option<(f64, f64)> {
        let (now, then) = self.lately()?;
        let seconds = now.seconds - then.seconds;
        let blocks = now.blocks.saturating_sub(then.blocks) as f64;
        let errors = now.block_errors.saturating_sub(then.block_errors) as f64;
        (seconds > 0.0 && blocks > 0.0).then(|| (blocks / seconds, errors / blocks))
    }

    fn quantile_of(&self, field: fn(&Moment) -> Option<f64>, share: f64) -> Option<f64> {
        quantile(self.moments.iter().filter_map(field), share)
    }
}

/// Of the finite values.
fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let rank = (values.len().checked_sub(1)? as f64 * share) as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}
