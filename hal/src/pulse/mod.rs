//! Pulses on wires: edges that the kernel stamps, and lines that this host drives.

mod both_edges;
mod changes;
mod counter;
mod edges;
mod gpio;
mod line;
mod output;
mod pps;
mod ptp;
mod spec;
mod stamper;

use std::io;
use std::time::Duration;

use macrotick_timebase::Span;

pub use changes::{Change, Changes};
pub use output::{PulseOutput, open_output};
pub use spec::{InputSpec, LineSpec, OutputSpec, Polarity, SpecError};

use crate::clock::convert::RawStamp;
use stamper::Stamper;

/// The start of a pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// When the kernel saw it. The uncertainty leaves out the latency of the interrupt.
    pub stamp: RawStamp,
    /// Pulses since the previous edge that the kernel overwrote, or whose stamps were unsafe.
    pub lost: u32,
    /// How long the previous pulse lasted, where both edges are seen.
    pub width: Option<Span>,
}

/// A source of stamped edges.
pub trait PulseInput {
    /// The next edge, or `None` after `timeout`. An error means that the device must be opened
    /// again. Stamps widen with the time spent outside this call, so call it again promptly.
    fn wait(&mut self, timeout: Duration) -> io::Result<Option<Edge>>;

    /// The device, and the clock that stamps its edges.
    fn describe(&self) -> String;
}

/// Starts to capture edges. An error's message names the device and the remedy.
pub fn open_input(spec: &InputSpec, polarity: Polarity) -> io::Result<Box<dyn PulseInput + Send>> {
    Ok(match spec {
        InputSpec::Gpio(line) => Box::new(gpio::Input::open(line, polarity)?),
        InputSpec::Pps(path) => Box::new(Stamper::new(pps::Pps::open(path, polarity)?)?),
        InputSpec::NamedPps(name) => {
            Box::new(Stamper::new(pps::Pps::open(&pps::find(name)?, polarity)?)?)
        }
        InputSpec::Ptp { device, pin } => Box::new(ptp::Ptp::open(device, pin, polarity)?),
    })
}

/// Says what failed, and what usually helps.
fn explain(what: impl std::fmt::Display, error: &io::Error) -> io::Error {
    let remedy = match error.raw_os_error() {
        Some(libc::EACCES | libc::EPERM) => "; give this user access, with a group or a udev rule",
        Some(libc::EBUSY) => "; another program or a driver holds it",
        Some(libc::ENOENT) => "; check the name, and that its driver or overlay is loaded",
        Some(libc::ENOTTY) => "; it is another kind of device",
        _ => "",
    };
    io::Error::new(error.kind(), format!("{what}: {error}{remedy}"))
}
