//! `qamlink reproduce`: published results, measured again.

use std::path::PathBuf;

use clap::Args;
use serde_json::Value;

use super::options::EngineOptions;
use crate::error::{Result, ensure, invalid};
use crate::io::text::read_text;
use crate::report::{self, Report};
use crate::run::Context;
use crate::study::reproduce::{ReproduceConfig, SECTIONS, SOURCES, Selection, reproduce};

const MAX_BYTES: u64 = 10_000_000;

#[derive(Args)]
pub(super) struct ReproduceCommand {
    /// The page to write. The same as JSON goes beside it, with the ending .json
    #[arg(short, long, value_name = "FILE", default_value = "reproduce.html")]
    output: PathBuf,
    /// Count a twentieth of the errors, which gives intervals four or five times as wide
    #[arg(long)]
    quick: bool,
    /// A source: A or B (cross constellations), C (1024QAM and shaping), D (superposition) or E (θ-QAM); or a section's key
    #[arg(long, value_name = "KEY", value_delimiter = ',', value_parser = parse_key)]
    only: Vec<Selection>,
    /// Chooses the data, the noise and the fading
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    engine: EngineOptions,
}

fn parse_key(text: &str) -> Result<Selection> {
    let is = |key: &str| key.eq_ignore_ascii_case(text.trim());
    let sections = SECTIONS.each_ref().map(|section| section.key);
    let source = SOURCES.into_iter().find(|(key, _)| is(&key.to_string()));
    let section = sections.into_iter().find(|key| is(key));
    (source.map(|(key, _)| Selection::Source(key)))
        .or(section.map(Selection::Section))
        .ok_or_else(|| {
            invalid!(
                "choose a source from A to E, or one of {}",
                sections.join(", ")
            )
        })
}

impl ReproduceCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (page, data) = (self.output.as_path(), self.output.with_extension("json"));
        context.keep_apart([], [("the page", page)])?;
        let outputs = &context.outputs;
        let draft = outputs.document("-o", page, "name one such as reproduce.html")?;
        ensure!(
            page != data,
            "-o names the page, and the JSON goes beside it; give {}",
            page.with_extension("html").display()
        );
        // --report may name the same file.
        let copy = (!outputs.include(&data))
            .then(|| outputs.document("the JSON beside -o", &data, "give -o another name"))
            .transpose()?;
        if data.is_file() && data.metadata().is_ok_and(|file| file.len() > 0) {
            // Nobody named this file, so it must not cost them another.
            let text = read_text(&data, MAX_BYTES, "a report", &context.stop).unwrap_or_default();
            ensure!(
                serde_json::from_str::<Value>(&text)
                    .is_ok_and(|earlier| earlier["quick"].is_boolean()),
                "the JSON would replace {}, which is not from `reproduce`; give -o another name",
                data.display()
            );
        }

        let config = ReproduceConfig {
            only: self.only,
            quick: self.quick,
            seed: self.seed,
            engine: self.engine.config(),
        };
        let result = reproduce(&config, context);
        let (mut report, page, data) = (
            report::reproduce::report(&result),
            page.display(),
            data.display(),
        );
        if result.cancelled {
            report.hints.push(format!(
                "{page} was not written, as it would be incomplete."
            ));
        } else if report.failure.is_none() {
            let html = report::reproduce::page::write(&result);
            (report.failure, report.copy) = (draft.write(html.as_bytes()).err(), copy);
            if report.failure.is_none() {
                report.text(format!("\nWrote {page} and {data}."));
            }
        }
        Ok(report)
    }
}
