//! Commands that measure time against pulses, and analyse the records.

pub mod analyze;
pub mod calibrate;
pub mod measure;
pub mod replay;
