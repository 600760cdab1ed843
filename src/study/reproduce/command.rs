//! The options that a section gives a run: as its config, and as a user would type them.

use std::fmt;

use crate::coding::ldpc::DecoderKind;
use crate::coding::rate::CodeRate;
use crate::error::{Result, invalid};
use crate::link::adaptation::mcs::McsTable;
use crate::modulation::Modulation;
use crate::phy::codec::{EqualiserKind, KernelConfig};
use crate::phy::slot_config::TransmitFormat;
use crate::run::config::EngineConfig;
use crate::study::sweep::{frames::SweepCode, plan::SweepConfig, target::Target};
use crate::waveform::{Waveform, carrier::Carrier, slot_format::SlotFormat};

/// SNRs in dB: from, step and to.
#[derive(Clone, Copy)]
pub(super) struct Range(pub(super) f64, pub(super) f64, pub(super) f64);

impl Range {
    pub(super) fn values(self) -> Vec<f64> {
        let all = (0..).map(|index| self.0 + f64::from(index) * self.1);
        all.take_while(|&db| db <= self.2).collect()
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--snr {}:{}:{}", self.0, self.1, self.2)
    }
}

/// Of names with commas between them.
pub(super) fn modulations(names: &str) -> Result<Vec<(String, Modulation)>> {
    let named = |name: &str| Ok((name.to_owned(), name.parse()?));
    names.split(',').map(named).collect()
}

pub(super) fn signal(
    waveform: Waveform,
    modulation: &Modulation,
    code_rate: CodeRate,
) -> TransmitFormat {
    TransmitFormat::plain(waveform, modulation.clone(), code_rate, 1)
}

/// One way in which a sweep differs from the default.
#[derive(Clone, Copy)]
pub(super) enum SweepOption<'a> {
    Mod(&'a str),
    /// These two are a numerator and a denominator.
    Rate(u32, u32),
    NearRate(u32, u32),
    Cqi(usize),
    /// A row of this table.
    Mcs(&'a str, usize),
    Prb(usize),
    Scs(usize),
    Tbs(usize),
    CpOfdm,
    Uncoded,
    RegularCode,
    Decoder(DecoderKind),
    Channel(&'a str),
    Antennas(usize),
    Snr(Range),
    Bler(f64),
    Ber(f64),
    MinErrors(u64),
    Blocks(u64),
}

impl fmt::Display for SweepOption<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mod(names) => write!(f, "--mod {names}"),
            Self::Rate(bits, of) => write!(f, "--code-rate {bits}/{of}"),
            Self::NearRate(bits, of) => write!(f, "--near-code-rate {bits}/{of}"),
            Self::Cqi(index) => write!(f, "--cqi {index}"),
            Self::Mcs(table, index) => write!(f, "--table {table} --mcs {index}"),
            Self::Prb(prb) => write!(f, "--prb {prb}"),
            Self::Scs(khz) => write!(f, "--scs {khz}"),
            Self::Tbs(bits) => write!(f, "--tbs {bits}"),
            Self::CpOfdm => write!(f, "--waveform cp-ofdm"),
            Self::Uncoded => write!(f, "--code none"),
            Self::RegularCode => write!(f, "--code regular-ldpc"),
            Self::Decoder(DecoderKind::Fast) => write!(f, "--decoder fast"),
            Self::Decoder(DecoderKind::Accurate) => write!(f, "--decoder accurate"),
            Self::Channel(model) => write!(f, "--channel {model}"),
            Self::Antennas(count) => write!(f, "--rx-antennas {count}"),
            Self::Snr(range) => write!(f, "{range}"),
            Self::Bler(rate) => write!(f, "--target-bler {rate}"),
            Self::Ber(rate) => write!(f, "--target-ber {rate}"),
            Self::MinErrors(errors) => write!(f, "--min-errors {errors}"),
            Self::Blocks(blocks) => write!(f, "--blocks {blocks}"),
        }
    }
}

pub(super) fn sweep_config(
    options: &[SweepOption<'_>],
    engine: EngineConfig,
) -> Result<SweepConfig> {
    let (mut scs_khz, mut prb) = (Carrier::DEFAULT.scs_khz(), Carrier::DEFAULT.prb());
    let (mut waveform, mut decoder) = (Waveform::DftSOfdm, DecoderKind::Fast);
    let mut config = SweepConfig::new(SlotFormat::full(Carrier::DEFAULT, waveform, 1), engine);
    let (mut named, mut rate, mut near_rate, mut row) = (Vec::new(), CodeRate::HALF, None, None);
    let ratio = |bits: u32, of: u32| CodeRate::new(f64::from(bits) / f64::from(of));
    for &option in options {
        match option {
            SweepOption::Mod(names) => named = modulations(names)?,
            SweepOption::Rate(bits, of) => rate = ratio(bits, of)?,
            SweepOption::NearRate(bits, of) => near_rate = Some(ratio(bits, of)?),
            SweepOption::Cqi(index) => {
                row = Some(McsTable::default().cqi(index)?.signal(waveform, 1)?)
            }
            SweepOption::Mcs(name, index) => {
                let table = McsTable::built_in(name).ok_or_else(|| invalid!("no table {name}"))?;
                row = Some(table.mcs(index)?.signal(waveform, 1)?);
            }
            SweepOption::Prb(count) => prb = count,
            SweepOption::Scs(khz) => scs_khz = khz,
            SweepOption::Tbs(bits) => config.block_bits = Some(bits),
            SweepOption::CpOfdm => waveform = Waveform::CpOfdm,
            SweepOption::Uncoded => config.code = SweepCode::None,
            SweepOption::RegularCode => {
                (config.code, decoder) = (SweepCode::Regular, DecoderKind::Accurate)
            }
            SweepOption::Decoder(kind) => decoder = kind,
            SweepOption::Channel(model) => config.fading = Some(model.parse()?),
            SweepOption::Antennas(count) => config.rx_antennas = Some(count),
            SweepOption::Snr(range) => config.snrs_db = range.values(),
            SweepOption::Bler(rate) => config.target = Some(Target::Bler(rate)),
            SweepOption::Ber(rate) => config.target = Some(Target::Ber(rate)),
            SweepOption::MinErrors(errors) => config.min_errors = Some(errors),
            SweepOption::Blocks(all) => {
                (config.min_errors, config.max_blocks) = (Some(0), Some(all))
            }
        }
    }
    if let Some(TransmitFormat {
        modulation,
        code_rate,
        ..
    }) = row
    {
        (named, rate) = (vec![(modulation.to_string(), modulation)], code_rate);
    }
    for (name, modulation) in named {
        for (user, rate) in (modulation.each_user()).zip([rate, near_rate.unwrap_or(rate)]) {
            (config.signals).push((name.clone(), signal(waveform, &user, rate)));
        }
    }
    config.slot = SlotFormat::full(Carrier::new(scs_khz, prb, None)?, waveform, 1);
    // The sources all have a linear equaliser.
    config.engine.kernels = KernelConfig {
        equaliser: EqualiserKind::Linear,
        ..KernelConfig::new(engine.level(), decoder)
    };
    Ok(config)
}
