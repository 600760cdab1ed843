//! The PAPR of the signals that `--mod` names: as generated, or through a channel or a radio.

use serde_json::json;

use super::table::Row;
use super::{PaprCommand, remarks};
use crate::cli::on_air::Purpose;
use crate::cli::trip::{MeasurementRun, Medium, round_robin};
use crate::error::Result;
use crate::io::recording::Description;
use crate::phy::slot_config::SlotConfig;
use crate::phy::transmit::mean_power;
use crate::report::Report;
use crate::run::Context;
use crate::run::papr::generated::{Generated, Generator};
use crate::run::papr::received::{Path, PeakProbe};
use crate::run::progress::ProgressLine;
use crate::run::round_robin::DriveStep;
use crate::units::{db_to_power, power_to_db};
use crate::waveform::carrier::Carrier;

const DEFAULT_SYMBOLS: u64 = 100_000;

impl PaprCommand {
    pub(super) fn generate(&self, context: &Context, report: &mut Report) -> Result<Vec<Row>> {
        let waveform = self.signal.waveform();
        let (carrier, subcarriers, fft) = match self.subcarriers {
            Some(subcarriers) => (
                Carrier::DEFAULT,
                subcarriers,
                self.carrier.fft_for(subcarriers)?,
            ),
            None => {
                let carrier = self
                    .carrier
                    .resolve(&Description::default(), Some(waveform))?;
                (carrier, carrier.subcarriers(), carrier.fft())
            }
        };
        let (names, round_robin) = round_robin(
            context,
            &self.signal,
            carrier,
            &self.engine,
            self.channel.seed,
        )?;
        let generator = Generator {
            engine: round_robin.engine,
            threads: self.engine.all_threads(),
            seed: round_robin.seed,
            stop: context.stop.clone(),
            subcarriers,
            fft,
            oversample: self.oversample.into(),
            symbols: self.symbols.unwrap_or(DEFAULT_SYMBOLS),
        };
        let setting = format!("{waveform}, {subcarriers} subcarriers");
        report.line("Generated", format!("{setting}, FFT {fft}"));
        report.keys(
            json!({ "waveform": waveform.to_string(), "subcarriers": subcarriers, "fft": fft }),
        );
        report.seed = Some(round_robin.seed);

        let progress = ProgressLine::of_symbols(
            &*context.progress,
            Some(generator.symbols * names.len() as u64),
        );
        let mut results = Vec::new();
        for (name, slot_config) in names.into_iter().zip(&round_robin.slot_configs) {
            let mut result = generator.run(slot_config, &progress.done)?;
            report.lost |= result.papr.symbols < generator.symbols;
            if result.papr.symbols == 0 {
                break;
            }
            let nominal = power_to_db(mean_power(slot_config, self.backoff, 1));
            result.papr.mean_dbfs = result.papr.mean_dbfs.map(|db| db + nominal);
            results.push((name, result));
        }
        report.hints.extend(remarks::on_sampling(
            &results,
            generator.oversample,
            waveform,
        ));
        let row = |(name, result): (String, Generated)| Row::generated(name, &setting, result.papr);
        Ok(results.into_iter().map(row).collect())
    }

    pub(super) fn trip(&self, context: &Context, report: &mut Report) -> Result<Vec<Row>> {
        let (waveform, oversample) = (self.signal.waveform(), usize::from(self.oversample));
        let own = if self.measure.uses_radio() {
            self.carrier.through_radio(Some(waveform))?.0
        } else {
            (self.carrier).resolve(&Description::default(), Some(waveform))?
        };
        // Signals that cannot be made are refused before a radio is touched.
        let (names, mut round_robin) =
            round_robin(context, &self.signal, own, &self.engine, self.channel.seed)?;
        let (carrier, path, way) = if self.measure.uses_radio() {
            let on_air = self.open_wide(context, true, own)?;
            let (carrier, path) = (
                on_air.baseband().carrier().unwrap_or(own),
                Path::of(&on_air.received()),
            );
            (
                carrier,
                path,
                Medium::Radio(on_air.serving(Purpose::Measurement)),
            )
        } else {
            // A simulated amplifier must be given the peaks between the samples, as a real one is.
            let model = Medium::Model(self.channel.impairments(self.snr));
            (own.oversampled(oversample)?, Path::UNFILTERED, model)
        };
        for slot_config in &mut round_robin.slot_configs {
            *slot_config = SlotConfig::burst(carrier, slot_config.signal)?;
        }
        let level_dbfs = power_to_db(mean_power(&round_robin.slot_configs[0], self.backoff, 1));
        let headroom = path.radio.then(|| db_to_power(-level_dbfs));
        let probe = PeakProbe {
            level: round_robin.engine.level,
            carrier,
            samples: own.fft() * oversample,
            path: Path { headroom, ..path },
        };
        let (mut trip, symbols) = (
            MeasurementRun::new(context, &self.measure, round_robin, way)?,
            self.symbols.unwrap_or(DEFAULT_SYMBOLS),
        );
        let steps = (0..names.len())
            .map(|signal| DriveStep { signal, level_dbfs })
            .collect();
        let progress =
            ProgressLine::of_symbols(&*context.progress, Some(symbols * names.len() as u64));
        let measured = trip
            .run(steps, symbols, probe, |session, _| {
                session.gather(symbols, &progress.done)
            })
            .unwrap_or_default();

        report.carrier(if path.radio { carrier } else { own });
        report.keys(json!({ "waveform": waveform.to_string() }));
        trip.report(
            report,
            measured
                .iter()
                .any(|signal| signal.symbols + signal.left_out > 0),
        );
        let (setting, mut rows) = (
            format!("{waveform}, {} subcarriers", own.subcarriers()),
            Vec::new(),
        );
        for (name, signal) in names.iter().zip(&measured) {
            rows.extend(Row::stages(name, &setting, signal, Some(level_dbfs)));
            report.hints.extend(remarks::on_stages(name, &signal.sums));
            report.hints.extend(
                remarks::shortfall(name, signal, symbols).filter(|_| !context.stop.requested()),
            );
        }
        Ok(rows)
    }
}
