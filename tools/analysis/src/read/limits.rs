//! How much input is accepted.

/// Samples in a file, all nodes and sources together.
pub const POINTS: usize = 16_000_000;
/// Bytes in a line.
pub const LINE_BYTES: usize = 64 << 10;
/// Bytes of text, after decompression.
pub const TEXT_BYTES: u64 = 4 << 30;
/// Bytes of text in a row that hold no sample.
pub const IDLE_BYTES: u64 = 64 << 20;
/// Nodes or sources in a file.
pub const SOURCES: usize = 1024;
/// Picoseconds in a logic analyser's capture: 50 days.
pub(crate) const CAPTURE_PICOS: i64 = 50 * 86_400 * 1_000_000_000_000;
/// Taus in one analysis.
pub const TAUS: usize = 1000;
/// Seconds of phase. Beyond it a value is a counter's overflow mark, such as 9.91e37.
pub const PHASE_SECONDS: f64 = 1e12;
