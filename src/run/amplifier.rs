//! Two recordings of an amplifier become a model of it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Context;
use super::config::{EngineConfig, RecordingConfig, open_recording};
use super::measure::capture::SourceDiagnosis;
use super::progress::ProgressLine;
use super::summary::RunStatus;
use crate::channel::amplifier::fit::{MARGIN, NormalEquations, explained, modelled, terms};
use crate::channel::amplifier::gmp::Term;
use crate::dsp::resampler::{MAX_OCCUPANCY, MAX_RATIO};
use crate::dsp::{C32, C64, Level, narrow, vector, widen};
use crate::error::{Error, Result, ensure, invalid};
use crate::io::SampleBlock;
use crate::io::amplifier::{FORMAT, ModelFile};
use crate::io::recording::Recording;
use crate::measure::Meter;
use crate::measure::align::{Alignment, MIN_SAMPLES};
use crate::measure::clipping::Ceiling;
use crate::measure::distortion::{AmAmSums, TransferPoint};
use crate::measure::spectrum::Welch;
use crate::pipeline::tune::Tuning;
use crate::units::{format_si, power_to_db};

/// The most samples that are read of the input, and of the output.
const MAX_SAMPLES: [usize; 2] = [1 << 19, 1 << 22];
/// The share of the input's power that may lie beyond the band that the model is said to cover.
const BEYOND_BAND: f64 = 2e-3;
/// Samples below this share of the mean power show the gain for small signals.
const SMALL_SIGNAL: f64 = 0.25;
/// A model that is no better than this explains little.
const POOR_DB: f64 = -25.0;

pub(crate) struct AmplifierConfig {
    /// The recordings of the amplifier's input and of its output.
    pub(crate) recordings: [PathBuf; 2],
    pub(crate) model: Option<PathBuf>,
    /// How to read the output, and the input's format.
    pub(crate) reading: RecordingConfig,
    /// Of whichever recording does not tell its own.
    pub(crate) sample_rate: Option<f64>,
    pub(crate) engine: EngineConfig,
}

#[derive(Serialize)]
pub(crate) struct AmplifierResult {
    pub(crate) sample_rate: f64,
    pub(crate) bandwidth_hz: f64,
    /// Those that both recordings have.
    pub(crate) samples: usize,
    pub(crate) delay_samples: f64,
    pub(crate) cfo_hz: f64,
    pub(crate) clock_ppm: f64,
    /// For small signals, from the one recording's level to the other's.
    pub(crate) gain_db: f64,
    pub(crate) phase_deg: f64,
    /// What the mean gain lies below that.
    pub(crate) compression_db: f64,
    pub(crate) input_dbfs: f64,
    pub(crate) max_input_dbfs: f64,
    pub(crate) terms: usize,
    /// On the second half, of fits to the first: the whole model, and one without memory.
    pub(crate) nmse_db: f64,
    pub(crate) memoryless_nmse_db: f64,
    /// Of the output as it was recorded and as it is modelled, for a gain of 1.
    #[serde(skip)]
    pub(crate) transfers: [Vec<TransferPoint>; 2],
    #[serde(skip)]
    pub(crate) diagnoses: Vec<AmplifierDiagnosis>,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

pub(crate) enum AmplifierDiagnosis {
    Output(SourceDiagnosis),
    /// Only so many samples of this file were read.
    Shortened(PathBuf, usize),
    /// The band that was recorded is only so many times as wide as the input.
    Narrow(f64),
    Poor,
}

impl AmplifierConfig {
    /// Each recording, and its sample rate.
    fn find(&self, context: &Context) -> Result<[(Recording, f64); 2]> {
        let input = self
            .reading
            .container
            .only_format()
            .find_as_named(&self.recordings[0], &context.stop)?;
        let output = self
            .reading
            .container
            .find_as_named(&self.recordings[1], &context.stop)?;
        let own = [&input, &output].map(|found| found.description.sample_rate);
        if let (Some(given), [Some(_), Some(recorded)]) = (self.sample_rate, own) {
            ensure!(
                given == recorded,
                "--sample-rate {given} contradicts the recording's {recorded}; leave it out"
            );
        }
        let usual = self.sample_rate.or(own[1]).or(own[0]);
        let usual = usual.ok_or_else(|| invalid!("neither recording tells its sample rate, which the model's memory is counted in; give --sample-rate"))?;
        let rates = own.map(|rate| rate.unwrap_or(usual));
        ensure!(
            (1.0..1e12).contains(&rates[1])
                && (1.0 / MAX_RATIO..=MAX_RATIO).contains(&(rates[1] / rates[0])),
            "the input at {} and the output at {} cannot be brought to one rate",
            format_si(rates[0], "S/s"),
            format_si(rates[1], "S/s")
        );
        Ok([(input, rates[0]), (output, rates[1])])
    }

    /// The samples of the input or the output. Those of the output are from its longest run without a gap.
    fn read(
        &self,
        context: &Context,
        which: usize,
        recording: &Recording,
        tuning: Tuning,
        found: &mut Vec<AmplifierDiagnosis>,
    ) -> Result<Vec<C32>> {
        let (path, most): (&Path, _) = (&self.recordings[which], MAX_SAMPLES[which]);
        let mut opened =
            open_recording(self.engine.level(), recording, tuning, None, &context.stop)?;
        let (mut block, mut run, mut longest) = (SampleBlock::default(), Vec::new(), Vec::new());
        while run.len() <= most && opened.source.read(&mut block)? {
            if opened.source.gap().is_none() {
                run.extend_from_slice(block.only());
            } else if let ended = std::mem::take(&mut run)
                && ended.len() > longest.len()
            {
                longest = ended;
            }
        }
        let mut samples = if run.len() >= longest.len() {
            run
        } else {
            longest
        };
        if samples.len() > most {
            samples.truncate(most);
            found.push(AmplifierDiagnosis::Shortened(path.to_owned(), most));
        }
        let (name, len, power) = (
            path.display(),
            samples.len(),
            vector::energy(self.engine.level(), &samples),
        );
        ensure!(
            len >= 2 * MIN_SAMPLES,
            "{name} has {len} samples in a row, and a model needs {}",
            2 * MIN_SAMPLES
        );
        ensure!(power.is_normal(), "{name} holds only zeros");
        let clipping = opened
            .clipping
            .clipping()
            .filter(|own| which == 1 && !matches!(own.ceiling, Ceiling::Envelope(_)));
        let warnings = opened.warnings.explain().map(SourceDiagnosis::Verbatim);
        found.extend(
            clipping
                .map(SourceDiagnosis::RecordingClipped)
                .into_iter()
                .chain(warnings)
                .map(AmplifierDiagnosis::Output),
        );
        Ok(samples)
    }
}

/// The error of a model on these samples, over their power.
fn nmse_db(
    (terms, dc): &(Vec<Term>, C64),
    input: &[C32],
    output: &[C32],
    samples: Range<usize>,
) -> f64 {
    let modelled = modelled(terms, input, samples.clone());
    let sums = output[samples]
        .iter()
        .zip(modelled)
        .fold((0.0, 0.0), |sums, (&y, modelled)| {
            (
                sums.0 + (widen(y) - dc - modelled).norm_sqr(),
                sums.1 + (widen(y) - dc).norm_sqr(),
            )
        });
    power_to_db(sums.0 / sums.1)
}

fn small_signal_gain(level: Level, input: &[C32], output: &[C32]) -> C64 {
    let bar = (SMALL_SIGNAL * vector::energy(level, input) / input.len() as f64) as f32;
    let weak = input.iter().zip(output).filter(|(x, _)| x.norm_sqr() < bar);
    let (x, y): (Vec<C32>, Vec<C32>) = weak.unzip();
    let gain = |x: &[C32], y: &[C32]| vector::correlate(level, y, x) / vector::energy(level, x);
    Some(gain(&x, &y))
        .filter(|own| own.is_finite())
        .unwrap_or_else(|| gain(input, output))
}

pub(crate) fn amplifier(config: &AmplifierConfig, context: &Context) -> Result<AmplifierResult> {
    let (level, [(from, from_hz), (to, rate)]) = (config.engine.level(), config.find(context)?);
    let inputs = from
        .location
        .files("the input")
        .chain(to.location.files("the output"));
    context.keep_apart(
        inputs,
        config.model.as_deref().map(|path| ("the model", path)),
    )?;
    let file = config
        .model
        .as_deref()
        .map(|path| {
            context
                .outputs
                .document("-o", path, "name one such as pa.json")
        })
        .transpose()?;
    let (mut diagnoses, to_rate) = (
        Vec::new(),
        Tuning::between(from_hz, rate, MAX_OCCUPANCY * from_hz.min(rate)),
    );
    let input = config.read(context, 0, &from, to_rate, &mut diagnoses)?;
    let output = config.read(
        context,
        1,
        &to,
        config.reading.at_rate(rate)?,
        &mut diagnoses,
    )?;
    let [input_name, output_name] = config.recordings.each_ref().map(|path| path.display());
    let aligned = Alignment::of(level, &input, &output, explained).ok_or_else(|| {
        invalid!("{output_name} does not hold {MIN_SAMPLES} samples or more of {input_name}; check their sample rates and formats, and try --swap-iq")
    })?;

    // The fit has its input's peak at 1, which keeps the powers of the envelope in range.
    let (mut input, mut output) = (
        input[aligned.first..][..aligned.output.len()].to_vec(),
        aligned.output,
    );
    let (len, peak, gain) = (
        input.len(),
        f64::from(vector::peak_power(level, &input)).sqrt(),
        small_signal_gain(level, &input, &output),
    );
    vector::rotate(level, &mut input, peak.recip().into(), 0.0);
    vector::rotate(level, &mut output, (gain * peak).inv(), 0.0);
    let halves = [MARGIN..len / 2, len / 2..len - MARGIN];
    for half in &halves {
        ensure!(
            vector::energy(level, &input[half.clone()]) > 0.05 * vector::energy(level, &input),
            "one half of {input_name} is silent, and the model is fitted to one and judged on the other; cut that out with `qamlink channel`"
        );
    }
    let line = ProgressLine::of_samples(&*context.progress, Some(len as u64), rate);
    let add = |equations: &mut NormalEquations, samples: &Range<usize>| {
        for first in samples.clone().step_by(1 << 13) {
            let part = first..samples.end.min(first + (1 << 13));
            line.done
                .store(part.end as u64, std::sync::atomic::Ordering::Relaxed);
            equations.add(&input, &output, part);
            (!context.stop.requested())
                .then_some(())
                .ok_or(Error::Stopped)?;
        }
        Ok::<(), Error>(())
    };
    let [mut memoryless, mut whole] =
        [false, true].map(|memory| NormalEquations::new(terms(memory)));
    add(&mut memoryless, &halves[0])?;
    add(&mut whole, &halves[0])?;
    let [memoryless_nmse_db, nmse_db] =
        [&memoryless, &whole].map(|own| nmse_db(&own.solve(), &input, &output, halves[1].clone()));
    add(&mut whole, &halves[1])?;
    let unscaled = |term: &Term| {
        let scale = peak.powi(-i32::from(term.power));
        Term {
            re: term.re * scale,
            im: term.im * scale,
            ..*term
        }
    };

    let (mut welch, fitted) = (Welch::new(level, 1024, 4), whole.solve().0);
    welch.add(&input);
    let [mean, mean_out] = [&input, &output].map(|own| vector::energy(level, own) / len as f64);
    let at_unit_power = Vec::from_iter(input.iter().map(|x| x / mean.sqrt() as f32));
    let inner = MARGIN..len - MARGIN;
    let explained = Vec::from_iter(
        modelled(&fitted, &input, inner.clone())
            .into_iter()
            .map(narrow),
    );
    let transfers = [&output[inner.clone()], &explained].map(|output| {
        let mut sums = AmAmSums::default();
        sums.add(
            &at_unit_power[inner.clone()],
            output,
            mean.sqrt().recip() as f32,
        );
        sums.curve()
    });
    let model = ModelFile {
        amplifier_format: FORMAT,
        sample_rate: rate,
        bandwidth_hz: rate * welch.take().centred_width(BEYOND_BAND),
        max_input_dbfs: 2.0 * power_to_db(peak),
        max_output_dbfs: power_to_db(f64::from(vector::peak_power(level, &output)) * peak * peak),
        terms: fitted.iter().map(unscaled).collect(),
    };
    let widths = to.description.passband_hz.unwrap_or(rate) / model.bandwidth_hz;
    diagnoses.extend((widths < 2.7).then_some(AmplifierDiagnosis::Narrow(widths)));
    diagnoses.extend((nmse_db > POOR_DB).then_some(AmplifierDiagnosis::Poor));
    let text = serde_json::to_string(&model)
        .unwrap_or_default()
        .replace("{\"delay\"", "\n{\"delay\"")
        + "\n";
    Ok(AmplifierResult {
        sample_rate: rate,
        bandwidth_hz: model.bandwidth_hz,
        samples: len,
        delay_samples: aligned.delay,
        cfo_hz: aligned.frequency * rate,
        clock_ppm: 1e6 * (aligned.step.recip() - 1.0),
        gain_db: power_to_db(gain.norm_sqr()),
        phase_deg: gain.arg().to_degrees(),
        compression_db: power_to_db(mean / mean_out),
        input_dbfs: power_to_db(mean * peak * peak),
        max_input_dbfs: model.max_input_dbfs,
        terms: model.terms.len(),
        nmse_db,
        memoryless_nmse_db,
        transfers,
        diagnoses,
        status: RunStatus {
            failure: file.and_then(|file| file.write(text.as_bytes()).err()),
            ..RunStatus::default()
        },
    })
}
