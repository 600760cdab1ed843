//! `qamlink constellation`: the points and figures of one modulation, or a table of several.

use clap::Args;

use super::options::{ModulationList, PictureOptions};
use crate::coding::rate::CodeRate;
use crate::error::{Result, ensure};
use crate::report::Report;
use crate::report::constellation::{figure, records, report};
use crate::run::Context;
use crate::study::constellation::{ConstellationConfig, DEFAULT_CODE_RATE, constellation};

#[derive(Args)]
pub(super) struct ConstellationCommand {
    /// One modulation, or several with commas between them [default: a table of all]
    #[arg(value_name = "NAME", value_parser = ModulationList::parse)]
    names: Option<ModulationList>,
    /// The code rate for which a shaped modulation with no bits= is shaped
    #[arg(long, value_name = "RATE", default_value = DEFAULT_CODE_RATE)]
    code_rate: CodeRate,
    #[command(flatten)]
    picture: PictureOptions,
}

impl ConstellationCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let picture = &self.picture;
        ensure!(
            self.names.is_some() || !picture.wants_plot(),
            "--plot needs a modulation to draw, as in: constellation qam16 --plot qam16.svg"
        );
        let names = self.names.clone().unwrap_or_default();
        context.keep_apart(names.files(), picture.files())?;
        picture.prepare(&context.outputs)?;
        let result = constellation(&ConstellationConfig {
            modulations: names.or_all(&context.stop)?,
            code_rate: self.code_rate,
        })?;
        let mut report = report(&result);
        if picture.wants_plot() {
            picture.write_plot(&figure::draw(&result, &mut report.hints)?)?;
        }
        picture.write_csv(records(&result))?;
        Ok(report)
    }
}
