//! The carrier, from what was asked for and from what a recording says of itself.

use crate::dsp::resampler::MAX_OCCUPANCY;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Description;
use crate::measure::spectrum::Channels;
use crate::units::format_si;
use crate::waveform::Waveform;
use crate::waveform::carrier::{Carrier, LARGEST_FFT, default_fft};

/// What is `None` comes from a recording, or else from [`Carrier::DEFAULT`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CarrierConfig {
    pub(crate) scs_khz: Option<usize>,
    pub(crate) prb: Option<usize>,
    /// An NR channel bandwidth, which overrides `prb`.
    pub(crate) bandwidth_hz: Option<f64>,
    pub(crate) fft: Option<usize>,
    pub(crate) sample_rate: Option<f64>,
    /// That of a file of settings, which gives way to `sample_rate` and to a recording's own.
    pub(crate) usual_rate: Option<f64>,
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

impl CarrierConfig {
    /// Whether anything here describes the carrier itself.
    pub(crate) fn given(&self) -> bool {
        self.scs_khz.is_some()
            || self.prb.is_some()
            || self.bandwidth_hz.is_some()
            || self.fft.is_some()
    }

    /// The bands of ACLR about `carrier`, which are NR's if it was given by its bandwidth.
    pub(crate) fn channels(&self, carrier: Carrier) -> Channels {
        (self.bandwidth_hz)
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
        Ok(rate_of(self.sample_rate, recording)?.or(self.usual_rate))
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

    /// The carrier whatever the sample rate. This config comes first, then the recording, then the
    /// defaults. `waveform` is `None` where a header will give it.
    pub(crate) fn named(
        &self,
        recording: &Description,
        waveform: Option<Waveform>,
    ) -> Result<Carrier> {
        let base = recording.carrier.unwrap_or(Carrier::DEFAULT);
        let scs = self.scs_khz.unwrap_or(base.scs_khz());
        let prb = match self.bandwidth_hz {
            Some(bandwidth) => {
                let max_prb = Carrier::prb_in(bandwidth, scs, Waveform::CpOfdm)?;
                let recorded = waveform.is_none()
                    && recording
                        .carrier
                        .is_some_and(|carrier| carrier.prb() == max_prb);
                if recorded {
                    max_prb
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
        let (exact, named) = (self.resolve(&none, waveform), self.named(&none, waveform)?);
        let Some(rate) = self.sample_rate.filter(|_| exact.is_err()) else {
            return Ok((exact?, None));
        };
        ensure!(
            named.width_hz() <= MAX_OCCUPANCY * rate,
            "a sample rate of {} cannot hold the carrier ({named}), which is {} wide; raise it, or use fewer --prb",
            format_si(rate, "S/s"),
            format_si(named.width_hz(), "Hz")
        );
        let covered = ((rate / named.spacing_hz()) as usize / 128 * 128).min(LARGEST_FFT);
        let fft = self.fft.unwrap_or(covered.max(named.fft()));
        Ok((
            Carrier::new(named.scs_khz(), named.prb(), Some(fft))?,
            Some(rate),
        ))
    }

    /// That carrier at the sample rate, if one is known.
    pub(crate) fn resolve(
        &self,
        recording: &Description,
        waveform: Option<Waveform>,
    ) -> Result<Carrier> {
        let named = self.named(recording, waveform)?;
        let (scs, prb) = (named.scs_khz(), named.prb());
        let Some(rate) = self
            .sample_rate(recording)?
            .or(recording.carrier.map(Carrier::sample_rate))
        else {
            return Ok(named);
        };
        let implied = Carrier::new(
            scs,
            prb,
            self.fft
                .or(Some((rate / (1e3 * scs as f64)).round() as usize)),
        );
        implied.ok().filter(|carrier| (carrier.sample_rate() / rate - 1.0).abs() < 1e-4).ok_or_else(|| {
            invalid!(
                "a sample rate of {} does not suit the carrier ({named}): it must be the spacing times an FFT size that is a multiple of 128 and holds every subcarrier; check --scs, --prb and --fft",
                format_si(rate, "S/s")
            )
        })
    }
}
