//! Signal-processing primitives: SIMD dispatch, FFT plans, mixing, filtering and sample formats.

pub(crate) mod antennas;
pub(crate) mod bits;
pub(crate) mod fft;
pub(crate) mod format;
pub(crate) mod fractional_delay;
pub(crate) mod gap;
pub(crate) mod gold;
pub(crate) mod history;
pub(crate) mod lanes;
pub(crate) mod mixer;
pub(crate) mod resampler;
pub(crate) mod simd;
pub(crate) mod soft;
pub(crate) mod vector;

pub(crate) use fearless_simd::Level;

/// A sample. Full scale is magnitude 1.
pub(crate) type C32 = num_complex::Complex32;
pub(crate) type C64 = num_complex::Complex64;

/// Begins on a cache line. An FFT takes a sixth longer on a buffer that does not.
pub(crate) type Aligned<T> = aligned_vec::AVec<T, aligned_vec::ConstAlign<64>>;

pub(crate) fn zeros<T: Clone + Default>(len: usize) -> Aligned<T> {
    Aligned::from_iter(0, std::iter::repeat_n(T::default(), len))
}

/// The unit phasor at an angle given in cycles.
pub(crate) fn turn(cycles: f64) -> C64 {
    C64::cis(std::f64::consts::TAU * cycles.fract())
}

/// The angle of `z` in cycles, from -1/2 to 1/2.
pub(crate) fn cycles(z: C64) -> f64 {
    z.arg() / std::f64::consts::TAU
}

pub(crate) fn narrow(z: C64) -> C32 {
    C32::new(z.re as f32, z.im as f32)
}

pub(crate) fn widen(z: C32) -> C64 {
    C64::new(z.re.into(), z.im.into())
}

/// Where the parabola through three equally spaced values peaks, in steps from the middle one.
pub(crate) fn peak_offset(before: f64, peak: f64, after: f64) -> f64 {
    let curvature = before - 2.0 * peak + after;
    if curvature < 0.0 {
        (0.5 * (before - after) / curvature).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}

/// The value that this share of them lies below. It reorders them, and that of none is zero.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    match values.len() {
        0 => 0.0,
        len => {
            *values
                .select_nth_unstable_by((share * len as f32) as usize, f32::total_cmp)
                .1
        }
    }
}

pub(crate) fn median(values: &mut [f32]) -> f32 {
    quantile(values, 0.5)
}

/// Solves a positive definite system, whose last column is its right-hand side.
pub(crate) fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for pivot in 0..rows.len() {
        let own: Vec<f64> = rows[pivot].iter().map(|x| x / rows[pivot][pivot]).collect();
        for row in &mut rows {
            let factor = row[pivot];
            (row.iter_mut().zip(&own)).for_each(|(x, own)| *x -= factor * own);
        }
        rows[pivot] = own;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}
