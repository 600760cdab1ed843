//! What went wrong in a run, as values with their figures. `report` words them.

pub(crate) mod nr;
pub(crate) mod radio;
pub(crate) mod reception;
pub(crate) mod samples;
