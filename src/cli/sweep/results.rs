//! A sweep's counts as a table, as JSON and as CSV.

use serde_json::{Map, Value, json};

use super::throughput;
use crate::report::{Report, columns, decimals};
use crate::study::sweep::record::{Curve, Point, Record, Shard};
use crate::study::sweep::tally::{ErrorCount, Tally};
use crate::study::sweep::{crossing::Crossing, target::Target};
use crate::units::{power_to_db, round_to};

/// The keys of the items, of their errors and of their rate.
const KEYS: [[&str; 3]; 3] = [
    ["blocks", "block_errors", "bler"],
    ["bits", "bit_errors", "ber"],
    ["symbols", "symbol_errors", "ser"],
];

pub(super) fn label(curve: &Curve) -> String {
    curve
        .user
        .as_ref()
        .map_or(curve.name.clone(), |user| format!("{}, {user}", curve.name))
}

/// The points that have anything to show.
pub(super) fn counted(curve: &Curve) -> impl Iterator<Item = &Point> + Clone {
    curve
        .points
        .iter()
        .filter(|point| point.tally.blocks.of > 0)
}

fn ebn0_db(curve: &Curve, snr_db: f64) -> f64 {
    // A range that was given in Eb/N0 comes back as it was typed.
    round_to(snr_db - power_to_db(curve.efficiency), 8)
}

/// An Es/N0 as whichever of the two the record is shown against.
pub(super) fn shown_db(record: &Record, curve: &Curve, snr_db: f64) -> f64 {
    if record.against_ebn0 {
        ebn0_db(curve, snr_db)
    } else {
        snr_db
    }
}

/// Each count of a point, with its interval.
fn counts(record: &Record, point: &Point) -> impl Iterator<Item = (ErrorCount, Option<[f64; 2]>)> {
    let intervals = point.tally.intervals(record.clustering());
    point.tally.counts().into_iter().zip(intervals)
}

fn point_keys(record: &Record, curve: &Curve, point: &Point) -> Map<String, Value> {
    let mut keys = Map::new();
    keys.insert("snr_db".to_owned(), point.snr_db.into());
    let ebn0_db = record.has_ebn0().then(|| ebn0_db(curve, point.snr_db));
    keys.insert("ebn0_db".to_owned(), ebn0_db.into());
    for ([items, errors, rate], (count, interval)) in KEYS.into_iter().zip(counts(record, point)) {
        keys.insert(items.to_owned(), count.of.into());
        keys.insert(errors.to_owned(), count.wrong.into());
        keys.insert(rate.to_owned(), count.rate().into());
        keys.insert(format!("{rate}_interval"), json!(interval));
    }
    if let Value::Object(more) = throughput::keys(curve, point)
        && record.has_feedback()
    {
        keys.extend(more);
    }
    keys.insert("finished".to_owned(), point.finished.into());
    keys
}

/// A heading, and a row for each point.
pub(super) fn records(record: &Record) -> Vec<Vec<String>> {
    let mut heading = ["series", "user", "snr_db", "ebn0_db"]
        .map(str::to_owned)
        .to_vec();
    for [items, errors, rate] in KEYS {
        heading.extend([
            items.to_owned(),
            errors.to_owned(),
            rate.to_owned(),
            format!("{rate}_low"),
            format!("{rate}_high"),
        ]);
    }
    if record.has_feedback() {
        heading.extend(throughput::COLUMNS.map(str::to_owned));
    }
    let mut rows = vec![heading];
    for curve in &record.curves {
        for point in counted(curve) {
            let mut row = vec![curve.name.clone(), curve.user.clone().unwrap_or_default()];
            let ebn0_db = record
                .has_ebn0()
                .then(|| ebn0_db(curve, point.snr_db).to_string());
            row.extend([point.snr_db.to_string(), ebn0_db.unwrap_or_default()]);
            for (count, interval) in counts(record, point) {
                let rates = [
                    count.rate(),
                    interval.map(|ends| ends[0]),
                    interval.map(|ends| ends[1]),
                ];
                row.extend([count.of, count.wrong].map(|number| number.to_string()));
                row.extend(rates.map(|rate| rate.map_or(String::new(), |rate| rate.to_string())));
            }
            if record.has_feedback() {
                row.extend(throughput::cells(curve, point));
            }
            rows.push(row);
        }
    }
    rows
}

fn table(record: &Record, curve: &Curve) -> String {
    let short = |rate: f64| {
        if rate == 0.0 {
            "0".to_owned()
        } else {
            format!("{rate:.2e}")
        }
    };
    let rate = |count: ErrorCount| count.rate().map_or("-".to_owned(), short);
    let interval =
        |ends: Option<[f64; 2]>| ends.map_or("-".to_owned(), |ends| ends.map(short).join(" to "));
    let row = |point: &Point| {
        let [blocks, bits, symbols] = point.tally.counts();
        let [of_blocks, of_bits, _] = point.tally.intervals(record.clustering());
        vec![
            format!("{:>8}", decimals(Some(point.snr_db), 2)),
            decimals(Some(ebn0_db(curve, point.snr_db)), 2),
            blocks.of.to_string(),
            blocks.wrong.to_string(),
            rate(blocks),
            interval(of_blocks),
            rate(bits),
            interval(of_bits),
            rate(symbols),
        ]
    };
    let heading = [
        "Es/N0 dB",
        "Eb/N0 dB",
        "Blocks",
        "Errors",
        "BLER",
        "95% interval",
        "BER",
        "95% interval",
        "SER",
    ];
    columns(&heading, counted(curve).map(row).collect())
}

/// Each curve's SNR at the target, and how far it is from the first curve's.
fn summary(record: &Record, target: Target, crossings: &[Option<Crossing>]) -> String {
    let all = || record.curves.iter().zip(crossings);
    let own_db = |(curve, crossing): (&Curve, &Option<Crossing>)| {
        crossing.map(|found| shown_db(record, curve, found.snr_db))
    };
    let first = all().next().and_then(own_db);
    let row = |(curve, crossing): (&Curve, &Option<Crossing>)| {
        vec![
            label(curve),
            decimals(Some(curve.efficiency), 3),
            decimals(crossing.map(|found| found.snr_db), 2),
            crossing.map_or("-".to_owned(), |found| {
                found
                    .interval_db
                    .map(|db| decimals(Some(db), 2))
                    .join(" to ")
            }),
            decimals(
                crossing
                    .filter(|_| record.has_ebn0())
                    .map(|found| ebn0_db(curve, found.snr_db)),
                2,
            ),
            decimals(
                own_db((curve, crossing))
                    .zip(first)
                    .map(|(own, first)| own - first),
                2,
            ),
        ]
    };
    let against = if record.against_ebn0 {
        "Eb/N0 over first"
    } else {
        "Es/N0 over first"
    };
    let heading = [
        &format!("At {target}"),
        "Bits a symbol",
        "Es/N0 dB",
        "95% interval",
        "Eb/N0 dB",
        against,
    ];
    columns(&heading, all().map(row).collect())
}

/// Why a finished curve has no figure for the target, or only a rough one.
fn shortfall(
    record: &Record,
    curve: &Curve,
    target: Target,
    crossing: Option<Crossing>,
) -> Option<String> {
    let (name, last) = (label(curve), curve.points.last()?);
    let rate = target.count(&last.tally).rate().unwrap_or(1.0);
    match crossing {
        Some(found) => found.coarse.then(|| {
            format!("The points of {name} around {target} are too far apart to interpolate well, so its interval spans them; take smaller steps and more blocks, or give no range.")
        }),
        None if record.searches && rate > target.rate() => Some(format!(
            "{name} does not reach {target}: it is still {rate:.2e} at {:.0} dB. Lower the code rate, or whatever distorts the signal.",
            last.snr_db
        )),
        None if record.searches => Some(format!("No two points of {name} with errors lie on either side of {target}; allow more blocks.")),
        None => Some(format!("No two points of {name} with errors lie on either side of {target}; change the range, allow more blocks, or give no range.")),
    }
}

fn lacks_parity(curve: &Curve) -> Option<String> {
    let Tally {
        blocks, symbols, ..
    } = counted(curve).last()?.tally;
    (blocks.rate() == Some(1.0) && symbols.rate() == Some(0.0)).then(|| {
        format!("{} fails though its symbols are right: its block has too little parity. Lower the code rate, or take a larger block.", label(curve))
    })
}

pub(super) fn report(record: &Record, target: Option<Target>) -> Report {
    let (mut report, whole) = (Report::default(), record.shard == Shard::WHOLE);
    record
        .heading
        .iter()
        .for_each(|line| report.text(line.clone()));
    report.keys(Value::Object(record.settings.clone()));
    if !whole {
        report.line("Shard", record.shard);
        report.hints.push(format!("These are the counts of shard {} alone; `qamlink sweep merge` joins the shards' files.", record.shard));
    }
    let (mut curves, mut crossings) = (Vec::new(), Vec::new());
    for curve in &record.curves {
        let crossing =
            target.and_then(|target| target.crossing(&curve.points, record.clustering()));
        if counted(curve).next().is_some() {
            let output = curve.output_dbfs.map_or(String::new(), |dbfs| {
                format!(", amplifier's output {dbfs:.2} dBFS")
            });
            let table = if record.has_feedback() {
                throughput::table(curve)
            } else {
                table(record, curve)
            };
            report.text(format!("\n{}{output}\n{table}", curve.title));
        }
        report.hints.extend(curve.remark.clone());
        report.hints.extend(lacks_parity(curve));
        if let Some(target) = target.filter(|_| record.finished && whole) {
            report
                .hints
                .extend(shortfall(record, curve, target, crossing));
            report.lost |= record.searches && crossing.is_none();
        }
        let mut keys = json!({
            "name": curve.name,
            "modulation": curve.modulation,
            "code_rate": curve.code_rate,
            "tbs_bits": curve.block_bits,
            "efficiency": curve.efficiency,
            "output_dbfs": curve.output_dbfs,
            "snr_at_target_db": crossing.map(|found| found.snr_db),
            "snr_at_target_interval_db": crossing.map(|found| found.interval_db),
            "ebn0_at_target_db": crossing.filter(|_| record.has_ebn0()).map(|found| ebn0_db(curve, found.snr_db)),
            "points": counted(curve).map(|point| point_keys(record, curve, point)).collect::<Vec<_>>(),
        });
        if record.adapts() {
            for key in ["modulation", "code_rate", "tbs_bits", "efficiency"] {
                keys[key] = Value::Null;
            }
        }
        if let Some(user) = &curve.user {
            (keys["user"], keys["gray"]) = (json!(user), json!(curve.gray));
        }
        curves.push(keys);
        crossings.push(crossing);
    }
    if let Some(target) = target.filter(|_| crossings.iter().any(Option::is_some)) {
        report.text(format!("\n{}", summary(record, target, &crossings)));
    }
    if record.parts > 1 && record.limits.min_errors.is_some() {
        report.hints.push("Each shard ended on its share of --min-errors, so the counts are sound but not those of a single run; with --blocks N they would be.".to_owned());
    }
    if record.versions.len() > 1 {
        report.hints.push(format!(
            "These counts come from more than one version of qamlink: {}.",
            record.versions.join(", ")
        ));
    }
    report.keys(json!({ "target": target, "curves": curves, "sweep": record }));
    report.seed = Some(record.seed);
    report.lost |= !record.finished;
    report
}
