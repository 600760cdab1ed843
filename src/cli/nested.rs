//! One command run by another.

use clap::Parser;
use serde_json::Value;

use super::options::{EngineOptions, MAX_THREADS};
use super::{Arguments, Context};
use crate::display::plot::Figure;
use crate::error::{Error, Result};

/// Runs a command as if it had been typed, but in silence.
pub(super) fn run_silently(
    context: &Context,
    options: &EngineOptions,
    words: &str,
) -> Result<(Value, Option<Figure>)> {
    tracing::info!("qamlink {words}");
    // Neither of these changes a result.
    let engine = if words.starts_with("constellation") {
        String::new()
    } else {
        format!(
            "--threads {} --simd {}",
            options.all_threads().min(MAX_THREADS.into()),
            options.simd_name()
        )
    };
    let line = format!("qamlink {words} {engine} --quiet");
    let failed =
        |cause: &dyn std::fmt::Display| Error::System(format!("`qamlink {words}` failed: {cause}"));
    let Arguments { command, .. } =
        Arguments::try_parse_from(line.split_whitespace()).map_err(|cause| failed(&cause))?;
    let result = command.run(&Context::silent(context.stop.clone()));
    if context.stop.requested() {
        return Err(Error::Stopped);
    }
    let mut report = result.map_err(|cause| failed(&cause))?;
    report
        .failure
        .take()
        .map_or(Ok(()), |cause| Err(failed(&cause)))?;
    let figure = report.figure.take();
    Ok((Value::Object(report.into_parts().0), figure))
}
