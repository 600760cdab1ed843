//! `qamlink reproduce`: published results, measured again.

mod page;

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use clap::Args;
use serde_json::{Value, json};

use super::nested::run_silently;
use super::options::EngineOptions;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::text::read_text;
use crate::report::{Report, columns, decimals};
use crate::run::Context;
use crate::run::progress::ProgressLine;
use crate::study::reproduce::claim::{Basis, Claim, Unit};
use crate::study::reproduce::lab::{ClaimRunner, Findings};
use crate::study::reproduce::{SECTIONS, SOURCES, Section};
use crate::units::count;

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
    only: Vec<Key>,
    /// Chooses the data, the noise and the fading
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy)]
enum Key {
    Source(char),
    Section(&'static str),
}

fn parse_key(text: &str) -> Result<Key> {
    let is = |key: &str| key.eq_ignore_ascii_case(text.trim());
    let (sources, sections) = (
        SOURCES.map(|(key, _)| key),
        SECTIONS.map(|section| section.key),
    );
    let source = sources
        .into_iter()
        .find(|key| is(&key.to_string()))
        .map(Key::Source);
    source
        .or(sections.into_iter().find(|key| is(key)).map(Key::Section))
        .ok_or_else(|| {
            invalid!(
                "choose a source from A to E, or one of {}",
                sections.join(", ")
            )
        })
}

fn verdict(claim: &Claim) -> &'static str {
    match claim.agrees() {
        true => "agree",
        false if claim.ours.value.is_finite() => "differ",
        false => "not measured",
    }
}

/// Who states it.
fn origin(claim: &Claim) -> String {
    match claim.basis {
        Basis::Published => claim
            .sources
            .chars()
            .map(String::from)
            .collect::<Vec<_>>()
            .join(", "),
        Basis::Reference => "Reference".to_owned(),
        Basis::Target => "Target".to_owned(),
    }
}

/// Our figure, and its interval.
fn ours(claim: &Claim) -> [String; 2] {
    let (unit, ours) = (claim.unit, &claim.ours);
    let number = |value: f64| match unit {
        Unit::Probability => format!("{value:.4e}"),
        Unit::Db | Unit::Degrees => decimals(Some(value), 2),
        Unit::Plain(places) => decimals(Some(value), places),
    };
    [
        if ours.value.is_finite() {
            number(ours.value) + unit.symbol()
        } else {
            "-".to_owned()
        },
        ours.interval
            .map_or("-".to_owned(), |ends| ends.map(number).join(" to ")),
    ]
}

impl ReproduceCommand {
    fn wants(&self, section: &Section, sources: &str) -> bool {
        let names = |key: &Key| match *key {
            Key::Source(letter) => sources.contains(letter),
            Key::Section(key) => key == section.key,
        };
        self.only.is_empty() || self.only.iter().any(names)
    }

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

        let (start, mut done) = (Instant::now(), Vec::new());
        let ended = self.measure(context, &mut done);
        let seconds = start.elapsed().as_secs_f64();
        let mut report = Report::default();
        describe(&mut report, &done);
        report.keys(json!({ "quick": self.quick, "seconds": seconds }));
        report.seed = Some(self.seed);
        match ended {
            Ok(()) => {
                let html = page::write(&done, self.quick, self.seed);
                report.failure = draft.write(html.as_bytes()).err();
                if report.failure.is_none() {
                    report.text(format!(
                        "\nWrote {} and {}.",
                        page.display(),
                        data.display()
                    ));
                }
                report.copy = copy;
            }
            Err(Error::Stopped) => {
                report.lost = true;
                report.hints.push(format!(
                    "{} was not written, as it would be incomplete.",
                    page.display()
                ));
            }
            Err(error) => report.failure = Some(error),
        }
        Ok(report)
    }

    fn measure(
        &self,
        context: &Context,
        done: &mut Vec<(&'static Section, Findings)>,
    ) -> Result<()> {
        let sections: Vec<&Section> = SECTIONS
            .iter()
            .filter(|section| self.wants(section, section.sources))
            .collect();
        let titles: Vec<&str> = sections.iter().map(|section| section.title).collect();
        let gauge = ProgressLine::new(&*context.progress, None, move |index| {
            format!(
                "{} of {}: {}",
                index + 1,
                titles.len(),
                titles[index as usize]
            )
        });
        let mut runner = |words: &str| run_silently(context, &self.engine, words);
        let mut lab = ClaimRunner::new(&mut runner, self.quick, self.seed);
        for (index, section) in (0..).zip(sections) {
            gauge.done.store(index, Relaxed);
            let mut findings = section.measure(&mut lab)?;
            findings
                .claims
                .retain(|claim| self.wants(section, claim.sources));
            done.push((section, findings));
        }
        Ok(())
    }
}

/// The sources that any claim bears on.
fn cited<'a>(done: &'a [(&Section, Findings)]) -> impl Iterator<Item = (char, &'static str)> + 'a {
    let claims = || done.iter().flat_map(|(_, findings)| &findings.claims);
    SOURCES
        .into_iter()
        .filter(move |(key, _)| claims().any(|claim| claim.sources.contains(*key)))
}

fn claim_keys(section: &Section, claim: &Claim) -> Value {
    json!({
        "section": section.key,
        "sources": claim.sources.chars().collect::<Vec<_>>(),
        "basis": claim.basis,
        "claim": claim.text,
        "stated": claim.stated.text(claim.unit),
        "accepted": claim.stated.accepted().map(|end| (end * 1e12).round() / 1e12),
        "value": claim.ours.value,
        "interval": claim.ours.interval,
        "unit": claim.unit.symbol().trim(),
        "verdict": verdict(claim),
        "loose": claim.is_loose(),
        "commands": claim.ours.commands,
    })
}

fn describe(report: &mut Report, done: &[(&Section, Findings)]) {
    let claims = || {
        done.iter().flat_map(|(section, findings)| {
            findings.claims.iter().map(move |claim| (*section, claim))
        })
    };
    let totals = done.iter().map(|(section, findings)| {
        let tests: [fn(&Claim) -> bool; 3] = [Claim::agrees, Claim::is_loose, |claim| {
            verdict(claim) == "differ"
        }];
        let counts = tests.map(|test| {
            findings
                .claims
                .iter()
                .filter(|claim| test(claim))
                .count()
                .to_string()
        });
        [section.title, section.key, section.sources]
            .map(str::to_owned)
            .into_iter()
            .chain(counts)
            .collect()
    });
    report.text(columns(
        &[
            "Section",
            "Key",
            "Source",
            "Agree",
            "Of which loosely",
            "Differ",
        ],
        totals.collect(),
    ));
    let differing: Vec<Vec<String>> = claims()
        .filter(|(_, claim)| !claim.agrees())
        .map(|(_, claim)| {
            [
                claim.text.clone(),
                origin(claim),
                claim.stated.text(claim.unit),
            ]
            .into_iter()
            .chain(ours(claim))
            .collect()
        })
        .collect();
    if !differing.is_empty() {
        report.text(format!(
            "\n{}",
            columns(
                &["Where we differ", "From", "Stated", "Ours", "95% interval"],
                differing
            )
        ));
    }
    let unmeasured = claims()
        .filter(|(_, claim)| !claim.ours.value.is_finite())
        .count();
    if unmeasured > 0 {
        report.lost = true;
        report.hints.push(format!(
            "{} could not be measured; try another --seed, or leave out --quick.",
            count(unmeasured as u64, "figure")
        ));
    }
    report.keys(json!({
        "sources": cited(done).map(|(key, title)| json!({ "key": key, "title": title })).collect::<Vec<_>>(),
        "results": claims().map(|(section, claim)| claim_keys(section, claim)).collect::<Vec<_>>(),
    }));
}
