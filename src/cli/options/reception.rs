//! What `rx` and `loopback` share: their outputs and limits.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{PictureOptions, RecordOptions, parse_percent, parse_probability};
use crate::display::terminal::LiveScreen;
use crate::dsp::format::SampleFormat;
use crate::error::Result;
use crate::link::adaptation::mcs::McsTable;
use crate::link::statistics::limits::PassLimits;
use crate::modulation::User;
use crate::report::{Report, quality::figure, reception::reception};
use crate::run::Context;
use crate::run::diagnosis::reception::RxDiagnosis;
use crate::run::reception::{ReceiveResult, ReceptionConfig};
use crate::units::{parse_bytes, parse_count};

#[derive(Args)]
pub(crate) struct ReceiveOptions {
    /// Where to write the payload; - is standard output
    #[arg(short, long, value_name = "PAYLOAD")]
    output: Option<PathBuf>,
    /// Whose payload to receive from a superposition: far or near
    #[arg(long, value_name = "USER", default_value = "far")]
    user: User,
    #[command(flatten)]
    record: RecordOptions,
    /// Show the constellation, the spectrum and the counts on the terminal while it runs
    #[arg(long, help_heading = "Output")]
    live: bool,
    #[command(flatten)]
    pictures: PictureOptions,
    /// Refuse a transfer that claims to be longer [default when writing it: 1GB more than has arrived]
    #[arg(long, value_name = "N", value_parser = parse_bytes)]
    max_bytes: Option<u64>,
    /// Pass with up to this share of blocks lost
    #[arg(long, value_name = "P", value_parser = parse_probability, help_heading = "Limits")]
    max_bler: Option<f64>,
    /// Pass with up to this EVM
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, help_heading = "Limits")]
    max_evm: Option<f64>,
    /// NR framing: pass with up to this EVM as 3GPP measures it
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, help_heading = "Limits")]
    max_evm_3gpp: Option<f64>,
    /// Pass if at least this many blocks decode
    #[arg(long, value_name = "N", value_parser = parse_count::<0>, help_heading = "Limits")]
    min_blocks: Option<u64>,
    /// Pass if the payload is this file
    #[arg(long, value_name = "FILE", help_heading = "Limits")]
    expect: Option<PathBuf>,
}

impl ReceiveOptions {
    /// `format` is that of `--record`.
    pub(crate) fn config(
        &self,
        table: McsTable,
        format: Option<SampleFormat>,
    ) -> Result<ReceptionConfig> {
        let record = self.record.config(format)?;
        if self.live {
            LiveScreen::check()?;
        }
        Ok(ReceptionConfig {
            output: self.output.clone(),
            user: self.user,
            record,
            live_view: self.live,
            max_bytes: self.max_bytes,
            limits: PassLimits {
                max_bler: self.max_bler,
                max_evm_percent: self.max_evm,
                max_evm_3gpp_percent: self.max_evm_3gpp,
                min_blocks: self.min_blocks,
            },
            expect: self.expect.clone(),
            table,
        })
    }

    /// Reports and draws what `run` returns. `inputs` are the files that the other options named.
    pub(crate) fn report<'a>(
        &'a self,
        context: &Context,
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        run: impl FnOnce() -> Result<ReceiveResult>,
    ) -> Result<Report> {
        context.reserve(inputs, self.pictures.files())?;
        self.pictures.prepare(&context.outputs)?;
        let mut result = run()?;
        if self.pictures.wanted() && result.status.failure.is_none() {
            match figure(&result.stats) {
                Some(figure) => result.status.failure = self.pictures.write(&figure).err(),
                None => result.diagnoses.push(RxDiagnosis::NothingToPlot),
            }
        }
        Ok(reception(&result))
    }
}
