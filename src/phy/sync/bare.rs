//! Synchronisation in NR framing, where slots follow one another from the stream's first sample.
//!
//! The cyclic prefixes give the carrier offset within one subcarrier, and the pilots the rest.

use super::echoes::EchoFinder;
use super::follower::{Arrival, Follower};
use super::front_end::Faults;
use super::{Event, Framer, Misses};
use crate::dsp::{C32, C64, Level, cycles, history::History, history::Stretch, vector};
use crate::phy::receive::estimator::{PILOT_NOISE, read_pilots};
use crate::phy::scheme::{Scheme, Slot, Transfer};
use crate::waveform::{carrier::SYMBOLS_PER_SLOT, demodulator::Lock, layout::Layout};

/// The largest carrier offset looked for, in whole subcarriers.
const REACH: i32 = 4;
/// Pilots count as found when their strongest path is this many times the noise.
const FOUND: f64 = 14.0;
/// Subcarriers beyond which a lock is taken from one pilot symbol.
const WIDE: usize = 600;
/// Slots without pilots after which they are looked for afresh.
const PATIENCE: u32 = 4;
/// Slots between looks at where the echoes lie.
const RECENTRE_SLOTS: u64 = 20;

pub(super) struct BareSlots {
    level: Level,
    scheme: Scheme,
    transfer: Transfer,
    follower: Follower,
    finder: EchoFinder,
    layout: Layout,
    /// A symbol's subcarriers, its pilots, and the pilots of all symbols summed.
    rows: [Vec<C32>; 3],
    index: u64,
    /// Slots since the pilots were last seen.
    unseen: u32,
    /// Where the latest slot started.
    position: i64,
    /// Whether the lock has been renewed for the slot in hand.
    prepared: bool,
}

impl BareSlots {
    pub(super) fn new(level: Level, scheme: Scheme, transfer: Transfer) -> Self {
        let (carrier, width) = (scheme.carrier(), 12 * scheme.format.prb);
        Self {
            level,
            scheme,
            transfer,
            follower: Follower::new(level, carrier, width),
            finder: EchoFinder::new(carrier, width / 2),
            layout: Layout::default(),
            rows: [width, width / 2, width / 2].map(|len| vec![C32::ZERO; len]),
            index: 0,
            unseen: PATIENCE,
            position: 0,
            prepared: false,
        }
    }

    /// Locks on the slot that should begin at `start`. `None` if its pilots were not there.
    fn acquire(&mut self, stream: Stretch<'_>, start: i64, sent: f64) -> Option<()> {
        let (level, size, layout) = (self.level, self.scheme.carrier().fft(), &self.layout);
        let samples = stream.get(start, layout.len)?;
        let faults = Faults::guess(level, samples, SYMBOLS_PER_SLOT * layout.width);
        let repeats = layout.data.iter().chain(&layout.pilots).map(|symbol| {
            let prefix =
                |later: usize| &samples[symbol.body - symbol.prefix + later..][..symbol.prefix];
            vector::correlate(level, prefix(size), prefix(0))
                - f64::from(faults.dc.norm_sqr()) * symbol.prefix as f64
        });
        let fraction = cycles(repeats.sum::<C64>());
        // On a wide carrier an unknown clock smears pilots that lie apart, and one has energy enough.
        let all_pilots = self.layout.pilots.clone();
        self.layout.pilots.truncate(if self.layout.width > WIDE {
            1
        } else {
            usize::MAX
        });
        let guess = |whole: i32| Lock {
            front_end: faults.correction(),
            ..Lock::at(start as f64, (f64::from(whole) + fraction) / size as f64)
        };
        let (lock, strength) = (-REACH..=REACH)
            .map(guess)
            .map(|lock| (lock, self.strength(stream, &lock)))
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let lock = match strength > FOUND {
            true => lock,
            // With nothing better to go on, the first slot is taken as it stands.
            false if self.index == 0 => Lock::at(0.0, 0.0),
            false => {
                self.layout.pilots = all_pilots;
                return None;
            }
        };

        let (follower, layout) = (&mut self.follower, &self.layout);
        follower.equaliser.estimate(stream, &lock, layout);
        follower
            .tracker
            .start(&mut follower.equaliser, stream, lock, layout, sent);
        self.layout.pilots = all_pilots;
        follower.tracker.observe(
            &mut follower.equaliser.demodulator,
            stream,
            &self.layout,
            sent,
        );
        follower.measure_faults(stream, &self.layout, sent, &[], faults);
        (strength > FOUND).then_some(())
    }

    /// How far the pilots stand above all else under this lock. An offset of two subcarriers looks
    /// much like a delay to DFT-s-OFDM's pilots, so a late or early path counts for less.
    fn strength(&mut self, stream: Stretch<'_>, lock: &Lock) -> f64 {
        let [row, pilots, sum] = &mut self.rows;
        let mut power = f64::MIN_POSITIVE;
        sum.fill(C32::ZERO);
        for (index, symbol) in self.layout.pilots.iter().enumerate() {
            self.follower
                .equaliser
                .demodulator
                .demodulate(stream, lock, &self.layout, symbol, row);
            power +=
                read_pilots(self.level, row, self.layout.sequence(index), pilots) * PILOT_NOISE;
            vector::add_scaled(self.level, pilots, C32::ONE, sum);
        }
        // The empty subcarriers of a clean signal are so quiet that their power says nothing.
        let noise = power + 0.01 * vector::energy(self.level, sum) / sum.len() as f64;
        let echoes = self.finder.find(sum.iter().copied(), noise);
        echoes.strength
            * (1.0 - 0.5 * echoes.strongest.abs() / self.scheme.carrier().prefix() as f64)
    }
}

impl Framer for BareSlots {
    fn next(&mut self, history: &History, samples: &mut Vec<C32>) -> Option<Event> {
        let (slot, carrier) = (
            Slot::bare(self.scheme, self.transfer, self.index),
            self.scheme.carrier(),
        );
        let sent =
            (carrier.slot_start(slot.number) - carrier.slot_start(slot.number - self.index)) as f64;
        let ready = |this: &Self| match this.follower.arrival(history, &slot, sent) {
            Arrival::Pending | Arrival::Never => None,
            Arrival::Partial if this.transfer.pattern => None,
            Arrival::Partial | Arrival::Whole => Some(()),
        };
        ready(self)?;
        if !std::mem::replace(&mut self.prepared, true) {
            self.position = self.follower.span(&slot, sent).0;
            if self.unseen >= PATIENCE {
                self.layout.set_slot(&self.scheme.format, slot.number);
                if self
                    .acquire(history.stretch(), self.position, sent)
                    .is_some()
                {
                    self.unseen = 0;
                }
            } else if self.index.is_multiple_of(RECENTRE_SLOTS) {
                self.follower.tracker.recentre(&self.layout);
            }
            // Either may have moved the slot past what has been read.
            ready(self)?;
        }
        self.prepared = false;
        let (mut event, sighting) = self.follower.follow(history.stretch(), slot, sent, samples);
        let locked = self.unseen < PATIENCE;
        if let Event::Slot(event) = &mut event {
            event.present &= locked;
        }
        self.unseen = if locked && sighting.present {
            0
        } else {
            (self.unseen + 1).min(PATIENCE)
        };
        self.index += 1;
        Some(event)
    }

    fn oldest_needed(&self) -> i64 {
        self.position - 2 * Follower::margin(self.scheme.carrier())
    }

    fn padding(&self) -> usize {
        2 * self.scheme.carrier().slot_len(0)
    }

    fn misses(&self) -> Misses {
        Misses::default()
    }
}
