//! Times each modulation on a 20 MHz carrier, on one thread.

use std::hint::black_box;

use super::stages::{best_time, lost_burst};
use crate::channel::Impairments;
use crate::coding::rate::CodeRate;
use crate::dsp::{C32, history::Stretch};
use crate::error::{Result, invalid};
use crate::link::transfer::segmenter::pattern_transfer;
use crate::modulation::{Heard, Modulation};
use crate::phy::block::pattern;
use crate::phy::codec::Engine;
use crate::phy::receive::{Outcome, SlotReceiver};
use crate::phy::slot::Slot;
use crate::phy::slot_config::{Scheme, Signal};
use crate::phy::sync::{Event, Framing};
use crate::phy::transmit::Transmitter;
use crate::phy::users::Users;
use crate::report::hints::snr_needed_db;
use crate::run::air::{air, listen};
use crate::units::db_to_power;
use crate::waveform::{Waveform, carrier::Carrier};

/// Above the SNR at which the signal starts to decode.
pub(crate) const MARGIN_DB: f64 = 3.0;
pub(super) const DEMAPPED: usize = 1024;

pub(crate) struct Cost {
    pub(crate) scheme: Scheme,
    pub(crate) snr_db: f64,
    /// For one symbol.
    pub(crate) demap_seconds: f64,
    /// For one slot. Sending is for both users of a superposition, and receiving for one.
    pub(crate) transmit_seconds: f64,
    pub(crate) receive_seconds: f64,
}

pub(crate) fn cost(engine: Engine, modulation: Modulation) -> Result<Cost> {
    let signal = Signal {
        waveform: Waveform::DftSOfdm,
        modulation,
        code_rate: CodeRate::new(0.75)?,
        dmrs_additional: 1,
    };
    let scheme = Scheme::burst(Carrier::new(30, 48, None)?, signal)?;
    let snr_db =
        snr_needed_db(&scheme).ok_or_else(|| invalid!("{signal} decodes at no SNR"))? + MARGIN_DB;
    let stream = air(
        engine,
        scheme,
        &Impairments {
            snr_db: Some(snr_db),
            ..Impairments::default()
        },
        2,
        1,
    )?;
    let mut last = None;
    listen(
        engine,
        Framing::of(scheme, pattern_transfer(1, scheme.user())),
        &stream,
        |event, _| last = Some(*event),
    );
    let Some(Event::Slot(event)) = last else {
        return Err(lost_burst());
    };
    let (mut receiver, mut outcome) = (SlotReceiver::new(engine), Outcome::default());
    let stretch = Stretch {
        origin: 0,
        samples: &stream,
    };
    Ok(Cost {
        scheme,
        snr_db,
        demap_seconds: demap(engine, &scheme, snr_db),
        transmit_seconds: transmit_seconds(engine, event.slot),
        receive_seconds: best_time(|| {
            receiver.receive(&event.slot, stretch, &event.lock, &mut outcome)
        }),
    })
}

fn demap(engine: Engine, scheme: &Scheme, snr_db: f64) -> f64 {
    let (mut symbols, modulation) = (
        vec![C32::ZERO; scheme.codec.symbols()],
        scheme.signal.modulation,
    );
    scheme
        .codec
        .build(engine)
        .encode(&vec![0; scheme.codec.block_bytes()], &mut symbols);
    demap_seconds(
        engine,
        modulation,
        &symbols[..DEMAPPED],
        db_to_power(snr_db) as f32,
    )
}

/// For each symbol, by the way that the engine's decoder would take.
pub(super) fn demap_seconds(
    engine: Engine,
    modulation: Modulation,
    symbols: &[C32],
    snr: f32,
) -> f64 {
    let (mut constellation, precision) = (modulation.constellation(), vec![snr; symbols.len()]);
    let mut planes = vec![0.0; (symbols.len() as f64 * modulation.bits_per_symbol()) as usize];
    let (heard, mut steps) = (Heard::plain(symbols, &precision), Vec::new());
    let seconds = best_time(|| {
        if !(engine.takes_steps()
            && constellation.demap_steps(engine.level, heard, black_box(&mut steps)))
        {
            constellation.demap(engine.level, engine.metric, heard, black_box(&mut planes));
        }
    });
    seconds / symbols.len() as f64
}

pub(super) fn transmit_seconds(engine: Engine, slot: Slot) -> f64 {
    best_time(sending(engine, slot))
}

/// What makes the samples of this slot, each time that it is called.
pub(crate) fn sending(engine: Engine, own: Slot) -> impl FnMut() {
    let other = own.scheme.partner().map(|scheme| Slot {
        scheme,
        len: scheme.payload_bytes(),
        ..own
    });
    let (slots, mut payloads) = (
        Users::paired(own.scheme.user(), own, other),
        <[Vec<u8>; 2]>::default(),
    );
    for (slot, payload) in slots.iter().zip(&mut payloads) {
        pattern(slot.transfer.id, 0, slot.len, payload);
    }
    let (mut transmitter, mut samples) = (Transmitter::new(engine, &own.scheme, 0.04), Vec::new());
    move || transmitter.slot(&slots, &payloads, &mut samples)
}
