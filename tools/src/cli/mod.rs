//! What the commands share: flags, output, signals and the usage error. Also their manual.

pub mod args;
pub mod interrupt;
pub mod manual;
pub mod output;
pub mod precision;
pub mod report;
pub mod usage;
