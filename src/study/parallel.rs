//! Runs numbered pieces of work on several threads, with results that do not depend on how many.

use std::thread;

use crate::backend::file::Stop;
use crate::error::{Error, Result};

const PIECES_PER_THREAD: u64 = 4;

/// Shows the results of pieces 0 to `count - 1` to `take` in that order, until it returns false.
pub(super) fn in_order<T: Send>(
    threads: usize,
    count: u64,
    stop: &Stop,
    run: impl Fn(u64) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> bool,
) -> Result<()> {
    for first in (0..count).step_by(threads * PIECES_PER_THREAD as usize) {
        let share = |thread: u64| {
            let from = first + thread * PIECES_PER_THREAD;
            (from..count.min(from + PIECES_PER_THREAD))
                .take_while(|_| !stop.requested())
                .map(&run)
                .collect::<Result<Vec<T>>>()
        };
        let results = thread::scope(|scope| {
            let handles: Vec<_> = (0..threads as u64)
                .map(|thread| scope.spawn(move || share(thread)))
                .collect();
            let failed = |_| Err(Error::System("a worker thread failed".to_owned()));
            handles
                .into_iter()
                .map(|handle| handle.join().unwrap_or_else(failed))
                .collect::<Result<Vec<_>>>()
        })?;
        if stop.requested() {
            return Err(Error::Stopped);
        }
        if !results.into_iter().flatten().all(&mut take) {
            break;
        }
    }
    Ok(())
}
