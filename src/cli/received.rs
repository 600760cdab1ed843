//! The keys of a latency.

use serde_json::{Value, json};

use crate::pipeline::latency::Latency;

pub(super) fn latency_keys(Latency { median, p99, worst }: Latency) -> Value {
    let [median, p99, worst] = [median, p99, worst].map(|seconds| (seconds * 1e6).round());
    json!({ "median": median, "p99": p99, "worst": worst })
}
