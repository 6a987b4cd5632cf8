//! Read macrotick's global time from a program.
//!
//! ```no_run
//! let clock = macrotick_client::Clock::open_default()?;
//! if let Some(time) = clock.now().time {
//!     println!("{} ns ± {}", time.global.as_nanos(), time.error);
//! }
//! # Ok::<(), macrotick_client::ClockError>(())
//! ```

mod clock;
pub mod control;
pub mod event;
pub mod fire;
pub mod gate;
mod run_dir;
pub mod status;

pub use clock::{Clock, ConvertError, SystemClock, UntilError, WaitError};
pub use gate::{Gate, GateError};
pub use macrotick_hal::clock::{LocalStamp, raw_now};
pub use macrotick_hal::page::PageError as ClockError;
pub use macrotick_timebase::{
    Date, DurationLimits, GlobalTime, Granularity, Macrotick, RawTime, Reading, Span, State, Tick,
    TimelineId, Timestamp, Window,
};
pub use run_dir::{find_run_dir, user_run_dir};

/// Where the daemon keeps its time page and control socket, unless it is told otherwise.
pub const DEFAULT_RUN_DIR: &str = "/run/macrotick";
