//! Sends several signals in turn, a burst of each, and sorts what comes back by what was sent.
//!
//! Every burst is a transfer of its own. Its id tells the receiving side which step it belongs to,
//! however long it was on its way, and keeps out the bursts of any other sender.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, TryRecvError};

use super::probe::{self, Probe, ProbedSlots, Readings};
use crate::coding::whitening::split_mix;
use crate::error::Result;
use crate::io::Source;
use crate::link::transfer::scanner::StatusUpdate;
use crate::link::transfer::segmenter::{Payload, pattern_transfer};
use crate::link::transfer::sender::Sender;
use crate::measure::Sums;
use crate::modulation::User;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::KernelConfig;
use crate::phy::receive::grid_capture::Foreknown;
use crate::phy::slot::Slot;
use crate::phy::slot_config::{SlotConfig, TransmitFormat};
use crate::phy::sync::{BurstRxConfig, Event, Framing};
use crate::phy::users::Users;
use crate::pipeline::receive::RxControl;
use crate::pipeline::slots::Slots;
use crate::pipeline::thread_group::ThreadGroup;
use crate::pipeline::transmit::Transmission;
use crate::units::db_to_power;
use crate::waveform::carrier::Carrier;

/// A radio is given up on after this many times the bursts needed, and this many more.
const TIMEOUT: (u64, u64) = (20, 1000);

/// One of the signals at one mean power.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct DriveStep {
    pub(crate) signal: usize,
    pub(crate) level_dbfs: f64,
}

/// The signals are all in burst framing on one carrier.
pub(crate) struct RoundRobin {
    pub(crate) engine: KernelConfig,
    pub(crate) threads: usize,
    pub(crate) slot_configs: Vec<SlotConfig>,
    pub(crate) seed: u64,
    /// The whole carrier, of which that of the signals may be only an allocation, and the subcarriers
    /// from its centre to theirs.
    pub(crate) carrier: Carrier,
    pub(crate) offset: isize,
}

/// A burst that is about to be sent.
#[derive(Clone, Copy)]
struct Turn {
    id: u32,
    /// The number of its list of steps, and its place in that.
    order: u64,
    step: usize,
}

/// The receiving side's hold on the sending side.
pub(crate) struct SenderControl {
    orders: mpsc::Sender<Vec<DriveStep>>,
    turns: Receiver<Turn>,
    steps: usize,
    symbols_per_burst: u64,
    signals: Arc<[TransmitFormat]>,
}

/// A near user's test pattern follows from the far user's id, so that a receiver can know it.
fn near_slot(far: &Slot) -> Option<Slot> {
    let slot_config = far.slot_config.partner()?;
    Some(Slot {
        slot_config: slot_config.clone(),
        transfer: pattern_transfer(far.transfer.id.into(), User::Near),
        offset: far.number * slot_config.payload_bytes() as u64,
        len: slot_config.payload_bytes(),
        ..*far
    })
}

impl RoundRobin {
    /// A receiver for its signals, of which only one may have points from a file.
    pub(crate) fn slots(&self, excises: bool) -> Slots {
        let mut modulations = self
            .slot_configs
            .iter()
            .map(|slot_config| slot_config.signal.modulation.clone());
        let wanted = BurstRxConfig {
            excises,
            carrier: self.slot_configs[0].carrier(),
            user: User::Far,
            points: modulations.find(|modulation| modulation.custom_points().is_some()),
        };
        Slots::new(self.engine, self.threads, &Framing::Bursts(wanted))
    }

    /// Sends `steps` until it is told otherwise, or with `symbols`, until each has had a few more
    /// data symbols than that.
    pub(crate) fn send(
        &self,
        mut steps: Vec<DriveStep>,
        symbols: Option<u64>,
    ) -> Result<(Transmission, SenderControl)> {
        let (slot_configs, seed, first) = (
            self.slot_configs.clone(),
            self.seed,
            self.slot_configs[0].clone(),
        );
        let ((orders, ordered), (announce, turns)) = (mpsc::channel(), mpsc::channel());
        let symbols_per_burst =
            (BurstFormat::new(first.carrier()).slots() * first.format.data_symbols()) as u64;
        let cycles = symbols.map_or(u64::MAX, |symbols| {
            (symbols + symbols / 50).div_ceil(symbols_per_burst)
        });
        let control = SenderControl {
            orders,
            turns,
            steps: steps.len(),
            symbols_per_burst,
            signals: slot_configs.iter().map(|own| own.signal.clone()).collect(),
        };
        let (mut order, mut cycle, mut step) = (0, 0, 0);
        let next_payload = move || {
            match ordered.try_recv() {
                Ok(next) => (steps, order, cycle, step) = (next, order + 1, cycle + 1, 0),
                Err(TryRecvError::Disconnected) if symbols.is_none() => return None,
                Err(_) if step == steps.len() => (cycle, step) = (cycle + 1, 0),
                Err(_) => {}
            }
            let DriveStep { signal, level_dbfs } = *steps.get(step).filter(|_| cycle < cycles)?;
            // A signal's data does not depend on its level, which keeps a simulated curve smooth.
            let repeats = steps[..step]
                .iter()
                .filter(|other| other.signal == signal)
                .count();
            let seed = [cycle, signal as u64, repeats as u64]
                .into_iter()
                .fold(seed, split_mix);
            // The id tells a receiver the signal too, since a header leaves some of it out.
            let id_of = |seed: u64| pattern_transfer(seed, User::Far).id;
            let mut seeds = (0..).map(|step| seed.wrapping_add(step));
            let seed = seeds.find(|&seed| id_of(seed) as usize % slot_configs.len() == signal)?;
            let (mut slot_config, id) = (slot_configs[signal].clone(), id_of(seed));
            slot_config.signal.backoff_db = None;
            announce.send(Turn { id, order, step }).ok();
            step += 1;
            let slots = BurstFormat::of(&slot_config).slots() as u64;
            let pattern = |slot_config: SlotConfig, seed: u64| {
                (slot_config, Payload::Pattern { slots, seed })
            };
            let payloads = Users {
                near: slot_config.partner().map(|near| pattern(near, id.into())),
                far: pattern(slot_config, seed),
            };
            Some((payloads, db_to_power(level_dbfs)))
        };
        let sender = Sender::in_turn(Box::new(next_payload))?;
        let mut transmission = Transmission::new(self.engine, self.threads, 1.0, sender);
        transmission.offset = self.offset as f64 / self.carrier.fft() as f64;
        Ok((transmission, control))
    }
}

/// A round robin that is being sent and measured.
pub(crate) struct RoundRobinSession<R> {
    sender: SenderControl,
    readings: Readings<R>,
    rx_control: Arc<RxControl>,
    order: u64,
    /// The bursts of this order that have been announced and not yet received, and how many there were.
    awaited: VecDeque<Turn>,
    announced: u64,
}

impl SenderControl {
    /// Starts to receive `source`, which is what has become of the transmission.
    pub(crate) fn receive<P: Probe>(
        self,
        thread_group: &mut ThreadGroup,
        slots: &Slots,
        source: Box<dyn Source>,
        rx_control: Arc<RxControl>,
        probe: P,
    ) -> Result<RoundRobinSession<P::Reading>> {
        let signals = Arc::clone(&self.signals);
        let foreknown = move |slot: &Slot| Foreknown {
            beside: near_slot(slot),
            signal: Some(signals[slot.transfer.id as usize % signals.len()].clone()),
        };
        Ok(RoundRobinSession {
            sender: self,
            readings: probe::start(thread_group, slots, source, probe, foreknown)?,
            rx_control,
            order: 0,
            awaited: VecDeque::new(),
            announced: 0,
        })
    }
}

impl<R: Sums> RoundRobinSession<R> {
    /// Has these steps sent from now on.
    pub(crate) fn order(&mut self, steps: Vec<DriveStep>) {
        (self.order, self.announced, self.sender.steps) = (self.order + 1, 0, steps.len());
        self.awaited.clear();
        // A sender that has gone leaves nothing to gather, which tells the caller.
        self.sender.orders.send(steps).ok();
    }

    /// Measures each step on at least this many symbols, unless they stop coming. `done` counts them.
    pub(crate) fn gather(&mut self, symbols: u64, done: &AtomicU64) -> Vec<ProbedSlots<R>> {
        let mut all: Vec<ProbedSlots<R>> = (0..self.sender.steps)
            .map(|_| ProbedSlots::default())
            .collect();
        let needed = symbols
            .div_ceil(self.sender.symbols_per_burst)
            .saturating_mul(all.len() as u64);
        let (most, mut step) = (
            needed.saturating_mul(TIMEOUT.0).saturating_add(TIMEOUT.1),
            None,
        );
        while all.iter().any(|measured| measured.symbols < symbols) && self.announced < most {
            let going = self.readings.next(|job| {
                for turn in self
                    .sender
                    .turns
                    .try_iter()
                    .filter(|turn| turn.order == self.order)
                {
                    self.awaited.push_back(turn);
                    self.announced += 1;
                }
                match &job.event {
                    Some(Event::Burst(burst)) => {
                        self.rx_control.note_burst();
                        let place = self
                            .awaited
                            .iter()
                            .position(|turn| turn.id == burst.header.transfer.id);
                        step = place
                            .and_then(|place| self.awaited.drain(..=place).next_back())
                            .map(|turn| turn.step);
                    }
                    Some(Event::Slot(event)) => {
                        if let Some(measured) = step
                            .map(|step| &mut all[step])
                            .filter(|measured| measured.symbols < symbols)
                        {
                            let before = measured.symbols;
                            measured.add(event, &job.outcome, job.reading.as_ref());
                            done.fetch_add(measured.symbols - before, Relaxed);
                        }
                    }
                    None => {}
                }
                !matches!(job.status, Some(StatusUpdate::Quiet(_)))
            });
            if going != Some(true) {
                break;
            }
        }
        all
    }

    /// Ends the transmission, and waits for what is still on its way.
    pub(crate) fn finish(mut self) {
        drop(self.sender);
        while self.readings.next(|_| {}).is_some() {}
    }
}
