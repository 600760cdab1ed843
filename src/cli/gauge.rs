//! What a long run shows while it lasts: a status line on a terminal, or the live view.

use std::io::{self, IsTerminal};
use std::sync::Arc;

use crate::display::terminal::{LinkView, LiveScreen, Standing, StatusLine, View};
use crate::dsp::{C32, Level, vector};
use crate::error::Result;
use crate::measure::clipping::ClipMeter;
use crate::measure::{Meter, spectrum::Welch};
use crate::pipeline::watch::{Snapshot, Watch};
use crate::run::Context;
use crate::stop::Stop;
use crate::units::{count, power_to_db};

const LIVE_BINS: usize = 256;

fn shown(context: &Context) -> bool {
    !context.progress.is_quiet() && io::stderr().is_terminal()
}

/// How a reception is to be shown.
pub(super) struct Monitor {
    pub(super) watch: Arc<Watch>,
    pub(super) title: String,
    /// The samples that are to come, if that is known.
    pub(super) total: Option<u64>,
    live: bool,
    sample_rate: f64,
    stop: Stop,
}

impl Monitor {
    /// `None` if nothing is to be shown.
    pub(super) fn new(
        context: &Context,
        live: bool,
        title: String,
        sample_rate: f64,
    ) -> Result<Option<Self>> {
        if live {
            LiveScreen::check()?;
        }
        Ok((live || shown(context)).then(|| Self {
            watch: Arc::default(),
            title,
            total: None,
            live,
            sample_rate,
            stop: context.stop.clone(),
        }))
    }

    /// Shows the reception for as long as `run` takes.
    pub(super) fn during(self, level: Level, run: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.live {
            let (stop, mut welch) = (self.stop.clone(), Welch::new(level, LIVE_BINS, 2));
            let next = move || Some(self.view(self.watch.take()?, level, &mut welch));
            let _screen = LiveScreen::open(next, move || stop.request())?;
            return run();
        }
        let (mut done, mut text) = (0.0, String::new());
        let _line = StatusLine::start(move || {
            if let Some(snapshot) = self.watch.take() {
                done = snapshot.live_snapshot.position.samples as f64;
                text = status(&snapshot, done / self.sample_rate);
            }
            Standing {
                done,
                total: self.total.map(|total| total as f64),
                text: text.clone(),
            }
        });
        run()
    }

    fn view(&self, snapshot: Snapshot, level: Level, welch: &mut Welch) -> View {
        let (samples, position) = (
            &snapshot.live_snapshot.samples,
            snapshot.live_snapshot.position,
        );
        welch.add(samples);
        let mut clipping = ClipMeter::new(level);
        clipping.add(samples);
        let dbfs = |power: f64| (power > 0.0).then(|| power_to_db(power));
        let in_units =
            |(share, power): (f64, f64)| (share * self.sample_rate / 1e6, power_to_db(power));
        View {
            title: self.title.clone(),
            signal: snapshot.signal.map(|signal| signal.to_string()),
            seconds: position.samples as f64 / self.sample_rate,
            points: snapshot.points.iter().map(coordinates).collect(),
            spectrum: welch.take().bins().map(in_units).collect(),
            level_dbfs: dbfs(vector::energy(level, samples) / samples.len() as f64),
            peak_dbfs: dbfs(vector::peak_power(level, samples).into()),
            clipping: clipping.clipping().is_some(),
            snr_db: snapshot.quality.snr_db(),
            evm_percent: snapshot.quality.evm_percent(),
            cfo_hz: snapshot.quality.cfo_hz(),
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
        }
    }
}

pub(super) fn coordinates(point: &C32) -> (f64, f64) {
    (point.re.into(), point.im.into())
}

fn status(snapshot: &Snapshot, seconds: f64) -> String {
    let snr = snapshot.quality.snr_db();
    let overflows = snapshot.live_snapshot.position.overflows;
    let parts = [
        Some(format!(
            "{seconds:.1} s, {}, {} lost",
            count(snapshot.blocks, "block"),
            snapshot.block_errors
        )),
        Some(snr.map_or("no signal".to_owned(), |db| format!("SNR {db:.1} dB"))),
        (snapshot.feedback.and_then(|link| link.mcs)).map(|mcs| format!("MCS {mcs}")),
        (overflows > 0).then(|| count(overflows, "overflow")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
