//! Measures the recordings, then the signals to make, or else what is on the air.

use super::rows::{self, PaprRow};
use super::{PaprConfig, PaprResult, diagnosis, found, made};
use crate::error::Result;
use crate::run::Context;

pub(crate) fn papr(config: &PaprConfig, context: &Context) -> Result<PaprResult> {
    let mut result = PaprResult {
        oversample: config.oversample,
        ..PaprResult::default()
    };
    let going = |result: &PaprResult| result.acquisition.status.failure.is_none();
    for recording in &config.source.recordings {
        if going(&result) && !context.stop.requested() {
            found::in_recording(config, context, recording, &mut result)?;
        }
    }
    let (sends, radio) = (config.measure.sends(), config.measure.radio.is_some());
    if sends && (radio || config.channel.is_some()) {
        made::sent(config, context, &mut result)?;
    } else if sends && going(&result) {
        made::generated(config, context, &mut result)?;
    } else if radio {
        found::on_air(config, context, &mut result)?;
    }
    rows::compare(&mut result.results);
    let rows = &result.results;
    let all = rows.iter().flat_map(PaprRow::with_signals);
    result.diagnoses.extend(all.flat_map(diagnosis::of_row));
    result.acquisition.status.lost |=
        rows.is_empty() || rows.iter().any(|row| row.papr.mean_dbfs.is_none());
    Ok(result)
}
