//! What a recording says of its samples.

use super::Annotation;
use crate::dsp::{format::SampleFormat, gap::Gap};
use crate::waveform::{carrier::Carrier, slot_format::SlotFormat};

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Description {
    pub(crate) format: Option<SampleFormat>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) carrier: Option<Carrier>,
    /// The PRBs in use, where PUSCH slots do not fill the carrier.
    pub(crate) occupied_prb: Option<usize>,
    pub(crate) frequency_hz: Option<f64>,
    /// The band that its receiver's filters passed.
    pub(crate) passband_hz: Option<f64>,
    /// Each gap, after the number of samples that come before it.
    pub(crate) gaps: Vec<(u64, Gap)>,
    /// The radio that received it, in words, and the settings of all that took part.
    pub(crate) radio: Option<(String, serde_json::Value)>,
    /// In order. Of a recording that is read, only its bursts.
    pub(crate) annotations: Vec<Annotation>,
    /// The share of its radio's samples that were clipped.
    pub(crate) clipped_percent: Option<f64>,
}

impl Description {
    /// A recording of slots like these.
    pub(crate) fn of(format: SampleFormat, slots: &SlotFormat) -> Self {
        let (carrier, occupied_prb) = (
            slots.carrier,
            Some(slots.prb).filter(|&prb| prb < slots.carrier.prb()),
        );
        Self {
            format: Some(format),
            sample_rate: Some(carrier.sample_rate()),
            carrier: Some(carrier),
            occupied_prb,
            ..Self::default()
        }
    }

    /// The share of the sample rate that the signal fills; all of it if the carrier is unknown.
    pub(crate) fn occupancy(&self) -> f64 {
        self.carrier.map_or(1.0, |carrier| {
            let used = self.occupied_prb.unwrap_or(carrier.prb()) as f64 / carrier.prb() as f64;
            used * carrier.width_hz() / self.sample_rate.unwrap_or(carrier.sample_rate())
        })
    }
}
