//! Makes the runs that a section needs, and collects its claims.

use super::chart::{Chart, Exhibit};
use super::claim::{Basis, ComparedClaim, Stated};
use super::command::{Range, SweepOption, modulations, sweep_config};
use super::measure::{Cited, Measure};
use crate::error::{Error, Result};
use crate::run::{Context, config::EngineConfig};
use crate::study::constellation::{self, ConstellationConfig, ConstellationResult};
use crate::study::sweep::{result::SweepResult, run::sweep};
use crate::study::theory::{self, AngleResult, RateResult, SerResult, TheoryConfig};
use crate::theory::FadingModel;

/// A quick run counts this many times fewer errors and symbols.
const QUICK_DIVISOR: u64 = 20;

/// The claims on one subject.
pub(crate) struct Section {
    pub(crate) key: &'static str,
    /// The letters of the sources that it draws on.
    pub(crate) sources: &'static str,
    pub(crate) title: &'static str,
    /// The conditions, and what a reader needs to judge a difference.
    pub(crate) about: &'static str,
    pub(super) measure: fn(&mut ClaimRunner) -> Result<()>,
}

pub(super) struct ClaimRunner {
    pub(super) section: &'static Section,
    pub(super) quick: bool,
    pub(super) seed: u64,
    pub(super) engine: EngineConfig,
    pub(super) silent: Context,
    pub(super) claims: Vec<ComparedClaim>,
    pub(super) exhibits: Vec<Exhibit>,
}

impl ClaimRunner {
    /// `words` are those of the command that does what `run` does.
    fn run<R>(&self, words: String, run: impl FnOnce(&Context) -> Result<R>) -> Result<Cited<R>> {
        let command = format!("qamlink {words}");
        tracing::info!("{command}");
        match run(&self.silent) {
            _ if self.silent.stop.requested() => Err(Error::Stopped),
            Ok(result) => Ok(Cited { command, result }),
            Err(cause) => Err(Error::System(format!("`{command}` failed: {cause}"))),
        }
    }

    /// The same for a run that takes the seed.
    pub(super) fn sample<R>(
        &self,
        words: String,
        run: impl FnOnce(&Context) -> Result<R>,
    ) -> Result<Cited<R>> {
        match self.seed {
            0 => self.run(words, run),
            seed => self.run(format!("{words} --seed {seed}"), run),
        }
    }

    /// `full`, or for a quick run a share of it that is never under `least`.
    pub(super) fn effort(&self, full: u64, least: u64) -> u64 {
        if self.quick {
            least.max(full / QUICK_DIVISOR)
        } else {
            full
        }
    }

    pub(super) fn simulate(&self, options: &[SweepOption<'_>]) -> Result<Cited<SweepResult>> {
        let words = Vec::from_iter(options.iter().map(SweepOption::to_string));
        // Only in fading does the equaliser matter.
        let fades = options
            .iter()
            .any(|option| matches!(option, SweepOption::Channel(_)));
        let linear = if fades { " --equaliser linear" } else { "" };
        self.sample(format!("sweep {}{linear}", words.join(" ")), |context| {
            let mut config = sweep_config(options, self.engine)?;
            config.seed = self.seed;
            let result = sweep(&config, context)?;
            result.status.failure.clone().map_or(Ok(result), Err)
        })
    }

    /// Up to so many errors a point in a full run.
    pub(super) fn sweep(
        &self,
        options: &[SweepOption<'_>],
        errors: u64,
    ) -> Result<Cited<SweepResult>> {
        self.simulate(&[options, &[SweepOption::MinErrors(self.effort(errors, 5))]].concat())
    }

    pub(super) fn constellation(&self, names: &str) -> Result<Cited<ConstellationResult>> {
        self.run(format!("constellation {names}"), |_| {
            let named = modulations(names)?.into_iter();
            constellation::constellation(&ConstellationConfig {
                modulations: named.map(|(_, modulation)| modulation).collect(),
                code_rate: constellation::DEFAULT_CODE_RATE.parse()?,
            })
        })
    }

    fn theory(&self, names: &str, range: Option<Range>) -> Result<TheoryConfig> {
        Ok(TheoryConfig {
            modulations: modulations(names)?,
            snrs_db: Some(range.map(Range::values).unwrap_or_default()),
            threads: self.engine.all_threads(),
        })
    }

    pub(super) fn ser(
        &self,
        names: &str,
        channel: FadingModel,
        range: Range,
    ) -> Result<Cited<SerResult>> {
        let words = format!("theory ser --mod {names} --channel {channel} {range}");
        let config = self.theory(names, Some(range))?;
        self.run(words, |context| {
            theory::ser(&config, channel, None, context)
        })
    }

    /// In white noise, with the SNR for a target.
    pub(super) fn ser_to(
        &self,
        names: &str,
        range: Range,
        target: f64,
    ) -> Result<Cited<SerResult>> {
        let words = format!("theory ser --mod {names} {range} --target-ser {target:e}");
        let (config, awgn) = (self.theory(names, Some(range))?, FadingModel::Awgn);
        self.run(words, |context| {
            theory::ser(&config, awgn, Some(target), context)
        })
    }

    pub(super) fn angle(
        &self,
        names: &str,
        channel: FadingModel,
        range: Range,
    ) -> Result<Cited<AngleResult>> {
        let words = format!("theory angle --mod {names} --channel {channel} {range}");
        let config = self.theory(names, Some(range))?;
        self.run(words, |context| theory::angle(&config, channel, context))
    }

    pub(super) fn rates(&self, names: &str, range: Range) -> Result<Cited<RateResult>> {
        let words = format!("theory rate --mod {names} {range}");
        let config = self.theory(names, Some(range))?;
        self.run(words, |context| theory::rate(&config, &[], context))
    }

    /// The least SNRs for these bits a symbol.
    pub(super) fn limits(&self, names: &str, bits: &[f64]) -> Result<Cited<RateResult>> {
        let listed = Vec::from_iter(bits.iter().map(f64::to_string)).join(",");
        let words = format!("theory rate --mod {names} --bits {listed}");
        let config = self.theory(names, None)?;
        self.run(words, |context| theory::rate(&config, bits, context))
    }

    /// It bears on all the section's sources, unless it is then told otherwise.
    pub(super) fn claim(
        &mut self,
        basis: Basis,
        text: &str,
        stated: Stated,
        ours: Measure,
    ) -> &mut ComparedClaim {
        let claim = ComparedClaim::new(self.section.key, basis, text, stated, ours);
        let claim = self.claims.push_mut(claim);
        claim.citing(self.section.sources);
        claim
    }

    pub(super) fn published(
        &mut self,
        text: &str,
        stated: Stated,
        ours: Measure,
    ) -> &mut ComparedClaim {
        self.claim(Basis::Published, text, stated, ours)
    }

    pub(super) fn reference(
        &mut self,
        text: &str,
        stated: Stated,
        ours: Measure,
    ) -> &mut ComparedClaim {
        self.claim(Basis::Reference, text, stated, ours)
    }

    pub(super) fn target(&mut self, text: &str, stated: Stated, ours: Measure) {
        self.claim(Basis::Target, text, stated, ours);
    }

    pub(super) fn draw(&mut self, chart: Chart) {
        self.exhibits.push(Exhibit::Curves(chart.panel));
    }
}
