//! Measures the receiver's DC offset and IQ imbalance on symbols whose content is known.
//!
//! What the channel estimate does not explain is fitted, by least squares, to the spectrum of a
//! constant and to that of the conjugated samples. Known data makes this far more exact than the
//! mean and the circularity of the samples would be.

use crate::dsp::{C32, C64, Level, history::Stretch, narrow, vector, widen};
use crate::phy::receive::Equaliser;
use crate::waveform::demodulator::{FrontEnd, Lock};
use crate::waveform::layout::Layout;

/// A fault is corrected only if its square is this many times its variance.
const SIGNIFICANCE: f64 = 5.0;
/// The largest fault expected, squared and relative to the signal. It steadies the fit where the
/// allocation does not show the fault.
const PRIOR: f64 = 0.01;

/// The channel estimate absorbs part of each fault, so the fit is repeated, up to this often.
const MOST_PASSES: usize = 6;

/// The receiver turns `x` into `x + image * conj(x) + dc`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Faults {
    pub(super) dc: C32,
    pub(super) image: C32,
}

impl Faults {
    /// A first guess from the mean of `samples`, which hold `elements` resource elements. The
    /// signal's own subcarrier at DC moves the mean, so a small one is left to the fit.
    pub(super) fn guess(level: Level, samples: &[C32], elements: usize) -> Self {
        let (mean, power) = (
            vector::mean(level, samples),
            vector::energy(level, samples) / samples.len() as f64,
        );
        let clear = mean.norm_sqr() * elements as f64 > 20.0 * power;
        Self {
            dc: if clear { narrow(mean) } else { C32::ZERO },
            ..Self::default()
        }
    }

    pub(super) fn correction(self) -> FrontEnd {
        FrontEnd::undoing(self.dc, self.image)
    }
}

pub(super) struct FaultMeter {
    level: Level,
    /// What is unexplained, what was expected, and the spectra of the image and of DC.
    rows: [Vec<C32>; 4],
}

impl FaultMeter {
    pub(super) fn new(level: Level, width: usize) -> Self {
        Self {
            level,
            rows: std::array::from_fn(|_| vec![C32::ZERO; width]),
        }
    }

    /// Improves on `faults`. `data` is what the subcarriers of the data symbols carried, if known.
    pub(super) fn refine(
        &mut self,
        equaliser: &mut Equaliser,
        stream: Stretch<'_>,
        lock: &Lock,
        layout: &Layout,
        data: &[C32],
        mut faults: Faults,
    ) -> Faults {
        for _ in 0..MOST_PASSES {
            let settled;
            (faults, settled) = self.pass(equaliser, stream, lock, layout, data, faults);
            if settled {
                break;
            }
        }
        faults
    }

    /// One fit. Also returns whether it changed no more than noise would.
    fn pass(
        &mut self,
        equaliser: &mut Equaliser,
        stream: Stretch<'_>,
        lock: &Lock,
        layout: &Layout,
        data: &[C32],
        faults: Faults,
    ) -> (Faults, bool) {
        let level = self.level;
        let through = |front_end: FrontEnd| Lock { front_end, ..*lock };
        let corrected = through(faults.correction());
        let mirrored = through(FrontEnd {
            direct: 0.0,
            image: C32::ONE,
            offset: -faults.dc.conj(),
        });
        let constant = through(FrontEnd {
            direct: 0.0,
            image: C32::ZERO,
            offset: C32::ONE,
        });
        let estimate = equaliser.estimate(stream, &corrected, layout);
        let (signal, noise) = (estimate.signal.max(0.0), estimate.noise);

        let mut products = [C64::ZERO; 5];
        let [left, expected, image, dc] = &mut self.rows;
        let known_data = layout.data.iter().take(data.len() / layout.width);
        for (index, symbol) in layout.pilots.iter().chain(known_data).enumerate() {
            match index.checked_sub(layout.pilots.len()) {
                None => layout.pilot_row(index, left),
                Some(index) => left.copy_from_slice(&data[index * layout.width..][..layout.width]),
            }
            equaliser.latest().response(level, symbol, expected);
            vector::multiply(level, expected, left);
            for (lock, row) in [
                (&corrected, &mut *left),
                (&mirrored, &mut *image),
                (&constant, &mut *dc),
            ] {
                equaliser
                    .demodulator
                    .demodulate(stream, lock, layout, symbol, row);
            }
            vector::add_scaled(level, expected, -C32::ONE, left);
            let pairs = [
                (&*image, &*image),
                (&*dc, &*dc),
                (&*dc, &*image),
                (&*left, &*image),
                (&*left, &*dc),
            ];
            for (sum, (a, b)) in products.iter_mut().zip(pairs) {
                *sum += vector::correlate(level, a, b);
            }
        }

        let [image_energy, dc_energy, overlap, along_image, along_dc] = products;
        let image_energy = image_energy.re + noise / PRIOR;
        let dc_energy = dc_energy.re + noise / (PRIOR * (signal + noise) * layout.width as f64);
        let determinant = image_energy * dc_energy - overlap.norm_sqr();
        // The noise has an image too, and shows it once more as part of what is fitted to.
        let image_step = (along_image * dc_energy - overlap * along_dc)
            / determinant
            / (1.0 + noise / (signal + noise));
        let dc_step = (along_dc * image_energy - overlap.conj() * along_image) / determinant;
        let keep = |value: C64, variance: f64| {
            if value.norm_sqr() > SIGNIFICANCE * variance {
                narrow(value)
            } else {
                C32::ZERO
            }
        };
        let image = keep(
            widen(faults.image) + image_step,
            noise * dc_energy / determinant,
        );
        let image = if image.norm() < 0.5 { image } else { C32::ZERO };
        let dc = keep(
            widen(faults.dc) + dc_step,
            noise * image_energy / determinant,
        );
        let explained = (along_image * image_step.conj() + along_dc * dc_step.conj()).re;
        (Faults { dc, image }, explained < 4.0 * SIGNIFICANCE * noise)
    }
}
