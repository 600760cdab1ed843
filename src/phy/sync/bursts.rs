//! Synchronisation in burst framing: search, read the header, then follow the slots.
//!
//! The search rests while pilots arrive where they should. When they do not, samples may have
//! been lost and the next burst may come early, so it goes on from the last ones that did.

use super::dc_iq::{DcIqImbalance, Known, Symbols, corrected};
use super::search::{Found, PreambleSearch, Trigger};
use super::slot_tracker::{SlotArrival, SlotTracker};
use super::{BurstEvent, BurstRxConfig, Event, HeaderFailures, event::Framer};
use crate::coding::ldpc::DecoderKind;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{Level, history::History, vector};
use crate::modulation::User;
use crate::phy::burst::BurstFormat;
use crate::phy::codec::{Codec, Equalised, KernelConfig};
use crate::phy::excision::{Excisor, Wanted, excise};
use crate::phy::header::{AirVersion, Header, HeaderBytes, Unknown};
use crate::phy::receive::cpe;
use crate::waveform::{
    Waveform, carrier::Carrier, demodulator::SyncEstimate, precoder::TransformPrecoder,
};
use crate::waveform::{comb::Comb, layout::GridLayout, slot_format::SlotFormat};

/// A preamble this strong was no accident of the noise.
const CERTAIN_PREAMBLE: f32 = 60.0;

/// An interferer may have come on, if a later period has this many times the energy of the trigger's.
const ONSET_RATIO: f64 = 2.5;

/// A header with less noise than this, over its signal, has no interference worth excising.
const QUIET: f64 = 0.02;

/// Why a burst that was found is not followed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum HeaderFailure {
    Failed,
    Unknown(Unknown),
    NoNearUser,
    /// It has a second header, which ends after the samples in hand.
    Unfinished,
}

/// A preamble, and what became of its headers.
type Reading = (Found, Result<Header, HeaderFailure>);

pub(super) struct Bursts {
    level: Level,
    carrier: Carrier,
    config: BurstRxConfig,
    /// Of the last burst followed.
    format: BurstFormat,
    search: PreambleSearch,
    /// Taken while their samples are read.
    excisors: Option<PerAntenna<Excisor>>,
    slot_tracker: SlotTracker,
    /// For each version. They take equally long.
    header_layouts: [GridLayout; 2],
    header_codecs: [Codec; 2],
    /// That of the last header read, which is tried first.
    version: AirVersion,
    received: Equalised,
    precoder: TransformPrecoder,
    /// Where the search's next window starts.
    cursor: i64,
    /// The search waits for the stream to reach this.
    awaited: i64,
    /// Within a burst, the search goes no further than this before the next slot.
    search_limit: i64,
    /// Up to here the burst's own pilots have shown that no other began.
    confirmed: i64,
    /// The starts of the last preamble whose header was followed, and of the last whose was not.
    last_preamble: f64,
    last_failure: f64,
    /// The burst in progress, and the index of its next slot.
    burst: Option<(Header, usize)>,
    failures: HeaderFailures,
}

impl Bursts {
    pub(super) fn new(level: Level, config: &BurstRxConfig) -> Self {
        let carrier = config.carrier;
        let engine = KernelConfig::new(level, DecoderKind::Accurate);
        let (format, width) = (BurstFormat::new(carrier), carrier.subcarriers());
        Self {
            level,
            carrier,
            config: config.clone(),
            format,
            search: PreambleSearch::new(level, carrier),
            excisors: Some(PerAntenna::one(Excisor::new(level, carrier))),
            slot_tracker: SlotTracker::new(level, carrier, width, Comb::EVEN),
            header_layouts: AirVersion::ALL.map(|version| format.header_layout(version)),
            header_codecs: AirVersion::ALL
                .map(|version| format.header_codec(version).build(engine)),
            version: AirVersion::One,
            received: Equalised::default(),
            precoder: TransformPrecoder::new(width),
            cursor: 0,
            awaited: 0,
            search_limit: 0,
            confirmed: 0,
            last_preamble: f64::MIN,
            last_failure: f64::MIN,
            burst: None,
            failures: HeaderFailures::default(),
        }
    }

    /// Samples needed before a window's start.
    fn lookback(&self) -> i64 {
        self.search.extent().0 + SlotTracker::margin(self.carrier)
    }

    /// Samples needed after a window's start to deal with whatever it touches.
    fn lookahead(&self) -> i64 {
        self.search.extent().1
            + self.header_layouts[0].len as i64
            + SlotTracker::margin(self.carrier)
    }

    /// Searches one window for a burst, unless more samples must come first.
    fn search_window(&mut self, histories: &PerAntenna<History>) -> Option<Option<Header>> {
        let (history, stream) = (&histories[0], histories[0].stretch());
        if history.end() < (self.cursor + self.search.period()).max(self.awaited)
            || history.length().is_some_and(|length| self.cursor >= length)
        {
            return None;
        }
        let mut header = None;
        if let Some(trigger) = self.search.trigger(stream, self.cursor) {
            if history.end() < self.cursor + self.lookahead() {
                return None;
            }
            match self.follow_trigger(histories, trigger)? {
                Some((_, Ok(read))) => header = Some(read),
                Some((_, Err(HeaderFailure::Unfinished))) => return None,
                Some((found, Err(failure))) => self.count(history, found, failure),
                None => {}
            }
        }
        self.cursor += self.search.hop();
        Some(header)
    }

    /// Reads the burst at a trigger, past any interference, unless more samples must come first.
    fn follow_trigger(
        &mut self,
        histories: &PerAntenna<History>,
        trigger: Trigger,
    ) -> Option<Option<Reading>> {
        let (streams, end) = (histories.map(History::stretch), histories[0].end());
        // With room for a second header, as the excisor must be given it all at once.
        let (cursor, len, period) = (
            self.cursor,
            self.header_layouts[0].len as i64,
            self.search.period(),
        );
        let span = cursor - self.lookback()..cursor + self.lookahead() + len;
        let ahead = streams[0].get(cursor, self.lookahead() as usize)?;
        let mut energies =
            (ahead.chunks_exact(period as usize)).map(|each| vector::energy(self.level, each));
        let first = energies.next()?;
        let rises = energies.any(|later| later > ONSET_RATIO * first);
        let disturbed = trigger.uneven
            || self.excisors.as_mut()?[0]
                .has_pulses(ahead, &self.header_layouts[self.version as usize]);
        if !(self.config.excises && (disturbed || rises)) {
            return Some(self.read_burst(streams, end, trigger, false));
        } else if end < span.end {
            return None;
        }
        // Excision may take the sender's leakage, or part of the signal, so it is for when needed.
        let noise = disturbed.then(|| self.header_noise(streams, trigger).unwrap_or(f64::MAX));
        let needed = noise.is_some_and(|noise| noise > QUIET);
        let failed =
            |read: &Option<Reading>| matches!(read, None | Some((_, Err(HeaderFailure::Failed))));
        let mut read = None;
        for excising in [needed, !needed] {
            if !failed(&read) {
                break;
            } else if !excising {
                read = self.read_burst(streams, end, trigger, false).or(read);
                continue;
            }
            let wanted = Wanted {
                during: cursor..cursor + len + 2 * period,
                layout: &self.header_layouts[self.version as usize],
                spared: [Some(0.0), None],
                drowned: noise.is_some_and(|noise| noise > 1.0),
                unwanted: &[],
            };
            let mut excisors = self.excisors.take()?;
            if excise(&mut excisors, streams, span.clone(), &wanted) {
                let (cleaned, filtered) = (excisors.map(Excisor::cleaned), excisors[0].filtered);
                // What is left of a burst far off centre may still pass for a preamble.
                let found = self.read_burst(cleaned, end, trigger, filtered);
                read = if failed(&found) { read } else { found };
            }
            self.excisors = Some(excisors);
        }
        Some(read)
    }

    /// The noise over the signal in the header at a trigger, if a preamble is there and no pulse.
    fn header_noise(&mut self, streams: Streams<'_>, trigger: Trigger) -> Option<f64> {
        let found = self.search.examine(streams[0], trigger.boundary)?;
        let (layout, start) = (
            &self.header_layouts[self.version as usize],
            found.start + self.format.preamble_len() as f64,
        );
        let samples = streams[0].get(start as i64, layout.len)?;
        (!self.excisors.as_mut()?[0].has_pulses(samples, layout)).then_some(())?;
        let (_, sync) = self.first_guess(streams, start, found.frequency);
        let noise = |layout: &GridLayout| {
            let estimate = self.slot_tracker.ofdm.estimate(streams, &sync, layout);
            estimate.noise / estimate.signal.max(f64::MIN_POSITIVE)
        };
        self.header_layouts.iter().map(noise).reduce(f64::min)
    }

    /// For a header at `start`.
    fn first_guess(
        &self,
        streams: Streams<'_>,
        start: f64,
        frequency: f64,
    ) -> (PerAntenna<DcIqImbalance>, SyncEstimate) {
        let layout = &self.header_layouts[self.version as usize];
        let symbols = layout.data.len() + layout.pilots.len();
        let impairments = DcIqImbalance::guess(self.level, streams, start as i64, layout, symbols);
        (
            impairments,
            corrected(impairments, SyncEstimate::at(start, frequency)),
        )
    }

    /// Examines a trigger, and reads the headers of any new preamble there. `end` is that of the
    /// samples in hand, and `filtered` says that tones or bands were excised from `streams`.
    fn read_burst(
        &mut self,
        streams: Streams<'_>,
        end: i64,
        trigger: Trigger,
        filtered: bool,
    ) -> Option<Reading> {
        let fresh = self.last_preamble + self.search.period() as f64;
        let found = self.search.examine(streams[0], trigger.boundary);
        let found = found.filter(|found| found.start > fresh)?;
        let read = self.read_headers(streams, end, found);
        if read.is_ok() {
            self.slot_tracker.excising = filtered;
        }
        Some((found, read))
    }

    /// Moves the search up to a pilot symbol that arrived where it should. On a wide carrier a
    /// whole preamble and header fit between two, so after a cut this could be the first of a new
    /// burst. That burst's up chirps would be in one known place, which is searched first. Only
    /// CP-OFDM's later pilots differ from its first.
    fn confirm(&mut self, position: i64, slot: &SlotFormat) {
        let distinct = slot.waveform == Waveform::CpOfdm && slot.dmrs_additional > 0;
        let first_pilot = 2 * self.carrier.fft() + 3 * self.carrier.cyclic_prefix();
        let chirps =
            position - (first_pilot + self.format.prefix_len()) as i64 + self.search.period();
        self.confirmed = position;
        if chirps > self.cursor && !distinct {
            (self.cursor, self.search_limit) = (chirps, chirps + self.search.period());
        } else {
            self.cursor = self.cursor.max(position);
        }
    }

    fn count(&mut self, history: &History, found: Found, failure: HeaderFailure) {
        let end =
            (found.start as i64) + (self.format.preamble_len() + self.header_layouts[0].len) as i64;
        let whole = history
            .length()
            .is_none_or(|length| end <= length + self.carrier.cyclic_prefix() as i64);
        // A second window may find the same preamble.
        let new = found.start > self.last_failure + self.format.preamble_len() as f64;
        if new && (failure != HeaderFailure::Failed || (whole && found.strength > CERTAIN_PREAMBLE))
        {
            *match failure {
                HeaderFailure::Failed | HeaderFailure::Unfinished => {
                    &mut self.failures.failed_headers
                }
                HeaderFailure::Unknown(Unknown::Version(version)) => {
                    self.failures.other_version = Some(version);
                    &mut self.failures.unknown_headers
                }
                HeaderFailure::Unknown(Unknown::Format) => &mut self.failures.unknown_headers,
                HeaderFailure::Unknown(Unknown::Points) => &mut self.failures.unknown_points,
                HeaderFailure::NoNearUser => &mut self.failures.no_near_user,
            } += 1;
            self.failures.failed_since_last += 1;
            self.last_failure = found.start;
        }
    }

    /// Decodes the header that `sync` points at, which must be this user's.
    fn read_header(
        &mut self,
        streams: Streams<'_>,
        sync: &SyncEstimate,
        user: User,
    ) -> Result<Header, HeaderFailure> {
        let (layout, ofdm) = (
            &self.header_layouts[self.version as usize],
            &mut self.slot_tracker.ofdm,
        );
        ofdm.estimate(streams, sync, layout);
        ofdm.equalise(streams, sync, layout, &mut self.received);
        cpe::track(
            self.level,
            layout,
            &self.header_codecs[self.version as usize].mapper,
            &mut self.received,
        );
        let (checks, bytes) = self.header_codecs[self.version as usize].decode(&self.received);
        let bytes = checks.then_some(bytes).ok_or(HeaderFailure::Failed)?;
        let header = Header::unpack(
            self.carrier,
            self.config.points.clone(),
            self.version,
            bytes,
        )
        .map_err(HeaderFailure::Unknown)?;
        // Lost samples can put either header in the other's place.
        (header.slot_config.user() == user)
            .then_some(header)
            .ok_or(HeaderFailure::Failed)
    }

    /// Reads the wanted user's header, and leaves the tracker ready for the slots.
    fn read_headers(
        &mut self,
        streams: Streams<'_>,
        end: i64,
        found: Found,
    ) -> Result<Header, HeaderFailure> {
        let layout = &self.header_layouts[self.version as usize];
        let (start, len) = (found.start + self.format.preamble_len() as f64, layout.len);
        streams[0]
            .get(start as i64, len)
            .ok_or(HeaderFailure::Failed)?;
        let (impairments, sync) = self.first_guess(streams, start, found.frequency);
        let mut read = self.read_header(streams, &sync, User::Far);
        if read == Err(HeaderFailure::Failed) {
            let usual = self.version;
            self.version = AirVersion::ALL[1 - usual as usize];
            read = self.read_header(streams, &sync, User::Far);
            if read.is_err() {
                self.version = usual;
            }
        }
        let header = read?;
        let format = BurstFormat::of(&header.slot_config);
        if format.headers == 1 && self.config.user == User::Near {
            return Err(HeaderFailure::NoNearUser);
        }
        self.awaited = self.cursor + self.lookahead() + ((format.headers - 1) * len) as i64;
        if end < self.awaited {
            return Err(HeaderFailure::Unfinished);
        }
        (self.last_preamble, self.format, self.burst) = (found.start, format, None);

        // The sender's stream is counted from the first slot.
        let (layout, slot_tracker) = (
            &self.header_layouts[self.version as usize],
            &mut self.slot_tracker,
        );
        let sent = -((format.headers * len) as f64);
        slot_tracker.start(streams[0], sync, impairments, layout, sent, None);
        slot_tracker.observe(streams[0], layout, sent);
        let data = &mut self.received.symbols;
        self.header_codecs[self.version as usize]
            .encode(header.pack(&mut HeaderBytes::default()), data);
        self.precoder.precode_unitary(layout.waveform, data);
        slot_tracker.measure_impairments(
            streams,
            Known {
                layout,
                symbols: Symbols::Decoded(data),
            },
            sent,
        );
        if format.headers == 1 {
            return Ok(header);
        }
        slot_tracker.observe(streams[0], layout, -(len as f64));
        let sync = slot_tracker.tracker.sync(-(len as f64));
        if self.config.user == User::Near {
            self.read_header(streams, &sync, User::Near)
        } else {
            Ok(header)
        }
    }
}

impl Framer for Bursts {
    fn next(&mut self, histories: &PerAntenna<History>) -> Option<Event> {
        let history = &histories[0];
        loop {
            let Some((header, index)) = self
                .burst
                .clone()
                .filter(|_| self.cursor + self.search.period() > self.search_limit)
            else {
                let Some(header) = self.search_window(histories)? else {
                    continue;
                };
                // A header can decode from its first part, so the rest may hide another burst.
                self.cursor = (self.last_preamble as i64) + self.format.preamble_len() as i64;
                (self.search_limit, self.confirmed) = (0, 0);
                self.failures.failed_since_last = 0;
                self.burst = (header.slots > 0).then_some((header.clone(), 0));
                return Some(Event::Burst(BurstEvent {
                    header,
                    start: self.last_preamble,
                    settled_at: 0.0,
                }));
            };
            let slot = header.slot(index);
            let sent = self.carrier.slot_start(index as u64) as f64;
            self.cursor = self.cursor.max(self.confirmed);
            match self.slot_tracker.arrival(history, &slot, sent) {
                SlotArrival::Pending => return None,
                SlotArrival::Partial | SlotArrival::Never => self.burst = None,
                SlotArrival::Whole => {
                    let (event, observation) =
                        self.slot_tracker
                            .follow(histories.map(History::stretch), &slot, sent);
                    match observation.confirmed {
                        Some(position) => self.confirm(position, &slot.slot_config.format),
                        None => self.search_limit = self.slot_tracker.span(&slot, sent).1,
                    }
                    self.burst = (index + 1 < header.slots).then_some((header, index + 1));
                    return Some(Event::Slot(event));
                }
            }
        }
    }

    fn oldest_needed(&self) -> i64 {
        self.cursor - self.lookback()
    }

    fn padding(&self) -> usize {
        self.lookback()
            .max(self.lookahead() + self.header_layouts[0].len as i64) as usize
    }

    fn header_failures(&self) -> HeaderFailures {
        self.failures
    }
}
