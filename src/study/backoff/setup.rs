//! What a run's power sweeps share: the carrier, the allocation, the bands to look at and the limits.

use super::limits::Limits;
use super::point::DrivePoint;
use super::probe::{Ceiling, Distortion, DriveProbe, FINE_SYMBOLS};
use super::sweep::PowerSweep;
use super::{BackoffConfig, DEFAULT_ACLR_DB};
use crate::channel::Amplifier;
use crate::error::{Result, ensure, invalid};
use crate::io::recording::Description;
use crate::measure::handset::{Allocation, EqualiserMask, MaskBand, emission_mask, nr_evm_percent};
use crate::measure::spectrum::{ChannelOverrides, Channels};
use crate::phy::slot_config::TransmitFormat;
use crate::run::config::CarrierConfig;
use crate::run::measure::probe::ProbedSlots;
use crate::run::measure::round_robin::{DriveStep, RoundRobin};
use crate::run::measure::{MeasureConfig, with_room};
use crate::run::papr::AMPLE_OVERSAMPLING;
use crate::waveform::{Waveform, carrier::Carrier};

/// A filter that is as wide as this many subcarriers averages the ripple of the sidelobes away.
pub(super) const FINE_SPACINGS: f64 = 1.9;

pub(super) struct Handset {
    pub(super) bandwidth_hz: f64,
    pub(super) mask: Vec<MaskBand>,
    /// What a power in dBm is above a level in dBFS, once it is calibrated.
    pub(super) dbm_offset: f64,
}

pub(super) struct Setup {
    pub(super) measure: MeasureConfig,
    /// The whole carrier as it was named, and with room for all that is measured, which is so wide.
    pub(super) own: Carrier,
    pub(super) carrier: Carrier,
    pub(super) span_hz: f64,
    pub(super) allocation: Allocation,
    pub(super) channels: Channels,
    pub(super) handset: Option<Handset>,
    /// Whether the signal's distortion may lie short of the adjacent channels.
    pub(super) unwatched: bool,
    /// Whether the limit on ACLR or on EVM is not NR's.
    pub(super) altered: bool,
    /// These two are `None` for a radio.
    pub(super) amplifier: Option<Amplifier>,
    pub(super) saturation_dbfs: Option<f64>,
    pub(super) probe: DriveProbe,
    /// For each signal.
    pub(super) limits: Vec<Limits>,
    pub(super) symbols: u64,
}

fn limits_of(config: &BackoffConfig, name: &str, signal: &TransmitFormat) -> Result<Limits> {
    let evm_percent = config.evm_percent.or(nr_evm_percent(&signal.modulation));
    let mask = if signal.is_pi2_bpsk() {
        EqualiserMask::PI2_BPSK
    } else {
        EqualiserMask::OTHERS
    };
    Ok(Limits {
        aclr_db: config.aclr_db,
        evm_percent: evm_percent.ok_or_else(|| invalid!("NR has no EVM limit for a handset beyond 256QAM, so {name} needs one such as --evm 2.5"))?,
        nr_evm_percent: nr_evm_percent(&signal.modulation).unwrap_or(0.0), equaliser: signal.reduction.fdss.as_ref().map(|_| mask),
        max_drive_dbfs: signal.backoff_db.map(|db| -db),
    })
}

/// The whole carrier, and the PRBs of it that are sent on.
fn allocate(config: &BackoffConfig) -> Result<(Carrier, Allocation)> {
    let measure = &config.measure;
    if config.allocation.is_none() && !config.handset {
        let own = measure.own_carrier()?;
        return Ok((
            own,
            Allocation {
                first: 0,
                count: own.prb(),
                of: own.prb(),
            },
        ));
    }
    let own = (measure.carrier).resolve(&Description::default(), Some(Waveform::CpOfdm))?;
    let (of, waveform) = (own.prb(), measure.waveform().unwrap_or_default());
    let widest = (1..=of).rfind(|&count| waveform.allows(count)).unwrap_or(1);
    let (first, count) = config.allocation.unwrap_or((0, widest));
    ensure!(
        count > 0 && first.saturating_add(count) <= of,
        "--allocation {first}:{count} must hold at least 1 PRB and lie within the carrier's {of}"
    );
    Ok((own, Allocation { first, count, of }))
}

impl Setup {
    pub(super) fn new(config: &BackoffConfig) -> Result<Self> {
        let (mut measure, (own, allocation)) = (config.measure.clone(), allocate(config)?);
        let mut handset = None;
        if config.handset {
            let named = measure.carrier.bandwidth_hz.or(own.nr_bandwidth_hz());
            let bandwidth_hz = named.filter(|hz| *hz <= 100e6 && own.scs_khz() <= 60).ok_or_else(|| {
                invalid!(
                    "--limits handset needs one of NR's channels below 7 GHz, which {} PRB at {} kHz is not; give one such as --bandwidth 20M, and --allocation for a part of it",
                    own.prb(),
                    own.scs_khz()
                )
            })?;
            measure.carrier = CarrierConfig {
                bandwidth_hz: Some(bandwidth_hz),
                ..measure.carrier
            };
            handset = Some(Handset {
                bandwidth_hz,
                mask: emission_mask(bandwidth_hz),
                dbm_offset: 0.0,
            });
        }
        let channels = measure.channels(own, config.adjacent)?;
        let outermost = handset.as_ref().and_then(|own| own.mask.last());
        let span_hz = channels
            .span_hz()
            .max(outermost.map_or(0.0, |own| 2.0 * own.band_hz.end));
        let radio = measure.radio.is_some();
        let carrier = with_room(own, span_hz, if radio { 1 } else { AMPLE_OVERSAMPLING })?;
        let amplifier = (!radio).then_some(config.amplifier.clone().unwrap_or("rapp".parse()?));
        let range = |amplifier: &Amplifier| {
            amplifier
                .max_input_dbfs()
                .map_or(Ceiling::None, Ceiling::Range)
        };
        let limits = measure
            .signals
            .iter()
            .map(|(name, users)| limits_of(config, name, &users.far));
        let narrowest = handset
            .iter()
            .flat_map(|own| &own.mask)
            .map(|band| band.band_hz.end - band.band_hz.start);
        let spacings = narrowest.fold(f64::MAX, f64::min) / (1e3 * own.scs_khz() as f64);
        let long_runs = measure
            .signals
            .iter()
            .all(|(_, users)| users.far.dmrs_additional <= 1);
        ensure!(
            long_runs || spacings > 0.9,
            "the mask's narrowest filter needs {FINE_SYMBOLS} data symbols in a row at {} kHz; use --dmrs-additional 0 or 1",
            own.scs_khz()
        );
        let setup = Self {
            own,
            carrier,
            span_hz,
            allocation,
            channels,
            altered: config.aclr_db != DEFAULT_ACLR_DB
                || config.evm_percent.is_some()
                || config.adjacent != ChannelOverrides::default(),
            // Distortion of the third order reaches a signal's own width beyond it.
            unwatched: allocation.count < allocation.of
                || channels.spacing_hz - channels.width_hz >= own.width_hz(),
            probe: DriveProbe {
                level: measure.engine.level(),
                bins: carrier.fft(),
                fine: long_runs && spacings < FINE_SPACINGS,
                ceiling: amplifier.as_ref().map_or(Ceiling::FullScale, range),
                carrier_bin: handset
                    .as_ref()
                    .map(|_| (carrier.fft() / 2).saturating_add_signed(-allocation.offset())),
            },
            handset,
            saturation_dbfs: amplifier.as_ref().map(Amplifier::saturation_dbfs),
            amplifier,
            limits: limits.collect::<Result<_>>()?,
            symbols: config.symbols,
            measure,
        };
        setup.round_robin()?;
        Ok(setup)
    }

    /// Its bursts lie wholly within the allocation.
    pub(super) fn round_robin(&self) -> Result<RoundRobin> {
        let narrow = Carrier::new(
            self.carrier.scs_khz(),
            self.allocation.count,
            Some(self.carrier.fft()),
        )?;
        Ok(RoundRobin {
            carrier: self.carrier,
            offset: self.allocation.offset(),
            ..self.measure.round_robin(narrow)?
        })
    }

    pub(super) fn sweeps<'a>(
        &'a self,
        points: &'a [Vec<DrivePoint>],
    ) -> impl Iterator<Item = PowerSweep<'a>> {
        self.limits
            .iter()
            .zip(points)
            .map(|(limits, points)| PowerSweep {
                setup: self,
                limits,
                points,
            })
    }

    /// A point for each step, or `None` unless each was measured on half of `symbols` or more.
    /// `output_dbfs` is given a step's place and its level as received.
    pub(super) fn points(
        &self,
        steps: &[DriveStep],
        measured: &[ProbedSlots<Distortion>],
        symbols: u64,
        output_dbfs: impl Fn(usize, f64) -> f64,
    ) -> Option<Vec<DrivePoint>> {
        let point = |(place, (step, measured)): (usize, (&DriveStep, &ProbedSlots<Distortion>))| {
            (2 * measured.symbols >= symbols).then_some(())?;
            let levels = [
                step.level_dbfs,
                output_dbfs(place, measured.sums.received_dbfs()),
            ];
            DrivePoint::new(self, &self.limits[step.signal], &measured.sums, levels)
        };
        steps.iter().zip(measured).enumerate().map(point).collect()
    }
}
