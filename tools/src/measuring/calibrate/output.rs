//! The latency of an output, measured through a wire to an input.

use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use macrotick_hal::clock::raw_now;
use macrotick_hal::pulse::{
    InputSpec, OutputSpec, Polarity, PulseInput, PulseOutput, open_input, open_output,
};
use macrotick_timebase::Span;
use serde::Serialize;

use crate::cli::output::{Output, field};

/// Long enough for caches to cool, as they do between real pulses.
const PAUSE: Duration = Duration::from_millis(10);
const EDGE_TIMEOUT: Duration = Duration::from_millis(250);
const MOST_MISSES_IN_A_ROW: u32 = 8;

#[derive(Serialize)]
struct Calibration {
    sent: u32,
    returned: usize,
    min_ns: Span,
    /// The median.
    latency_ns: Span,
    p95_ns: Span,
}

impl Calibration {
    fn of(sent: u32, mut latencies: Vec<Span>) -> Option<Self> {
        latencies.sort_unstable();
        let min_ns = *latencies.first()?;
        let returned = latencies.len();
        let rank = |percent: usize| latencies[(returned * percent).div_ceil(100) - 1];
        Some(Self { sent, returned, min_ns, latency_ns: rank(50), p95_ns: rank(95) })
    }

    fn describe(&self) -> String {
        let Self { sent, returned, min_ns, latency_ns, p95_ns } = self;
        let caveat = "This includes the input's interrupt latency. Take off the input's `bias`, if \
                      you know it.";
        field("Pulses", format!("{returned} of {sent} returned"))
            + &field("Latency", format!("min {min_ns}, median {latency_ns}, p95 {p95_ns}"))
            + &field("", caveat)
            + &field("Config", format!("output_latency = \"{}ns\"", latency_ns.as_nanos().max(0)))
    }
}

pub fn run(from: &OutputSpec, to: &InputSpec, count: u32, out: Output) -> Result<()> {
    let mut output = open_output(from)?;
    let mut input = open_input(to, Polarity::Rising)?;
    let (mut latencies, mut sent, mut misses) = (Vec::new(), 0, 0);
    while sent < count && misses < MOST_MISSES_IN_A_ROW {
        let latency = round_trip(&mut output, input.as_mut())?;
        misses = if latency.is_some() { 0 } else { misses + 1 };
        latencies.extend(latency);
        sent += 1;
    }
    match Calibration::of(sent, latencies) {
        Some(calibration) => out.print(&calibration, &calibration.describe()),
        None => {
            bail!("no edge returned from {sent} pulses; wire {from} to {to}")
        }
    }
}

fn round_trip(output: &mut PulseOutput, input: &mut dyn PulseInput) -> Result<Option<Span>> {
    // An edge that comes while the line is low is noise, or a late answer to the pulse before.
    let quiet =
        (0..64).try_fold(false, |quiet, _| anyhow::Ok(quiet || input.wait(PAUSE)?.is_none()));
    if !quiet? {
        bail!("the input pulses by itself; disconnect whatever else drives it");
    }
    let before = raw_now();
    output.raise()?;
    let edge = input.wait(EDGE_TIMEOUT)?;
    thread::sleep(PAUSE);
    output.lower()?;
    let answer = edge.filter(|edge| edge.stamp.at + edge.stamp.uncertainty >= before);
    Ok(answer.map(|edge| edge.stamp.at - before))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_median_as_a_line_of_config() {
        let calibration =
            Calibration::of(21, (1..=20).rev().map(Span::from_micros).collect()).unwrap();
        assert_eq!([calibration.min_ns, calibration.p95_ns], [1, 19].map(Span::from_micros));
        assert!(calibration.describe().contains("output_latency = \"10000ns\""));
        assert!(Calibration::of(8, Vec::new()).is_none());
    }
}
