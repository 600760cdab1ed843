//! Peak power over mean power.

use super::{Carrier, Error, check_within, engine};
use crate::dsp::{C32, format::LARGEST_FLOAT};
use crate::error::invalid;
use crate::io::memory::Stored;
use crate::measure::papr::{Distribution, PROBABILITIES};
use crate::phy::sync::Framing;
use crate::pipeline::slots::Slots;
use crate::pipeline::thread_group::ThreadGroup;

use crate::run::papr::whole::WholeStream;
use crate::stop::Stop;

const OVERSAMPLE: usize = 4;

/// The peaks of a signal, in dB over its mean power.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Papr {
    per_symbol: [Option<f64>; 3],
    per_sample: [Option<f64>; 3],
    /// The highest sample. It grows with the length of the signal.
    pub peak_db: f64,
    /// The mean power, with full scale at 0 dB.
    pub mean_dbfs: f64,
}

impl Papr {
    /// The level that an OFDM data symbol's peak exceeds with this probability, which may be 0.1,
    /// 0.01 or 0.001. It needs bursts of one signal of qamlink's, and ten symbols beyond the level.
    pub fn per_symbol_db(&self, probability: f64) -> Option<f64> {
        self.per_symbol[place_of(probability)?]
    }

    /// The same for each sample of any signal. Where there are such bursts, only their data symbols
    /// count.
    pub fn per_sample_db(&self, probability: f64) -> Option<f64> {
        self.per_sample[place_of(probability)?]
    }
}

fn place_of(probability: f64) -> Option<usize> {
    (PROBABILITIES.iter()).position(|(_, known)| (probability / known - 1.0).abs() < 1e-6)
}

/// Measures any signal as `qamlink papr` does a recording: oversampled four times, and without
/// the silence between its bursts. Given a `carrier`, it also looks for qamlink's symbols.
///
/// ```
/// use qamlink::{Carrier, Transmitter, Waveform, papr};
///
/// let carrier = Carrier::default();
/// let at_one_in_ten = |name: &str| {
///     let transmitter = Transmitter::new(carrier, Waveform::DftSOfdm, name.parse()?, 0.5)?;
///     let samples = transmitter.modulate(&[0; 50_000])?;
///     papr(&samples, Some(carrier)).map(|papr| papr.per_symbol_db(0.1).unwrap())
/// };
/// assert!(at_one_in_ten("cross12")? < at_one_in_ten("qam16")? - 0.3);
/// # Ok::<(), qamlink::Error>(())
/// ```
///
/// # Errors
///
/// If I or Q is not a number within 1e10, all samples are below -200 dBFS, or a thread cannot be
/// started.
pub fn papr(samples: &[C32], carrier: Option<Carrier>) -> Result<Papr, Error> {
    check_within(samples, LARGEST_FLOAT).map_err(Error)?;
    let study = WholeStream {
        level: engine().level,
        oversample: OVERSAMPLE,
        gate: true,
        rounding: 0.0,
        path: Default::default(),
        expected: None,
        slots: carrier.map(|carrier| Slots::new(engine(), 1, &Framing::bursts(carrier.0))),
    };
    let (source, mut found) = (Box::new(Stored::from(samples.to_vec())), Default::default());
    let failure = ThreadGroup::run(&Stop::default(), |thread_group| {
        study
            .run(thread_group, source)
            .map(|whole| found = whole.papr)
    });
    if let Some(error) = failure {
        return Err(Error(error));
    }
    let levels = |each: &Distribution| each.table.map(|quantile| Some(quantile?.db));
    let (peak_db, mean_dbfs) = (found.peak_db.zip(found.mean_dbfs))
        .ok_or_else(|| Error(invalid!("the {} samples hold no signal", samples.len())))?;
    Ok(Papr {
        per_symbol: levels(&found.per_symbol),
        per_sample: levels(&found.per_sample),
        peak_db,
        mean_dbfs,
    })
}
