//! What a sweep is to simulate.

use clap::ValueEnum;
use serde_json::json;

use super::options::{CodeName, ReceiverName, SweepOptions};
use crate::channel::{Fading, Impairments};
use crate::cli::options::{auto_target, describe_channel_or};
use crate::coding::ldpc::DecoderKind;
use crate::coding::rate::CodeRate;
use crate::error::{Error, Result, ensure, invalid};
use crate::io::recording::Description;
use crate::link::adaptation::olla::LinkAdaptation;
use crate::modulation::Metric;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::transmit::default_power;
use crate::report::Report;
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::stop::Stop;
use crate::study::sweep::frames::Code;
use crate::study::sweep::link::{Link, Setup};
use crate::study::sweep::record::{Curve, FORMAT, Point, Record, Shard, StoppingRule};
use crate::study::sweep::target::Target;
use crate::units::{MAX_COUNT, count, db_to_power, power_to_db, tidy};
use crate::waveform::carrier::LARGEST_FFT;

const DEFAULT_ERRORS: u64 = 200;
const DEFAULT_BLOCKS: u64 = 10_000;
/// For a point of a throughput curve, which does not end on its errors.
const FEEDBACK_RUNS: u64 = 10;
const MAX_CURVES: usize = 100;

fn name_of(choice: impl ValueEnum) -> String {
    choice
        .to_possible_value()
        .map_or(String::new(), |value| value.get_name().to_owned())
}

impl SweepOptions {
    /// A record with nothing counted, and a link for each of its curves.
    pub(super) fn plan(&self, target: Option<Target>, stop: &Stop) -> Result<(Record, Vec<Link>)> {
        let (range, shard) = (
            self.snr.as_ref().or(self.ebn0.as_ref()),
            self.shard.unwrap_or(Shard::WHOLE),
        );
        let (target, aim) = self.targets(target)?;
        ensure!(
            range.is_some() || target.is_some(),
            "give the SNRs, as in --snr 4:0.5:8, or an error rate to find, as in --target-bler 0.1"
        );
        ensure!(
            range.is_some() || shard == Shard::WHOLE,
            "a shard cannot search for the target, as it sees only part of each point; give --snr too"
        );
        let (setup, all) = match aim {
            Some(bler) => self.adaptive_links(bler, stop)?,
            None => self.links(stop)?,
        };
        let (mut links, mut curves) = (Vec::new(), Vec::new());
        for (link, mut curve) in all {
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
        let (settings, heading) = self.describe(&setup, aim).into_parts();
        let record = Record {
            format: FORMAT,
            versions: vec![env!("CARGO_PKG_VERSION").to_owned()],
            settings,
            heading,
            seed: self.channel.seed,
            limits: self.limits(
                target.filter(|_| range.is_none()),
                links[0].blocks_per_trial(),
            ),
            shard,
            parts: 1,
            target,
            searches: range.is_none(),
            against_ebn0: self.ebn0.is_some(),
            finished: false,
            curves,
        };
        record.check_size()?;
        Ok((record, links))
    }

    fn has_feedback(&self) -> bool {
        self.signal.adapts() || self.feedback.names_harq()
    }

    fn receiver(&self) -> ReceiverName {
        let usual = if self.has_feedback() {
            ReceiverName::Real
        } else {
            ReceiverName::Ideal
        };
        self.receiver.unwrap_or(usual)
    }

    /// The error rate to find, and the one that `--mcs auto` is to keep.
    fn targets(&self, given: Option<Target>) -> Result<(Option<Target>, Option<f64>)> {
        ensure!(
            !self.has_feedback() || self.receiver() == ReceiverName::Real,
            "--mcs auto and --harq need bursts through a channel that goes on, which only the real receiver has; leave out --receiver ideal"
        );
        ensure!(
            self.ebn0.is_none() || !self.feedback.retries(),
            "with --harq a bit's energy depends on its tries, so there is no Eb/N0; give --snr"
        );
        if !self.has_feedback() {
            self.feedback.refuse_delay()?;
        }
        if !self.signal.adapts() {
            return Ok((given, None));
        }
        ensure!(
            self.snr.is_some() && !matches!(given, Some(Target::Ber(_))),
            "--mcs auto has no fixed rate, and so no Eb/N0 and no SNR to search for; give --snr, such as 0:2:34, and for the loop's own target --target-bler"
        );
        Ok((None, Some(auto_target(given.map(Target::rate))?)))
    }

    fn links(&self, stop: &Stop) -> Result<(Setup, Vec<(Link, Curve)>)> {
        let signals = self.signals(stop)?;
        let setup = self.setup(&signals)?;
        let link = |(name, signal): (String, TransmitFormat)| {
            if stop.requested() {
                return Err(Error::Stopped);
            }
            let link = if self.has_feedback() {
                let slot_config = SlotConfig::of_format(setup.slot, signal)?;
                Link::with_feedback(&setup, self.feedback.policy(slot_config, None)?)?
            } else {
                Link::new(&setup, signal)?
            };
            let curve = link.curve(&name);
            Ok((link, curve))
        };
        let links = signals.into_iter().map(link).collect::<Result<_>>()?;
        Ok((setup, links))
    }

    /// One for each table.
    fn adaptive_links(&self, bler: f64, stop: &Stop) -> Result<(Setup, Vec<(Link, Curve)>)> {
        let (setup, mut links) = (self.setup(&[])?, Vec::new());
        for table in self.signal.tables(stop)? {
            let adapter = LinkAdaptation::new(setup.engine.level, &table, setup.slot, bler)?;
            let policy = self.feedback.policy(adapter.opening(), Some(adapter))?;
            let link = Link::with_feedback(&setup, policy)?;
            let curve = link.adaptive_curve(&table);
            links.push((link, curve));
        }
        Ok((setup, links))
    }

    /// `trial` is the blocks of one.
    fn limits(&self, sought: Option<Target>, trial: u64) -> StoppingRule {
        let (default_errors, default_blocks) = match sought {
            None if self.has_feedback() => (0, FEEDBACK_RUNS * trial),
            _ => (DEFAULT_ERRORS, DEFAULT_BLOCKS),
        };
        let errors = self
            .blocks
            .map_or(self.min_errors.unwrap_or(default_errors), |_| 0);
        // The point below the target has up to a quarter of its rate, and a failed block many wrong bits.
        let enough = sought.map_or(0.0, |target| match target {
            Target::Bler(rate) => 4.0 * errors as f64 / rate,
            Target::Ber(rate) => 0.2 * errors as f64 / rate,
        });
        let max_blocks = (self.blocks.or(self.max_blocks))
            .unwrap_or((enough as u64).clamp(default_blocks, MAX_COUNT));
        StoppingRule {
            min_errors: (1..max_blocks).contains(&errors).then_some(errors),
            max_blocks,
        }
    }

    fn signals(&self, stop: &Stop) -> Result<Vec<(String, TransmitFormat)>> {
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
                    TransmitFormat {
                        code_rate,
                        ..signal
                    },
                ));
            }
        }
        ensure!(
            all.len() <= MAX_CURVES,
            "--mod gives {} curves, and the most is {MAX_CURVES}",
            all.len()
        );
        Ok(all)
    }

    fn setup(&self, signals: &[(String, TransmitFormat)]) -> Result<Setup> {
        let (mut impairments, real) = (
            self.channel.impairments(None),
            self.receiver() == ReceiverName::Real,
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
        let waveform = self.signal.waveform();
        let carrier = self
            .carrier
            .resolve(&Description::default(), Some(waveform))?;
        // An amplifier must be given the peaks between the samples, and room for its harmonics.
        let usual = impairments
            .amplifier
            .map_or(1, |_| AMPLE_OVERSAMPLING.min(LARGEST_FFT / carrier.fft()));
        Ok(Setup {
            engine,
            slot: self
                .signal
                .format(carrier.oversampled(self.oversample.unwrap_or(usual))?),
            real,
            code,
            block_bits: self.tbs.map(|bits| bits as usize),
            antennas: self
                .rx_antennas
                .map_or(1 + usize::from(layered), usize::from),
            impairments,
            power: self
                .backoff
                .map_or(default_power(waveform), |db| db_to_power(-db)),
        })
    }

    fn describe(&self, setup: &Setup, aim: Option<f64>) -> Report {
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
        let (receiver, iterations) = (name_of(self.receiver()), engine.decoder.iterations);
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
        if self.has_feedback() {
            self.feedback.describe(&mut report, aim);
        }
        report
    }
}
