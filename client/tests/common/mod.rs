//! A real page, with the test in the daemon's place.

use macrotick_client::Clock;
use macrotick_hal::clock::LocalClock;
use macrotick_hal::page::{LEAD, PageWriter};
use macrotick_timebase::{LocalTime, Rate, Segment, Span, Track};
use tempfile::TempDir;

pub const LOCAL: LocalClock = LocalClock::new(Span::from_secs(-3), Rate::from_ppm(-40));
pub const G: Span = Span::from_millis(2);

pub struct Node {
    pub dir: TempDir,
    pub writer: PageWriter,
    pub clock: Clock,
}

impl Node {
    pub fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let writer = PageWriter::open(&dir, LOCAL).unwrap();
        Self { clock: Clock::open(&dir).unwrap(), dir, writer }
    }
}

/// Publishes the track that `from` makes for a start. A busy host can miss one, so it tries again.
pub fn publish(writer: &mut PageWriter, from: impl Fn(LocalTime) -> Track) -> Segment {
    let attempt = |_| {
        let start = LOCAL.now() + LEAD;
        let segment =
            Segment { start, granularity: G.try_into().unwrap(), track: Some(from(start)) };
        writer.publish(&segment).ok().map(|()| segment)
    };
    (0..100).find_map(attempt).unwrap()
}
