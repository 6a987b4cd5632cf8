//! Joins the node's state machine to the clocks, the sockets, the wires and the shared page.

use std::io;
use std::sync::Arc;

use macrotick_client::fire::Fire;
use macrotick_client::status::Status;
use macrotick_hal::clock::{LocalClock, SuspendWatch, random_bytes, raw_now};
use macrotick_hal::net::{Event, Report, Sockets};
use macrotick_hal::page::{LEAD, PageWriter};
use macrotick_hal::realtime;
use macrotick_sync::trace::Record;
use macrotick_sync::{Datagram, Input, Name, Node, Output, Protocol, Start, Token};
use macrotick_timebase::{GlobalTime, LocalTime, RawTime, Span, State, Value};
use tokio::sync::Notify;
use tokio::sync::mpsc::UnboundedSender;

use crate::chrony::Chrony;
use crate::config::{Action, Settings};
use crate::control::Responder;
use crate::discipline::Discipline;
use crate::events::{Events, Timing};
use crate::fire::{Done, FireService};
use crate::journal::Journal;
use crate::keyring::Keyring;
use crate::network::Network;
use crate::ntp;
use crate::pulses::Pulses;
use crate::state::StateStore;
use crate::status;
use crate::trace::Tracer;

/// How often the state is reviewed, and interfaces and names are looked at again.
const RESCAN: Span = Span::from_secs(1);
/// While every link is up and the node is synchronised, interfaces and names can wait this long.
const CALM_RESCAN: Span = Span::from_secs(5);
/// How long one request for time keeps a cluster awake.
const DEMAND: Span = Span::from_secs(3);
/// A node that has been heard within so many intervals is taken to be running.
const RUNNING: i64 = 6;
/// The most packets taken before timers and clients get a turn, so that a flood starves neither.
const BATCH: usize = 256;

pub(crate) struct Engine {
    settings: Settings,
    clock: LocalClock,
    started: RawTime,
    suspend: SuspendWatch,
    node: Node,
    network: Network,
    page: PageWriter,
    /// The start of the last segment. The next one waits for it, which also spares the history.
    published: LocalTime,
    rescanned: LocalTime,
    links_scanned: LocalTime,
    journal: Journal,
    firing: FireService,
    pulses: Pulses,
    events: Events,
    store: StateStore,
    keyring: Keyring,
    chrony: Option<Chrony>,
    discipline: Discipline,
    ntp: Option<ntp::Server>,
    tracer: Option<Tracer<Record>>,
}

impl Engine {
    pub fn new(
        settings: Settings,
        clock: LocalClock,
        (page, network): (PageWriter, Network),
        done: UnboundedSender<Done>,
        edges: &Arc<Notify>,
        tracer: Option<Tracer<Record>>,
    ) -> io::Result<Self> {
        let (started, suspend) = (raw_now(), SuspendWatch::new());
        let store = StateStore::open(&settings, clock.now())?;
        let mut node = new_node(&settings, &store, clock, started, &page)?;
        let pulses = Pulses::start(&settings, clock, edges)?;
        let mut firing = FireService::new(&settings, clock, pulses.lines(), done)?;
        firing.equip(&mut node);
        let events = Events::start(&settings, clock, edges)?;
        events.bequeath(&mut node);
        if firing.realtime {
            keep_resident(&settings);
        }
        Ok(Self {
            node,
            firing,
            pulses,
            events,
            network,
            store,
            tracer,
            keyring: Keyring::new(&settings),
            chrony: settings.chrony_sock.clone().map(Chrony::new).transpose()?,
            discipline: Discipline::new(&settings),
            ntp: settings
                .ntp
                .map(|at| ntp::Server::start(at, settings.run_dir.clone()))
                .transpose()?,
            settings,
            clock,
            started,
            suspend,
            page,
            published: LocalTime::MIN,
            rescanned: LocalTime::MIN,
            links_scanned: LocalTime::MIN,
            journal: Journal::default(),
        })
    }

    /// Does everything that is due. Says whether the sockets are drained.
    pub fn turn(&mut self, sockets: &mut Sockets) -> io::Result<bool> {
        if self.suspend.slept() {
            tracing::warn!("the host was suspended, so the time is void; acquiring it again");
            self.node =
                new_node(&self.settings, &self.store, self.clock, self.started, &self.page)?;
            self.firing.equip(&mut self.node);
            self.tracer.iter_mut().for_each(Tracer::restart);
            self.pulses.void(&self.settings);
            self.events.void();
            self.events.bequeath(&mut self.node);
            self.rescanned = LocalTime::MIN;
        }
        self.pulses.serve(&mut self.node);
        self.events.take_edges(&mut self.node);
        let drained = (0..BATCH).any(|_| !self.take_event(sockets));
        if self.clock.now() - self.rescanned >= RESCAN {
            self.rescan(sockets);
        }
        if self.clock.now() >= self.node.deadline() {
            let sample = self.clock.system(self.started);
            self.node.handle(sample.local, Input::SystemClock(sample.system));
            self.firing.prune(&mut self.node);
            self.node.handle(self.clock.now(), Input::Timer);
            self.flush(sockets);
        }
        self.publish();
        if let Some(chrony) = &mut self.chrony {
            chrony.serve(&mut self.node, self.clock);
        }
        let now = self.clock.now();
        if self.journal.is_news(self.node.read(now)) {
            self.journal.note(self.node.overview(now));
        }
        Ok(drained)
    }

    /// How long the engine can rest if no packet comes.
    pub fn rest(&self) -> Span {
        let now = self.clock.now();
        let unpublished = self.node.plan_segment(now).map_or(LocalTime::MAX, |_| self.published);
        let next = self.node.deadline().min(unpublished).min(self.rescanned + RESCAN * 2);
        let next = self.chrony.as_ref().map_or(next, |chrony| next.min(chrony.due()));
        (next - now).min(self.pulses.rest())
    }

    /// What is missing for the hardware timestamps that the settings insist on.
    pub fn lacking(&self) -> Option<String> {
        self.network.lacking.clone()
    }

    pub fn headline(&self) -> &str {
        self.journal.headline()
    }

    /// Says why the keys stay as they were, if they do.
    pub fn reload_keys(&mut self) -> Option<String> {
        let refusal = self.keyring.reload(&mut self.settings);
        let (key, accepted) = (&self.settings.node.key, &self.settings.node.accepted_keys);
        self.node.handle(self.clock.now(), Input::Keys { key, accepted });
        refusal
    }

    pub fn restore_page(&mut self) -> io::Result<()> {
        self.page.restore(&self.settings.run_dir)
    }

    /// Begins to hand over. Turn until [`Self::has_left`].
    pub fn leave(&mut self, sockets: &mut Sockets) {
        self.node.handle(self.clock.now(), Input::Leave);
        self.flush(sockets);
    }

    pub fn has_left(&self) -> bool {
        self.node.has_left()
    }

    /// Takes a node that no longer runs off the cluster's list, or says why not.
    pub fn forget(&mut self, name: &str) -> Result<(), String> {
        let name = name.parse::<Name>().map_err(|error| error.to_string())?;
        let (now, interval) = (self.clock.now(), self.settings.node.interval);
        let view = self.node.overview(now);
        let mut namesakes = view.peers.iter().filter(|peer| peer.name == name);
        if name == self.settings.node.name {
            return Err(format!("{name} is this node; stop its daemon, and it leaves by itself"));
        }
        if let Some(peer) = namesakes.clone().find(|peer| peer.heard < interval * RUNNING) {
            return Err(format!(
                "{name} was heard {} ago; stop its daemon, or try again in a moment if it has just died",
                peer.heard
            ));
        }
        let given_up = view.former_names.iter().any(|(old, _)| *old == name);
        let listed = namesakes.next().is_some() || view.awaited.contains(&name);
        if !(listed || given_up || self.events.has_values_of(&name)) {
            return Err(format!(
                "the cluster knows no node {name}; one that was stopped, or has been gone for a \
                 minute, has left by itself"
            ));
        }
        self.node.handle(now, Input::Forget(&name));
        self.events.rename(&[(name, None)]);
        self.demand();
        Ok(())
    }

    pub fn close(self) {
        self.store.close();
        self.tracer.into_iter().for_each(Tracer::close);
    }

    pub fn demand(&mut self) {
        self.node.handle(self.clock.now(), Input::Demand(DEMAND));
    }

    pub fn fire(&mut self, fire: Fire, asker: Responder) {
        if self.node.overview(self.clock.now()).using == Some(Protocol::Strobe) {
            return asker.error("the protocol `strobe` keeps no time to fire by; choose another");
        }
        self.firing.fire(&mut self.node, fire, asker);
    }

    pub fn event(&mut self, name: &str, value: Option<Value>, timing: Timing, asker: Responder) {
        match self.events.sense(&mut self.node, name, value, (timing, asker.arrival())) {
            Ok(record) => drop(asker.ok(&record)),
            Err(why) => asker.error(why),
        }
    }

    pub fn watch(&mut self, watcher: Responder) {
        self.events.watch(watcher);
    }

    pub fn values(&self, name: Option<&str>, asker: &Responder) {
        self.events.values(name, asker);
    }

    pub fn snapshot(&self, at: GlobalTime, asker: Responder) {
        self.events.snapshot(&self.node, at, asker);
    }

    pub fn subscribe(&self, action: &str, subscriber: Responder) {
        self.firing.subscribe(action, subscriber);
    }

    pub fn on_shot(&mut self, done: Done) {
        let input = match done {
            Done::Shot(id, deed) => Input::Shot(id, deed),
            Done::Command(id, command) => Input::Command(id, command),
        };
        self.node.handle(self.clock.now(), input);
    }

    pub fn status(&self, sockets: &Sockets) -> Status {
        let view = self.node.overview(self.clock.now());
        let mut status =
            status::status(&self.settings.node, &view, sockets.modes(), &self.network.links);
        self.pulses.describe(&mut status, view.gps_outliers);
        self.network.describe(&mut status);
        self.network.in_use.describe(&view, &mut status);
        status.realtime = self.firing.realtime;
        self.events.describe(&mut status);
        self.store.describe(&mut status);
        self.keyring.describe(&self.settings, &mut status);
        self.discipline.describe(&mut status);
        self.tracer.iter().for_each(|tracer| tracer.describe(&mut status));
        self.chrony.iter().for_each(|chrony| chrony.describe(&mut status));
        self.ntp.iter().for_each(|ntp| ntp.describe(&mut status));
        status
    }

    /// Says whether there was one.
    fn take_event(&mut self, sockets: &mut Sockets) -> bool {
        match sockets.poll_cards() {
            Ok(None) => return false,
            Ok(Some(Report::Event(Event::Sent { token, stamp }, _))) => {
                self.node.handle(self.clock.now(), Input::Sent(Token(token), stamp))
            }
            Ok(Some(Report::Event(Event::Received { socket, from, bytes, stamp, .. }, card))) => {
                if let Some((from, bytes)) = self.network.unpack(socket, from, bytes) {
                    self.node.handle(
                        self.clock.now(),
                        Input::Datagram(Datagram { from, bytes, stamp }, card),
                    );
                }
            }
            Ok(Some(Report::CardSent(token, stamp))) => {
                self.node.handle(self.clock.now(), Input::CardSent(Token(token), stamp))
            }
            Ok(Some(_)) => {}
            Err(error) => tracing::debug!("cannot receive: {error}"),
        }
        self.flush(sockets);
        true
    }

    /// Carries out all that the node asks for.
    fn flush(&mut self, sockets: &mut Sockets) {
        while let Some(output) = self.node.poll() {
            match output {
                Output::Transmit(packet, framing) => self.network.send(sockets, (packet, framing)),
                Output::Shot(shot) => self.firing.shoot(&mut self.node, shot),
                Output::Receipt(receipt) => {
                    let receipt = receipt.on_raw_clock(|local| self.clock.raw(local));
                    self.node.handle(self.clock.now(), Input::Receipt(receipt));
                }
                Output::Fire(ticket, update) => self.firing.report(&mut self.node, ticket, update),
                Output::News(news) => self.events.tell(news),
                Output::Trace(record) => {
                    if let Some(tracer) = &mut self.tracer {
                        tracer.record(record);
                    }
                }
                _ => {}
            }
        }
    }

    fn rescan(&mut self, sockets: &mut Sockets) {
        self.rescanned = self.clock.now();
        let view = self.node.overview(self.rescanned);
        let calm = view.reading.state == State::Synchronised
            && self.network.links.iter().all(|link| link.up)
            && !self.network.has_news();
        if !calm || self.rescanned - self.links_scanned >= CALM_RESCAN {
            self.links_scanned = self.rescanned;
            match self.network.rescan(&self.settings, sockets) {
                Ok(contacts) => self.node.handle(self.rescanned, Input::Contacts(&contacts)),
                Err(error) => tracing::warn!("cannot list the interfaces: {error}"),
            }
            self.node.handle(self.rescanned, Input::Cards(&self.network.cards()));
            self.node.handle(self.rescanned, Input::Interfaces(&self.network.in_use.endpoints()));
        }
        // In this order, a clock that is stepped and then called synchronised is read after the step.
        let (doubt, sample) = (self.discipline.doubt(), self.clock.system(self.started));
        self.node.handle(sample.local, Input::SystemClock(sample.system));
        self.node.handle(sample.local, Input::Discipline(doubt));
        if let Some(ntp) = &self.ntp {
            ntp.report(sample.local, &mut self.node);
            self.flush(sockets);
        }
        self.events.rename(&view.former_names);
        self.store.observe(self.rescanned, &view);
        self.journal.note(view);
    }

    /// A segment that comes too late is planned again in the next turn.
    fn publish(&mut self) {
        let now = self.clock.now();
        self.ntp.iter().for_each(|ntp| ntp.doubt(now, &self.node));
        self.page.set_annex(self.node.plan_annex());
        if now >= self.published
            && let Some(segment) = self.node.plan_segment(now + LEAD)
            && self.page.publish(&segment).is_ok()
        {
            self.node.handle(now, Input::Published(segment));
            self.published = segment.start;
        }
    }
}

/// Only a node with outputs or actions of its own spends memory on code that has not run yet.
fn keep_resident(settings: &Settings) {
    let timed =
        settings.pulse.output.is_some() || settings.actions.values().any(|a| *a != Action::Mark);
    let kept =
        realtime::keep_resident().and_then(|()| if timed { realtime::load_code() } else { Ok(()) });
    if let Err(error) = kept {
        tracing::warn!(
            "cannot lock the daemon's memory, so a firing may wait for the disk: {error}"
        );
    }
}

fn new_node(
    settings: &Settings,
    store: &StateStore,
    clock: LocalClock,
    started: RawTime,
    page: &PageWriter,
) -> io::Result<Node> {
    let mut seed = [0; 8];
    random_bytes(&mut seed)?;
    let sample = clock.system(started);
    let (now, system, seed) = (sample.local, sample.system, u64::from_le_bytes(seed));
    let mut config = settings.node.clone();
    config.learned_rate = store.rate();
    config.trace = settings.trace.is_some();
    let mut node = Node::new(config, Start { now, system, seed, resumed: page.last() });
    store.former_name().into_iter().for_each(|name| node.handle(now, Input::Renamed(name)));
    Ok(node)
}
