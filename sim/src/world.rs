//! The event loop. True time is a [`RawTime`] that starts at zero.

use std::rc::Rc;

use fastrand::Rng;
use macrotick_judge::shared_timeline;
use macrotick_sync::{self as sync, Card, Framing, Node, Output, Overview, Route, Start, Transmit};
use macrotick_timebase::{Granularity, RawTime, Reading, Span, Stamp};

use crate::host::{Host, Input};
use crate::medium::{self, Medium};
use crate::oscillator::WEATHER_STEP;
use crate::queue::Queue;
use crate::scenario::EPOCH;
use crate::{Referee, Scenario};

/// How late a timer wakes a daemon.
const WAKE_UP: Span = Span::from_micros(50);

pub(crate) enum Event {
    Boot(usize),
    Input {
        host: usize,
        run: Option<u32>,
        input: Input,
    },
    Weather,
    Inspection,
    /// A true second begins.
    Second,
}

/// Hosts, the network between them, and a referee.
pub struct World {
    pub(crate) now: RawTime,
    pub(crate) rng: Rng,
    pub(crate) hosts: Vec<Host>,
    pub(crate) medium: Medium,
    pub(crate) queue: Queue<Event>,
    pub(crate) referee: Referee,
    /// Packets that an outsider has recorded, with their receivers.
    pub(crate) tape: Option<Vec<(usize, Input)>>,
    inspection_step: Span,
    packets: u64,
}

impl World {
    /// A world whose hosts boot within its first tenth of a second.
    pub fn new(scenario: &Scenario) -> Self {
        let mut rng = Rng::with_seed(scenario.seed);
        let hosts = (0..scenario.nodes).map(|index| scenario.host(index, &mut rng)).collect();
        let mut queue = Queue::new();
        for host in 0..scenario.nodes {
            queue.push(RawTime::from_nanos(rng.i64(0..100_000_000)), Event::Boot(host));
        }
        queue.push(RawTime::default(), Event::Weather);
        queue.push(RawTime::default(), Event::Second);
        queue.push(RawTime::default(), Event::Inspection);
        let mut medium = Medium::new(scenario.link, scenario.nodes, scenario.domains);
        (medium.unicast, medium.boards) = (scenario.unicast, scenario.boards.clone());
        Self {
            now: RawTime::default(),
            rng,
            hosts,
            medium,
            queue,
            referee: Referee::default(),
            tape: None,
            inspection_step: scenario.inspection_step.max(Span::from_micros(1)),
            packets: 0,
        }
    }

    /// True time.
    pub fn now(&self) -> RawTime {
        self.now
    }

    /// Packets sent by all hosts so far.
    pub fn packets(&self) -> u64 {
        self.packets
    }

    /// Packets sent by one host so far.
    pub fn packets_of(&self, host: usize) -> u64 {
        self.hosts[host].sent
    }

    /// The referee.
    pub fn referee(&mut self) -> &mut Referee {
        &mut self.referee
    }

    /// What programs on a host read, if a daemon has run there since it booted.
    pub fn read(&self, host: usize) -> Option<Reading> {
        self.hosts[host].read(self.now)
    }

    /// The status of a host's daemon, if it runs.
    pub fn overview(&self, host: usize) -> Option<Overview> {
        let host = &self.hosts[host];
        Some(host.node.as_ref()?.overview(host.oscillator.read(self.now)))
    }

    /// The hosts whose daemon runs and is not frozen.
    pub fn running(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.hosts.len())
            .filter(|&n| self.hosts[n].node.is_some() && self.hosts[n].frozen.is_none())
    }

    /// The first running host that is a root.
    pub fn root(&self) -> Option<usize> {
        self.running().find(|&host| self.overview(host).is_some_and(|view| view.level == Some(0)))
    }

    /// Whether these hosts are all synchronised on one timeline.
    pub fn share_timeline(&self, hosts: impl IntoIterator<Item = usize>) -> bool {
        let unread = Reading::without_time(Granularity::DEFAULT);
        shared_timeline(hosts.into_iter().map(|host| self.read(host).unwrap_or(unread))).is_some()
    }

    /// Whether all running hosts are synchronised on one timeline.
    pub fn is_synchronised(&self) -> bool {
        self.share_timeline(self.running())
    }

    /// Runs until `done` holds, and says how long that took. `None` if `limit` passes first.
    pub fn run_until(&mut self, limit: Span, done: impl Fn(&Self) -> bool) -> Option<Span> {
        let start = self.now;
        while !done(self) {
            let left = limit - (self.now - start);
            if left <= Span::ZERO {
                return None;
            }
            self.run_for(self.inspection_step.min(left));
        }
        Some(self.now - start)
    }

    /// Lets true time pass.
    pub fn run_for(&mut self, span: Span) {
        let end = self.now + span;
        while let Some((at, event)) = self.queue.pop_until(end) {
            self.now = at;
            self.handle(event);
        }
        self.now = end;
    }

    fn handle(&mut self, event: Event) {
        let now = self.now;
        match event {
            Event::Boot(host) => self.start(host),
            Event::Input { host: index, run, input } => {
                let host = &mut self.hosts[index];
                let superseded = matches!(input, Input::Timer) && host.timer != now;
                if !superseded && run.is_none_or(|run| run == host.run) {
                    let local = host.oscillator.read(now);
                    host.feed(local, input, Stamp::exact(local));
                    self.serve(index);
                }
            }
            Event::Weather => {
                let midway = now + WEATHER_STEP / 2 - RawTime::default();
                for (index, host) in self.hosts.iter_mut().enumerate() {
                    let board = self.medium.boards.get(index).map(|board| board.rate(midway));
                    host.oscillator.weather(now, board.unwrap_or_default(), &mut self.rng);
                }
                self.queue.push(now + WEATHER_STEP, Event::Weather);
            }
            Event::Second => {
                self.pulse();
                self.queue.push(now + Span::from_secs(1), Event::Second);
            }
            Event::Inspection => {
                let hosts =
                    self.hosts.iter().enumerate().filter(|&(n, _)| self.referee.judges(now, n));
                let readings =
                    Vec::from_iter(hosts.filter_map(|(n, host)| Some((n, host.read(now)?))));
                let readings = readings.iter().copied();
                self.referee.observe_accuracy(EPOCH + (now - RawTime::default()), readings.clone());
                self.referee.observe(now, readings);
                self.queue.push(now + self.inspection_step, Event::Inspection);
            }
        }
    }

    /// Starts a host's daemon, in place of one that runs.
    pub fn start(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        host.stop();
        let now = host.oscillator.read(self.now);
        let resumed = host.page.map(|(_, newer)| newer);
        let start = Start { now, system: host.system_at(now), seed: self.rng.u64(..), resumed };
        let node = host.node.insert(Node::new(host.config.clone(), start));
        node.handle(now, sync::Input::Heritage(&host.disk));
        node.handle(now, sync::Input::Contacts(&self.medium.contacts(index)));
        if let Some(model) = self.medium.model_of(index).card {
            let mut card = Card::default();
            (card.needs_frames, card.takes_frames, card.proven) = (model.needs_frames, true, true);
            node.handle(
                now,
                sync::Input::Cards(&Vec::from_iter(
                    self.medium.endpoints(index).map(|via| (via, card)),
                )),
            );
        }
        (host.run, host.frozen) = (host.run + 1, None);
        self.serve(index);
    }

    /// Carries out what a node asks for after an input.
    pub(crate) fn serve(&mut self, index: usize) {
        if self.hosts[index].frozen.is_some() {
            return;
        }
        // Other outputs wait for whoever plays the host's programs, through `with_node`.
        while let Some(node) = self.hosts[index].node.as_mut().filter(|node| node.has_packet())
            && let Some(Output::Transmit(transmit, framing)) = node.poll()
        {
            self.send(index, transmit, framing);
        }
        let host = &mut self.hosts[index];
        let local = host.oscillator.read(self.now);
        if let Some((older, newer)) = host.publish(local) {
            // A daemon that has only resumed its page has no rate to keep.
            let keeps_rate = host.runs_free() && host.fresh_run == Some(host.run);
            self.referee.observe_publication(&older, &newer, keeps_rate);
            if newer.track.is_some_and(|track| track.fresh_until > newer.start) {
                host.fresh_run = Some(host.run);
            }
        }
        let Some(node) = &host.node else { return };
        let waiting = host.page.filter(|_| node.plan_segment(local).is_some());
        let deadline =
            waiting.map_or(node.deadline(), |(_, newer)| newer.start.min(node.deadline()));
        let timer = host.oscillator.reaches(deadline).max(self.now) + WAKE_UP;
        if timer < host.timer || host.timer <= self.now {
            host.timer = timer;
            self.queue.push(timer, Event::Input { host: index, run: None, input: Input::Timer });
        }
    }

    fn send(&mut self, from: usize, Transmit { route, bytes, token }: Transmit, framing: Framing) {
        self.packets += 1;
        self.hosts[from].sent += 1;
        let model = *self.medium.model_of(from);
        let slowness = model.send_asymmetry * from.try_into().unwrap_or(0);
        let departure = self.now + slowness + model.draw_send(&mut self.rng);
        if let Some(token) = token.filter(|_| model.transmit_stamps) {
            let run = Some(self.hosts[from].run);
            self.queue.push(departure, Event::Input { host: from, run, input: Input::Sent(token) });
        }
        if let Some((token, card)) = token.zip(model.card)
            && let Some(stamp) = self.card_stamp(from, departure, framing)
            && self.rng.f64() >= card.loss
        {
            let (run, input) = (Some(self.hosts[from].run), Input::CardSent(token, stamp));
            let late = Span::from_nanos(self.rng.i64(0..=card.lateness.as_nanos()));
            self.queue.push(departure + late, Event::Input { host: from, run, input });
        }
        let bytes: Rc<[u8]> = bytes.into();
        let back = Route { via: route.via, address: medium::address(from) };
        for (host, [at_card, at]) in self.medium.arrivals(from, route, departure, &mut self.rng) {
            if let Some(tape) = &mut self.tape {
                tape.push((host, Input::Packet(back, bytes.clone(), None)));
            }
            let input = Input::Packet(back, bytes.clone(), self.card_stamp(host, at_card, framing));
            self.queue.push(at, Event::Input { host, run: None, input });
        }
    }

    fn card_stamp(&mut self, host: usize, at: RawTime, framing: Framing) -> Option<Stamp> {
        let card = self.medium.model_of(host).card?;
        card.stamp(self.hosts[host].oscillator.read(at), framing, &mut self.rng)
    }
}
