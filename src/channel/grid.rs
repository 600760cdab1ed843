//! Fading and noise on a block's subcarriers, for a receiver that is told what they were.
//!
//! While the paths fit in the cyclic prefix and stand nearly still, each subcarrier is only
//! multiplied by a gain. Otherwise the symbols go through samples and back.

use std::f64::consts::PI;

use super::fader::Fader;
use super::fading::Fading;
use super::multipath::{FadingPath, PowerDelayProfile, Rays};
use super::{Random, add_noise};
use crate::dsp::{C32, Level, antennas::PerAntenna, history::SampleView, narrow, turn, vector};
use crate::error::Result;
use crate::waveform::carrier::{Carrier, default_fft};
use crate::waveform::demodulator::{Demodulator, PathSpan, SyncEstimate};
use crate::waveform::{Waveform, modulator::Modulator};
use crate::waveform::{layout::GridLayout, slot_format::SlotFormat};

/// Leakage between subcarriers below this share of the noise costs under 0.005 dB, and is left out.
const SLIGHT: f64 = 1e-3;
/// The FFT's window opens at least this share of the cyclic prefix early, clear of the next
/// symbol's edge.
const EARLY: f64 = 0.125;
/// With fewer samples, the filter that delays a path would ring across the cyclic prefix.
const MIN_FFT: usize = 512;

/// What one receive antenna has of each resource element.
#[derive(Default, Clone)]
pub(crate) struct AntennaGrid {
    pub(crate) received: Vec<C32>,
    /// From each layer's symbols at unit energy.
    pub(crate) responses: PerAntenna<Vec<C32>>,
}

/// Every pair of a layer and an antenna fades independently, and anew for each block.
pub(crate) struct GridChannel {
    level: Level,
    format: SlotFormat,
    profile: PowerDelayProfile,
    /// Each layer's amplitude.
    layers: Vec<f64>,
    /// For each path, what its delay does to the subcarriers.
    ramps: Vec<Vec<C32>>,
    /// In samples: how early the window opens, and how much signal goes before the block.
    early: f64,
    lead: usize,
    overlong: bool,
    layout: GridLayout,
    modulator: Modulator,
    demodulator: Demodulator,
    pub(crate) antennas: PerAntenna<AntennaGrid>,
}

impl GridChannel {
    /// `layers` holds the power of each.
    pub(crate) fn new(
        level: Level,
        slot: SlotFormat,
        fading: &Fading,
        layers: &[f64],
        antennas: usize,
    ) -> Result<Self> {
        let (own, width) = (slot.carrier, slot.subcarriers());
        let carrier = Carrier::new(
            own.scs_khz(),
            own.prb(),
            Some(default_fft(width).max(MIN_FFT)),
        )?;
        let rate = carrier.sample_rate();
        let fft = carrier.fft() as f64;
        let prefix = carrier.cyclic_prefix() as f64;
        let profile = Fader::profile(fading, rate)?;
        let longest = profile.longest_s() * rate;
        let early = ((prefix - longest) / 2.0).max(EARLY * prefix);
        let ramp = |delay_s: f64| {
            // Of a late path, only the part within the window counts as signal.
            let (delay, first) = (delay_s * rate, slot.first_subcarrier() as f64);
            let share = (1.0 - (delay + early - prefix) / fft).clamp(0.0, 1.0);
            (0..width)
                .map(|k| narrow(turn(-(first + k as f64) * delay / fft) * share))
                .collect()
        };
        let antenna = AntennaGrid {
            received: Vec::new(),
            responses: PerAntenna::from_fn(layers.len(), |_| Vec::new()),
        };
        Ok(Self {
            level,
            // Any transform precoding is the caller's, and the rows have only data.
            format: SlotFormat {
                windowed: false,
                ..SlotFormat::full(carrier, Waveform::CpOfdm, slot.dmrs_additional)
            },
            layers: layers.iter().map(|power| power.sqrt()).collect(),
            ramps: profile.delays_s().map(ramp).collect(),
            profile,
            early,
            lead: (longest as usize + 1).min(carrier.slot_len(1)),
            overlong: longest + early > prefix,
            layout: GridLayout::default(),
            modulator: Modulator::new(level, carrier, width),
            demodulator: Demodulator::new(level, carrier),
            antennas: PerAntenna::from_fn(antennas, |_| antenna.clone()),
        })
    }

    /// Whether all the resource elements of a block have the same gain. If not, they must fill
    /// whole symbols.
    pub(crate) fn is_uniform(&self) -> bool {
        self.ramps.len() <= 1 && self.profile.doppler_hz == 0.0
    }

    fn leaks(&self, noise: f64) -> bool {
        let shift = self.profile.doppler_hz / self.format.carrier.spacing_hz();
        self.overlong || (PI * shift).powi(2) / 6.0 > SLIGHT * noise
    }

    /// Fills [`Self::antennas`] from each layer's resource elements, and returns the power of all
    /// that the responses do not explain: the noise and any leakage.
    pub(crate) fn pass(
        &mut self,
        sent: &[Vec<C32>],
        noise: f64,
        [fading, noise_random]: [&mut Random; 2],
    ) -> f64 {
        let (len, leaks) = (sent[0].len(), self.leaks(noise));
        let streams: Vec<Vec<C32>> = sent
            .iter()
            .filter(|_| leaks)
            .map(|rows| self.modulate(rows))
            .collect();
        let (mut antennas, mut leakage) = (std::mem::take(&mut self.antennas), 0.0);
        for AntennaGrid {
            received,
            responses,
        } in antennas.iter_mut()
        {
            received.clear();
            received.resize(len, C32::ZERO);
            let mut through = vec![C32::ZERO; if leaks { len } else { 0 }];
            for (layer, response) in responses.iter_mut().enumerate() {
                let paths = self.profile.draw(Rays::Gaussian, fading);
                response.resize(len, C32::ZERO);
                self.respond(&paths, self.layers[layer], response);
                for ((y, h), x) in received.iter_mut().zip(&*response).zip(&sent[layer]) {
                    *y += h * x;
                }
                if let Some(stream) = streams.get(layer) {
                    self.add_faded(paths, stream, self.layers[layer], &mut through);
                }
            }
            if leaks {
                vector::add_scaled(self.level, &through, -C32::ONE, received);
                leakage += vector::energy(self.level, received);
                *received = through;
            }
            add_noise(noise_random, noise, received);
        }
        self.antennas = antennas;
        noise + leakage / (len * self.antennas.len()) as f64
    }

    /// Where a slot begins in a stream, with its layout made ready.
    fn enter(&mut self, slot: usize) -> f64 {
        self.layout.set_slot(&self.format, slot as u64);
        (self.lead as u64 + self.format.carrier.slot_start(slot as u64)) as f64
    }

    fn respond(&mut self, paths: &[FadingPath], amplitude: f64, response: &mut [C32]) {
        if self.is_uniform() {
            let gain = paths
                .first()
                .map_or(C32::ONE, |path| narrow(path.gain(0.0)));
            return response.fill(gain * amplitude as f32);
        }
        let (level, width, carrier) = (self.level, self.format.subcarriers(), self.format.carrier);
        let at = |ramps: &[Vec<C32>], seconds: f64, row: &mut [C32]| {
            row.fill(C32::ZERO);
            for (path, ramp) in paths.iter().zip(ramps) {
                vector::add_scaled(level, ramp, narrow(path.gain(seconds) * amplitude), row);
            }
        };
        if self.profile.doppler_hz == 0.0 {
            let (first, rest) = response.split_at_mut(width);
            at(&self.ramps, 0.0, first);
            return rest
                .chunks_exact_mut(width)
                .for_each(|row| row.copy_from_slice(first));
        }
        for (slot, rows) in response
            .chunks_mut(self.format.resource_elements())
            .enumerate()
        {
            let middle = self.enter(slot) + carrier.fft() as f64 / 2.0 - self.early;
            for (symbol, row) in self.layout.data.iter().zip(rows.chunks_exact_mut(width)) {
                at(
                    &self.ramps,
                    (middle + symbol.body as f64) / carrier.sample_rate(),
                    row,
                );
            }
        }
    }

    /// The stream's end goes before its start too, so that the first symbol has a neighbour.
    fn modulate(&mut self, rows: &[C32]) -> Vec<C32> {
        let (mut stream, mut elements) = (vec![C32::ZERO; self.lead], rows.iter().copied().cycle());
        for slot in 0..rows.len().div_ceil(self.format.resource_elements()) {
            let start = self.enter(slot) as usize;
            let mut data: Vec<C32> = elements
                .by_ref()
                .take(self.format.resource_elements())
                .collect();
            stream.resize(start + self.layout.len, C32::ZERO);
            self.modulator
                .modulate(&self.layout, &mut data, 1.0, &mut stream[start..]);
        }
        let end = stream.len() - self.lead;
        stream.copy_within(end.., 0);
        stream
    }

    fn add_faded(
        &mut self,
        paths: Vec<FadingPath>,
        stream: &[C32],
        amplitude: f64,
        rows: &mut [C32],
    ) {
        let (carrier, width, mut samples) =
            (self.format.carrier, self.format.subcarriers(), Vec::new());
        Fader::of(
            self.level,
            paths,
            self.profile.doppler_hz,
            carrier.sample_rate(),
        )
        .process(stream, true, &mut samples);
        let stream = SampleView {
            origin: 0,
            samples: &samples,
        };
        let mut received = vec![C32::ZERO; width];
        for (slot, rows) in rows.chunks_mut(self.format.resource_elements()).enumerate() {
            let sync = SyncEstimate {
                paths: PathSpan {
                    window: carrier.cyclic_prefix() as f64 / 2.0 - self.early,
                    ..PathSpan::default()
                },
                ..SyncEstimate::at(self.enter(slot), 0.0)
            };
            for (symbol, row) in self.layout.data.iter().zip(rows.chunks_exact_mut(width)) {
                self.demodulator.demodulate(
                    sync.antenna(&[stream], 0),
                    &self.layout,
                    symbol,
                    &mut received,
                );
                vector::add_scaled(self.level, &received, C32::from(amplitude as f32), row);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{noise, rng};
    use crate::units::power_to_db;

    /// Over many blocks of a slot and a half: the mean gain, and the leakage.
    fn powers(fading: &str, prb: usize, blocks: u64) -> (f64, f64) {
        let slot = SlotFormat::full(Carrier::new(30, prb, None).unwrap(), Waveform::CpOfdm, 1);
        let mut channel = GridChannel::new(
            Level::new(),
            slot,
            &fading.parse().unwrap(),
            &[0.75, 0.25],
            2,
        )
        .unwrap();
        let sent = [1, 2].map(|seed| {
            let mut rows = noise(seed, 18 * 12 * prb);
            rows.iter_mut().for_each(|x| *x /= x.norm());
            rows
        });
        let (mut gain, mut leakage) = (0.0, 0.0);
        for block in 0..blocks {
            leakage += channel.pass(&sent, 1e-12, [&mut rng(block), &mut rng(0)]);
            for response in channel
                .antennas
                .iter()
                .flat_map(|antenna| antenna.responses.iter())
            {
                gain += vector::energy(Level::new(), response) / (2 * response.len()) as f64;
            }
        }
        (gain / blocks as f64, leakage / blocks as f64)
    }

    /// Through samples, a slow channel must give just what its responses say.
    #[test]
    fn the_responses_are_those_of_the_filter() {
        for (fading, prb) in [("tdl-a:delay=100ns:doppler=1", 24), ("tdl-e:doppler=1", 2)] {
            let leakage_db = power_to_db(powers(fading, prb, 4).1);
            assert!(
                (-100.0..-60.0).contains(&leakage_db),
                "{fading}: {leakage_db}"
            );
        }
    }

    /// Li and Cimini's figure for Clarke's spectrum, (π f T)² / 6.
    #[test]
    fn doppler_leaks_as_the_formula_says() {
        let (gain, leakage) = powers("tdl-b:delay=200ns:doppler=900", 6, 60);
        assert!((gain - 1.0).abs() < 0.1, "{gain}");
        assert!(
            (leakage / ((PI * 0.03).powi(2) / 6.0) - 1.0).abs() < 0.12,
            "{leakage}"
        );
    }

    #[test]
    fn what_a_late_path_loses_as_signal_returns_as_leakage() {
        let (gain, leakage) = powers("tdl-c:delay=5us", 24, 60);
        assert!(
            leakage > 0.05 && (gain + leakage - 1.0).abs() < 0.06,
            "{gain} {leakage}"
        );
    }
}
