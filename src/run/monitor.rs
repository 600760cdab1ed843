//! The state of a reception while it lasts, for a status line or the live view.

use std::sync::Arc;

use crate::display::terminal::{LinkView, View};
use crate::dsp::{C32, Level, vector};
use crate::measure::clipping::ClipMeter;
use crate::measure::{Meter, spectrum::Welch};
use crate::pipeline::watch::Watch;
use crate::radio::settings::Settings;
use crate::stop::Stop;
use crate::units::power_to_db;
use crate::waveform::carrier::Carrier;

const LIVE_BINS: usize = 256;

pub(crate) struct Monitor {
    pub(crate) carrier: Carrier,
    /// The receiver, if the samples come from one.
    pub(crate) radio: Option<Settings>,
    /// Of the signal that is to come, if that is known.
    pub(crate) total_seconds: Option<f64>,
    /// Whether the live view was asked for. Only that has a spectrum.
    pub(crate) full_screen: bool,
    /// Ends the reception.
    pub(crate) stop: Stop,
    pub(super) watch: Arc<Watch>,
    pub(super) level: Level,
    pub(super) welch: Option<Welch>,
}

impl Monitor {
    /// Without a title. `None` if nothing has come since the last one.
    pub(crate) fn view(&mut self) -> Option<View> {
        let (snapshot, level, sample_rate) =
            (self.watch.take()?, self.level, self.carrier.sample_rate());
        let (samples, position) = (
            &snapshot.live_snapshot.samples,
            snapshot.live_snapshot.position,
        );
        let spectrum = self.full_screen.then(|| {
            let welch = self
                .welch
                .get_or_insert_with(|| Welch::new(level, LIVE_BINS, 2));
            welch.add(samples);
            welch.take()
        });
        let mut clipping = ClipMeter::new(level);
        clipping.add(samples);
        let dbfs = |power: f64| (power > 0.0).then(|| power_to_db(power));
        let in_units = |(share, power): (f64, f64)| (share * sample_rate / 1e6, power_to_db(power));
        Some(View {
            title: String::new(),
            signal: snapshot.signal.map(|signal| signal.to_string()),
            seconds: position.samples as f64 / sample_rate,
            points: snapshot.points.iter().map(coordinates).collect(),
            spectrum: spectrum
                .iter()
                .flat_map(|spectrum| spectrum.bins())
                .map(in_units)
                .collect(),
            level_dbfs: dbfs(vector::energy(level, samples) / samples.len() as f64),
            peak_dbfs: dbfs(vector::peak_power(level, samples).into()),
            clipping: clipping.clipping().is_some(),
            snr_db: snapshot.quality.snr_db(),
            evm_percent: snapshot.quality.evm_percent(),
            cfo_hz: snapshot.quality.cfo_hz(),
            interference: snapshot
                .interference
                .iter()
                .map(ToString::to_string)
                .collect(),
            rx_gain_db: position.rx_gain_db,
            blocks: snapshot.blocks,
            block_errors: snapshot.block_errors,
            overflows: position.overflows,
            link: snapshot.feedback.map(|link| LinkView {
                mcs: link.mcs,
                first_try_errors: link.first_try_errors,
                bytes: link.bytes,
                air_seconds: link.air_seconds,
            }),
        })
    }
}

pub(crate) fn coordinates(point: &C32) -> (f64, f64) {
    (point.re.into(), point.im.into())
}
