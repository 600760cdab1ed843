//! Finds the noise floor of a recording that tells nothing of it, beside the signal.
//!
//! Outwards from a signal its leakage dies away, the floor lies level, and then the recorder's
//! filter cuts that off. So the floor is the first level stretch, and not the lowest. Whatever slope
//! it has may be leakage or the filter, and counts as uncertainty.

use std::ops::Range;

use super::calm::{Calm, Excerpts};
use super::{Channels, Spectrum, median};
use crate::dsp::Level;

/// The signal is looked for in this many blocks, whose medians pass over DC and other tones.
const BLOCKS: usize = 128;
/// It is wherever it has this share of its greatest density.
const SIGNAL_SHARE: f64 = 0.25;
/// Bins of overlapping segments that count as one independent value.
const BINS_PER_VALUE: f64 = 4.4;
/// Each side is cut into cells that widen outwards: so many to an octave, and at least so many.
const CELLS_PER_OCTAVE: f64 = 4.0;
const MIN_CELLS: f64 = 10.0;
/// Three cells in a row are level if they differ by no more than this share.
const LEVEL_SPREAD: f64 = 0.25;
/// A filter's droop, as the square of the frequency, is this many times their spread.
const DROOP: f64 = 1.5;
/// As shares of the sample rate: a recorder's filter is level to the first, and may be shut past the second.
const PASSED: f64 = 0.3;
const ROLLED_OFF: f64 = 0.4;
/// Where no channels are known, a stretch this level, and this many of the signal's half-widths
/// out, may be the floor behind a narrow filter.
const SHELF_SPREAD: f64 = 0.15;
const SHELF_DISTANCE: f64 = 2.0;

/// Across three cells, a skirt falls by more than this, and noise in a filter's passband by less.
const SKIRT_FALL: f64 = 4.0;
/// Over the adjacent channel, such noise is at most this many times that at its far end.
const FILTER_FALL: f64 = 2.5;
/// Leakage under this many times the floor may seem steady.
const HIDDEN_LEAKAGE: f64 = 1.3;

/// A stretch beside the signal. Its powers are those of one bin.
pub(super) struct FloorCell {
    pub(super) bins: Range<usize>,
    /// From the signal's centre, as shares of the sample rate.
    pub(super) distance: Range<f64>,
    /// A bin above this holds a tone, and is left out of the rest.
    pub(super) ceiling: f64,
    /// What stays in calm moments, with its relative standard error, and what does not.
    pub(super) steady: f64,
    pub(super) error: f64,
    pub(super) passing: f64,
}

/// One side of the signal.
pub(super) struct Side {
    pub(super) cells: Vec<FloorCell>,
    /// The least, the likeliest and the most that the floor may be. If none shows, the first two are 0.
    pub(super) floor: [f64; 3],
}

/// The bins that the signal fills, with a margin.
fn signal_bins(spectrum: &Spectrum, channels: Option<&Channels>) -> Range<usize> {
    let (powers, len) = (spectrum.powers(), spectrum.len());
    let block = (len / BLOCKS).max(4);
    let error = (BINS_PER_VALUE / (spectrum.segments as f64 * block as f64)).sqrt();
    let widened = |bins: Range<usize>| bins.start.saturating_sub(block)..len.min(bins.end + block);
    let stands_out = |level: f64, over: f64| level > over * (1.1 + 8.0 * error);
    if let Some(channels) = channels {
        let [_, band, _] = channels.bands_hz();
        let own = spectrum.bin_at(band.start)..spectrum.bin_at(band.end);
        let (near, level) = (widened(own.clone()), median(&powers[own]));
        let far = widened(near.clone());
        let beside = [far.start..near.start, near.end..far.end];
        if (beside.into_iter()).all(|bins| stands_out(level, median(&powers[bins]))) {
            return near;
        }
    }
    let levels: Vec<f64> = powers.chunks(block).map(median).collect();
    let low = levels.iter().copied().fold(f64::MAX, f64::min);
    let top = levels.iter().copied().fold(0.0, f64::max);
    let filled = |level: &f64| level - low > SIGNAL_SHARE * (top - low) && stands_out(*level, low);
    let ends = (levels.iter().position(filled)).zip(levels.iter().rposition(filled));
    let (first, last) = ends.unwrap_or_else(|| {
        let peak = (0..len).max_by(|a, b| powers[*a].total_cmp(&powers[*b]));
        let peak = peak.unwrap_or(0) / block;
        (peak, peak)
    });
    widened(first * block..(last + 1) * block)
}

fn cells(
    spectrum: &Spectrum,
    signal: &Range<usize>,
    side: usize,
    calm: Option<&Calm>,
) -> Vec<FloorCell> {
    let (powers, len) = (spectrum.powers(), spectrum.len() as f64);
    let half = signal.len() as f64 / 2.0;
    let centre = signal.start as f64 + half;
    let (sign, room) = [(-1.0, centre), (1.0, len - centre)][side];
    let count = (CELLS_PER_OCTAVE * (room / half).log2()).ceil();
    let count = count.max(MIN_CELLS);
    let distance = |index: usize| half * (room / half).powf(index as f64 / count);
    let cell = |index: usize| {
        let (near, far) = (distance(index), distance(index + 1));
        let [from, to] = [near, far].map(|bins| (centre + sign * bins).round() as usize);
        let bins = from.min(to)..from.max(to);
        let ceiling = spectrum.tone_ceiling(&powers[bins.clone()]);
        let smooth = powers[bins.clone()].iter().filter(|own| **own <= ceiling);
        let kept = smooth.clone().count() as f64;
        let power = smooth.sum::<f64>() / kept;
        let band = bins.start as f64 / len - 0.5..bins.end as f64 / len - 0.5;
        let (share, share_error) = (calm.and_then(|calm| calm.steady_share(side, &band)))
            .filter(|(share, error)| 1.0 - share > 3.0 * error)
            .unwrap_or((1.0, 0.0));
        let error = (BINS_PER_VALUE / (spectrum.segments as f64 * kept)).sqrt();
        (kept > 0.0).then(|| FloorCell {
            bins,
            distance: near / len..far / len,
            ceiling,
            steady: power * share,
            error: error.hypot(share_error),
            passing: power * (1.0 - share),
        })
    };
    (0..count as usize).filter_map(cell).collect()
}

fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

/// The floor that the last three of these cells show, if they differ by at most this share.
fn level_stretch(cells: &[FloorCell], max_spread: f64, remainder: f64) -> Option<[f64; 3]> {
    let own: &[FloorCell; 3] = cells.last_chunk()?;
    let weight: f64 = own.iter().map(|cell| cell.error.powi(-2)).sum();
    let mean = |of: fn(&FloorCell) -> f64| {
        let weighted = own.iter().map(|cell| of(cell) / cell.error.powi(2));
        weighted.sum::<f64>() / weight
    };
    let most = |of: fn(&FloorCell) -> f64| own.iter().map(of).fold(0.0, f64::max);
    let (steady, leakage) = (mean(|cell| cell.steady), mean(|cell| cell.passing));
    let spread = most(|cell| cell.steady) - least(own.iter().map(|cell| cell.steady));
    let uncertainty = DROOP * spread + 1.5 * steady / weight.sqrt();
    let (low, high) = (
        steady - remainder * leakage - uncertainty,
        steady + uncertainty,
    );
    let level = spread / steady < max_spread + 2.0 * most(|cell| cell.error);
    // What stands beyond a dip is another signal.
    let lowest = steady < 2.0 * least(cells.iter().map(|cell| cell.steady));
    (level && lowest && low > 0.0).then_some([low, steady - 0.4 * remainder * leakage, high])
}

/// The steady power in the last of these cells that is not the transmitter's. The steady part of its
/// leakage falls in step with the passing part.
fn unexplained(cells: &[FloorCell], remainder: f64) -> f64 {
    let [.., first, before, last] = cells else {
        return 0.0;
    };
    if first.steady > SKIRT_FALL * last.steady && last.passing == 0.0 {
        return 0.0;
    }
    let ratio = if before.passing > last.passing {
        ((before.steady - last.steady) / (before.passing - last.passing)).max(0.0)
    } else {
        remainder
    };
    let rest = last.steady * (1.0 - 2.0 * last.error) - ratio * last.passing;
    rest.min(least(cells.iter().map(|cell| cell.steady)))
}

/// `reach` is the outer edge of the adjacent channel, if that is known.
fn floor_of(cells: &[FloorCell], reach: Option<f64>, remainder: f64) -> [f64; 3] {
    let stretches = |from: f64, max_spread: f64| {
        (2..cells.len())
            .filter(move |last| cells[*last].distance.end >= from)
            .map(move |last| level_stretch(&cells[..=last], max_spread, remainder))
    };
    let within = |limit: f64| {
        let inside = |cell: &FloorCell| cell.distance.start + cell.distance.end <= 2.0 * limit;
        &cells[..cells.partition_point(inside).max(3)]
    };
    // A signal off the centre may leave less room than a filter would pass.
    let passed = PASSED.min(cells[cells.len() - 1].distance.end);
    let found = stretches(reach.map_or(passed, |edge| edge.min(passed)), LEVEL_SPREAD)
        .skip_while(Option::is_none)
        .map_while(|floor| floor)
        .min_by(|a, b| (a[2] - a[0]).total_cmp(&(b[2] - b[0])));
    // A narrow filter leaves a higher floor near the signal than beyond.
    let nearer = match reach {
        Some(edge) => unexplained(within(edge.min(ROLLED_OFF)), remainder),
        None => stretches(SHELF_DISTANCE * cells[0].distance.start, SHELF_SPREAD)
            .flatten()
            .fold(0.0, |most, [low, ..]| low.max(most)),
    };
    match found {
        Some([low, likeliest, high]) if nearer > HIDDEN_LEAKAGE * high => {
            [low, likeliest, FILTER_FALL * nearer]
        }
        Some(floor) => floor,
        None => {
            let quietest = least(within(ROLLED_OFF).iter().map(|cell| cell.steady));
            let most = (1.0 + LEVEL_SPREAD) * quietest;
            [0.0, 0.0, most.max(FILTER_FALL * nearer)]
        }
    }
}

/// The bins of the signal, and what lies below and above it, wherever it leaves room. The channels'
/// frequencies are shares of the sample rate.
pub(super) fn survey(
    level: Level,
    spectrum: &Spectrum,
    excerpts: &Excerpts,
    channels: Option<&Channels>,
) -> (Range<usize>, [Option<Side>; 2]) {
    let (signal, len) = (signal_bins(spectrum, channels), spectrum.len() as f64);
    let band = signal.start as f64 / len - 0.5..signal.end as f64 / len - 0.5;
    let calm = Calm::new(level, excerpts, &band);
    let remainder = calm.as_ref().map_or(1.0, |calm| calm.remainder);
    let reach = channels.map(|channels| channels.span_hz() / 2.0);
    let sides = [0, 1].map(|side| {
        let cells = cells(spectrum, &signal, side, calm.as_ref());
        (cells.len() >= 3).then(|| Side {
            floor: floor_of(&cells, reach, remainder),
            cells,
        })
    });
    (signal, sides)
}
