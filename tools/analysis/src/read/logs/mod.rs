//! A parser for each program's log. An offset is positive when the local clock is ahead.

pub mod chrony;
pub mod gpsd;
pub mod linuxptp;
pub mod measure;
pub mod ntpd;
pub mod ntpshmmon;
pub mod pps_tools;
pub mod testptp;
pub mod ticc;
