//! The radio or two of one run, from the user's config to running streams.

use std::rc::Rc;

use super::baseband::Baseband;
use super::device::{ChannelId, Direction, Library};
use super::open::{Choice, Radio};
use super::plan::Planner;
use super::rx_streamer::{RxStreamConfig, RxStreamer};
use super::settings::{DirectionConfig, RadioConfig, Settings};
use super::setup::{Port, Setup, calibrate};
use super::tx_streamer::TxStreamer;
use super::untimed::{UntimedRx, UntimedTx, host_clock};
use super::watchdog::StallWatchdog;
use crate::dsp::Level;
use crate::error::{Error, Result};
use crate::stop::Stop;

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) config: RadioConfig,
    pub(crate) tx: Option<(Choice, DirectionConfig)>,
    pub(crate) rx: Option<(Choice, DirectionConfig)>,
    /// Whether both directions are of one radio.
    pub(crate) shared: bool,
}

impl Request {
    /// Has its transmitter carry something else, which its receiver will then receive.
    pub(crate) fn send(&mut self, baseband: Baseband) {
        if let Some((_, config)) = &mut self.tx {
            config.baseband = baseband;
        }
        if let Some((_, config)) = &mut self.rx {
            config.baseband = config.baseband.around(baseband.width_hz);
        }
    }
}

/// Radios that are set up, and have sent nothing.
pub(crate) struct RadioSet {
    library: &'static dyn Library,
    tx: Option<(Rc<Radio>, Port)>,
    rx: Option<(Rc<Radio>, Port)>,
    warnings: Vec<String>,
    log: Vec<String>,
}

/// Running streams. None may be dropped while another is in use: LimeSuiteNG stops them all.
#[derive(Default)]
pub(crate) struct RadioStreams {
    pub(crate) tx_streamer: Option<(TxStreamer, Baseband)>,
    pub(crate) rx_streamer: Option<(RxStreamer, Baseband)>,
    /// A receiver that runs only because the transmitter's clock and reports depend on it.
    pub(crate) timekeeper: Option<RxStreamer>,
}

impl RadioSet {
    pub(crate) fn open(request: &Request) -> Result<Self> {
        let (library, config) = (super::library()?, &request.config);
        let mut radio_set = Self {
            library,
            tx: None,
            rx: None,
            warnings: Vec::new(),
            log: Vec::new(),
        };
        let sides = [(Direction::Tx, &request.tx), (Direction::Rx, &request.rx)];
        let mut sides: Vec<(Direction, &Choice, &DirectionConfig)> = sides
            .into_iter()
            .filter_map(|(side, wanted)| {
                wanted
                    .as_ref()
                    .map(|(choice, config)| (side, choice, config))
            })
            .collect();
        // A radio that was asked for by its serial must not be taken for the other side.
        sides.sort_by_key(|(_, choice, _)| {
            let ceiling_hz = Planner::of(&choice.profile).ceiling_hz();
            (choice.args.unit().is_none(), ceiling_hz as u64)
        });
        let mut opened: Vec<(Rc<Radio>, Vec<_>)> = Vec::new();
        for group in sides.chunks(if request.shared { 2 } else { 1 }) {
            let basebands: Vec<_> = group.iter().map(|(_, _, config)| config.baseband).collect();
            let radio = Rc::new(Radio::open(
                library,
                group[0].1,
                Baseband::widest(&basebands).ok_or(Error::Stopped)?,
                config.lo_offset_hz,
                opened.first().map(|(taken, _)| &**taken),
            )?);
            radio_set.warnings.extend(radio.warnings());
            radio_set.log.extend(
                radio
                    .log
                    .iter()
                    .filter(|remark| remark.serious)
                    .map(|remark| remark.text.clone()),
            );
            let sides = group.iter().map(|(side, _, config)| (*side, *config));
            opened.push((radio, sides.collect()));
        }
        // The slower radio goes first, so that the carrier which its refusal names suits both.
        opened.sort_by_key(|(radio, _)| {
            let planner = Planner {
                usb2: radio.usb2,
                ..Planner::of(&radio.profile)
            };
            planner.ceiling_hz() as u64
        });
        for (radio, sides) in opened {
            for port in (Setup {
                radio: &radio,
                config,
                warnings: &mut radio_set.warnings,
            })
            .run(&sides)?
            {
                let place = if port.channel_id.side == Direction::Tx {
                    &mut radio_set.tx
                } else {
                    &mut radio_set.rx
                };
                *place = Some((Rc::clone(&radio), port));
            }
        }
        Ok(radio_set)
    }

    fn side(&self, side: Direction) -> Option<&(Rc<Radio>, Port)> {
        if side == Direction::Tx {
            &self.tx
        } else {
            &self.rx
        }
        .as_ref()
    }

    pub(crate) fn settings(&self, side: Direction) -> Option<&Settings> {
        self.side(side).map(|(_, port)| &port.settings)
    }

    pub(crate) fn baseband(&self, side: Direction) -> Option<Baseband> {
        self.side(side).map(|(_, port)| port.baseband)
    }

    pub(super) fn radio(&self, side: Direction) -> Option<&Radio> {
        self.side(side).map(|(radio, _)| &**radio)
    }

    /// The attenuation that a cable from our transmitter needs, to our receiver or to its like.
    pub(crate) fn pad_db(&self) -> Option<f64> {
        let sender = self.radio(Direction::Tx)?;
        sender
            .profile
            .pad_db_into(&self.radio(Direction::Rx).unwrap_or(sender).profile)
    }

    /// What the user should know, each thing once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let first =
            |(index, warning): &(usize, &String)| !self.warnings[..*index].contains(warning);
        self.warnings
            .iter()
            .enumerate()
            .filter(first)
            .map(|(_, warning)| warning.clone())
            .collect()
    }

    /// The warnings and errors that the drivers have logged so far.
    pub(crate) fn log(&mut self) -> &[String] {
        let serious = self
            .library
            .take_log()
            .into_iter()
            .filter(|remark| remark.serious);
        self.log.extend(serious.map(|remark| remark.text));
        &self.log
    }

    /// From here on a transmitter may emit.
    pub(crate) fn calibrate(&mut self) {
        for (radio, port) in self.tx.iter_mut().chain(&mut self.rx) {
            self.warnings.extend(calibrate(radio, port));
        }
    }

    /// Sets every stream up, and only then starts the receiver and the transmitter.
    pub(crate) fn start(&mut self, level: Level, stop: &Stop) -> Result<RadioStreams> {
        let mut streams = RadioStreams::default();
        if let Some((radio, port)) = &self.rx {
            streams.rx_streamer = Some((rx_streamer(radio, port, level, stop)?, port.baseband));
        }
        if let Some((radio, port)) = &mut self.tx {
            let listening = self
                .rx
                .as_ref()
                .is_some_and(|(other, _)| Rc::ptr_eq(radio, other));
            if radio.profile.stream.tx_needs_rx && !listening {
                streams.timekeeper = Some(rx_streamer(radio, port, level, stop)?);
            }
            let stream = radio
                .device
                .tx_stream(port.channel_id.channel, &radio.profile.tx.stream_args);
            let mut stream =
                stream.map_err(|cause| radio.refused("set up a transmit stream", &cause))?;
            if port.stamp_rate.is_none() {
                let clock = host_clock(&radio.device, port.channel_id);
                stream = Box::new(UntimedTx::new(stream, clock, port.settings.sample_rate));
            }
            let watchdog = StallWatchdog::new(format!("{} stopped sending", radio.title()), stop);
            streams.tx_streamer = port.mute_guard.take().map(|mute_guard| {
                let tx_streamer = TxStreamer::new(
                    stream,
                    port.settings.sample_rate,
                    port.stamp_rate,
                    mute_guard,
                    watchdog,
                )
                .driven_by(radio.quirks);
                (tx_streamer, port.baseband)
            });
        }
        let refused = |action: &str, cause: String| {
            Error::System(format!("the radio could not start {action}: {cause}"))
        };
        let listeners = streams
            .rx_streamer
            .iter_mut()
            .map(|(rx_streamer, _)| rx_streamer);
        for rx_streamer in listeners.chain(&mut streams.timekeeper) {
            rx_streamer
                .activate()
                .map_err(|cause| refused("receiving", cause))?;
        }
        streams
            .tx_streamer
            .as_mut()
            .map_or(Ok(()), |(tx_streamer, _)| tx_streamer.activate())
            .map_err(|cause| refused("sending", cause))?;
        // Some drivers calibrate as they start, and tell only their log that it failed.
        let failed = self
            .log()
            .iter()
            .find(|line| line.to_lowercase().contains("calibrat"))
            .cloned();
        let flagged = self
            .tx
            .iter()
            .chain(&self.rx)
            .any(|(_, port)| port.settings.calibrated.is_some());
        self.warnings.extend(failed.filter(|_| !flagged).map(|line| format!("The driver reports a calibration fault, so expect LO leakage and an IQ image: {line}")));
        Ok(streams)
    }
}

fn rx_streamer(radio: &Radio, port: &Port, level: Level, stop: &Stop) -> Result<RxStreamer> {
    let args = (radio.quirks.rx_stream_args()).with(&radio.profile.rx.stream_args);
    let stream = radio.device.rx_stream(port.channel_id.channel, &args);
    let mut stream = stream.map_err(|cause| radio.refused("set up a receive stream", &cause))?;
    let rate = port.settings.sample_rate;
    if port.stamp_rate.is_none() {
        let channel_id = ChannelId {
            side: Direction::Rx,
            ..port.channel_id
        };
        stream = Box::new(UntimedRx::new(
            stream,
            host_clock(&radio.device, channel_id),
            rate,
        ));
    }
    let stream_config = RxStreamConfig {
        level,
        rate,
        stamp_rate: port.stamp_rate.unwrap_or(rate),
        packet_samples: radio
            .profile
            .stream
            .packet_samples
            .map(|samples| samples.get().into()),
        gain_db: port.settings.gain_db,
        gain: port.gain.clone(),
        auto_gain: port.settings.auto_gain,
    };
    Ok(RxStreamer::new(
        stream,
        stream_config,
        StallWatchdog::new(format!("{} stopped receiving", radio.title()), stop),
    ))
}
