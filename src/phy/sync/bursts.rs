//! Synchronisation in burst framing: search, read the header, then follow the slots.
//!
//! The search rests while pilots arrive where they should. When they do not, samples may have
//! been lost and the next burst may come early, so it goes on from the last ones that did.

use super::follower::{Arrival, Follower};
use super::front_end::{Faults, Known};
use super::search::{Found, Search};
use super::{Event, Framer, Misses};
use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::{C32, Level, history::History};
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Codec, Engine, Equalised};
use crate::phy::header::Header;
use crate::waveform::{carrier::Carrier, demodulator::Lock, layout::Layout, modulator::Modulator};

/// A preamble this strong was no accident of the noise.
const CERTAIN_PREAMBLE: f32 = 60.0;

pub(super) struct Bursts {
    level: Level,
    carrier: Carrier,
    format: BurstFormat,
    search: Search,
    follower: Follower,
    header_layout: Layout,
    header_codec: Box<dyn Codec>,
    heard: Equalised,
    precoder: Modulator,
    /// Where the search's next window starts.
    cursor: i64,
    /// Within a burst, the search goes no further than this before the next slot.
    search_limit: i64,
    /// Up to here the burst's own pilots have shown that no other began.
    confirmed: i64,
    /// The starts of the last preamble whose header was followed, and of the last whose was not.
    last_preamble: f64,
    last_miss: f64,
    /// The burst in progress, and the index of its next slot.
    burst: Option<(Header, usize)>,
    misses: Misses,
}

impl Bursts {
    pub(super) fn new(level: Level, carrier: Carrier) -> Self {
        let (format, width) = (BurstFormat::new(carrier), carrier.subcarriers());
        let engine = Engine {
            level,
            decoder: DecoderSettings::new(DecoderKind::Accurate),
        };
        Self {
            level,
            carrier,
            format,
            search: Search::new(level, carrier),
            follower: Follower::new(level, carrier, width),
            header_layout: format.header_layout(),
            header_codec: format.header_codec().build(engine),
            heard: Equalised::default(),
            precoder: Modulator::new(level, carrier, width),
            cursor: 0,
            search_limit: 0,
            confirmed: 0,
            last_preamble: f64::MIN,
            last_miss: f64::MIN,
            burst: None,
            misses: Misses::default(),
        }
    }

    /// Samples needed before a window's start.
    fn lookback(&self) -> i64 {
        self.search.extent().0 + Follower::margin(self.carrier)
    }

    /// Samples needed after a window's start to deal with whatever it touches.
    fn lookahead(&self) -> i64 {
        self.search.extent().1 + self.header_layout.len as i64 + Follower::margin(self.carrier)
    }

    /// Searches one window for a burst, unless more samples must come first.
    fn search_window(&mut self, history: &History) -> Option<Option<Header>> {
        let stream = history.stretch();
        if history.end() < self.cursor + self.search.period()
            || history.length().is_some_and(|length| self.cursor >= length)
        {
            return None;
        }
        let mut header = None;
        if let Some(boundary) = self.search.trigger(stream, self.cursor) {
            if history.end() < self.cursor + self.lookahead() {
                return None;
            }
            let fresh = self.last_preamble + self.search.period() as f64;
            let found = self
                .search
                .examine(stream, boundary)
                .filter(|found| found.start > fresh);
            header = found.and_then(|found| self.read_header(history, found));
        }
        self.cursor += self.search.hop();
        Some(header)
    }

    /// Moves the search up to a pilot symbol that arrived where it should. On a wide carrier a whole
    /// lead fits between two pilots, so after a cut this one could be the first of a new burst.
    /// That burst's up chirps would be in one known place, which is searched first.
    fn confirm(&mut self, position: i64) {
        let first_pilot = 2 * self.carrier.fft() + 3 * self.carrier.prefix();
        let chirps =
            position - (first_pilot + self.format.lead_len()) as i64 + self.search.period();
        self.confirmed = position;
        if chirps > self.cursor {
            (self.cursor, self.search_limit) = (chirps, chirps + self.search.period());
        } else {
            self.cursor = self.cursor.max(position);
        }
    }

    fn read_header(&mut self, history: &History, found: Found) -> Option<Header> {
        let stream = history.stretch();
        let (layout, follower) = (&self.header_layout, &mut self.follower);
        let start = found.start + self.format.preamble_len() as f64;
        let samples = stream.get(start as i64, layout.len)?;
        let faults = Faults::guess(
            self.level,
            samples,
            layout.width * (layout.data.len() + layout.pilots.len()),
        );
        let lock = faults.corrected_in(Lock::at(start, found.frequency));
        follower.equaliser.estimate(stream, &lock, layout);
        follower
            .equaliser
            .equalise(stream, &lock, layout, &mut self.heard);
        let (checks, bytes) = self.header_codec.decode(&self.heard);
        let Some(header) = checks
            .then(|| Header::unpack(self.carrier, bytes))
            .flatten()
        else {
            let whole = history.length().is_none_or(|length| {
                start as i64 + layout.len as i64 <= length + self.carrier.prefix() as i64
            });
            // A second window may find the same preamble.
            let new = found.start > self.last_miss + self.format.preamble_len() as f64;
            if new && (checks || (whole && found.strength > CERTAIN_PREAMBLE)) {
                self.misses.unknown_headers += u64::from(checks);
                self.misses.failed_headers += u64::from(!checks);
                self.misses.failed_since_last += 1;
                self.last_miss = found.start;
            }
            return None;
        };
        self.last_preamble = found.start;

        // The sender's stream is counted from the first slot.
        let sent = -(layout.len as f64);
        follower.tracker.faults = faults;
        follower
            .tracker
            .start(&mut follower.equaliser, stream, lock, layout, sent);
        follower
            .tracker
            .observe(&mut follower.equaliser.demodulator, stream, layout, sent);
        let data = &mut self.heard.symbols;
        self.header_codec.encode(&header.pack(), data);
        let scale = self.precoder.precode(layout, data) as f32;
        data.iter_mut().for_each(|value| *value *= scale);
        follower.measure_faults(
            Known {
                stream,
                layout,
                data,
            },
            sent,
        );
        Some(header)
    }
}

impl Framer for Bursts {
    fn next(&mut self, history: &History, samples: &mut Vec<C32>) -> Option<Event> {
        loop {
            let Some((header, index)) = self
                .burst
                .filter(|_| self.cursor + self.search.period() > self.search_limit)
            else {
                let Some(header) = self.search_window(history)? else {
                    continue;
                };
                // A header can decode from its first part, so the rest may hide another burst.
                self.cursor = (self.last_preamble as i64) + self.format.preamble_len() as i64;
                (self.search_limit, self.confirmed) = (0, 0);
                self.misses.failed_since_last = 0;
                self.burst = (header.slots > 0).then_some((header, 0));
                return Some(Event::Burst(header));
            };
            let (slot, sent) = (
                header.slot(index),
                self.carrier.slot_start(index as u64) as f64,
            );
            self.cursor = self.cursor.max(self.confirmed);
            match self.follower.arrival(history, &slot, sent) {
                Arrival::Pending => return None,
                Arrival::Partial | Arrival::Never => self.burst = None,
                Arrival::Whole => {
                    let (event, sighting) =
                        self.follower.follow(history.stretch(), slot, sent, samples);
                    match sighting.confirmed {
                        Some(position) => self.confirm(position),
                        None => self.search_limit = self.follower.span(&slot, sent).1,
                    }
                    self.burst = (index + 1 < header.slots).then_some((header, index + 1));
                    return Some(event);
                }
            }
        }
    }

    fn oldest_needed(&self) -> i64 {
        self.cursor - self.lookback()
    }

    fn padding(&self) -> usize {
        self.lookback().max(self.lookahead()) as usize
    }

    fn misses(&self) -> Misses {
        self.misses
    }
}
