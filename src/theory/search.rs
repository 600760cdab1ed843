//! Where a function crosses zero, and where it is least.

use crate::error::Result;

/// A function with more dips than this is flat but for rounding.
const MAX_DIPS: usize = 4;

/// Where `rising` passes through zero, if it does so between the limits. The search widens from
/// `start`, and then closes in by false position with the Illinois rule.
pub(super) fn crossing(
    mut rising: impl FnMut(f64) -> Result<f64>,
    start: f64,
    (lowest, highest): (f64, f64),
    tolerance: f64,
) -> Result<Option<f64>> {
    let mut old = (start, rising(start)?);
    let mut step = if old.1 < 0.0 { 1.0 } else { -1.0 };
    let mut new = loop {
        let x = (old.0 + step).clamp(lowest, highest);
        if x == old.0 {
            return Ok(None);
        }
        let next = (x, rising(x)?);
        if (next.1 < 0.0) != (old.1 < 0.0) {
            break next;
        }
        (old, step) = (next, 2.0 * step);
    };
    let chord = |a: (f64, f64), b: (f64, f64)| a.0 + (b.0 - a.0) * a.1 / (a.1 - b.1);
    while (new.0 - old.0).abs() > tolerance {
        // Keeping off the ends makes every step shrink the bracket.
        let x = chord(old, new)
            .max(old.0.min(new.0) + 0.4 * tolerance)
            .min(old.0.max(new.0) - 0.4 * tolerance);
        let next = (x, rising(x)?);
        old = if (next.1 < 0.0) == (new.1 < 0.0) {
            (old.0, old.1 / 2.0)
        } else {
            new
        };
        new = next;
    }
    Ok(Some(chord(old, new)))
}

/// The place and value of the least of `cost`, given a scan of it at rising places. Each dip of the
/// scan is followed up, since the lowest sample need not lie in the deepest.
pub(super) fn least(scan: &[(f64, f64)], cost: impl Fn(f64) -> f64, tolerance: f64) -> (f64, f64) {
    let beside = |index: usize| {
        [
            scan[index.saturating_sub(1)],
            scan[(index + 1).min(scan.len() - 1)],
        ]
    };
    let mut dips: Vec<usize> = (0..scan.len())
        .filter(|&index| beside(index).iter().all(|other| scan[index].1 <= other.1))
        .collect();
    dips.sort_by(|&a, &b| scan[a].1.total_cmp(&scan[b].1));
    dips.into_iter()
        .take(MAX_DIPS)
        .map(|index| golden_section(&cost, beside(index).map(|(x, _)| x), scan[index], tolerance))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or(scan[0])
}

/// `best` may lie on an end of the bracket, and stays there if nothing inside is better.
fn golden_section(
    cost: impl Fn(f64) -> f64,
    mut bracket: [f64; 2],
    mut best: (f64, f64),
    tolerance: f64,
) -> (f64, f64) {
    let share = (3.0 - 5f64.sqrt()) / 2.0;
    while bracket[1] - bracket[0] > tolerance {
        let wider = usize::from(bracket[1] - best.0 > best.0 - bracket[0]);
        let x = best.0 + share * (bracket[wider] - best.0);
        let value = cost(x);
        if value < best.1 {
            (bracket[1 - wider], best) = (best.0, (x, value));
        } else {
            bracket[wider] = x;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crossing_is_found_on_either_side_or_not_at_all() {
        let find =
            |level: f64| crossing(|x| Ok(x.exp() - level), 0.0, (-50.0, 50.0), 1e-7).unwrap();
        for level in [1e-9, 1.0, 3.0, 1e15] {
            assert!((find(level).unwrap() - level.ln()).abs() < 1e-7);
        }
        assert_eq!((find(-1.0), find(1e30)), (None, None));
    }

    #[test]
    fn the_deepest_dip_wins_and_an_end_is_kept() {
        let find = |cost: fn(f64) -> f64| {
            let scan: Vec<_> = (0..10).map(f64::from).map(|x| (x, cost(x))).collect();
            least(&scan, cost, 1e-6).0
        };
        let two_dips = |x: f64| (x - 2.0).abs().min(3.0 * (x - 6.4).abs() - 0.5);
        assert!((find(two_dips) - 6.4).abs() < 1e-6);
        assert_eq!((find(|x| x), find(|x| -x)), (0.0, 9.0));
    }
}
