use super::codec::Engine;
use super::scheme::{Scheme, Signal};
use crate::coding::ldpc::{DecoderKind, DecoderSettings};
use crate::dsp::Level;
use crate::waveform::{Waveform, carrier::Carrier};

pub(crate) fn engine() -> Engine {
    Engine {
        level: Level::new(),
        decoder: DecoderSettings::new(DecoderKind::Fast),
    }
}

pub(crate) fn scheme(prb: usize, modulation: &str, rate: &str) -> Scheme {
    let signal = Signal {
        waveform: Waveform::DftSOfdm,
        modulation: modulation.parse().unwrap(),
        code_rate: rate.parse().unwrap(),
        dmrs_additional: 1,
    };
    Scheme::burst(Carrier::new(30, prb, None).unwrap(), signal).unwrap()
}
