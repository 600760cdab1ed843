//! `qamlink table`: the rows of MCS tables with their thresholds, and the sweeps behind those.

mod listing;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use clap::{Args, value_parser};
use serde_json::json;

use super::nested::run_silently;
use super::options::{CarrierOptions, DecoderOptions, PictureOptions, TableList};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure};
use crate::io::recording::Description;
use crate::link::adaptation::miesm::{EffectiveSinrMap, HEADER_SNR_DB};
use crate::modulation::Modulation;
use crate::report::Report;
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::study::backoff::nr_evm_percent;
use crate::study::thresholds::{Rebuild, Scope, Sweeper};
use crate::units::count;
use crate::waveform::{Waveform, layout::SlotFormat};
use listing::Listing;

/// Block errors at each point of a sweep for `--measure`.
const ERRORS: u64 = 200;
/// NR has no limit for a handset's 1024QAM, so that of a base station (38.104 6.5.2.2) is taken.
const EVM_PERCENT_1024: f64 = 2.5;

#[derive(Args)]
pub(super) struct TableCommand {
    /// qam64, qam256, qam64-low-se, qam1024, qam1024-proposed, dft, dft-low-se, best, low-papr or a CSV file; several take commas between them [default: qam1024]
    #[arg(value_name = "TABLE", value_parser = TableList::parse)]
    tables: Option<TableList>,
    /// Sweep each row for its threshold, on this carrier and with this decoder
    #[arg(long)]
    measure: bool,
    /// Sweep for all the built-in thresholds, choose best and low-papr anew, and write their files into this folder
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["tables", "measure", "waveform", "dmrs_additional", "plot", "csv"])]
    rebuild: Option<PathBuf>,
    #[command(flatten)]
    carrier: CarrierOptions,
    /// dft-s-ofdm or cp-ofdm [default: dft-s-ofdm]
    #[arg(long, value_name = "NAME", help_heading = "Signal")]
    waveform: Option<Waveform>,
    /// Pilot symbols in a slot after the first, 0 to 3
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(0..=3), help_heading = "Signal")]
    dmrs_additional: u8,
    #[command(flatten)]
    engine: DecoderOptions,
    #[command(flatten)]
    pictures: PictureOptions,
}

impl TableCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        ensure!(
            self.measure || !self.engine.given(),
            "the built-in thresholds are for the default decoder; --decoder, --demapper and --iterations need --measure"
        );
        let sweeper = Sweeper {
            engine: self.engine.engine(),
            threads: self.engine.base.all_threads(),
            stop: &context.stop,
        };
        let gauge = ProgressLine::new(&*context.progress, None, |done| count(done, "sweep"));
        let tick = || {
            gauge.done.fetch_add(1, Relaxed);
        };
        match &self.rebuild {
            Some(folder) => self.rebuild(context, folder, sweeper, Scope::FULL, &tick),
            None => self.list(context, &sweeper, &tick),
        }
    }

    fn list(&self, context: &Context, sweeper: &Sweeper<'_>, tick: &dyn Fn()) -> Result<Report> {
        let waveform = self.waveform.unwrap_or(Waveform::DftSOfdm);
        let carrier = (self.carrier).resolve(&Description::default(), Some(waveform))?;
        waveform.check(carrier.prb())?;
        let format = SlotFormat::full(carrier, waveform, self.dmrs_additional.into());
        let inputs = self.tables.iter().flat_map(TableList::files);
        context.keep_apart(inputs, self.pictures.files())?;
        self.pictures.prepare(&context.outputs)?;
        let tables = self
            .tables
            .clone()
            .unwrap_or_default()
            .load(&context.stop)?;
        let mut listings = Vec::new();
        for table in tables {
            let sinr_map =
                EffectiveSinrMap::new(sweeper.engine.level, &table, |_| true, format, true);
            let mut listing = Listing::new(table, sinr_map.entries, self.measure);
            for entry in listing.entries.iter_mut().filter(|_| self.measure) {
                let found = sweeper.threshold(format, entry.signal, ERRORS)?;
                entry.snr_db = found.map_or(f64::NAN, |(_, db)| db.max(HEADER_SNR_DB));
                tick();
            }
            listings.push(listing);
        }
        let mut report = Report::default();
        report.seed = self.measure.then_some(0);
        report.carrier(carrier);
        report.keys(json!({ "waveform": waveform.to_string() }));
        listing::describe(&mut report, &listings);
        let saved = self.pictures.write_csv(listing::records(&listings));
        report.failure = (saved.and(self.pictures.write_plot(&listing::figure(&listings)))).err();
        Ok(report)
    }

    fn rebuild(
        &self,
        context: &Context,
        folder: &Path,
        sweeper: Sweeper<'_>,
        scope: Scope,
        tick: &dyn Fn(),
    ) -> Result<Report> {
        ensure!(
            !self.carrier.given(),
            "--rebuild sweeps its own carriers; for another, give a table and --measure"
        );
        ensure!(
            folder.is_dir(),
            "--rebuild needs a folder that exists, such as src/link/adaptation/tables, and {} is none",
            folder.display()
        );
        let paths = Rebuild::FILES.map(|name| folder.join(name));
        let roles = paths.iter().map(|path| ("a rebuilt table", path.as_path()));
        context.keep_apart([], roles)?;
        let hold =
            |path: &PathBuf| (context.outputs).document("--rebuild", path, "name another folder");
        let drafts = paths.iter().map(hold).collect::<Result<Vec<_>>>()?;
        let mut backoff = |modulation: Modulation, rate: CodeRate| {
            let evm = nr_evm_percent(modulation).unwrap_or(EVM_PERCENT_1024);
            let words = format!("backoff --mod {modulation} --code-rate {rate} --evm {evm}");
            let (report, _) = run_silently(context, &self.engine.base, &words)?;
            Ok(report["results"][0]["power_dbfs"].as_f64().map(|db| -db))
        };
        let rebuild = Rebuild {
            sweeper,
            scope,
            backoff: &mut backoff,
            tick,
        };
        let (mut report, mut files) = (Report::default(), Vec::new());
        for (draft, text) in drafts.iter().zip(rebuild.run()?) {
            let path = draft.name();
            draft.write(text.as_bytes())?;
            report.line("Wrote", path.display());
            files.push(path.display().to_string());
        }
        report.seed = Some(0);
        report.keys(json!({ "files": files }));
        Ok(report)
    }
}
