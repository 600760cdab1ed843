//! What a sweep is to simulate.

use clap::{Args, ValueEnum, value_parser};
use serde_json::json;

use crate::backend::file::Stop;
use crate::backend::location::Description;
use crate::channel::{Fading, Impairments};
use crate::cli::options::{
    CarrierOptions, ChannelOptions, DecoderOptions, SignalOptions, SnrRange, describe_channel_or,
    parse_backoff,
};
use crate::cli::report::Report;
use crate::coding::ldpc::DecoderKind;
use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::modulation::Metric;
use crate::phy::scheme::Signal;
use crate::phy::transmit::usual_power;
use crate::study::papr::AMPLE_OVERSAMPLING;
use crate::study::sweep::frames::Code;
use crate::study::sweep::link::{Link, Setup};
use crate::study::sweep::record::{FORMAT, Limits, Point, Record, Shard};
use crate::study::sweep::target::Target;
use crate::units::{count, db_to_power, parse_number, parse_ratio, power_to_db, tidy};
use crate::waveform::carrier::LARGEST_FFT;
use crate::waveform::layout::SlotFormat;

const USUAL_ERRORS: u64 = 200;
const USUAL_BLOCKS: u64 = 10_000;
const MOST_BLOCKS: u64 = 1_000_000_000_000;
const MOST_CURVES: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum ReceiverName {
    /// Knows the timing, the channel and the noise
    Ideal,
    /// The receiver of rx, over full bursts
    Real,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum CodeName {
    /// NR's, as on the air
    #[value(alias = "ldpc")]
    NrLdpc,
    /// A random code of column weight 3 and about 2400 bits, with belief propagation
    RegularLdpc,
    /// Decides on the nearest point
    #[value(alias = "uncoded")]
    None,
}

fn parse_count<const LEAST: u64>(text: &str) -> Result<u64> {
    let number = parse_number(text)?;
    ensure!(
        number.fract() == 0.0 && (LEAST as f64..=MOST_BLOCKS as f64).contains(&number),
        "a count is a whole number from {LEAST} to {MOST_BLOCKS:e}, such as 5000 or 1e6"
    );
    Ok(number as u64)
}

fn name_of(choice: impl ValueEnum) -> String {
    choice
        .to_possible_value()
        .map_or(String::new(), |value| value.get_name().to_owned())
}

#[derive(Args)]
pub(super) struct SweepOptions {
    /// Es/N0 in dB: FROM:STEP:TO, or values with commas between them
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true)]
    snr: Option<SnrRange>,
    /// The same in Eb/N0, for the bits of the message
    #[arg(long, value_name = "RANGE", value_parser = SnrRange::parse, allow_hyphen_values = true, conflicts_with = "snr")]
    ebn0: Option<SnrRange>,
    /// End a point after this many block errors; 0 for never [default: 200]
    #[arg(long, value_name = "N", value_parser = parse_count::<0>)]
    min_errors: Option<u64>,
    /// End a point after this many blocks [default: 10000, or enough for the target]
    #[arg(long, value_name = "N", value_parser = parse_count::<1>)]
    max_blocks: Option<u64>,
    /// Give every point just this many blocks
    #[arg(long, value_name = "N", value_parser = parse_count::<1>, conflicts_with_all = ["min_errors", "max_blocks"])]
    blocks: Option<u64>,
    /// Run part I of N, counted from 1, for `qamlink sweep merge`
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Which receiver to simulate
    #[arg(long, value_name = "NAME", default_value = "ideal", ignore_case = true)]
    receiver: ReceiverName,
    /// For the ideal receiver, 1 or 2 that fade independently [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=2))]
    rx_antennas: Option<u8>,
    #[command(flatten)]
    carrier: CarrierOptions,
    /// Multiplies the FFT size [default: 1, or 4 with an amplifier]
    #[arg(long, value_name = "N", help_heading = "Carrier")]
    oversample: Option<usize>,
    #[command(flatten)]
    pub(super) signal: SignalOptions,
    /// The channel code
    #[arg(
        long,
        value_name = "NAME",
        default_value = "nr-ldpc",
        ignore_case = true,
        help_heading = "Signal"
    )]
    code: CodeName,
    /// Bits of message a symbol, which sets each modulation's code rate
    #[arg(long, value_name = "BITS", value_parser = parse_ratio, conflicts_with_all = ["code_rate", "near_code_rate", "mcs", "cqi"], help_heading = "Signal")]
    efficiency: Option<f64>,
    /// A block of this size, on as many elements as the code rate needs [default: what a slot holds]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(8..=2_000_000), help_heading = "Signal")]
    tbs: Option<u32>,
    /// Mean power below full scale at the amplifier's input [default: 12 for dft-s-ofdm, 14 for cp-ofdm]
    #[arg(long, value_name = "DB", value_parser = parse_backoff, allow_hyphen_values = true, requires = "amplifier", help_heading = "Signal")]
    backoff: Option<f64>,
    #[command(flatten)]
    channel: ChannelOptions,
    #[command(flatten)]
    pub(super) engine: DecoderOptions,
}

impl SweepOptions {
    /// A record with nothing counted, and a link for each of its curves.
    pub(super) fn plan(&self, target: Option<Target>, stop: &Stop) -> Result<(Record, Vec<Link>)> {
        let (range, shard) = (
            self.snr.as_ref().or(self.ebn0.as_ref()),
            self.shard.unwrap_or(Shard::WHOLE),
        );
        ensure!(
            range.is_some() || target.is_some(),
            "give the SNRs, as in --snr 4:0.5:8, or an error rate to find, as in --target-bler 0.1"
        );
        ensure!(
            range.is_some() || shard == Shard::WHOLE,
            "a shard cannot search for the target, as it sees only part of each point; give --snr too"
        );
        let signals = self.signals(stop)?;
        let setup = self.setup(&signals)?;
        let (mut links, mut curves) = (Vec::new(), Vec::new());
        for (name, signal) in signals {
            if stop.requested() {
                return Err(Error::Stopped);
            }
            let link = Link::new(&setup, signal)?;
            let mut curve = link.curve(&name);
            // Rounding keeps the last digit of a host's logarithm from making its shard foreign.
            let offset_db = self
                .ebn0
                .as_ref()
                .map_or(0.0, |_| tidy(power_to_db(curve.efficiency)));
            curve.points = range
                .iter()
                .flat_map(|range| &range.0)
                .map(|db| Point::planned(db + offset_db))
                .collect();
            curves.push(curve);
            links.push(link);
        }
        let (settings, heading) = self.describe(&setup).into_parts();
        let record = Record {
            format: FORMAT,
            versions: vec![env!("CARGO_PKG_VERSION").to_owned()],
            settings,
            heading,
            seed: self.channel.seed,
            limits: self.limits(target.filter(|_| range.is_none())),
            shard,
            parts: 1,
            target,
            searches: range.is_none(),
            against_ebn0: self.ebn0.is_some(),
            finished: false,
            curves,
        };
        Ok((record, links))
    }

    fn limits(&self, sought: Option<Target>) -> Limits {
        let errors = self
            .blocks
            .map_or(self.min_errors.unwrap_or(USUAL_ERRORS), |_| 0);
        // The point below the target has up to a quarter of its rate, and a failed block many wrong bits.
        let enough = sought.map_or(0.0, |target| match target {
            Target::Bler(rate) => 4.0 * errors as f64 / rate,
            Target::Ber(rate) => 0.2 * errors as f64 / rate,
        });
        let max_blocks = (self.blocks.or(self.max_blocks))
            .unwrap_or((enough as u64).clamp(USUAL_BLOCKS, MOST_BLOCKS));
        Limits {
            min_errors: (1..max_blocks).contains(&errors).then_some(errors),
            max_blocks,
        }
    }

    fn signals(&self, stop: &Stop) -> Result<Vec<(String, Signal)>> {
        ensure!(
            self.code != CodeName::None || !self.signal.names_rate() && self.efficiency.is_none(),
            "--code none has no code rate; give only --mod"
        );
        let mut all = Vec::new();
        for (name, users) in self.signal.signals(stop)? {
            for &signal in users.iter() {
                let most = signal.modulation.bits_per_symbol();
                let rate = |bits: f64| {
                    CodeRate::new(bits / most).map_err(|_| {
                        invalid!(
                            "--efficiency {bits} is outside {:.3} to {:.3}, what {name} can carry",
                            0.01 * most,
                            0.95 * most
                        )
                    })
                };
                let code_rate = self.efficiency.map_or(Ok(signal.code_rate), rate)?;
                all.push((
                    name.clone(),
                    Signal {
                        code_rate,
                        ..signal
                    },
                ));
            }
        }
        ensure!(
            all.len() <= MOST_CURVES,
            "--mod gives {} curves, and the most is {MOST_CURVES}",
            all.len()
        );
        Ok(all)
    }

    fn setup(&self, signals: &[(String, Signal)]) -> Result<Setup> {
        let (mut impairments, real) = (
            self.channel.impairments(None),
            self.receiver == ReceiverName::Real,
        );
        let known = Impairments {
            amplifier: impairments.amplifier,
            fading: impairments.fading.clone(),
            ..Impairments::default()
        };
        ensure!(
            real || impairments == known,
            "the ideal receiver has no carrier offset, clock error, phase noise, DC or IQ imbalance; give --receiver real"
        );
        ensure!(
            !real
                || self.code == CodeName::NrLdpc
                    && self.tbs.is_none()
                    && self.rx_antennas != Some(2),
            "the real receiver has one antenna and NR's code in whole slots; --rx-antennas 2, --code and --tbs need --receiver ideal"
        );
        let layered = !real
            && signals
                .iter()
                .any(|(_, signal)| signal.modulation.second_layer().is_some());
        if layered {
            if !self.channel.names_fading() {
                impairments.fading = Fading::RAYLEIGH;
            }
            ensure!(
                impairments.fading != Fading::None && self.rx_antennas != Some(1),
                "layers=2 needs two receive antennas and paths that fade; leave out --rx-antennas 1 and --channel awgn"
            );
        }
        let (code, engine) = match self.code {
            CodeName::NrLdpc => (Code::Nr, self.engine.engine()),
            CodeName::RegularLdpc => (Code::Regular, self.engine.or(DecoderKind::Accurate)),
            CodeName::None => (Code::None, self.engine.engine()),
        };
        ensure!(
            code != Code::Regular || engine.decoder.kind == DecoderKind::Accurate,
            "the regular code has only belief propagation; leave out --decoder fast"
        );
        ensure!(
            code != Code::None || !self.engine.given(),
            "--code none decides on the nearest point; leave out --decoder, --demapper and --iterations"
        );
        let Signal {
            waveform,
            dmrs_additional,
            ..
        } = signals[0].1;
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(waveform))?;
        // An amplifier must be given the peaks between the samples, and room for its harmonics.
        let usual = impairments
            .amplifier
            .map_or(1, |_| AMPLE_OVERSAMPLING.min(LARGEST_FFT / carrier.fft()));
        Ok(Setup {
            engine,
            slot: SlotFormat::full(
                carrier.oversampled(self.oversample.unwrap_or(usual))?,
                waveform,
                dmrs_additional,
            ),
            real,
            code,
            block_bits: self.tbs.map(|bits| bits as usize),
            antennas: self
                .rx_antennas
                .map_or(1 + usize::from(layered), usize::from),
            impairments,
            power: self
                .backoff
                .map_or(usual_power(waveform), |db| db_to_power(-db)),
        })
    }

    fn describe(&self, setup: &Setup) -> Report {
        let (mut report, engine, coded) =
            (Report::default(), setup.engine, setup.code != Code::None);
        let decoder = if engine.decoder.kind == DecoderKind::Fast {
            "fast"
        } else {
            "accurate"
        };
        let demapper = if engine.metric == Metric::Fast {
            "fast"
        } else {
            "exact"
        };
        let (receiver, iterations) = (name_of(self.receiver), engine.decoder.iterations);
        let backoff_db = setup
            .impairments
            .amplifier
            .map(|_| tidy(-power_to_db(setup.power)));
        report.carrier(setup.slot.carrier);
        describe_channel_or(&mut report, &setup.impairments, "awgn");
        if let Some(db) = backoff_db {
            report.line("Drive", format!("{db} dB below full scale"));
        }
        let decoding = match setup.code {
            Code::None => "nearest point".to_owned(),
            _ => format!(
                "{demapper} demapper, {decoder} decoder, {}",
                count(iterations as u64, "iteration")
            ),
        };
        report.line(
            "Receiver",
            format!(
                "{receiver}, {}, {decoding}",
                count(setup.antennas as u64, "antenna")
            ),
        );
        report.keys(json!({
            "waveform": setup.slot.waveform.to_string(),
            "dmrs_additional": setup.slot.dmrs_additional,
            "backoff_db": backoff_db,
            "code": name_of(self.code),
            "receiver": receiver,
            "rx_antennas": setup.antennas,
            "decoder": coded.then_some(decoder),
            "demapper": coded.then_some(demapper),
            "iterations": coded.then_some(iterations),
        }));
        report
    }
}
