//! Times each modulation on a 20 MHz carrier, on one thread.

use std::hint::black_box;

use super::stages::{best_time, lost_burst, slot_config};
use crate::dsp::antennas::PerAntenna;
use crate::dsp::{C32, history::SampleView};
use crate::error::Result;
use crate::link::transfer::segmenter::pattern_transfer;
use crate::modulation::{DemapInput, Modulation};
use crate::phy::codec::KernelConfig;
use crate::phy::receive::{SlotReceiver, SlotResult};
use crate::phy::slot::Slot;
use crate::phy::slot_config::SlotConfig;
use crate::phy::sync::{Event, Framing};
use crate::run::air::listen;
use crate::run::cpu_load::{near_threshold, sending};
use crate::units::db_to_power;
use crate::waveform::{Waveform, carrier::Carrier};

pub(super) const DEMAPPED: usize = 1024;

pub(crate) struct Cost {
    pub(crate) slot_config: SlotConfig,
    pub(crate) snr_db: f64,
    /// For one symbol.
    pub(crate) demap_seconds: f64,
    /// For one slot. Sending is for both users of a superposition, and receiving for one.
    pub(crate) transmit_seconds: f64,
    pub(crate) receive_seconds: f64,
}

pub(crate) fn cost(engine: KernelConfig, modulation: &Modulation) -> Result<Cost> {
    let carrier = Carrier::new(30, 48, None)?;
    let slot_config = slot_config(carrier, Waveform::DftSOfdm, modulation, 0.75)?;
    let (snr_db, stream) = near_threshold(engine, &slot_config, 2)?;
    let framing = Framing::of(&slot_config, pattern_transfer(1, slot_config.user()));
    let mut last = None;
    listen(engine, &framing, &stream, |event, _| {
        last = Some(event.clone())
    });
    let Some(Event::Slot(event)) = last else {
        return Err(lost_burst());
    };
    let (mut receiver, mut outcome) = (SlotReceiver::new(engine), SlotResult::default());
    let streams = PerAntenna::one(SampleView {
        origin: 0,
        samples: &stream,
    });
    Ok(Cost {
        slot_config: slot_config.clone(),
        snr_db,
        demap_seconds: demap(engine, &slot_config, snr_db),
        transmit_seconds: transmit_seconds(engine, &event.slot),
        receive_seconds: best_time(|| {
            receiver.receive(&event.slot, streams, &event.sync, &mut outcome)
        }),
    })
}

fn demap(engine: KernelConfig, slot_config: &SlotConfig, snr_db: f64) -> f64 {
    let mut symbols = vec![C32::ZERO; slot_config.codec.symbols()];
    let modulation = &slot_config.signal.modulation;
    slot_config
        .codec
        .build(engine)
        .encode(&vec![0; slot_config.codec.block_bytes()], &mut symbols);
    demap_seconds(
        engine,
        modulation,
        &symbols[..DEMAPPED],
        db_to_power(snr_db) as f32,
    )
}

/// For each symbol, by the way that the engine's decoder would take.
pub(super) fn demap_seconds(
    engine: KernelConfig,
    modulation: &Modulation,
    symbols: &[C32],
    snr: f32,
) -> f64 {
    let (mut constellation, sinr) = (modulation.constellation(), vec![snr; symbols.len()]);
    let mut planes = vec![0.0; (symbols.len() as f64 * modulation.bits_per_symbol()) as usize];
    let (received, mut steps) = (DemapInput::plain(symbols, &sinr), Vec::new());
    let seconds = best_time(|| {
        if !(engine.takes_i8()
            && constellation.demap_i8(engine.level, received, black_box(&mut steps)))
        {
            constellation.demap(
                engine.level,
                engine.metric,
                received,
                black_box(&mut planes),
            );
        }
    });
    seconds / symbols.len() as f64
}

pub(super) fn transmit_seconds(engine: KernelConfig, slot: &Slot) -> f64 {
    best_time(sending(engine, slot))
}
