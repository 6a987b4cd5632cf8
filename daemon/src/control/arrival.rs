//! When a request can have reached the socket, for a client that does not say.

use std::cell::RefCell;

use macrotick_hal::clock::{WakeWatch, raw_now};
use macrotick_timebase::RawTime;
use tokio::runtime::Builder;

thread_local! {
    static WATCH: RefCell<WakeWatch> = RefCell::default();
}

/// A request came between these instants.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrival {
    pub earliest: RawTime,
    pub latest: RawTime,
}

impl Arrival {
    /// That of something which this thread has just found waiting.
    pub fn now() -> Self {
        Self { earliest: WATCH.with_borrow(WakeWatch::quiet_until), latest: raw_now() }
    }

    /// Has a runtime on this thread tell when it sleeps. Call it before any socket listens.
    pub fn watch(runtime: &mut Builder) -> &mut Builder {
        WATCH.take();
        runtime
            .on_thread_park(|| WATCH.with_borrow_mut(WakeWatch::before_sleep))
            .on_thread_unpark(|| WATCH.with_borrow_mut(WakeWatch::after_sleep))
    }
}
