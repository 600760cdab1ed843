//! What the measuring commands share: their radio, their outputs and their adjacent channels.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{PictureOptions, RadioOptions, RecordOptions, RecordingOptions, RxOptions, TxOptions};
use crate::dsp::format::SampleFormat;
use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Recording;
use crate::measure::spectrum::Channels;
use crate::radio::baseband::Baseband;
use crate::radio::set::Request;
use crate::run::Context;
use crate::stop::Stop;
use crate::units::{format_si, parse_hz};
use crate::waveform::carrier::Carrier;

#[derive(Args)]
pub(crate) struct MeasureOptions {
    /// cf32, ci16, ci8, cu8 or another SigMF datatype: of a recording that does not tell its own, or of --record
    #[arg(long, value_name = "FORMAT")]
    pub(crate) format: Option<SampleFormat>,
    #[command(flatten)]
    pub(crate) record: RecordOptions,
    #[command(flatten)]
    pub(crate) pictures: PictureOptions,
    #[command(flatten)]
    radio: RadioOptions,
    #[command(flatten)]
    tx: TxOptions,
    #[command(flatten)]
    rx: RxOptions,
}

impl MeasureOptions {
    pub(crate) fn uses_radio(&self) -> bool {
        self.radio.chosen(&[self.tx.side(), self.rx.side()])
    }

    /// The recordings of a run, which may be none.
    pub(crate) fn find(
        &self,
        paths: &[PathBuf],
        options: &RecordingOptions,
        stop: &Stop,
    ) -> Result<Vec<Recording>> {
        if paths.is_empty() {
            options.refuse()?;
        }
        let find = |path: &PathBuf| options.find(path, self.format, self.rx.rx_channel, stop);
        paths.iter().map(find).collect()
    }

    /// Refuses stray options, and outputs that could not be written or would overwrite an input.
    /// `hears` says whether the run hears anything that `--record` could keep, radios apart.
    pub(in crate::cli) fn prepare<'a>(
        &'a self,
        context: &Context,
        recordings: &'a [Recording],
        inputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
        hears: bool,
    ) -> Result<()> {
        let rx = if recordings.is_empty() {
            self.record.refuse_stray(self.format)?;
            self.rx.side()
        } else {
            self.rx.side().beside_recording()
        };
        let (sides, record) = ([self.tx.side(), rx], self.record.location()?);
        if !self.uses_radio() {
            self.radio.refuse_strays(&sides)?;
            ensure!(
                hears || record.is_none(),
                "--record has nothing to keep here; add --radio PROFILE, or leave it out"
            );
        }
        let read = recordings
            .iter()
            .flat_map(|recording| recording.location.files("the recording"));
        let inputs: Vec<_> = read.chain(inputs).chain(self.radio.files(&sides)).collect();
        let recorded = record
            .iter()
            .flat_map(|location| location.files("the --record output"));
        context.keep_apart(inputs, self.pictures.files().chain(recorded))?;
        self.pictures.prepare(&context.outputs)
    }

    /// The radios. Unless it `sends`, only a receiver.
    pub(crate) fn request(&self, sends: bool, baseband: Baseband, stop: &Stop) -> Result<Request> {
        let sides = [self.tx.side(), self.rx.side()];
        if let Some(name) = sides[0].given().filter(|_| !sends) {
            return Err(invalid!(
                "--{name} is for sending, and only --mod makes a measurement send; add that, or leave it out"
            ));
        }
        let request = self
            .radio
            .request(&sides[usize::from(!sends)..], baseband, stop)?;
        request.ok_or_else(|| invalid!("give --radio PROFILE"))
    }
}

fn parse_width(text: &str) -> Result<f64> {
    let hz = parse_hz(text)?;
    ensure!(
        (100.0..1e11).contains(&hz),
        "{hz} Hz is outside 100 Hz to 100 GHz; give a unit, as in 10M"
    );
    Ok(hz)
}

#[derive(Args)]
pub(crate) struct AdjacentOptions {
    /// From the signal's centre to its neighbours' [default: its width and 48 subcarriers]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    pub(crate) channel_spacing: Option<f64>,
    /// The width of each band that ACLR compares [default: the signal's]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    pub(crate) channel_width: Option<f64>,
}

impl AdjacentOptions {
    /// `usual`, with what the options change. A width alone keeps the guard.
    pub(crate) fn applied_to(&self, usual: Channels) -> Result<Channels> {
        let width_hz = self.channel_width.unwrap_or(usual.width_hz);
        let spacing_hz = self
            .channel_spacing
            .unwrap_or(usual.spacing_hz - usual.width_hz + width_hz);
        ensure!(
            spacing_hz >= width_hz,
            "a --channel-spacing of {} makes bands {} wide overlap; raise it, or give a smaller --channel-width",
            format_si(spacing_hz, "Hz"),
            format_si(width_hz, "Hz")
        );
        Ok(Channels {
            width_hz,
            spacing_hz,
            ..usual
        })
    }
}

/// `carrier` with room for all three channels, and at least this much oversampling.
pub(crate) fn with_room(carrier: Carrier, channels: &Channels, least: usize) -> Result<Carrier> {
    let needed = (channels.span_hz() / (MAX_OCCUPANCY * carrier.sample_rate())).ceil() as usize;
    carrier.oversampled(needed.max(least)).map_err(|_| {
        invalid!(
            "the three channels span {}, which takes too large an FFT on this carrier ({carrier}); lower --channel-spacing or --fft",
            format_si(channels.span_hz(), "Hz")
        )
    })
}
