//! Runs numbered pieces of work on several threads, with results that do not depend on how many.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::error::{Error, Result};
use crate::stop::Stop;

/// Shows the results of pieces 0 to `count - 1` to `take` in that order, until it returns false.
pub(crate) fn in_order<T: Send>(
    threads: usize,
    count: u64,
    stop: &Stop,
    run: impl Fn(u64) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> bool + Send,
) -> Result<()> {
    in_order_on(
        &mut vec![(); threads],
        count,
        stop,
        |(), index| run(index),
        |result| Ok(take(result)),
    )
}

/// Results that wait for an earlier one.
struct Queue<T, F> {
    waiting: BTreeMap<u64, Result<T>>,
    taken: u64,
    take: F,
    ended: Option<Result<()>>,
}

impl<T, F: FnMut(T) -> Result<bool>> Queue<T, F> {
    /// Says whether more are wanted.
    fn add(&mut self, index: u64, result: Result<T>) -> bool {
        self.waiting.insert(index, result);
        while self.ended.is_none()
            && let Some(result) = self.waiting.remove(&self.taken)
        {
            self.taken += 1;
            match result.and_then(&mut self.take) {
                Ok(true) => {}
                ended => self.ended = Some(ended.map(drop)),
            }
        }
        self.ended.is_none()
    }
}

/// The same, with a thread for each of `workers`, which may keep buffers but no state that a
/// result depends on.
pub(crate) fn in_order_on<W: Send, T: Send>(
    workers: &mut [W],
    count: u64,
    stop: &Stop,
    run: impl Fn(&mut W, u64) -> Result<T> + Sync,
    take: impl FnMut(T) -> Result<bool> + Send,
) -> Result<()> {
    /// However a thread ends, the others take no more work.
    struct Closer<'a>(&'a AtomicU64, u64);
    impl Drop for Closer<'_> {
        fn drop(&mut self) {
            self.0.fetch_max(self.1, Relaxed);
        }
    }

    let next = AtomicU64::new(0);
    let queue = Mutex::new(Queue {
        waiting: BTreeMap::new(),
        taken: 0,
        take,
        ended: None,
    });
    let work = |worker: &mut W| {
        let _closer = Closer(&next, count);
        while !stop.requested()
            && let index = next.fetch_add(1, Relaxed)
            && index < count
        {
            let result = run(worker, index);
            let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
            if !queue.add(index, result) {
                break;
            }
        }
    };
    let sound = thread::scope(|scope| {
        let start = |worker| thread::Builder::new().spawn_scoped(scope, || work(worker));
        let handles: Vec<_> = workers.iter_mut().map(start).collect();
        // A thread that could not be started only leaves more for the others.
        let ends: Vec<bool> = (handles.into_iter().flatten())
            .map(|handle| handle.join().is_ok())
            .collect();
        !ends.is_empty() && !ends.contains(&false)
    });
    let queue = queue.into_inner().unwrap_or_else(PoisonError::into_inner);
    match queue.ended {
        _ if !sound => Err(Error::System("a worker thread failed".to_owned())),
        Some(ended) => ended,
        None if queue.taken < count => Err(Error::Stopped),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_until_one_ends_the_run() {
        let uneven = |index: u64| {
            (0..index % 7).for_each(|_| thread::yield_now());
            Ok(index)
        };
        let (stop, mut seen) = (Stop::default(), Vec::new());
        let ended = in_order(5, u64::MAX / 2, &stop, uneven, |index| {
            seen.push(index);
            index < 999
        });
        assert_eq!((ended, seen), (Ok(()), (0..1000).collect()));

        let fails = |index| Err::<(), _>(Error::System(format!("{index}")));
        let ended = in_order(3, 9, &stop, fails, |()| true);
        assert_eq!(ended, Err(Error::System("0".to_owned())));
        stop.request();
        assert_eq!(in_order(2, 9, &stop, uneven, |_| true), Err(Error::Stopped));
    }
}
