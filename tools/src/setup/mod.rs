//! Commands that set a node up, run it and examine it.

pub mod doctor;
pub mod forget;
pub mod init;
pub mod key;
pub mod reload;
pub mod run;
