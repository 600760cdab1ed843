//! Threads, rings and shutdown.
//!
//! ```text
//! payload ─ slot workers ═▶ collect ═▶ sink
//! source ─ slot workers ═▶ collect
//! ```
//!
//! A stage ends when the ring before it or after it closes, so an end anywhere spreads both ways.

pub(crate) mod arb;
pub(crate) mod capture;
pub(crate) mod impair;
pub(crate) mod latency;
pub(crate) mod parallel;
pub(crate) mod radio;
pub(crate) mod receive;
pub(crate) mod relay;
mod ring;
pub(crate) mod slots;
pub(crate) mod stage;
pub(crate) mod tap;
pub(crate) mod thread_group;
pub(crate) mod throttle;
pub(crate) mod transmit;
pub(crate) mod tune;
pub(crate) mod watch;
pub(crate) mod workers;
