//! What may harm a run with a radio, and what harmed its transmission.

use std::path::PathBuf;

use crate::coding::rate::CodeRate;
use crate::modulation::Modulation;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::pipeline::radio::TxStats;
use crate::radio::tx_streamer::Reports;
use crate::run::config::cores;
use crate::run::cpu_load::{CpuLoad, Shortfall, shortfall};
use crate::waveform::{Waveform, carrier::Carrier};

/// What a run sends for, which decides the advice that it gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Payload,
    /// A payload whose sender waits for the receiver's feedback.
    Feedback,
    /// A recording's samples, which no pause may break.
    Waveform,
    Measurement,
    /// A measurement that chooses its own levels, and finds out what clipping costs.
    PowerSweep,
}

#[derive(Debug, Clone)]
pub(crate) enum RadioDiagnosis {
    /// As the radio, its driver or the reader of a recording put it.
    Verbatim(String),
    SlowHost {
        shortfall: Shortfall,
        sample_rate: f64,
        timed: Modulation,
        /// Whether that only stands in for the sender's, which is unknown.
        stand_in: bool,
    },
    /// A payload whose name could be a recording's.
    MayBeSamples(PathBuf),
    /// A signal's own back-off in dB is less than the run's.
    OwnLevel {
        own: f64,
        given: f64,
    },
    /// A waveform has this share of its power beyond what resampling keeps.
    BandLimited {
        sample_rate: f64,
        kept_hz: f64,
        beyond: f64,
    },
    /// A waveform's peak magnitude in dBFS, and the back-off at which an LO offset cannot clip it.
    MayClipOffLo(f64, f64),
    /// Its peak, in dBFS.
    WeakWaveform(f64),
    /// The cause of a failed call that the driver recovered from.
    DriverRecovered(String),
    /// How often the transmission broke, at this sample rate.
    Breaks(u64, f64, Purpose),
    /// The driver kept repeating its first fault.
    FaultsUncounted,
    PausedForFeedback(u64),
    /// How often the sender paused for want of samples, at this sample rate.
    Paused(u64, f64),
    /// Samples that went past full scale.
    Clipped(u64),
}

/// `loads` are sending and receiving. A receiver that is not told the `slot_config` times a light one.
pub(crate) fn slow_host(
    carrier: Carrier,
    slot_config: Option<&SlotConfig>,
    loads: [Option<CpuLoad>; 2],
) -> Option<RadioDiagnosis> {
    let light = TransmitFormat::plain(Waveform::CpOfdm, Modulation::of_order(2), CodeRate::HALF, 1);
    let timed = slot_config
        .cloned()
        .or_else(|| SlotConfig::burst(carrier, &light).ok())?;
    Some(RadioDiagnosis::SlowHost {
        sample_rate: carrier.sample_rate(),
        timed: timed.signal.modulation.clone(),
        stand_in: slot_config.is_none(),
        shortfall: shortfall(&timed, loads, cores())?,
    })
}

pub(crate) fn about_sending(
    stats: &TxStats,
    sample_rate: f64,
    purpose: Purpose,
) -> impl Iterator<Item = RadioDiagnosis> {
    use RadioDiagnosis::*;
    let (faults, pauses) = (&stats.fault_counts, stats.pauses);
    let (holes, paused) = match purpose {
        Purpose::Waveform => (pauses, None),
        // The first feedback is always waited for.
        Purpose::Feedback => (0, (pauses > 1).then_some(PausedForFeedback(pauses))),
        _ => (0, (pauses > 0).then_some(Paused(pauses, sample_rate))),
    };
    let breaks = faults.underflows + faults.late + holes;
    let found = [
        (breaks > 0).then_some(Breaks(breaks, sample_rate, purpose)),
        (faults.reports == Reports::Stuck).then_some(FaultsUncounted),
        paused,
        (stats.clipped > 0 && purpose != Purpose::PowerSweep).then_some(Clipped(stats.clipped)),
    ];
    found.into_iter().flatten()
}
