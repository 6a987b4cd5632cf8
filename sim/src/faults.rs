//! What can be done to a [`World`].

use macrotick_sync::{Config, Input, Node};
use macrotick_timebase::{GlobalTime, LocalTime, Rate, RawTime, Span};

use crate::host::Host;
use crate::recording::Recording;
use crate::world::Event;
use crate::{Impairment, LinkModel, World};

impl World {
    /// The settings that a host's daemon will have at its next start.
    pub fn config(&mut self, host: usize) -> &mut Config {
        &mut self.hosts[host].config
    }

    /// Calls a host's node as its daemon would, with its local time. `None` if none runs.
    pub fn with_node<T>(
        &mut self,
        index: usize,
        call: impl FnOnce(&mut Node, LocalTime) -> T,
    ) -> Option<T> {
        let host = &mut self.hosts[index];
        let result = call(host.node.as_mut()?, host.oscillator.read(self.now));
        self.serve(index);
        Some(result)
    }

    /// The true time at which a host's oscillator reads `local`, at its present frequency.
    pub fn true_time(&self, host: usize, local: LocalTime) -> RawTime {
        self.hosts[host].oscillator.reaches(local)
    }

    /// The links, which can change at any time.
    pub fn link(&mut self) -> &mut LinkModel {
        &mut self.medium.model
    }

    /// Gives a host a link of its own. A packet has its sender's `send` and its receiver's path.
    pub fn set_link(&mut self, host: usize, link: LinkModel) {
        self.medium.exceptions.insert(host, link);
    }

    /// Makes one host's link worse than its model.
    pub fn impair(&mut self, host: usize, impairment: Impairment) {
        self.medium.impairments.insert(host, impairment);
    }

    /// Stops a daemon as `SIGTERM` does, and runs until it has handed over and said goodbye.
    pub fn stop(&mut self, host: usize) {
        self.with_node(host, |node, now| node.handle(now, Input::Leave));
        let left = |world: &Self| world.hosts[host].node.as_ref().is_none_or(Node::has_left);
        self.run_until(Span::from_secs(3), left);
        self.kill(host);
    }

    /// Adds measured delays to every path from now on: the two directions of each exchange.
    pub fn play_delays(&mut self, exchanges: &[[Span; 2]]) {
        self.medium.recording = Recording::new(exchanges);
    }

    /// Kills a daemon. Programs on its host go on reading what it published last.
    pub fn kill(&mut self, host: usize) {
        self.hosts[host].stop();
    }

    /// Cuts a host's power.
    pub fn crash(&mut self, host: usize) {
        self.kill(host);
        self.hosts[host].page = None;
        self.referee.forget(host);
    }

    /// Cuts a host's power, and gives it a copy of another's disk and name, or else an empty disk.
    pub fn swap_disk(&mut self, host: usize, original: Option<usize>) {
        let copy = original.map(|original| {
            let Host { node, disk, config, .. } = &self.hosts[original];
            (node.as_ref().map_or_else(|| disk.clone(), Node::heritage), config.name.clone())
        });
        self.crash(host);
        let host = &mut self.hosts[host];
        (host.disk, host.config.name) =
            copy.unwrap_or((Default::default(), host.config.name.clone()));
    }

    /// Suspends a host for `span`, during which its oscillator stands still.
    pub fn suspend(&mut self, host: usize, span: Span) {
        self.crash(host);
        self.run_for(span);
        self.hosts[host].oscillator.lose(span);
        self.step_system_clock(host, span);
        self.start(host);
    }

    /// Stops a daemon, as `SIGSTOP` does. Packets wait for it.
    pub fn freeze(&mut self, host: usize) {
        self.hosts[host].frozen.get_or_insert_default();
    }

    /// Lets a frozen daemon continue.
    pub fn thaw(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let now = host.oscillator.read(self.now);
        for (input, stamp) in host.frozen.take().unwrap_or_default() {
            host.feed(now, input, stamp);
        }
        self.serve(index);
    }

    /// Cuts these hosts off from the rest. They still hear each other.
    pub fn partition(&mut self, hosts: &[usize]) {
        let side = self.medium.sides.iter().max().map_or(0, |side| side + 1);
        hosts.iter().for_each(|&host| self.medium.sides[host] = side);
    }

    /// Cuts the link between two hosts only.
    pub fn sever(&mut self, a: usize, b: usize) {
        self.medium.severed.extend([(a, b), (b, a)]);
    }

    /// Ends all partitions and cuts.
    pub fn heal(&mut self) {
        self.medium.severed.clear();
        self.medium.sides.fill(0);
    }

    /// Changes the frequency of a host's crystal at once.
    pub fn set_drift(&mut self, host: usize, drift: Rate) {
        self.hosts[host].oscillator.set_drift(self.now, drift);
    }

    /// The same for a change that breaks the oscillator assumption. No bound that rests on that crystal
    /// can hold then, so for a minute the referee leaves out that host's, and everyone's if it has children.
    pub fn break_crystal(&mut self, host: usize, drift: Rate) {
        self.set_drift(host, drift);
        let follows = |other| {
            let view = self.overview(other).filter(|_| other != host);
            view.is_some_and(|view| view.parent.as_ref() == Some(&self.hosts[host].config.name))
        };
        let followed = self.running().any(follows);
        self.referee.excuse(self.now, host, followed);
    }

    /// How much faster a host's crystal runs than true time.
    pub fn drift(&self, host: usize) -> Rate {
        self.hosts[host].oscillator.rate()
    }

    /// A host's system clock.
    pub fn system_clock(&self, host: usize) -> GlobalTime {
        let host = &self.hosts[host];
        host.system_at(host.oscillator.read(self.now))
    }

    /// Steps a host's system clock.
    pub fn step_system_clock(&mut self, host: usize, step: Span) {
        let reading = &mut self.hosts[host].system.0;
        *reading = *reading + step;
    }

    /// Sets a host's system clock to `error` ahead of true time, and has its kernel call that
    /// synchronised. With `None`, the kernel ceases to.
    pub fn discipline(&mut self, host: usize, error: Option<Span>) {
        if let Some(error) = error {
            self.slew_system_clock(host, self.drift(host).inverse());
            self.step_system_clock(host, self.gps_time() + error - self.system_clock(host));
        }
        self.hosts[host].disciplined = error.is_some();
    }

    /// Makes a host's system clock run faster than its crystal from now on.
    pub fn slew_system_clock(&mut self, host: usize, rate: Rate) {
        let host = &mut self.hosts[host];
        let local = host.oscillator.read(self.now);
        host.system = (host.system_at(local), local, rate);
    }

    /// Has an outsider record all packets.
    pub fn record(&mut self) {
        self.tape = Some(Vec::new());
    }

    /// Ends the recording and plays it to the same receivers, a packet each millisecond. Says how
    /// many packets that is.
    pub fn replay(&mut self) -> usize {
        let tape = self.tape.take().unwrap_or_default();
        let count = tape.len();
        for (millis, (host, input)) in (0..).zip(tape) {
            self.queue.push(
                self.now + Span::from_millis(millis),
                Event::Input { host, run: None, input },
            );
        }
        count
    }
}
