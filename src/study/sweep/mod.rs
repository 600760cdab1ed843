//! Error rates against SNR, by simulation.
//!
//! A point is a run of numbered *trials*, each with a seed of its own, counted in order up to the
//! one that ends it. So it depends neither on the threads nor on where a run was broken off, and
//! shards can share the trials out. Every SNR has the same seeds, which makes a curve smooth.

pub(crate) mod checkpoint;
pub(crate) mod crossing;
pub(crate) mod error_count;
pub(crate) mod frames;
mod ideal;
pub(crate) mod link;
mod merge;
pub(crate) mod plan;
pub(crate) mod record;
pub(crate) mod result;
pub(crate) mod run;
mod search;
mod sender;
mod session;
pub(crate) mod setup;
pub(crate) mod tally;
pub(crate) mod target;
pub(crate) mod throughput;

use crate::coding::whitening::split_mix;
use crate::error::Result;
use crate::link::adaptation::required_snr::default_snr_db;
use crate::pipeline::parallel::in_order_on;
use crate::stop::Stop;
use link::{Link, TrialBuffers};
use record::{CurveRecord, Point, Record, Shard, StoppingRule};
use search::Search;
use tally::Tally;

/// The point that is being counted.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PointIndex {
    pub(crate) curve: usize,
    pub(crate) glance: bool,
    index: usize,
}

impl PointIndex {
    pub(crate) fn point(self, record: &Record) -> &Point {
        let curve = &record.curves[self.curve];
        &(if self.glance {
            &curve.glances
        } else {
            &curve.points
        })[self.index]
    }
}

fn list(curve: &mut CurveRecord, glance: bool) -> &mut Vec<Point> {
    if glance {
        &mut curve.glances
    } else {
        &mut curve.points
    }
}

pub(crate) struct Sweep<'a> {
    pub(crate) record: &'a mut Record,
    pub(crate) threads: usize,
    /// Whether a search goes on to draw the curve above its target.
    pub(crate) shoulder: bool,
    pub(crate) stop: &'a Stop,
    /// Is shown the record after each trial, with the blocks that this added.
    pub(crate) watch: &'a mut (dyn FnMut(&Record, PointIndex, u64) -> Result<()> + Send),
}

impl Sweep<'_> {
    /// Counts what the record still lacks, with a link for each of its curves.
    pub(crate) fn run(&mut self, links: &[Link]) -> Result<()> {
        for (curve, link) in links.iter().enumerate() {
            let mut workers: Vec<TrialBuffers> =
                (0..self.threads).map(|_| TrialBuffers::default()).collect();
            let (own, limits) = (&self.record.curves[curve], self.record.limits);
            let (bits, snrs): (f64, Vec<f64>) = (
                own.efficiency,
                own.points.iter().map(|point| point.snr_db).collect(),
            );
            let search = self.record.target.filter(|_| self.record.searches);
            let shoulder = self.shoulder;
            let mut measure = |snr_db: f64, glance: Option<StoppingRule>| {
                self.measure(curve, link, &mut workers, snr_db, glance)
            };
            match search {
                Some(target) => {
                    Search::run(target, limits, default_snr_db(bits), shoulder, measure)?
                }
                None => snrs
                    .into_iter()
                    .try_for_each(|snr_db| measure(snr_db, None).map(drop))?,
            }
        }
        self.record.finished = true;
        Ok(())
    }

    fn measure(
        &mut self,
        curve: usize,
        link: &Link,
        workers: &mut [TrialBuffers],
        snr_db: f64,
        glance: Option<StoppingRule>,
    ) -> Result<Tally> {
        let (seed, Shard { number, of }) = (self.record.seed, self.record.shard);
        let StoppingRule {
            min_errors,
            max_blocks,
        } = glance.unwrap_or(self.record.limits);
        let (glance, full) = (glance.is_some(), link.blocks_per_trial_of(max_blocks));
        let points = list(&mut self.record.curves[curve], glance);
        let index = points.partition_point(|point| point.snr_db < snr_db);
        if points.get(index).is_none_or(|point| point.snr_db != snr_db) {
            points.insert(index, Point::planned(snr_db));
        }

        let trials = max_blocks
            .div_ceil(full)
            .saturating_sub(number - 1)
            .div_ceil(of);
        let ends = |tally: &Tally| {
            tally.blocks.trials >= trials
                || min_errors.is_some_and(|errors| tally.blocks.has_errors(errors.div_ceil(of)))
        };
        let point = &mut points[index];
        point.finished |= ends(&point.tally);
        let (place, done) = (
            PointIndex {
                curve,
                glance,
                index,
            },
            point.tally.blocks.trials,
        );
        if !point.finished {
            let run = |worker: &mut TrialBuffers, own: u64| {
                let trial = (done + own) * of + number - 1;
                link.trial(
                    worker,
                    snr_db,
                    full.min(max_blocks - trial * full),
                    split_mix(seed, trial),
                )
            };
            in_order_on(workers, trials - done, self.stop, run, |tally| {
                let point = &mut list(&mut self.record.curves[curve], glance)[index];
                point.tally += tally;
                point.finished = ends(&point.tally);
                (self.watch)(self.record, place, tally.blocks.of)?;
                Ok(!place.point(self.record).finished)
            })?;
        }
        Ok(place.point(self.record).tally)
    }
}
