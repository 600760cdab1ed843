//! Why no burst was found in a stream, and what harmed its samples.

use crate::link::transfer::scanner::{Origin, Scanned};
use crate::measure::clipping::Clipping;
use crate::modulation::Modulation;
use crate::phy::survey::{Findings, Sighted, Tone};
use crate::phy::sync::Framing;
use crate::waveform::carrier::Carrier;
use SampleDiagnosis::*;

/// A carrier is the receiver's, and a count is of bursts unless it says otherwise.
#[derive(Debug, Clone)]
pub(crate) enum SampleDiagnosis {
    OtherCarrier(Sighted, Carrier, Origin),
    FailedHeaders(u64, Carrier),
    /// With the version of the air format, if that is what was unknown.
    UnknownHeaders(u64, Option<u64>),
    /// With the points that the receiver was given.
    UnknownPoints(u64, Option<Modulation>),
    NoNearUser(u64),
    NoSamples(Origin),
    NoBurst(Findings, Carrier, Origin),

    /// The sample rate that a recording was taken to have.
    RateAssumed(f64),
    /// The width of the part of a recording that was searched.
    PartlySearched(f64),
    IqSwapped,
    Clipped(Clipping, Origin),
    Interferer(Tone),
    /// How often the host fell behind the radio.
    HostOverflows(u64, Carrier),
    /// How often the radio lost samples although the host kept up.
    RadioOverflows(u64),
}

pub(crate) fn other_carrier(
    findings: &Findings,
    ours: Carrier,
    origin: Origin,
) -> Option<SampleDiagnosis> {
    Some(OtherCarrier(findings.other?, ours, origin))
}

/// Why bursts were missed, and whether the samples were clipped. `received` says that any was found.
pub(crate) fn about_samples(
    received: bool,
    scanned: &Scanned,
    framing: &Framing,
    origin: Origin,
) -> Vec<SampleDiagnosis> {
    let (header_failures, findings, carrier) = (
        &scanned.header_failures,
        &scanned.findings,
        framing.carrier(),
    );
    let points = match framing {
        Framing::Bursts(config) => config.points.clone(),
        Framing::Nr(..) => None,
    };
    let failed = (header_failures.failed_headers > 0)
        .then_some(FailedHeaders(header_failures.failed_headers, carrier));
    let causes = [
        other_carrier(findings, carrier, origin).or(failed),
        (header_failures.unknown_headers > 0).then_some(UnknownHeaders(
            header_failures.unknown_headers,
            header_failures.other_version,
        )),
        (header_failures.unknown_points > 0)
            .then_some(UnknownPoints(header_failures.unknown_points, points)),
        (header_failures.no_near_user > 0).then_some(NoNearUser(header_failures.no_near_user)),
    ];
    let mut found: Vec<_> = causes.into_iter().flatten().collect();
    if !received && found.is_empty() {
        found.extend(match framing {
            _ if scanned.samples == 0 => Some(NoSamples(origin)),
            Framing::Bursts(_) => Some(NoBurst(findings.clone(), carrier, origin)),
            Framing::Nr(_) => None,
        });
        found.extend(unsearched(carrier, origin).filter(|_| scanned.samples > 0));
    } else if findings.other.is_some() && matches!(origin, Origin::Recording { wider: true, .. }) {
        // Without noise, even what leaks through the filter is found, and at a false place.
        found.extend(unsearched(carrier, origin));
    }
    found.extend(scanned.swapped.then_some(IqSwapped));
    found.extend(clipping(findings, origin));
    found
}

/// What else about a recording may have hidden its bursts.
fn unsearched(ours: Carrier, origin: Origin) -> Option<SampleDiagnosis> {
    match origin {
        Origin::Recording { rate_known, .. } if !rate_known => {
            Some(RateAssumed(ours.sample_rate()))
        }
        Origin::Recording { wider: true, .. } => Some(PartlySearched(ours.sample_rate())),
        _ => None,
    }
}

pub(super) fn clipping(findings: &Findings, origin: Origin) -> Option<SampleDiagnosis> {
    let clipping = findings.clipping.filter(|clipping| clipping.matters)?;
    Some(Clipped(clipping, origin))
}

pub(super) fn gaps(scanned: &Scanned, ours: Carrier) -> impl Iterator<Item = SampleDiagnosis> {
    let (all, slow) = (scanned.losses.overflows, scanned.losses.slow_host);
    let host = (slow > 0).then_some(HostOverflows(slow, ours));
    host.into_iter()
        .chain((all > slow).then(|| RadioOverflows(all - slow)))
}
