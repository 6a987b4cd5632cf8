//! A simulated machine: its clocks, its daemon, and what its programs read.

use std::rc::Rc;

use macrotick_sync::events::Heritage;
use macrotick_sync::{
    self as sync, Config, Datagram, GpsPulse, LeapCount, Node, Protocol, Reference, Route, Token,
};
use macrotick_timebase::{
    Annex, Date, GlobalTime, LocalTime, Rate, RawTime, Reading, Segment, Span, Stamp,
};

use crate::Pin;
use crate::oscillator::Oscillator;

pub(crate) enum Input {
    Timer,
    /// With its card's stamp, if it has one.
    Packet(Route, Rc<[u8]>, Option<Stamp>),
    Sent(Token),
    CardSent(Token, Stamp),
    /// An edge on the shared wire, with the bias and uncertainty that the host is configured for.
    Edge(Span, Span),
    /// The same from a GPS receiver, with its label.
    Gps(Span, Span, GlobalTime),
}

pub(crate) struct Host {
    pub config: Config,
    pub oscillator: Oscillator,
    /// The system clock: a reading, the local time of it, and how much faster it runs than that.
    pub system: (GlobalTime, LocalTime, Rate),
    /// Its kernel calls that clock synchronised.
    pub disciplined: bool,
    pub node: Option<Node>,
    /// What its last daemon has left on the disk.
    pub disk: Heritage,
    pub wire: Option<Pin>,
    pub gps: Option<Pin>,
    /// Counts starts, so that a transmit stamp does not reach a later run.
    pub run: u32,
    /// The latest of those that has published a fresh time.
    pub fresh_run: Option<u32>,
    /// The inputs that wait while the daemon is frozen.
    pub frozen: Option<Vec<(Input, Stamp)>>,
    /// The published segments, the older first. They outlive the daemon.
    pub page: Option<(Segment, Segment)>,
    /// Of those two.
    pub annexes: [Annex; 2],
    /// The time of the one timer event that counts.
    pub timer: RawTime,
    /// Packets so far.
    pub sent: u64,
}

impl Host {
    pub fn system_at(&self, local: LocalTime) -> GlobalTime {
        let (reading, at, rate) = self.system;
        reading + (local - at) + rate.over(local - at)
    }

    /// Whether the timeline that it has last published would follow nothing, if it were the root.
    pub fn runs_free(&self) -> bool {
        let dated = self.page.is_some_and(|(_, newer)| {
            newer.read_with(newer.start, &self.annexes[1]).date != Date::Unknown
                // The date is unknown also while the sources that it follows are at odds.
                || self.node.as_ref().is_some_and(|node| node.date_doubt(newer.start).is_some())
        });
        let Config { protocol, reference, .. } = self.config;
        !dated
            && protocol != Protocol::Berkeley
            && matches!(reference, Reference::None | Reference::Auto)
    }

    /// Ends its daemon, if one runs.
    pub fn stop(&mut self) {
        if let Some(node) = self.node.take() {
            self.disk = node.heritage();
        }
    }

    pub fn read(&self, now: RawTime) -> Option<Reading> {
        let (older, newer) = self.page.as_ref()?;
        let local = self.oscillator.read(now);
        let started = local >= newer.start;
        Some(
            if started { newer } else { older }
                .read_with(local, &self.annexes[usize::from(started)]),
        )
    }

    pub fn feed(&mut self, now: LocalTime, input: Input, stamp: Stamp) {
        /// As many as a socket's buffer holds.
        const BACKLOG: usize = 256;
        if let Some(waiting) = &mut self.frozen {
            if waiting.len() < BACKLOG {
                waiting.push((input, stamp));
            }
            return;
        }
        let system = self.system_at(now);
        let Some(node) = &mut self.node else { return };
        match input {
            Input::Timer => {
                node.handle(now, sync::Input::SystemClock(system));
                node.handle(
                    now,
                    sync::Input::Discipline(self.disciplined.then_some(Span::from_millis(20))),
                );
            }
            Input::Packet(from, bytes, card) => node
                .handle(now, sync::Input::Datagram(Datagram { from, bytes: &bytes, stamp }, card)),
            Input::Edge(bias, uncertainty) => {
                node.handle(now, sync::Input::Edge(Stamp { at: stamp.at - bias, uncertainty }))
            }
            Input::Gps(bias, uncertainty, second) => {
                let stamp = Stamp { at: stamp.at - bias, uncertainty };
                node.handle(
                    now,
                    sync::Input::GpsPulse(
                        GpsPulse { stamp, second, leap_seconds: 0 },
                        LeapCount::Sure,
                    ),
                );
            }
            Input::CardSent(token, stamp) => node.handle(now, sync::Input::CardSent(token, stamp)),
            Input::Sent(token) => node.handle(now, sync::Input::Sent(token, stamp)),
        }
        if node.deadline() <= now {
            node.handle(now, sync::Input::Timer);
        }
    }

    /// Publishes as the daemon does, and gives the segments before and after.
    pub fn publish(&mut self, now: LocalTime) -> Option<(Segment, Segment)> {
        const LEAD: Span = Span::from_millis(10);
        let node = self.node.as_mut()?;
        if self.page.is_some_and(|(_, newer)| now < newer.start) {
            return None;
        }
        let segment = node.plan_segment(now + LEAD)?;
        self.annexes = [self.annexes[1], node.plan_annex()];
        node.handle(now, sync::Input::Published(segment));
        self.page = Some((self.page.map_or(segment, |(_, newer)| newer), segment));
        self.page
    }
}
