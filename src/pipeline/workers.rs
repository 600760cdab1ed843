//! A pool of workers that take turns to fill a job, and then each do their own.
//!
//! Only one fills at a time: the one that holds the source token, which goes round through rings.
//! So the samples that a worker has just read are still in its cache when it works on them. Jobs
//! are collected in the order in which they were filled, so results do not depend on the number of
//! workers. A fixed set of jobs circulates, and with them their buffers.

use super::ring::{Consumer, Producer, ring};
use super::thread_group::ThreadGroup;
use crate::error::Result;

/// What a job has been filled with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Filled {
    Work,
    /// It is only for the collector, so its worker fills the next one too.
    Event,
    /// There are no more jobs.
    Nothing,
}

/// One thread's part of a pool. `F` is the state from which jobs are filled.
pub(super) trait Worker<F> {
    type Job;

    fn fill(&mut self, from: &mut F, job: &mut Self::Job) -> Result<Filled>;

    fn work(&mut self, job: &mut Self::Job);
}

struct SourceToken<F, J> {
    from: F,
    spare: Consumer<Box<J>>,
}

pub(crate) struct Collector<J> {
    workers: Vec<Consumer<(Box<J>, Filled)>>,
    spare: Producer<Box<J>>,
    turn: usize,
}

/// Starts `count` workers, who share so many `jobs`. Each calls `make_worker` on its own thread.
pub(super) fn start<F, W>(
    thread_group: &mut ThreadGroup,
    count: usize,
    jobs: usize,
    from: F,
    make_worker: impl Fn() -> W + Clone + Send + 'static,
) -> Result<Collector<W::Job>>
where
    F: Send + 'static,
    W: Worker<F, Job: Default + Send + 'static>,
{
    let (mut returned, spare) = ring(jobs);
    for _ in 0..jobs {
        returned.push(Box::default());
    }
    let (mut onward, tokens): (Vec<_>, Vec<_>) = (0..count).map(|_| ring(1)).unzip();
    onward[0].push(Box::new(SourceToken { from, spare }));
    onward.rotate_left(1);
    let mut workers = Vec::new();
    for rings in tokens.into_iter().zip(onward) {
        let ((done, finished), make_worker) = (ring(jobs), make_worker.clone());
        thread_group.spawn("worker", move || take_turns(make_worker(), rings, done))?;
        workers.push(finished);
    }
    Ok(Collector {
        workers,
        spare: returned,
        turn: 0,
    })
}

/// The rings by which the token comes and goes.
type TokenRings<B> = (Consumer<Box<B>>, Producer<Box<B>>);

/// However this ends, its rings close, which ends the next worker.
fn take_turns<F, W: Worker<F>>(
    mut worker: W,
    (mut tokens, mut onward): TokenRings<SourceToken<F, W::Job>>,
    mut done: Producer<(Box<W::Job>, Filled)>,
) -> Result<()> {
    let mut kept = None;
    while let Some(mut token) = kept.take().or_else(|| tokens.pop())
        && let Some(mut job) = token.spare.pop()
    {
        let filled = worker.fill(&mut token.from, &mut job)?;
        match filled {
            Filled::Work => {
                onward.push(token);
                worker.work(&mut job);
            }
            Filled::Event => kept = Some(token),
            Filled::Nothing => break,
        }
        if !done.push((job, filled)) {
            break;
        }
    }
    Ok(())
}

impl<J> Collector<J> {
    /// Shows the next finished job to `take`, or returns `None` after the last.
    pub(crate) fn next<T>(&mut self, take: impl FnOnce(&mut J) -> T) -> Option<T> {
        let (mut job, filled) = self.workers[self.turn].pop()?;
        if filled == Filled::Work {
            self.turn = (self.turn + 1) % self.workers.len();
        }
        let taken = take(&mut job);
        self.spare.push(job);
        Some(taken)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::RangeInclusive;

    use super::*;
    use crate::error::Error;
    use crate::stop::Stop;

    /// Squares numbers, but for multiples of five. It cannot bear `fatal`.
    #[derive(Clone, Copy)]
    struct Squarer {
        fatal: u64,
    }

    impl Worker<RangeInclusive<u64>> for Squarer {
        type Job = u64;

        fn fill(&mut self, numbers: &mut RangeInclusive<u64>, job: &mut u64) -> Result<Filled> {
            Ok(match numbers.next().inspect(|number| *job = *number) {
                Some(number) if number.is_multiple_of(5) => Filled::Event,
                Some(_) => Filled::Work,
                None => Filled::Nothing,
            })
        }

        fn work(&mut self, job: &mut u64) {
            assert!(*job != self.fatal, "unlucky {job}");
            *job *= *job;
        }
    }

    fn expected(last: u64) -> Vec<u64> {
        (1..=last)
            .map(|n| if n % 5 == 0 { n } else { n * n })
            .collect()
    }

    fn squares(workers: usize, last: u64, fatal: u64) -> (Vec<u64>, Option<Error>) {
        let mut results = Vec::new();
        let failure = ThreadGroup::run(&Stop::default(), |thread_group| {
            let mut collector = start(thread_group, workers, workers + 1, 1..=last, move || {
                Squarer { fatal }
            })?;
            results.extend(std::iter::from_fn(|| collector.next(|job| *job)));
            Ok(())
        });
        (results, failure)
    }

    #[test]
    fn results_keep_their_order_with_any_number_of_workers() {
        for workers in [1, 2, 7] {
            assert_eq!(squares(workers, 5000, 0), (expected(5000), None));
        }
    }

    #[test]
    fn a_failing_worker_ends_an_endless_run_with_its_cause_and_the_results_so_far() {
        let (results, failure) = squares(3, u64::MAX, 13);
        assert_eq!(results, expected(12));
        assert_eq!(
            failure,
            Some(Error::System("the worker thread failed: unlucky 13".into()))
        );
    }
}
