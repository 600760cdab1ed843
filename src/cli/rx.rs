//! `qamlink rx`: a recording, or what a radio hears, becomes a payload.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::on_air::RadioSession;
use super::options::{
    CarrierOptions, DecoderOptions, FramingOptions, Keep, Opened, RadioOptions, RecordingOptions,
    RxOptions, SideOptions, SignalOptions, open_recording,
};
use super::receiving::ReceiveOptions;
use crate::dsp::format::SampleFormat;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::{Description, Recording};
use crate::link::adaptation::mcs::McsTable;
use crate::phy::sync::Framing;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::throttle::Throttle;
use crate::pipeline::tune::Tuning;
use crate::report::Report;
use crate::run::Context;
use crate::units::{format_si, parse_seconds};
use crate::waveform::carrier::Carrier;

#[derive(Args)]
pub(super) struct Rx {
    /// A SigMF pair or archive, a .wav, .npy, .mat, .sdriq, .iq.tar or raw file, or - for standard input
    #[arg(value_name = "RECORDING")]
    recording: Option<PathBuf>,
    /// cf32, ci16, ci8, cu8 or another SigMF datatype [default: from the metadata or the file's name; cf32 for a pipe]. With a radio, that of --record
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Stop after this much signal, such as 2s [default: at its end; with a radio, when the payload is whole]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    duration: Option<f64>,
    /// Read the recording no faster than a radio would give it, and report the latency
    #[arg(long, requires = "recording")]
    pace: bool,
    /// Find steady tones and subtract them. The figures are then of what is left
    #[arg(long)]
    notch: bool,
    #[command(flatten)]
    receive: ReceiveOptions,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    radio_rx: RxOptions,
    #[command(flatten)]
    carrier: CarrierOptions,
    #[command(flatten)]
    signal: SignalOptions,
    #[command(flatten)]
    framing: FramingOptions,
    #[command(flatten)]
    engine: DecoderOptions,
}

impl Rx {
    pub(super) fn run(self, context: &Context) -> Result<Report> {
        let sides = [self.radio_rx.side()];
        if let Some(path) = &self.recording {
            ensure!(
                !self.radio.chosen(&sides),
                "rx reads either the recording {} or a radio; --record keeps what a radio hears, and -o names the payload",
                path.display()
            );
            self.radio
                .refuse_strays(&sides.map(SideOptions::beside_recording))?;
            return self.replay(context, path);
        }
        let carrier = self
            .carrier
            .resolve(&Description::default(), self.signal.waveform)?;
        let request = self.radio.request(&sides, carrier.into(), &context.stop)?;
        let request =
            request.ok_or_else(|| invalid!("rx needs a RECORDING, or --radio PROFILE"))?;
        self.input.refuse()?;
        self.framing.refuse_nr_from_radio()?;
        let (framing, table) = self.framing(context, carrier)?;
        let mut on_air = RadioSession::open(context, &request, self.engine.engine().level)?;
        let received = self
            .receive
            .record
            .in_format(on_air.received(), self.format)?;
        let inputs: Vec<_> = self
            .signal
            .files()
            .chain(self.radio.files(&sides))
            .collect();
        let mut receiving = self.receive.open(
            context,
            &inputs,
            framing,
            &received,
            &self.engine,
            &table,
            false,
        )?;
        receiving.notch = self.notch;

        let mut report = Report::default();
        report.failure = on_air.receive(&mut receiving, None, self.duration);
        report.carrier(carrier);
        report.signal(receiving.reception.reassembler.slot_config());
        on_air.report(&mut report);
        receiving.finish(&mut report, None, context.stop.requested())?;
        Ok(report)
    }

    /// With the table of the CQI.
    fn framing(&self, context: &Context, carrier: Carrier) -> Result<(Framing, McsTable)> {
        let table = self.signal.table(&context.stop)?;
        let signals = self.signal.signal_from(&table, &context.stop)?;
        let framing = self
            .framing
            .for_receiver(carrier, signals, self.receive.user)?;
        Ok((framing, table))
    }

    fn replay(&self, context: &Context, path: &Path) -> Result<Report> {
        let (stop, level) = (&context.stop, self.engine.engine().level);
        let input = self
            .input
            .find(path, self.format, self.radio_rx.rx_channel, stop)?;
        let waveform =
            (self.framing.pusch()?.map(|_| self.signal.waveform())).or(self.signal.waveform);
        let (carrier, tuning) =
            self.input
                .to_carrier(&self.carrier, &input.description, waveform, Keep::Signal)?;
        let (framing, table) = self.framing(context, carrier)?;
        let Opened {
            mut source,
            total,
            flaws,
            clipping,
            description,
        } = open_recording(level, &input, tuning, self.duration, stop)?;
        let received = Description {
            carrier: Some(carrier),
            ..description
        };
        let inputs: Vec<_> = input
            .location
            .files("the recording")
            .chain(self.signal.files())
            .collect();
        let mut receiving = self.receive.open(
            context,
            &inputs,
            framing,
            &received,
            &self.engine,
            &table,
            false,
        )?;
        receiving.expect(total);
        receiving.reception.slots.clipping = Some(clipping);
        receiving.notch = self.notch;
        receiving.origin = tuning.origin(self.carrier.sample_rate(&input.description)?.is_some());

        let mut report = Report::default();
        if self.pace {
            source = Box::new(Throttle::new(source, carrier));
        }
        report.failure = ThreadGroup::run(&context.stop, |thread_group| {
            receiving.run(thread_group, source)
        });
        describe_recording(&mut report, &input, tuning);
        report.carrier(carrier);
        report.signal(receiving.reception.reassembler.slot_config());
        receiving.finish(&mut report, None, stop.requested())?;
        report.hints.extend(flaws.explain());
        if tuning.offset_hz != 0.0 && tuning.offset_hz.abs() < carrier.width_hz() / 2.0 {
            let hint = "The recording's centre lies within the signal, so any DC and IQ imbalance of its radio count as noise; --notch subtracts the DC.";
            report.hints.push(hint.to_owned());
        }
        Ok(report)
    }
}

fn describe_recording(report: &mut Report, recording: &Recording, tuning: Tuning) {
    if tuning.alters() {
        let (rate, offset) = (
            format_si(tuning.from_hz, "S/s"),
            format_si(tuning.offset_hz, "Hz"),
        );
        report.line(
            "Recording",
            format!(
                "{} at {rate}, with the signal {offset} off centre",
                recording.format
            ),
        );
    }
    report.keys(json!({ "recording": {
        "format": recording.format.to_string(),
        "sample_rate": tuning.from_hz,
        "channel": recording.channel,
        "offset_hz": tuning.offset_hz,
        "resampled": tuning.resamples(),
    } }));
}
