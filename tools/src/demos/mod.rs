//! Commands that show what macrotick does on one machine, with real daemons or simulated ones.

pub mod compare;
pub mod demo;
pub mod sim;
