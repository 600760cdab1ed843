//! A sweep from its config to its result, and the same for a merge of shards.

use std::path::PathBuf;

use super::Sweep;
use super::checkpoint::{self, Checkpoint};
use super::merge::join;
use super::plan::SweepConfig;
use super::record::Record;
use super::result::{SweepDiagnosis, SweepResult};
use super::target::Target;
use crate::error::{Error, Result};
use crate::run::Context;
use crate::study::saved::claim;

pub(crate) fn sweep(config: &SweepConfig, context: &Context) -> Result<SweepResult> {
    let (path, stop) = (config.file.as_deref(), &context.stop);
    context.keep_apart([], path.map(|path| ("the sweep file", path)))?;
    let (mut record, links) = config.plan(stop)?;
    let file = path.map(claim).transpose()?;
    let resumed = path.map_or(Ok(None), |path| checkpoint::resume(path, &mut record, stop))?;

    let save = |record: &Record| {
        file.as_ref()
            .map_or(Ok(()), |file| checkpoint::save(file, record))
    };
    save(&record)?;
    let mut checkpoint = Checkpoint::new(context, &record);
    let mut sweep = Sweep {
        record: &mut record,
        threads: config.engine.all_threads(),
        stop,
        watch: &mut |record, place, blocks| checkpoint.note(record, place, blocks, || save(record)),
        shoulder: true,
    };
    let failure = sweep
        .run(&links)
        .err()
        .filter(|cause| *cause != Error::Stopped);
    drop(checkpoint);
    // Link adaptation may have chosen signals with higher peaks than the first, which was checked.
    let amplifier = config
        .impairments
        .amplifier
        .as_ref()
        .filter(|_| record.adapts());
    let failure = failure.or(amplifier.and_then(|own| own.take_excess().err()));
    let failure = failure.or(save(&record).err());

    let mut result = SweepResult::new(record, None);
    result.diagnoses.extend(resumed);
    if !result.record.finished {
        (result.diagnoses).push(SweepDiagnosis::Interrupted(config.file.clone()));
    }
    result.status.failure = failure;
    Ok(result)
}

#[derive(Default)]
pub(crate) struct MergeConfig {
    /// The sweep file of each shard, or that of a whole sweep.
    pub(crate) shards: Vec<PathBuf>,
    /// Where the whole sweep is saved.
    pub(crate) file: Option<PathBuf>,
    /// These two are the sweep's own by default.
    pub(crate) target: Option<Target>,
    pub(crate) against_ebn0: Option<bool>,
}

pub(crate) fn merge(config: &MergeConfig, context: &Context) -> Result<SweepResult> {
    let (shards, path) = (config.shards.iter(), config.file.as_deref());
    let inputs = shards.clone().map(|path| ("a shard", path.as_path()));
    context.keep_apart(inputs, path.map(|path| ("the merged sweep", path)))?;
    let read = |path: &PathBuf| {
        Ok((
            path.display().to_string(),
            Record::read(path, &context.stop)?,
        ))
    };
    let mut record = join(shards.map(read).collect::<Result<_>>()?)?;
    (config.against_ebn0).map_or(Ok(()), |ebn0| record.show_against_ebn0(ebn0))?;
    let saved = path.map_or(Ok(()), |path| checkpoint::replace(context, path, &record));

    let mut result = SweepResult::new(record, config.target);
    result.status.failure = saved.err();
    if !result.record.finished {
        result.diagnoses.push(SweepDiagnosis::MergedUnfinished);
    }
    Ok(result)
}
