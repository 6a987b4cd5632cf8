//! The kernel's queue of a GPIO line's edges, which pulse inputs and sensors both read.

use std::io;
use std::time::Duration;

use gpiocdev::Request;
use gpiocdev::line::{EdgeDetection, EdgeKind, EventClock};
use macrotick_timebase::Span;

use super::line::{CONSUMER, Line, os_error};
use super::{Polarity, explain};

pub(super) struct EdgeQueue {
    request: Request,
    sequence: u32,
}

pub(super) struct QueuedEdge {
    pub polarity: Polarity,
    /// From the origin of the clock that the queue was opened with.
    pub time: Span,
    /// The edges before it that the kernel overwrote.
    pub missed: u32,
}

impl EdgeQueue {
    /// Queues the edges of one polarity, or else both.
    pub fn open(line: &Line, only: Option<Polarity>, clock: EventClock) -> io::Result<Self> {
        let request = Request::builder()
            .on_chip(&line.chip)
            .with_consumer(CONSUMER)
            .with_kernel_event_buffer_size(256)
            .with_line(line.offset)
            .as_input()
            .with_edge_detection(only.map_or(EdgeDetection::BothEdges, detection))
            .with_event_clock(clock)
            .request()
            .map_err(|error| explain(line, &os_error(error)))?;
        Ok(Self { request, sequence: 0 })
    }

    /// From now on, queues only the edges of one polarity.
    pub fn narrow(&self, only: Polarity) -> io::Result<()> {
        let mut config = self.request.config();
        config.with_edge_detection(detection(only));
        self.request.reconfigure(&config).map_err(os_error)
    }

    pub fn next(&mut self, timeout: Duration) -> io::Result<Option<QueuedEdge>> {
        if !self.request.wait_edge_event(timeout).map_err(os_error)? {
            return Ok(None);
        }
        // `Request::read_edge_event` of gpiocdev 0.8 takes up to eight events, and returns the first.
        let mut buffer = vec![0; self.request.edge_event_u64_size()];
        let length = self.request.read_edge_events_into_slice(&mut buffer).map_err(os_error)?;
        let event = self.request.edge_event_from_slice(&buffer[..length]).map_err(os_error)?;
        let missed = event.line_seqno.wrapping_sub(self.sequence).saturating_sub(1);
        self.sequence = event.line_seqno;
        let polarity = match event.kind {
            EdgeKind::Rising => Polarity::Rising,
            EdgeKind::Falling => Polarity::Falling,
        };
        let time = Span::from_nanos(event.timestamp_ns.try_into().unwrap_or(i64::MAX));
        Ok(Some(QueuedEdge { polarity, time, missed }))
    }

    pub fn describe(&self) -> String {
        self.request.chip_path().display().to_string()
    }
}

fn detection(polarity: Polarity) -> EdgeDetection {
    match polarity {
        Polarity::Rising => EdgeDetection::RisingEdge,
        Polarity::Falling => EdgeDetection::FallingEdge,
    }
}
