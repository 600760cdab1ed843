//! `qamlink backoff`: the highest mean power at which each modulation keeps its ACLR and EVM limits.

mod figure;
mod results;

use clap::Args;
use serde_json::json;

use super::on_air::{Purpose, RadioSession};
use super::options::{
    AdjacentOptions, CarrierOptions, EngineOptions, MeasureOptions, SignalOptions, parse_percent,
    with_room,
};
use super::trip::{MeasurementRun, Medium, round_robin};
use crate::channel::{Amplifier, Impairments};
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Description;
use crate::phy::slot_config::SlotConfig;
use crate::radio::baseband::Baseband;
use crate::radio::device::Direction;
use crate::report::Report;
use crate::run::Context;
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::run::progress::ProgressLine;
use crate::run::round_robin::DriveStep;
use crate::study::backoff::point::DriveProbe;
use crate::study::backoff::radio::{GainCheck, RadioPowerSweep};
use crate::study::backoff::{EmissionLimits, PowerSweep, START_DB, nr_evm_percent, power_sweep};
use crate::units::{format_si, parse_count, parse_db, parse_number};
use results::Results;

#[derive(Args)]
#[command(
    after_help = "With a radio it holds --tx-gain and raises the digital level, so that gain must be high enough for the amplifier to compress before the samples clip."
)]
pub(super) struct BackoffCommand {
    /// The least ACLR
    #[arg(long, value_name = "DB", default_value = "30", value_parser = parse_aclr)]
    aclr: f64,
    /// The most EVM [default: NR's for the next of its modulations up: 30, 17.5, 12.5, 8 or 3.5]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    evm: Option<f64>,
    /// rapp with :p=3, saleh or clip, each with :saturation=0 in dBFS [default: rapp, unless there is a radio]
    #[arg(long, value_name = "MODEL")]
    amplifier: Option<Amplifier>,
    /// A digital level at which the amplifier is linear, and the power that it gives, such as -20=3.5
    #[arg(long, value_name = "DBFS=DBM", value_parser = parse_calibration, allow_hyphen_values = true)]
    power_cal: Option<(f64, f64)>,
    /// OFDM symbols at each level near a limit
    #[arg(long, value_name = "N", default_value_t = 4000, value_parser = parse_count::<1000>)]
    symbols: u64,
    /// Chooses the test pattern
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    adjacent: AdjacentOptions,
    #[command(flatten)]
    measure: MeasureOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

fn parse_aclr(text: &str) -> Result<f64> {
    let db = parse_db(text)?;
    ensure!(
        db > 0.0,
        "ACLR is the signal over its leakage, so it is above 0 dB; give one such as 30"
    );
    Ok(db)
}

fn parse_calibration(text: &str) -> Result<(f64, f64)> {
    let (dbfs, dbm) = text
        .split_once('=')
        .ok_or_else(|| invalid!("give a level and the power that it gives, such as -20=3.5"))?;
    Ok((
        parse_db(dbfs)?,
        parse_number(dbm.to_lowercase().trim_end().trim_end_matches("dbm"))?,
    ))
}

impl BackoffCommand {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let (radio, waveform) = (self.measure.uses_radio(), self.signal.waveform());
        ensure!(
            !radio || self.amplifier.is_none(),
            "a radio has its own amplifier; leave out --amplifier"
        );
        ensure!(
            !radio || self.signal.names_modulation(),
            "only --mod makes a measurement send; give one such as --mod qam16,cross12"
        );
        ensure!(
            self.evm != Some(0.0),
            "no signal has an EVM of 0; give --evm in percent, such as 3.5"
        );
        self.measure
            .prepare(context, &[], self.signal.files(), false)?;
        let own = self
            .carrier
            .resolve(&Description::default(), Some(waveform))?;
        let channels = self.adjacent.applied_to(self.carrier.channels(own))?;
        let carrier = with_room(own, &channels, if radio { 1 } else { AMPLE_OVERSAMPLING })?;
        let (names, round_robin) =
            round_robin(context, &self.signal, carrier, &self.engine, self.seed)?;
        let amplifier = if radio {
            None
        } else {
            Some(self.amplifier.map_or_else(|| "rapp".parse(), Ok)?)
        };
        let start = |(name, slot_config): (&String, &SlotConfig)| {
            let evm_percent = self.evm.or(nr_evm_percent(slot_config.signal.modulation)).ok_or_else(|| {
                invalid!("NR has no EVM limit for a handset beyond 256QAM, so {name} needs one such as --evm 2.5")
            })?;
            Ok(PowerSweep::new(
                EmissionLimits {
                    aclr_db: self.aclr,
                    evm_percent,
                },
                amplifier.map(Amplifier::saturation_dbfs),
            ))
        };
        let mut sweeps = names
            .iter()
            .zip(&round_robin.slot_configs)
            .map(start)
            .collect::<Result<Vec<_>>>()?;
        let probe = DriveProbe {
            level: round_robin.engine.level,
            carrier,
            channels,
        };
        let way = if radio {
            Medium::Radio(self.open(context, probe)?.serving(Purpose::PowerSweep))
        } else {
            Medium::Model(Impairments {
                amplifier,
                ..Impairments::default()
            })
        };

        let mut trip = MeasurementRun::new(context, &self.measure, round_robin, way)?;
        let checks = self.measure(context, &mut trip, probe, &mut sweeps);
        let mut report = Report::default();
        report.carrier(own);
        report.keys(json!({ "waveform": waveform.to_string(), "channel_width_hz": channels.width_hz, "channel_spacing_hz": channels.spacing_hz }));
        trip.report(
            &mut report,
            sweeps
                .iter()
                .any(|power_sweep| !power_sweep.points.is_empty()),
        );
        let results = Results::new(names, sweeps, checks, radio, self.power_cal);
        results.describe(&mut report, context.stop.requested());
        if report.failure.is_none() && results.any_points() {
            report.failure = self.measure.pictures.write(&figure::curves(&results)).err();
        }
        Ok(report)
    }

    /// Nothing has been sent if the radio cannot see the adjacent channels.
    fn open<'a>(&self, context: &'a Context, probe: DriveProbe) -> Result<RadioSession<'a>> {
        let span_hz = probe.channels.span_hz();
        let on_air = RadioSession::open(
            context,
            &self.measure.request(
                true,
                Baseband::from(probe.carrier).spanning(span_hz),
                &context.stop,
            )?,
            probe.level,
        )?;
        let passband_hz = on_air.received().passband_hz.unwrap_or(0.0);
        ensure!(
            passband_hz >= span_hz,
            "there is no room for the adjacent channels, which span {}, in the {} that the radio passes; use fewer --prb",
            format_si(span_hz, "Hz"),
            format_si(passband_hz.max(0.0), "Hz")
        );
        Ok(on_air)
    }

    /// Returns what a radio's receiver was found to do to each figure, or `None` if the climb was cut short.
    fn measure(
        &self,
        context: &Context,
        trip: &mut MeasurementRun<'_>,
        probe: DriveProbe,
        sweeps: &mut [PowerSweep],
    ) -> Option<Vec<Option<GainCheck>>> {
        let (progress, symbols) = (
            ProgressLine::of_symbols(&*context.progress, None),
            self.symbols,
        );
        let Medium::Radio(on_air) = &trip.way else {
            let ended = power_sweep(sweeps, symbols, |steps, symbols| {
                let measured = trip.run(steps.clone(), symbols, probe, |session, _| {
                    session.gather(symbols, &progress.done)
                })?;
                probe.points(&steps, &measured, symbols)
            });
            return ended.map(|()| vec![None; sweeps.len()]);
        };
        let auto_gain = on_air
            .settings(Direction::Rx)
            .is_some_and(|settings| settings.auto_gain);
        let opening = DriveStep {
            signal: 0,
            level_dbfs: -START_DB,
        };
        trip.run(vec![opening], symbols, probe, |session, feedback| {
            RadioPowerSweep {
                session,
                rx_control: feedback,
                probe,
                symbols,
                done: &progress.done,
            }
            .run(opening, auto_gain, sweeps)
        })?
    }
}
