//! Joins the node to its wires: the shared pulse, the periodic output and the GPS receiver.

pub(crate) mod device;
mod input;
mod line;
mod metronome;
mod schedule;
mod width;

use std::io;
use std::sync::Arc;

use macrotick_client::status::{self, Status};
use macrotick_hal::clock::LocalClock;
use macrotick_hal::clock::convert::RawStamp;
use macrotick_sync::{self as sync, GpsSentence, Node, Warning};
use macrotick_timebase::{Span, Stamp};
use tokio::sync::Notify;

use crate::config::Settings;
use crate::gps::{DATE_FLOOR, Labeller, Receiver};
use device::link;
use input::Input;
pub(crate) use line::Lines;
use metronome::Metronome;
use schedule::Period;

/// How often a receiver is asked for labelled pulses.
const GPS_POLL: Span = Span::from_millis(100);

pub(crate) struct Pulses {
    clock: LocalClock,
    /// A device that serves both as the shared wire and as the PPS is here once.
    inputs: Vec<Input>,
    wire: Option<Tap>,
    pps: Option<Tap>,
    receiver: Option<Receiver>,
    lines: Lines,
    metronome: Option<Metronome>,
}

/// One use of an input.
#[derive(Clone, Copy)]
struct Tap {
    input: usize,
    bias: Span,
    uncertainty: Span,
}

impl Tap {
    fn stamp(self, clock: LocalClock, raw: RawStamp) -> Stamp {
        clock.stamp(RawStamp {
            at: raw.at - self.bias,
            uncertainty: raw.uncertainty + self.uncertainty,
        })
    }
}

impl Pulses {
    /// Starts the threads, which end when this is dropped. Each edge notifies `wake`.
    pub fn start(settings: &Settings, clock: LocalClock, wake: &Arc<Notify>) -> io::Result<Self> {
        let mut inputs = Vec::<Input>::new();
        let mut tap = |spec, edge, bias, uncertainty| -> io::Result<Tap> {
            let known = inputs.iter().position(|input| input.captures(spec, edge));
            if known.is_none() {
                inputs.push(Input::start(spec, edge, Arc::clone(wake))?);
            }
            Ok(Tap { input: known.unwrap_or(inputs.len() - 1), bias, uncertainty })
        };
        let wire =
            settings.pulse.input.as_ref().map(|w| tap(&w.spec, w.edge, w.bias, w.uncertainty));
        let pps = settings.gps.as_ref().map(|g| tap(&g.pps, g.edge, g.bias, g.uncertainty));
        let lines = Lines::hold(settings)?;
        let metronome = settings.pulse.output.clone().map(|(output, period)| {
            let (run_dir, sparse) = (settings.run_dir.clone(), settings.pulse.sparse);
            Metronome::start(
                run_dir,
                lines.clone(),
                output,
                Period { span: period, ticks: settings.pulse_every },
                sparse,
            )
        });
        Ok(Self {
            clock,
            inputs,
            wire: wire.transpose()?,
            pps: pps.transpose()?,
            receiver: receiver(settings, clock),
            lines,
            metronome: metronome.transpose()?,
        })
    }

    pub fn lines(&self) -> Lines {
        self.lines.clone()
    }

    /// Forgets the edges from before a suspend, which would look recent.
    pub fn void(&mut self, settings: &Settings) {
        self.inputs.iter().for_each(|input| drop(input.take()));
        self.receiver = None;
        self.receiver = receiver(settings, self.clock);
    }

    /// Hands the node every edge and labelled pulse that has come.
    pub fn serve(&mut self, node: &mut Node) {
        let now = self.clock.now();
        for (index, input) in self.inputs.iter().enumerate() {
            let here = |tap: Option<Tap>| tap.filter(|tap| tap.input == index);
            for edge in input.take() {
                if let Some(wire) = here(self.wire) {
                    node.handle(self.clock.now(), sync::Input::Edge(wire.stamp(self.clock, edge)));
                }
                if let (Some(pps), Some(receiver)) = (here(self.pps), &mut self.receiver) {
                    receiver.on_edge(pps.stamp(self.clock, edge));
                }
            }
        }
        let Some(receiver) = &mut self.receiver else { return };
        while let Some(pulse) = receiver.poll(now) {
            node.handle(
                self.clock.now(),
                sync::Input::GpsPulse(pulse, receiver.leap_count(pulse.stamp.at)),
            );
        }
        if let Some(heard) = receiver.take_sentence() {
            let count = receiver.leap_count(heard.stamp.at);
            node.handle(
                self.clock.now(),
                sync::Input::GpsSentence(GpsSentence::new(heard, count, self.pps.is_some())),
            );
        }
    }

    /// How long [`Self::serve`] can wait if no edge comes.
    pub fn rest(&self) -> Span {
        if self.receiver.is_some() { GPS_POLL } else { Span::MAX }
    }

    pub fn describe(&self, status: &mut Status, gps_outliers: u64) {
        status.links.extend(self.inputs.iter().map(Input::link).chain(self.lines.links()));
        status.warnings.extend(self.inputs.iter().filter_map(Input::warning));
        if let Some(wire) = self.wire {
            self.inputs[wire.input].describe(status.pulses.get_or_insert_default());
        }
        if let Some(metronome) = &self.metronome {
            metronome.describe(status.pulses.get_or_insert_default());
        }
        let Some(receiver) = &self.receiver else { return };
        let mut report = receiver.report();
        let pps = self.pps.map(|pps| self.inputs[pps.input].link().name);
        if let Some(fault) = pps.and_then(|pps| receiver.pulse_fault(self.clock.now(), &pps)) {
            status.warnings.retain(|warning| *warning != Warning::NoGpsFix.to_string());
            status.warnings.push(fault);
        } else if self.pps.is_none() {
            report.refusals.no_pulse = 0;
        }
        status.links.push(link("gps", report.link_up, &report.detail));
        let mut gps = status::Gps::default();
        (gps.fix, gps.pulses, gps.labelled) = (report.fix, report.pulses, report.labelled);
        let causes = serde_json::to_value(report.refusals).and_then(serde_json::from_value);
        gps.rejected = causes.unwrap_or_default();
        (gps.outliers, gps.detail) = (gps_outliers, report.detail);
        status.gps = Some(gps);
    }
}

impl Drop for Pulses {
    fn drop(&mut self) {
        self.lines.release();
    }
}

fn receiver(settings: &Settings, clock: LocalClock) -> Option<Receiver> {
    let source = settings.gps.as_ref().map(|gps| gps.source.clone().into());
    let labeller = Labeller::new(DATE_FLOOR, settings.node.leap_seconds);
    Some(Receiver::with_settings(settings.receiver.clone().or(source)?, clock, labeller))
}
