//! Follows a sweep while it runs: its file, its status line and its log.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::PointIndex;
use super::record::Record;
use super::result::{SweepDiagnosis, SweepResult};
use crate::error::{Error, Result, ensure, invalid};
use crate::io::claim::Claim;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::stop::Stop;
use crate::study::saved::{ADVICE, INSTEAD, holds_work, keys_of};
use crate::units::count;

const SAVE_INTERVAL: Duration = Duration::from_secs(1);
const SHOW_INTERVAL: Duration = Duration::from_millis(100);
/// Saving to a slow disk may take no more than one part in so many of the time.
const SAVE_SHARE: u32 = 20;

fn text(record: &Record) -> String {
    let keys = keys_of(&SweepResult::new(record.clone(), None));
    format!("{}\n", Value::Object(keys))
}

pub(super) fn save(file: &Claim, record: &Record) -> Result<()> {
    file.save(text(record).as_bytes())
}

/// What the file holds of this sweep. Anything else in it may be hours of work, and is left alone.
fn earlier(path: &Path, record: &Record, stop: &Stop) -> Result<Option<Record>> {
    let name = path.display();
    if !holds_work(path)? {
        return Ok(None);
    }
    let earlier = Record::read(path, stop).map_err(|error| match error {
        Error::Invalid(cause) => invalid!("{cause}; {ADVICE}"),
        other => other,
    })?;
    let shard = (earlier.shard != record.shard)
        .then(|| format!("it is shard {}, not {}", earlier.shard, record.shard));
    match earlier.difference(record).or(shard) {
        Some(cause) => Err(invalid!("{name} holds another sweep: {cause}; {ADVICE}")),
        None => Ok(Some(earlier)),
    }
}

/// Takes over what the file holds, and says so if that is anything.
pub(super) fn resume(
    path: &Path,
    record: &mut Record,
    stop: &Stop,
) -> Result<Option<SweepDiagnosis>> {
    if let Some(earlier) = earlier(path, record, stop)? {
        record.resume(earlier);
    }
    let blocks = record.blocks();
    Ok((blocks > 0).then(|| match record.finished {
        true => SweepDiagnosis::AlreadyWhole(path.to_owned()),
        false => SweepDiagnosis::Resumed(path.to_owned(), blocks),
    }))
}

/// Saves a merged sweep, over nothing but as much of the same sweep.
pub(super) fn replace(context: &Context, path: &Path, record: &Record) -> Result<()> {
    let draft = context.outputs.document("-o", path, INSTEAD)?;
    let held = earlier(path, record, &context.stop)?.map_or(0, |earlier| earlier.blocks());
    ensure!(
        held <= record.blocks(),
        "{} holds more of this sweep, {held} blocks against {}; give -o another name",
        path.display(),
        record.blocks()
    );
    draft.write(text(record).as_bytes())
}

pub(crate) struct Checkpoint {
    next_save: Instant,
    next_show: Instant,
    status: Arc<Mutex<String>>,
    progress: ProgressLine,
}

impl Checkpoint {
    pub(crate) fn new(context: &Context, record: &Record) -> Self {
        let points: u64 = record
            .curves
            .iter()
            .map(|curve| curve.points.len() as u64)
            .sum();
        // Only a fixed count tells how much is left.
        let left = (!record.searches && record.limits.min_errors.is_none()).then(|| {
            (points * record.limits.max_blocks / record.shard.of).saturating_sub(record.blocks())
        });
        let status = Arc::new(Mutex::new(String::new()));
        let shown = Arc::clone(&status);
        Self {
            next_save: Instant::now() + SAVE_INTERVAL,
            next_show: Instant::now(),
            status,
            progress: ProgressLine::new(&*context.progress, left, move |_| {
                shown.lock().unwrap_or_else(PoisonError::into_inner).clone()
            }),
        }
    }

    /// Calls `save` now and then.
    pub(crate) fn note(
        &mut self,
        record: &Record,
        place: PointIndex,
        blocks: u64,
        save: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.progress.done.fetch_add(blocks, Relaxed);
        let (now, point) = (Instant::now(), place.point(record));
        if point.finished || now >= self.next_show {
            let status = format!(
                "curve {} of {} at {:.2} dB: {} in {}, {}",
                place.curve + 1,
                record.curves.len(),
                point.snr_db,
                count(point.tally.blocks.wrong, "error"),
                count(point.tally.blocks.of, "block"),
                record.curves[place.curve].label(),
            );
            if point.finished {
                tracing::info!("{status}");
            }
            *self.status.lock().unwrap_or_else(PoisonError::into_inner) = status;
            self.next_show = now + SHOW_INTERVAL;
        }
        if now >= self.next_save {
            save()?;
            self.next_save = now + SAVE_INTERVAL.max(SAVE_SHARE * now.elapsed());
        }
        Ok(())
    }
}
