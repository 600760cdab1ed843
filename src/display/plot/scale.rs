//! The limits and ticks of an axis.

use super::{Axis, Panel, Style};

/// Values are held within this, so that the span between two of them is finite.
const LARGEST: f64 = 1e300;
/// A span below this share of its values has no digits left to tell ticks apart.
const NARROWEST: f64 = 1e-9;
/// Rounding error, in steps, that must not cost a tick or add one.
const SLACK: f64 = 1e-6;
/// The least margin over and under the data, as a share of their span.
const HEADROOM: f64 = 0.02;
pub(super) const MAX_STEPS: usize = 8;

/// Limits are *positions*: values, or on a log axis their logarithms.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    low: f64,
    high: f64,
    log: bool,
    /// Whether it counts things, so that a tick between integers would mean nothing.
    whole: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Tick {
    /// From 0 at the low limit to 1 at the high one.
    pub(super) share: f64,
    /// Empty for a minor tick.
    pub(super) text: String,
    /// Raised after the text.
    pub(super) exponent: String,
}

fn position(log: bool, value: f64) -> Option<f64> {
    let position = if log { value.log10() } else { value };
    position
        .is_finite()
        .then(|| position.clamp(-LARGEST, LARGEST))
}

fn distinct(low: f64, high: f64) -> bool {
    high - low > (NARROWEST * low.abs().max(high.abs())).max(LARGEST.recip())
}

fn given_limits(axis: &Axis) -> Option<(f64, f64)> {
    let (from, to) = axis.range?;
    let (from, to) = (position(axis.log, from)?, position(axis.log, to)?);
    let (low, high) = (from.min(to), from.max(to));
    (distinct(low, high) && (!axis.log || high - low > NARROWEST)).then_some((low, high))
}

/// The least of 1, 2 or 5 times a power of ten that is no less than `least`, and that power.
fn round_step(least: f64) -> (f64, i32) {
    let power = least.log10().floor() as i32;
    [(1.0, power), (2.0, power), (5.0, power), (1.0, power + 1)]
        .into_iter()
        .map(|(digit, power)| (digit * 10f64.powf(power.into()), power))
        .find(|(step, _)| step * (1.0 + SLACK) >= least)
        .unwrap_or((least, power))
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let (first, last) = ((low / step - SLACK).ceil(), (high / step + SLACK).floor());
    (first as i64..=last as i64).map(move |count| count as f64 * step)
}

fn with_minus(number: impl ToString) -> String {
    number.to_string().replace('-', "−")
}

impl Scale {
    /// The scales of x and y.
    pub(super) fn of(panel: &Panel) -> [Self; 2] {
        let axes = [&panel.x, &panel.y];
        let given = axes.map(given_limits);
        let within = |axis: usize, at: f64| given[axis].is_none_or(|(a, b)| (a..=b).contains(&at));
        let mut positions = [Vec::new(), Vec::new()];
        for series in &panel.series {
            for &(x, y) in &series.points {
                // A guide may cross the panel with both its ends outside.
                if let (Some(x), Some(y)) = (position(panel.x.log, x), position(panel.y.log, y))
                    && (series.style == Style::Guide || within(0, x) && within(1, y))
                {
                    positions[0].push(x);
                    positions[1].push(y);
                }
            }
        }
        let labels: usize = panel.series.iter().map(|series| series.labels.len()).sum();
        // Fewer labels are larger, and need more room at the edge.
        let margin = |axis: usize| match (labels, panel.square) {
            // A level line, such as a limit, would be lost on the border.
            (0, false) if axis == 1 && !panel.y.log => HEADROOM,
            (0, false) => 0.0,
            (0, true) => 0.04,
            _ => 0.03 + 0.45 / (labels as f64).sqrt(),
        };
        let mut scales = [0, 1].map(|axis| {
            let (log, positions) = (axes[axis].log, &positions[axis]);
            let (low, high) = given[axis].unwrap_or_else(|| extent(positions, log, margin(axis)));
            let counts = axis == 0 && !panel.square && high - low >= 2.0;
            let whole = counts && positions.len() > 2 && positions.iter().all(|x| x.fract() == 0.0);
            Self {
                low,
                high,
                log,
                whole,
            }
        });
        let free = || (0..2).filter(|&axis| given[axis].is_none());
        free().for_each(|axis| scales[axis].round_outwards(panel.square));
        if panel.square && panel.x.log == panel.y.log {
            let widest = scales[0].span().max(scales[1].span());
            for axis in free() {
                let scale = &mut scales[axis];
                let spare = (widest - scale.span()) / 2.0;
                (scale.low, scale.high) = (scale.low - spare, scale.high + spare);
            }
        }
        scales
    }

    pub(super) fn span(&self) -> f64 {
        self.high - self.low
    }

    /// A `snug` limit need not be a tick, since a constellation wants all the room there is.
    fn round_outwards(&mut self, snug: bool) {
        let step = match (self.log, snug) {
            (true, _) => 1.0,
            (false, true) => round_step(self.span() / 60.0).0,
            (false, false) => self.step(self.span(), 2 * MAX_STEPS).0,
        };
        self.low = (self.low / step + SLACK).floor() * step;
        self.high = ((self.high / step - SLACK).ceil() * step).max(self.low + step);
    }

    fn step(&self, span: f64, max_steps: usize) -> (f64, i32) {
        let least = span / max_steps as f64;
        round_step(if self.whole { least.max(1.0) } else { least })
    }

    /// Where a value lies, as for a [`Tick`], if the axis can show its like.
    pub(super) fn share(&self, value: f64) -> Option<f64> {
        // Further out, clipping a line would lose more to rounding than this moves it.
        const FAR: f64 = 1e9;
        Some(((position(self.log, value)? - self.low) / self.span()).clamp(-FAR, FAR))
    }

    /// With labels at most `max_steps` apart from end to end.
    pub(super) fn ticks(&self, max_steps: usize) -> Vec<Tick> {
        match self.log {
            false => self.even_ticks(self.low, self.high, max_steps),
            true if multiples(self.low, self.high, 1.0).count() >= 2 => self.decades(max_steps),
            true => {
                let value = |position: f64| 10f64.powf(position.clamp(-300.0, 300.0));
                self.even_ticks(value(self.low), value(self.high), max_steps)
            }
        }
    }

    fn even_ticks(&self, low: f64, high: f64, max_steps: usize) -> Vec<Tick> {
        if !distinct(low, high) {
            return Vec::new();
        }
        let (step, power) = self.step(high - low, max_steps);
        let magnitude = low.abs().max(high.abs()).log10().floor() as i32;
        let shift = if (-3..6).contains(&magnitude) {
            0
        } else {
            magnitude
        };
        let decimals = (shift - power).max(0) as usize;
        let tick = |value: f64| {
            let digits = with_minus(format!("{:.decimals$}", value / 10f64.powf(shift.into())));
            let (text, exponent) = match shift {
                _ if value == 0.0 => ("0".to_owned(), String::new()),
                0 => (digits, String::new()),
                _ => (format!("{digits}×10"), with_minus(shift)),
            };
            Some(Tick {
                share: self.share(value)?,
                text,
                exponent,
            })
        };
        multiples(low, high, step).filter_map(tick).collect()
    }

    fn decades(&self, max_steps: usize) -> Vec<Tick> {
        let stride = round_step((self.span() / max_steps as f64).max(1.0)).0;
        let share = |position: f64| (position - self.low) / self.span();
        let major = multiples(self.low, self.high, stride).map(|power| Tick {
            share: share(power),
            text: "10".to_owned(),
            exponent: with_minus(power),
        });
        let minor = multiples(self.low - 1.0, self.high, 1.0)
            .filter(|_| stride == 1.0)
            .flat_map(|power| (2..10).map(move |digit| share(power + f64::from(digit).log10())))
            .filter(|share| (0.0..=1.0).contains(share))
            .map(|share| Tick {
                share,
                ..Tick::default()
            });
        major.chain(minor).collect()
    }
}

/// Limits that differ, with a `margin` of the span beyond the positions on each side.
fn extent(positions: &[f64], log: bool, margin: f64) -> (f64, f64) {
    let end = |pick: fn(f64, f64) -> f64| positions.iter().copied().reduce(pick);
    let (low, high) = end(f64::min).zip(end(f64::max)).unwrap_or((0.0, 1.0));
    let room = if distinct(low, high) {
        margin * (high - low)
    } else if log || !distinct(0.0, high.abs() / 10.0) {
        1.0
    } else {
        high.abs() / 10.0
    };
    // What is never negative, such as an EVM, gets no negative ticks.
    let floor = if !log && low >= 0.0 && margin <= HEADROOM {
        0.0
    } else {
        f64::MIN
    };
    ((low - room).max(floor), high + room)
}
