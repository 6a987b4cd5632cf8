//! Commands that make events happen, stamp them, and order or check them.

pub mod detect;
pub mod emit;
pub mod event;
pub mod event_log;
pub mod fire;
pub mod order;
pub mod precedent;
pub mod values;
pub mod watch;
