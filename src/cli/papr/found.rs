//! The PAPR of whatever is in a recording or on the air.

use std::path::Path;

use serde_json::json;

use super::table::Row;
use super::{Gate, PaprCommand, remarks};
use crate::cli::capture_source::CaptureSource;
use crate::cli::options::Keep;
use crate::error::{Result, ensure};
use crate::io::recording::{Description, Recording};
use crate::link::transfer::scanner::Origin;
use crate::modulation::User;
use crate::phy::sync::Framing;
use crate::pipeline::slots::Slots;
use crate::radio::baseband::Baseband;
use crate::report::Report;
use crate::report::diagnosis::other_carrier;
use crate::run::Context;
use crate::run::papr::received;
use crate::run::papr::whole::WholeStream;
use crate::units::format_si;
use crate::waveform::carrier::Carrier;

impl PaprCommand {
    fn framing(&self, context: &Context, carrier: Carrier) -> Result<Framing> {
        let signals = match &self.signal.signals(&context.stop)?[..] {
            // Of several, only one with points from a file can matter to a receiver of bursts.
            several @ [_, _, ..] if self.framing.pusch()?.is_none() => {
                let own = several
                    .iter()
                    .find(|(_, signals)| signals.far.modulation.own_points().is_some());
                own.unwrap_or(&several[0]).1
            }
            _ => self.signal.signal(&context.stop)?,
        };
        self.framing.for_receiver(carrier, signals, User::Far)
    }

    pub(super) fn recording(
        &self,
        context: &Context,
        path: &Path,
        input: &Recording,
        report: &mut Report,
    ) -> Result<Option<Row>> {
        let (rate, pusch) = (
            self.carrier.sample_rate(&input.description)?,
            self.framing.pusch()?,
        );
        ensure!(
            self.duration.is_none() && !self.input.tunes()
                || rate.is_some()
                || self.carrier.given(),
            "{} does not tell its sample rate, which --duration and --offset need; give --sample-rate",
            path.display()
        );
        let (own, waveform) = (
            &input.description,
            pusch
                .map(|_| self.signal.waveform())
                .or(self.signal.waveform),
        );
        // A sample rate that suits no carrier is somebody else's, unless a carrier is named.
        let named = pusch.is_some()
            || own.carrier.is_some()
            || self.carrier.given() && self.subcarriers.is_none();
        let (carrier, tuning) = if named {
            let (carrier, tuning) =
                self.input
                    .to_carrier(&self.carrier, own, waveform, Keep::Everything)?;
            (Some(carrier), tuning)
        } else {
            let carrier = self.carrier.resolve(own, waveform).ok();
            let rate = rate.unwrap_or(carrier.unwrap_or(Carrier::DEFAULT).sample_rate());
            (carrier, self.input.at_rate(rate)?)
        };
        if tuning.resamples() {
            report.hints.push(format!(
                "{}: It was resampled to {}, so its peaks are those of a band {} wide. Other signals in that band count; --fft chooses the band.",
                path.display(),
                format_si(tuning.to_hz, "S/s"),
                format_si(tuning.width_hz, "Hz")
            ));
        }
        let level = self.engine.engine().level;
        let stream =
            CaptureSource::recording(context, level, (path, input), tuning, self.duration)?;
        self.whole(
            context,
            stream,
            carrier,
            tuning.origin(rate.is_some()),
            report,
        )
    }

    pub(super) fn overhear(&self, context: &Context, report: &mut Report) -> Result<Option<Row>> {
        let (level, none) = (self.engine.engine().level, Description::default());
        // As for a recording, a rate that suits no carrier is somebody else's unless one is named.
        let foreign = !self.carrier.given() && self.carrier.resolve(&none, None).is_err();
        if let Some(rate) = self.carrier.sample_rate(&none)?.filter(|_| foreign) {
            let band = Baseband::band(rate);
            let stream = CaptureSource::radio(context, level, &self.measure, band, self.duration)?;
            report.keys(json!({ "sample_rate": rate }));
            return self.whole(context, stream, None, Origin::Radio, report);
        }
        let (own, _) = self.carrier.through_radio(self.signal.waveform)?;
        let on_air = self.open_wide(context, false, own)?;
        let carrier = on_air.baseband().carrier().unwrap_or(own);
        let stream = CaptureSource::on_air(context, level, &self.measure, on_air, self.duration)?;
        report.carrier(carrier);
        self.whole(context, stream, Some(carrier), Origin::Radio, report)
    }

    fn whole(
        &self,
        context: &Context,
        mut stream: CaptureSource<'_>,
        carrier: Option<Carrier>,
        origin: Origin,
        report: &mut Report,
    ) -> Result<Option<Row>> {
        let (engine, threads) = (self.engine.engine(), self.engine.threads());
        let framing = carrier
            .map(|carrier| self.framing(context, carrier))
            .transpose()?;
        let study = WholeStream {
            level: engine.level,
            oversample: self.oversample.into(),
            gate: self.gate == Gate::Auto,
            rounding: stream.rounding_power(),
            path: received::Path::of(&stream.description),
            slots: framing.map(|framing| Slots {
                clipping: Some(stream.clipping.clone()),
                bursts: stream.recorder.bursts.clone(),
                ..Slots::new(engine, threads, framing)
            }),
        };
        let (whole, name) = (
            stream.run(report, |thread_group, source| {
                study.run(thread_group, source)
            }),
            stream.name.clone(),
        );
        let (clipping, mut hints) = (stream.clipping.clipping(), stream.report(report));
        let Some(whole) = whole else {
            return Ok(None);
        };
        let scanned = study.slots.as_ref().and_then(|slots| slots.scanned.get());
        let other = scanned
            .zip(carrier)
            .and_then(|(scanned, carrier)| other_carrier(&scanned.findings, carrier, origin));
        let unfound = match (&other, framing) {
            (Some(hint), _) => hint,
            (_, Some(Framing::Nr(..))) => {
                "No slot decoded; check --mod, --code-rate and the sender's other options."
            }
            _ if scanned.is_some_and(|scanned| scanned.misses.unknown_points > 0) => {
                "Its bursts have points from a file; give the sender's as --mod file:path=FILE."
            }
            _ => {
                "If qamlink made it, give its --scs and --prb, and for bare slots --framing nr and the signal options."
            }
        };
        hints.extend(remarks::on_whole(&whole, study.gate, unfound));
        report
            .hints
            .extend(hints.into_iter().map(|hint| format!("{name}: {hint}")));
        Ok(Some(Row::whole(name, whole, clipping)))
    }
}
