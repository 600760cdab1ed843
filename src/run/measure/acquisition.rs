//! The part of a measurement's result that says how its samples were come by.

use serde::Serialize;

use crate::error::Error;
use crate::run::diagnosis::samples::SampleDiagnosis;
use crate::run::radio_session::{RadioSession, RadioSummary};
use crate::run::recorder::{RecordSummary, Recorder};
use crate::run::summary::{ChannelSummary, GapSummary, RunStatus};

#[derive(Default, Serialize)]
pub(crate) struct Acquisition {
    #[serde(flatten)]
    pub(crate) radio: Option<RadioSummary>,
    #[serde(flatten)]
    pub(crate) gaps: Option<GapSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) channel: Option<ChannelSummary>,
    /// Why a radio missed our bursts, and whether a simulated channel let none through.
    #[serde(skip)]
    pub(crate) diagnoses: Vec<SampleDiagnosis>,
    #[serde(skip)]
    pub(crate) no_burst: bool,
    #[serde(skip)]
    pub(crate) record: RecordSummary,
    #[serde(skip)]
    pub(crate) status: RunStatus,
}

impl Acquisition {
    /// Closes any radio, which had so many overflows, and then the recording.
    pub(super) fn close(
        radio: Option<RadioSession<'_>>,
        overflows: u64,
        recorder: Recorder,
        failure: Option<Error>,
    ) -> Self {
        let radio = radio.map(|radio| radio.finish(failure.is_some()));
        let mut closed = Self {
            gaps: radio.is_some().then_some(GapSummary { overflows }),
            radio,
            record: recorder.close(),
            ..Self::default()
        };
        closed.status.failure = failure.or(closed.record.failure.take());
        closed
    }
}
