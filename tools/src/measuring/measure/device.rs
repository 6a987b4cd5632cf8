//! This node's time at the edges of an input that the command reads itself.

use std::time::Duration;

use anyhow::{Context, Result};
use macrotick_client::Clock;
use macrotick_hal::clock::convert::RawStamp;
use macrotick_hal::clock::{KernelTime, Realtime};
use macrotick_hal::pulse::{InputSpec, Polarity, PulseInput, open_input};
use macrotick_timebase::{RawTime, Span, State, Timestamp};

use super::console::Console;
use super::record::{Record, Witness, nearest};
use super::{NO_ACCURACY, Source};

/// The longest that an interrupt waits to be noticed.
const WAIT: Duration = Duration::from_millis(100);

/// An input, and what is known of its stamps.
pub struct Probe {
    pub spec: InputSpec,
    pub edge: Polarity,
    pub bias: Span,
    pub uncertainty: Span,
}

impl Probe {
    fn open(&self) -> Result<Box<dyn PulseInput + Send>> {
        Ok(open_input(&self.spec, self.edge)?)
    }
}

pub struct Device {
    probe: Probe,
    /// Absent after a failure, until the device is back.
    input: Option<Box<dyn PulseInput + Send>>,
    clock: Clock,
    node: String,
    period: Span,
    last: Option<(i64, RawTime)>,
    lost: u64,
}

impl Device {
    pub fn open(probe: Probe, clock: Clock, node: String, period: Span) -> Result<Self> {
        Ok(Self { input: Some(probe.open()?), probe, clock, node, period, last: None, lost: 0 })
    }

    fn record(&self, stamp: RawStamp) -> Record {
        let uncertainty = stamp.uncertainty + self.probe.uncertainty;
        let reading = self.clock.at_raw(stamp.at - self.probe.bias).ok();
        let accuracy = reading.and_then(|reading| reading.accuracy);
        let state = reading.map_or(State::Strobe, |reading| reading.state);
        let witness = Witness { node: self.node.clone(), state, accuracy };
        if let Some(time) = reading.and_then(|reading| reading.time) {
            let edge = Timestamp { error: time.error + uncertainty, ..time };
            let bound = accuracy.map(|accuracy| accuracy + uncertainty);
            return Record::of_pps(witness, self.period, edge, bound);
        }
        let pulse = match self.last {
            Some((pulse, at)) => pulse + nearest(stamp.at - at, self.period).0,
            // A new timeline starts at the system's date, so that is the best guess.
            None => nearest(KernelTime::<Realtime>::now().since_origin(), self.period).0,
        };
        Record::timeless(witness, self.period, pulse)
    }
}

impl Source for Device {
    fn poll(&mut self, console: &mut Console) -> Result<Vec<Record>> {
        let mut input = self.input.take().map_or_else(|| self.probe.open(), Ok)?;
        let edge = input.wait(WAIT).with_context(|| format!("cannot read {}", self.probe.spec))?;
        self.input = Some(input);
        let Some(edge) = edge else { return Ok(Vec::new()) };
        if edge.lost > 0 {
            self.lost += u64::from(edge.lost);
            console.say(format_args!("Edges lost before this one: {}.", edge.lost));
        }
        let record = self.record(edge.stamp);
        self.last = Some((record.pulse, edge.stamp.at));
        if record.offset_ns.is_none() {
            console.say_once("This node has no time; `macrotick status` says why.");
        } else if record.bound_ns.is_none() {
            console.say_once(NO_ACCURACY);
        }
        Ok(vec![record])
    }

    fn nodes(&self) -> usize {
        1
    }

    fn losses(&self) -> Vec<(u64, &'static str)> {
        vec![(self.lost, "Edges lost")]
    }

    fn advice(&self) -> &'static str {
        "Check the wire and its ground. Many GPS receivers pulse only while they have a fix."
    }
}
