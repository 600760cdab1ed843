//! Sweeps for the thresholds that CQI rests on, and chooses the rows of `best` and `low-papr`.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::Serialize;

use super::Sweeper;
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure};
use crate::link::adaptation::mcs::{McsRow, McsTable};
use crate::link::adaptation::thresholds::shannon_db;
use crate::measure::handset::nr_evm_percent;
use crate::modulation::Modulation;
use crate::phy::{slot_config::TransmitFormat, users::Users};
use crate::run::{Context, config::EngineConfig, measure::MeasureConfig};
use crate::study::backoff::{BackoffConfig, backoff};
use crate::study::completed;
use crate::waveform::{Waveform, carrier::Carrier, slot_format::SlotFormat};

pub(super) const FILES: [&str; 3] = ["thresholds.csv", "best.csv", "low-papr.csv"];
/// NR has no limit for a handset's 1024QAM, so that of a base station (38.104 6.5.2.2) is taken.
const EVM_PERCENT_1024: f64 = 2.5;
/// The widths that are swept in PRB, with the errors counted at each point. They place a threshold
/// within about 0.03 dB, and within 0.1 dB on the narrowest. The first is where modulations compete.
const WIDTHS: [(usize, u64); 7] = [
    (24, 200),
    (1, 300),
    (2, 300),
    (4, 200),
    (9, 100),
    (72, 50),
    (270, 40),
];
/// Each of NR's modulations is also swept at these rates, for the rows of users' tables.
const SPARE_RATES: [f64; 6] = [0.1, 0.25, 0.4, 0.6, 0.8, 0.925];
/// A rival is tried where its code rate would be within these.
const RIVAL_RATES: std::ops::RangeInclusive<f64> = 0.3..=0.93;
/// Costs closer than this may differ by chance.
const TIE_DB: f64 = 0.05;

type Mcs = (Modulation, CodeRate);

/// One line of `thresholds.csv`.
#[derive(Debug, Clone)]
struct ThresholdLine {
    choice: Mcs,
    elements: usize,
    bits: usize,
    snr_db: f64,
    backoff_db: Option<f64>,
}

impl ThresholdLine {
    /// The gap to Shannon's limit, by which blocks of slightly different sizes can be compared.
    fn gap_db(&self) -> f64 {
        self.snr_db - shannon_db(self.bits as f64 / self.elements as f64)
    }
}

/// The other modulations at a row's efficiency.
fn rivals(row: &McsRow) -> impl Iterator<Item = Mcs> {
    let competes = |modulation: &Modulation| {
        modulation.is_standard()
            || modulation.shaping().is_some()
            || modulation.cross_parts().is_some()
    };
    let others = Modulation::built_in().filter(competes);
    others.filter_map(|modulation| {
        let bits = modulation.bits_per_symbol();
        let rate = (row.efficiency() / bits * 2048.0 - 1e-9).ceil() / 2048.0;
        let near = (bits - row.modulation.bits_per_symbol()).abs() <= 2.0 && bits <= 10.0;
        let robust = bits < row.modulation.bits_per_symbol() && rate < *RIVAL_RATES.end();
        let tried = modulation != row.modulation && near && (robust || RIVAL_RATES.contains(&rate));
        Some((modulation, CodeRate::new(rate).ok()?)).filter(|_| tried)
    })
}

/// The cheapest that carries as much as the first line, which is NR's. A tie goes to that one, and
/// then to the smaller constellation.
fn winner(lines: &[ThresholdLine], cost: impl Fn(&ThresholdLine) -> Option<f64>) -> Mcs {
    let own = lines[0].choice.clone();
    let ample = lines.iter().filter(|line| line.bits >= lines[0].bits);
    let costs = ample.filter_map(|line| Some((line.choice.clone(), cost(line)?)));
    let least = costs.clone().map(|(_, db)| db).fold(f64::MAX, f64::min);
    let tied = costs.filter_map(|(choice, db)| (db < least + TIE_DB).then_some(choice));
    let rank = |choice: &Mcs| (*choice != own, (2.0 * choice.0.bits_per_symbol()) as usize);
    tied.min_by_key(rank).unwrap_or(own)
}

/// How much of a rebuild is done. All of it takes minutes, so a test does a part.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// Like [`WIDTHS`].
    pub(crate) widths: &'static [(usize, u64)],
    /// One row in so many is taken.
    pub(crate) stride: usize,
}

impl Scope {
    pub(crate) const FULL: Self = Self {
        widths: &WIDTHS,
        stride: 1,
    };
}

pub(crate) struct RebuildConfig {
    pub(crate) folder: PathBuf,
    pub(crate) scope: Scope,
    pub(crate) engine: EngineConfig,
}

#[derive(Serialize)]
pub(crate) struct RebuildResult {
    pub(crate) files: Vec<String>,
}

/// Makes the files of `src/link/adaptation/tables` that are ours.
pub(crate) fn rebuild(config: &RebuildConfig, context: &Context) -> Result<RebuildResult> {
    ensure!(
        config.folder.is_dir(),
        "--rebuild needs a folder that exists, such as src/link/adaptation/tables, and {} is none",
        config.folder.display()
    );
    let paths = FILES.map(|name| config.folder.join(name));
    context.keep_apart([], paths.iter().map(|path| ("a rebuilt table", &**path)))?;
    let hold =
        |path: &PathBuf| (context.outputs).document("--rebuild", path, "name another folder");
    let drafts = paths.iter().map(hold).collect::<Result<Vec<_>>>()?;
    let texts = Sweeper::new(config.engine, context).files(config.scope)?;
    let mut files = Vec::new();
    for (draft, text) in drafts.iter().zip(texts) {
        draft.write(text.as_bytes())?;
        files.push(draft.name().display().to_string());
    }
    Ok(RebuildResult { files })
}

fn signal((modulation, code_rate): Mcs) -> TransmitFormat {
    TransmitFormat::plain(Waveform::DftSOfdm, modulation, code_rate, 1)
}

impl Sweeper {
    /// How far below saturation a signal must run.
    fn backoff_db(&self, choice: Mcs) -> Result<Option<f64>> {
        let (far, near) = (signal(choice.clone()), None);
        let measure = MeasureConfig {
            signals: vec![(choice.0.to_string(), Users { far, near })],
            engine: self.engine,
            ..MeasureConfig::default()
        };
        let config = BackoffConfig {
            evm_percent: nr_evm_percent(&choice.0).or(Some(EVM_PERCENT_1024)),
            ..BackoffConfig::new(measure)
        };
        let result = backoff(&config, &self.silent)?;
        completed(&result.acquisition.status, &self.silent)?;
        Ok(result.results[0].power_dbfs.map(|db| -db))
    }

    fn sweep(&self, choice: Mcs, (prb, errors): (usize, u64)) -> Result<Option<ThresholdLine>> {
        let format = SlotFormat::full(Carrier::new(30, prb, None)?, Waveform::DftSOfdm, 1);
        let found = self.threshold(format, &signal(choice.clone()), errors)?;
        Ok(found.map(|(bits, snr_db)| ThresholdLine {
            choice,
            elements: format.resource_elements(),
            bits,
            snr_db,
            backoff_db: None,
        }))
    }

    /// Sweeps each row of the default table and its rivals, and returns the two tables of winners.
    fn compete(
        &self,
        Scope { widths, stride }: Scope,
        all: &mut Vec<ThresholdLine>,
    ) -> Result<[Vec<McsRow>; 2]> {
        let (mut tables, mut backoffs) = ([Vec::new(), Vec::new()], HashMap::new());
        for row in McsTable::default().rows.into_iter().step_by(stride) {
            let first = all.len();
            for choice in [(row.modulation.clone(), row.code_rate)]
                .into_iter()
                .chain(rivals(&row))
            {
                let Some(mut line) = self.sweep(choice.clone(), widths[0])? else {
                    continue;
                };
                let name = choice.0.to_string();
                line.backoff_db = match backoffs.get(&name) {
                    Some(db) if choice.0.shaping().is_none() => *db,
                    _ => self.backoff_db(choice)?,
                };
                backoffs.insert(name, line.backoff_db);
                all.push(line);
            }
            let winners = [
                winner(&all[first..], |line| Some(line.gap_db())),
                winner(&all[first..], |line| Some(line.gap_db() + line.backoff_db?)),
            ];
            for (table, (modulation, code_rate)) in tables.iter_mut().zip(winners) {
                table.push(McsRow {
                    keys: Default::default(),
                    modulation,
                    code_rate,
                    ..row
                });
            }
        }
        Ok(tables)
    }

    /// The text of each of [`FILES`].
    fn files(&self, scope: Scope) -> Result<[String; 3]> {
        let mut lines = Vec::new();
        let tables = self.compete(scope, &mut lines)?;
        let standard = McsTable::names().into_iter().filter_map(McsTable::built_in);
        let rows = standard
            .flat_map(|table| table.rows)
            .filter(|row| row.modulation.is_standard());
        let mut choices = Vec::new();
        for row in rows.chain(tables.concat()) {
            for waveform in [Waveform::DftSOfdm, Waveform::CpOfdm] {
                let own = row.signal(waveform, 1)?;
                choices.push((own.modulation, own.code_rate));
            }
        }
        for modulation in Modulation::built_in().filter(|modulation| modulation.is_standard()) {
            for rate in SPARE_RATES {
                choices.push((modulation.clone(), CodeRate::new(rate)?));
            }
        }
        let key = |(modulation, rate): &Mcs| (modulation.to_header(), rate.units());
        choices.sort_by_key(key);
        choices.dedup();
        let competed: Vec<Mcs> = lines.iter().map(|line| line.choice.clone()).collect();
        let Scope { widths, stride } = scope;
        for &width in widths {
            let new = |choice: &&Mcs| width != widths[0] || !competed.contains(choice);
            for choice in choices.iter().step_by(stride).filter(new) {
                lines.extend(self.sweep(choice.clone(), width)?);
            }
        }
        lines.sort_by_key(|line| (line.elements, key(&line.choice)));
        let [best, low_papr] = tables.map(|rows| table_csv(&rows));
        Ok([thresholds_csv(&lines), best, low_papr])
    }
}

fn table_csv(rows: &[McsRow]) -> String {
    let number = |number: Option<usize>| number.map_or(String::new(), |number| number.to_string());
    let line = |row: &McsRow| {
        let (mcs, cqi) = (number(row.mcs), number(row.cqi));
        format!("{mcs},{cqi},{},{}\n", row.modulation, row.code_rate)
    };
    "mcs,cqi,modulation,code_rate\n".to_owned() + &rows.iter().map(line).collect::<String>()
}

fn thresholds_csv(lines: &[ThresholdLine]) -> String {
    let line = |line: &ThresholdLine| {
        let ThresholdLine {
            choice: (modulation, rate),
            elements,
            bits,
            snr_db,
            backoff_db,
        } = line;
        let backoff = backoff_db.map_or(String::new(), |db| format!("{db:.2}"));
        format!("{modulation},{rate},{elements},{bits},{snr_db:.2},{backoff}\n")
    };
    "modulation,code_rate,elements,tbs_bits,snr_db,backoff_db\n".to_owned()
        + &lines.iter().map(line).collect::<String>()
}
