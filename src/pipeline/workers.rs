//! A pool of workers with a ring in and a ring out each.
//!
//! Job `n` goes to worker `n mod N` and is collected in that order, so results do not depend on
//! the number of workers. A fixed set of jobs circulates, and with them their buffers.

use super::crew::Crew;
use super::ring::{Inlet, Outlet, ring};
use crate::error::Result;

pub(super) struct Dispatcher<J> {
    workers: Vec<Inlet<Box<J>>>,
    spare: Outlet<Box<J>>,
    turn: usize,
}

pub(crate) struct Collector<J> {
    workers: Vec<Outlet<Box<J>>>,
    spare: Inlet<Box<J>>,
    turn: usize,
}

/// Starts `count` workers. Each calls `hire` on its own thread for the function that does a job.
pub(super) fn start<J, W>(
    crew: &mut Crew,
    count: usize,
    hire: impl Fn() -> W + Clone + Send + 'static,
) -> Result<(Dispatcher<J>, Collector<J>)>
where
    J: Default + Send + 'static,
    W: FnMut(&mut J),
{
    let jobs = 2 * count + 2;
    let (mut returned, spare) = ring(jobs);
    for _ in 0..jobs {
        returned.push(Box::default());
    }
    let mut dispatcher = Dispatcher {
        workers: Vec::new(),
        spare,
        turn: 0,
    };
    let mut collector = Collector {
        workers: Vec::new(),
        spare: returned,
        turn: 0,
    };
    for _ in 0..count {
        let ((to_worker, mut waiting), (mut done, from_worker)) =
            (ring::<Box<J>>(jobs), ring(jobs));
        let hire = hire.clone();
        crew.spawn("worker", move || {
            let mut work = hire();
            while let Some(mut job) = waiting.pop() {
                work(&mut job);
                if !done.push(job) {
                    break;
                }
            }
            Ok(())
        })?;
        dispatcher.workers.push(to_worker);
        collector.workers.push(from_worker);
    }
    Ok((dispatcher, collector))
}

impl<J> Dispatcher<J> {
    /// Hands out jobs until `fill` returns false or the pool closes.
    pub(super) fn feed(mut self, mut fill: impl FnMut(&mut J) -> Result<bool>) -> Result<()> {
        while let Some(mut job) = self.spare.pop() {
            if !fill(&mut job)? || !self.workers[self.turn].push(job) {
                break;
            }
            self.turn = (self.turn + 1) % self.workers.len();
        }
        Ok(())
    }
}

impl<J> Collector<J> {
    /// Shows the next finished job to `take`, or returns `None` after the last.
    pub(crate) fn next<T>(&mut self, take: impl FnOnce(&mut J) -> T) -> Option<T> {
        let mut job = self.workers[self.turn].pop()?;
        self.turn = (self.turn + 1) % self.workers.len();
        let taken = take(&mut job);
        self.spare.push(job);
        Some(taken)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::file::Stop;
    use crate::error::Error;

    /// Squares numbers from 1 to `last`, in workers that cannot bear `fatal`.
    fn squares(workers: usize, last: u64, fatal: u64) -> (Vec<u64>, Option<Error>) {
        let mut results = Vec::new();
        let failure = Crew::run(&Stop::default(), |crew| {
            let (dispatcher, mut collector) = start(crew, workers, move || {
                move |job: &mut u64| {
                    assert!(*job != fatal, "unlucky {job}");
                    *job *= *job;
                }
            })?;
            let mut numbers = 1..=last;
            crew.spawn("feeder", move || {
                dispatcher.feed(|job| Ok(numbers.next().map(|number| *job = number).is_some()))
            })?;
            results.extend(std::iter::from_fn(|| collector.next(|job| *job)));
            Ok(())
        });
        (results, failure)
    }

    #[test]
    fn results_keep_their_order_with_any_number_of_workers() {
        for workers in [1, 2, 7] {
            assert_eq!(
                squares(workers, 5000, 0),
                ((1..=5000).map(|n| n * n).collect(), None)
            );
        }
    }

    #[test]
    fn a_failing_worker_ends_an_endless_run_with_its_cause_and_the_results_so_far() {
        let (results, failure) = squares(3, u64::MAX, 13);
        assert_eq!(results, (1..13).map(|n| n * n).collect::<Vec<_>>());
        assert_eq!(
            failure,
            Some(Error::System("the worker thread failed: unlucky 13".into()))
        );
    }
}
