//! A few bursts of a recording, with what its metadata says of them.

use std::ops::Range;
use std::time::Duration;

use super::{Annotation, Description, Excerpt};
use crate::dsp::gap::{Cause, Gap};

impl Description {
    /// The samples of these bursts, and the description of those alone. `None` if it has too few.
    pub(crate) fn cut(&self, bursts: Range<usize>) -> Option<(Excerpt, Self)> {
        let bursts = self.annotations.get(bursts)?;
        // Room for multipath and SFO, and too little for a neighbour's preamble.
        let margin = self.carrier.map_or(0, |carrier| carrier.fft() as u64 / 2);
        let first = bursts.first()?.samples.start;
        let last = bursts.iter().map(|burst| burst.samples.end).max()?;
        // What lies beyond a gap is of another time.
        let gaps = || self.gaps.iter().map(|(at, _)| *at);
        let start = (gaps().filter(|at| *at <= first)).fold(first.saturating_sub(margin), u64::max);
        let end = (gaps().filter(|at| *at >= last)).fold(last.saturating_add(margin), u64::min);
        let moved = |burst: &Annotation| Annotation {
            samples: burst.samples.start - start..burst.samples.end - start,
            ..burst.clone()
        };
        let segment = self.gaps.iter().rfind(|(at, _)| *at <= start);
        let opening = segment.map(|&(at, gap)| {
            let later = (self.sample_rate)
                .and_then(|rate| Duration::try_from_secs_f64((start - at) as f64 / rate).ok());
            let gap = Gap {
                lost: 0,
                cause: Cause::Settling,
                resumed: (gap.resumed.zip(later)).and_then(|(time, by)| time.checked_add(by)),
                ..gap
            };
            (0, gap)
        });
        let within = self.gaps.iter().filter(|(at, _)| start < *at && *at < end);
        let description = Self {
            gaps: (opening.into_iter())
                .chain(within.map(|&(at, gap)| (at - start, gap)))
                .collect(),
            annotations: bursts.iter().map(moved).collect(),
            clipped_percent: None,
            ..self.clone()
        };
        let len = Some(end - start);
        Some((Excerpt { start, len }, description))
    }
}
