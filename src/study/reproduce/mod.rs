//! Published results, measured again.
//!
//! Every figure of ours is shown with a command that a user can type to get it again. The sources'
//! numbers serve only to be compared with.

pub(crate) mod chart;
pub(crate) mod claim;
mod command;
mod cross;
pub(crate) mod measure;
mod peaks;
pub(crate) mod runner;
mod shaping;
mod superposition;
mod tables;
mod theta;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use serde::Serialize;

use crate::error::Error;
use crate::run::{Context, config::EngineConfig, progress::ProgressLine, summary::RunStatus};
use chart::Exhibit;
use claim::ComparedClaim;
use runner::{ClaimRunner, Section};

pub(crate) const SOURCES: [(char, &str); 5] = [
    (
        'A',
        "A 3GPP RAN1 contribution on fractional N-ary QAM with Gray mapping for NR",
    ),
    (
        'B',
        "Ma, Chung and Yi, \"Four-Dimension Cross Constellations with Gray Mapping\", 2017",
    ),
    (
        'C',
        "ZTE, \"Discussion on DL 1024QAM for NR FR1\", 3GPP R1-2007977",
    ),
    (
        'D',
        "A 3GPP RAN1 Release 13 contribution on Gray-mapped non-uniform constellations for multi-user superposition",
    ),
    (
        'E',
        "Lee, Hong and Yoon, \"Stepped θ-QAM for high-order modulation\", Electronics Letters 53(25), 2017",
    ),
];

pub(crate) static SECTIONS: [Section; 15] = [
    cross::POINTS,
    peaks::PAPR,
    peaks::BACKOFF,
    cross::UNCODED,
    cross::CODED,
    tables::CQI,
    tables::MCS,
    shaping::GAINS,
    shaping::CAPACITY,
    superposition::GRAY,
    superposition::GAINS,
    theta::POINTS,
    theta::ERRORS,
    theta::ANGLES,
    theta::SIZES,
];

#[derive(Clone, Copy)]
pub(crate) enum Selection {
    Source(char),
    Section(&'static str),
}

#[derive(Default)]
pub(crate) struct ReproduceConfig {
    /// With none, every claim is measured.
    pub(crate) only: Vec<Selection>,
    /// Whether to count a twentieth of the errors.
    pub(crate) quick: bool,
    pub(crate) seed: u64,
    pub(crate) engine: EngineConfig,
}

#[derive(Default, Serialize)]
pub(crate) struct ReproduceResult {
    /// Those that any claim bears on.
    pub(crate) sources: Vec<Publication>,
    #[serde(rename = "results")]
    pub(crate) claims: Vec<ComparedClaim>,
    pub(crate) quick: bool,
    seconds: f64,
    /// Those that were finished, which are all unless it failed or was `cancelled`.
    #[serde(skip)]
    pub(crate) sections: Vec<(&'static Section, Vec<Exhibit>)>,
    #[serde(skip)]
    pub(crate) cancelled: bool,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

#[derive(Serialize)]
pub(crate) struct Publication {
    pub(crate) key: char,
    pub(crate) title: &'static str,
}

impl ReproduceResult {
    pub(crate) fn claims_of(
        &self,
        section: &Section,
    ) -> impl Iterator<Item = &ComparedClaim> + Clone {
        (self.claims.iter()).filter(move |claim| claim.section == section.key)
    }
}

pub(crate) fn reproduce(config: &ReproduceConfig, context: &Context) -> ReproduceResult {
    let wants = |section: &Section, sources: &[char]| {
        let names = |selection: &Selection| match selection {
            Selection::Source(key) => sources.contains(key),
            Selection::Section(key) => *key == section.key,
        };
        config.only.is_empty() || config.only.iter().any(names)
    };
    let wanted = |section: &&Section| wants(section, &Vec::from_iter(section.sources.chars()));
    let sections = Vec::from_iter(SECTIONS.iter().filter(wanted));
    let shown = sections.clone();
    let progress = ProgressLine::new(&*context.progress, None, move |index| {
        let title = shown[index as usize].title;
        format!("{} of {}: {title}", index + 1, shown.len())
    });
    let (start, mut result) = (Instant::now(), ReproduceResult::default());
    for (index, section) in (0..).zip(sections) {
        progress.done.store(index, Relaxed);
        let mut runner = ClaimRunner {
            section,
            quick: config.quick,
            seed: config.seed,
            engine: config.engine,
            silent: Context::silent(context.stop.clone()),
            claims: Vec::new(),
            exhibits: Vec::new(),
        };
        if let Err(cause) = (section.measure)(&mut runner) {
            result.cancelled = cause == Error::Stopped;
            result.status.failure = (!result.cancelled).then_some(cause);
            break;
        }
        runner.claims.retain(|claim| wants(section, &claim.sources));
        result.claims.extend(runner.claims);
        result.sections.push((section, runner.exhibits));
    }
    let mut claims = result.claims.iter();
    let cited =
        |each: &Publication| (claims.clone()).any(|claim| claim.sources.contains(&each.key));
    let sources = SOURCES.map(|(key, title)| Publication { key, title });
    result.sources = sources.into_iter().filter(cited).collect();
    result.status.lost = result.cancelled || claims.any(|claim| !claim.value.is_finite());
    result.status.seed = Some(config.seed);
    (result.quick, result.seconds) = (config.quick, start.elapsed().as_secs_f64());
    result
}
