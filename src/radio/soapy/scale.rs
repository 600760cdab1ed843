//! Converts between our CS16, whose full scale is 32768, and what a driver means by it.

use soapysdr::Format;

use super::super::device::Ci16;

const OURS: i32 = 1 << 15;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Whole,
    /// The converter's values stand in the low bits, and this is its full scale.
    Low(i32),
    /// The driver widens bytes itself, and narrows a word by dropping its low byte.
    HighByte,
}

impl Scale {
    /// A full scale is that of the native format, so it says nothing of CS16 unless that is native.
    pub(super) fn of(native: Format, full_scale: f64) -> Self {
        match native {
            Format::CS16 if (1.0..32767.0).contains(&full_scale) => Self::Low(full_scale as i32),
            Format::CS8 => Self::HighByte,
            _ => Self::Whole,
        }
    }

    pub(super) fn widen(self, samples: &mut [Ci16]) {
        let Self::Low(full) = self else { return };
        let gain = OURS * OURS / full;
        for part in bytemuck::cast_slice_mut::<Ci16, i16>(samples) {
            let wide = (i32::from(*part).clamp(-full, full) * gain) >> 15;
            *part = wide.min(OURS - 1) as i16;
        }
    }

    /// Rounds to the nearest step, since rounding down would add a carrier, and saturates.
    pub(super) fn narrow(self, samples: &mut [Ci16]) {
        let parts = bytemuck::cast_slice_mut::<Ci16, i16>(samples).iter_mut();
        match self {
            Self::Whole => {}
            Self::Low(full) => parts.for_each(|part| {
                *part = ((i32::from(*part) * full + OURS / 2) >> 15).min(full - 1) as i16;
            }),
            Self::HighByte => parts.for_each(|part| *part = part.saturating_add(0x80) & !0xff),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_goes_to_the_nearest_step_and_none_wraps() {
        for (scale, step, spacing) in [
            (Scale::Low(2048), 16.0, 1.0),
            (Scale::HighByte, 256.0, 256.0),
        ] {
            for value in i16::MIN..=i16::MAX {
                let mut sample = [Ci16::new(value, 0)];
                scale.narrow(&mut sample);
                let steps = (f64::from(value) / step + 0.5)
                    .floor()
                    .min(32768.0 / step - 1.0);
                assert_eq!(sample, [Ci16::new((steps * spacing) as i16, 0)]);
                scale.widen(&mut sample);
                assert_eq!(f64::from(sample[0].re), steps * step);
            }
        }
        let mut beyond = [Ci16::new(5000, -5000)];
        Scale::Low(2048).widen(&mut beyond);
        assert_eq!(beyond, [Ci16::new(i16::MAX, i16::MIN)]);
    }
}
