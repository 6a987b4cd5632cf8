//! Fuzz targets. Each takes any bytes, and panics if the product breaks an invariant over them.
//!
//! `tests/fuzz/run` searches for such bytes, starting from those in `tests/fuzz/seeds`.
#![forbid(unsafe_code)]

mod config;
mod control;
mod expressions;
mod gps;
mod logs;
mod messages;
mod ntp;
mod page;
mod promises;
mod records;
mod scratch;
mod sealing;
mod trace;
mod wire;

// The readers of logs and traces belong to the binary, which has no library to link.
#[expect(dead_code, reason = "nothing is printed")]
#[path = "../../../tools/src/events/event_log/mod.rs"]
mod event_log;
#[path = "../../../tools/src/measuring/replay"]
mod replay {
    pub mod findings;
    mod reader;
    pub mod report;
    pub mod wording;
}
#[expect(dead_code, reason = "nothing is printed")]
#[path = "../../../tools/src/cli"]
mod cli {
    pub mod output;
}

/// Says whether the product accepted the input, so that a test notices seeds that have gone stale.
pub type Target = fn(&[u8]) -> bool;

/// Every target, under the name of its folder of seeds.
pub const TARGETS: [(&str, Target); 11] = [
    ("config", config::check),
    ("control", control::check),
    ("expressions", expressions::check),
    ("gps", gps::check),
    ("logs", logs::check),
    ("messages", messages::check),
    ("ntp", ntp::check),
    ("page", page::check),
    ("records", records::check),
    ("trace", trace::check),
    ("wire", wire::check),
];
