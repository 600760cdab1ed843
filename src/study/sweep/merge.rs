//! Joins the shards of a sweep.

use std::collections::BTreeMap;

use super::record::{Record, Shard};
use crate::error::{Result, ensure, invalid};

/// Rising numbers, with each run of them as its ends.
fn listed(numbers: impl Iterator<Item = u64>) -> String {
    let mut runs: Vec<(u64, u64)> = Vec::new();
    for number in numbers {
        match runs.last_mut().filter(|run| run.1 + 1 == number) {
            Some(run) => run.1 = number,
            None => runs.push((number, number)),
        }
    }
    let show = |&(first, last): &(u64, u64)| {
        if first == last {
            first.to_string()
        } else {
            format!("{first}-{last}")
        }
    };
    runs.iter().map(show).collect::<Vec<_>>().join(",")
}

fn difference(own: &Record, other: &Record) -> Option<String> {
    own.difference(other).or_else(|| {
        (own.shard.of != other.shard.of)
            .then(|| format!("it is shard {}, not one of {}", own.shard, other.shard.of))
    })
}

/// Takes each record with the name of its file, and names every problem that it finds.
pub(super) fn join(files: Vec<(String, Record)>) -> Result<Record> {
    // The odd one out is to be blamed, even if it comes first.
    let mut kinds: Vec<Vec<&(String, Record)>> = Vec::new();
    for file in &files {
        match kinds
            .iter_mut()
            .find(|kind| difference(&file.1, &kind[0].1).is_none())
        {
            Some(kind) => kind.push(file),
            None => kinds.push(vec![file]),
        }
    }
    kinds.sort_by_key(|kind| std::cmp::Reverse(kind.len()));
    let (own, others) = kinds
        .split_first()
        .ok_or_else(|| invalid!("there is no file to merge"))?;
    let ((first_name, first), mut problems) = (own[0], Vec::new());
    for (name, record) in others.iter().flatten() {
        let cause = difference(record, first).unwrap_or_default();
        problems.push(format!(
            "{name} is foreign, from another sweep than {first_name}: {cause}"
        ));
    }
    let mut shards = BTreeMap::new();
    for (name, record) in own {
        if let Some(earlier) = shards.insert(record.shard.number, name) {
            problems.push(format!(
                "shard {} is repeated, in {earlier} and {name}; give it once",
                record.shard
            ));
        }
        if !record.finished && record.shard != Shard::WHOLE {
            problems.push(format!(
                "shard {} is unfinished, in {name}; run its command again",
                record.shard
            ));
        }
    }
    let of = first.shard.of;
    match (1..=of)
        .filter(|number| !shards.contains_key(number))
        .collect::<Vec<_>>()[..]
    {
        [] => {}
        [only] => problems.push(format!("shard {only}/{of} is missing")),
        ref several => problems.push(format!(
            "shards {} of {of} are missing",
            listed(several.iter().copied())
        )),
    }
    ensure!(problems.is_empty(), "{}", problems.join("\nerror: "));

    let mut whole = Record {
        shard: Shard::WHOLE,
        parts: first.parts.max(of),
        ..first.clone()
    };
    for (_, record) in &own[1..] {
        whole.add_versions(record);
        let points = whole.curves.iter_mut().flat_map(|curve| &mut curve.points);
        for (sum, part) in points.zip(record.curves.iter().flat_map(|curve| &curve.points)) {
            sum.tally += part.tally;
        }
    }
    ensure!(
        whole.is_possible(),
        "the shards do not add up to {} blocks a point, so one of their files is damaged",
        whole.limits.max_blocks
    );
    Ok(whole)
}
