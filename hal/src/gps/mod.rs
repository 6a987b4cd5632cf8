//! What a GPS receiver says of its time and fix, through a serial port or gpsd.

mod gpsd;
mod lines;
mod nmea;
mod port;
#[cfg(test)]
mod tests;
mod utc;

use macrotick_timebase::LocalTime;

pub use port::Port;
pub use utc::Utc;

/// One solution of the receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FixReport {
    /// When the first word of it was read.
    pub arrived: LocalTime,
    /// The instant that it describes, if the receiver has a fix from satellites.
    pub fix: Option<Utc>,
    /// Leap seconds since 2017, if the source states them.
    pub leap_seconds: Option<i8>,
}

/// What one line from the receiver amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    /// A solution, or the lack of one.
    Report(FixReport),
    /// A sound line about something else.
    Other,
    /// A line that is torn, too long, or fails its checksum.
    Bad,
}

/// What a receiver's output has been seen to lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lack {
    /// It speaks u-blox's binary protocol.
    Nmea,
    /// Its sentences have no checksums.
    Checksums,
    /// It sends ZDA, and nothing that tells of a fix.
    Fix,
}
