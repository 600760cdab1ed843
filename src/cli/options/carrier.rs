//! The carrier, from options and from what a recording says of itself.

use clap::Args;

use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Description;
use crate::measure::spectrum::Channels;
use crate::run::config::CarrierConfig;
use crate::units::{format_si, parse_hz};
use crate::waveform::Waveform;
use crate::waveform::carrier::{Carrier, LARGEST_FFT, SPACINGS_KHZ, default_fft};

#[derive(Args)]
#[command(next_help_heading = "Carrier")]
pub(crate) struct CarrierOptions {
    /// Subcarrier spacing: 15, 30, 60 or 120 kHz [default: 30]
    #[arg(long, value_name = "KHZ", value_parser = parse_spacing)]
    scs: Option<usize>,
    /// Resource blocks of 12 subcarriers, 1 to 275 [default: 24]
    #[arg(long, value_name = "N")]
    prb: Option<usize>,
    /// An NR channel bandwidth such as 20M, filled with as many PRBs as the waveform allows
    #[arg(long, value_name = "HZ", value_parser = parse_hz, conflicts_with = "prb")]
    bandwidth: Option<f64>,
    /// FFT size [default: the smallest power of two that is at most 85% full]
    #[arg(long, value_name = "N")]
    fft: Option<usize>,
    /// Sample rate: the FFT size times the spacing; that of a recording that does not tell its own; or any, for a radio in papr and spectrum
    #[arg(long, visible_alias = "rate", value_name = "HZ", value_parser = parse_sample_rate)]
    sample_rate: Option<f64>,
}

fn parse_spacing(text: &str) -> Result<usize> {
    let value = parse_hz(text)?;
    let found = SPACINGS_KHZ
        .into_iter()
        .find(|&khz| value == khz as f64 || value == 1e3 * khz as f64);
    found.ok_or_else(|| invalid!("choose 15, 30, 60 or 120 kHz"))
}

pub(crate) fn parse_sample_rate(text: &str) -> Result<f64> {
    let rate = parse_hz(text)?;
    ensure!(rate > 0.0, "a sample rate must be above zero");
    Ok(rate)
}

/// That of `--sample-rate` or of the recording, which must agree.
pub(crate) fn rate_of(option: Option<f64>, recording: &Description) -> Result<Option<f64>> {
    if let (Some(given), Some(recorded)) = (option, recording.sample_rate) {
        ensure!(
            given == recorded,
            "--sample-rate {given} contradicts the recording's {recorded}; leave it out or, if the recording is wrong, copy its samples to a raw file with `qamlink channel`"
        );
    }
    Ok(option.or(recording.sample_rate))
}

impl CarrierOptions {
    pub(crate) fn config(&self) -> CarrierConfig {
        CarrierConfig {
            scs_khz: self.scs,
            prb: self.prb,
            bandwidth_hz: self.bandwidth,
            fft: self.fft,
            sample_rate: self.sample_rate,
        }
    }

    /// Whether any option describes the carrier itself.
    pub(crate) fn given(&self) -> bool {
        self.scs.is_some() || self.prb.is_some() || self.bandwidth.is_some() || self.fft.is_some()
    }

    /// The bands of ACLR about `carrier`, which are NR's if it was given by its bandwidth.
    pub(crate) fn channels(&self, carrier: Carrier) -> Channels {
        (self.bandwidth)
            .and_then(|hz| Channels::of_nr(hz, carrier.scs_khz()))
            .unwrap_or(Channels::of(carrier))
    }

    pub(crate) fn chooses_fft(&self) -> bool {
        self.fft.is_some()
    }

    pub(crate) fn chooses_rate(&self) -> bool {
        self.sample_rate.is_some()
    }

    pub(crate) fn sample_rate(&self, recording: &Description) -> Result<Option<f64>> {
        rate_of(self.sample_rate, recording)
    }

    /// The rate of a recording that is to hold this carrier: its own, or else the carrier's.
    pub(crate) fn rate_for(&self, carrier: Carrier, recording: &Description) -> Result<f64> {
        let known = (self.sample_rate(recording)?).or(recording.carrier.map(Carrier::sample_rate));
        let rate = known.unwrap_or(carrier.sample_rate());
        ensure!(
            rate >= carrier.width_hz(),
            "a sample rate of {} cannot hold {} PRB at {} kHz, which are {} wide; check that rate, and give the sender's --scs and --prb",
            format_si(rate, "S/s"),
            carrier.prb(),
            carrier.scs_khz(),
            format_si(carrier.width_hz(), "Hz")
        );
        Ok(rate)
    }

    /// The FFT size for symbols that are on no carrier.
    pub(crate) fn fft_for(&self, subcarriers: usize) -> Result<usize> {
        ensure!(
            (1..=LARGEST_FFT).contains(&subcarriers),
            "--subcarriers {subcarriers} is outside 1 to {LARGEST_FFT}"
        );
        let fft = self
            .fft
            .unwrap_or(default_fft(subcarriers).min(LARGEST_FFT));
        ensure!(
            (subcarriers..=LARGEST_FFT).contains(&fft),
            "the FFT size {fft} must hold the {subcarriers} subcarriers, and be at most {LARGEST_FFT}"
        );
        Ok(fft)
    }

    /// The carrier whatever the sample rate. Options come first, then the recording, then the
    /// defaults. `waveform` is `None` where a header will give it.
    pub(crate) fn named(
        &self,
        recording: &Description,
        waveform: Option<Waveform>,
    ) -> Result<Carrier> {
        let base = recording.carrier.unwrap_or(Carrier::DEFAULT);
        let scs = self.scs.unwrap_or(base.scs_khz());
        let prb = match self.bandwidth {
            Some(bandwidth) => {
                let most = Carrier::prb_in(bandwidth, scs, Waveform::CpOfdm)?;
                let recorded = waveform.is_none()
                    && recording
                        .carrier
                        .is_some_and(|carrier| carrier.prb() == most);
                if recorded {
                    most
                } else {
                    Carrier::prb_in(bandwidth, scs, waveform.unwrap_or(Waveform::DftSOfdm))?
                }
            }
            None => self.prb.unwrap_or(base.prb()),
        };
        Carrier::new(scs, prb, self.fft)
    }

    /// The carrier of a measurement at a radio, and the radio's rate if that is no carrier's. The
    /// carrier then has the largest FFT that the rate covers.
    pub(crate) fn through_radio(
        &self,
        waveform: Option<Waveform>,
    ) -> Result<(Carrier, Option<f64>)> {
        let none = Description::default();
        let (exact, usual) = (self.resolve(&none, waveform), self.named(&none, waveform)?);
        let Some(rate) = self.sample_rate.filter(|_| exact.is_err()) else {
            return Ok((exact?, None));
        };
        ensure!(
            usual.width_hz() <= MAX_OCCUPANCY * rate,
            "a sample rate of {} cannot hold the carrier ({usual}), which is {} wide; raise it, or use fewer --prb",
            format_si(rate, "S/s"),
            format_si(usual.width_hz(), "Hz")
        );
        let covered = ((rate / usual.spacing_hz()) as usize / 128 * 128).min(LARGEST_FFT);
        let fft = self.fft.unwrap_or(covered.max(usual.fft()));
        Ok((
            Carrier::new(usual.scs_khz(), usual.prb(), Some(fft))?,
            Some(rate),
        ))
    }

    /// That carrier at the sample rate, if one is known.
    pub(crate) fn resolve(
        &self,
        recording: &Description,
        waveform: Option<Waveform>,
    ) -> Result<Carrier> {
        let usual = self.named(recording, waveform)?;
        let (scs, prb) = (usual.scs_khz(), usual.prb());
        let Some(rate) = self
            .sample_rate(recording)?
            .or(recording.carrier.map(Carrier::sample_rate))
        else {
            return Ok(usual);
        };
        let implied = Carrier::new(
            scs,
            prb,
            self.fft
                .or(Some((rate / (1e3 * scs as f64)).round() as usize)),
        );
        implied.ok().filter(|carrier| (carrier.sample_rate() / rate - 1.0).abs() < 1e-4).ok_or_else(|| {
            invalid!(
                "a sample rate of {} does not suit the carrier ({usual}): it must be the spacing times an FFT size that is a multiple of 128 and holds every subcarrier; check --scs, --prb and --fft",
                format_si(rate, "S/s")
            )
        })
    }
}
