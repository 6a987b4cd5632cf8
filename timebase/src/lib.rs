//! Time types, the mapping from a local clock to global time, macroticks, and the order of events.
//!
//! Everything is integer arithmetic that saturates, so no value from outside can cause a panic.
//! Each time scale has its own type, and they do not mix:
//!
//! ```compile_fail
//! use macrotick_timebase::{GlobalTime, LocalTime};
//! let _ = GlobalTime::from_nanos(2) - LocalTime::from_nanos(1);
//! ```
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod annex;
mod decimal;
mod estimate;
mod event;
mod instant;
mod line;
pub mod logical;
mod macrotick;
pub mod predicate;
mod rate;
mod reading;
mod segment;
mod span;
mod sparse;
mod stamp;
mod strobe;
mod vector;

pub use annex::{Annex, Date};
pub use estimate::{Accuracy, Bound, Estimate, WANDER_PERIOD};
pub use event::{
    Basis, Clocks, Event, EventId, HoldBack, Joint, Merged, Order, ParseEventIdError, Snapped,
    Timelines, Value, Variables, merge, merge_across, merge_fetched,
};
pub use instant::{GlobalTime, LocalTime, RawTime};
pub use line::Line;
pub use macrotick::{DurationLimits, Granularity, GranularityError, Macrotick, Tick};
pub use rate::{ParseRateError, Rate};
pub use reading::{Reading, State, TimelineId, Timestamp};
pub use segment::{Segment, Standing, Track};
pub use span::{ParseSpanError, Span};
pub use sparse::{Admission, Schedule, ScheduleError, Window, imprecedent_pairs};
pub use stamp::Stamp;
pub use strobe::{ScalarStrobe, StrobeClock, VectorStrobe};
pub use vector::{Counts, SourceId};
