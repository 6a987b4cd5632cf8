//! The macrotick daemon: configuration, event loop and control socket.
#![forbid(unsafe_code)]

pub mod config;
pub mod control;
pub mod gps;
pub mod ntp;
pub mod run_dir;
pub mod trace;

mod access;
mod atomic;
mod chrony;
mod discipline;
mod engine;
mod events;
mod fire;
mod journal;
mod keyring;
mod metrics;
mod mutex;
mod network;
mod pulses;
mod service;
mod state;
mod status;
mod supervisor;
mod trouble;

pub use service::{Error, run};
