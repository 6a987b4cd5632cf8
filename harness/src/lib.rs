//! Runs macrotick daemons with wrong clocks as child processes.
//!
//! The demo, the whole-system tests and the benchmarks all start their daemons here. An
//! [`Invocation`] says how one is to run, and a [`Process`] runs it. The caller chooses the program,
//! and with it the build, the network namespace and what ends the daemon if the caller is killed.
#![forbid(unsafe_code)]

mod error;
mod invocation;
mod poll;
mod process;

pub use error::Error;
pub use invocation::{Invocation, TestClock};
pub use poll::poll;
pub use process::Process;
