//! Checks the readings of macrotick's nodes against its promises.
//!
//! The caller knows the true time: it has every node read the same instant, and hands the readings
//! to a [`Judge`]. Nothing here reads a clock or keeps a score, so the simulator, the tests, the
//! benchmarks and the demo apply the same rules, and each counts what it reports.
//!
//! | Promise | Check |
//! |---|---|
//! | The bound holds | [`Group::bounds_hold`], [`Group::conflicts`], [`accuracy_holds`] |
//! | Time never steps or runs backward | [`Advance::discontinuity`], [`discontinuity_between`] |
//! | A failover keeps the rate | [`rate_step_between`] |
//! | A tick is always reasonable | [`Verdict::unreasonable_ticks`] |
//! | Silence is kept | [`Verdict::broken_silences`] |
//! | Order is never invented | [`History::examine`] |
//! | One bad node costs only itself | [`Service::examine`] |
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod continuity;
mod group;
mod history;
mod judge;
mod reading;
mod service;

pub use continuity::{Advance, Discontinuity, discontinuity_between, rate_step_between};
pub use group::{Claim, Group, shared_timeline};
pub use history::{History, OrderFaults, Truth};
pub use judge::{Judge, Verdict};
pub use reading::{accuracy_holds, tick_is_reasonable};
pub use service::{Service, Shortfall};

#[cfg(test)]
mod tests;
