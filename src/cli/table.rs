//! `qamlink table`: the rows of MCS tables with their thresholds, and the sweeps behind those.

use std::path::PathBuf;

use clap::{Args, value_parser};

use super::options::{CarrierOptions, DecoderOptions, PictureOptions, TableList};
use crate::error::{Result, ensure};
use crate::io::recording::Description;
use crate::report::Report;
use crate::report::table::{figure, rebuilt, records, report};
use crate::run::Context;
use crate::study::table::rebuild::{RebuildConfig, Scope, rebuild};
use crate::study::table::{TableConfig, table};
use crate::waveform::{Waveform, slot_format::SlotFormat};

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
    /// DMRS symbols in a slot after the first, 0 to 3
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
        let (carrier, engine) = (self.carrier.config(), self.engine.config());
        if let Some(folder) = self.rebuild {
            ensure!(
                !carrier.given(),
                "--rebuild sweeps its own carriers; for another, give a table and --measure"
            );
            let config = RebuildConfig {
                folder,
                scope: Scope::FULL,
                engine,
            };
            return Ok(rebuilt(&rebuild(&config, context)?));
        }
        let waveform = self.waveform.unwrap_or(Waveform::DftSOfdm);
        let carrier = carrier.resolve(&Description::default(), Some(waveform))?;
        let (tables, pictures) = (self.tables.unwrap_or_default(), self.pictures);
        context.keep_apart(tables.files(), pictures.files())?;
        pictures.prepare(&context.outputs)?;
        let config = TableConfig {
            tables: tables.load(&context.stop)?,
            slot: SlotFormat::full(carrier, waveform, self.dmrs_additional.into()),
            measure: self.measure,
            engine,
        };
        let result = table(&config, context)?;
        let (mut report, saved) = (report(&result), pictures.write_csv(records(&result)));
        report.failure = saved.and(pictures.write_plot(&figure(&result))).err();
        Ok(report)
    }
}
