//! Finds out why nothing decoded, on a specimen of the stream, by trying other settings.

use std::ops::Range;
use std::sync::Arc;

use super::lock::{Arbiter, Lock};
use super::search::SlotSearch;
use crate::dsp::antennas::{PerAntenna, Streams};
use crate::dsp::{C32, Level, history::SampleView, vector};
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{NrRxConfig, SlotEvent};
use crate::waveform::Waveform;
use crate::waveform::carrier::{Carrier, SPACINGS_KHZ};
use crate::waveform::comb::Comb;
use crate::waveform::dmrs::{DmrsConfig, Hopping, SEQUENCE_GROUPS};
use crate::waveform::slot_format::SlotFormat;

pub(crate) const MAX_IDENTITY: u32 = 1023;
/// The identities with the best scores are tried in full.
const TRIED_IDENTITIES: usize = 4;
/// Phase compensation repeats every 128 spacings, in which so many frequencies are tried.
const COMPENSATIONS: u32 = 768;
/// A specimen gives way to one of its own kind that is this many times as telling.
const BETTER: f64 = 1.3;

#[derive(Debug)]
pub(crate) struct Specimen {
    /// With silence on each side, as long as a slot or two.
    samples: Vec<C32>,
    padding: usize,
    /// Whether it has the DMRS, whether it has OFDM, and how strong its prefixes or else its band are.
    worth: (bool, bool, f64),
}

impl Specimen {
    /// Keeps the window that `search` has just surveyed, if it is more telling than the one `kept`.
    pub(super) fn offer(
        kept: &mut Option<Arc<Self>>,
        search: &SlotSearch,
        has_dmrs: bool,
        stream: SampleView<'_>,
        window: Range<i64>,
    ) {
        let ofdm = has_dmrs || search.timing.is_plain();
        let strength = if ofdm {
            search.timing.strength
        } else {
            search.power
        };
        if kept
            .as_ref()
            .is_none_or(|kept| (has_dmrs, ofdm, strength / BETTER) > kept.worth)
        {
            let padding = (search.timing.spacing * 28.0) as usize;
            let silence = vec![C32::ZERO; padding];
            let samples = [&silence, stream.part(window).samples, &silence].concat();
            *kept = Some(Arc::new(Self {
                samples,
                padding,
                worth: (has_dmrs, ofdm, strength),
            }));
        }
    }

    fn streams(&self) -> Streams<'_> {
        PerAntenna::one(SampleView {
            origin: -(self.padding as i64),
            samples: &self.samples,
        })
    }

    fn span(&self) -> Range<i64> {
        0..(self.samples.len() - 2 * self.padding) as i64
    }

    /// How far the receiver gets with its own settings, without trying any others.
    pub(crate) fn stage(&self) -> Stage {
        match self.worth {
            (true, ..) => Stage::Crc,
            (false, true, _) => Stage::Dmrs,
            (false, false, _) => Stage::Ofdm(None),
        }
    }
}

/// The first thing that is not found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// With a spacing in kHz at which there is OFDM.
    Ofdm(Option<usize>),
    Dmrs,
    Crc,
}

/// Settings that get further than those asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    pub(crate) format: SlotFormat,
    pub(crate) decodes: bool,
    /// Whether its phase compensation is only one of many frequencies that have the same effect.
    pub(crate) equivalent: bool,
    /// Whether I and Q have to be swapped.
    pub(crate) swapped: bool,
}

/// `centre_hz` is the frequency that the stream was received at, if that is known.
pub(crate) fn identify(
    level: Level,
    config: &NrRxConfig,
    specimen: &Specimen,
    centre_hz: Option<f64>,
) -> (Stage, Option<Fit>) {
    let slot_config = &config.slot_config;
    let (asked, mut stage) = (slot_config.format, specimen.stage());
    if stage == Stage::Ofdm(None) {
        let has_ofdm = |&scs_khz: &usize| {
            let fft = asked.carrier.fft() * asked.carrier.scs_khz() / scs_khz;
            let prb = (asked.carrier.prb() * asked.carrier.scs_khz())
                .div_ceil(scs_khz)
                .min(fft / 12);
            Carrier::new(scs_khz, prb, Some(fft)).is_ok_and(|carrier| {
                let mut search =
                    SlotSearch::new(level, &SlotFormat::full(carrier, Waveform::CpOfdm, 0));
                search.survey(specimen.streams()[0], specimen.span())[0].is_plain()
            })
        };
        let mut spacings = [asked.carrier.scs_khz()].into_iter().chain(SPACINGS_KHZ);
        stage = match spacings.find(has_ofdm) {
            Some(own) if own == asked.carrier.scs_khz() => Stage::Dmrs,
            other => return (Stage::Ofdm(other), None),
        };
    }
    let trial = Trial {
        level,
        specimen,
        centre_hz,
    };
    let own = (stage == Stage::Crc)
        .then(|| trial.fit(slot_config, true))
        .flatten();
    if own.is_some_and(|fit| fit.decodes) {
        return (stage, own);
    }
    let mut mirror = Specimen {
        samples: specimen.samples.clone(),
        ..*specimen
    };
    vector::swap_parts(&mut mirror.samples);
    let mirrored = Trial {
        specimen: &mirror,
        ..trial
    }
    .fit(slot_config, false);
    if let Some(fit) = mirrored.filter(|fit| fit.decodes) {
        return (
            stage,
            Some(Fit {
                swapped: true,
                ..fit
            }),
        );
    }
    let placed = |format: SlotFormat| {
        let others = config
            .alternatives
            .iter()
            .filter(|other| other.dmrs != asked.dmrs);
        others.map(move |other| SlotFormat {
            dmrs_additional: other.dmrs_additional,
            dmrs: DmrsConfig {
                symbols: other.dmrs.symbols,
                port: other.dmrs.port,
                comb: other.dmrs.comb,
                ..format.dmrs
            },
            ..format
        })
    };
    let mut others = trial.likely_identities(slot_config);
    let best = others.first().filter(|_| own.is_none()).unwrap_or(&asked);
    let best = *best;
    others.extend(placed(best));
    others.extend(placed(asked).filter(|_| best != asked));
    let others = others.into_iter();
    let mut fits = others.enumerate().filter_map(|(rank, format)| {
        trial.fit(
            &slot_config.in_format(format).ok()?,
            rank == 0 && own.is_none(),
        )
    });
    let first = fits.next();
    let decoding = first.into_iter().chain(fits).find(|fit| fit.decodes);
    (stage, decoding.or(first.filter(|_| own.is_none())))
}

struct Trial<'a> {
    level: Level,
    specimen: &'a Specimen,
    centre_hz: Option<f64>,
}

impl Trial<'_> {
    /// The other DMRS sequences, of either waveform, that match best.
    fn likely_identities(&self, slot_config: &SlotConfig) -> Vec<SlotFormat> {
        let asked = slot_config.format;
        let with = |waveform, n_scid, hopping, identities: Range<u32>| {
            identities.map(move |n_id| SlotFormat {
                waveform,
                dmrs: DmrsConfig {
                    n_id,
                    n_scid,
                    hopping,
                    ..asked.dmrs
                },
                ..asked
            })
        };
        let (all, precoded) = (0..MAX_IDENTITY + 1, Waveform::DftSOfdm);
        let pseudo_random = [0, 1]
            .into_iter()
            .flat_map(|n_scid| with(Waveform::CpOfdm, n_scid, Hopping::Neither, all.clone()));
        let hopping = [Hopping::Group, Hopping::Sequence]
            .into_iter()
            .flat_map(|hopping| with(precoded, 0, hopping, all.clone()));
        let low_papr = with(precoded, 0, Hopping::Neither, 0..SEQUENCE_GROUPS)
            .chain(hopping.filter(SlotFormat::tells_slot_number));
        let precodable = asked.dmrs.comb.all_groups() == 2
            && asked.dmrs.comb.groups == Comb::EVEN.groups
            && asked.ptrs.is_none()
            && precoded.allows(asked.prb);
        let formats = Vec::from_iter(low_papr.filter(|_| precodable).chain(pseudo_random));
        let mut search = SlotSearch::new(self.level, &asked);
        search.survey(self.specimen.streams()[0], self.specimen.span());
        let mut scored = Vec::from_iter(search.scores(&formats).into_iter().zip(formats));
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        let best = scored[0].0;
        let likely = scored
            .into_iter()
            .take(TRIED_IDENTITIES)
            .filter(|own| own.0 > 0.7 * best);
        likely
            .map(|own| own.1)
            .filter(|format| *format != asked)
            .collect()
    }

    /// `None` unless this DMRS is there. Only the `likeliest` is worth every phase compensation.
    fn fit(&self, slot_config: &SlotConfig, likeliest: bool) -> Option<Fit> {
        let (streams, span, format) = (
            self.specimen.streams(),
            self.specimen.span(),
            slot_config.format,
        );
        let candidates =
            SlotSearch::new(self.level, &format).run(streams[0], span.clone(), span.end, false);
        let (mut arbiter, mut lock) = (
            Arbiter::new(self.level, slot_config),
            Lock::new(self.level, slot_config),
        );
        let (chosen, decodes) = arbiter.choose(&mut lock, streams, &candidates, span)?;
        let plain = Fit {
            format,
            decodes,
            equivalent: false,
            swapped: false,
        };
        if decodes {
            return Some(plain);
        }
        // Phase compensation misleads the DMRS about the carrier offset, but not the prefixes.
        let mut event = lock.event(streams, lock.anchor.number, false);
        event.sync.frequency = chosen.prefix_frequency;
        let mut error = |n_id: u32, phase_compensation_hz: f64| {
            let format = SlotFormat {
                n_id,
                phase_compensation_hz,
                ..lock.slot_config.format
            };
            let slot = Slot {
                slot_config: slot_config.in_format(format).ok()?,
                ..event.slot.clone()
            };
            arbiter
                .decodes(
                    streams,
                    &SlotEvent {
                        slot,
                        ..event.clone()
                    },
                )
                .then(|| {
                    let (errors, offset) = (
                        arbiter.result.error_vectors,
                        arbiter.receiver.frequency_error(),
                    );
                    let turns = offset.map_or(0.0, |offset| offset.value * event.len as f64);
                    errors.energy / errors.symbols as f64 + turns * turns
                })
        };
        let with = |n_id, phase_compensation_hz, equivalent| Fit {
            format: SlotFormat {
                n_id,
                phase_compensation_hz,
                ..format
            },
            decodes: true,
            equivalent,
            swapped: false,
        };
        let (own, sequence) = (format.n_id, format.dmrs.n_id.min(MAX_IDENTITY));
        let step = if format.tells_slot_number() {
            MAX_IDENTITY + 1
        } else {
            SEQUENCE_GROUPS
        };
        let alike = (sequence % step..=MAX_IDENTITY).step_by(step as usize);
        let named = [
            Some(format.phase_compensation_hz),
            self.centre_hz,
            Some(0.0),
        ];
        let mut pairs = named.into_iter().flatten().flat_map(|hz| {
            [own]
                .into_iter()
                .chain(alike.clone())
                .map(move |n_id| (n_id, hz))
        });
        if let Some((n_id, hz)) = pairs.find(|&(n_id, hz)| error(n_id, hz).is_some()) {
            return Some(with(n_id, hz, false));
        }
        let raster = 128.0 * format.carrier.spacing_hz() / f64::from(COMPENSATIONS);
        let mut identities = [own]
            .into_iter()
            .chain((sequence != own).then_some(sequence))
            .filter(|_| likeliest);
        let compensated = identities.find_map(|n_id| {
            let errors = (1..COMPENSATIONS)
                .map(|step| f64::from(step) * raster)
                .filter_map(|hz| Some((hz, error(n_id, hz)?)));
            errors
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map(|(hz, _)| with(n_id, hz, true))
        });
        compensated.or(Some(plain))
    }
}
