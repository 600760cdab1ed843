//! What a sweep is to simulate: its config, and the record and links that follow from it.

use std::path::PathBuf;

use serde::Serialize;

use super::frames::SweepCode;
use super::link::Link;
use super::record::{CurveRecord, FORMAT, Point, RECEIVER_VERSION, Record, Shard, StoppingRule};
use super::setup::Setup;
use super::target::Target;
use crate::channel::{Fading, Impairments};
use crate::coding::ldpc::DecoderKind;
use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::link::adaptation::mcs::McsTable;
use crate::link::adaptation::olla::LinkAdaptation;
use crate::modulation::Metric;
use crate::phy::codec::EqualiserKind;
use crate::phy::pusch::PuschConfig;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::transmit::default_backoff_db;
use crate::run::config::{EngineConfig, FeedbackConfig, FramingConfig};
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::run::summary::{CarrierSummary, ChannelSummary};
use crate::stop::Stop;
use crate::study::saved::keys_of;
use crate::units::{MAX_COUNT, count, db_to_power, power_to_db, tidy};
use crate::waveform::papr_reduction::PaprReduction;
use crate::waveform::{carrier::Carrier, carrier::LARGEST_FFT, slot_format::SlotFormat};

const DEFAULT_ERRORS: u64 = 200;
const DEFAULT_BLOCKS: u64 = 10_000;
/// For a point of a throughput curve, which does not end on its errors.
const FEEDBACK_RUNS: u64 = 10;
const MAX_CURVES: usize = 100;

#[derive(Clone)]
pub(crate) struct SweepConfig {
    /// Before oversampling.
    pub(crate) slot: SlotFormat,
    pub(crate) framing: FramingConfig,
    /// By default 1, or enough for an amplifier.
    pub(crate) oversample: Option<usize>,
    /// A curve for each, with its name.
    pub(crate) signals: Vec<(String, TransmitFormat)>,
    /// A curve for each instead, if `feedback` has a target to adapt to.
    pub(crate) tables: Vec<McsTable>,
    /// Bits of message a symbol, which then set each signal's code rate.
    pub(crate) efficiency: Option<f64>,
    /// The names of the signals that keep their own all the same.
    pub(crate) own_rates: Vec<String>,
    pub(crate) code: SweepCode,
    /// By default what a slot holds.
    pub(crate) block_bits: Option<usize>,
    /// Whether it is that of `rx` and not the ideal one. With `feedback` it always is.
    pub(crate) real_receiver: bool,
    /// By default one for each layer.
    pub(crate) rx_antennas: Option<usize>,
    pub(crate) feedback: Option<FeedbackConfig>,
    /// By default none, or Rayleigh fading for two layers.
    pub(crate) fading: Option<Fading>,
    /// All but the fading and the noise.
    pub(crate) impairments: Impairments,
    /// At the amplifier's input.
    pub(crate) backoff_db: Option<f64>,
    /// Rising. With none, a search for `target` chooses them.
    pub(crate) snrs_db: Vec<f64>,
    /// Whether those are Eb/N0 and not Es/N0, and whether the curves are compared by it.
    pub(crate) in_ebn0: bool,
    pub(crate) against_ebn0: bool,
    pub(crate) target: Option<Target>,
    /// A point ends at whichever it reaches first, and never on its errors if those are 0.
    pub(crate) min_errors: Option<u64>,
    pub(crate) max_blocks: Option<u64>,
    pub(crate) shard: Shard,
    pub(crate) seed: u64,
    pub(crate) engine: EngineConfig,
    /// The sweep is saved here as it goes, and resumes from what this holds.
    pub(crate) file: Option<PathBuf>,
}

/// What the counts depend on, as a sweep file holds it.
#[derive(Serialize)]
struct SweepSettings {
    #[serde(flatten)]
    carrier: CarrierSummary,
    channel: ChannelSummary,
    waveform: String,
    dmrs_additional: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    nr: Option<NrSettings>,
    backoff_db: Option<f64>,
    code: &'static str,
    receiver: &'static str,
    receiver_version: u64,
    equaliser: &'static str,
    rx_antennas: usize,
    decoder: Option<&'static str>,
    demapper: Option<&'static str>,
    iterations: Option<usize>,
    #[serde(flatten)]
    feedback: Option<FeedbackConfig>,
}

#[derive(Serialize)]
struct NrSettings {
    #[serde(flatten)]
    pusch: PuschConfig,
    first_slot: u64,
    slots: i64,
    occupied_slots: Vec<i64>,
    windowed: bool,
}

impl SweepSettings {
    fn new(setup: &Setup, feedback: Option<FeedbackConfig>) -> Self {
        let (decoder, coded) = (setup.engine.decoder, setup.code != SweepCode::None);
        let fast_or = |fast: bool, other| coded.then_some(if fast { "fast" } else { other });
        Self {
            carrier: setup
                .nr
                .as_ref()
                .map_or(setup.slot.carrier, |nr| nr.0)
                .into(),
            nr: setup
                .nr
                .as_ref()
                .and_then(|nr| nr.1.pusch.clone())
                .map(|pusch| NrSettings {
                    first_slot: pusch.schedule.first_number(),
                    slots: pusch.schedule.sent().period(),
                    occupied_slots: pusch.schedule.sent().occupied().to_vec(),
                    windowed: setup.slot.windowed,
                    pusch,
                }),
            channel: (&setup.impairments).into(),
            waveform: setup.slot.waveform.to_string(),
            dmrs_additional: setup.slot.dmrs_additional,
            backoff_db: (setup.impairments.amplifier.as_ref())
                .map(|_| tidy(-power_to_db(setup.power))),
            code: match setup.code {
                SweepCode::Nr => "nr-ldpc",
                SweepCode::Regular => "regular-ldpc",
                SweepCode::None => "none",
            },
            receiver: if setup.real { "real" } else { "ideal" },
            receiver_version: RECEIVER_VERSION,
            equaliser: match (setup.code, setup.engine.equaliser) {
                (SweepCode::Nr, EqualiserKind::Iterative) => "iterative",
                _ => "linear",
            },
            rx_antennas: setup.antennas,
            decoder: fast_or(decoder.kind == DecoderKind::Fast, "accurate"),
            demapper: fast_or(setup.engine.metric == Metric::Fast, "exact"),
            iterations: coded.then_some(decoder.iterations),
            feedback,
        }
    }

    /// The file holds them in words too, for a merge to show.
    fn heading(&self) -> Vec<String> {
        let channel = Some(self.channel.to_string()).filter(|text| !text.is_empty());
        let decoding = match (self.demapper, self.decoder, self.iterations) {
            (Some(demapper), Some(decoder), Some(iterations)) => {
                let iterations = count(iterations as u64, "iteration");
                format!("{demapper} demapper, {decoder} decoder, {iterations}")
            }
            _ => "nearest point".to_owned(),
        };
        let (receiver, antennas) = (self.receiver, count(self.rx_antennas as u64, "antenna"));
        let lines = [
            Some(format!("Carrier   {}", self.carrier.carrier)),
            Some(format!(
                "Channel   {}",
                channel.as_deref().unwrap_or("awgn")
            )),
            self.nr.as_ref().map(|_| "Framing   nr".to_owned()),
            (self.backoff_db).map(|db| format!("Drive     {db} dB below full scale")),
            Some(format!(
                "Receiver  {receiver}, {antennas}, {} equaliser, {decoding}",
                self.equaliser
            )),
            self.feedback
                .map(|feedback| format!("Feedback  {feedback}")),
        ];
        lines.into_iter().flatten().collect()
    }
}

/// The code rate for so many bits on each of `width` subcarriers, or else the fewest and the most.
pub(crate) fn rate_for(
    signal: &TransmitFormat,
    width: usize,
    bits: f64,
) -> std::result::Result<CodeRate, [f64; 2]> {
    let copies = (2 * signal.reduction.extension_in(width)) as f64 / width as f64;
    let most = signal.modulation.bits_per_symbol() * (1.0 - copies);
    CodeRate::new(bits / most).map_err(|_| [0.01 * most, 0.95 * most])
}

impl SweepConfig {
    /// The ideal receiver in white noise, with no signal and no SNR yet.
    pub(crate) fn new(slot: SlotFormat, engine: EngineConfig) -> Self {
        Self {
            slot,
            framing: FramingConfig::default(),
            oversample: None,
            signals: Vec::new(),
            tables: Vec::new(),
            efficiency: None,
            own_rates: Vec::new(),
            code: SweepCode::Nr,
            block_bits: None,
            real_receiver: false,
            rx_antennas: None,
            feedback: None,
            fading: None,
            impairments: Impairments::default(),
            backoff_db: None,
            snrs_db: Vec::new(),
            in_ebn0: false,
            against_ebn0: false,
            target: None,
            min_errors: None,
            max_blocks: None,
            shard: Shard::WHOLE,
            seed: 0,
            engine,
            file: None,
        }
    }

    /// A record with nothing counted, and a link for each of its curves.
    pub(crate) fn plan(&self, stop: &Stop) -> Result<(Record, Vec<Link>)> {
        let searches = self.snrs_db.is_empty();
        ensure!(
            !searches || self.target.is_some(),
            "give the SNRs, as in --snr 4:0.5:8, or an error rate to find, as in --target-bler 0.1"
        );
        ensure!(
            !searches || self.shard == Shard::WHOLE,
            "a shard cannot search for the target, as it sees only part of each point; give --snr too"
        );
        let (signals, setup) = (self.signals()?, self.setup()?);
        let (links, mut curves): (Vec<_>, Vec<_>) =
            self.links(&setup, signals, stop)?.into_iter().unzip();
        for curve in &mut curves {
            // Rounding keeps the last digit of a host's logarithm from making its shard foreign.
            let offset_db = if self.in_ebn0 {
                tidy(power_to_db(curve.efficiency))
            } else {
                0.0
            };
            let planned = |db: &f64| Point::planned(db + offset_db);
            curve.points = self.snrs_db.iter().map(planned).collect();
        }
        let first = (links.first()).ok_or_else(|| invalid!("a sweep needs a signal"))?;
        let limits = self.limits(self.target.filter(|_| searches), first.blocks_per_trial());
        let settings = SweepSettings::new(&setup, self.feedback);
        let mut record = Record {
            format: FORMAT,
            versions: vec![env!("CARGO_PKG_VERSION").to_owned()],
            settings: keys_of(&settings),
            heading: settings.heading(),
            seed: self.seed,
            limits,
            shard: self.shard,
            parts: 1,
            target: self.target,
            searches,
            against_ebn0: false,
            finished: false,
            curves,
        };
        record.check_size()?;
        record.show_against_ebn0(self.against_ebn0)?;
        Ok((record, links))
    }

    fn links(
        &self,
        setup: &Setup,
        signals: Vec<(String, TransmitFormat)>,
        stop: &Stop,
    ) -> Result<Vec<(Link, CurveRecord)>> {
        let mut links = Vec::new();
        if let Some(feedback) = self.feedback
            && let Some(bler) = feedback.target_bler
        {
            for table in &self.tables {
                let link_adaptation = LinkAdaptation::new(
                    setup.engine.level,
                    table,
                    setup.slot,
                    self.backoff_db,
                    bler,
                )?;
                let policy = feedback.policy(&link_adaptation.opening(), Some(link_adaptation))?;
                let link = Link::with_feedback(setup, policy)?;
                let curve = link.adaptive_curve(table);
                links.push((link, curve));
            }
            return Ok(links);
        }
        for (name, signal) in signals {
            if stop.requested() {
                return Err(Error::Stopped);
            }
            let link = match self.feedback {
                Some(feedback) => {
                    let slot_config = SlotConfig::of_format(setup.slot, &signal)?;
                    Link::with_feedback(setup, feedback.policy(&slot_config, None)?)?
                }
                None => Link::new(setup, &signal)?,
            };
            let curve = link.curve(&name);
            links.push((link, curve));
        }
        Ok(links)
    }

    /// `trial` is the blocks of one.
    fn limits(&self, sought: Option<Target>, trial: u64) -> StoppingRule {
        let (default_errors, default_blocks) = match sought {
            None if self.feedback.is_some() => (0, FEEDBACK_RUNS * trial),
            _ => (DEFAULT_ERRORS, DEFAULT_BLOCKS),
        };
        let errors = self.min_errors.unwrap_or(default_errors);
        // The point below the target has up to a quarter of its rate, and a failed block many wrong bits.
        let enough = sought.map_or(0.0, |target| match target {
            Target::Bler(rate) => 4.0 * errors as f64 / rate,
            Target::Ber(rate) => 0.2 * errors as f64 / rate,
        });
        let max_blocks =
            (self.max_blocks).unwrap_or((enough as u64).clamp(default_blocks, MAX_COUNT));
        StoppingRule {
            min_errors: (1..max_blocks).contains(&errors).then_some(errors),
            max_blocks,
        }
    }

    /// With the code rates that `efficiency` gives them.
    fn signals(&self) -> Result<Vec<(String, TransmitFormat)>> {
        let mut signals = self.signals.clone();
        for (name, signal) in &mut signals {
            if let Some(bits) = self.efficiency.filter(|_| !self.own_rates.contains(name)) {
                signal.code_rate = rate_for(signal, self.slot.subcarriers(), bits).map_err(|[low, high]| invalid!("--efficiency {bits} is outside {low:.3} to {high:.3}, what {name} can carry"))?;
            }
        }
        let curves = signals.len();
        ensure!(
            curves <= MAX_CURVES,
            "--mod gives {curves} curves, and the most is {MAX_CURVES}"
        );
        Ok(signals)
    }

    fn setup(&self) -> Result<Setup> {
        let (real, amplifier) = (
            self.real_receiver || self.feedback.is_some(),
            self.impairments.amplifier.as_ref(),
        );
        let mut signals = self.signals.iter();
        let layered =
            !real && signals.any(|(_, signal)| signal.modulation.second_layer().is_some());
        let default = if layered {
            Fading::RAYLEIGH
        } else {
            Fading::None
        };
        let impairments = Impairments {
            fading: self.fading.clone().unwrap_or(default),
            ..self.impairments.clone()
        };
        let known = Impairments {
            amplifier: amplifier.cloned(),
            fading: impairments.fading.clone(),
            ..Impairments::default()
        };
        ensure!(
            real || impairments == known,
            "the ideal receiver has no carrier offset, SFO, phase noise, interferer, DC or IQ imbalance; give --receiver real"
        );
        let antennas = self.rx_antennas.unwrap_or(1 + usize::from(layered));
        ensure!(
            !real || self.code == SweepCode::Nr && self.block_bits.is_none() && antennas == 1,
            "the real receiver has one antenna and NR's code in whole slots; --rx-antennas 2, --code and --tbs need --receiver ideal"
        );
        ensure!(
            !layered || impairments.fading != Fading::None && antennas > 1,
            "layers=2 needs two receive antennas and paths that fade; leave out --rx-antennas 1 and --channel awgn"
        );
        ensure!(
            self.code != SweepCode::Regular
                || self.engine.kernels.decoder.kind == DecoderKind::Accurate,
            "the regular code has only belief propagation; leave out --decoder fast"
        );
        let (carrier, waveform) = (self.slot.carrier, self.slot.waveform);
        // An amplifier must be given the peaks between the samples, and room for its harmonics.
        let ample = amplifier.map_or(1, |_| AMPLE_OVERSAMPLING.min(LARGEST_FFT / carrier.fft()));
        let carrier = carrier.oversampled(self.oversample.unwrap_or(ample))?;
        let mut slot = SlotFormat::full(carrier, waveform, self.slot.dmrs_additional);
        if let (Some(pusch), Some((_, signal))) = (&self.framing.pusch, self.signals.first()) {
            ensure!(
                real || pusch.rv == 0,
                "the ideal receiver has only rv 0, not {}; leave out --receiver ideal",
                pusch.rv
            );
            let own = self.framing.shape(pusch.format(carrier, signal)?);
            let filled = Carrier::new(carrier.scs_khz(), own.prb, Some(carrier.fft()))?;
            slot = SlotFormat {
                carrier: filled,
                first_prb: 0,
                ..own
            };
        }
        Ok(Setup {
            engine: self.engine.kernels,
            slot,
            nr: self
                .framing
                .pusch
                .as_ref()
                .map(|_| (carrier, self.framing.clone())),
            real,
            code: self.code,
            block_bits: self.block_bits,
            antennas,
            impairments,
            backoff_db: self.backoff_db,
            power: db_to_power(-self.backoff_db.unwrap_or(default_backoff_db(waveform))),
            reduction: PaprReduction::default(),
        })
    }
}
