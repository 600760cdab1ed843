//! A rebuild, on a part of its rows and widths.

use std::collections::HashMap;
use std::fs;

use super::rebuild::{FILES, RebuildConfig, Scope, rebuild};
use crate::io::csv_table::CsvTable;
use crate::link::adaptation::table_file::{self, is_name, is_value};
use crate::run::{Context, config::EngineConfig};
use crate::stop::Stop;
use crate::table::{number, rows};

const SMALL: Scope = Scope {
    widths: &[(24, 30), (2, 100)],
    stride: 9,
};
/// So few errors place a threshold this well, and the built-in one has its own error.
const TOLERANCE_DB: f64 = 0.25;

/// Each line's last three cells, by its modulation, code rate and resource elements.
fn sweeps(csv: &str) -> HashMap<[&str; 3], [&str; 3]> {
    let lines = rows(csv).map(|row| ([row[0], row[1], row[2]], [row[3], row[4], row[5]]));
    lines.collect()
}

fn rebuilt() -> [String; 3] {
    let folder = tempfile::tempdir().unwrap();
    let (path, context) = (folder.path(), Context::silent(Stop::default()));
    fs::write(path.join("best.csv"), "old").unwrap();
    let config = RebuildConfig {
        folder: path.to_owned(),
        scope: SMALL,
        engine: EngineConfig::default(),
    };
    assert_eq!(rebuild(&config, &context).unwrap().files.len(), 3);
    assert_eq!(fs::read(path.join("best.csv")).unwrap(), b"old");
    (context.outputs.publish(&context.outputs.plan().unwrap())).unwrap();
    drop(context);
    assert_eq!(path.read_dir().unwrap().count(), 3);
    let texts = FILES.map(|name| fs::read_to_string(path.join(name)).unwrap());
    for text in &texts[1..] {
        let CsvTable { names, rows } = CsvTable::parse(text.as_bytes(), is_name, is_value).unwrap();
        let lines = rows.iter().map(|row| (row.number, &row.cells[..]));
        let table = table_file::parse(String::new(), &names, lines, &mut |_| unreachable!());
        assert_eq!(table.unwrap().rows.len(), 4, "{text}");
    }
    texts
}

#[test]
fn a_small_rebuild_gives_the_built_in_thresholds_and_winners() {
    let [thresholds, best, low_papr] = rebuilt();
    let built_in = include_str!("../../link/adaptation/tables/thresholds.csv");
    assert_eq!(thresholds.lines().next(), built_in.lines().next());
    let (ours, theirs) = (sweeps(&thresholds), sweeps(built_in));
    // A winner by chance is swept at widths where the built-in tables have no need of it.
    let both: Vec<_> = (ours.iter())
        .filter_map(|(key, line)| Some((key, line, theirs.get(key)?)))
        .collect();
    assert!(
        both.len() >= 40 && both.len() + 3 >= ours.len(),
        "{thresholds}"
    );
    for (key, ours, theirs) in both {
        let apart = |cell: usize| (number::<f64>(ours[cell]) - number::<f64>(theirs[cell])).abs();
        let backoff_agrees = ours[2].is_empty() || apart(2) <= 0.1;
        assert!(
            ours[0] == theirs[0] && apart(1) <= TOLERANCE_DB && backoff_agrees,
            "{key:?}: {ours:?} against {theirs:?}"
        );
    }

    for (table, built_in, with_backoff) in [
        (
            best,
            include_str!("../../link/adaptation/tables/best.csv"),
            false,
        ),
        (
            low_papr,
            include_str!("../../link/adaptation/tables/low-papr.csv"),
            true,
        ),
    ] {
        let cost_db = |row: &[&str]| {
            let [bits, snr_db, backoff_db] = theirs[&[row[2], row[3], "3456"]];
            let limit_db = 10.0 * ((number::<f64>(bits) / 3456.0).exp2() - 1.0).log10();
            number::<f64>(snr_db) - limit_db
                + if with_backoff {
                    number(backoff_db)
                } else {
                    0.0
                }
        };
        for (row, winner) in rows(&table).zip(rows(built_in).step_by(SMALL.stride)) {
            assert!(
                row[..2] == winner[..2] && cost_db(&row) <= cost_db(&winner) + 0.1,
                "{row:?} against {winner:?}"
            );
        }
    }
}
